"""Read a column of text."""

import pandas as pd

from sklearn_ratio.io._frame.parser import Column, parse_blocks
from sklearn_ratio.io._kinds import SURE_SUMMARY, to_shapes
from sklearn_ratio.io._table import Table


class TextColumn(Column):
    dtype = "str"

    def __init__(self, table: Table, position: int, name: str) -> None:
        super().__init__(table, position, name)
        self.pieces: list[pd.Series] = []
        self.suspects: set[str] = set()  # Labels of what may be a header or a summary.

    def read(self, cells: pd.Series, rows: slice) -> None:
        typed = pd.Series(cells.unique()).dropna().tolist()
        labels = list(map(str.strip, typed))
        if labels != typed:
            cells = cells.str.strip()
            cells = cells.mask(cells == "")
        self.pieces.append(cells)
        if self.name in labels and self.name in self.table.names:
            self.suspects.add(self.name)
        if any(map(SURE_SUMMARY.fullmatch, set(to_shapes(labels)))):  # A quick look.
            self.suspects.update(filter(SURE_SUMMARY.fullmatch, labels))

    def finish(self, doubts: list[str]) -> pd.Series:
        column = pd.concat(self.pieces, ignore_index=True)
        self.pieces.clear()
        found = column[column.isin(self.suspects)] if self.suspects else column[:0]
        if 0 < len(found) < len(column) / 2:
            doubts.append(
                f"line {self.table.line_number(found.index[0])} is labelled "
                f"{found.iloc[0]!r} but lies among the rows and is read as data; "
                "delete it if it is a summary or a header"
            )
        return column


def read_as_text(column: Column) -> pd.Series:
    """Read a column again, whose cells turned out not to be of its kind."""
    as_text = TextColumn(column.table, column.position, column.name)
    for rows, block in parse_blocks(column.table, [as_text]):
        as_text.read(block[column.position], rows)
    return as_text.finish([])
