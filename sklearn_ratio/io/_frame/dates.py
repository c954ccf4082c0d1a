"""Read dates in both orders of day and month, and settle which is meant."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._frame.clocks import Clock, ClockColumn, by_shape, read_field
from sklearn_ratio.io._frame.labels import read_as_text
from sklearn_ratio.io._frame.parser import Column
from sklearn_ratio.io._kinds import DATE, MONTHS, run_lengths
from sklearn_ratio.io._table import Table

_NO_DATE = np.datetime64("NaT", "us")


class DateColumn(Column):
    def __init__(
        self, table: Table, position: int, name: str, dayfirst: bool | None
    ) -> None:
        super().__init__(table, position, name)
        self.dayfirst = dayfirst
        self.clock = Clock(self.sample("d"))
        self.dtype = self.clock.dtype
        self.stamps = np.full((2, table.n_rows), _NO_DATE)
        self.fault = ""  # Why the dates are left as text.
        self.times: ClockColumn | None = None  # Of day, in a column of their own.

    @property
    def is_whole_days(self) -> bool:
        known = self.stamps[~np.isnat(self.stamps)]
        return bool((known == known.astype("datetime64[D]")).all())

    @property
    def utc_offset(self) -> float | None:
        """How many seconds the first date is ahead of UTC, if it states a zone."""
        match = DATE.fullmatch(self.sample("d")[0])
        if not (match and match["stated"]):
            return None
        minutes = 60 * int(match["zone"] or 0) + int(match["zoned"] or 0)
        return (-60.0 if match["sign"] == "-" else 60.0) * minutes

    def read(self, cells: pd.Series, rows: slice) -> None:
        _read_dates(np.asarray(cells, self.dtype), self.clock, out=self.stamps[:, rows])

    def finish(self, doubts: list[str]) -> NDArray[Any] | pd.Series:
        unread = np.isnat(self.stamps)
        orders = _possible_orders(unread, self.sample("d")[0], self.dayfirst)
        if not _is_mixed(unread):
            if len(orders) == 2:
                orders = _regular_orders(self.stamps)
            if len(orders) != 1 and self.times and self.dayfirst is None:
                # A log that runs through midnight keeps its step in only one order.
                orders = _regular_orders(self.stamps + _to_duration(self.times.seconds))
            if len(orders) == 1 and unread[orders[0]].mean() <= 0.5:
                return np.array(self.stamps[orders[0]])

        texts = read_as_text(self)
        if unread.all(axis=0).mean() <= 0.5:  # Else these are no dates at all.
            row, remedy = _explain(self.stamps, self.dayfirst)
            line = self.table.line_number(row)
            self.fault = f"line {line}: {texts[row]!r} in column {self.name!r} {remedy}"
        return texts


def date_readings(text: str, dayfirst: bool | None) -> list[datetime]:
    """Return what a single date may mean, with the month first if both can be."""
    stamps = np.full((2, 1), _NO_DATE)
    _read_dates(np.array([text.encode()]), Clock([text]), out=stamps)
    # A date that contradicts `dayfirst` still has only one reading.
    orders = _possible_orders(np.isnat(stamps), text, dayfirst) or [int(not dayfirst)]
    return list(dict.fromkeys(filter(None, stamps[orders, 0].tolist())))


def _read_dates(cells: NDArray[np.bytes_], clock: Clock, out: NDArray[Any]) -> None:
    """Write each date in UTC twice: with the month first, and with the day first."""
    for alike, match, letters in by_shape(cells, DATE):
        texts = letters[:, slice(*match.span("date"))]
        texts = texts.view(f"S{texts.shape[1]}")[:, 0]
        starts, lengths = run_lengths(texts)
        days = np.array(list(map(_both_days, texts[starts])), out.dtype)
        # Spreadsheets leave out the time at midnight.
        seconds = clock.seconds(match, letters) if match["first"] else np.zeros(1)
        if match["sign"]:
            hours, minutes = (read_field(match, letters, f) for f in ("zone", "zoned"))
            seconds -= int(f"{match['sign']}60") * (60 * hours + minutes)
        out[:, alike] = days.T.repeat(lengths, axis=1) + _to_duration(seconds)


def _to_duration(seconds: NDArray[Any]) -> NDArray[np.timedelta64]:
    return np.asarray(np.round(seconds * 1e6).astype("timedelta64[us]"))


def _possible_orders(
    unread: NDArray[np.bool_], example: str, dayfirst: bool | None
) -> list[int]:
    """Return the orders that the calendar and the user allow; 1 is day first."""
    if dayfirst is None and re.match(r"\d+\.", example):
        return [1]  # Nobody writes the month first with points.
    n_unread = list(map(np.count_nonzero, unread))
    orders = [0, 1] if dayfirst is None else [int(dayfirst)]
    return [order for order in orders if n_unread[order] == min(n_unread)]


def _is_mixed(unread: NDArray[np.bool_]) -> bool:
    """Tell whether some dates need the day first, and others the month."""
    return bool((unread[0] > unread[1]).any() and (unread[0] < unread[1]).any())


def _regular_orders(stamps: NDArray[Any]) -> list[int]:
    """Return the orders that keep the step wherever the two orders disagree."""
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
        return bool(
            0 < forward.min() <= forward.max() <= max(2.5 * usual, longest_agreed)
        )

    return [order for order in (0, 1) if is_regular(both[order])]


def _explain(stamps: NDArray[Any], dayfirst: bool | None) -> tuple[int, str]:
    """Return a row that shows why no order was found, and what to do."""
    unread = np.isnat(stamps)
    lopsided = int((unread[0] != unread[1]).argmax())
    if _is_mixed(unread):
        return lopsided, (
            "contradicts other dates, so neither dayfirst=True nor dayfirst=False "
            "fits; write the dates as year-month-day"
        )
    if dayfirst is not None:
        remedy = f"does not fit dayfirst={dayfirst}; pass dayfirst={not dayfirst}"
        return lopsided, remedy
    known = np.flatnonzero(~unread.any(axis=0))
    shifts = stamps[1, known] - stamps[0, known]
    return int(known[(shifts != shifts[0]).argmax()]), (
        "may have the day or the month first; pass dayfirst=True or dayfirst=False"
    )


@lru_cache(maxsize=16384)
def _both_days(text: bytes) -> tuple[date | None, ...]:
    fields = re.findall(r"\d+|[a-z]+", text.decode("latin-1").lower())
    numbers = [int(f) if f.isdigit() else MONTHS.index(f[:3]) + 1 for f in fields]
    first, second, year = numbers
    if len(fields[0]) == 4 and fields[0].isdigit():
        return (_day(*numbers),) * 2
    if len(fields[2]) == 2:
        year += 2000 if year < 69 else 1900
    month_first, day_first = _day(year, first, second), _day(year, second, first)
    return (
        month_first if fields[1].isdigit() else day_first,
        day_first if fields[0].isdigit() else month_first,
    )


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
