"""Pictures of records, fits and batches. They need the ``plot`` extra."""

from sklearn_ratio.plotting._agreement import AgreementDisplay
from sklearn_ratio.plotting._calibration import CalibrationDisplay
from sklearn_ratio.plotting._ratio import RatioDisplay
from sklearn_ratio.plotting._replicates import ReplicatesDisplay
from sklearn_ratio.plotting._traces import TracesDisplay

__all__ = [
    "AgreementDisplay",
    "CalibrationDisplay",
    "RatioDisplay",
    "ReplicatesDisplay",
    "TracesDisplay",
]
