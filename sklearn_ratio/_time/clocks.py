"""Read clock times, durations, zones and units, and undo what clocks do to a record.

A clock turns over at midnight, is put back when summer time ends, and may be too coarse
to tell the rows apart.

A cell's *shape* is its text with every digit written as 9. Cells of one shape have
their fields in the same places, so each shape is matched once, and the fields are cut
out of all its cells together. pandas would take several times as long, and knows
neither minutes:seconds nor milliseconds after a colon.
"""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MINUTE, HOUR, DAY = 60, 3600, 86_400
TO_SHAPE = bytes.maketrans(b"0123456789", b"9999999999")

#: 10:05, 10:05:30.25, 1:05 PM or 00:49:25:259; also 14:51.6, in minutes and seconds.
CLOCK = re.compile(
    r"(?P<first>\d{1,4}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:(?P<mark>[.,:])(?P<fraction>\d+))?(?:\s{0,3}(?P<am_pm>[ap])\.?m\.?)?",
    re.I,
)
DURATION = re.compile(rf"(?P<minus>-)?{CLOCK.pattern}", re.I)
#: A stricter clock time, which a range of numbers such as 10:30.5 does not match.
TIME_OF_DAY = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
#: Z, UTC, +01:00, -0330 or GMT+1. Names such as CST are left out, as many are shared.
ZONE = (
    r"(?P<zone>Z|(?:UTC|GMT|(?=[-+]\d\d))"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?)?)"
)
_ZONE_IN_NAME = re.compile(rf"(?<![a-z])(?=(?:UTC|GMT)(?![a-z])){ZONE}", re.I)
_SECONDS_IN_UNIT = {
    r"[uμ]s|[uμ]sec|microsec\w*": 1e-6,
    r"ms|msec|millisec\w*": 1e-3,
    r"min|minutes?": MINUTE,
    r"h|hrs?|hours?": HOUR,
    r"days": DAY,
    r"s|secs?|seconds?": 1,
}


class Cells(NamedTuple):
    """The cells of a column that have the same shape, such as "99:99:99"."""

    rows: Any  # A mask or a slice, which picks them out of the column.
    match: re.Match[str]  # Of a pattern, with the shape.
    letters: NDArray[np.uint8]  # Of shape (cells, bytes).

    def number(self, group: str) -> NDArray[np.float64]:
        """Return the integer in a named regex group of each cell; [0] if absent."""
        value = np.zeros(len(self.letters) if self.match[group] else 1)
        for place in range(*self.match.span(group)):
            value *= 10
            value += self.letters[:, place] - ord("0")
        return value


def group_by_shape(
    cells: NDArray[np.bytes_], pattern: re.Pattern[str]
) -> Iterator[Cells]:
    """Group cells that differ only in their digits; yield those that fit ``pattern``.

    The pattern is matched once a group, against the text with every digit as 9.
    """
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    shapes = np.frombuffer(letters.tobytes().translate(TO_SHAPE), cells.dtype)
    groups: dict[bytes, Any] = {shapes[0]: slice(None)}
    if shapes[1:].tobytes() != shapes[:-1].tobytes():
        starts, lengths = run_lengths(shapes)
        distinct, codes = np.unique(shapes[starts], return_inverse=True)
        codes = codes.repeat(lengths)
        groups = {shape: codes == code for code, shape in enumerate(distinct)}
    for raw, rows in groups.items():
        # One letter for each byte keeps the places. AM may follow a no-break space.
        shape = re.sub(r"[^!-~]", " ", raw.decode("latin-1")).rstrip()
        if match := pattern.fullmatch(shape, len(shape) - len(shape.lstrip())):
            yield Cells(rows, match, letters[rows])


def run_lengths(values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the start and the length of each run of equal values."""
    ends = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    return ends[:-1], ends[1:] - ends[:-1]


class ClockFormat:
    """How a column writes its clock times, as learnt from some of its cells.

    Two fields are hours and minutes, unless a cell has a fraction (14:51.6) or is past
    24:00. ``is_guess`` says that nothing showed which, not even AM, PM or a date.
    """

    def __init__(self, cells: list[str], has_dates: bool = False) -> None:
        found = [match for match in map(CLOCK.search, cells) if match]
        n_with_hours = sum(bool(m["third"] or m["am_pm"]) for m in found)
        shows_hours = has_dates or 2 * n_with_hours >= len(found)
        shows_minutes = any(
            m["fraction"] or (int(m["first"]), int(m["second"])) > (24, 0)
            for m in found
        )
        self.is_guess = not (shows_hours or shows_minutes)
        self.has_hours = shows_hours or self.is_guess
        self.has_seconds = 2 * sum(bool(m["third"]) for m in found) > len(found)
        # After a colon comes a count of milliseconds, perhaps not padded with zeros.
        self.digits_after_colon = max(
            (len(m["fraction"]) for m in found if m["mark"] == ":"), default=0
        )

    def read(self, cells: NDArray[np.bytes_]) -> NDArray[np.float64]:
        """Return each clock time or duration in seconds; NaN if not in this format."""
        seconds = np.full(len(cells), np.nan)
        for alike in group_by_shape(cells, DURATION):
            sign = -1 if alike.match["minus"] else 1
            seconds[alike.rows] = sign * self.seconds(alike)
        return seconds

    def seconds(self, cells: Cells) -> NDArray[np.float64]:
        """Return in seconds a group of clock times that differ only in their digits.

        A time that is impossible, or not in this column's format, gives NaN.
        """
        match = cells.match
        first, second, third = map(cells.number, ("first", "second", "third"))
        if match["am_pm"]:
            first = first % 12 + 12 * (match["am_pm"] in "pP")
        if self.has_hours:
            seconds = HOUR * first + MINUTE * second + third
            is_misfit = not match["third"] and (self.has_seconds or match["fraction"])
        else:
            seconds, is_misfit = MINUTE * first + second, match["third"]
        if match["fraction"]:
            padded = self.digits_after_colon if match["mark"] == ":" else 0
            scale = 10.0 ** max(len(match["fraction"]), padded)
            seconds = (seconds * scale + cells.number("fraction")) / scale
        is_impossible = (second > 59) | (third > 60)  # 60 is a leap second.
        return np.where(is_impossible | bool(is_misfit), np.nan, seconds)


def read_clock(text: str) -> float | None:
    """Return the seconds in one clock time or duration, or None for other text.

    >>> read_clock("1:05 PM"), read_clock("14:51.5"), read_clock("-0:00:05")
    (47100.0, 891.5, -5.0)
    """
    seconds = ClockFormat([text]).read(np.array([text.encode()])).item()
    return None if np.isnan(seconds) else seconds


def read_duration(value: object) -> float | None:
    """Return the seconds in a timedelta, or in text that has a unit; else None.

    >>> read_duration("24h"), read_duration("1,5 days"), read_duration("24")
    (86400.0, 129600.0, None)
    """
    if isinstance(value, str):
        # pandas takes a bare number for nanoseconds, and drops commas. M is a month.
        if not re.search(r"[^\W\d]\s*$|:", value) or re.search(r"\d\s*M\b", value):
            return None
        text = value.lower().replace(",", ".")
        value = re.sub(
            r"(?<![a-z])(d|w)(?:eeks?)?(?![a-z])", lambda m: m[1].upper(), text
        )
    elif not isinstance(value, timedelta | np.timedelta64):
        return None
    try:
        return pd.Timedelta(value).total_seconds()
    except (ValueError, OverflowError):
        return None


def write_duration(seconds: float) -> str:
    """Write a duration in hours, minutes or seconds, as `read_duration` takes it."""
    units = {"h": HOUR, "min": MINUTE, "s": 1}
    unit = next((name for name in units if round(seconds, 3) % units[name] == 0), "s")
    return f"{seconds / units[unit]:g}{unit}"


def unwrap(seconds: NDArray[np.float64], period: int) -> NDArray[np.float64]:
    """Return clock times that run on where the clock wraps around, as at midnight.

    ``period`` is the clock's cycle in seconds. Times are returned unchanged if any lies
    outside the cycle, since they are then durations.
    """
    known = ~np.isnan(seconds)
    is_stopwatch = ((seconds < 0) | (seconds >= period + 1)).any()
    if is_stopwatch or not known.any():
        return seconds
    steps = np.diff(seconds[known], prepend=seconds[known.argmax()])
    # Some loggers put the newest row first.
    way = -1 if (steps < 0).sum() > 2 * (steps > 0).sum() + 1 else 1
    turns = np.zeros(len(seconds))
    turns[known] = way * np.cumsum(way * steps < -period / 2)
    return seconds + period * turns


def repeated_hours(seconds: NDArray[np.float64], max_gap: float) -> NDArray[np.float64]:
    """Return the seconds to add to each time to undo the end of daylight saving time.

    ``seconds`` count from a midnight. The result is all zeros unless adding an hour
    turns every step back into a step forward of at most ``max_gap`` median steps.
    """
    added, rows = np.zeros(len(seconds)), oldest_first(seconds)
    times = seconds[rows]
    steps = np.diff(times)
    if not (steps > 0).any():
        return added
    usual = np.median(steps[steps > 0])
    # Hourly rows only repeat one time. No country changes its clocks after 03:00.
    is_repeat = (steps == 0) & (usual == HOUR) & (times[1:] % DAY <= 3 * HOUR)
    back = (steps < 0) | is_repeat
    true_steps, is_restart = steps[back] + HOUR, times[1:][back] <= times[0]
    is_ordinary = (true_steps >= 0) & (true_steps <= max_gap * usual) & ~is_restart
    # It happens once a year, unlike rows that are out of order.
    if is_ordinary.all() and (np.diff(times[1:][back]) > 300 * DAY).all():
        added[rows[1:]] = HOUR * np.cumsum(back)
    return added


def spread_repeats(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spread rows that share a time stamp evenly from that stamp up to the next.

    This is for a clock that is too coarse for the rate of the readings.
    """
    rows = oldest_first(times)
    firsts, counts = run_lengths(times[rows])
    gaps = np.diff(times[rows[firsts]], prepend=-np.inf, append=np.inf)
    tick = np.median(gaps[1:-1])
    # A stretch of rows may begin late in its first stamp, and end early in its last.
    is_pause = gaps > 1.5 * tick
    is_first, is_last = is_pause[:-1], is_pause[1:]
    is_whole = ~(is_first | is_last)
    usual = np.median(counts[is_whole] if is_whole.any() else counts)
    places = np.where(is_whole, counts, np.maximum(counts, usual))
    skipped = np.where(is_first & ~is_last, places - counts, 0)
    place = np.arange(len(rows)) + np.repeat(skipped - firsts, counts)
    spread = times.copy()
    spread[rows] += place * np.repeat(np.minimum(gaps[1:], tick) / places, counts)
    return spread


def first_step_back(times: NDArray[np.float64]) -> int | None:
    """Return the index of the first time that is out of order, or None if none is.

    The times may rise or fall overall, and NaNs are skipped.
    """
    rows = oldest_first(times)
    wrong = np.maximum(rows[1:], rows[:-1])[np.diff(times[rows]) < 0]
    return int(wrong.min()) if len(wrong) else None


def oldest_first(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the indices of the times that are not NaN, reversed if most steps fall."""
    rows = np.flatnonzero(~np.isnan(times))
    return rows[::-1] if np.sign(np.diff(times[rows])).sum() < 0 else rows


def utc_offset(match: re.Match[str] | None) -> float | None:
    """Return how many seconds ahead of UTC a match of `ZONE` is; None without one."""
    if not (match and match["zone"]):
        return None
    hours, minutes = (int(match[name] or 0) for name in ("zone_hours", "zone_minutes"))
    return (-1.0 if match["sign"] == "-" else 1.0) * (HOUR * hours + MINUTE * minutes)


def zone_in_name(name: object) -> float | None:
    """Return the offset from UTC, in seconds, that a column's name states.

    >>> zone_in_name("Time (UTC)"), zone_in_name("Date Time, GMT-05:00")
    (0.0, -18000.0)
    """
    return utc_offset(_ZONE_IN_NAME.search(re.sub(r"\s+(?=[-+])", "", str(name))))


def unit_in_name(name: object) -> float | None:
    """Return the unit of time that a column's name states, in seconds.

    >>> unit_in_name("Time [ms]"), unit_in_name("Time (h:mm:ss)"), unit_in_name("Time")
    (0.001, None, None)
    """
    text = re.sub(r"\b[a-z]+(:[a-z]+)+\b", "", str(name).casefold())  # A format.
    words = re.findall(r"[a-zμ]+", text)
    for unit, seconds in _SECONDS_IN_UNIT.items():
        if any(re.fullmatch(unit, word) for word in words):
            return seconds
    return None
