"""Readings that would hide an offset, found in one channel by itself."""

import numpy as np
from scipy.ndimage import median_filter

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.misfit.spikes import GROSS


def find_fills(values: Floats) -> Flags:
    """Flag the codes, such as -9999, that loggers write for a missing reading.

    A code recurs, and lies further from the readings than these do from each other.
    Zero is no sure code, since a source may be off.
    """
    fills = np.zeros(len(values), dtype=bool)
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 3:
        return fills
    # The readings are the levels on either side of the middle one, up to a wide gap.
    gaps, low, high = np.diff(levels), 0, len(levels) - 1
    while True:
        cut = low + int(gaps[low:high].argmax())
        is_below = cut - low < high - cut - 1
        outer = np.arange(low, cut + 1) if is_below else np.arange(cut + 1, high + 1)
        low, high = (cut + 1, high) if is_below else (low, cut)
        if high - low < GROSS or gaps[cut] < levels[high] - levels[low]:
            return fills
        codes = outer[(counts[outer] > 1) & (levels[outer] != 0)]
        fills |= np.isin(values, levels[codes])


def find_suspects(values: Floats) -> Flags:
    """Flag what may be a glitch, though it may as well be a sharp pulse.

    That is a reading far from the median of its neighbours (Hampel's identifier), or
    a highest or lowest value that recurs and that no other comes near.
    """
    steps = np.abs(np.diff(values, prepend=values[1]))
    if not steps.any():
        return np.zeros(len(values), dtype=bool)
    usual = np.median(steps[steps > 0])
    spread = np.maximum(usual, median_filter(steps, 9, mode="mirror"))
    suspects = np.abs(values - median_filter(values, 5, mode="mirror")) > GROSS * spread
    for limit in (values.min(), values.max()):
        rows = values == limit
        if rows.sum() > 1 and np.abs(values[~rows] - limit).min() > GROSS * usual:
            suspects |= rows
    return np.asarray(suspects)
