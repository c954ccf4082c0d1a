"""Estimate the ratio of two noisy signals."""

import importlib as _importlib
from typing import TYPE_CHECKING

from sklearn_ratio import _pickles
from sklearn_ratio._version import __version__ as __version__

if TYPE_CHECKING:
    from sklearn_ratio import datasets, io, metrics, theory
    from sklearn_ratio._api.batch import Batch, reduce_batch
    from sklearn_ratio._api.listing import SpotList, list_spots
    from sklearn_ratio._batch.log import Message
    from sklearn_ratio._batch.stats.calibration import Calibration, calibrate
    from sklearn_ratio._batch.stats.replicates import WeightedMean, weighted_mean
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
    from sklearn_ratio._reduction.corrections.downhole import DownholeCurve
    from sklearn_ratio._reduction.corrections.linear import Correction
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

__all__ = [
    "AdaptiveRatioRegressor",
    "Batch",
    "BootstrapResult",
    "Calibration",
    "CalibrationDisplay",
    "ConfidenceInterval",
    "Correction",
    "DemingRegressor",
    "DownholeCurve",
    "Message",
    "Misfit",
    "ModelWarning",
    "OffsetEstimate",
    "RatioDisplay",
    "RatioRegressor",
    "Reduction",
    "ReplicatesDisplay",
    "SignalLeakWarning",
    "SpotList",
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
    "list_spots",
    "metrics",
    "noise_variance",
    "ratio_path",
    "reduce_batch",
    "reduce_signals",
    "theory",
    "weighted_mean",
]

# Names are imported on first use: scikit-learn takes seconds, which `--help` can skip.
_HOMES = {
    "AdaptiveRatioRegressor": "_estimators.adaptive",
    "Batch": "_api.batch",
    "BootstrapResult": "_estimators.bootstrap",
    "Calibration": "_batch.stats.calibration",
    "CalibrationDisplay": "plotting",
    "ConfidenceInterval": "_estimators.result",
    "Correction": "_reduction.corrections.linear",
    "DownholeCurve": "_reduction.corrections.downhole",
    "DemingRegressor": "_estimators.known",
    "Message": "_batch.log",
    "Misfit": "_estimators.misfit",
    "ModelWarning": "exceptions",
    "OffsetEstimate": "_reduction.time.offset",
    "RatioDisplay": "plotting",
    "RatioRegressor": "_estimators.paper",
    "Reduction": "_reduction.result",
    "ReplicatesDisplay": "plotting",
    "SignalLeakWarning": "exceptions",
    "SpotList": "_api.listing",
    "TracesDisplay": "plotting",
    "WeakDenominatorError": "exceptions",
    "WeakDenominatorWarning": "exceptions",
    "WeightedMean": "_batch.stats.replicates",
    "Windows": "_reduction.windows.detection",
    "YorkRegressor": "_estimators.known",
    "align": "_reduction.time.align",
    "bootstrap_ratio": "_estimators.bootstrap",
    "calibrate": "_batch.stats.calibration",
    "error_correlation": "_reduction.correlation",
    "estimate_offset": "_reduction.time.offset",
    "estimate_ratio": "_estimators.functions",
    "find_windows": "_reduction.windows.detection",
    "fit_dask": "_estimators.dask",
    "list_spots": "_api.listing",
    "noise_variance": "_estimators.functions",
    "ratio_path": "_estimators.functions",
    "reduce_batch": "_api.batch",
    "reduce_signals": "_reduction.reduce",
    "weighted_mean": "_batch.stats.replicates",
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
