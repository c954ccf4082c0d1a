"""Rough offsets, from the peaks of the normalised cross-correlation."""

import numpy as np
import scipy
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, ENOUGH_ROWS, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.readings import Readings

_MOST_POINTS = 8  # of the grid for each reading, which bounds the cost of long gaps
_RIVAL = 0.8  # of the highest peak: sampling alone can lower a peak so far


def rough_offsets(fixed: Readings, moved: Readings) -> list[float]:
    """Return rough times to add to the clock of ``moved`` to align it with ``fixed``.

    They are peaks of the cross-correlation, the most likely first, and may be none.
    """
    start = max(fixed.times[0], moved.times[0])
    stop = min(fixed.times[-1], moved.times[-1])
    offsets = _peaks(fixed, moved)
    # That search passes over short overlaps, and one stray date makes it coarse.
    is_coarse = grid_step(fixed, moved) > fixed.step
    span = (max if is_coarse else min)(fixed.span, moved.span)
    if 0 < stop - start < span * 2 / 3:
        middle, reach = (start + stop) / 2, stop - start
        near = [c.take(np.abs(c.times - middle) < reach) for c in (fixed, moved)]
        if min(map(len, near)) > 1:
            offsets = _peaks(*near) + offsets
    return offsets


def _peaks(fixed: Readings, moved: Readings) -> list[float]:
    """Return the times to add to ``moved`` at up to four cross-correlation peaks.

    They are the two highest and, of those nearly as high, the two nearest to zero.
    Noise hides a slow source and drift a fast one, so the channels' changes over 1, 2,
    4, ... rows are correlated, and the scale with the clearest peak is used.
    """
    step = grid_step(fixed, moved)
    first, second = on_grid(fixed, step), on_grid(moved, step)
    n_points = min(len(first), len(second))
    if n_points < 4:
        return []

    def clarity(width: int) -> float:
        # Changes over many rows differ little from one row to the next.
        every = slice(None, None, max(min(width // 2, n_points // ENOUGH_ROWS), 1))
        return correlogram(*(changes(c, width)[every] for c in (first, second)))[0]

    width = max((2**k for k in range(max(n_points // 8, 1).bit_length())), key=clarity)
    _, height = correlogram(changes(first, width), changes(second, width))
    peaks, _ = scipy.signal.find_peaks(height, height=_RIVAL * height.max())
    lags = peaks - (len(height) - 1 + len(second) - len(first)) // 2
    offsets = fixed.times[0] - moved.times[0] + step * lags
    chosen = [*np.argsort(-height[peaks])[:2], *np.argsort(np.abs(offsets))[:2]]
    return [float(offsets[i]) for i in dict.fromkeys(chosen)]


def grid_step(fixed: Readings, moved: Readings) -> float:
    """Return the time step of an even grid to which both channels are interpolated.

    It is the step of ``fixed``, or longer if gaps would make the grid too large.
    """
    return max(fixed.step, *(c.span / len(c) / _MOST_POINTS for c in (fixed, moved)))


def on_grid(channel: Readings, step: float) -> Floats:
    """Interpolate a channel to even steps, from its first time."""
    grid = channel.times[0] + step * np.arange(round(channel.span / step) + 1)
    return np.asarray(np.interp(grid, channel.times, channel.values))


def changes(values: Floats, width: int) -> Floats:
    """Return the sum of the next ``width`` values less that of the ``width`` before.

    There is one for each position with room for both sums. Their mean is subtracted.
    """
    total = np.append(0, np.cumsum(values))
    changes = total[2 * width :] - 2 * total[width:-width] + total[: -2 * width]
    return np.asarray(changes - changes.mean())


def correlogram(first: Floats, second: Floats) -> tuple[float, Floats]:
    """Return the highest peak's z-score above chance, and Pearson's |ρ| at each lag.

    Lags at which less than half of the shorter series overlaps get 0.
    """
    lags = scipy.signal.correlation_lags(len(first), len(second))
    low = np.maximum(lags, 0)
    count = np.minimum(lags + len(second), len(first)) - low

    def moments(values: Floats, start: NDArray[np.intp]) -> tuple[Floats, Floats]:
        total, energy = (np.append(0, np.cumsum(v)) for v in (values, values**2))
        summed = total[start + count] - total[start]
        spread = energy[start + count] - energy[start] - summed**2 / count
        return summed, np.sqrt(np.maximum(spread, DUST * energy[-1]))

    sum_1, spread_1 = moments(first, low)
    sum_2, spread_2 = moments(second, low - lags)
    products = scipy.signal.correlate(first, second, method="fft")
    height = np.abs(divide(products - sum_1 * sum_2 / count, spread_1 * spread_2))
    height[count < count.max() / 2] = 0
    # Bartlett's variance of a correlation between unrelated series, and Fisher's z.
    chance = divide(products @ products, (first @ first) * (second @ second))
    z = np.arctanh(min(height.max(), 1 - DUST))
    n_independent = max(float(divide(count.max(), chance)), 1)
    by_chance = np.sqrt(2 * np.log(n_independent))
    return float(z * np.sqrt(n_independent) - by_chance), height
