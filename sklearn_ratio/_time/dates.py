"""Read dates, and settle whether the day or the month comes first.

Every date is read in both orders, and the first of these rules that applies chooses:

1. ``dayfirst`` is obeyed. Without it, points (04.03.2025) mean that the day is first.
   Dates that exist only in the other order are read in that order, with a warning,
   unless this would swap the day and month of another date in their column.
2. The calendar: 14/03/2025 has the day first, and so has the rest of its column.
3. The steps between the rows: the right order keeps them regular.

If none does, nothing is guessed: a column stays text, and a lone date keeps both of its
readings. A date that states a zone is converted to UTC, and then carries none.
"""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option, warn
from sklearn_ratio._time.clocks import (
    CLOCK,
    DAY,
    HOUR,
    MINUTE,
    TIME_OF_DAY,
    ZONE,
    Cells,
    ClockFormat,
    group_by_shape,
    run_lengths,
    utc_offset,
)

#: Of shape (2, rows): each date with the month first, and with the day first.
BothOrders: TypeAlias = NDArray[np.datetime64]

NO_DATE = np.datetime64("NaT", "us")
SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")  # The day that has the number 0.

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = rf"(?:{_MONTHS})[a-z]*\.?"
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
_ORDINAL = r"\d\d?(?:st|nd|rd|th)?"
_YEAR = r"(?:\d{4}|\d\d)"
_FORMS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",  # 2025-03-14
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}",  # 14/03/2025 or 3/14/25
    rf"{_ORDINAL}(?:[- /]|\. ?){_MONTH},?[- /.]{_YEAR}",  # 14 Mar 2025
    rf"{_MONTH}[- /]{_ORDINAL},?[- /]\d{{4}}",  # March 14, 2025
    rf"\d{{4}}[-/]{_MONTH}[-/]\d\d?",  # 2025-Mar-14
    r"\d{8}(?=T)",  # 20250314T100500
    rf"(?P<ctime>{_MONTH} +\d\d?)",  # Mar 14 10:05:00 2025
)
_PACKED_CLOCK = r"T(?P<hours>\d\d)(?P<minutes>\d\d)?(?P<seconds>\d\d)?"
DATE = re.compile(
    rf"(?:{_WEEKDAY},? )?(?P<date>{'|'.join(_FORMS)})"
    rf"(?:(?P<time>(?:[T_,\s]+| at ){CLOCK.pattern}|{_PACKED_CLOCK})(?:\s?{ZONE})?)?"
    r"(?(ctime) (?P<year>\d{4}))",
    re.I,
)
#: A stricter date, for the two ends of a window.
ISO_DATE = rf"\d{{4}}-\d\d-\d\d(?:[T ]{TIME_OF_DAY}(?:Z|[-+]\d\d:?\d\d)?)?"


def read_dates(value: Any, dayfirst: bool | None = None) -> tuple[pd.Timestamp, ...]:
    """Parse a date into a tuple of its possible timestamps, which is empty if no date.

    There are two, (month first, day first), if the order is ambiguous.

    >>> [f"{each:%d %B}" for each in read_dates("04/03/2025 10:00")]
    ['03 April', '04 March']
    """
    if not isinstance(value, str):
        if not isinstance(value, date | np.datetime64) or pd.isna(value):
            return ()
        stamp = pd.Timestamp(value)
        return (stamp.tz_convert(None) if stamp.tz else stamp,)
    if not DATE.fullmatch(text := " ".join(value.split())):
        return ()
    clock = ClockFormat([text], has_dates=True)
    stamps = read_both_orders(np.array([text.encode()]), clock)
    readings = tuple(dict.fromkeys(pd.Timestamp(s) for s in stamps[~np.isnat(stamps)]))
    expected = expected_order(text, dayfirst)
    if expected is None or not readings:
        return readings
    if np.isnat(stamps[expected, 0]):
        warn(explain_other_order(text, 1 - expected))
        return readings
    return (pd.Timestamp(stamps[expected, 0]),)


def stated_offset(value: Any) -> float | None:
    """Return how many seconds a date is ahead of UTC, if it states a zone."""
    if isinstance(value, str):
        return utc_offset(DATE.fullmatch(value.strip()))
    ahead = value.utcoffset() if getattr(value, "tzinfo", None) else None
    return None if ahead is None else float(ahead.total_seconds())


def to_utc(dates: Any) -> pd.DatetimeIndex:
    """Return date objects or ISO 8601 text in UTC, and without a zone."""
    converted = pd.to_datetime(list(dates), format="ISO8601", utc=True)
    return pd.DatetimeIndex(converted).tz_localize(None)


def to_duration(seconds: NDArray[Any]) -> NDArray[np.timedelta64]:
    """Return seconds as timedeltas, to the nearest microsecond."""
    return np.asarray(np.round(seconds * 1e6).astype("timedelta64[us]"))


def read_both_orders(cells: NDArray[np.bytes_], clock: ClockFormat) -> BothOrders:
    """Parse dates with the month first and with the day first; NaT if impossible."""
    stamps = np.full((2, len(cells)), NO_DATE)
    for alike in group_by_shape(cells, DATE):
        span = alike.match.span
        letters = alike.letters[:, slice(*span("date"))]
        if alike.match["year"]:  # With the space before it.
            start, stop = span("year")
            letters = np.hstack([letters, alike.letters[:, start - 1 : stop]])
        texts = letters.view(f"S{letters.shape[1]}")[:, 0]
        starts, lengths = run_lengths(texts)  # Most rows have the day of the one above.
        days = np.array(list(map(_both_days, texts[starts])), stamps.dtype)
        since = to_duration(_seconds_in_utc(alike, clock))
        stamps[:, alike.rows] = days.T.repeat(lengths, axis=1) + since
    return stamps


@lru_cache(maxsize=16384)
def _both_days(text: bytes) -> tuple[date | None, date | None]:
    """Parse a date without a time as (month first, day first); None if impossible."""
    spaced = re.sub(r"^(\d{4})(\d\d)", r"\1 \2 ", text.decode("latin-1").lower())
    first, second, last = re.findall(rf"\d+|\b(?:{_MONTHS})", spaced)
    if first.isdigit() and len(first) > 2:
        return _day(first, second, last), _day(first, second, last)
    month_first, day_first = _day(last, first, second), _day(last, second, first)
    return (
        month_first if second.isdigit() else day_first,
        day_first if first.isdigit() else month_first,
    )


def _day(year: str, month: str, day: str) -> date | None:
    number = int(month) if month.isdigit() else _MONTHS.split("|").index(month) + 1
    try:
        in_full = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
        return date(in_full, number, int(day))
    except ValueError:
        return None


def _seconds_in_utc(cells: Cells, clock: ClockFormat) -> NDArray[np.float64]:
    """Return the cells' times of day in seconds, less their offsets from UTC."""
    number = cells.number
    if cells.match["first"]:
        seconds = clock.seconds(cells)
    else:  # This is 0 without a time, which spreadsheets leave out at midnight.
        hours, minutes, seconds = map(number, ("hours", "minutes", "seconds"))
        seconds = HOUR * hours + MINUTE * minutes + seconds
    seconds[seconds >= DAY + HOUR] = np.nan  # Some loggers count hours from 1 to 24.
    if cells.match["sign"]:
        ahead = HOUR * number("zone_hours") + MINUTE * number("zone_minutes")
        seconds -= -ahead if cells.match["sign"] == "-" else ahead
    return seconds


def expected_order(example: str, dayfirst: bool | None) -> int | None:
    """Return 1 for day first, 0 for month first, or None if nothing says which.

    ``dayfirst`` decides. Without it, points as in 04.03.2025 put the day first.
    """
    if dayfirst is None:
        return 1 if re.match(r"\D*\d+\.", example) else None
    return int(dayfirst)


def choose_order(
    stamps: BothOrders, expected: int | None, seconds: NDArray[Any] | None = None
) -> int | None:
    """Return 1 if a column's dates have the day first, 0 if the month, None if unsure.

    ``stamps`` has them parsed month first (row 0) and day first (row 1). The
    ``expected`` order wins if it fits, then the order with valid dates, then the order
    with regular steps. ``seconds`` are times of day from a separate column.
    """
    orders = _orders_in_calendar(stamps)
    if expected in orders:
        return expected
    if expected is not None:
        is_ambiguous = ~np.isnat(stamps).any(axis=0) & (stamps[0] != stamps[1])
        orders = [] if is_ambiguous.any() else orders
    elif len(orders) == 2:
        orders = _regular_orders(stamps)
        if len(orders) != 1 and seconds is not None:
            # A log that runs through midnight keeps its step in only one order.
            orders = _regular_orders(stamps + to_duration(seconds))
    return orders[0] if len(orders) == 1 else None


def _orders_in_calendar(stamps: BothOrders) -> list[int]:
    """Return the orders, 0 for month first and 1 for day first, that lose no date.

    ``stamps`` has a row of parsed dates for each order. An order loses a date if it
    gives NaT where the other order does not.
    """
    unread = np.isnat(stamps)
    return [order for order in (0, 1) if not (unread[order] > unread[1 - order]).any()]


def _regular_orders(stamps: BothOrders) -> list[int]:
    """Return the orders (0 month first, 1 day first) in which dates step regularly.

    ``stamps`` has a row of parsed dates for each order. Only the steps that differ
    between the two are judged. If there are none, as within one day, return [0].
    """
    if np.array_equal(*stamps.view(np.int64)):
        return [0]
    known = ~np.isnat(stamps).any(axis=0)
    both = [np.diff(reading[known].view(np.int64)) for reading in stamps]
    disputed = both[0] != both[1]
    if not disputed.any():
        return [0]
    longest_agreed = np.abs(both[0]).max(initial=0, where=~disputed)

    def is_regular(steps: NDArray[np.int64]) -> bool:
        sample = steps[steps != 0][:10_000]
        if not sample.size:
            return False
        usual = np.quantile(np.abs(sample), 0.5, method="lower")
        forward = steps[disputed] * np.sign(np.sign(sample).sum())
        longest = max(2.5 * usual, longest_agreed)
        return bool(forward.min() > 0 and forward.max() <= longest)

    return [order for order in (0, 1) if is_regular(both[order])]


def explain_no_order(stamps: BothOrders, dayfirst: bool | None) -> tuple[int, str]:
    """Return the index of a date that leaves the day-month order open, and advice.

    ``stamps`` has the dates parsed month first (row 0) and day first (row 1). The
    advice is the end of a sentence that starts with that date.
    """
    day, month = option("dayfirst", True), option("dayfirst", False)
    unread = np.isnat(stamps)
    one_way = int((unread[0] != unread[1]).argmax())
    if not _orders_in_calendar(stamps):
        return one_way, (
            f"contradicts other dates, so neither {day} nor {month} fits; write the "
            "dates as year-month-day"
        )
    if dayfirst is not None:
        given, other = (day, month) if dayfirst else (month, day)
        return one_way, f"does not fit {given}; pass {other}"
    known = np.flatnonzero(~unread.any(axis=0))
    shifts = stamps[1, known] - stamps[0, known]
    row = int(known[(shifts != shifts[0]).argmax()])
    return row, f"may have the day or the month first; pass {day} or {month}"


def explain_other_order(text: str, order: int) -> str:
    """Return the warning for a date that can be read only in an unexpected order.

    That ``order`` is 1 for day first and 0 for month first.
    """
    return (
        f"{text!r} can only have the {'day' if order else 'month'} first, and is read "
        f"so; if others are written that way, pass {option('dayfirst', bool(order))}"
    )
