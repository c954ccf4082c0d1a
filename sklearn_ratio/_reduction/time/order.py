"""Times that repeat though the rows are in order: coarse stamps, and summer's end."""

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import LONG_GAP

HOUR, DAY = 3600, 86_400
_LAST_CHANGE = 3 * HOUR  # of the night: no country puts its clocks back later


class RepeatedTime(ValueError):
    """A row's time is that of another, and the steps do not tell when it was read."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


def repeated_hours(seconds: Floats) -> Floats:
    """Return what to add to each of ``seconds`` since a midnight, if clocks went back.

    They did where an hour turns a step back into an ordinary step, in a record that
    otherwise never goes back.
    """
    added, rows = np.zeros(len(seconds)), _oldest_first(seconds)
    times = seconds[rows]
    steps = np.diff(times)
    if not (steps > 0).any():
        return added
    usual = np.median(steps[steps > 0])
    # Hourly rows repeat one time, which by day is more likely a slip.
    is_hourly = (steps == 0) & (usual == HOUR) & (times[1:] % DAY <= _LAST_CHANGE)
    back = (steps < 0) | is_hourly
    hidden, is_restart = steps[back] + HOUR, times[1:][back] <= times[0]
    is_ordinary = (hidden >= 0) & (hidden <= LONG_GAP * usual) & ~is_restart
    # It happens once a year, unlike rows that are out of order.
    if is_ordinary.all() and (np.diff(times[1:][back]) > 300 * DAY).all():
        added[rows[1:]] = HOUR * np.cumsum(back)
    return added


def spread_repeats(times: Floats, values: Floats) -> Floats:
    """Space out the rows that share a stamp, as whole minutes make them do.

    ``values`` has shape (channels, rows). Times are left alone unless a channel has
    different readings at one of them. A stamp is taken for its first row's time.
    """
    clashes = [row for each in values for row in _clashes(times, each)[:1]]
    if not clashes:
        return times
    rows = _oldest_first(times)
    steps = np.diff(times[rows])
    if (steps < 0).any() or not steps.any():
        raise RepeatedTime(min(clashes))
    firsts = np.flatnonzero(np.append(True, steps > 0))
    counts = np.diff(firsts, append=len(rows))
    if (crowded := counts > 2 * np.median(counts)).any():  # a clock that stuck
        raise RepeatedTime(rows[firsts[crowded.argmax()] + 1])

    # A stretch of rows may begin late in its first stamp, and end early in its last.
    tick = np.median(steps[steps > 0])
    gaps = np.diff(times[rows[firsts]], prepend=-np.inf, append=np.inf)
    is_first, is_last = gaps[:-1] > 1.5 * tick, gaps[1:] > 1.5 * tick
    is_whole = ~(is_first | is_last)
    usual = np.median(counts[is_whole] if is_whole.any() else counts)
    places = np.where(is_whole, counts, np.maximum(counts, usual))
    skipped = np.where(is_first & ~is_last, places - counts, 0)
    place = np.arange(len(rows)) + np.repeat(skipped - firsts, counts)
    spread = times.copy()
    spread[rows] += place * np.repeat(np.minimum(gaps[1:], tick) / places, counts)
    return spread


def first_step_back(times: Floats) -> int | None:
    """Return the first row that is out of order, be the oldest or the newest first."""
    rows = _oldest_first(times)
    wrong = np.maximum(rows[1:], rows[:-1])[np.diff(times[rows]) < 0]
    return int(wrong.min()) if len(wrong) else None


def _oldest_first(times: Floats) -> NDArray[np.intp]:
    """Return the rows that have a time, from the last if the newest come first."""
    rows = np.flatnonzero(~np.isnan(times))
    return rows[::-1] if np.sign(np.diff(times[rows])).sum() < 0 else rows


def _clashes(times: Floats, values: Floats) -> list[int]:
    """Return the rows whose reading differs from an earlier one of the same time."""
    rows = np.flatnonzero(~np.isnan(times + values))
    _, firsts, groups = np.unique(times[rows], return_index=True, return_inverse=True)
    return list(rows[values[rows] != values[rows[firsts[groups]]]])
