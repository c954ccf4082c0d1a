"""Errors that several spots share, written as sums of independent parts."""

import numpy as np

from sklearn_ratio._core import Floats


def matrix_root(covariance: Floats) -> Floats:
    """Return the symmetric square root, which every spot finds alike."""
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root
