"""Pictures of a fit and of replicates. They need the ``plot`` extra."""

from sklearn_ratio.plotting._ratio import RatioDisplay
from sklearn_ratio.plotting._replicates import ReplicatesDisplay

__all__ = ["RatioDisplay", "ReplicatesDisplay"]
