"""Find the time column that goes with a channel, and read it as numbers.

Such a column is called a *clock*. Its numbers are left as they are, while dates, clock
times and durations become seconds since the first reading. The ends of windows are put
on the same scale.
"""

import datetime
import re
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import LONG_GAP
from sklearn_ratio._reduction.columns import (
    find_column,
    list_columns,
    plain,
    read_column,
)
from sklearn_ratio._time.clocks import (
    DAY,
    MINUTE,
    first_step_back,
    oldest_first,
    read_clock,
    repeated_hours,
    run_lengths,
    spread_repeats,
    unit_in_name,
    zone_in_name,
)
from sklearn_ratio._time.dates import read_dates, stated_offset, to_utc

_SURELY_TIME = re.compile(r"\W*time(stamp)?")
_PERHAPS_TIME = re.compile(r"time|zeit|temps|tiempo|elapsed|^sec(ond)?s?\b|^t(?![a-z])")
_T_AND_LABEL = re.compile(r"t[A-Z]")  # Such as tPb206.


def find_clocks(
    frame: pd.DataFrame,
    channels: tuple[str, str],
    time: str | None,
    own_time: str | None,
) -> tuple[str, str] | None:
    """Return the time columns of ``channels``, (denominator, numerator), or None.

    ``time`` and ``own_time`` are the columns that the user named for the denominator
    and for the numerator. Where they are None, the columns are detected.
    """
    if len(frame) == 1:
        raise ValueError("There is only 1 row, and a ratio needs at least 2.")
    candidates, columns = _time_columns(frame, channels), list(frame.columns)
    found = [_clock_of(channel, candidates, columns) for channel in channels]
    first = found[0] if time is None else find_column(frame, time)
    if first is None:
        if own_time is not None:
            raise ValueError(
                "The denominator's time column was not found: name it too."
            )
        return None
    if own_time is not None:
        return first, find_column(frame, own_time)
    return first, (found[1] if first == found[0] else None) or first


def find_clock(frame: pd.DataFrame, time: str | None) -> str | None:
    """Return the column named ``time``, or else the first time column, or None."""
    if time is not None:
        return find_column(frame, time)
    return next(iter(_time_columns(frame, ())), None)


def _time_columns(frame: pd.DataFrame, channels: tuple[str, ...]) -> list[str]:
    """Return the likeliest time columns, by name or type, other than ``channels``."""
    columns = [column for column in frame.columns if column not in channels]

    def varies(name: str) -> bool:  # unlike a dwell time
        column = frame[name]
        return column.dtype.kind in "fiumM" and column.nunique() > 1

    def rises(name: str) -> bool:  # unlike a temperature or a lifetime
        return varies(name) and frame[name].dropna().is_monotonic_increasing

    return (
        [c for c in columns if _SURELY_TIME.match(plain(c)) and varies(c)]
        or [c for c in columns if is_time_like(c) and rises(c)]
        or [c for c in columns if c in frame.attrs.get("clock_dates", ()) and varies(c)]
        or [c for c in columns if time_kind(frame, c) in "cmM" and varies(c)]
    )


def _clock_of(channel: str, times: list[str], columns: list[str]) -> str | None:
    """Choose a channel's time column among ``times``, by its name or its position."""
    if len(times) < 2:
        return next(iter(times), None)

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", _SURELY_TIME.sub(" ", plain(name))))

    common = set.intersection(*map(words, times))
    named = [time for time in times if (words(time) - common) & words(channel)]
    if len(named) == 1:
        return named[0]
    if columns[-1] in times and columns[0] not in times:  # each follows its channels
        columns = columns[::-1]
    # Of adjacent ones, such as seconds and minutes, the first will do.
    groups = groupby(columns, lambda column: column in times)
    heads = [next(group) for are_times, group in groups if are_times]
    before = [c for c in heads if columns.index(c) < columns.index(channel)]
    return before[-1] if before else times[0]


def is_time_like(name: str) -> bool:
    """Tell whether a column's name suggests times, as "Time", "t" or "elapsed" do."""
    return bool(_PERHAPS_TIME.search(plain(name)) or _T_AND_LABEL.match(str(name)))


def empty_clock(frame: pd.DataFrame) -> str | None:
    """Return the name of a column that is called "time" but is empty, or None."""
    named = (name for name in frame.columns if _SURELY_TIME.match(plain(name)))
    return next((name for name in named if frame[name].isna().all()), None)


def no_clock_error(frame: pd.DataFrame) -> ValueError:
    """Return the error for a table that needs a time column and has none."""
    if ambiguous := frame.attrs.get("ambiguous_dates"):
        return ValueError(next(iter(ambiguous.values())))
    empty = empty_clock(frame)
    cause = f"{empty!r} is empty" if empty else "none was found"
    return ValueError(
        f"Windows and offsets need a time column, and {cause}. Name one with "
        f"{option('time')}; the columns are {list_columns(frame)}."
    )


def time_kind(frame: pd.DataFrame, name: str) -> str:
    """Return M for dates, m for durations, c for clock times, f for numbers, or O."""
    if name in frame.attrs.get("clock_columns", ()):
        return "M" if name in frame.attrs.get("clock_dates", ()) else "c"
    kind: str = frame[name].dtype.kind
    return "f" if kind in "fiu" else kind


def has_own_origin(frame: pd.DataFrame, clock: str) -> bool:
    """Tell whether a time column holds plain numbers, which keep their own zero."""
    return time_kind(frame, clock) == "f"


def seconds_per_unit(frame: pd.DataFrame, clock: str) -> float | None:
    """Return the seconds in one unit of the time column ``clock``; None if unstated.

    Dates, clock times and durations give 1, since they are read as seconds.
    """
    return unit_in_name(clock) if has_own_origin(frame, clock) else 1.0


def stated_zone(frame: pd.DataFrame, clock: str) -> float | None:
    """Return the seconds that a column's first date is ahead of UTC, if it says so."""
    stated = (
        frame.attrs.get("utc_offsets", {}).get(clock),
        stated_offset(next(iter(frame[clock].dropna().head(1)), None)),
        zone_in_name(clock),
    )
    return next((ahead for ahead in stated if ahead is not None), None)


def is_absolute(frame: pd.DataFrame, clock: str) -> bool:
    """Tell whether a column's dates carry their zone, or were converted to UTC."""
    has_zone = isinstance(frame[clock].dtype, pd.DatetimeTZDtype)
    return has_zone or clock in frame.attrs.get("utc_offsets", ())


def written_times(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a time column as read, but with times of day joined to any known date."""
    if midnight := frame.attrs.get("clock_dates", {}).get(name):
        since = pd.to_timedelta(frame[name], "s").dt.round("us")
        return pd.Series(pd.Timestamp(midnight) + since)
    return frame[name]


def first_date(frame: pd.DataFrame, name: str) -> pd.Timestamp | None:
    """Return the earliest date in the column ``name``, or None if it has no dates."""
    if time_kind(frame, name) != "M":
        return None
    first: pd.Timestamp = written_times(frame, name).min()
    is_utc = is_absolute(frame, name) and not first.tz
    return first.tz_localize("UTC") if is_utc else first


def read_times(frame: pd.DataFrame, name: str, zero: str) -> Floats:
    """Return a time column as floats.

    Numbers stay as they are. Dates, clock times and durations become seconds since the
    first time in the column ``zero``.
    """
    if doubt := frame.attrs.get("ambiguous_dates", {}).get(name):
        raise ValueError(doubt)
    kind = time_kind(frame, name)
    if name != zero and kind != time_kind(frame, zero):
        raise ValueError(f"Columns {name!r} and {zero!r} hold different kinds of time.")
    if name != zero and kind == "f":
        check_units(unit_in_name(name), unit_in_name(zero), f"{name!r} and {zero!r}")
    if kind not in "cmM":
        return read_column(frame, name)
    first = written_times(frame, zero).min()
    seconds = in_seconds(written_times(frame, name) - first)
    if kind != "m" and pd.notna(first):
        seconds = seconds + repeated_hours(seconds + _time_of_day(first), LONG_GAP)
    return seconds


def in_seconds(times: pd.Series) -> Floats:
    """Return durations in seconds, and numbers as they are."""
    numbers = times.dt.total_seconds() if times.dtype.kind == "m" else times
    return numbers.to_numpy(np.float64, na_value=np.nan)


def check_units(unit: float | None, other: float | None, subject: str) -> None:
    """Warn if two time units, in seconds, are both known and differ.

    ``subject`` names the two columns or tables in the warning.
    """
    if unit and other and unit != other:
        warn(
            f"The times of {subject} state different units, but are compared as they "
            "are. Convert one of them.",
            cause="times",
        )


def record_times(frame: pd.DataFrame, clock: str | None) -> Floats:
    """Return the time column ``clock`` as floats, or for None row numbers from 1."""
    if clock is None:
        return np.arange(1.0, len(frame) + 1)
    return read_times(frame, clock, clock)


def _time_of_day(time: pd.Timestamp | float) -> float:
    """Return the seconds since midnight that the wall clock shows."""
    if isinstance(time, pd.Timestamp):
        wall = time.tz_localize(None)
        return (wall - wall.normalize()).total_seconds()
    return float(time)


def name_row(frame: pd.DataFrame, clock: str, row: int) -> str:
    """Return a row's number, from 1, and its time, for the start of a message."""
    time = written_times(frame, clock).iloc[row]
    if time_kind(frame, clock) == "c" and time >= 0:
        time = datetime.timedelta(seconds=time)
    return f"Row {row + 1} of the readings ({clock!r} is {time})"


def read_moment(frame: pd.DataFrame, clock: str, moment: Any) -> float:
    """Convert a window's end to a number on the scale of the time column ``clock``.

    ``moment`` is a number, duration, time of day or date. The scale is the column's own
    if it holds numbers, and otherwise seconds since its first time.
    """
    kind = time_kind(frame, clock)
    if isinstance(moment, datetime.timedelta | np.timedelta64):
        since = pd.Timedelta(moment - frame[clock].min() if kind == "m" else moment)
        return since.total_seconds() / (seconds_per_unit(frame, clock) or 1)
    if not isinstance(moment, str | datetime.date | datetime.time | np.datetime64):
        return float(moment)
    seconds = read_clock(str(moment)) if kind in "cmM" else None
    if seconds is None and kind != "M":
        raise ValueError(
            f"A window ends at {str(moment)!r}, but {clock!r} holds no dates: give "
            "numbers."
        )

    elapsed, written = read_times(frame, clock, clock), written_times(frame, clock)
    wall = written.dt.tz_localize(None) if kind == "M" else written
    rows = np.argsort(elapsed)[: wall.count()]
    if not len(rows):
        raise no_clock_error(frame)
    first, span = wall.iloc[rows[0]], elapsed[rows[-1]]
    if seconds is not None:
        on_wall = _place_clock_time(str(moment), seconds, first, span)
    elif stated_offset(moment) is None:
        on_wall = _place_date(moment, first, span)
    elif (zone := stated_zone(frame, clock)) is None:
        raise ValueError(f"{clock!r} has no time zone: give {moment!r} without one.")
    else:
        # A zone that only the column's name states has not been applied to its dates.
        ahead = pd.Timedelta(seconds=0 if is_absolute(frame, clock) else zone)
        return _place_date(moment, to_utc([written.min()])[0] - ahead, span)

    is_text = isinstance(moment, str | datetime.time)
    if is_text and frame.attrs.get("utc_offsets", {}).get(clock):
        warn(
            f"A window ends at {str(moment)!r}, which is taken for UTC, while the file "
            f"writes {clock!r} in another zone. Give the end as a date with its zone, "
            "such as 2025-03-14T10:05+01:00.",
            cause="times",
        )
    # The wall clock and the elapsed time part when summer time starts or ends. Of a
    # repeated hour, the first is meant.
    shown = in_seconds(wall - first)[rows]
    nearest = np.abs(np.maximum.accumulate(shown) - on_wall).argmin()
    return float(on_wall + (elapsed[rows] - shown)[nearest])


def _place_clock_time(text: str, seconds: float, first: Any, span: float) -> float:
    """Return the seconds from a record's ``first`` time to a time of day.

    ``text`` is that time as written, ``seconds`` its value, and ``span`` the record's
    length.
    """
    if isinstance(first, pd.Timedelta):
        return seconds - first.total_seconds()
    since = seconds - _time_of_day(first)
    if 0 <= seconds < DAY:  # Otherwise it is a stopwatch's.
        # A time outside the record is before it or after it, whichever is nearer.
        since = since % DAY - DAY * (since % DAY > (span + DAY) / 2)
    is_unclear = text.count(":") == 1 and not isinstance(first, pd.Timestamp)
    if is_unclear and not 0 <= since <= span and 0 < seconds / MINUTE - first <= span:
        warn(
            f"A window ends at {text!r}, which is read as hours:minutes and lies "
            f"outside the record. Write 0:{text} if it is minutes:seconds.",
            cause="times",
        )
    return since


def _place_date(moment: Any, first: pd.Timestamp, span: float) -> float:
    """Return the seconds from a record's ``first`` date to the date ``moment``.

    If day and month can be swapped, the reading nearer to the record counts.
    """
    try:
        dates = read_dates(moment) or to_utc([moment])  # The latter reads "2025-03".
    except ValueError:
        raise ValueError(
            f"A window ends at {moment!r}: give a time such as 2025-03-14 10:05."
        ) from None
    readings = [(date - first).total_seconds() for date in dates]
    if len(readings) > 1 and all(0 <= since <= span for since in readings):
        raise ValueError(
            f"A window ends at {moment!r}, which may have the day or the month first: "
            "write it as year-month-day."
        )
    return min(readings, key=lambda since: abs(since - span / 2))


def distinct_times(
    frame: pd.DataFrame, name: str, times: Floats, values: Floats
) -> Floats:
    """Return column ``name``'s ``times``, with repeats spread out up to the next time.

    That is done only if a channel of ``values``, (channels, rows), has different
    readings at one time, as when a logger writes whole minutes. Raise ValueError if the
    times are then also out of order or stuck.
    """
    conflicts = [row for each in values for row in _conflicting_rows(times, each)[:1]]
    if not conflicts:
        return times
    rows = oldest_first(times)
    firsts, counts = run_lengths(times[rows])
    is_stuck = counts > 2 * np.median(counts)
    is_unordered = len(firsts) == 1 or first_step_back(times) is not None
    if is_unordered or is_stuck.any():
        row = min(conflicts) if is_unordered else rows[firsts[is_stuck.argmax()] + 1]
        raise ValueError(
            f"{name_row(frame, name, row)} repeats the time of an earlier row "
            "with another reading, and the steps do not tell when it was read. "
            "Correct its time, or reduce each record by itself."
        )
    if label := _label_of_repeats(frame, name):
        warn(
            f"Rows of one time differ in {label!r}, and were read as one record. If "
            "they are several, reduce each by itself: in a batch, give "
            f"{option('group', label)}.",
            cause="several records",
        )
    return spread_repeats(times)


def _conflicting_rows(times: Floats, values: Floats) -> list[int]:
    """Return the rows whose reading differs from an earlier one of the same time."""
    rows = np.flatnonzero(~np.isnan(times + values))
    _, firsts, groups = np.unique(times[rows], return_index=True, return_inverse=True)
    return list(rows[values[rows] != values[rows[firsts[groups]]]])


def _label_of_repeats(frame: pd.DataFrame, clock: str) -> str | None:
    """Return a column, such as a sensor's id, that tells apart rows of equal time.

    ``clock`` names the time column. Return None if there is no such column.
    """
    most = frame[clock].value_counts().max()
    labels = (name for name in frame.columns if frame[name].nunique() == most)
    return next((n for n in labels if not frame.duplicated([clock, n]).any()), None)
