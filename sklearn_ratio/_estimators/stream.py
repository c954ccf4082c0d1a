"""The accumulator behind ``fit``, ``partial_fit`` and ``fit_dask``."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.exact import distinct_values
from sklearn_ratio._core.record import origin_of
from sklearn_ratio._core.streaming import Segment
from sklearn_ratio._inputs.rows import Layout, Rows


@dataclass(frozen=True)
class Stream:
    """The sums of consecutive rows, with a segment and an origin for each signal."""

    segments: list[Segment]
    origins: list[Floats | None]
    time_range: tuple[Any, Any] | None
    layout: Layout
    common: CommonErrors = field(default_factory=CommonErrors)
    # Of several references, up to three values each. Releases before 0.3.0 kept none.
    distinct: list[Floats] | None = None

    @classmethod
    def start(cls, rows: Rows, fit_intercept: bool) -> Stream:
        """Begin the running sums of a record with its first chunk of ``rows``."""
        return cls.of(rows, find_origins(rows, fit_intercept))

    @classmethod
    def of(cls, rows: Rows, origins: list[Floats | None], start: int = 0) -> Stream:
        """Return the sums of ``rows``, which begin at row ``start`` of their record.

        ``origins`` holds, for each signal, what to subtract from its columns first, or
        None without an intercept.
        """
        segments = [
            Segment.of(columns, rows.weight, origin, start)
            for columns, origin in zip(rows.records(), origins, strict=True)
        ]
        time_range = None
        # Later chunks must follow on only from times that the user asked for.
        if rows.times is not None and not rows.layout.is_restored:
            time_range = rows.times[0], rows.times[-1]
        columns = rows.references.T
        distinct = list(map(distinct_values, columns)) if len(columns) > 1 else None
        return cls(segments, origins, time_range, rows.layout, distinct=distinct)

    @property
    def stop(self) -> int:
        return self.segments[0].stop

    @property
    def n_values(self) -> list[int]:
        """How many distinct values each reference has taken, counted up to three.

        It is 3 where they were not tracked, as for a single reference.
        """
        width = len(self.layout.reference_names)
        return list(map(len, self.distinct)) if self.distinct else [3] * width

    def extend(self, rows: Rows) -> Stream:
        """Return the running sums with the next chunk of ``rows`` added.

        Raise ValueError if its signals or kind of time differ, or it is out of time
        order.
        """
        names, before = rows.layout.signal_names, self.layout.signal_names
        have_names = rows.layout.y_has_names and self.layout.y_has_names
        if (have_names and names != before) or len(names) != len(before):
            raise ValueError(
                f"y has the columns {names}, but earlier chunks had "
                f"{before}. Give the same signals in the same order."
            )
        same_column = rows.layout.time_column == self.layout.time_column
        if not same_column or (rows.times is None) != (self.time_range is None):
            raise ValueError("`time` changed between chunks: start over with fit.")
        return self.join(Stream.of(rows, self.origins, self.stop))

    def join(self, later: Stream) -> Stream:
        """Return the sums of these rows and of the ``later`` rows that directly follow.

        Raise ValueError if the later rows' times do not all come after these.
        """
        time_range = None
        if self.time_range and later.time_range:
            if later.time_range[0] <= self.time_range[1]:
                raise ValueError(
                    f"A chunk starts at time {later.time_range[0]}, but the rows "
                    f"before it reach {self.time_range[1]}. Give chunks in time order, "
                    "with all rows of one time in the same chunk."
                )
            time_range = self.time_range[0], later.time_range[1]
        segments = list(map(Segment.merge, self.segments, later.segments))
        distinct = None
        if self.distinct and later.distinct:
            distinct = list(map(distinct_values, later.distinct, self.distinct))
        return replace(
            self, segments=segments, time_range=time_range, distinct=distinct
        )


def find_origins(rows: Rows, fit_intercept: bool) -> list[Floats | None]:
    """Return each signal's first row of references and signal; None if no intercept.

    It is subtracted from all rows before they are summed, to limit rounding errors.
    """
    return [origin_of(record, fit_intercept) for record in rows.records()]
