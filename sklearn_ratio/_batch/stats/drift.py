"""The smooth drift of a standard's readings, by Bayesian model averaging.

The readings are a Legendre series in time, plus their own errors, plus any excess
scatter between spots. A model fixes how large the drift is, how fast its series falls
off, and the excess. Given those, the series follows by ridge regression. The models
are averaged by their evidence, so a drift that the standards barely show is barely
followed, and the doubt about it is part of the error.

Reference: Hoeting, Madigan, Raftery and Volinsky (1999), "Bayesian model averaging:
a tutorial".
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import softmax

from sklearn_ratio._batch.stats.variances import Variance
from sklearn_ratio._core import Flags, Floats, divide

_MOST_DEGREE = 8
_FALLOFFS = (0.0, 0.25, 0.5, 0.75)  # each degree's size over the last: 0 is a line
_N_SIZES = 10
_PRIOR_OF_DRIFT = 0.3
_PRIOR_OF_EXCESS = 0.3
_LEAST_ERROR = 1e-5  # of the readings' range, which keeps the equations well posed


@dataclass(frozen=True)
class Drift:
    """The posterior of the series, and of the excess scatter."""

    coefficients: Floats  # (degree + 1,)
    covariance: Floats  # (degree + 1, degree + 1)
    excess_variance: float
    dof: Floats  # of the scale of both

    def variance(self, basis: Floats) -> Floats:
        """Return the variance of the series at each row of ``basis``."""
        variances: Floats = np.vecdot(basis @ self.covariance, basis)
        return variances


def drift_basis(times: Floats, is_standard: Flags) -> Floats:
    """Return the polynomials at ``times``, of shape (spots, degree + 1)."""
    count = len(np.unique(times[is_standard]))
    # A curve with a coefficient for each standard would take their scatter for drift.
    degree = min(count - 1, max(2, count // 2), _MOST_DEGREE)
    since = times - np.nanmin(times)
    scaled = divide(2 * since, np.nanmax(since)) - 1
    return np.asarray(legvander(scaled, degree), dtype=np.float64)


def fit_drift(basis: Floats, readings: Floats, variance: Variance) -> Drift:
    """Fit the standards' ``readings``, at their rows of `drift_basis`."""
    level, is_constant = readings.mean(), np.arange(basis.shape[1]) == 0
    own = np.maximum(variance.value, (_LEAST_ERROR * np.ptp(readings)) ** 2)
    unit = np.sqrt(np.median(own))
    values, own = (readings - level) / unit, own / unit**2
    sizes = np.geomspace(0.5, 2 * max(np.ptp(values), 2), _N_SIZES)
    spreads, drift_prior = _drift_models(sizes, basis.shape[1] - 1)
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
    # An excess like the errors is common. One of many times their size is rare.
    excess_prior = _prior(_PRIOR_OF_EXCESS, sizes / (1 + sizes**2) ** 1.5)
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


def _drift_models(sizes: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return each model's prior spread of the coefficients, and its prior chance."""
    shapes = np.power.outer(_FALLOFFS, np.arange(degree))
    drifts = np.vstack([np.zeros(degree), *np.multiply.outer(sizes, shapes)])
    chances = _prior(_PRIOR_OF_DRIFT, np.ones(len(drifts) - 1))
    return np.insert(drifts, 0, 1, axis=1), chances


def _prior(chance: float, shares: Floats) -> Floats:
    """Return the chance of no effect, and then those of the models that have one."""
    return np.append(1 - chance, chance * shares / shares.sum())
