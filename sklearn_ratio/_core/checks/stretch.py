"""One event, such as a plume or a burst, that sets the ratio of a whole record.

The fit passes through such an event, so its residuals cannot show that the other rows
disagree. Only a fit without it can.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.linalg import differences, dot, slopes
from sklearn_ratio._core.record import Record

EVENT_SHARE = 0.2  # of all that the channels' steps have in common
EVENT_DENSITY = 4  # how much more of that an event's rows hold than the average row


def dominant_stretch(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if leaving out one short event clearly changes the ratio.

    The event, such as a plume, is the run of rows in which both channels change most.
    """
    rows = _find_event(evidence.record, evidence.fit.corrected)
    if rows is None or not (rest := evidence.without(rows)):
        return
    found = evidence.compared("stretch", rest, rows)
    # With much less to go on, the ratio also moves by chance. A bracket is itself a
    # margin against that, and a fit without one needs a higher level.
    fits = evidence.fit, rest.fit
    widths = [np.ptp(f.interval(0.99 if f.is_plain else 0.95), axis=0) for f in fits]
    if (found.effect > np.hypot(*widths) / 2).any():
        yield replace(found, value=float(rest.fit.ratio[0]))


def has_burst(record: Record, ratio: Floats) -> bool:
    """Tell whether one short event has more residual scatter than all other rows.

    That happens when a burst of material arrives between the two channels' readings.
    The event and the rest get separate fits, so a mere change of ratio is no burst.
    """
    rows = _find_event(record, ratio)
    if rows is None or not record.weight[~rows].any():
        return False
    return _residual_squares(record.take(rows)) > _residual_squares(record.take(~rows))


def _find_event(record: Record, ratio: Floats) -> Flags | None:
    """Flag the short stretch in which both channels change most, if there is one."""
    steps = differences(record.columns)
    # The lesser of the two, so that a spike in one channel is no event.
    shared = np.minimum((ratio @ steps[:-1]) ** 2, steps[-1] ** 2) * record.step_weight
    total = shared.sum()
    start, stop = _maximum_subarray(shared - EVENT_DENSITY * total / len(shared))
    if not shared[start:stop].sum() > EVENT_SHARE * total:
        return None
    # An event rises and dies away over more rows than its steepest part.
    margin, rows = (stop - start) // 2 + 1, np.arange(len(record.weight))
    event = (start - margin <= rows) & (rows <= stop + margin)
    return event if EVENT_DENSITY * event.sum() < len(rows) else None


def _residual_squares(record: Record) -> float:
    """Return the residual sum of squares of the signal regressed on the references."""
    columns = record.deviations
    residual = record.residual(slopes(columns[:-1], columns, record.weight))
    return float(dot(residual * record.weight, residual))


def _maximum_subarray(values: Floats) -> tuple[int, int]:
    """Return the start and the stop of the run of ``values`` with the largest sum."""
    running = np.zeros(len(values) + 1)
    values.cumsum(out=running[1:])
    stop = int((running - np.minimum.accumulate(running)).argmax())
    return int(running[: stop + 1].argmin()), stop
