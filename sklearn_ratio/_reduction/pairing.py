"""Pair a sensor's table with a monitor's by time, on the rows of the slower one."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.outliers import find_fills
from sklearn_ratio._core.readings import Readings, is_evenly_spaced
from sklearn_ratio._reduction.channels import AlignedRows, Channels
from sklearn_ratio._reduction.columns import read_column
from sklearn_ratio._reduction.logbooks import (
    FASTER,
    MONITOR,
    MUCH_FASTER,
    SENSOR,
    Logbook,
    Record,
    find_covariate,
    read_record,
    settle_periods,
    usual_length,
)
from sklearn_ratio._reduction.options import Options
from sklearn_ratio._reduction.time.align import OffsetEstimate, resample
from sklearn_ratio._reduction.time.clocks import (
    has_own_origin,
    is_absolute,
    written_times,
)
from sklearn_ratio._reduction.time.periods import (
    STAMPS,
    better_period,
    period_means,
)
from sklearn_ratio._reduction.time.scales import on_one_scale
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._reduction.windows.spans import inside
from sklearn_ratio._time.clocks import write_duration

OUTSIDE = "outside the time that the files share"


@dataclass(frozen=True, kw_only=True)
class PairedChannels(Channels):
    """The monitor's channel, the sensor's, and any covariates, padded with NaN.

    A row that is a mean has the time of its middle.
    """

    records: tuple[Record, Record]
    owners: tuple[int, ...]  # the record that each channel comes from
    options: Options

    @classmethod
    def pair(
        cls, monitor: Logbook, sensor: Logbook, names: tuple[str, str], options: Options
    ) -> PairedChannels:
        """Read a denominator and a numerator onto one scale of time."""
        time, own_time = options.time, options.numerator_time
        if time is not None and own_time is None and sensor.has(time):
            time, own_time = time if monitor.has(time) else None, time
        below = read_record(monitor, names[0], time, options)
        above = read_record(sensor, names[1], own_time, Options())
        offset = 0.0 if options.offset == "auto" else options.offset
        *stamps, start = on_one_scale(above.timeline, below.timeline, offset)
        is_raw = start is None and has_own_origin(monitor.frame, below.clock)
        stamps = [each + below.timeline.start * is_raw for each in stamps[::-1]]
        unit = below.timeline.unit if start is None else 1.0
        records = settle_periods((below, above), stamps, unit, options)
        times = [
            record.periods.middles(own) if record.periods else own
            for record, own in zip(records, stamps, strict=True)
        ]

        channels = {
            (MONITOR, below.name): below.values,
            (SENSOR, above.name): above.values,
        }
        for covariate in options.covariate:
            owner, name = find_covariate(covariate, records)
            channels[owner, name] = read_column(records[owner].book.frame, name)
        owners, found = zip(*channels, strict=True)
        return cls(
            found,
            below.clock,
            _side_by_side(*(times[owner] for owner in owners)),
            _side_by_side(*channels.values()),
            start,
            records=records,
            owners=owners,
            options=options,
        )

    def are_interpolated(self, has_offset: bool) -> bool:
        return True

    def find_offset(self, windows: Windows) -> OffsetEstimate:
        """Estimate the offset, unless the monitor pauses for long between its rows."""
        # The search takes each row to last until the next.
        if usual_length(None, self.times[MONITOR]) > FASTER * self._lasting[MONITOR]:
            return OffsetEstimate(0.0, np.inf)
        return super().find_offset(windows)

    def check_covariates(self, rows: AlignedRows) -> None:
        """Warn of a covariate's fill values, and refuse one that tells nothing new."""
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
            rank = np.linalg.matrix_rank(
                scaled - scaled.mean(axis=0), tol=ROUNDING**0.5
            )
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
        """Return the slower record's times, and every channel there."""
        slow, lengths = self._rows(timing)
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
        """Count the slower record's readings that found no partner, by the reason."""
        times = self._rows(rows.timing)[0].times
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
        """Warn if the monitor's rows would fit far better as means over other times."""
        periods, lengths = self.records[MONITOR].periods, self._rows(rows.timing)[1]
        if self._slower == SENSOR or not self._is_averaged or np.ptp(lengths):
            return
        stamp, is_fitted = periods.stamp if periods else "middle", rows.in_signal
        stamps = rows.times[is_fitted] + (STAMPS[stamp] - 0.5) * lengths[0]
        sensor = self._readings(SENSOR, rows.timing)
        values = rows.readings[is_fitted, 0]
        if better := better_period(stamps, values, sensor, lengths[0], stamp):
            has_unit = not has_own_origin(
                self.records[MONITOR].book.frame, str(self.clock)
            )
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
        """Return every row of the sensor, with the covariates at its time."""
        book, _, clock, values, *_ = self.records[SENSOR]
        rows = slice(len(values))
        times = timing.apply(pd.Series(0, self.times[SENSOR, rows])).index.to_numpy()
        order = np.argsort(times)[: np.isfinite(times).sum()]
        table = np.full((len(times), len(self.names) - 1), np.nan)
        table[:, 0] = self.values[SENSOR, rows]
        for which in range(2, len(self.names)):
            readings = self._readings(which, timing)
            table[order, which - 1] = resample(readings, times[order], "linear")
        written = written_times(book.frame, clock)
        if is_absolute(book.frame, clock) and not written.dt.tz:
            written = written.dt.tz_localize("UTC")
        offsets = times - self.times[SENSOR, rows]
        index = pd.MultiIndex.from_arrays(
            [written, offsets, times], names=["time", "offset", "paired"]
        )
        return pd.DataFrame(table, index, list(self.names[1:]))

    def noise_kept(self, rows: AlignedRows) -> float:
        """Return the share of a reading's noise variance that pairing leaves."""
        sensor = self._readings(SENSOR, rows.timing)
        share = np.interp(rows.times, sensor.times, np.arange(len(sensor))) % 1
        kept = np.mean(share**2 + (1 - share) ** 2)
        if self._is_averaged and self._slower == MONITOR:
            kept = min(kept, np.mean(sensor.step / self._rows(rows.timing)[1]))
        return float(kept)

    def _readings(self, which: int, timing: OffsetEstimate) -> Readings:
        """Return a channel on the monitor's clock, with one reading at each time."""
        series = self._distinct[which]
        series = timing.apply(series) if self.owners[which] == SENSOR else series
        return Readings(series.index.to_numpy(), series.to_numpy())

    @cached_property
    def _distinct(self) -> list[pd.Series]:
        """Each channel in time order, without copies of a row."""
        channels = map(self.series, range(len(self.names)))
        return [each[~each.index.duplicated()] for each in channels]

    def _rows(self, timing: OffsetEstimate) -> tuple[Readings, Floats]:
        """Return the slower record's readings, and how long each lasts."""
        slow = self._readings(which := self._slower, timing)
        if (periods := self.records[which].periods) is None:
            return slow, np.full(len(slow), slow.step)
        rows = np.flatnonzero(self._usable[which])
        _, first = np.unique(self.times[which, rows], return_index=True)
        return slow, periods.lengths[rows[first]]

    @cached_property
    def _lasting(self) -> list[float]:
        """How long a row of each record usually lasts."""
        return [
            usual_length(record.periods, times[usable])
            for record, times, usable in zip(
                self.records, self.times, self._usable, strict=False
            )
        ]

    @property
    def _slower(self) -> int:
        return int(self._lasting[SENSOR] > FASTER * self._lasting[MONITOR])

    @property
    def _is_averaged(self) -> bool:
        if self.options.align:
            return self.options.align == "mean"
        least = FASTER if self.records[self._slower].periods else MUCH_FASTER
        return max(self._lasting) > least * min(self._lasting)


def _side_by_side(*columns: Floats) -> Floats:
    table = np.full((len(columns), max(map(len, columns))), np.nan)
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table
