"""Put the times of two tables on one scale, and say what that had to assume."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.time.clocks import (
    check_units,
    in_seconds,
    is_absolute,
    read_times,
    seconds_per_unit,
    stated_zone,
    time_kind,
    written_times,
)
from sklearn_ratio._time.clocks import DAY, HOUR
from sklearn_ratio._time.dates import SPREADSHEET_EPOCH

_EPOCH = pd.Timestamp("1970-01-01")
# How numbers can stand for dates: the seconds in one unit, the date of 0, and the zone.
_COUNTS = {
    "seconds since 1970": (1.0, _EPOCH, 0.0),
    "milliseconds since 1970": (1e-3, _EPOCH, 0.0),
    "a spreadsheet's days": (DAY, pd.Timestamp(SPREADSHEET_EPOCH), None),
}
_NEAR = 1000 * DAY  # numbers are taken for dates if all fall this near the others


@dataclass(frozen=True)
class Timeline:
    """A table's time column. Dates are counted in seconds since 1970."""

    name: str  # of the table, for messages
    kind: str  # M for dates, c for times of day, f for numbers and durations
    written: Floats  # by the clock on the wall
    elapsed: Floats  # since the first of those, even where that clock went back
    zone: float | None = None  # seconds ahead of UTC, if that is stated
    unit: float | None = None  # in seconds, if that is known

    @classmethod
    def read(cls, frame: pd.DataFrame, clock: str, name: str) -> "Timeline":
        elapsed, column = read_times(frame, clock, clock), written_times(frame, clock)
        kind, zone = time_kind(frame, clock), None
        if kind == "M":
            zone = stated_zone(frame, clock)
            # Dates in UTC are put back into the zone of the first.
            ahead = (zone or 0) if is_absolute(frame, clock) else 0
            column = column.dt.tz_convert(None) if column.dt.tz else column
            column = column - _EPOCH + pd.Timedelta(seconds=ahead)
        written = np.where(np.isnan(elapsed), np.nan, in_seconds(column))
        elapsed = elapsed - np.nanmin(elapsed)
        unit = seconds_per_unit(frame, clock)
        return cls(name, kind.replace("m", "f"), written, elapsed, zone, unit)

    @property
    def start(self) -> float:
        return float(np.nanmin(self.written))

    @property
    def stop(self) -> float:
        return float(np.nanmax(self.written))

    @property
    def first_date(self) -> pd.Timestamp | None:
        """The date of the first reading, with its zone if that is stated."""
        return self._date(self.start) if self.kind == "M" else None

    @property
    def span(self) -> str:
        """The first and the last time, for a message."""
        ends = self.start, self.stop
        if self.kind == "M":
            return " to ".join(str(self._date(end).floor("s")) for end in ends)
        if self.kind == "c":
            return " to ".join(f"{self._date(end):%H:%M:%S}" for end in ends)
        return " to ".join(f"{end:.12g}" for end in ends)

    def spaced(self, elapsed: Floats) -> "Timeline":
        """Return a copy with new ``elapsed`` times, and wall-clock times to match."""
        written = self.written + elapsed - self.elapsed
        return replace(self, written=written, elapsed=elapsed)

    def moved(self, seconds: float) -> "Timeline":
        return replace(self, written=self.written + seconds)

    def zero(self, moment: float) -> float:
        """Return the record's start, on the wall clock as it is set at ``moment``.

        Both are in seconds. The start is an hour earlier than written if daylight
        saving time has ended in between.
        """
        row = np.nanargmin(np.abs(self.written - moment))
        put_back = self.start + self.elapsed[row] - self.written[row]
        return self.start - HOUR * round(float(put_back) / HOUR)

    def _date(self, seconds: float) -> pd.Timestamp:
        date = (_EPOCH + pd.Timedelta(seconds=seconds)).round("us")
        return date if self.zone is None else date.tz_localize(_zone(self.zone))


def on_one_scale(
    signal: Timeline, reference: Timeline, offset: float
) -> tuple[Floats, Floats, pd.Timestamp | None]:
    """Put two tables' times on one axis, which begins at the reference's start.

    Return the signal's times, the reference's, and the date of that start if known.
    Raise ValueError unless they would overlap with ``offset`` added to the signal's
    times; the result does not include that offset.
    """
    spans = _spans(signal, reference)
    if signal.kind == reference.kind:
        check_units(signal.unit, reference.unit, f"{signal.name} and {reference.name}")
    signal, reference, assumed = _one_kind(signal, reference)
    if signal.zone is not None and reference.zone is not None:
        signal = signal.moved(reference.zone - signal.zone)
    elif signal.zone is not None or reference.zone is not None:
        stated, other = sorted([signal, reference], key=lambda t: t.zone is None)
        assumed.append(
            f"The times of {other.name} state no zone, and were taken to be in "
            f"{_zone(stated.zone)}, as those of {stated.name} are."
        )
    if not _overlap(signal.moved(offset), reference):
        after = f", even with an offset of {offset:g}" if offset else ""
        remedy = f"If a clock is wrong, give {option('offset')} as a number."
        if reference.kind == "M":
            remedy += f" If day and month are swapped, give {option('dayfirst')}."
        raise ValueError(
            " ".join([f"The records do not overlap{after}: {spans}.", *assumed, remedy])
        )
    for text in assumed:
        warn(text, cause="times")
    # Only one of them may reach back to before the clocks changed.
    meeting = max(signal.start, reference.start)
    lead = signal.zero(meeting) - reference.zero(meeting)
    return signal.elapsed + lead, reference.elapsed, reference.first_date


def _one_kind(
    signal: Timeline, reference: Timeline
) -> tuple[Timeline, Timeline, list[str]]:
    """Convert two timelines to one kind of time, such as dates, or raise ValueError.

    Return the signal's, the reference's, and a sentence for each assumption made.
    """
    if signal.kind == reference.kind == "c":  # midnight may lie between their starts
        days = round((reference.start - signal.start) / DAY)
        is_same_day = _overlap(signal, reference) and reference.stop < DAY
        return signal.moved(0 if is_same_day else days * DAY), reference, []
    if signal.kind == reference.kind:
        return signal, reference, []
    dates, undated = sorted([reference, signal], key=lambda each: each.kind != "M")
    options = list(_as_dates(undated, dates)) if dates.kind == "M" else []
    if len(options) != 1:
        raise ValueError(
            f"The records have different kinds of time: {_spans(signal, reference)}. "
            "Give both as dates, or both as numbers from one origin."
        )
    meaning, dated = options[0]
    pair = (dated, dates) if undated is signal else (dates, dated)
    return *pair, [f"The times of {undated.name} were taken for {meaning}."]


def _as_dates(undated: Timeline, dates: Timeline) -> Iterator[tuple[str, Timeline]]:
    """Yield each way to read times of day or numbers as dates near ``dates``.

    Each is a description, such as "seconds since 1970", and the converted timeline.
    """
    if undated.kind == "c":
        first = np.ceil((dates.start - undated.stop) / DAY)
        for day in (first, first + 1):
            dated = replace(undated.moved(day * DAY), kind="M", zone=dates.zone)
            if _overlap(dated, dates):
                yield dated.span, dated
        return
    for meaning, (unit, zero, zone) in _COUNTS.items():
        written = unit * undated.written + (zero - _EPOCH).total_seconds()
        elapsed = unit * undated.elapsed
        if np.nanmax(np.abs(written - dates.start)) < _NEAR:
            yield meaning, Timeline(undated.name, "M", written, elapsed, zone)


def _spans(one: Timeline, other: Timeline) -> str:
    return f"{one.name} runs from {one.span}, and {other.name} from {other.span}"


def _overlap(one: Timeline, other: Timeline) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)


def _zone(ahead: float | None) -> timezone:
    return timezone(timedelta(seconds=ahead or 0))
