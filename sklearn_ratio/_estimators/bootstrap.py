"""A bootstrap that respects the order of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.sandwich import bootstrap_critical, wild_bootstrap
from sklearn_ratio._core.stats import student_critical
from sklearn_ratio._estimators.base import final_step, result_of
from sklearn_ratio._estimators.result import ConfidenceInterval, by_ratio
from sklearn_ratio._inputs.parameters import (
    check_confidence_level,
    check_count,
    check_generator,
)
from sklearn_ratio._stored import public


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
    estimator : one of this package's regressors, or a Pipeline ending in one
        For a pipeline, the ratio is that of the last step, in its units.
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_signals)
    n_resamples : int, default=9999
    confidence_level : float, default=0.95
    random_state : int, Generator, RandomState or None, default=None
    params : dict, default=None
        Passed to ``fit``, such as ``{"sample_weight": weights}``, or the errors
        for a :class:`YorkRegressor`.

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
    result = result_of(final_step(clone(estimator).fit(X, y, **(params or {}))))
    parts = result.all_parts

    all_draws = wild_bootstrap([part.joint_errors for part in parts], n_resamples, rng)
    stops = np.cumsum([len(part.ratio) for part in parts])
    ends, spreads, distributions = [], [], []
    for part, draws in zip(parts, np.split(all_draws, stops[:-1]), strict=True):
        critical = bootstrap_critical(draws, part.errors, level, rng)
        if isinstance(part, Fit) and part.terms.modelled:
            # The signs of a few rows cannot reach as far as the model of their errors.
            critical = np.maximum(critical, student_critical(part.errors.dof, level))
        ends.append(part.interval(level, critical).T)
        known = np.isfinite(part.errors.variance)
        scale = np.where(known, part.corrected_stderr, np.nan)
        values = part.corrected[:, np.newaxis] + scale[:, np.newaxis] * draws
        distributions.append(values)
        spreads.append(np.where(known, values.std(axis=1, ddof=1), np.inf))

    def shaped(by_part: list[Floats]) -> Any:
        values = result.in_order(np.concatenate(by_part))
        return by_ratio(values.reshape(len(result.fits), -1, *values.shape[1:]))

    low, high = (shaped([each[:, side] for each in ends]) for side in (0, 1))
    interval = ConfidenceInterval(low, high)
    return BootstrapResult(interval, shaped(spreads), shaped(distributions))
