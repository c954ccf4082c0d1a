"""The drift of a standard's readings over a session, by Bayesian model averaging.

A session is a stretch of work without a long pause. Its readings are a Legendre series
in time, plus their own errors, plus any excess scatter between spots. A model fixes how
large the drift is, how fast its series falls off, and the excess. Given those, the
series follows by ridge regression. The models are averaged by their evidence, so a
drift that the standards barely show is barely followed, and the doubt about it is part
of the error.

Reference: Hoeting, Madigan, Raftery and Volinsky (1999), "Bayesian model averaging:
a tutorial".
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike, NDArray
from scipy.special import fdtrc, softmax

from sklearn_ratio._advice import warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._replicates.means import (
    Replicates,
    Variance,
    mean_and_mswd,
    moderate,
)
from sklearn_ratio._time.dates import to_utc

MOST_EXCESS = 3  # times their errors: how far spots of one material may scatter

_MOST_UNBRACKETED = 0.25  # of a session may lie before or after all of its standards
_FALSE_ALARM_RATE = 0.01

# A pause after which an instrument is likely to have been tuned again.
_LEAST_PAUSE = np.timedelta64(3, "h")
_LEAST_PAUSE_IN_STEPS = 10

_MOST_DEGREE = 8
_FALLOFFS = (0.0, 0.25, 0.5, 0.75)  # a term's size over the one before: 0 is a line
_N_SIZES = 10  # on the grid of sizes that a drift or an excess may have
_PRIOR_OF_EFFECT = 0.3  # the chance that there is any drift, and likewise any excess
_LEAST_ERROR = 1e-5  # of the readings' range, which keeps the equations well posed


def check_times(times: ArrayLike | None, needed: Flags) -> NDArray[Any]:
    """Return a copy of ``times`` as numbers, dates or durations; by default 1, 2, ...

    Raise ValueError if a time is missing for a spot that is flagged in ``needed``.
    """
    if times is None:
        return np.arange(1, len(needed) + 1)
    if np.shape(times) != needed.shape:
        raise ValueError(f"times must hold {len(needed)} entries, one a spot.")
    given = pd.Series(np.asarray(times)).infer_objects()
    if given.dtype.kind not in "fium":
        try:
            given = pd.Series(to_utc(given))
        except (ValueError, TypeError):
            raise ValueError(
                "times must be numbers, dates, or text such as '2025-03-14T10:00'."
            ) from None
    values: NDArray[Any] = given.to_numpy(copy=True)
    if len(missing := np.flatnonzero(needed & ~np.isfinite(values))):
        raise ValueError(
            f"times[{missing[0]}] is missing: give it, or exclude that spot."
        )
    return values


def elapsed(times: NDArray[Any]) -> Floats:
    """Return times as floats; dates and durations as seconds since the earliest."""
    if times.dtype.kind in "mM":
        return np.asarray((times - np.nanmin(times)) / np.timedelta64(1, "s"))
    return times.astype(np.float64)


def find_sessions(times: NDArray[Any], usable: Flags) -> NDArray[np.intp]:
    """Return each spot's session number, from 1; a long pause starts a new session.

    Only pauses between ``usable`` spots count. Plain numbers as times give one session.
    """
    if times.dtype.kind not in "mM" or usable.sum() < 2:
        return np.ones(len(times), dtype=np.intp)
    ordered = np.sort(times[usable])
    steps = np.diff(ordered)
    pauses = steps > max(_LEAST_PAUSE, _LEAST_PAUSE_IN_STEPS * np.median(steps))
    return 1 + np.searchsorted(ordered[:-1][pauses] + steps[pauses] / 2, times)


class Curve(NamedTuple):
    """What the standard would have read over one session, with a row for every spot."""

    rows: Flags  # the session's spots
    reading: Floats  # 0 in other sessions, like the gradients
    gradients: Floats  # (spots, coefficients): of the logarithm of the reading
    excess: float  # the variance of the excess scatter, relative to the reading
    drift: Drift
    pull: Floats  # (coefficients, spots): their approximate slopes by each standard


def fit_session(
    spots: Replicates, times: Floats, rows: Flags, is_standard: Flags, usable: Flags
) -> Curve:
    """Fit the standard's drift in a session, and predict its reading at each spot.

    ``rows`` flags the session's spots, and ``usable`` the spots that are valid and not
    excluded. A session without a standard is fitted to the standards of all the others.
    """
    has_standard = (rows & is_standard).any()
    standards = rows & is_standard if has_standard else is_standard
    if (rows & usable).any() and not has_standard:
        warn(
            f"A session of {rows.sum()} spot(s) has no standard, so it was calibrated "
            "by those of the others, and its errors may be far too small. Measure the "
            "standard again after each long pause."
        )
    spanned = times[(rows & usable) | standards]
    basis = drift_basis(np.clip(times, spanned.min(), spanned.max()), standards)
    values, stderr, dof, _ = spots.take(standards)
    own = moderate(Variance.of(stderr, dof))
    drift = fit_drift(basis[standards], values, own)
    _check_agreement(values, own, drift)
    _check_bracketing(times[standards], times[rows & usable & ~standards])

    reading = basis @ drift.coefficients
    pull = np.zeros(basis.shape[::-1])
    pull[:, standards] = (
        drift.covariance @ basis[standards].T / (own.value + drift.excess_variance)
    )
    return Curve(
        rows=rows,
        reading=np.where(rows, reading, 0),
        gradients=np.where(rows[:, np.newaxis], basis / reading[:, np.newaxis], 0),
        excess=drift.excess_variance / np.mean(reading[standards]) ** 2,
        drift=drift,
        pull=pull,
    )


def _check_agreement(readings: Floats, own: Variance, drift: Drift) -> None:
    """Warn if the standard's ``readings`` scatter more than drift and errors explain.

    ``own`` holds their variances. Also warn if they differ significantly, but are too
    few to tell drift from scatter.
    """
    count, usual = len(readings), own.value.mean()
    if drift.excess_variance > MOST_EXCESS**2 * usual:
        warn(
            "The standard scatters around its drift by "
            f"{np.sqrt(drift.excess_variance / usual):.1f} times its errors, and every "
            "spot's error counts that. Look for a bad spot, or a second material."
        )
    elif 1 < count <= len(drift.coefficients):
        *_, mswd = mean_and_mswd(readings, own.value)
        if fdtrc(count - 1, own.dof.mean(), mswd) < _FALSE_ALARM_RATE:
            warn(
                f"The standard's {count} spots differ by more than their errors, and "
                "are too few to tell drift from scatter. It was taken as drift; if it "
                "is scatter, the errors are too small. Measure it more often."
            )


def _check_bracketing(standards: Floats, others: Floats) -> None:
    """Warn if the standard was measured only once, or spans too little of the run.

    The arguments are the times of the standard's spots and of all other spots.
    """
    duration, bracketed = np.ptp(np.append(standards, others)), np.ptp(standards)
    if len(others) and len(standards) == 1:
        warn(
            "The standard was measured only once, so no drift can be seen, and the "
            "errors allow for none. Measure it before, between and after the samples."
        )
    elif duration - bracketed > _MOST_UNBRACKETED * duration:
        warn(
            f"{1 - bracketed / duration:.0%} of the run lies before or after all spots "
            "of the standard, so the factor is extrapolated there. Begin and end a run "
            "with a standard."
        )


@dataclass(frozen=True)
class Drift:
    """The posterior of the drift's Legendre coefficients and of the excess scatter."""

    coefficients: Floats  # (degree + 1,)
    covariance: Floats  # (degree + 1, degree + 1)
    excess_variance: float
    dof: Floats  # of the scale that the covariance and the excess have in common

    def variance(self, basis: Floats) -> Floats:
        """Return the fitted drift's variance at each row of the design ``basis``."""
        variances: Floats = np.vecdot(basis @ self.covariance, basis)
        return variances


def drift_basis(times: Floats, is_standard: Flags) -> Floats:
    """Return Legendre polynomials over the range of ``times``: (spots, degree + 1).

    The degree grows with the number of distinct times at which the standard was
    measured.
    """
    count = len(np.unique(times[is_standard]))
    # A curve with a coefficient for each standard would take their scatter for drift.
    degree = min(count - 1, max(2, count // 2), _MOST_DEGREE)
    since = times - np.nanmin(times)
    scaled = divide(2 * since, np.nanmax(since)) - 1
    return np.asarray(legvander(scaled, degree), dtype=np.float64)


def fit_drift(basis: Floats, readings: Floats, variance: Variance) -> Drift:
    """Fit a smooth drift and any excess scatter to a standard, by Bayesian averaging.

    ``basis`` holds the Legendre polynomials at the times of its ``readings``, and
    ``variance`` their measurement variances.
    """
    level, is_constant = readings.mean(), np.arange(basis.shape[1]) == 0
    own = np.maximum(variance.value, (_LEAST_ERROR * np.ptp(readings)) ** 2)
    unit = np.sqrt(np.median(own))
    values, own = (readings - level) / unit, own / unit**2
    sizes = np.geomspace(0.5, 2 * max(np.ptp(values), 2), _N_SIZES)
    # A model of the drift is a prior spread for each coefficient. The first has none.
    degree = basis.shape[1] - 1
    shapes = np.power.outer(_FALLOFFS, np.arange(degree))
    drifts = np.vstack([np.zeros(degree), *np.multiply.outer(sizes, shapes)])
    spreads = np.insert(drifts, 0, 1, axis=1)
    excess = np.append(0, sizes**2)

    # Axes: (excess, drift, ...). The coefficients are in units of their prior spread.
    weights = 1 / (own + excess[:, np.newaxis])
    gram = (basis.T * weights[:, np.newaxis]) @ basis
    scaling = spreads[:, :, np.newaxis] * spreads[:, np.newaxis]
    precision = gram[:, np.newaxis] * scaling + np.diag(~is_constant)
    covariances = np.linalg.inv(precision) * scaling
    moments = (weights * values) @ basis
    series = np.einsum("edjk,ek->edj", covariances, moments)
    explained = np.einsum("edj,ej->ed", series, moments)
    misfit = (weights @ values**2)[:, np.newaxis] - explained

    # The errors' common scale is itself an estimate, and is integrated out.
    error_dof = variance.dof.mean()
    dof = error_dof + len(values) - 1
    scale = (error_dof + np.maximum(misfit, 0)) / dof
    log_evidence = (
        np.log(weights).sum(axis=1)[:, np.newaxis]
        - np.linalg.slogdet(precision).logabsdet
        - dof * np.log(scale)
    ) / 2
    drift_prior = _prior(np.ones(len(drifts) - 1))
    # An excess like the errors is common. One of many times their size is rare.
    excess_prior = _prior(sizes / (1 + sizes**2) ** 1.5)
    log_odds = log_evidence + np.log(np.outer(excess_prior, drift_prior))
    # The mere chance of an excess would widen every error, so it is all or nothing.
    has_excess = len(values) > basis.shape[1] and softmax(log_odds)[0].sum() < 0.5
    log_odds[(excess > 0) != has_excess] = -np.inf
    # Student's quantile will allow for a large scale. Weighting by precision keeps the
    # models that need one from being counted twice.
    posterior = softmax(log_odds - np.log(scale))

    mean = np.einsum("ed,edj->j", posterior, series)
    within = np.einsum("ed,edjk->jk", posterior * scale, covariances)
    between = np.einsum("ed,edj,edk->jk", posterior, series - mean, series - mean)
    return Drift(
        coefficients=unit * mean + level * is_constant,
        covariance=unit**2 * (within + between),
        excess_variance=unit**2 * excess @ (posterior * scale).sum(axis=1),
        dof=dof,
    )


def _prior(shares: Floats) -> Floats:
    """Return prior probabilities: first of no effect, then of each model with one.

    Those models divide `_PRIOR_OF_EFFECT` in proportion to ``shares``.
    """
    return np.append(1 - _PRIOR_OF_EFFECT, _PRIOR_OF_EFFECT * shares / shares.sum())
