"""Turn a table into a DataFrame: pandas parses the rows, and each column gets a type.

Each kind of column names the `dtype` in which it wants its cells, is given them block
by block in `read`, and returns its values from `finish`.
"""

import io
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio.io._frame.clocks import ClockColumn
from sklearn_ratio.io._frame.dates import DateColumn
from sklearn_ratio.io._frame.labels import TextColumn
from sklearn_ratio.io._frame.numbers import NumberColumn, find_decimal
from sklearn_ratio.io._frame.parser import Column, parse_blocks
from sklearn_ratio.io._frame.units import QuantityColumn
from sklearn_ratio.io._kinds import LABELS, split_unit
from sklearn_ratio.io._options import Options
from sklearn_ratio.io._table import Table

_NOT_PLAIN = re.compile(r"[^-+0-9.,eE\t ]")
_MANY_COLUMNS = 100  # Beyond this, pandas complains if they are not in one block.


def build_frame(
    table: Table, separator: str, options: Options, doubts: list[str]
) -> pd.DataFrame:
    """Build the frame; `separator` is "" for cells that did not come as text."""
    decimal = options.decimal
    if table.split_decimals and separator == "," and decimal != ".":
        raise ValueError(table.split_decimals)
    names = column_names(table.names, table.width)
    # Units are looked for only if some row has more than digits and signs.
    has_units = any(_NOT_PLAIN.search(row.text) for row in table.rows)
    kinds = [
        "t" if options.is_text(name) else _column_kind(table, j, name, has_units)
        for j, name in enumerate(names)
    ]
    numeric = [j for j, kind in enumerate(kinds) if kind in "nq"]
    mark = decimal or find_decimal(table.rows, numeric, separator in ("", ","))
    new_column: dict[str, Callable[[Table, int, str], Column]] = {
        "n": partial(NumberColumn, decimal=mark, is_given=bool(decimal)),
        "q": partial(QuantityColumn, decimal=mark, is_given=bool(decimal)),
        "c": ClockColumn,
        "d": partial(DateColumn, dayfirst=options.dayfirst),
        "t": TextColumn,
    }
    columns = [new_column[kinds[j]](table, j, name) for j, name in enumerate(names)]

    for rows, block in parse_blocks(table, columns, mark):
        for column in columns:
            column.read(block[column.position], rows)
    return _finish(columns, doubts)


def _finish(columns: list[Column], doubts: list[str]) -> pd.DataFrame:
    """Collect the columns' values, the dates' first, since clocks go by them."""
    dates = [column for column in columns if isinstance(column, DateColumn)]
    clocks = [column for column in columns if isinstance(column, ClockColumn)]
    _pair(dates, clocks)
    values: dict[str, Any] = {column.name: column.finish(doubts) for column in dates}
    dated = [date for date in dates if values[date.name].dtype.kind == "M"]
    for date in dates:
        if date.times and date in dated:
            date.times.days = values[date.name]
        elif date.times and date.fault:
            doubts.append(f"{date.fault}, or {date.times.name!r} is read without them")
    values = {
        c.name: values[c.name] if c in dates else c.finish(doubts) for c in columns
    }
    if columns[0].table.is_short and all(v.dtype == float for v in values.values()):
        block = np.array(list(values.values())).T
        signals = pd.DataFrame(block, columns=list(values), copy=False)
    else:
        signals = pd.DataFrame(values, copy=len(columns) > _MANY_COLUMNS)
    attrs = {
        "clock_columns": [clock.name for clock in clocks],
        "clock_dates": {
            c.name: str(np.nanmin(c.days))[:10] for c in clocks if c.days is not None
        },
        "utc_offsets": {
            date.name: ahead for date in dated if (ahead := date.utc_offset) is not None
        },
        "ambiguous_dates": {date.name: date.fault for date in dates if date.fault},
    }
    signals.attrs = {key: value for key, value in attrs.items() if value}
    return signals


def _pair(dates: list[DateColumn], clocks: list[ClockColumn]) -> None:
    """Give each column of days its times of day: in turn, or else the nearest."""
    clocks = [clock for clock in clocks if clock.is_time_of_day]
    dates = [date for date in dates if clocks and date.is_whole_days]
    for i, date in enumerate(dates):
        nearest = min(clocks[::-1], key=lambda c: abs(c.position - date.position))
        date.times = clocks[i] if len(clocks) == len(dates) else nearest


def column_names(names: list[str], width: int) -> list[str]:
    """Give unnamed columns their number, and repeated names pandas' suffixes."""
    padded = (names + [""] * width)[:width]
    given = [name or str(position) for position, name in enumerate(padded, 1)]
    if len(set(given)) < width:
        header = pd.DataFrame(columns=given).to_csv(index=False)
        return list(pd.read_csv(io.StringIO(header)).columns)
    return given


def _column_kind(table: Table, position: int, name: str, has_units: bool) -> str:
    """Return the letter for what most cells of a column hold; "q" if with a unit."""
    counts: Counter[str] = Counter()
    at = slice(position, position + 1)  # A row may be too short.
    for signature, rows in table.kinds.items():
        counts[signature[at]] += rows
    numbers = (c for r in table.rows if r.kind[at] == "n" for c in r.cells[at])
    has_unit = has_units and any(split_unit(cell)[1] for cell in islice(numbers, 9))
    if (counts["t"] or has_unit) and LABELS.fullmatch(name):
        return "t"
    return "q" if has_unit else max("ncdt", key=counts.__getitem__)
