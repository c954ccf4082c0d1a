"""Estimate the ratio of two noisy signals."""

import importlib as _importlib
from typing import TYPE_CHECKING

from sklearn_ratio import _pickles

if TYPE_CHECKING:
    from sklearn_ratio import datasets, io, metrics, theory
    from sklearn_ratio._batch.calibration import Calibration, calibrate
    from sklearn_ratio._batch.replicates import WeightedMean, weighted_mean
    from sklearn_ratio._estimators.adaptive import AdaptiveRatioRegressor
    from sklearn_ratio._estimators.bootstrap import BootstrapResult, bootstrap_ratio
    from sklearn_ratio._estimators.dask import fit_dask
    from sklearn_ratio._estimators.functions import (
        estimate_ratio,
        noise_variance,
        ratio_path,
    )
    from sklearn_ratio._estimators.known import DemingRegressor, YorkRegressor
    from sklearn_ratio._estimators.misfit import Misfit
    from sklearn_ratio._estimators.paper import RatioRegressor
    from sklearn_ratio._estimators.result import ConfidenceInterval
    from sklearn_ratio._reduction.correlation import error_correlation
    from sklearn_ratio._reduction.reduce import reduce_signals
    from sklearn_ratio._reduction.result import Reduction
    from sklearn_ratio._reduction.time.align import align
    from sklearn_ratio._reduction.time.offset import OffsetEstimate, estimate_offset
    from sklearn_ratio._reduction.windows.detection import Windows, find_windows
    from sklearn_ratio.exceptions import (
        ModelWarning,
        SignalLeakWarning,
        WeakDenominatorError,
        WeakDenominatorWarning,
    )
    from sklearn_ratio.plotting import (
        CalibrationDisplay,
        RatioDisplay,
        ReplicatesDisplay,
        TracesDisplay,
    )

__version__ = "0.3.0"

__all__ = [
    "AdaptiveRatioRegressor",
    "BootstrapResult",
    "Calibration",
    "CalibrationDisplay",
    "ConfidenceInterval",
    "DemingRegressor",
    "Misfit",
    "ModelWarning",
    "OffsetEstimate",
    "RatioDisplay",
    "RatioRegressor",
    "Reduction",
    "ReplicatesDisplay",
    "SignalLeakWarning",
    "TracesDisplay",
    "WeakDenominatorError",
    "WeakDenominatorWarning",
    "WeightedMean",
    "Windows",
    "YorkRegressor",
    "align",
    "bootstrap_ratio",
    "calibrate",
    "datasets",
    "error_correlation",
    "estimate_offset",
    "estimate_ratio",
    "find_windows",
    "fit_dask",
    "io",
    "metrics",
    "noise_variance",
    "ratio_path",
    "reduce_signals",
    "theory",
    "weighted_mean",
]

# Names are imported on first use: scikit-learn takes seconds, which `--help` can skip.
_HOMES = {
    "AdaptiveRatioRegressor": "_estimators.adaptive",
    "BootstrapResult": "_estimators.bootstrap",
    "Calibration": "_batch.calibration",
    "CalibrationDisplay": "plotting",
    "ConfidenceInterval": "_estimators.result",
    "DemingRegressor": "_estimators.known",
    "Misfit": "_estimators.misfit",
    "ModelWarning": "exceptions",
    "OffsetEstimate": "_reduction.time.offset",
    "RatioDisplay": "plotting",
    "RatioRegressor": "_estimators.paper",
    "Reduction": "_reduction.result",
    "ReplicatesDisplay": "plotting",
    "SignalLeakWarning": "exceptions",
    "TracesDisplay": "plotting",
    "WeakDenominatorError": "exceptions",
    "WeakDenominatorWarning": "exceptions",
    "WeightedMean": "_batch.replicates",
    "Windows": "_reduction.windows.detection",
    "YorkRegressor": "_estimators.known",
    "align": "_reduction.time.align",
    "bootstrap_ratio": "_estimators.bootstrap",
    "calibrate": "_batch.calibration",
    "error_correlation": "_reduction.correlation",
    "estimate_offset": "_reduction.time.offset",
    "estimate_ratio": "_estimators.functions",
    "find_windows": "_reduction.windows.detection",
    "fit_dask": "_estimators.dask",
    "noise_variance": "_estimators.functions",
    "ratio_path": "_estimators.functions",
    "reduce_signals": "_reduction.reduce",
    "weighted_mean": "_batch.replicates",
}
_MODULES = ("datasets", "exceptions", "io", "metrics", "plotting", "theory")

if not TYPE_CHECKING:  # a type checker would take any misspelt name for valid

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(f"{__name__}.{_HOMES[name]}")
        return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})


_restore = _pickles._restore
_pickles.register_former_modules()
