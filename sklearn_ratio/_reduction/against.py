"""A numerator from one table, against a denominator from another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.columns import (
    find_column,
    list_columns,
    plain,
    read_column,
)
from sklearn_ratio._reduction.time.align import pair_rows
from sklearn_ratio._reduction.time.clocks import (
    distinct_times,
    find_clocks,
    has_own_origin,
    name_row,
    time_kind,
)
from sklearn_ratio._reduction.time.offset import OffsetEstimate
from sklearn_ratio._reduction.time.order import first_step_back
from sklearn_ratio._reduction.time.scales import Timeline, on_one_scale
from sklearn_ratio._warnings import warn


class Logbook(NamedTuple):
    """A table with times of its own, and what messages call it."""

    name: str
    frame: pd.DataFrame

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame) -> Logbook:
        """Make a column of an index that holds dates or durations."""
        label = frame.index.name or "time"
        if frame.index.dtype.kind in "mM" and label not in frame:
            frame = frame.reset_index(names=[label])
        return cls(name, frame)

    def has(self, column: str) -> bool:
        return plain(column) in map(plain, self.frame.columns)


class _Channel(NamedTuple):
    name: str
    clock: str
    timeline: Timeline
    values: Floats


@dataclass(frozen=True)
class PairedChannels(Channels):
    """Channels from two tables. The shorter one is padded with NaN."""

    n_rows: int = 0  # of both tables together

    @classmethod
    def pair(
        cls,
        books: tuple[Logbook, Logbook],
        names: tuple[str, str],
        clocks: tuple[str | None, str | None],
        offset: float,
    ) -> PairedChannels:
        """Read the denominator and then the numerator, which must overlap in time.

        The denominator's clock, if one is named, serves each table that has it.
        """
        time, own_time = clocks
        if time is not None and own_time is None and books[1].has(time):
            time, own_time = time if books[0].has(time) else None, time
        below, above = map(_read, books, names, (time, own_time))
        of_above, of_below, start = on_one_scale(above.timeline, below.timeline, offset)
        is_raw = start is None and has_own_origin(books[0].frame, below.clock)
        zero = below.timeline.start if is_raw else 0
        times = _side_by_side(zero + of_below, zero + of_above)
        values = _side_by_side(below.values, above.values)
        n_rows = len(below.values) + len(above.values)
        return cls((below.name, above.name), below.clock, times, values, start, n_rows)

    def are_interpolated(self, has_offset: bool) -> bool:
        return True

    @property
    def n_skipped(self) -> int:
        return self.n_rows - int(self._usable.sum())

    def aligned(
        self, timing: OffsetEstimate, method: str | None
    ) -> tuple[Floats, Floats]:
        """Return the slower channel's times, and the readings there."""
        X, y = pair_rows(self.series(0), timing.apply(self.series(1)), method)
        return X.index.to_numpy(), np.column_stack([X.to_numpy(), y.to_numpy()])


def _read(book: Logbook, column: str, time: str | None) -> _Channel:
    """Read one table's channel. Messages say which of the tables they are about."""
    frame = book.frame
    try:
        name = find_column(frame, column)
        values, clock = read_column(frame, name), _clock_of(frame, name, time)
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
    return _Channel(name, clock, timeline.spaced(elapsed), values)


def _clock_of(frame: pd.DataFrame, name: str, time: str | None) -> str:
    clocks = find_clocks(frame, (name, name), time, None)
    ambiguous = frame.attrs.get("ambiguous_dates")
    if ambiguous and not (clocks and time_kind(frame, clocks[0]) == "M"):
        raise ValueError(next(iter(ambiguous.values())))
    if clocks is None:
        raise ValueError(
            "Two tables are paired by their times, and no time column was found. Name "
            f"one with `time`; the columns are {list_columns(frame)}."
        )
    return clocks[0]


def _side_by_side(*columns: Floats) -> Floats:
    table = np.full((len(columns), max(map(len, columns))), np.nan)
    for row, column in zip(table, columns, strict=True):
        row[: len(column)] = column
    return table
