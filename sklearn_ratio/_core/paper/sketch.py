"""A record in bounded memory: its rows, or the means of cells of rows if it is long."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.records import MOST_BLOCKS, Columns, Record, cell_size


@dataclass(frozen=True)
class Sketch:
    """Cells of ``size`` rows from the record's start, in columns less any origin."""

    size: int
    first: int  # the number of the first cell
    weight: Floats  # (cells,): Σ w
    level: Floats  # (k + 1, cells): Σ w z
    samples: Floats  # (k + 1, cells): each cell's first row
    head: Floats  # (k + 1, rows): the first rows

    @classmethod
    def of(
        cls,
        columns: Columns,
        origin: Floats | None,
        start: int,
        weight: Floats,
        level: Floats | None,
    ) -> Sketch:
        """Sketch ``columns``, which begin at row ``start``, given their cells' sums."""
        n_rows = len(columns[0])
        size = cell_size(start + n_rows)
        firsts: Any = slice(None)
        if size > 1:
            firsts = np.maximum(np.arange(-(start % size), n_rows, size), 0)
        shift = 0 if origin is None else origin[:, np.newaxis]
        samples = np.array([column[firsts] for column in columns], np.float64) - shift
        head = samples
        if size > 1:
            head = np.array([c[:MOST_BLOCKS] for c in columns], np.float64) - shift
        level = samples * weight if level is None else level
        return cls(size, start // size, weight, level, samples, head)

    def merge(self, later: Sketch, stop: int) -> Sketch:
        """Return this sketch followed by one that reaches up to row ``stop``."""
        size, both = max(cell_size(stop), self.size, later.size), (self, later)
        cells = [(s.first + np.arange(len(s.weight))) * s.size // size for s in both]
        numbers, firsts = np.unique(np.concatenate(cells), return_index=True)
        return Sketch(
            size=size,
            first=int(numbers[0]),
            weight=np.add.reduceat(np.hstack([s.weight for s in both]), firsts),
            level=np.add.reduceat(np.hstack([s.level for s in both]), firsts, axis=1),
            samples=np.hstack([s.samples for s in both])[:, firsts],
            head=np.hstack([s.head for s in both])[:, :MOST_BLOCKS],
        )

    def means(self, origin: Floats | None) -> Record:
        """Return the cells as the rows of a shorter record."""
        columns = self.samples if self.size == 1 else divide(self.level, self.weight)
        return Record(columns, self.weight, origin)

    def first_rows(self, origin: Floats | None) -> Record | None:
        """Return the start of a long record, which shows what is faster than a cell."""
        n_rows = self.head.shape[1]
        return (
            Record(self.head, np.ones(n_rows), origin)
            if n_rows and self.size > 1
            else None
        )

    def rows(self, origin: Floats | None) -> Record:
        """Return a sample of the rows, evenly spread."""
        return Record(self.samples, self.weight, origin)
