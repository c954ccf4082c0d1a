"""Errors that all rows of a record have in common, which its scatter cannot show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.record import FEWEST_ROWS, block_size


@dataclass(frozen=True)
class Blank:
    """The error that subtracting a blank leaves in the zero of every row."""

    covariance: Floats  # (columns, columns), of the blank's means
    dof: float

    @classmethod
    def of(cls, rows: Floats) -> Blank:
        """Estimate the covariance of the column means of blank (background) readings.

        ``rows`` has the shape (rows, columns). The estimate comes from the scatter of
        block means, which allows for autocorrelation.
        """
        n_rows = len(rows)
        fewest = FEWEST_ROWS // 2  # or their variance is too often tiny by chance
        n_blocks = max(min(n_rows, fewest), n_rows // block_size(n_rows))
        sizes = n_rows // n_blocks + (np.arange(n_blocks) < n_rows % n_blocks)
        means = np.add.reduceat(rows, sizes.cumsum() - sizes) / sizes[:, np.newaxis]
        means -= means.mean(axis=0)
        return cls(means.T @ means / (n_blocks - 1) / n_blocks, n_blocks - 1)

    def variance(self, coefficients: Floats) -> float:
        """Return the variance that the blank's error adds to a sum of the channels.

        ``coefficients`` holds each channel's multiplier in that sum.
        """
        return max(float(coefficients @ self.covariance @ coefficients), 0)


@dataclass(frozen=True)
class CommonErrors:
    """What the preparation of a record adds to the error of its ratio."""

    blank: Blank | None = None
    # What an estimated time offset or down-hole curve adds to the ratio's variance.
    timing_variance: float = 0.0
    # The size of one count in each column, or 0. Subtracting a blank can hide it.
    counts: Floats | None = None
