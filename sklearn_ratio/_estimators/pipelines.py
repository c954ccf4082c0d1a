"""Reach the ratio estimator at the end of a pipeline."""

from typing import Any

from sklearn.pipeline import Pipeline

from sklearn_ratio._estimators.base import BaseRatioRegressor


def final_step(estimator: Any) -> BaseRatioRegressor:
    """Return the ratio estimator that ``estimator`` is, or ends in."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, BaseRatioRegressor):
        raise TypeError(
            f"estimator={estimator!r} is not allowed: give a RatioRegressor, "
            "another of this package's regressors, or a Pipeline that ends in one."
        )
    return estimator


def final_input(fitted: Any, X: Any) -> Any:
    """Return ``X`` as it reaches the final step."""
    while isinstance(fitted, Pipeline):
        X, fitted = fitted[:-1].transform(X) if len(fitted) > 1 else X, fitted[-1]
    return X
