"""Read a table of words, such as a spot sheet or a laser's log, as rows of text cells.

`read_signals` finds a table by its numbers, and these may have none. So the file is
offered in each way that it could be cut into cells, and the caller picks the one that
has the columns it needs.
"""

import contextlib
import csv
import json
import os
from collections.abc import Iterator
from typing import Any, TypeAlias

import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio.io import MAX_FILE_BYTES
from sklearn_ratio.io._binary import is_workbook, read_sheets
from sklearn_ratio.io._cells import composed
from sklearn_ratio.io._lines import SEPARATORS
from sklearn_ratio.io._source import read_bytes, to_utf8

Grid: TypeAlias = list[list[str]]  # Row i is the one that a spreadsheet numbers i + 1.

#: What R, pandas, databases and spreadsheets write for an empty cell.
MISSING = frozenset(("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "null"))


def read_grids(source: Any, encoding: str | None) -> list[Grid]:
    """Read a path or a DataFrame as candidate tables, each as rows of text cells.

    A workbook gives one table for each sheet, and a text file one for each separator
    (tab, semicolon, comma or bar) that occurs in it.
    """
    if isinstance(source, pd.DataFrame):
        rows = [source.columns, *source.to_numpy(object)]
        return [[list(map(_to_text, row)) for row in rows]]
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"give a path or a DataFrame, not {type(source).__name__}")
    data = read_bytes(source, MAX_FILE_BYTES)
    if is_workbook(data):
        sheets = read_sheets(data, MAX_FILE_BYTES, None, has_words=True).values()
        tables = [[row.split("\t") for row in s.decode().split("\n")] for s in sheets]
    else:
        text = _decoded(data, encoding)
        marks = [mark for mark in SEPARATORS if mark in text] or ["\t"]
        tables = [list(_csv_rows(text, mark)) for mark in marks]
    return [[list(map(_to_text, row)) for row in table] for table in tables]


def _decoded(data: bytes, encoding: str | None) -> str:
    """Decode a file as Unicode if possible, and otherwise by ``encoding``.

    If that is needed but is None, assume cp1252 and warn.
    """
    text, is_guess = to_utf8(data, None)
    if is_guess and encoding is None:
        warn(
            "The file is not UTF-8, and was read as Western European. If names look "
            f"wrong, save it as UTF-8, or give {option('encoding')}."
        )
    return (to_utf8(data, encoding)[0] if is_guess else text).decode()


def _csv_rows(text: str, separator: str) -> Iterator[list[str]]:
    """Yield the rows of CSV text, and raise if a stray quote would swallow some.

    A quoted cell may span lines, unless they have enough separators to be rows.
    """
    lines = [f"{line}\n" for line in text.split("\n")]
    # A quote that is still open at the end swallows this added row.
    lines.append(separator * max(line.count(separator) + 1 for line in lines))
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 0
    with contextlib.suppress(csv.Error):  # A cell has outgrown the limit.
        for row in rows:
            if any(
                line.count(separator) >= max(column, 1)
                for column, cell in enumerate(row)
                for line in cell.split("\n")[1:]
            ):
                break
            number = rows.line_num
            yield row
    if number < len(lines):
        raise ValueError(
            f"line {number + 1} ({lines[number].strip()[:60]}) opens a quote that "
            "would swallow the rows below; delete the quote, or close it"
        )


def _to_text(cell: Any) -> str:
    if isinstance(cell, list | tuple):  # Windows, from a DataFrame.
        return json.dumps(cell, default=str) if cell else ""
    text = "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else cell
    return composed(str(text).strip())
