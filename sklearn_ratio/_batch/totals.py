"""The mean of spots of few counts: the ratio of their total sums.

A spot that counts less by chance also gets a smaller error, so inverse variances pull a
mean down. They also lose the spots that counted nothing, whose errors are unknown. The
totals do neither.

Each spot is restated so that the usual weighted mean gives the ratio of the totals, and
calibration can treat it like any other.
"""

import numpy as np

from sklearn_ratio._batch.stats.replicates import Replicates
from sklearn_ratio._batch.stats.variances import Variance
from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.memory import EVIDENT
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.result import Reduction, fitted_rows, net_readings

# Inverse variances bias a mean of n spots by about the square of a spot's relative
# error e. In the mean's own standard errors that is e √n, which may be this large.
_MOST_BIAS = 0.25


def by_totals(fits: list[Reduction], own: Replicates) -> Replicates | None:
    """Restate fitted spots for the ratio of their totals; None if weights will do."""
    known = own.has_error
    if len(fits) < 2 or fits[0].estimator.fit_intercept or _are_precise(own):
        return None
    readings = [net_readings(fit)[fitted_rows(fit)] for fit in fits]
    x, y = np.transpose([each.sum(axis=0) for each in readings])
    y = np.where(known, own.values * x, y)  # so that a method that was named stands
    noise = np.sqrt(sum(len(each) * each[:, 0].var() for each in readings))
    if not (abs(x.sum()) > EVIDENT * noise and (x[known] * x.sum() > 0).all()):
        return None  # the denominator is only noise, or changes sign
    ratio = y.sum() / x.sum()

    variance = np.sum((own.stderr[known] * x[known]) ** 2)
    for i in np.flatnonzero(~known):
        variance += _variance_at(ratio, fits[i], readings[i])
    if not variance:  # no spot counted anything
        return None
    # A variance from k counts has about 2 k degrees of freedom, however many the rows.
    squares = (np.vstack(readings) @ [-ratio, 1]) ** 2
    stderr = Variance(variance, 2 * effective_count(squares)).widened_stderr
    # The weights are the denominators. One that is mostly noise gives way to the mean.
    sizes = np.where(known, x, x.mean())
    sizes *= x.sum() / sizes.sum()
    return Replicates(
        values=ratio + (y - ratio * x) / sizes,
        stderr=stderr / np.sqrt(x.sum() * sizes),
        dof=np.full(len(x), np.inf),  # all share one estimate of the noise
        shared=own.shared * (x / sizes)[:, np.newaxis],
    )


def _are_precise(spots: Replicates) -> bool:
    """Tell whether the usual spot is precise enough to be weighted by its own error."""
    precision = np.where(spots.has_error, divide(np.abs(spots.values), spots.stderr), 0)
    usual = np.quantile(precision, 0.5, method="higher")
    return bool(np.sqrt(len(precision)) <= _MOST_BIAS * usual)


def _variance_at(ratio: float, fit: Reduction, readings: Floats) -> float:
    """Return the variance of a spot's summed residuals, if its rows are independent."""
    coefficients, n_rows = np.array([-ratio, 1]), len(readings)
    blank = result_of(fit.estimator).fits[0].terms.blank
    of_blank = n_rows**2 * blank.variance(coefficients) if blank else 0
    return float(n_rows * np.var(readings @ coefficients, ddof=1) + of_blank)
