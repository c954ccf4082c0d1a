"""Find the time column that goes with a channel, and read it."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.columns import (
    find_column,
    list_columns,
    plain,
    read_column,
)
from sklearn_ratio._reduction.time.order import (
    DAY,
    RepeatedTime,
    repeated_hours,
    spread_repeats,
)
from sklearn_ratio._warnings import warn

_SURELY_TIME = re.compile(r"\W*time(stamp)?")
_PERHAPS_TIME = re.compile(r"time|zeit|temps|tiempo|elapsed|^sec(ond)?s?\b|^t(?![a-z])")
_T_AND_LABEL = re.compile(r"t[A-Z]")

TIME_OF_DAY = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"  # as a window's end is written


def find_clocks(
    frame: pd.DataFrame,
    channels: tuple[str, str],
    time: str | None,
    own_time: str | None,
) -> tuple[str, str] | None:
    """Return the time columns of the denominator and the numerator, if there are any.

    ``time`` and ``own_time`` are what the user named for each.
    """
    candidates = _candidates(frame, channels)
    found = [_time_of(channel, candidates, list(frame.columns)) for channel in channels]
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
    """Return the column that the user named, or else the first that holds times."""
    if time is not None:
        return find_column(frame, time)
    return next(iter(_candidates(frame, ())), None)


def empty_clock(frame: pd.DataFrame) -> str | None:
    """Return a column that is named for times and holds nothing."""
    named = (name for name in frame.columns if _SURELY_TIME.match(plain(name)))
    return next((name for name in named if frame[name].isna().all()), None)


def no_clock_error(frame: pd.DataFrame) -> ValueError:
    """Say why a job that needs times has none."""
    if ambiguous := frame.attrs.get("ambiguous_dates"):
        return ValueError(next(iter(ambiguous.values())))
    empty = empty_clock(frame)
    cause = f"{empty!r} is empty" if empty else "none was found"
    return ValueError(
        f"Windows and offsets need a time column, and {cause}. Name one with `time`; "
        f"the columns are {list_columns(frame)}."
    )


def read_times(frame: pd.DataFrame, name: str, zero: str) -> Floats:
    """Return a time column; dates and clocks in seconds from the start of ``zero``."""
    if doubt := frame.attrs.get("ambiguous_dates", {}).get(name):
        raise ValueError(doubt)
    kind = time_kind(frame, name)
    if kind != time_kind(frame, zero):
        raise ValueError(f"Columns {name!r} and {zero!r} hold different kinds of time.")
    if kind not in "cmM":
        return read_column(frame, name)
    first = written_times(frame, zero).min()
    elapsed = written_times(frame, name) - first
    seconds = np.asarray(elapsed if kind == "c" else elapsed.dt.total_seconds(), float)
    if kind != "m" and pd.notna(first):
        seconds = seconds + repeated_hours(seconds + _time_of_day(first))
    return seconds


def written_times(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a time column as it is, but times of day joined to their dates."""
    if midnight := frame.attrs.get("clock_dates", {}).get(name):
        since = pd.to_timedelta(frame[name], "s").dt.round("us")
        return pd.Series(pd.Timestamp(midnight) + since)
    return frame[name]


def first_date(frame: pd.DataFrame, name: str) -> pd.Timestamp | None:
    """Return the date from which `read_times` counts a column of dates."""
    if time_kind(frame, name) != "M":
        return None
    first: pd.Timestamp = written_times(frame, name).min()
    return (
        first.tz_localize("UTC")
        if name in frame.attrs.get("utc_offsets", ())
        else first
    )


def distinct_times(
    frame: pd.DataFrame, name: str, times: Floats, values: Floats
) -> Floats:
    """Return the ``times`` of a column, such that ``values`` can be interpolated."""
    try:
        spread = spread_repeats(times, values)
    except RepeatedTime as error:
        raise ValueError(
            f"{name_row(frame, name, error.row)} repeats the time of an earlier row "
            "with another reading, and the steps do not tell when it was read. "
            "Correct its time, or reduce each record by itself."
        ) from None
    if spread is not times and (label := _label_of_repeats(frame, name)):
        warn(
            f"Rows of one time differ in {label!r}, and were read as one record. If "
            "they are several, reduce each by itself: in a batch, give "
            f"group={label!r}.",
            cause="several records",
        )
    return spread


def _label_of_repeats(frame: pd.DataFrame, clock: str) -> str | None:
    """Return a column that tells the rows of each time apart, as a sensor's id does."""
    most = frame[clock].value_counts().max()
    labels = (name for name in frame.columns if frame[name].nunique() == most)
    return next((n for n in labels if not frame.duplicated([clock, n]).any()), None)


def name_row(frame: pd.DataFrame, clock: str, row: int) -> str:
    """Return a row's number, from 1, and its time, for the start of a message."""
    time = written_times(frame, clock).iloc[row]
    if time_kind(frame, clock) == "c" and time >= 0:
        time = datetime.timedelta(seconds=time)
    return f"Row {row + 1} of the readings ({clock!r} is {time})"


def record_times(frame: pd.DataFrame, clock: str | None) -> Floats:
    """Return the times of a table's rows, or else their numbers."""
    if clock is None:
        return np.arange(1.0, len(frame) + 1)
    return read_times(frame, clock, clock)


def read_moment(frame: pd.DataFrame, clock: str, moment: Any) -> float:
    """Return a number, date, duration or time of day on the scale of `read_times`."""
    if isinstance(moment, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(moment).total_seconds()
    if not isinstance(moment, str | datetime.date | datetime.time | np.datetime64):
        return float(moment)
    kind, first = time_kind(frame, clock), written_times(frame, clock).min()
    if kind in "cM" and re.fullmatch(TIME_OF_DAY, text := str(moment)):
        since_midnight = pd.Timedelta(text + ":00" * (text.count(":") == 1))
        elapsed = (since_midnight.total_seconds() - _time_of_day(first)) % DAY
        # A time outside the record is before it or after it, whichever is nearer.
        duration = np.nanmax(read_times(frame, clock, clock))
        return float(elapsed - DAY * (elapsed > (duration + DAY) / 2))
    if kind != "M":
        raise ValueError(
            f"A window ends at {str(moment)!r}, but {clock!r} holds no dates: give "
            "numbers."
        )
    date = pd.Timestamp(moment)  # type: ignore[arg-type]
    if date.tz is None:
        date = date.tz_localize(first.tz)
    elif first.tz is None:
        raise ValueError(
            f"{clock!r} has no time zone: give {moment!r} without one. If the file "
            "states zones, its times were read as UTC."
        )
    return float((date - first).total_seconds())


def has_own_origin(frame: pd.DataFrame, clock: str) -> bool:
    """Tell whether `read_times` leaves a column as it is."""
    return time_kind(frame, clock) == "f"


def time_kind(frame: pd.DataFrame, name: str) -> str:
    """Return M for dates, m for durations, c for clock times, f for numbers, or O."""
    if name in frame.attrs.get("clock_columns", ()):
        return "M" if name in frame.attrs.get("clock_dates", ()) else "c"
    kind: str = frame[name].dtype.kind
    return "f" if kind in "fiu" else kind


def _time_of_day(time: pd.Timestamp | float) -> float:
    if isinstance(time, pd.Timestamp):
        return (time - time.normalize()).total_seconds()
    return float(time)


def _candidates(frame: pd.DataFrame, channels: tuple[str, ...]) -> list[str]:
    """Return the columns with the surest sign of holding times."""
    columns = [column for column in frame.columns if column not in channels]

    def varies(name: str) -> bool:  # unlike a dwell time
        return time_kind(frame, name) in "fcmM" and frame[name].nunique() > 1

    def rises(name: str) -> bool:  # unlike a temperature or a lifetime
        return varies(name) and frame[name].dropna().is_monotonic_increasing

    return (
        [c for c in columns if _SURELY_TIME.match(plain(c)) and varies(c)]
        or [c for c in columns if is_time_like(c) and rises(c)]
        or [c for c in columns if c in frame.attrs.get("clock_dates", ()) and varies(c)]
        or [c for c in columns if time_kind(frame, c) in "cmM" and varies(c)]
    )


def _time_of(channel: str, times: list[str], columns: list[str]) -> str | None:
    """Choose among ``times`` by a word shared with the channel, or else by position."""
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
    heads = [
        c
        for i, c in enumerate(columns)
        if c in times and (not i or columns[i - 1] not in times)
    ]
    before = [c for c in heads if columns.index(c) < columns.index(channel)]
    return before[-1] if before else times[0]


def is_time_like(name: str) -> bool:
    """Tell whether a column's name is that of a time."""
    return bool(_PERHAPS_TIME.search(plain(name)) or _T_AND_LABEL.match(str(name)))
