"""The period that each row of a table covers, if its readings are means.

A table may say so itself, by a column of starts and one of ends, or by numbered hours.
Otherwise the user gives a period, and says where in it each row's time stands.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.readings import LONG_GAP, Readings
from sklearn_ratio._core.stats import EVIDENT
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.time.clocks import (
    find_clock,
    in_seconds,
    is_time_like,
    name_row,
    read_times,
    time_kind,
    written_times,
)
from sklearn_ratio._time.clocks import DAY, HOUR, MINUTE, read_duration

#: The share of its period that lies before a row's time.
STAMPS = {"start": 0.0, "middle": 0.5, "end": 1.0}

_START = re.compile(
    r"start|begin+(?:ing)?|anfang|d[ée]but|(?<![a-z])(?:from|von)(?![a-z])"
)
_END = re.compile(r"ende?|stop|finish|(?<![a-z])(?:to|until|bis|fin)(?![a-z])")
_HOURS = re.compile(r"(?:hour|hr|stunde|heure|hora|ora|uur)s?(?:[\W_].*|ending)?")
_MINUTES = re.compile(r"minutes?|minuto")
_SHORTER = (*range(1, 13), 24)  # what an assumed period is divided by, to try others


class Periods(NamedTuple):
    """The length of the period that each row is a mean over, and its time stamp.

    ``stamp`` says whether a row's time is the start, middle or end of its period.
    """

    lengths: Floats  # in the unit of the times
    stamp: str

    @property
    def usual_length(self) -> float:
        return float(np.nanmedian(self.lengths))

    def middles(self, times: Floats) -> Floats:
        return times + (0.5 - STAMPS[self.stamp]) * self.lengths


def join_hours(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """Add a column of numbered hours, and any minutes, to a table's column of days.

    Return the table, and where in its hour each row's time stands: "start" for hours 0
    to 23, "end" for 1 to 24, or None if the rows are not hourly means.
    """

    def numbers(pattern: re.Pattern[str], most: int) -> Iterator[pd.Series]:
        for name, column in frame.items():
            is_named = column.dtype.kind in "fiu" and pattern.fullmatch(plain(name))
            if is_named and column.dropna().isin(range(most + 1)).all():
                yield column

    times = [name for name in frame.columns if time_kind(frame, name) in "cM"]
    hours, minutes = next(numbers(_HOURS, 24), None), next(numbers(_MINUTES, 59), None)
    if hours is None or len(times) != 1 or not has_bare_days(frame, day := times[0]):
        return frame, None
    if frame[day].is_unique:  # then they count something else, such as the valid hours
        return frame, None
    seconds = HOUR * hours + (0 if minutes is None else MINUTE * minutes)
    joined = frame.copy()
    joined[day] = frame[day] + pd.to_timedelta(seconds, "s")
    if minutes is not None or joined[day].duplicated().mean() > 0.5:
        return joined, None
    return joined, "start" if hours.min() == 0 else "end"


def has_bare_days(frame: pd.DataFrame, clock: str) -> bool:
    """Tell whether a time column holds dates without times."""
    dates = frame[clock]
    return dates.dtype.kind == "M" and dates.equals(dates.dt.normalize())


def find_ends(frame: pd.DataFrame) -> dict[str, str]:
    """Map each column of start times to its column of ends: StartDate to EndDate.

    Where days and times of day have columns of their own, the times come first.
    """
    kinds = "cmM" if find_clock(frame, None) else "f"  # as a spreadsheet's days
    times = [
        name
        for name in frame.columns
        if time_kind(frame, name) in kinds or is_time_like(name)
    ]
    times.sort(key=lambda name: name not in frame.attrs.get("clock_columns", ()))
    return {
        start: end
        for start, end in product(times, times)
        if (rest := _START.subn("", plain(start), 1))[1]
        and rest == _END.subn("", plain(end), 1)
    }


def read_lengths(frame: pd.DataFrame, start: str, end: str) -> Floats:
    """Return each row's duration, from the time columns ``start`` and ``end``.

    It is in seconds, unless the columns hold plain numbers. Raise ValueError if they
    hold unlike kinds of time, or a row does not end after it starts.
    """
    kinds = time_kind(frame, start), time_kind(frame, end)
    first, last = (written_times(frame, name) for name in (start, end))
    if kinds[1] == "c" and kinds[0] in "cM":  # a time of day ends within a day
        since = first if kinds[0] == "c" else in_seconds(first - first.dt.normalize())
        return np.asarray(DAY - (since - last.to_numpy()) % DAY)
    if kinds[0] != kinds[1] or kinds[1] == "O":
        raise ValueError(
            f"{end!r} does not hold times like those of {start!r}. Name the column of "
            f"ends with {option('end_time')}."
        )
    lengths = read_times(frame, end, start) - read_times(frame, start, start)
    if has_bare_days(frame, start) and has_bare_days(frame, end):
        pause = in_seconds(first.sort_values().shift(-1)[first.index] - last)
        least = np.min(pause, initial=np.inf, where=~np.isnan(pause))
        if least > 0 and (0 in lengths or (least == DAY < np.nanmax(lengths))):
            warn(
                f"The days in {end!r} were taken to belong to their periods, since "
                "none is the start of the next. If they do not, write the times too.",
                cause="times",
            )
            lengths = np.where(lengths < 0, lengths, lengths + DAY)
    if (is_wrong := lengths <= 0).any():
        raise ValueError(
            f"{name_row(frame, start, int(is_wrong.argmax()))} ends at "
            f"{last.iloc[is_wrong.argmax()]}, which is not after its start. Correct "
            f"{end!r}, or give {option('period')} instead."
        )
    return lengths


def check_period(period: Any) -> float:
    """Return a duration such as "24h" in seconds, or a bare number as it is.

    Raise ValueError unless it is finite and above 0.
    """
    length = read_duration(period)
    if length is None and not isinstance(period, bool):
        length = pd.to_numeric(str(period), errors="coerce")
    if not (length and 0 < length < np.inf):
        raise ValueError(
            f"{option('period', period)} is not a duration above 0. Write it like 24h, "
            "15min or 7d."
        )
    return float(length)


def read_period(period: Any, unit: float | None) -> float:
    """Convert a ``period`` such as "24h" to a time unit that is ``unit`` seconds long.

    A bare number is taken to be in that unit already, and is required if it is None.
    """
    if read_duration(period) is None:
        return check_period(period)
    if unit is None:
        raise ValueError(
            f"The times are numbers of no stated unit, so give {option('period')} as a "
            "number in that unit."
        )
    return check_period(period) / unit


def period_means(fast: Readings, ends: Floats, coverage: float) -> Floats:
    """Return the mean of ``fast`` over each period, from ``ends[0]`` to ``ends[1]``.

    A period gives NaN if readings cover less of it than the share ``coverage``.
    """
    steps, lengths = np.diff(fast.times), ends[1] - ends[0]
    # A long step between two like ones is no gap, but a slower rate of logging.
    beside = np.minimum(np.pad(steps, 1)[:-2], np.pad(steps, 1)[2:])
    usual = np.maximum(fast.usual_step, beside.clip(max=np.min(lengths) / LONG_GAP))
    means, covered = fast.over(ends, LONG_GAP * usual)
    if 2 * np.sum(np.abs(steps - fast.step) < fast.step / LONG_GAP) > len(steps):
        # Where readings are regular, each missing one counts, though a mean bridges it.
        _, covered = fast.over(ends, 1.5 * usual)
    return np.where(np.round(covered / lengths, 6) >= coverage, means, np.nan)


def better_period(
    times: Floats, values: Floats, fast: Readings, length: float, stamp: str
) -> tuple[float, str] | None:
    """Return an averaging period and stamp that fit far better than assumed, or None.

    ``values`` are taken for means over ``length``, with ``times`` at the ``stamp``:
    "start", "middle" or "end". Each trial averages the ``fast`` record over its
    periods, and is scored by Spearman's correlation with ``values``.
    """
    lengths = [length / k for k in _SHORTER if length / k >= fast.step] or [length]
    trials = [(length, stamp), *product(lengths, STAMPS)]
    starts = np.array([times - STAMPS[at] * each for each, at in trials])
    stops = starts + [[each] for each, _ in trials]
    means, _ = fast.over(np.array([starts, stops]), LONG_GAP * fast.usual_step)
    is_whole = ~np.isnan(means).any(axis=0)
    if (dof := is_whole.sum() - 2) < 1:
        return None
    ranks = rankdata(np.vstack([values, means])[:, is_whole], axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(ranks, axis=1)
    correlation = divide(ranks[1:] @ ranks[0], norms[1:] * norms[0])
    # One swap of two neighbouring ranks is no evidence.
    unexplained = 1 - correlation**2 + 1 / dof**2
    least_gain = max(2, np.exp(2 * EVIDENT / np.sqrt(dof)))
    best = int(unexplained.argmin())
    return trials[best] if unexplained[0] > least_gain * unexplained[best] else None
