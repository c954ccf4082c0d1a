"""The mean of spots of few counts: the ratio of their total sums.

A spot that counts less by chance also gets a smaller error, so inverse variances pull a
mean down. They also lose the spots that counted nothing, whose errors are unknown. The
totals do neither.

Each spot is restated so that the plain mean of all is the ratio of the totals. It can
then be averaged and calibrated like any other.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sklearn_ratio._batch.stats.replicates import Replicates
from sklearn_ratio._batch.stats.variances import Variance
from sklearn_ratio._core import Flags, Floats, divide
from sklearn_ratio._core.memory import EVIDENT
from sklearn_ratio._core.noise import noise_of_sum
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.result import Reduction, fitted_rows, net_readings

_MOST_BIAS = 0.25  # of a mean's standard error
_DARK = 0.1  # of its sample's mean beam: more shows that the laser fired


class _Totals(NamedTuple):
    """Each spot's fitted rows, their sums, and the noise of the denominator's sum."""

    readings: list[Floats]  # each (rows, 2)
    x: Floats
    y: Floats
    noise: Floats

    @classmethod
    def of(cls, fits: Sequence[Reduction]) -> "_Totals":
        readings = [net_readings(fit)[fitted_rows(fit)] for fit in fits]
        x, y = np.transpose([each.sum(axis=0) for each in readings])
        noise = np.array([noise_of_sum(each[:, 0]) for each in readings])
        return cls(readings, x, y, noise)

    @property
    def has_beam(self) -> bool:
        """Whether all the denominators together stand clear of their noise."""
        return bool(abs(self.x.sum()) > EVIDENT * np.linalg.norm(self.noise))


def is_spoilt(fit: Reduction) -> bool:
    """Tell whether a spot has rows that are no counts, and would swamp the totals."""
    misfit = fit.estimator.misfit_
    return bool(misfit and misfit.cause in ("fill", "spikes"))


def may_be_faint(fits: Sequence[Reduction]) -> Flags:
    """Flag the spots of a sample that read, above their blanks, much as the others do.

    One such spot may show no beam, although the sample's totals do.
    """
    totals = _Totals.of(fits)
    beam, usual = totals.x * np.sign(totals.x.sum()), abs(totals.x.mean())
    by_chance = EVIDENT * np.sqrt(np.mean(totals.noise**2))
    is_alike = (beam > _DARK * usual) | (usual - beam < by_chance)
    has_blanks = all(fit.background is not None for fit in fits)
    return np.asarray(is_alike & (has_blanks and totals.has_beam))


def by_totals(fits: Sequence[Reduction], own: Replicates) -> Replicates | None:
    """Restate spots for the ratio of their totals, unless their weights will do."""
    if len(fits) < 2 or fits[0].estimator.fit_intercept or _are_precise(own):
        return None
    totals, known = _Totals.of(fits), own.has_error
    x = totals.x
    if not (totals.has_beam and (x[known] * x.sum() > 0).all()):
        return None  # the denominator is only noise, or changes sign
    y = np.where(known, own.values * x, totals.y)  # so that a named method stands
    ratio = y.sum() / x.sum()
    residuals = [each @ [-ratio, 1] for each in totals.readings]
    if _bias_of_weights(totals, residuals, known) <= _MOST_BIAS:
        return None

    variance = np.sum((own.stderr[known] * x[known]) ** 2) + sum(
        _variance_at(ratio, fit, residual)
        for fit, residual in compress(zip(fits, residuals, strict=True), ~known)
    )
    if not variance:  # no spot counted anything
        return None
    # A variance from k counts has about 2 k degrees of freedom, however many the rows.
    dof = 2 * effective_count(np.concatenate(residuals) ** 2)
    stderr = Variance(np.asarray(variance / len(x)), dof).widened_stderr
    return Replicates(
        values=ratio + (y - ratio * x) / x.mean(),
        stderr=np.full(len(x), stderr / abs(x.mean())),
        dof=np.full(len(x), np.inf),  # all share one estimate of the noise
        shared=own.shared * (x / x.mean())[:, np.newaxis],
    )


def _are_precise(spots: Replicates) -> bool:
    """Tell whether the usual relative error is so small that no bias can matter."""
    precision = np.where(spots.has_error, divide(np.abs(spots.values), spots.stderr), 0)
    usual = np.quantile(precision, 0.5, method="higher")
    return bool(np.sqrt(len(precision)) <= _MOST_BIAS * usual)


def _bias_of_weights(totals: _Totals, residuals: list[Floats], known: Flags) -> float:
    """Return roughly how far inverse variances would move the mean, in its errors.

    A spot's error follows its value as far as its noise is skewed, which k counts are
    by 1/√k, and as far as its denominator is uncertain.
    """
    cubes, squares = ([np.sum(each**k) for each in residuals] for k in (3, 2))
    skewness = np.where(known, divide(np.array(cubes), np.power(squares, 1.5)), 1)
    of_denominator = np.where(known, divide(totals.noise, np.abs(totals.x)), 1)
    per_spot = abs(np.median(skewness)) + np.median(of_denominator)
    return float(per_spot * np.sqrt(len(known)))


def _variance_at(ratio: float, fit: Reduction, residual: Floats) -> float:
    """Return the variance of a spot's summed residuals, if its rows are independent."""
    n_rows, blank = len(residual), result_of(fit.estimator).fits[0].terms.blank
    of_blank = n_rows**2 * blank.variance(np.array([-ratio, 1])) if blank else 0
    return float(n_rows * np.var(residual, ddof=1) + of_blank)


def for_comparison(averaged: Replicates, own: Replicates) -> Replicates:
    """Return the spots to seek outliers among, each with the larger of its errors.

    A few counts' own error is often too small, and so is the common one for a spot that
    is much fainter than the rest.
    """
    stderr = np.maximum(averaged.stderr, np.where(own.has_error, own.stderr, 0))
    return averaged._replace(
        values=np.where(own.has_error, own.values, averaged.values), stderr=stderr
    )
