"""Turn a table into a DataFrame, whose ``attrs`` say what is known about its times."""

import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._time.clocks import CLOCK, DAY
from sklearn_ratio._time.dates import (
    DATE,
    SPREADSHEET_EPOCH,
    read_dates,
    stated_offset,
    to_duration,
)
from sklearn_ratio.io._cells import LABELS, NUMBER, composed, plain_text, split_unit
from sklearn_ratio.io._columns import (
    ClockColumn,
    Column,
    ColumnOptions,
    DateColumn,
    NumberColumn,
    QuantityColumn,
    TextColumn,
    parse_cells,
    unknown_decimal_error,
)
from sklearn_ratio.io._rows import Table

_COLUMNS = {"n": NumberColumn, "c": ClockColumn, "d": DateColumn, "t": TextColumn}
_MANY_COLUMNS = 100  # Beyond this, pandas complains if they are not in one block.
_DIGITS = b"0123456789+-eE\t "  # With what else plain numbers have, but their marks.
_DAY_NUMBER = re.compile(r"[345]\d{4}(?:[.,]0*)?")  # A spreadsheet's, of 1982 to 2064.
# A date may follow a letter. Words are tried only at their start, which is quicker.
_DATE_IN_LINE = re.compile(
    rf"(?<![\d.])(?:\b|(?=\d)|(?<=_))(?=\w)(?:{DATE.pattern})(?!\.?\d)", re.I
)
_OWN_EVENT = re.compile(r"acq|analys|start|measur|record|collect", re.I)
_OTHER_EVENT = re.compile(
    r"print|export|saved|modif|calibrat|\btun[ei]|process|expir|\b(?:end|stop|finish)",
    re.I,
)


def build_frame(table: Table, options: ColumnOptions) -> pd.DataFrame:
    """Parse a table's text into a DataFrame, with a type inferred for each column."""
    if table.comma_error and options.decimal != ".":
        raise ValueError(table.comma_error)
    names = column_names(table.names, table.width)
    # A quick look at all rows spares most tables the search for units and marks.
    signs = "".join([row.text for row in table.rows]).encode().translate(None, _DIGITS)
    has_units = bool(signs.translate(None, b".,"))
    columns: list[Column] = []
    for j, name in enumerate(names):
        kind = TextColumn if options.is_text(name) else _kind(table, j, name, has_units)
        columns.append(kind(table, j, name, options))
    numeric = [c.position for c in columns if isinstance(c, NumberColumn)]
    table.decimal = options.decimal or (_find_decimal(table, numeric) if signs else "")
    parse_cells(table, columns)

    _pair_days_with_times(columns)
    # The dates come first, since the times of day go by them.
    dates_first = sorted(columns, key=lambda column: not isinstance(column, DateColumn))
    values: dict[str, Any] = dict.fromkeys(names)
    values.update((column.name, column.finish()) for column in dates_first)
    if table.is_short and all(each.dtype == float for each in values.values()):
        # One block is quicker to build, but would double the memory of a long table.
        block = np.array([*values.values()]).T
        signals = pd.DataFrame(block, columns=names, copy=False)
    else:
        signals = pd.DataFrame(values, copy=len(columns) > _MANY_COLUMNS)
    signals.attrs = _time_attrs(columns, values)
    return signals


def column_names(names: list[str], width: int) -> list[str]:
    """Return ``width`` distinct column names, from a header that may be incomplete.

    An unnamed column gets its number from 1, and a repeat a suffix such as ".1".
    """
    padded = (names + [""] * width)[:width]
    given = [composed(name) or str(position) for position, name in enumerate(padded, 1)]
    if len(set(given)) < width:
        header = pd.DataFrame(columns=given).to_csv(index=False)
        return list(pd.read_csv(io.StringIO(header)).columns)
    return given


def _kind(table: Table, position: int, name: str, has_units: bool) -> type[Column]:
    """Return the `Column` parser that suits most cells of the column at ``position``.

    If ``has_units`` is False, the search for numbers with units ("5 ppm") is skipped.
    """
    counts: Counter[str] = Counter()
    at = slice(position, position + 1)  # A row may be too short.
    for signature, rows in table.kinds.items():
        counts[signature[at]] += rows
    numbers = (c for r in table.rows if r.kind[at] == "n" for c in r.cells[at])
    has_unit = has_units and any(split_unit(cell)[1] for cell in islice(numbers, 9))
    if (counts["t"] or has_unit) and LABELS.fullmatch(name):
        return TextColumn
    commonest = max(_COLUMNS, key=counts.__getitem__)
    return QuantityColumn if has_unit else _COLUMNS[commonest]


def _find_decimal(table: Table, columns: list[int]) -> str:
    """Return the decimal mark of the first unambiguous number in ``columns``, or "".

    Without one, raise if a column mixes the likes of 1.234 and 987, where the point may
    separate thousands. Other points in a semicolon file add a warning to the table.
    """
    pointed: dict[int, tuple[int, str]] = {}
    whole = set()
    for row in table.rows:
        cells = row.cells
        for column, cell in [(j, cells[j]) for j in columns if j < len(cells)]:
            cell = split_unit(cell)[0]
            marks = [mark for mark in ".," if NUMBER[mark].fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and "." in cell:
                pointed.setdefault(column, (row.number, cell))
            elif re.fullmatch(r"-?\d{3}", cell):
                whole.add(column)
    # 1.234 is taken as it stands, unless its column also has the likes of 987.
    if table.separator not in ("", ",") and (doubtful := whole.intersection(pointed)):
        raise unknown_decimal_error(*pointed[min(doubtful)])
    if pointed and table.separator == ";":  # Usual where a point separates thousands.
        error = unknown_decimal_error(*pointed[min(pointed)])
        table.doubts.append(f"{error}; it is read with a decimal point")
    return ""


def _pair_days_with_times(columns: list[Column]) -> None:
    """Link each column of dates to the column of clock times that completes it.

    They pair in order if there are as many of each, and otherwise by distance.
    """
    clocks = [c for c in columns if isinstance(c, ClockColumn) and c.is_time_of_day]
    if not clocks:
        return
    days = [column for column in columns if _holds_days(column)]
    for i, column in enumerate(days):
        nearest = min(clocks[::-1], key=lambda c: abs(c.position - column.position))
        clock = clocks[i] if len(clocks) == len(days) else nearest
        distances = [abs(each.position - clock.position) for each in days]
        if len(days) > len(clocks) and distances[i] > min(distances):
            continue  # Such as the date of the last change, far from any time of day.
        if isinstance(column, DateColumn):
            column.times = clock
        elif isinstance(column, NumberColumn):
            clock.days = SPREADSHEET_EPOCH + to_duration(DAY * column.values)


def _holds_days(column: Column) -> bool:
    """Tell whether a column holds dates without times, even as Excel's numbers."""
    if isinstance(column, DateColumn):
        return column.is_whole_days
    is_named = plain_text(column.name) in ("date", "datum")
    sample = column.sample("n") if is_named and isinstance(column, NumberColumn) else []
    return bool(sample) and all(map(_DAY_NUMBER.fullmatch, sample))


def _time_attrs(columns: list[Column], values: dict[str, Any]) -> dict[Any, Any]:
    """Return the DataFrame ``attrs`` that describe the date and clock-time columns.

    ``values`` has each column's parsed values by name. The keys, where they apply, are
    "clock_columns", "clock_dates", "utc_offsets" and "ambiguous_dates".
    """
    clocks = [column for column in columns if isinstance(column, ClockColumn)]
    dates = [column for column in columns if isinstance(column, DateColumn)]
    offsets = {
        date.name: stated_offset(date.example)
        for date in dates
        if values[date.name].dtype.kind == "M"
    }
    attrs = {
        "clock_columns": [clock.name for clock in clocks],
        "clock_dates": {
            c.name: str(np.nanmin(c.days))[:10] for c in clocks if c.days is not None
        },
        "utc_offsets": {name: s for name, s in offsets.items() if s is not None},
        "ambiguous_dates": {date.name: date.fault for date in dates if date.fault},
    }
    return {key: value for key, value in attrs.items() if value}


def find_acquired(preamble: list[str], dayfirst: bool | None) -> dict[str, str]:
    """Find the date and time of acquisition in the lines above a table.

    Return it in ISO format under "acquired", with "acquired_alternative" if day and
    month may be swapped, or {}. A date labelled as the start of a measurement is
    preferred; one of printing or calibration, or without a time, is ignored.
    """
    # Cells were cut at the comma of "March 14, 2026".
    lines = [re.sub(r"\t +(?=\d{4})", " ", line) for line in preamble]
    found = []
    for line in lines:
        for match in _DATE_IN_LINE.finditer(line):
            label = re.split(r"\d{2}", line[: match.start()])[-1]
            clock = "" if match["time"] else _clock_for(label, line, lines)
            if (match["time"] or clock) and not _OTHER_EVENT.search(label):
                found.append((not _OWN_EVENT.search(label), f"{match[0]} {clock}"))
    for _, text in sorted(found, key=lambda pair: pair[0]):
        if readings := read_dates(text, dayfirst):
            keys = "acquired", "acquired_alternative"
            return {k: r.isoformat() for k, r in zip(keys, readings, strict=False)}
    return {}


def _clock_for(label: str, line: str, lines: list[str]) -> str:
    """Return the time of day that goes with a date written without one, or "".

    ``label`` is the text before the date in ``line``. The time may follow the date, or
    be in any of ``lines`` under "Time" or a matching label: "Run time" for "Run date".
    """
    words = re.findall(r"[^\W\d]+", label.lower().replace("date", "time"))
    labels = [r"\W*".join(words)] * ("time" in words) + ["(?:start )?time"]
    patterns = [rf"(?:^|\t)\W*{name}\W*" for name in labels]
    searches = [(r"\d\W+(?:time|at)\W+", line)]
    searches += [(pattern, other) for pattern in patterns for other in lines]
    for pattern, text in searches:
        if match := re.search(rf"{pattern}({CLOCK.pattern})", text, re.I):
            return match[1]
    return ""
