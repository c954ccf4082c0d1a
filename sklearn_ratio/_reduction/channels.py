"""The columns that a ratio needs, each with its own times, and their alignment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.outliers import find_fills
from sklearn_ratio._reduction.columns import find_column
from sklearn_ratio._reduction.time.align import OffsetEstimate, align, estimate_offset
from sklearn_ratio._reduction.time.clocks import (
    distinct_times,
    empty_clock,
    find_clocks,
    first_date,
    name_row,
    read_times,
)
from sklearn_ratio._reduction.windows.detection import Acquisition, Windows
from sklearn_ratio._reduction.windows.spans import check_filled, signal_rows

_STEP_PREFIX = re.compile(r"(\d+):")  # as in 1:208Pb and 2:206Pb


@dataclass(frozen=True)
class Channels:
    """The denominator, the numerator and any others, with NaN for what is missing."""

    names: tuple[str, ...]
    clock: str | None  # the denominator's time column
    times: Floats  # (channels, rows)
    values: Floats  # (channels, rows)
    start: pd.Timestamp | None = None  # the date at time 0, if the times are dates

    @classmethod
    def read(
        cls,
        acquisition: Acquisition,
        numerator: str,
        denominator: str,
        time: str | None,
        numerator_time: str | None,
        others: Sequence[str] = (),
        has_offset: bool = False,
    ) -> Channels:
        """Read a ratio's columns and their times, and ``others`` for corrections.

        ``time`` and ``numerator_time`` name time columns, or are None to find them;
        without any, rows are numbered from 1. ``has_offset`` says that the numerator
        will be shifted in time, so that repeated times must be spread out.
        """
        frame = acquisition.frame
        numerator = find_column(frame, numerator)
        names = find_column(frame, denominator), numerator, *others
        values = np.array([acquisition.column(name) for name in names])
        clock = acquisition.clock if time is None and numerator_time is None else None
        if clock and clock not in names and acquisition.has_one_clock:
            clocks: tuple[str, str] | None = clock, clock
        else:
            clocks = find_clocks(frame, (names[0], numerator), time, numerator_time)
        if clocks is None:
            numbers = np.tile(acquisition.times(None), (len(names), 1))
            return cls(names, None, numbers, values)
        first = clocks[0]
        own = [
            (find_clocks(frame, (names[0], n), time, None) or clocks)[1] for n in others
        ]
        used = [*clocks, *own]
        read = {first: acquisition.times(first)}
        for name in used:
            if name not in read:
                read[name] = read_times(frame, name, first)
        times = np.array([read[name] for name in used])
        channels = cls(names, first, times, values, first_date(frame, first))
        if not channels.are_interpolated(has_offset):
            return channels
        for name in read:
            which = [each == name for each in used]
            times[which] = distinct_times(frame, name, read[name], values[which])
        return replace(channels, times=times)

    @property
    def n_skipped(self) -> int:
        """How many rows lack a reading or a time."""
        is_read = np.any if self._take_turns else np.all
        return int(np.sum(~is_read(self._usable, axis=0)))

    def series(self, which: int) -> pd.Series:
        """Return a channel's valid readings by time; 0 is denominator, 1 numerator."""
        order = self._in_order(which, self._usable[which])
        index = self.index(self.times[which, order])
        return pd.Series(self.values[which, order], index, name=self.names[which])

    def index(self, times: Floats) -> pd.Index:
        """Return ``times`` as an index named after the time column, or "Row"."""
        return pd.Index(times, name=self.clock or "Row")

    def are_interpolated(self, has_offset: bool) -> bool:
        """Tell whether differing times or a time offset call for interpolation."""
        return has_offset or not self._share_times

    def find_offset(self, windows: Windows) -> OffsetEstimate:
        """Estimate the numerator's time offset and drift, over the signal window."""
        reference = self.series(0)
        check_filled("signal", windows.signal, reference.index)
        rows = signal_rows(reference.index.to_numpy(), *windows)
        return estimate_offset(reference[rows], self.series(1), drift="auto")

    def without_fills(self) -> Channels:
        """Replace codes such as -9999 by NaN, before interpolation smears them."""
        values = self.values.copy()
        for channel, usable in zip(values, self._usable, strict=True):
            channel[np.flatnonzero(usable)[find_fills(channel[usable])]] = np.nan
        return replace(self, values=values)

    def aligned(
        self, timing: OffsetEstimate, method: str | None
    ) -> tuple[Floats, Floats]:
        """Interpolate all channels to the denominator's times; return times, readings.

        The readings are (rows, channels), without incomplete rows. The numerator's
        times are first shifted by ``timing``. A ``method`` of None means cubic for an
        estimated offset, and otherwise linear.
        """
        if not self.are_interpolated(bool(timing.offset or timing.drift)):
            order = self._in_order(0, np.logical_and.reduce(self._usable))
            return self.times[0, order], self.values[:, order].T
        table = self.series(0).to_frame()
        is_estimated = timing.stderr > 0
        method = method or ("cubic" if is_estimated else "linear")
        for which in range(1, len(self.names)):
            signal = self.series(which)
            late = timing.apply(signal) if which == 1 else signal
            kept, moved = align(table, late, method=method)
            table = pd.DataFrame(
                np.column_stack([kept.to_numpy(), moved.to_numpy()]), kept.index
            )
        return table.index.to_numpy(), table.to_numpy()

    def _in_order(self, which: int, rows: Flags) -> NDArray[np.intp]:
        """Return the indices of the flagged ``rows``, by channel ``which``'s times."""
        return np.flatnonzero(rows)[np.argsort(self.times[which, rows], kind="stable")]

    def check_times(self, frame: pd.DataFrame, has_offset: bool) -> None:
        """Warn of a time column that is empty or runs backward.

        Also warn if numerator and denominator are read at different steps of a cycle
        but share one time, unless ``has_offset`` says that an offset corrects that.
        """
        if self.clock is None and (empty := empty_clock(frame)):
            warn(
                f"The time column {empty!r} is empty, so rows are taken in order.",
                cause="times",
            )
        rows = np.flatnonzero(self._usable[0])
        if self.clock and len(back := rows[1:][np.diff(self.times[0, rows]) < 0]):
            warn(
                f"{self.clock!r} runs backward, so the rows were sorted. "
                f"{name_row(frame, self.clock, back[0])} is the first to do so. If the "
                "table holds several records, reduce each by itself.",
                cause="times",
            )
        first, second = (_STEP_PREFIX.match(str(name)) for name in self.names[:2])
        differ = first and second and first[1] != second[1]
        if differ and self._share_times and not has_offset:
            warn(
                f"{self.names[1]!r} and {self.names[0]!r} are read at different steps "
                "of a cycle but share one time, so a changing beam biases the ratio. "
                f"Give {option('offset')}: how much later the numerator is read (below "
                "0 if earlier).",
                cause="offset",
            )

    @cached_property
    def _usable(self) -> Flags:
        return ~np.isnan(self.values + self.times)

    @cached_property
    def _take_turns(self) -> bool:
        """Whether no row has all channels, as when they are read in alternate rows."""
        return not self._usable.all(axis=0).any()

    @cached_property
    def _share_times(self) -> bool:
        """Whether each row holds all channels, read at the same time."""
        is_missing = np.isnan(self.times)
        is_same = (self.times == self.times[0]) | (is_missing & is_missing[0])
        return bool(is_same.all()) and not self._take_turns


class AlignedRows(NamedTuple):
    """Every channel on the denominator's times, and the rows of each window."""

    channels: Channels
    timing: OffsetEstimate
    labels: pd.Index  # the times, under their column's name
    readings: Floats  # (rows, channels)
    in_blank: Flags
    in_signal: Flags

    @property
    def times(self) -> Floats:
        return self.labels.to_numpy()
