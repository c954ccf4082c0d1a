"""Read a spot sheet as text, in whatever form a spreadsheet saved it."""

import csv
import difflib
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._warnings import warn
from sklearn_ratio.io._encoding import to_utf8
from sklearn_ratio.io._workbook import is_workbook

COLUMNS = ("file", "spot", "sample", "exclude", "blank", "signal", "acquired")
FORMULA_STARTS = ("=", "+", "-", "@")


class Row(NamedTuple):
    """A row's number in the sheet, and its cells that are not empty, by column."""

    number: int
    cells: dict[str, str]


def read_sheet(sheet: Any, encoding: str | None) -> list[Row]:
    """Return the rows under the first header that has a column ``file``."""
    for table in _tables(sheet, encoding):
        rows = [list(map(_text, row)) for row in table]
        for i, header in enumerate(list(map(plain, row)) for row in rows):
            if "file" in header:
                _check_header(header)
                numbered = enumerate(rows[i + 1 :], start=i + 2)
                found = (Row(number, _cells(header, row)) for number, row in numbered)
                return [row for row in found if row.cells]
    raise ValueError(
        "The spot sheet has no column 'file'. It takes that and any of "
        f"{', '.join(COLUMNS[1:])}."
    )


def _tables(sheet: Any, encoding: str | None) -> Iterable[Iterable[Sequence[Any]]]:
    """Yield each way to read ``sheet`` as rows of cells."""
    if isinstance(sheet, pd.DataFrame):
        yield [list(sheet.columns), *sheet.to_numpy(object)]
        return
    try:
        data = Path(sheet).read_bytes()
        if is_workbook(data):
            options: Any = {"header": None, "dtype": object, "na_filter": False}
            book = pd.read_excel(io.BytesIO(data), sheet_name=None, **options)
            yield from (table.to_numpy() for table in book.values())
        else:
            lines = _decoded(data, encoding).splitlines(keepends=True)
            yield from (list(csv.reader(lines, delimiter=mark)) for mark in ",;\t")
    except Exception as error:  # each engine has errors of its own for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"The spot sheet {sheet} cannot be read: {reason}") from error


def _decoded(data: bytes, encoding: str | None) -> str:
    """Return the text. ``encoding`` counts only if the sheet shows none itself."""
    text, is_guess = to_utf8(data, None)
    if is_guess and encoding is None:
        warn(
            "The sheet is not UTF-8, and was read as Western European. If names look "
            "wrong, save it as UTF-8, or give `encoding`."
        )
    return (to_utf8(data, encoding)[0] if is_guess else text).decode()


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple):  # windows, from a DataFrame
        return json.dumps(cell, default=str) if cell else ""
    text = "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else cell
    text = str(text).strip()
    is_shielded = text.startswith("'") and text[1:].lstrip().startswith(FORMULA_STARTS)
    return text[is_shielded:]


def _cells(header: list[str], row: list[str]) -> dict[str, str]:
    pairs = zip(header, row, strict=False)
    return {name: cell for name, cell in pairs if name in COLUMNS and cell}


def _check_header(header: list[str]) -> None:
    for name in header:
        if name in COLUMNS and header.count(name) > 1:
            raise ValueError(f"The spot sheet has two columns {name!r}: delete one.")
        near = difflib.get_close_matches(name, COLUMNS, 1, cutoff=0.8)
        if near and near[0] not in header:
            warn(f"The column {name!r} is ignored. If {near[0]!r} is meant, rename it.")
