"""Read numbers that each have their unit behind them, such as "38.5%"."""

from typing import Any

import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._frame.labels import read_as_text
from sklearn_ratio.io._frame.numbers import NumberColumn
from sklearn_ratio.io._kinds import split_unit
from sklearn_ratio.io._table import Table


class QuantityColumn(NumberColumn):
    dtype = "str"

    def __init__(
        self, table: Table, position: int, name: str, decimal: str, is_given: bool
    ) -> None:
        super().__init__(table, position, name, decimal, is_given)
        self.units: dict[str, int] = {}  # The first row that has each.

    def read(self, cells: pd.Series, rows: slice) -> None:
        numbers = {}
        for row, cell in cells.dropna().drop_duplicates().items():
            numbers[cell], unit = split_unit(cell)
            if unit:
                self.units.setdefault(unit, rows.start + row)
        super().read(cells.map(numbers).astype(object), rows)

    def finish(self, doubts: list[str]) -> NDArray[Any] | pd.Series:
        if len(self.units) < 2:
            return super().finish(doubts)
        first, second, *_ = self.units
        doubts.append(
            f"line {self.table.line_number(self.units[second])} has {second!r} in "
            f"column {self.name!r}, which starts in {first!r}, so the column stays "
            "text; use one unit throughout"
        )
        return read_as_text(self)
