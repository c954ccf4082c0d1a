"""Simulated two-channel signals with a known ratio."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from periodictable import Rb, Sr

from sklearn_ratio._core import Floats
from sklearn_ratio._inputs.parameters import (
    check_count,
    check_generator,
    check_number,
    check_option,
)

__all__ = ["make_ablation", "make_batch", "make_signals", "make_solutions"]

# Functions of the row number i = 1..n and the time t = i/n.
_SHAPES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "paper": lambda i, t: np.sin(i) + 2,
    "sine": lambda i, t: np.sin(6 * t) + 2,
    "decay": lambda i, t: 5 * np.exp(-4 * t),
    "peak": lambda i, t: 6 * np.exp(-(((t - 0.5) / 0.03) ** 2) / 2),
    "step": lambda i, t: np.where(t > 0.5, 4.0, 0.0),
}
_TRUE_RATIOS = {"standard": 0.9, "A": 0.25, "B": 0.5}
# Volts of 88Sr, the true 87Sr/86Sr, and 85Rb/88Sr.
_SOLUTIONS = {
    "blank": (0, 0, 0),
    "SRM987": (8, 0.710248, 0),
    "fish": (2, 0.70918, 2e-3),
}
_MASSES = np.array([each.mass for each in (Rb[85], Sr[86], Sr[87], Sr[88], Rb[87])])


def make_signals(
    n_samples: int = 1000,
    *,
    shape: str | Callable[[Floats], ArrayLike] = "paper",
    ratio: float = 10.0,
    noise: str = "normal",
    reference_std: float = 1.0,
    signal_std: float = 1.0,
    random_state: Any = None,
) -> tuple[Floats, Floats]:
    """Simulate ``reference = f + noise`` and ``signal = ratio * f + noise``.

    The defaults are the simulation in Markovic and Wang's paper.

    Parameters
    ----------
    n_samples : int, default=1000
    shape : str or callable, default="paper"
        f at row ``i = 1..n`` and time ``t = i/n``: ``"paper"`` is ``sin(i) + 2``,
        ``"sine"`` is ``sin(6t) + 2``, ``"decay"`` is ``5 exp(-4t)``, ``"peak"`` is
        a Gaussian of height 6 and width 0.03, and ``"step"`` goes from 0 to 4. A
        callable is given t.
    ratio : float, default=10.0
    noise : {"normal", "poisson"}, default="normal"
        With ``"poisson"`` the readings are counts, which set their own noise.
    reference_std, signal_std : float, default=1.0
        Standard deviations of normal noise.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    X : ndarray of shape (n_samples, 1)
        The reference.
    y : ndarray of shape (n_samples,)
        The signal.

    Examples
    --------
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(4, shape="step", ratio=2, reference_std=0, signal_std=0)
    >>> X[:, 0], y
    (array([0., 0., 4., 4.]), array([0., 0., 8., 8.]))
    """
    n_samples = check_count("n_samples", n_samples, low=1)
    check_option("noise", noise, ("normal", "poisson"))
    i = np.arange(1.0, n_samples + 1)
    if callable(shape):
        f = np.broadcast_to(shape(i / n_samples), n_samples)
    else:
        check_option("shape", shape, tuple(_SHAPES))
        f = _SHAPES[shape](i, i / n_samples)
    means = np.array([f, check_number("ratio", ratio) * f])
    spreads = [
        [check_number("reference_std", reference_std, low=0)],
        [check_number("signal_std", signal_std, low=0)],
    ]

    rng = check_generator(random_state)
    if noise == "normal":
        reference, signal = rng.normal(means, spreads)
    elif (means >= 0).all():
        reference, signal = rng.poisson(means).astype(np.float64)
    else:
        raise ValueError("noise='poisson' needs a shape and a ratio that are >= 0.")
    return reference[:, np.newaxis], signal


def make_ablation(*, ratio: float = 0.25, random_state: Any = None) -> pd.DataFrame:
    """Simulate the export of one laser spot, in counts over a background.

    The laser is off for 10 s. The beam then rises fast and decays until 60 s.

    Parameters
    ----------
    ratio : float, default=0.25
        The true Pb207/Pb206.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    frame : DataFrame
        With the columns ``Time`` (seconds), ``Pb206`` and ``Pb207``.
    """
    time = np.arange(1, 601) / 10
    firing = np.maximum(time - 10, 0)
    beam = 150 * (1 - np.exp(-firing / 0.8)) * np.exp(-firing / 18)
    means = np.array([beam + 4, check_number("ratio", ratio, low=0) * beam + 3])
    counts = check_generator(random_state).poisson(means).astype(np.float64)
    return pd.DataFrame({"Time": time, "Pb206": counts[0], "Pb207": counts[1]})


def make_batch(
    *, drift: float = 0.08, random_state: Any = None
) -> dict[str, pd.DataFrame]:
    """Simulate a run of laser spots on a standard and two samples.

    The instrument reads Pb207/Pb206 10% low at first, and drifts along a curve. The
    true ratios are 0.9 for ``standard``, 0.25 for ``A`` and 0.5 for ``B``.

    Parameters
    ----------
    drift : float, default=0.08
        By how much the readings rise over the run, relative to the true ratios.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    spots : dict of DataFrame
        Each as from :func:`make_ablation`, under a name such as ``"A-2"``, in the
        order of measurement. Its ``attrs`` hold the time it was ``"acquired"``, its
        ``"sample"`` and its ``"true_ratios"``, by name.

    Examples
    --------
    >>> from sklearn_ratio.datasets import make_batch
    >>> list(make_batch(random_state=0))[:4]
    ['standard-1', 'A-1', 'B-1', 'standard-2']
    """
    rng, drift = check_generator(random_state), check_number("drift", drift, low=-0.9)
    samples = [*_TRUE_RATIOS] * 5 + ["standard"]
    factors = 0.9 + drift * np.sin(np.linspace(0, np.pi / 2, len(samples)))
    spots: dict[str, pd.DataFrame] = {}
    for sample, factor in zip(samples, factors, strict=True):
        truth = _TRUE_RATIOS[sample]
        frame = make_ablation(ratio=factor * truth, random_state=rng)
        _add_spot(spots, frame, sample, {"Pb207/Pb206": truth})
    return spots


def make_solutions(*, random_state: Any = None) -> dict[str, pd.DataFrame]:
    """Simulate a multi-collector run of strontium solutions, in volts.

    A ``blank`` comes before and after each spot of ``SRM987`` (87Sr/86Sr = 0.710248)
    and of ``fish`` (0.70918), which holds rubidium. The mass bias and the blank drift.

    Parameters
    ----------
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    spots : dict of DataFrame
        In the order of measurement, with the columns ``Time``, ``85Rb``, ``86Sr``,
        ``87Sr`` and ``88Sr``, and ``attrs`` as from :func:`make_batch`. The true
        86Sr/88Sr is 0.1194, and the true 87Rb/85Rb is 0.38504.

    Examples
    --------
    >>> from sklearn_ratio.datasets import make_solutions
    >>> list(make_solutions(random_state=0))[:4]
    ['blank-1', 'SRM987-1', 'blank-2', 'fish-1']
    """
    rng, seconds = check_generator(random_state), 4.0 * np.arange(40)
    samples = ["blank", "SRM987", "blank", "fish"] * 4 + ["blank", "SRM987", "blank"]
    spots: dict[str, pd.DataFrame] = {}
    for i, sample in enumerate(samples):
        volts, truth, rubidium = _SOLUTIONS[sample]
        beam = volts * (1 + 0.03 * np.sin(seconds / 20 + rng.uniform(0, 2 * np.pi)))
        shares = np.array([rubidium, 0.1194, 0.1194 * truth, 1, 0.38504 * rubidium])
        # The mass bias follows the exponential law, and drifts along the run.
        exponent = -1.7 + 0.01 * (i + seconds[:, np.newaxis] / 300)
        ions = beam[:, np.newaxis] * shares * (_MASSES[3] / _MASSES) ** exponent
        ions[:, 2] += ions[:, 4]  # 87Rb is collected with 87Sr
        blank = (1 + i / 20) * np.array([4e-4, 2e-3, 8e-4, 6e-3])
        means = ions[:, :4] + blank
        # The amplifier's noise, and the ions' shot noise.
        readings = rng.normal(means, np.sqrt(3e-5**2 + 4e-9 * means))
        frame = pd.DataFrame(readings, columns=["85Rb", "86Sr", "87Sr", "88Sr"])
        frame.insert(0, "Time", seconds)
        _add_spot(spots, frame, sample, {"87Sr/86Sr": truth} if volts else {})
    return spots


def _add_spot(
    spots: dict[str, pd.DataFrame],
    frame: pd.DataFrame,
    sample: str,
    truth: dict[str, float],
) -> None:
    """Add ``frame`` to ``spots`` under the sample's next name, such as "A-2".

    Its ``attrs`` get the sample, the true ratios ``truth`` by name, and a time of
    acquisition five minutes after the last spot's.
    """
    time = pd.Timestamp("2025-01-01 09:00") + pd.Timedelta(minutes=5 * len(spots))
    number = 1 + sum(spot.attrs["sample"] == sample for spot in spots.values())
    frame.attrs = {"acquired": time.isoformat(), "sample": sample, "true_ratios": truth}
    spots[f"{sample}-{number}"] = frame
