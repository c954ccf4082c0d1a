"""Which rows `robust=True` sets aside.

Small counts move in whole steps, so a few of those are allowed on top of the noise.
"""

import numpy as np
from scipy.ndimage import median_filter

from sklearn_ratio._core import ROUNDING, Flags, Floats, divide
from sklearn_ratio._core.noise import MAD, residual_coefficients

_SPIKE = 4.0  # standard deviations, which Gaussian noise passes once in 16,000 rows
_COUNTS = 3.0  # counts allowed on top, for the long tail of a small Poisson mean
# Rows in a running median: over twice the width of a spike, or of a burst of them.
_SHORT, LONG_MEDIAN = 5, 41


def running_median(values: Floats, size: int = LONG_MEDIAN) -> Floats:
    """Return the median around each row, along the last axis."""
    n_rows = values.shape[-1]
    size = min(size, n_rows - 1 + n_rows % 2)  # odd
    rows = [median_filter(row, size, mode="mirror") for row in np.atleast_2d(values)]
    return np.reshape(rows, values.shape)


def resolution(columns: Floats, counts: Floats, ratio: Floats) -> Floats:
    """Return each row's least step in the residual, from counts and from rounding."""
    steps = counts[:, np.newaxis] + 10 * ROUNDING * np.abs(columns)
    return np.asarray(np.abs(residual_coefficients(ratio)) @ steps)


def find_outliers(residual: Floats, variance: Floats, step: Floats) -> Flags:
    """Flag residuals that are beyond the noise law and unlike those around them.

    The law's centre and scale come from the rows within 3 MAD of the median, so that
    outliers cannot mask each other (Hampel's identifier).
    """
    spread = np.sqrt(variance)
    scaled = divide(residual, spread)
    size = np.abs(scaled - np.median(scaled))
    usual = scaled[size <= 3 * np.median(size) / MAD]
    # The margin is Student's: without it, a short record would lose good rows.
    scale = (1 + 5 / len(usual)) * usual.std()
    if not 0 < scale < 1 or np.sum(size > _SPIKE * scale) < 4:
        scale = 1  # so few outliers cannot have inflated the law's own scale
    residual = residual - usual.mean() * spread
    spread = np.maximum(scale * spread, running_median(np.abs(residual)))
    return is_far(residual, spread, step)


def suspects(columns: Floats, counts: Floats) -> Flags:
    """Flag likely spikes before any ratio is known.

    A suspect stands out from a short running median in any channel, or from a long
    one on only one side of the ratio. A longer excursion of both sides is a peak of f.
    """
    steps = np.abs(np.diff(columns, prepend=columns[:, 1:2]))
    # A median step is 0.95 standard deviations. A spike has two large steps, and a
    # pulse of f has more.
    spread = np.maximum(
        np.median(steps, 1, keepdims=True), running_median(steps, _SHORT)
    )
    brief, lasting = (
        is_far(columns - running_median(columns, size), spread, counts[:, np.newaxis])
        for size in (_SHORT, LONG_MEDIAN // 2 + 1)
    )
    flagged: Flags = brief.any(axis=0) | (lasting[:-1].any(axis=0) != lasting[-1])
    return flagged & ~flagged.all()


def is_far(deviation: Floats, spread: Floats, count: Floats) -> Flags:
    """Tell which deviations neither noise nor a few counts explain."""
    return np.abs(deviation) > _SPIKE * spread + _COUNTS * count
