"""A bootstrap that respects the order of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.joint import bootstrap_critical, wild_bootstrap
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._estimators.pipelines import final_step
from sklearn_ratio._estimators.result import ConfidenceInterval, by_ratio
from sklearn_ratio._inputs.parameters import (
    check_confidence_level,
    check_count,
    check_generator,
)
from sklearn_ratio._pickles import public


@public
@dataclass(frozen=True)
class BootstrapResult:
    """The result of :func:`bootstrap_ratio`, laid out as SciPy's.

    Attributes
    ----------
    confidence_interval : ConfidenceInterval
    standard_error : float or ndarray
        Shaped like ``ratio_``.
    bootstrap_distribution : ndarray
        The same, with a last axis of resamples.
    """

    confidence_interval: ConfidenceInterval
    standard_error: Any
    bootstrap_distribution: Floats


def bootstrap_ratio(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_resamples: int = 9999,
    confidence_level: float = 0.95,
    random_state: Any = None,
    params: dict[str, Any] | None = None,
) -> BootstrapResult:
    """Bootstrap a ratio without breaking up the order of the rows.

    A clone of ``estimator`` is fitted once. Each resample flips the signs of its
    blocks' residuals at random (a wild block bootstrap). The interval is Fieller's
    with the resamples' critical value, so it widens for a weak denominator.

    Parameters
    ----------
    estimator : RatioRegressor, AdaptiveRatioRegressor or Pipeline ending in one
        For a pipeline, the ratio is that of the last step, in its units.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_signals)
    n_resamples : int, default=9999
    confidence_level : float, default=0.95
    random_state : int, Generator, RandomState or None, default=None
    params : dict, default=None
        Passed to ``fit``, such as ``{"sample_weight": weights}``.

    Returns
    -------
    result : BootstrapResult
        ``confidence_interval`` (``low`` and ``high``) and ``standard_error`` are
        shaped like ``ratio_``. ``bootstrap_distribution`` has a last axis of
        resamples, and is NaN for a ratio whose error is infinite.

    Examples
    --------
    >>> from sklearn_ratio import RatioRegressor, bootstrap_ratio
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(random_state=0)
    >>> result = bootstrap_ratio(RatioRegressor(), X, y, random_state=0)
    >>> result.confidence_interval.low < 10 < result.confidence_interval.high
    True
    """
    final_step(estimator)
    n_resamples = check_count("n_resamples", n_resamples, low=2)
    level = check_confidence_level(confidence_level)
    rng = check_generator(random_state)
    fits = result_of(final_step(clone(estimator).fit(X, y, **(params or {})))).fits

    all_draws = wild_bootstrap([fit.joint_errors for fit in fits], n_resamples, rng)
    ends, spreads, distributions = [], [], []
    for fit, draws in zip(fits, np.split(all_draws, len(fits)), strict=True):
        critical = bootstrap_critical(draws, fit.errors, level, rng)
        ends.append(fit.interval(level, critical))
        known = np.isfinite(fit.errors.variance)
        scale = np.where(known, fit.corrected_stderr, np.nan)
        values = fit.solution.corrected[:, np.newaxis] + scale[:, np.newaxis] * draws
        distributions.append(values)
        spreads.append(np.where(known, values.std(axis=1, ddof=1), np.inf))
    low, high = zip(*ends, strict=True)
    interval = ConfidenceInterval(by_ratio(low), by_ratio(high))
    return BootstrapResult(interval, by_ratio(spreads), by_ratio(distributions))
