"""Calibrate a batch of ratios against the spots of a standard among them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._advice import warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._inputs.parameters import check_number
from sklearn_ratio._replicates.drift import (
    Curve,
    check_times,
    elapsed,
    find_sessions,
    fit_session,
)
from sklearn_ratio._replicates.means import (
    AMPLE_DOF,
    Replicates,
    Variance,
    WeightedMean,
    check_dof,
    check_shared,
    covariance_terms,
    mean_and_mswd,
    moderate,
)
from sklearn_ratio._stored import public
from sklearn_ratio._text import Summarized, rounded, visible, with_error


@public
@dataclass(frozen=True, repr=False)
class Calibration(Summarized):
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
        How much the standard scatters beyond its errors, relative to its value; in
        the session where it scatters most.
    ratios, stderr, accepted
        As given.
    times : ndarray
        As given, or else 1, 2, 3, ...
    is_standard : ndarray of bool
        The spots that set the factor.
    is_left_out : ndarray of bool
        The standard's other spots, which were excluded or have no usable error.
    session : ndarray of int
        Numbered from 1. Each session has a drift of its own.
    follows_drift : bool
        False if the order of the spots says nothing of time, so that the factor is
        constant.
    random_stderr : ndarray
        The part of ``calibrated_stderr`` that averages away among spots: the spot's
        own error and the excess scatter.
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
    is_left_out: Flags | None = None
    session: NDArray[np.intp] | None = None
    follows_drift: bool = True
    random_stderr: Floats | None = None

    def __repr__(self) -> str:
        lines = [f"Calibration: {describe_factor(self)}"]
        lines += [
            f"  {visible(sample)}: {with_error(mean.mean, mean.stderr)} (1 s.e.), "
            f"MSWD {mean.mswd:.2f}"
            for sample, mean in self.means.items()
        ]
        return "\n".join(lines)


def describe_factor(calibration: Calibration, order: str | None = None) -> str:
    """Describe the calibration factor on one line.

    ``order`` says what the drift is a function of, such as "acquisition time".
    """
    factor, standards = calibration.factor, calibration.is_standard
    error = calibration.factor_stderr[standards].min()
    low, high = (rounded(f(factor), error) for f in (np.nanmin, np.nanmax))
    n_sessions = 1 if calibration.session is None else calibration.session.max()
    excess = calibration.excess_scatter
    return (
        f"factor {low if low == high else f'{low} to {high}'} from "
        f"{standards.sum()} spot(s) of the standard"
        + f" in {n_sessions} sessions" * int(n_sessions > 1)
        + f", by {order}" * bool(order and calibration.follows_drift)
        + f"; {f'{excess:.2%}' if excess else 'no'} excess scatter"
    )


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
    exclude: ArrayLike | None = None,
    sessions: ArrayLike | None = None,
    shared: ArrayLike | None = None,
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
        When each spot was measured, as numbers, dates, or text such as that of
        ``attrs["acquired"]``. None means in the order given, at equal steps.
    exclude : array-like of bool of shape (n_spots,), default=None
        Spots to calibrate, but to leave out of the factor and the means.
    sessions : array-like of shape (n_spots,), default=None
        A label for each stretch of work that has a drift of its own. By default,
        dates are parted at pauses of over three hours and ten usual steps.
    shared : array-like of shape (n_spots, n_sources), default=None
        The parts of the errors that spots have in common, as for :func:`weighted_mean`.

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
    values, errors = (np.array(each, dtype=np.float64) for each in (ratios, stderr))
    if not values.shape == errors.shape == (len(samples),) or (errors < 0).any():
        raise ValueError("Give each spot a ratio, an error of 0 or more, and a sample.")
    if not check_number("accepted", accepted):
        raise ValueError("accepted=0 is not allowed: it gives no factor.")
    check_number("accepted_stderr", accepted_stderr, low=0)
    count, parts = len(values), check_shared(shared, len(values))
    spots = Replicates(values, errors, np.full(count, np.inf), parts)
    spots = spots._replace(dof=check_dof(dof, count, spots.has_error))
    left_out = np.zeros(count, dtype=bool) if exclude is None else np.asarray(exclude)
    if left_out.dtype != bool or left_out.shape != (count,):
        raise ValueError(
            f"exclude must be True or False for each of the {count} spots."
        )
    return calibrate_spots(
        spots,
        spots,
        samples,
        standard=standard,
        accepted=accepted,
        accepted_stderr=accepted_stderr,
        times=times,
        sessions=sessions,
        exclude=left_out,
    )


def calibrate_spots(
    own: Replicates,
    averaged: Replicates,
    samples: Sequence[Hashable],
    *,
    standard: Any,
    accepted: float,
    accepted_stderr: float,
    times: ArrayLike | None,
    sessions: ArrayLike | None,
    exclude: Flags,
) -> Calibration:
    """Divide each ratio by the standard's measured over its accepted value at the time.

    This is `calibrate` after its checks, and has the same keywords. ``own`` holds the
    spots' ratios and errors. ``averaged`` is the version of them to average: for spots
    of few counts, it is adjusted so that their mean is the ratio of their totals.
    """
    usable = averaged.has_error & ~exclude
    of_standard = _find_standards(standard, samples, usable)
    is_standard = of_standard & usable
    moments = check_times(times, usable)
    session = _number_sessions(sessions, moments, usable)
    follows_drift = times is not None or _are_interleaved(is_standard, usable)

    at = elapsed(moments) * follows_drift
    curves = [
        fit_session(averaged, at, session == each, is_standard, usable)
        for each in np.unique(session)
    ]
    factor = np.sum([curve.reading for curve in curves], axis=0) / accepted
    if (lowest := factor[usable].min()) <= 0:
        raise ValueError(
            f"The standard's factor falls to {lowest:.3g}, and must be above 0. "
            "Check that the standard is one material, and the accepted value's sign."
        )

    spots, for_means = (
        _CalibratedSpots(each, factor, curves, accepted_stderr / accepted)
        for each in (own, averaged)
    )
    means = {
        sample: for_means.mean(rows)
        for sample, rows in rows_by_sample(samples, usable).items()
        if len(rows) > 1
    }
    errors = np.full((2, len(samples)), np.inf)
    for rows in rows_by_sample(samples, own.has_error & np.isfinite(factor)).values():
        errors[:, rows] = spots.stderr(rows)
        # An excluded spot must not take part in moderating the others' errors.
        if 0 < len(used := [row for row in rows if usable[row]]) < len(rows):
            errors[:, used] = spots.stderr(used)
    relative = np.sum([each.drift.variance(each.gradients) for each in curves], axis=0)
    return Calibration(
        calibrated=spots.values,
        calibrated_stderr=errors[1],
        random_stderr=errors[0],
        means=means,
        factor=factor,
        factor_stderr=np.sqrt(relative) * np.abs(factor),
        excess_scatter=float(np.sqrt(max(curve.excess for curve in curves))),
        ratios=own.values,
        stderr=own.stderr,
        accepted=float(accepted),
        times=moments,
        is_standard=is_standard,
        is_left_out=of_standard & ~usable,
        session=session,
        follows_drift=follows_drift,
    )


def rows_by_sample(
    samples: Sequence[Hashable], usable: Flags
) -> dict[Hashable, list[int]]:
    """Return the positions of each sample's ``usable`` spots."""
    rows: dict[Hashable, list[int]] = {}
    for row, sample in enumerate(samples):
        if usable[row]:
            rows.setdefault(sample, []).append(row)
    return rows


def _find_standards(standard: Any, samples: Sequence[Hashable], usable: Flags) -> Flags:
    """Flag the spots of the ``standard``, given as a sample's name or as a mask.

    Raise ValueError if none of them is ``usable``.
    """
    if not np.ndim(standard):
        chosen = np.array([sample == standard for sample in samples], dtype=bool)
        if not chosen.any():
            names = ", ".join(map(repr, dict.fromkeys(samples)))
            raise ValueError(f"No sample is called {standard!r}; there are {names}.")
    elif (chosen := np.asarray(standard)).dtype != bool or chosen.shape != usable.shape:
        raise ValueError("standard must be a sample's name, or a flag for each spot.")
    if not (chosen & usable).any():
        raise ValueError(
            "No spot of the standard is left that has a ratio with a finite error "
            "above 0, so nothing can be calibrated. Check the standard's windows and "
            "columns."
        )
    return chosen


def _number_sessions(
    labels: ArrayLike | None, times: NDArray[Any], usable: Flags
) -> NDArray[np.intp]:
    """Return each spot's session number, from 1: by ``labels``, or by long pauses."""
    if labels is None:
        return find_sessions(times, usable)
    if np.shape(labels) != usable.shape:
        raise ValueError(f"sessions must hold {len(usable)} labels, one a spot.")
    return 1 + pd.factorize(np.asarray(labels), sort=True, use_na_sentinel=False)[0]


def _are_interleaved(is_standard: Flags, usable: Flags) -> bool:
    """Tell whether the standard's spots are spread among the others; warn if not.

    If they all stand together, the spots were probably sorted by name, not by time. A
    lone standard, or a run of only standards, gives True.
    """
    places = np.flatnonzero(is_standard[usable])
    if len(places) in (1, usable.sum()) or np.ptp(places) >= len(places):
        return True
    warn(
        "The standard's spots all stand together, so the factor is taken to be "
        "constant. To follow a drift, give the spots in the order of measurement."
    )
    return False


class _CalibratedSpots:
    """Ratios divided by their factor, and the propagation of their errors.

    The sources are each spot's own error, the excess scatter, the drift curve, what
    spots have in common (such as a blank), and the accepted value, whose relative
    standard error is ``accepted_rsd``.
    """

    def __init__(
        self, raw: Replicates, factor: Floats, curves: list[Curve], accepted_rsd: float
    ) -> None:
        self.values = raw.values / factor
        dof = check_dof(raw.dof, len(factor), needed=False)
        self.own = Variance((raw.stderr / factor) ** 2, dof)
        self.shared = np.nan_to_num(raw.shared / factor[:, np.newaxis])
        self.curves, self.accepted_rsd = curves, accepted_rsd

    def stderr(self, rows: list[int]) -> Floats:
        """Return the random and total standard errors of one sample's spots: (2, rows).

        The random error is the part that averages away among spots.
        """
        values = self.values[rows]
        random = total = moderate(self.own.take(rows), AMPLE_DOF)
        for curve in self.curves:
            excess = curve.excess * curve.rows[rows]
            relative = excess + curve.drift.variance(curve.gradients[rows])
            random = random.plus(Variance(excess * values**2, curve.drift.dof))
            total = total.plus(Variance(relative * values**2, curve.drift.dof))
        total = self._with_shared(total, rows, np.eye(len(rows)))
        whole = np.hypot(total.widened_stderr, self.accepted_rsd * values)
        # A blank that the standard shares is in a spot's own error, and cancels.
        return np.array([np.minimum(random.widened_stderr, whole), whole])

    def mean(self, rows: list[int]) -> WeightedMean:
        """Return the weighted mean of one sample's calibrated spots, at ``rows``.

        Its error includes those of the calibration factor and the accepted value.
        """
        values, own = self.values[rows], self.own.take(rows)
        excess = sum(curve.excess * curve.rows[rows] for curve in self.curves)
        variances = moderate(own).value + excess * values.mean() ** 2
        weights = (1 / variances / np.sum(1 / variances))[np.newaxis]
        mean, variance, mswd = mean_and_mswd(values, variances)
        total = Variance(np.array([variance]), own.dof.sum() + len(rows) - 1)
        for curve in self.curves:
            relative = curve.drift.variance(weights @ curve.gradients[rows])
            total = total.plus(Variance(relative * mean**2, curve.drift.dof))
        total = self._with_shared(total, rows, weights)
        stderr = np.hypot(total.widened_stderr, self.accepted_rsd * mean)
        return WeightedMean(mean, stderr.item(), mswd)

    def _with_shared(
        self, total: Variance, rows: list[int], weights: Floats
    ) -> Variance:
        """Add covariance terms to the ``total`` variance of ``weights @ values[rows]``.

        They come from errors, such as a common blank's, that these spots share with
        each other and with the standards that calibrate them.
        """
        if not self.shared.any():
            return total
        pulls = sum(weights @ each.gradients[rows] @ each.pull for each in self.curves)
        pulls = divide(pulls, np.sum(pulls, axis=1, keepdims=True))
        results = (weights @ self.values[rows])[:, np.newaxis]
        influence = -results * np.nan_to_num(divide(pulls, self.values))
        influence[:, rows] += weights
        # What a spot shares with its standards cancels, but never its own noise.
        alone = self.own.value[rows] - np.sum(self.shared[rows] ** 2, axis=1)
        value = total.value + covariance_terms(influence, self.shared)
        return Variance(np.maximum(value, weights**2 @ alone), total.dof)
