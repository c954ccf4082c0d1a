"""Bring channels that were read at different times onto the reference's times."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.readings import Readings, is_evenly_spaced, median_step
from sklearn_ratio._inputs.channels import read_channels
from sklearn_ratio._inputs.parameters import check_option

_SAME_TIME = 1e-6  # of a step: what rounding may do to times that should be equal
_FASTER = 1.9  # times: so each row of the slower channel gets readings of its own
_MUCH_FASTER = 3.9  # below this, a mean over a row blurs more than it gains


def align(
    reference: pd.Series | pd.DataFrame,
    signal: pd.Series | pd.DataFrame,
    *,
    method: str = "linear",
) -> tuple[pd.DataFrame, Any]:
    """Move the signal to the reference's times, ready for ``fit``.

    The reference is left alone, since interpolation would hide part of its noise.
    Its rows are left out where the signal would have to be extrapolated, or carried
    across a gap of more than four usual steps. NaN marks a dropped reading.

    Parameters
    ----------
    reference, signal : Series or DataFrame
        Each indexed by its own times: numbers, datetimes or timedeltas, in any order.
    method : {"linear", "cubic", "nearest", "disjoint", "mean"}, default="linear"
        ``"cubic"`` follows sharp pulses better. ``"nearest"`` ignores the offset.
        ``"disjoint"`` is linear with no reading used twice, which costs rows.
        ``"mean"`` averages a faster signal over each row of the reference. A row
        lasts the reference's median step, and its time stands for its middle.

    Returns
    -------
    X : DataFrame
        The reference, in time order.
    y : Series or DataFrame
        The signal on the same index.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_ratio import align
    >>> reference = pd.Series([10.0, 8.0, 6.0], index=[0, 2, 4], name="Pb206")
    >>> signal = pd.Series([4.5, 3.5, 2.5], index=[1, 3, 5], name="Pb207")
    >>> X, y = align(reference, signal)
    >>> X.join(y)
       Pb206  Pb207
    2    8.0    4.0
    4    6.0    3.0
    """
    check_option("method", method, ALIGN_METHODS)
    X, targets, signals, readings = read_channels(reference, signal)
    if method == "mean" and len(X) == 1:
        raise ValueError(
            "method='mean' takes the length of a row from the reference's times: "
            "give at least 2 rows."
        )
    moved = np.transpose([_resample(each, targets, method) for each in readings])
    covered = np.flatnonzero(~np.isnan(moved).any(axis=1))
    if not len(covered):
        raise ValueError(
            f"The records do not overlap: no reading of the reference ({_span(X)}) "
            f"lies between nearby readings of the signal ({_span(signals.dropna())}). "
            "Check that both use the same clock and unit."
        )
    X = X.iloc[covered]
    if isinstance(signal, pd.Series):
        return X, pd.Series(moved[covered, 0], X.index, name=signal.name)
    return X, pd.DataFrame(moved[covered], X.index, signal.columns)


def pair_rows(
    reference: pd.Series, signal: pd.Series, method: str | None
) -> tuple[pd.DataFrame, pd.Series]:
    """Return two records, indexed by rising numbers, on the rows of the slower one.

    Without a ``method``, a much faster one is averaged and any other is interpolated.
    """
    steps = [
        median_step(each.index.unique().to_numpy()) for each in (reference, signal)
    ]
    swap = steps[1] > _FASTER * steps[0]
    slow, fast = (signal, reference) if swap else (reference, signal)
    if method is None and max(steps) > _MUCH_FASTER * min(steps):
        method = "mean"
    is_even = is_evenly_spaced(fast.index.unique().to_numpy())
    fixed, moved = align(
        slow, fast, method=method or ("cubic" if is_even else "linear")
    )
    return (moved.to_frame(), fixed.iloc[:, 0]) if swap else (fixed, moved)


def _span(table: pd.DataFrame) -> str:
    return f"{table.index.min()} to {table.index.max()}" if len(table) else "empty"


def _resample(signal: Readings, targets: Floats, method: str) -> Floats:
    """Return the signal at ``targets``, and NaN outside each unbroken run of it."""
    result = np.full(len(targets), np.nan)
    slack, row = _SAME_TIME * signal.step, median_step(targets)
    for run in signal.split_at_gaps():
        low = np.searchsorted(targets, run.times[0] - slack)
        high = np.searchsorted(targets, run.times[-1] + slack, side="right")
        inside = targets[low:high]
        if method == "mean":
            result[low:high] = run.means(inside, row)
        else:
            result[low:high] = _INTERPOLATORS[method](run.times, run.values, inside)
    return result


def _position(times: Floats, targets: Floats) -> Floats:
    """Return where each target falls, counted in readings."""
    return np.interp(targets, times, np.arange(len(times)))


def _linear(times: Floats, values: Floats, targets: Floats) -> Floats:
    return np.interp(targets, times, values)


def _cubic(times: Floats, values: Floats, targets: Floats) -> Floats:
    if len(times) < 3:
        return _linear(times, values, targets)
    return np.asarray(CubicSpline(times, values)(targets))


def _nearest(times: Floats, values: Floats, targets: Floats) -> Floats:
    # Midway targets all take the later reading, whatever rounding did to their times.
    return values[(_position(times, targets) + 0.5 + _SAME_TIME).astype(np.intp)]


def _disjoint(times: Floats, values: Floats, targets: Floats) -> Floats:
    position = _position(times, targets)
    firsts, lasts = np.floor(position + _SAME_TIME), np.ceil(position - _SAME_TIME)
    fresh: Flags = np.zeros(len(targets), dtype=bool)
    used = -1
    for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first > used:
            fresh[i], used = True, last
    return np.where(fresh, _linear(times, values, targets), np.nan)


_INTERPOLATORS = {
    "linear": _linear,
    "cubic": _cubic,
    "nearest": _nearest,
    "disjoint": _disjoint,
}
ALIGN_METHODS = (*_INTERPOLATORS, "mean")
