"""Estimate the ratio of two noisy signals."""

from sklearn_ratio import datasets, metrics, theory
from sklearn_ratio._bootstrap import bootstrap_ratio
from sklearn_ratio._functions import estimate_ratio, noise_variance, ratio_path
from sklearn_ratio._regressor import RatioRegressor
from sklearn_ratio.exceptions import (
    SignalLeakWarning,
    WeakDenominatorError,
    WeakDenominatorWarning,
)

__version__ = "0.1.0"

__all__ = [
    "RatioRegressor",
    "SignalLeakWarning",
    "WeakDenominatorError",
    "WeakDenominatorWarning",
    "bootstrap_ratio",
    "datasets",
    "estimate_ratio",
    "metrics",
    "noise_variance",
    "ratio_path",
    "theory",
]
