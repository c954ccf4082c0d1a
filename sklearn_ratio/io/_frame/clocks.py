"""Read clock times.

Cells of one shape have their digits in the same places, so each shape is matched once
and its fields are cut out of all its cells together. pandas would take several times
as long, and knows neither minutes:seconds nor milliseconds after a colon.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._frame.parser import Column
from sklearn_ratio.io._kinds import CLOCK, DATE, DURATION, run_lengths
from sklearn_ratio.io._table import Table

_HOUR, _DAY = 3600, 86400
_STOPWATCH = re.compile(r"elaps|durat|dauer|(?:run|up)\W?time", re.I)


class Clock:
    """How a column writes its clock times, as learnt from some of its cells."""

    def __init__(self, cells: list[str]) -> None:
        found = [match for match in map(CLOCK.search, cells) if match]
        shows_hours = any(map(DATE.fullmatch, cells)) or (
            2 * sum(bool(m["third"] or m["half"]) for m in found) >= len(found)
        )
        shows_minutes = any(
            m["part"] or (int(m["first"]), int(m["second"])) > (24, 0) for m in found
        )
        self.is_guess = not (shows_hours or shows_minutes)
        self.has_hours = shows_hours or self.is_guess
        self.has_seconds = 2 * sum(bool(m["third"]) for m in found) > len(found)
        # After a colon comes a count of milliseconds, perhaps not padded.
        self.decimals = max(
            (len(m["part"]) for m in found if m["mark"] == ":"), default=0
        )
        # Bytes spare pandas a Python string for each cell.
        self.dtype = f"S{max(map(len, cells)) + 12}"

    def seconds(self, match: re.Match[str], letters: NDArray[Any]) -> NDArray[Any]:
        """Return the seconds that cells of one shape show."""
        first, second, third, part = (
            read_field(match, letters, name)
            for name in ("first", "second", "third", "part")
        )
        if match["half"]:
            first = first % 12 + 12 * (match["half"] in "pP")
        whole = 60 * first + second
        if self.has_hours:
            whole = 60 * whole + third
            misfit = not match["third"] and (self.has_seconds or bool(match["part"]))
        else:
            misfit = bool(match["third"])
        scale = 10.0 ** max(
            len(match["part"] or ""), self.decimals * (match["mark"] == ":")
        )
        seconds = (whole * scale + part) / scale if match["part"] else whole
        return np.where(misfit | (second > 59), np.nan, seconds)


class ClockColumn(Column):
    def __init__(self, table: Table, position: int, name: str) -> None:
        super().__init__(table, position, name)
        self.clock = Clock(self.sample("c"))
        self.dtype = self.clock.dtype
        self.seconds = np.full(table.n_rows, np.nan)
        self.days: NDArray[np.datetime64] | None = None  # From a column of dates.

    @property
    def is_time_of_day(self) -> bool:
        is_outside = (self.seconds < 0) | (self.seconds > _DAY)
        is_stopwatch = is_outside.any() or _STOPWATCH.search(self.name)
        return self.clock.has_hours and not is_stopwatch

    def read(self, cells: pd.Series, rows: slice) -> None:
        for alike, match, letters in by_shape(np.asarray(cells, self.dtype), DURATION):
            sign = -1 if match["minus"] else 1
            self.seconds[rows][alike] = sign * self.clock.seconds(match, letters)

    def finish(self, doubts: list[str]) -> NDArray[np.float64]:
        if self.days is not None:
            since = (self.days - np.nanmin(self.days)) / np.timedelta64(1, "s")
            # A date that never changes, or that most rows lack, is that of the start.
            if np.nanmax(since) and np.isnan(since).mean() < 0.5:
                return np.asarray(self.seconds + since)
        elif self.clock.is_guess:
            doubts.append(
                f"column {self.name!r} has times such as {self.sample('c')[0]!r}, "
                "which are read as hours:minutes; write them as 0:mm:ss if they are "
                "minutes:seconds"
            )
        # Keep the seconds rising when the clock turns over.
        seconds, period = self.seconds, _DAY if self.clock.has_hours else _HOUR
        known = ~np.isnan(seconds)
        is_stopwatch = ((seconds < 0) | (seconds >= period + 1)).any()
        if known.any() and not is_stopwatch:
            steps = np.diff(seconds[known], prepend=seconds[known.argmax()])
            # Some loggers put the newest row first.
            way = -1 if (steps < 0).sum() > 2 * (steps > 0).sum() + 1 else 1
            seconds[known] += way * period * np.cumsum(way * steps < -period / 2)
        return seconds


def by_shape(
    cells: NDArray[np.bytes_], pattern: re.Pattern[str]
) -> Iterator[tuple[Any, re.Match[str], NDArray[np.uint8]]]:
    """Yield the rows, the match and the letters of each shape that fits `pattern`."""
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    nines = (letters - ord("0") < 10).view(np.uint8) * ord("9")
    shapes = np.maximum(letters, nines, out=nines).view(cells.dtype)[:, 0]
    groups: dict[bytes, Any] = {shapes[0]: slice(None)}
    if not np.array_equal(nines[1:], nines[:-1]):
        starts, lengths = run_lengths(shapes)
        distinct, codes = np.unique(shapes[starts], return_inverse=True)
        codes = codes.repeat(lengths)
        groups = {shape: codes == code for code, shape in enumerate(distinct)}
    for raw, rows in groups.items():
        # A letter a byte keeps the places; AM may follow a no-break space.
        shape = re.sub(r"[^!-~]", " ", raw.decode("latin-1")).rstrip()
        if match := pattern.fullmatch(shape, len(shape) - len(shape.lstrip())):
            yield rows, match, letters[rows]


def read_field(match: re.Match[str], letters: NDArray[Any], name: str) -> NDArray[Any]:
    """Return the number that a group of `match` covers in each row of `letters`."""
    dtype: Any = np.int32 if len(match[name] or "") < 5 else np.float64
    value = np.zeros(len(letters) if match[name] else 1, dtype)
    for place in range(*match.span(name)):
        value *= 10
        value += letters[:, place] - ord("0")
    return value
