"""Have pandas parse the rows of a table, for the columns that read them."""

import contextlib
import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._table import Table

# Before 3.1 the default parser can be off in the last digits; 3.1 drops the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_SAMPLE_ROWS = 2000
# Python's `float` takes only a decimal point, and would take 1_0 for 10.
_FOR_FLOAT = {".": bytes.maketrans(b"_", b"?"), ",": bytes.maketrans(b"_.,", b"??.")}


class Column(ABC):
    dtype: str | None = None  # None leaves it to pandas.

    def __init__(self, table: Table, position: int, name: str) -> None:
        self.table, self.position, self.name = table, position, name

    @abstractmethod
    def read(self, cells: pd.Series, rows: slice) -> None:
        """Take in the cells of one block."""

    @abstractmethod
    def finish(self, doubts: list[str]) -> NDArray[Any] | pd.Series:
        """Return the values of all rows, and report what is doubtful about them."""

    def sample(self, kind: str) -> list[str]:
        """Return some of the cells of one kind."""
        j = self.position
        rows = [row for row in self.table.rows if row.kind[j : j + 1] == kind]
        return [row.cells[j] for row in rows[:: len(rows) // _SAMPLE_ROWS | 1]]


def parse_blocks(
    table: Table, columns: list[Column], decimal: str = ""
) -> Iterator[tuple[slice, Any]]:
    """Parse block by block, so that a stray word slows down only its block."""
    if table.is_short:  # Setting up pandas' parser would take longer than the work.
        texts = "\n".join([row.text for row in table.rows]).encode().split(b"\n")
        cells = list(zip_longest(*[text.split(b"\t") for text in texts], fillvalue=b""))
        cells += [(b"",) * len(texts)] * table.width
        typed = {
            c.position: _typed(cells[c.position], c.dtype, decimal) for c in columns
        }
        yield slice(0, len(texts)), typed
        return
    start = 0
    for text in table.blocks():
        block = pd.read_csv(
            io.BytesIO(text),
            sep="\t",
            header=0,
            names=range(table.width + 1),
            usecols=[column.position for column in columns],
            index_col=False,
            dtype={c.position: c.dtype for c in columns if c.dtype},
            decimal=decimal or ".",
            quoting=csv.QUOTE_NONE,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
        yield slice(start, start + len(block)), block
        start += len(block)


def _typed(cells: tuple[bytes, ...], dtype: str | None, decimal: str) -> Any:
    """Return a column's cells as pandas' parser would."""
    if dtype is None:
        text = b"\n".join(cells).translate(_FOR_FLOAT[decimal or "."])
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, text.split(b"\n")), float, len(cells))
    elif dtype != "str":
        return np.array(cells, dtype)
    return pd.Series([cell.decode() or np.nan for cell in cells], dtype="str")
