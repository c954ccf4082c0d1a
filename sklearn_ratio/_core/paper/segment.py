"""Stretches of a record whose sums merge into what one pass over both would give."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.paper.sketch import Sketch
from sklearn_ratio._core.paper.sums import Sums, block_sums, regroup, window
from sklearn_ratio._core.records import Columns, block_size, cell_size


@dataclass(frozen=True)
class Segment:
    """The sums of consecutive rows, with the end rows to join others on."""

    stop: int  # the row after the last, counted from the record's start
    sums: Sums
    ends: Floats  # (k + 1, 2): the first and the last row
    end_weights: tuple[float, float]
    sketch: Sketch

    @classmethod
    def of(
        cls, columns: Columns, weight: Floats | None, origin: Floats | None, start: int
    ) -> Segment:
        """Sum ``columns``, which begin at row ``start``; see ``block_sums``."""
        ends = window([np.array([c[0], c[-1]]) for c in columns], origin, 0, 2)
        end_weights = (1.0, 1.0) if weight is None else (weight[0], weight[-1])
        stop = start + len(columns[0])
        if cell_size(stop) == 1:
            sums = block_sums(columns, weight, origin=origin, start=start)
            cell_weight = np.ones(stop - start) if weight is None else weight.copy()
            sketch = Sketch.of(columns, origin, start, cell_weight, None)
        else:  # one pass serves both, since cells nest in blocks
            cells = block_sums(
                columns, weight, origin=origin, start=start, size=cell_size(stop)
            )
            sums = regroup(cells, block_size(stop))
            level = cells.level.T[-len(columns) :]
            sketch = Sketch.of(columns, origin, start, cells.weight, level.copy())
        return cls(stop, sums, ends, end_weights, sketch)

    @property
    def has_uneven_weights(self) -> bool:
        total, squares = self.sums.weight.sum(), self.sums.squared_weight.sum()
        return bool(total**2 < (1 - DUST) * self.stop * squares)

    def merge(self, later: Segment) -> Segment:
        """Return this segment followed by one that starts where it stops."""
        rows = np.column_stack([self.ends[:, 1], later.ends[:, 0]])
        weight = np.array([self.end_weights[1], later.end_weights[0]])
        both = block_sums(list(rows), weight, start=self.stop - 1, size=1)
        # Each side has counted its own row: only what links the two is new.
        counted = ("weight", "squared_weight", "level", "own")
        seam = both._replace(**{name: 0 * getattr(both, name) for name in counted})
        joined = Sums._make(
            map(np.concatenate, zip(self.sums, seam, later.sums, strict=True))
        )
        return Segment(
            stop=later.stop,
            sums=regroup(joined, block_size(later.stop)),
            ends=np.column_stack([self.ends[:, 0], later.ends[:, 1]]),
            end_weights=(self.end_weights[0], later.end_weights[1]),
            sketch=self.sketch.merge(later.sketch, later.stop),
        )
