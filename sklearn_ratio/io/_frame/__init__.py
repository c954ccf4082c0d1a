"""Turn a table into a DataFrame: pandas parses the rows, and each column gets a type.

Each kind of column names the `dtype` in which it wants its cells, is given them block
by block in `read`, and returns its values from `finish`.
"""

import io
from collections import Counter
from collections.abc import Callable
from functools import partial

import pandas as pd

from sklearn_ratio.io._frame.clocks import ClockColumn
from sklearn_ratio.io._frame.dates import DateColumn
from sklearn_ratio.io._frame.labels import TextColumn
from sklearn_ratio.io._frame.numbers import NumberColumn, find_decimal
from sklearn_ratio.io._frame.parser import Column, parse_blocks
from sklearn_ratio.io._kinds import LABELS
from sklearn_ratio.io._options import Options
from sklearn_ratio.io._table import Table

_MANY_COLUMNS = 100  # Beyond this, pandas complains if they are not in one block.


def to_frame(
    table: Table, separator: str, options: Options, doubts: list[str]
) -> pd.DataFrame:
    """Build the frame; `separator` is "" for cells that did not come as text."""
    decimal = options.decimal
    if table.split_decimals and separator == "," and decimal != ".":
        raise ValueError(table.split_decimals)
    names = column_names(table.names, table.width)
    kinds = [
        "t" if options.is_text(name) else _column_kind(table, j, name)
        for j, name in enumerate(names)
    ]
    numeric = [j for j, kind in enumerate(kinds) if kind == "n"]
    mark = decimal or find_decimal(table.rows, numeric, separator in ("", ","))
    new_column: dict[str, Callable[[Table, int, str], Column]] = {
        "n": partial(NumberColumn, decimal=mark, is_given=bool(decimal)),
        "c": ClockColumn,
        "d": partial(DateColumn, dayfirst=options.dayfirst),
        "t": TextColumn,
    }
    columns = [new_column[kinds[j]](table, j, name) for j, name in enumerate(names)]

    for rows, block in parse_blocks(table, columns, mark):
        for column in columns:
            column.read(block[column.position], rows)
    signals = pd.DataFrame(
        {column.name: column.finish(doubts) for column in columns},
        copy=len(columns) > _MANY_COLUMNS,
    )
    if clocks := [c.name for c in columns if isinstance(c, ClockColumn)]:
        signals.attrs["clock_columns"] = clocks
    dates = [column for column in columns if isinstance(column, DateColumn)]
    if faults := {column.name: column.fault for column in dates if column.fault}:
        signals.attrs["ambiguous_dates"] = faults
    return signals


def column_names(names: list[str], width: int) -> list[str]:
    """Give unnamed columns their number, and repeated names pandas' suffixes."""
    padded = (names + [""] * width)[:width]
    given = [name or str(position) for position, name in enumerate(padded, 1)]
    if len(set(given)) < width:
        header = pd.DataFrame(columns=given).to_csv(index=False)
        return list(pd.read_csv(io.StringIO(header)).columns)
    return given


def _column_kind(table: Table, position: int, name: str) -> str:
    """Return the letter for what most cells of a column hold."""
    counts: Counter[str] = Counter()
    for signature, rows in table.kinds.items():
        counts[signature[position : position + 1]] += rows
    if counts["t"] and LABELS.fullmatch(name):
        return "t"
    return max("ncdt", key=counts.__getitem__)
