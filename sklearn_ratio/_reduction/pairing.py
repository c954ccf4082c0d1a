"""Pair a sensor's table with a monitor's by time, on the rows of the slower one.

The monitor is the reference instrument, and holds the denominator. Each table's channel
and times are read, both are put on one scale, and the faster record is averaged or
interpolated to the rows of the slower.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.outliers import find_fills
from sklearn_ratio._core.readings import Readings, is_evenly_spaced, median_step
from sklearn_ratio._reduction.channels import AlignedRows, Channels
from sklearn_ratio._reduction.columns import (
    find_column,
    list_columns,
    plain,
    read_column,
)
from sklearn_ratio._reduction.options import Options
from sklearn_ratio._reduction.time.align import OffsetEstimate, resample
from sklearn_ratio._reduction.time.clocks import (
    distinct_times,
    find_clocks,
    has_own_origin,
    is_absolute,
    name_row,
    time_kind,
    written_times,
)
from sklearn_ratio._reduction.time.periods import (
    STAMPS,
    Periods,
    better_period,
    find_ends,
    has_bare_days,
    join_hours,
    period_means,
    read_lengths,
    read_period,
)
from sklearn_ratio._reduction.time.scales import Timeline, on_one_scale
from sklearn_ratio._reduction.windows.detection import Windows, in_time_order
from sklearn_ratio._reduction.windows.spans import inside
from sklearn_ratio._time.clocks import (
    HOUR,
    first_step_back,
    read_duration,
    write_duration,
)

OUTSIDE = "outside the time that the files share"

# Ratios of two records' steps.
_FASTER = 1.9  # above this, the slower record sets the rows, so no reading is reused
_MUCH_FASTER = 3.9  # above this, the faster record is averaged, not interpolated
_MONITOR, _SENSOR = 0, 1


class Logbook(NamedTuple):
    """A sensor's or a monitor's table, and its name for messages."""

    name: str
    frame: pd.DataFrame
    stamp: str | None = None  # "start" or "end", if it has dates and numbered hours

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame) -> Logbook:
        """Wrap a table, and move its times into one column if they are elsewhere.

        They may be its index, or a column of days beside one of numbered hours.
        """
        label = frame.index.name or "time"
        if frame.index.dtype.kind in "mM" and label not in frame:
            frame = frame.reset_index(names=[label])
        return cls(name, *join_hours(frame.reset_index(drop=True)))

    def has(self, column: str) -> bool:
        return plain(column) in map(plain, self.frame.columns)


class _Record(NamedTuple):
    """The one column of a `Logbook` that enters the ratio, with its times."""

    book: Logbook
    name: str
    clock: str
    values: Floats
    timeline: Timeline
    periods: Periods | None  # if they are known


@dataclass(frozen=True, kw_only=True)
class PairedChannels(Channels):
    """The monitor's channel, the sensor's, and any covariates, padded with NaN.

    A row that is a mean has the time of its middle.
    """

    records: tuple[_Record, _Record]
    owners: tuple[int, ...]  # the record that each channel comes from
    options: Options

    @classmethod
    def pair(
        cls, monitor: Logbook, sensor: Logbook, names: tuple[str, str], options: Options
    ) -> PairedChannels:
        """Read a reference's and a sensor's channel onto a common time axis.

        ``names`` are the column of ``monitor``, the reference instrument, and that of
        ``sensor``. Any covariates in ``options`` are read too.
        """
        time, own_time = options.time, options.numerator_time
        if time is not None and own_time is None and sensor.has(time):
            time, own_time = time if monitor.has(time) else None, time
        below = _read_record(monitor, names[0], time, options)
        above = _read_record(sensor, names[1], own_time, Options())
        offset = 0.0 if options.offset == "auto" else options.offset
        *stamps, start = on_one_scale(above.timeline, below.timeline, offset)
        is_raw = start is None and has_own_origin(monitor.frame, below.clock)
        stamps = [each + below.timeline.start * is_raw for each in stamps[::-1]]
        unit = below.timeline.unit if start is None else 1.0
        records = _settle_periods((below, above), stamps, unit, options)
        times = [
            record.periods.middles(own) if record.periods else own
            for record, own in zip(records, stamps, strict=True)
        ]

        channels = {(i, each.name): each.values for i, each in enumerate(records)}
        for covariate in options.covariate:
            owner, name = _find_covariate(covariate, records)
            channels[owner, name] = read_column(records[owner].book.frame, name)
        owners, found = zip(*channels, strict=True)
        return cls(
            found,
            below.clock,
            _stack_padded(*(times[owner] for owner in owners)),
            _stack_padded(*channels.values()),
            start,
            records=records,
            owners=owners,
            options=options,
        )

    def are_interpolated(self, has_offset: bool) -> bool:
        return True

    def find_offset(self, windows: Windows) -> OffsetEstimate:
        """Estimate the time offset of the sensor against the reference instrument.

        It is 0, with an infinite error, if the reference has long gaps between its
        rows.
        """
        # The search takes each row to last until the next.
        if _usual_step(self.times[_MONITOR]) > _FASTER * self._row_lengths[_MONITOR]:
            return OffsetEstimate(0.0, np.inf)
        return super().find_offset(windows)

    def check_covariates(self, rows: AlignedRows) -> None:
        """Warn of fill values in a covariate; raise if it is constant or collinear."""
        fitted = rows.readings[rows.in_signal, 2:]
        for j, name in enumerate(self.names[2:]):
            if (is_fill := find_fills(read := self.series(j + 2).to_numpy())).any():
                warn(
                    f"The covariate {name!r} is often exactly {read[is_fill][0]:g}, "
                    "which looks like a fill value. Empty those cells, or give "
                    f"{option('robust', True)}.",
                    cause="fill",
                )
            # Scaled by their size, so that what rounding leaves of a constant is small.
            scaled = divide(fitted[:, : j + 1], np.abs(fitted[:, : j + 1]).max(axis=0))
            rank = np.linalg.matrix_rank(scaled - scaled.mean(axis=0), ROUNDING**0.5)
            if rank <= j < len(fitted) - 1:
                raise ValueError(
                    f"The covariate {name!r} is constant in the rows that are fitted"
                    + ", or follows from the others" * bool(j)
                    + ", so its effect cannot be measured. Take it out of "
                    + f"{option('covariate')}."
                )

    @property
    def n_skipped(self) -> int:
        return sum(len(r.values) for r in self.records) - int(self._usable[:2].sum())

    def aligned(
        self, timing: OffsetEstimate, method: str | None
    ) -> tuple[Floats, Floats]:
        """Return the slower table's times, and the readings there: (rows, channels).

        The sensor's times are shifted by ``timing``. The faster table is averaged, or
        interpolated by ``method`` (None: cubic if evenly spaced, else linear).
        Incomplete rows are dropped, and ValueError is raised if none is left.
        """
        slow, lengths = self._slow_rows(timing)
        columns = []
        for which, owner in enumerate(self.owners):
            readings = self._readings(which, timing)
            if owner == self._slower:
                columns.append(resample(readings, slow.times, "linear"))
            elif self._is_averaged:
                ends = slow.times + np.outer([-0.5, 0.5], lengths)
                columns.append(period_means(readings, ends, self.options.coverage))
            else:
                smooth = "cubic" if is_evenly_spaced(readings.times) else "linear"
                columns.append(resample(readings, slow.times, method or smooth))
        is_whole = ~np.isnan(columns).any(axis=0)
        if not is_whole.any():
            lacking = self.names[np.isnan(columns).sum(axis=1).argmax()]
            raise ValueError(
                f"No row of {self.records[self._slower].book.name} has enough readings "
                f"of {lacking!r} around it. Check that both files use the same clock"
                + f", or lower {option('coverage')}" * self._is_averaged
                + "."
            )
        return slow.times[is_whole], np.transpose(columns)[is_whole]

    def count_dropped(self, rows: AlignedRows, windows: Windows) -> dict[str, int]:
        """Count, by reason, the slower table's rows with no partner in the faster."""
        times = self._slow_rows(rows.timing)[0].times
        is_wanted = inside(times, windows.signal) if windows.signal else True
        dropped = times[is_wanted & ~np.isin(times, rows.times)]
        fast = self._readings(1 - self._slower, rows.timing).times
        gap = "in a gap of"
        if self._is_averaged:
            gap = f"under {100 * self.options.coverage:g}% covered by"
        other = self.records[1 - self._slower].book.name
        gap += f" {other}" + " or a covariate" * (len(self.names) > 2)
        is_outside = (dropped < fast[0]) | (dropped > fast[-1])
        return dict(Counter(OUTSIDE if flag else gap for flag in is_outside))

    def check_periods(self, rows: AlignedRows) -> None:
        """Warn if the reference's averaging period or time stamp seems to be wrong.

        That is so if the sensor's means over other periods correlate far better with
        it.
        """
        monitor, lengths = self.records[_MONITOR], self._slow_rows(rows.timing)[1]
        if self._slower == _SENSOR or not self._is_averaged or np.ptp(lengths):
            return
        stamp = monitor.periods.stamp if monitor.periods else "middle"
        stamps = rows.times[rows.in_signal] + (STAMPS[stamp] - 0.5) * lengths[0]
        sensor = self._readings(_SENSOR, rows.timing)
        values = rows.readings[rows.in_signal, 0]
        if better := better_period(stamps, values, sensor, lengths[0], stamp):
            has_unit = not has_own_origin(monitor.book.frame, monitor.clock)
            assumed, length = (
                write_duration(each) if has_unit or self.start else f"{each:g}"
                for each in (lengths[0], better[0])
            )
            warn(
                f"Each of the monitor's rows was taken for a mean over {assumed}, with "
                f"its time at the {stamp}, but the sensor follows it far better with "
                f"{option('period', length)} and {option('stamp', better[1])}. If that "
                "is what the rows cover, give those. If a clock is off, give "
                f"{option('offset', 'auto')}.",
                cause="period",
            )

    def sensor_readings(self, timing: OffsetEstimate) -> pd.DataFrame:
        """Return all the sensor's readings, with the covariates interpolated to them.

        The index holds each time as written, its shift by ``timing``, and the result on
        the reference's clock.
        """
        book, _, clock, values, *_ = self.records[_SENSOR]
        rows = slice(len(values))
        times = timing.apply(pd.Series(0, self.times[_SENSOR, rows])).index.to_numpy()
        order = in_time_order(times)
        table = np.full((len(times), len(self.names) - 1), np.nan)
        table[:, 0] = self.values[_SENSOR, rows]
        for which in range(2, len(self.names)):
            readings = self._readings(which, timing)
            table[order, which - 1] = resample(readings, times[order], "linear")
        written = written_times(book.frame, clock)
        if is_absolute(book.frame, clock) and not written.dt.tz:
            written = written.dt.tz_localize("UTC")
        offsets = times - self.times[_SENSOR, rows]
        index = pd.MultiIndex.from_arrays(
            [written, offsets, times], names=["time", "offset", "paired"]
        )
        return pd.DataFrame(table, index, list(self.names[1:]))

    def noise_kept(self, rows: AlignedRows) -> float:
        """Return the share of the sensor's noise variance left after resampling it."""
        sensor = self._readings(_SENSOR, rows.timing)
        share = np.interp(rows.times, sensor.times, np.arange(len(sensor))) % 1
        kept = np.mean(share**2 + (1 - share) ** 2)
        if self._is_averaged and self._slower == _MONITOR:
            kept = min(kept, np.mean(sensor.step / self._slow_rows(rows.timing)[1]))
        return float(kept)

    def _readings(self, which: int, timing: OffsetEstimate) -> Readings:
        """Return channel ``which``, one reading per time, on the reference's clock."""
        series = self._distinct[which]
        series = timing.apply(series) if self.owners[which] == _SENSOR else series
        return Readings(series.index.to_numpy(), series.to_numpy())

    @cached_property
    def _distinct(self) -> list[pd.Series]:
        """Each channel in time order, with only the first reading at each time."""
        channels = map(self.series, range(len(self.names)))
        return [each[~each.index.duplicated()] for each in channels]

    def _slow_rows(self, timing: OffsetEstimate) -> tuple[Readings, Floats]:
        """Return the slower table's readings, and the duration that each covers."""
        slow = self._readings(which := self._slower, timing)
        if (periods := self.records[which].periods) is None:
            return slow, np.full(len(slow), slow.step)
        rows = np.flatnonzero(self._usable[which])
        _, first = np.unique(self.times[which, rows], return_index=True)
        return slow, periods.lengths[rows[first]]

    @cached_property
    def _row_lengths(self) -> list[float]:
        """The usual duration of a row in the reference's table and in the sensor's."""
        usable = np.where(self._usable, self.times, np.nan)
        return [
            record.periods.usual_length if record.periods else _usual_step(times)
            for record, times in zip(self.records, usable, strict=False)
        ]

    @property
    def _slower(self) -> int:
        """Which table gives the times: 0, the reference, or 1, a far slower sensor."""
        return int(self._row_lengths[_SENSOR] > _FASTER * self._row_lengths[_MONITOR])

    @property
    def _is_averaged(self) -> bool:
        """True if the faster table is averaged to the slower, False if interpolated."""
        if self.options.align:
            return self.options.align == "mean"
        least = _FASTER if self.records[self._slower].periods else _MUCH_FASTER
        return max(self._row_lengths) > least * min(self._row_lengths)


def _stack_padded(*columns: Floats) -> Floats:
    table = np.full((len(columns), max(map(len, columns))), np.nan)
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table


def _usual_step(times: Floats) -> float:
    """Return the median step between distinct times, which may be in any order."""
    return median_step(np.unique(times[~np.isnan(times)]))


def _read_record(
    book: Logbook, column: str, time: str | None, options: Options
) -> _Record:
    """Read a table's ``column``, with its times and any averaging periods.

    ``time`` names the time column, or is None to find it. Errors and warnings name the
    table.
    """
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
    return _Record(book, name, clock, values, timeline.spaced(elapsed), periods)


def _find_times(
    book: Logbook, channel: str, time: str | None, options: Options
) -> tuple[str, Periods | None]:
    """Return a channel's time column, and the period that each row is a mean over.

    The periods come from start and end columns or numbered hours, and are otherwise
    None. ``time`` is the column that the user named. Raise ValueError if none is found.
    """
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
            lengths = np.zeros(len(frame))
            if options.period is None:  # which would overrule them
                lengths = read_lengths(frame, start, stop)
            return clock, Periods(lengths, "start" if clock == start else "end")
    hours = np.full(len(frame), float(HOUR))
    return clock, Periods(hours, book.stamp) if book.stamp else None


def _settle_periods(
    records: tuple[_Record, _Record],
    times: list[Floats],
    unit: float | None,
    options: Options,
) -> tuple[_Record, _Record]:
    """Return the reference's and the sensor's record, with their averaging periods set.

    The user's options come first, then what each table shows, then convention; None
    means instantaneous readings. Periods are in the unit of ``times``, each record's
    time stamps, and that unit is ``unit`` seconds.
    """
    periods = [_rescaled(*pair) for pair in zip(records, times, strict=True)]
    steps = list(map(_usual_step, times))
    has_days = [has_bare_days(each.book.frame, each.clock) for each in records]

    def by_step(which: int, stamp: str) -> Periods:
        return Periods(np.full(len(times[which]), steps[which]), stamp)

    if options.period is not None or options.stamp:
        usual = by_step(_MONITOR, "start" if has_days[_MONITOR] else "middle")
        lengths, stamp = periods[_MONITOR] or usual
        if options.period is not None:
            _check_unit(options.period, records[_MONITOR], steps[_SENSOR])
            lengths = np.full(len(lengths), read_period(options.period, unit))
        periods[_MONITOR] = Periods(lengths, options.stamp or stamp)

    # Beside a faster record, a bare date means a whole day, unless there is an offset.
    slower, least = int(np.argmax(steps)), _MUCH_FASTER if all(has_days) else _FASTER
    if has_days[slower] and max(steps) > least * min(steps) and options.offset == 0:
        periods[slower] = periods[slower] or by_step(slower, "start")
    # If only one record has periods, the other's bare dates or like steps start theirs.
    for which, other in (_MONITOR, _SENSOR), (_SENSOR, _MONITOR):
        if (known := periods[other]) and not periods[which] and known.stamp != "middle":
            ratio = steps[which] / known.usual_length
            is_alike = 1 / _FASTER < ratio < _FASTER and options.offset in (0, "auto")
            if has_days[which] or is_alike:
                periods[which] = by_step(which, "start")
    monitor, sensor = records
    return monitor._replace(periods=periods[0]), sensor._replace(periods=periods[1])


def _check_unit(period: Any, monitor: _Record, sensor_step: float) -> None:
    """Raise if the reference has dates or clock times and ``period`` lacks a unit.

    A number of at least ``sensor_step``, the sensor's time step, passes as seconds.
    """
    is_dated = not has_own_origin(monitor.book.frame, monitor.clock)
    is_bare = is_dated and read_duration(period) is None
    if is_bare and (isinstance(period, str) or period < sensor_step):
        raise ValueError(f"{option('period', period)} needs a unit, as in '24h'.")


def _rescaled(record: _Record, times: Floats) -> Periods | None:
    """Return a record's averaging periods in the unit of its converted ``times``."""
    if record.periods is None:
        return None
    scale = (np.nanmax(times) - np.nanmin(times)) / np.nanmax(record.timeline.elapsed)
    return record.periods._replace(lengths=record.periods.lengths * round(scale, 6))


def _find_covariate(name: str, records: tuple[_Record, _Record]) -> tuple[int, str]:
    """Return which record holds a covariate (0 reference, 1 sensor), and its column.

    The sensor is searched first. Raise ValueError if neither has it, or if it is a
    column of the ratio.
    """
    for owner in (_SENSOR, _MONITOR):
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
    lists = (f"{r.book.name} has {list_columns(r.book.frame)}" for r in records[::-1])
    columns = "; ".join(dict.fromkeys(lists))
    raise ValueError(f"No column {name!r} for {option('covariate')}: {columns}.")
