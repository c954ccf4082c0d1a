"""Calibrate a batch of ratios against the spots of a standard among them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from sklearn_ratio._batch.drift import Drift, drift_basis, fit_drift
from sklearn_ratio._batch.replicates import WeightedMean, mean_and_mswd
from sklearn_ratio._batch.variances import AMPLE_DOF, Variance, check_dof, moderate
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._inputs.parameters import check_number
from sklearn_ratio._inputs.rows import check_numbers
from sklearn_ratio._pickles import public
from sklearn_ratio._warnings import warn

_MOST_UNBRACKETED = 0.25  # of the batch's duration
_MOST_EXCESS = 3  # times the standard's errors
_CHANCE = 0.01  # of a false alarm


@public
@dataclass(frozen=True)
class Calibration:
    """The result of :func:`calibrate`. Arrays have an entry for each spot.

    Attributes
    ----------
    calibrated, calibrated_stderr : ndarray
        Each ratio over its factor. The error counts the spot's own, the excess
        scatter, the factor's and the accepted value's.
    means : dict of WeightedMean
        For each sample with at least two usable spots. The errors of the factor and
        of the accepted value are common to its spots, and do not average away.
    factor, factor_stderr : ndarray
        What the standard would have read at each spot's time, over ``accepted``.
    excess_scatter : float
        How much the standard scatters beyond its errors, relative to its value.
    ratios, stderr, accepted
        As given.
    times : ndarray
        As given, or else 1, 2, 3, ...
    is_standard : ndarray of bool
        The spots that set the factor.
    """

    calibrated: Floats
    calibrated_stderr: Floats
    means: dict[Hashable, WeightedMean]
    factor: Floats
    factor_stderr: Floats
    excess_scatter: float
    ratios: Floats
    stderr: Floats
    accepted: float
    times: Any
    is_standard: Flags


def calibrate(
    ratios: ArrayLike,
    stderr: ArrayLike,
    samples: Sequence[Hashable],
    *,
    standard: Hashable | ArrayLike,
    accepted: float,
    accepted_stderr: float = 0.0,
    dof: ArrayLike | None = None,
    times: ArrayLike | None = None,
) -> Calibration:
    """Divide each ratio by what a standard read at that time, over its accepted value.

    The factor follows a smooth drift as far as the standard shows one. Errors that
    rest on few degrees of freedom are widened, so that ±2 errors covers 95%.

    Parameters
    ----------
    ratios, stderr : array-like of shape (n_spots,)
        A spot whose error is zero, infinite or NaN enters no factor and no mean.
    samples : sequence of shape (n_spots,)
        The material of each spot.
    standard : sample name, or array-like of bool of shape (n_spots,)
        The spots whose true ratio is known.
    accepted : float
        The standard's true ratio.
    accepted_stderr : float, default=0.0
        One standard error of that value, in its own unit.
    dof : float or array-like of shape (n_spots,), default=None
        Each error's degrees of freedom, as for :func:`weighted_mean`.
    times : array-like of shape (n_spots,), default=None
        When each spot was measured, as numbers or dates. None means in the order
        given, at equal steps.

    Returns
    -------
    calibration : :class:`Calibration`
        With each spot's ``calibrated`` ratio, and the samples' ``means``.

    Examples
    --------
    >>> from sklearn_ratio import calibrate
    >>> ratios = [0.90, 0.455, 0.92, 0.465, 0.94, 0.475, 0.96]  # low, and drifting up
    >>> samples = ["glass", "rock"] * 3 + ["glass"]
    >>> result = calibrate(ratios, [0.001] * 7, samples, standard="glass", accepted=1)
    >>> result.calibrated.round(3)
    array([1. , 0.5, 1. , 0.5, 1. , 0.5, 1. ])
    >>> round(result.means["rock"].mean, 3)
    0.5
    """
    values, errors = (np.asarray(each, dtype=np.float64) for each in (ratios, stderr))
    if not values.shape == errors.shape == (len(samples),) or (errors < 0).any():
        raise ValueError("Give each spot a ratio, an error of 0 or more, and a sample.")
    if not check_number("accepted", accepted):
        raise ValueError("accepted=0 is not allowed: it gives no factor.")
    check_number("accepted_stderr", accepted_stderr, low=0)
    dof = check_dof(dof, len(values))
    usable = np.isfinite(values + errors) & (errors > 0)
    is_standard = _find_standards(standard, samples, usable)
    basis = drift_basis(_drift_times(times, is_standard), is_standard)

    own = moderate(Variance(errors[is_standard] ** 2, dof[is_standard]))
    drift = fit_drift(basis[is_standard], values[is_standard], own)
    _check_agreement(values[is_standard], own, drift)
    reading = basis @ drift.coefficients
    _check_factor(reading / accepted)

    spots = _Spots(
        values=values * accepted / reading,
        variances=(errors * accepted / reading) ** 2,
        dof=dof,
        gradients=basis / reading[:, np.newaxis],
        excess=drift.excess_variance / np.mean(reading[is_standard]) ** 2,
        drift=drift,
        accepted_variance=(accepted_stderr / accepted) ** 2,
    )
    calibrated_stderr, means = np.full(len(values), np.inf), {}
    for sample, rows in _rows_by_sample(samples, usable).items():
        calibrated_stderr[rows] = spots.stderr(rows)
        if len(rows) > 1:
            means[sample] = spots.mean(rows)
    return Calibration(
        calibrated=spots.values,
        calibrated_stderr=calibrated_stderr,
        means=means,
        factor=reading / accepted,
        factor_stderr=np.sqrt(drift.variance(basis)) / abs(accepted),
        excess_scatter=float(np.sqrt(spots.excess)),
        ratios=values,
        stderr=errors,
        accepted=float(accepted),
        times=np.arange(1, len(values) + 1) if times is None else np.asarray(times),
        is_standard=is_standard,
    )


@dataclass(frozen=True)
class _Spots:
    """Calibrated values, and the sources of their errors."""

    values: Floats
    variances: Floats  # the spots' own
    dof: Floats
    gradients: Floats  # (spots, coefficients): of the log factor, by the drift's series
    excess: float  # this variance and the next are relative
    accepted_variance: float
    drift: Drift

    def stderr(self, rows: list[int]) -> Floats:
        """Return the error of each of one sample's spots."""
        own = moderate(Variance(self.variances[rows], self.dof[rows]), AMPLE_DOF)
        return self._with_factor(
            own, self.values[rows], self.gradients[rows], self.excess
        )

    def mean(self, rows: list[int]) -> WeightedMean:
        """Return the mean of one sample's spots."""
        values, dof = self.values[rows], self.dof[rows]
        variances = moderate(Variance(self.variances[rows], dof)).value
        variances = variances + self.excess * values.mean() ** 2
        mean, variance, mswd = mean_and_mswd(values, variances)
        gradient = np.average(self.gradients[rows], 0, 1 / variances, keepdims=True)
        own = Variance(np.array([variance]), dof.sum() + len(rows) - 1)
        return WeightedMean(mean, self._with_factor(own, mean, gradient).item(), mswd)

    def _with_factor(
        self,
        own: Variance,
        values: Floats | float,
        gradients: Floats,
        excess: float = 0.0,
    ) -> Floats:
        relative = self.drift.variance(gradients) + excess
        measured = own.plus(Variance(relative * values**2, self.drift.dof))
        of_accepted = np.sqrt(self.accepted_variance) * values
        stderr: Floats = np.hypot(measured.widened_stderr, of_accepted)
        return stderr


def _rows_by_sample(
    samples: Sequence[Hashable], usable: Flags
) -> dict[Hashable, list[int]]:
    rows: dict[Hashable, list[int]] = {}
    for row, sample in enumerate(samples):
        if usable[row]:
            rows.setdefault(sample, []).append(row)
    return rows


def _find_standards(standard: Any, samples: Sequence[Hashable], usable: Flags) -> Flags:
    if not np.ndim(standard):
        chosen = np.array([sample == standard for sample in samples], dtype=bool)
        if not chosen.any():
            names = ", ".join(map(repr, dict.fromkeys(samples)))
            raise ValueError(f"No sample is called {standard!r}; there are {names}.")
    elif (chosen := np.asarray(standard)).dtype != bool or chosen.shape != usable.shape:
        raise ValueError("standard must be a sample's name, or a flag for each spot.")
    found: Flags = chosen & usable
    if not found.any():
        raise ValueError(
            "No spot of the standard has a ratio with a finite error above 0, so "
            "nothing can be calibrated. Check the standard's windows and columns."
        )
    return found


def _drift_times(times: ArrayLike | None, is_standard: Flags) -> Floats:
    """Return times for the drift, and warn where the standards cannot show one."""
    elapsed = np.arange(len(is_standard), dtype=np.float64)
    if times is not None:
        given = pd.Series(np.asarray(times)).infer_objects()
        if given.dtype.kind in "mM":
            given = (given - given.min()).dt.total_seconds()
        elapsed = check_numbers(given, "times", ensure_2d=False).astype(np.float64)
        if elapsed.shape != is_standard.shape:
            raise ValueError(f"times must hold {len(is_standard)} entries, one a spot.")
    if is_standard.all():
        return elapsed

    bracketed = np.ptp(elapsed[is_standard])
    if not bracketed:
        warn(
            "The standard was measured only once, so no drift can be seen, and the "
            "errors allow for none. Measure it before, between and after the samples."
        )
    elif times is None and bracketed == is_standard.sum() - 1:
        # As files sorted by name do: their order then says nothing of time.
        warn(
            "The standard's spots all stand together, so the factor is taken to be "
            "constant. To follow a drift, give the spots in the order of measurement."
        )
        return np.zeros_like(elapsed)
    elif (outside := 1 - bracketed / np.ptp(elapsed)) > _MOST_UNBRACKETED:
        warn(
            f"{outside:.0%} of the run lies before or after all spots of the standard, "
            "so the factor is extrapolated there. Begin and end a run with a standard."
        )
    return elapsed


def _check_agreement(readings: Floats, own: Variance, drift: Drift) -> None:
    """Warn of a standard whose spots differ in a way that the drift may not explain."""
    count, usual = len(readings), own.value.mean()
    if drift.excess_variance > _MOST_EXCESS**2 * usual:
        warn(
            "The standard scatters around its drift by "
            f"{np.sqrt(drift.excess_variance / usual):.1f} times its errors, and every "
            "spot's error counts that. Look for a bad spot, or a second material."
        )
    elif 1 < count <= len(drift.coefficients):
        *_, mswd = mean_and_mswd(readings, own.value)
        if fdtrc(count - 1, own.dof.mean(), mswd) < _CHANCE:
            warn(
                f"The standard's {count} spots differ by more than their errors, and "
                "are too few to tell drift from scatter. It was taken as drift; if it "
                "is scatter, the errors are too small. Measure it more often."
            )


def _check_factor(factor: Floats) -> None:
    if factor.min() <= 0:
        raise ValueError(
            f"The standard's factor falls to {factor.min():.3g}, and must be above 0. "
            "Check that the standard is one material, and the accepted value's sign."
        )
