"""A ceiling or a floor that cuts into a channel's noise, so that no row is far off."""

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import scaled_count
from sklearn_ratio._core.memory import neighbors
from sklearn_ratio._core.noise import NOTABLE, step_spread

PILE = 3  # how many times a value must recur to be no chance


def noise_at_limit(readings: Floats, column: int, pile: Flags, most: float) -> float:
    """Return the noise that was cut off in a column's ``pile`` of equal rows, or 0."""
    values = readings[column]
    limit, rest = values[pile.argmax()], values[~pile]
    n_touches = np.sum(pile[1:-1] & ~pile[2:] & ~pile[:-2])
    # Noise touches a limit in lone rows, while a true plateau stays on it.
    if n_touches < PILE or rest.min() < limit < rest.max():
        return 0.0
    noise, gap = min(float(step_spread(rest)), most), np.abs(rest - limit).min()
    if gap > noise:
        return 0.0
    if abs(limit) >= np.abs(rest).max():
        return noise
    # A true zero piles up too. Counts leave it by one count, and a source that is off
    # holds the other channel still as well.
    is_counts = gap > noise / 4 or scaled_count(values)
    others = np.delete(readings, column, axis=0)[:, pile]
    is_off = max(len(np.unique(each)) for each in others) < pile.sum() / 4
    return 0.0 if is_counts or is_off else noise


def near_limit(values: Floats, pile: Flags, noise: float) -> Flags:
    """Return the rows that could have joined the ``pile``, judged by their neighbours.

    To drop only the pile would keep just the rows whose noise pointed away from it.
    """
    distance = np.abs(neighbors(values) - values[pile.argmax()])
    return np.asarray(pile | (distance < NOTABLE * noise))
