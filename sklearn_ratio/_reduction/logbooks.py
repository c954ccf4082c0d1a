"""Read a sensor's or a monitor's table: its channel, its times and its periods."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import median_step
from sklearn_ratio._reduction.columns import (
    find_column,
    list_columns,
    plain,
    read_column,
)
from sklearn_ratio._reduction.options import Options
from sklearn_ratio._reduction.time.clocks import (
    distinct_times,
    find_clocks,
    has_own_origin,
    name_row,
    time_kind,
)
from sklearn_ratio._reduction.time.periods import (
    Periods,
    find_ends,
    has_bare_days,
    join_hours,
    read_lengths,
    read_period,
)
from sklearn_ratio._reduction.time.scales import Timeline
from sklearn_ratio._time.clocks import (
    HOUR,
    first_step_back,
    read_duration,
)

# Ratios of two records' steps.
FASTER = 1.9  # above this, the slower record sets the rows, so no reading is reused
MUCH_FASTER = 3.9  # above this, the faster record is averaged, not interpolated
MONITOR, SENSOR = 0, 1


class Logbook(NamedTuple):
    """A sensor's or a monitor's table, and its name for messages."""

    name: str
    frame: pd.DataFrame
    stamp: str | None = None  # "start" or "end", if it has dates and numbered hours

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame) -> Logbook:
        """Make a time column of an index of dates, or of dates and numbered hours."""
        label = frame.index.name or "time"
        if frame.index.dtype.kind in "mM" and label not in frame:
            frame = frame.reset_index(names=[label])
        return cls(name, *join_hours(frame.reset_index(drop=True)))

    def has(self, column: str) -> bool:
        return plain(column) in map(plain, self.frame.columns)


class Record(NamedTuple):
    """The channel of a `Logbook`, and its times."""

    book: Logbook
    name: str
    clock: str
    values: Floats
    timeline: Timeline
    periods: Periods | None  # if they are known


def usual_length(periods: Periods | None, times: Floats) -> float:
    if periods:
        return float(np.nanmedian(periods.lengths))
    return median_step(np.unique(times[~np.isnan(times)]))


def read_record(
    book: Logbook, column: str, time: str | None, options: Options
) -> Record:
    """Read one table's channel. Messages say which of the tables they are about."""
    frame = book.frame
    try:
        name = find_column(frame, column)
        values = read_column(frame, name)
        clock, periods = _find_times(book, name, time, options)
        timeline = Timeline.read(frame, clock, book.name)
        elapsed = distinct_times(frame, clock, timeline.elapsed, values[np.newaxis])
    except ValueError as error:
        raise ValueError(f"In {book.name}: {error}") from None
    if (row := first_step_back(elapsed)) is not None:
        warn(
            f"In {book.name}: {name_row(frame, clock, row)} is out of order, so the "
            "rows were sorted. If its clock was reset, split the table there.",
            cause="times",
        )
    return Record(book, name, clock, values, timeline.spaced(elapsed), periods)


def _find_times(
    book: Logbook, channel: str, time: str | None, options: Options
) -> tuple[str, Periods | None]:
    """Return a channel's time column, and the periods that the table itself shows."""
    frame = book.frame
    end = options.end_time and find_column(frame, options.end_time)
    pairs = {s: e for s, e in find_ends(frame).items() if not end or e == end}
    if time is None and pairs:
        time = next(iter(pairs.values() if options.stamp == "end" else pairs))
    clock, _ = find_clocks(frame, (channel, end or channel), time, None) or (None, None)
    ambiguous = frame.attrs.get("ambiguous_dates")
    if ambiguous and (clock is None or time_kind(frame, clock) != "M"):
        raise ValueError(next(iter(ambiguous.values())))
    if clock is None:
        raise ValueError(
            "Two tables are paired by their times, and no time column was found. "
            f"Name one with {option('time')}; the columns are {list_columns(frame)}."
        )
    for start, stop in ({clock: end} if end else pairs).items():
        if clock in (start, stop):
            is_read = options.period is None  # which would overrule them
            lengths = (
                read_lengths(frame, start, stop) if is_read else np.zeros(len(frame))
            )
            return clock, Periods(lengths, "start" if clock == start else "end")
    hours = np.full(len(frame), float(HOUR))
    return clock, Periods(hours, book.stamp) if book.stamp else None


def settle_periods(
    records: tuple[Record, Record],
    times: list[Floats],
    unit: float | None,
    options: Options,
) -> tuple[Record, Record]:
    """Give the monitor and the sensor their periods, on the scale of their ``times``.

    What the user says of the monitor comes first, then what each table shows, and last
    what is usual. A record keeps None if its rows are taken as they stand.
    """
    periods = [_rescaled(*pair) for pair in zip(records, times, strict=True)]
    steps = [usual_length(None, each) for each in times]
    has_days = [has_bare_days(each.book.frame, each.clock) for each in records]

    def by_step(which: int, stamp: str) -> Periods:
        return Periods(np.full(len(times[which]), steps[which]), stamp)

    if options.period is not None or options.stamp:
        usual = by_step(MONITOR, "start" if has_days[MONITOR] else "middle")
        lengths, stamp = periods[MONITOR] or usual
        if options.period is not None:
            _check_unit(options.period, records[MONITOR], steps[SENSOR])
            lengths = np.full(len(lengths), read_period(options.period, unit))
        periods[MONITOR] = Periods(lengths, options.stamp or stamp)

    # Beside a faster record a date names its day, unless an offset is there to move it.
    slower, least = int(np.argmax(steps)), MUCH_FASTER if all(has_days) else FASTER
    if has_days[slower] and max(steps) > least * min(steps) and options.offset == 0:
        periods[slower] = periods[slower] or by_step(slower, "start")
    # Beside known periods, so does any date, and a row as long starts at its time.
    for which, other in (MONITOR, SENSOR), (SENSOR, MONITOR):
        if (known := periods[other]) and not periods[which] and known.stamp != "middle":
            ratio = steps[which] / usual_length(known, times[other])
            is_alike = 1 / FASTER < ratio < FASTER and options.offset in (0, "auto")
            if has_days[which] or is_alike:
                periods[which] = by_step(which, "start")
    monitor, sensor = (
        r._replace(periods=p) for r, p in zip(records, periods, strict=True)
    )
    return monitor, sensor


def _check_unit(period: Any, monitor: Record, sensor_step: float) -> None:
    """Refuse a bare number beside dates, unless it can well be a number of seconds."""
    is_dated = not has_own_origin(monitor.book.frame, monitor.clock)
    is_bare = is_dated and read_duration(period) is None
    if is_bare and (isinstance(period, str) or period < sensor_step):
        raise ValueError(f"{option('period', period)} needs a unit, as in '24h'.")


def _rescaled(record: Record, times: Floats) -> Periods | None:
    """Convert a record's periods as its times were, such as from days to seconds."""
    if record.periods is None:
        return None
    scale = (np.nanmax(times) - np.nanmin(times)) / np.nanmax(record.timeline.elapsed)
    return record.periods._replace(lengths=record.periods.lengths * round(scale, 6))


def find_covariate(name: str, records: tuple[Record, Record]) -> tuple[int, str]:
    """Return which record holds a covariate, the sensor first, and its exact name."""
    for owner in (SENSOR, MONITOR):
        book = records[owner].book
        if not book.has(name):
            continue
        found = find_column(book.frame, name)
        if book.frame[found].notna().any():
            if found in (r.name for r in records):
                raise ValueError(
                    f"{found!r} is a column of the ratio, so it cannot be a covariate."
                )
            return owner, found
    columns = "; ".join(
        dict.fromkeys(
            f"{r.book.name} has {list_columns(r.book.frame)}" for r in records[::-1]
        )
    )
    raise ValueError(f"No column {name!r} for {option('covariate')}: {columns}.")
