"""Settle the decimal mark, and read the numbers that pandas cannot."""

import math
import re
from collections.abc import Iterable, Iterator

from sklearn_ratio._reading.kinds import NUMBER

_OTHER = {".": ",", ",": "."}
_COMMON = {"−": "-", "∞": "inf", "d": "e", "D": "e"} | dict.fromkeys(
    "'’ \xa0\u202f", ""
)
_TO_PYTHON = {
    mark: str.maketrans(_COMMON | {mark: ".", other: ""})
    for mark, other in _OTHER.items()
}
_REMEDY = "pass decimal='.' or decimal=','"


def find_decimal(rows: dict[int, str], columns: list[int], separator: str) -> str:
    """Return the decimal mark of the first number that can be read only one way."""
    doubtful: dict[str, tuple[int, str]] = {}
    pointed, whole = set(), set()
    for i, column, cell in _cells(rows, columns):
        marks = [mark for mark in ".," if NUMBER[mark].fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and "," in cell:
            doubtful.setdefault(",", (i, cell))
        elif marks and "." in cell:
            doubtful.setdefault(".", (i, cell))
            pointed.add(column)
        elif re.fullmatch(r"-?\d{3}", cell):
            whole.add(column)
    # 1.234 is taken as it stands, unless its column also has the likes of 987.
    if "," in doubtful or (separator != "," and pointed & whole):
        i, cell = doubtful.get(",") or doubtful["."]
        raise ValueError(
            f"line {i + 1}: {cell!r} may have a decimal mark or a thousands "
            f"separator; {_REMEDY}"
        )
    return "."


def to_numbers(
    cells: Iterable[tuple[int, str]], decimal: str, guessed: bool
) -> list[float]:
    """Read cells, given with their line indices; what is unreadable becomes NaN."""
    number, other = NUMBER[decimal].fullmatch, NUMBER[_OTHER[decimal]].fullmatch
    values = []
    for i, cell in cells:
        if number(cell):
            values.append(float(cell.translate(_TO_PYTHON[decimal])))
        elif guessed and other(cell):
            raise ValueError(
                f"line {i + 1}: {cell!r} does not have the decimal mark {decimal!r} "
                f"of other numbers; correct it, or {_REMEDY} to read the other kind "
                "as missing"
            )
        else:
            values.append(math.nan)
    return values


def _cells(rows: dict[int, str], columns: list[int]) -> Iterator[tuple[int, int, str]]:
    for i, row in rows.items():
        cells = row.split("\t")
        yield from ((i, j, cells[j].strip()) for j in columns if j < len(cells))
