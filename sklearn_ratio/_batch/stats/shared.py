"""Errors that several spots have in common, such as that of a blank."""

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ratio._core import Floats


def check_shared(shared: ArrayLike | None, count: int) -> Floats:
    """Return each spot's error from each common source: (spots, sources)."""
    parts = np.zeros((count, 0)) if shared is None else np.asarray(shared, np.float64)
    if parts.ndim != 2 or len(parts) != count:
        raise ValueError(
            f"shared must have {count} rows, and a column for each source."
        )
    return np.nan_to_num(parts, nan=0, posinf=0, neginf=0)


def covariance_terms(weights: Floats, shared: Floats) -> Floats:
    """Return what the spots' covariances add to the variance of ``weights @ spots``."""
    together = np.sum((weights @ shared) ** 2, axis=-1)
    return np.asarray(together - weights**2 @ np.sum(shared**2, axis=1))
