"""Passing-Bablok regression, as a fit that has a band and tests like any other.

The slope is the median of those between pairs, and the intercept is the median of
``y - slope * x``. The method's authors give no band, so it is built from the error of
the slope and that of the median residual.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from sklearn_ratio._core import DUST, ROUNDING, Floats
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.pair_slopes import PairSlopes
from sklearn_ratio._core.inference.sandwich import Errors, intercept_variance
from sklearn_ratio._core.inference.solution import Guard, Solution
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.record import Record, by_block, cell_size
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.stats import student_critical
from sklearn_ratio._core.terms import Modelled, row_terms


def intercept(x: Floats, y: Floats, slope: float) -> float:
    """Return the median of ``y - slope * x``: Passing and Bablok's intercept."""
    return float(np.median(y - slope * x))


def fit_passing_bablok(x: Floats, y: Floats, pairs: PairSlopes) -> Fit:
    """Return the Passing-Bablok line of y on x, with its standard errors.

    y must rise with x. ``pairs`` ranks the slopes between all pairs of these points.
    """
    slope, stderr, n_rows = pairs.median, pairs.stderr, len(x)
    zero, is_bounded = intercept(x, y, slope), np.isfinite(stderr)
    residual, center = y - slope * x - zero, float(np.median(x))
    if 0 < stderr < np.inf:  # where the lines at both ends of the interval cross
        low, high = (intercept(x, y, slope + side * 2 * stderr) for side in (-1, 1))
        center = (low - high) / (4 * stderr)

    # Each row's part in Kendall's τ, and in the median.
    along, across = rankdata([x + y, residual], axis=1) - (n_rows + 1) / 2
    parts = np.array([along * across, np.sign(residual)])
    rounding = ROUNDING * (np.abs(y) + np.abs(slope * x))
    sizes = np.array([stderr if is_bounded else 0, _median_error(residual, rounding)])
    parts *= np.c_[divide(sizes, np.linalg.norm(parts, axis=1))]
    covariance = parts @ parts.T
    np.fill_diagonal(covariance, sizes**2)

    record, ratio = Record.of([x, y], None, True), np.array([slope])
    point = np.array([center, zero + slope * center])
    terms = replace(
        row_terms(record, record.deviations[:1], record.weight, np.array([0]), ratio),
        center=point,
        modelled=Modelled(covariance, max(n_rows - 2, 1)),
        scores=None,
    )
    influence = by_block(parts[:1], np.arange(0, n_rows, cell_size(n_rows)))
    errors = Errors(
        influence=influence,
        shares=np.full_like(influence, 1 / len(influence)),
        leverage=np.zeros(len(influence)),
        inverse=np.eye(1),
        span=1,
        variance=np.array([stderr**2]),
        dof=np.array([1 / DUST]),  # the classical interval takes a normal quantile
    )
    guard = Guard(np.array(float(is_bounded)), np.array(x.var()), np.array(is_bounded))
    solution = Solution(ratio, ratio, terms.gram[:, :1], guard)
    unknown = np.full(1, np.nan)
    of_intercept = intercept_variance(terms, solution, errors, np.array([stderr]))
    return Fit(
        terms,
        solution,
        errors,
        "passing-bablok",
        sigma2=unknown,
        joint_errors=errors,
        intercept_stderr=of_intercept**0.5,
        weighted_pvalue=unknown,
        sample=Sample.of(record, record.has_weight, None),
        pivot=pairs,
    )


def _median_error(residual: Floats, rounding: Floats) -> float:
    """Return the median's standard error, from the interval of the sign test.

    Residuals within ``rounding`` of 0 are tied with the median.
    """
    critical = student_critical(1 / DUST, 0.95)
    reach = min(critical / np.sqrt(len(residual)), 1) / 2
    low, high = np.quantile(residual, [0.5 - reach, 0.5 + reach], method="weibull")
    # Coarse readings leave the median itself rounded, to the step between residuals.
    others = np.abs(residual[np.abs(residual) > rounding])
    step = others.min() if 0 < len(others) < len(residual) - 2 else 0
    return float(np.hypot((high - low) / (2 * critical), step / np.sqrt(12)))
