"""Rows that were sorted by value, which hides their noise."""

import numpy as np

from sklearn_ratio._core import Floats, dot
from sklearn_ratio._core.records import FEWEST_ROWS, Record


def is_sorted(values: Floats) -> bool:
    """Tell values that were sorted from a clean ramp, whose steps are alike."""
    if len(values) < FEWEST_ROWS or not is_monotonic(values):
        return False
    steps = np.abs(np.diff(values))
    both = steps[1:] + steps[:-1]
    unlike = np.abs(np.diff(steps))[both > 0] / both[both > 0]
    # Between random spacings, this is uniform on [0, 1].
    return bool(len(unlike) >= FEWEST_ROWS / 2 and np.median(unlike) > 0.3)


def is_monotonic(values: Floats) -> bool:
    """Tell whether the values never rise, or never fall."""
    later, earlier = values[1:], values[:-1]
    return not (later < earlier).any() or not (later > earlier).any()


def noise_matters(rows: Record, ratio: Floats, n_rows: Floats) -> bool:
    """Tell whether hidden noise could move the ratio by two of its errors."""
    columns = rows.centered(rows.columns)
    fitted = np.nan_to_num(ratio) @ columns[:-1]
    residual = columns[-1] - fitted
    noise, energy = (dot(each * rows.weight, each) for each in (residual, fitted))
    # Relative to the ratio, the bias can be noise / energy, and the error's square is
    # that over the number of rows.
    return bool(noise * n_rows > 2**2 * energy)
