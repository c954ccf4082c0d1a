"""Settle the decimal mark, and read the numbers that pandas cannot."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._frame.parser import Column
from sklearn_ratio.io._kinds import (
    CENSORED,
    NUMBER,
    OVER_RANGE,
    kind,
    split_unit,
    to_shapes,
)
from sklearn_ratio.io._table import Line, Table

_OTHER = {".": ",", ",": "."}
_COMMON = {"−": "-", "∞": "inf", "d": "e", "D": "e"} | dict.fromkeys(
    "'’ \xa0\u202f", ""
)
_TO_PYTHON = {
    mark: str.maketrans(_COMMON | {mark: ".", other: ""})
    for mark, other in _OTHER.items()
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = re.compile(r" *[-+]?9+(?:\.9*)?(?:[eE][-+]?9+)? *")
_REMEDY = "pass decimal='.' or decimal=','"


def find_decimal(rows: list[Line], columns: list[int], points_are_sure: bool) -> str:
    """Return the decimal mark of the first number that can be read only one way.

    Return "" if there is no such number.
    """
    pointed: dict[int, tuple[int, str]] = {}
    whole = set()
    for row in rows:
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
    if not points_are_sure and (doubtful := whole.intersection(pointed)):
        raise _unsettled(*pointed[min(doubtful)])
    return ""


class NumberColumn(Column):
    def __init__(
        self, table: Table, position: int, name: str, decimal: str, is_given: bool
    ) -> None:
        super().__init__(table, position, name)
        self.decimal = decimal  # "" if nothing has settled it.
        # A mark that the user gave overrules a stray cell, but not much of a column.
        self.max_misfits = 1 + table.n_rows / 10 if is_given else 0
        self.values = np.empty(table.n_rows)
        self.censored: Counter[str] = Counter()
        self.misfits: list[tuple[int, str]] = []
        self.bracketed = ""

    def read(self, cells: pd.Series, rows: slice) -> None:
        values = self.values[rows]
        if cells.dtype.kind in "fiu":
            values[:] = np.asarray(cells)
            return
        texts = typed = list(map(str, cells.to_numpy(object, na_value="")))
        if self.decimal == ",":
            texts = "\n".join(typed).replace(".", "?").replace(",", ".").split("\n")
        codes, shapes = pd.factorize(np.array(to_shapes(texts), object))
        plain = np.array([bool(_PLAIN.fullmatch(shape)) for shape in shapes])[codes]
        values[plain] = np.array(texts, object)[plain]
        # The others are slow to read, so each distinct one is read once.
        others = np.flatnonzero(~plain)
        codes, distinct = pd.factorize(np.array(typed, object)[others])
        _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        places = (rows.start + others[firsts]).tolist()
        read = map(self._read_cell, distinct, places, counts.tolist())
        values[others] = np.fromiter(read, float)[codes]

    def finish(self, doubts: list[str]) -> NDArray[np.float64] | pd.Series:
        if len(self.misfits) > self.max_misfits:
            position, cell = self.misfits[0]
            raise ValueError(
                f"line {self.table.line_number(position)}: {cell!r} does not have the "
                f"decimal mark {self.decimal or '.'!r}; use one mark throughout, or "
                f"{_REMEDY} if few cells differ"
            )
        if self.bracketed:
            doubts.append(
                f"column {self.name!r} has numbers in brackets, such as "
                f"{self.bracketed!r}, which are read as negative; remove the brackets "
                "if they are not"
            )
        count = self.censored.total()
        for cell, _ in self.censored.most_common(1):
            if count > 1 or not OVER_RANGE.fullmatch(cell):  # One overflow is a spike.
                doubts.append(
                    f"column {self.name!r} has {count} censored cell(s), such as "
                    f"{cell!r}, which are read as missing; the ratio may be biased "
                    "without them, so export the measured values if you can"
                )
        return self.values

    def _read_cell(self, typed: str, position: int, count: int) -> float:
        cell, mark = typed.strip(), self.decimal or "."
        cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
        if re.fullmatch(r"\(\d.*\)", cell) and kind(cell[1:-1]) == "n":
            self.bracketed, cell = cell, f"-{cell[1:-1]}"
        if NUMBER[mark].fullmatch(cell):
            cell = f"-{cell[:-1]}" if cell.endswith("-") else cell
            if "," in cell and not self.decimal and "." not in cell:
                raise _unsettled(self.table.line_number(position), cell)
            return float(cell.translate(_TO_PYTHON[mark]))
        if NUMBER[_OTHER[mark]].fullmatch(cell):
            self.misfits += [(position, cell)] * count
        elif CENSORED.fullmatch(cell):
            self.censored[cell] += count
        return np.nan


def _unsettled(line: int, cell: str) -> ValueError:
    return ValueError(
        f"line {line}: {cell!r} may have a decimal mark or a thousands separator; "
        f"{_REMEDY}"
    )
