"""Small counts, whose noise comes in whole steps."""

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.stats import DECISIVE

_TIES_OF_COUNTS = 0.05  # the share of equal neighbours that marks a channel as counts


def is_counts(values: Floats) -> bool:
    """Tell whether adjacent values are often equal, as small counts are."""
    n_ties = np.count_nonzero(values[1:] == values[:-1])
    return bool(n_ties > _TIES_OF_COUNTS * len(values))


def count_size(values: Floats, rows: Flags | slice = slice(None)) -> float:
    """Return the value of one count if a channel holds small counts, or else 0.

    The value is estimated from all ``values``. Only the test for repeated adjacent
    values, which marks a channel as counts, is limited to ``rows``.
    """
    if size := scaled_count(values):
        return size
    if not is_counts(values[rows]):
        return 0.0
    steps = np.abs(np.diff(values))
    moves = np.sort(steps[steps > 0])
    return float(moves[int(0.1 * (len(moves) - 1))]) if len(moves) else 0.0


def finest_step(values: Floats) -> float:
    """Return the least gap between distinct values: their resolution, if rounded."""
    gaps = np.diff(np.unique(values))
    return float(gaps.min()) if len(gaps) > 1 else 0.0


def scaled_count(values: Floats) -> float:
    """Return the size of one count in sparse, rescaled counts; otherwise 0.

    A correction that differs from row to row leaves only the zeros equal. The other
    readings are then near, but not at, whole multiples of one count.
    """
    if values.all():
        return 0.0
    is_zero = values == 0
    above, n_runs = values[~is_zero], np.sum(is_zero[1:] != is_zero[:-1]) / 2
    # A dead stretch is one run, and counts come at random.
    if n_runs < max(2, min(is_zero.sum(), len(above)) / 3) or above.min() < 0:
        return 0.0
    size = float(np.median(above[above < 1.5 * above.min()]))
    multiples = above / size
    few = multiples[multiples < 3.5]
    n_whole = np.sum(np.abs(few - few.round()) < 0.2)
    are_whole = n_whole > max(0.9 * len(few), len(above) / 3)
    # By Poisson's law the share of zeros sets the others' mean, which a changing beam
    # only raises. Readings with dropouts fall short of it.
    rate = -np.log(is_zero.mean())
    expected = rate / (1 - is_zero.mean())
    stderr = np.sqrt(expected * (1 + rate - expected) / len(above))
    is_poisson = multiples.round().mean() > expected - DECISIVE * stderr
    return size if are_whole and is_poisson else 0.0
