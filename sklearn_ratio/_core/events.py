"""The one stretch of a record, if any, in which most of its changes happen."""

import numpy as np

from sklearn_ratio._core import Flags, Floats, differences, dot
from sklearn_ratio._core.linalg import slopes
from sklearn_ratio._core.records import Record

_DOMINANT = 0.2  # of all that the channels' steps share
_DENSER = 4  # than the record's average: how much the steps of an event share


def find_event(record: Record, ratio: Floats) -> Flags | None:
    """Return the stretch that holds much of what the channels' steps share."""
    steps = differences(record.columns)
    # The lesser of the two, so that a spike in one channel is no event.
    shared = np.minimum((ratio @ steps[:-1]) ** 2, steps[-1] ** 2) * record.step_weight
    total = shared.sum()
    start, stop = _maximum_subarray(shared - _DENSER * total / len(shared))
    if not shared[start:stop].sum() > _DOMINANT * total:
        return None
    # An event rises and dies away over more rows than its steepest part.
    margin, rows = (stop - start) // 2 + 1, np.arange(len(record.weight))
    event = (start - margin <= rows) & (rows <= stop + margin)
    return event if _DENSER * event.sum() < len(rows) else None


def has_burst(record: Record, ratio: Floats) -> bool:
    """Tell whether an event is noisier than all the other rows together.

    That happens when a burst of material arrives between the two channels' readings.
    Each part is fitted by itself, so an event that merely has another ratio is no
    burst.
    """
    rows = find_event(record, ratio)
    if rows is None or not record.weight[~rows].any():
        return False
    return _scatter(record.take(rows)) > _scatter(record.take(~rows))


def _scatter(record: Record) -> float:
    """Return the residual sum of squares of least squares."""
    columns = record.centered(record.columns)
    ratio = slopes(columns[:-1], columns, record.weight)
    residual = columns[-1] - ratio @ columns[:-1]
    return float(dot(residual * record.weight, residual))


def _maximum_subarray(values: Floats) -> tuple[int, int]:
    """Return the start and the stop of the run of ``values`` with the largest sum."""
    running = np.zeros(len(values) + 1)
    values.cumsum(out=running[1:])
    stop = int((running - np.minimum.accumulate(running)).argmax())
    return int(running[: stop + 1].argmin()), stop
