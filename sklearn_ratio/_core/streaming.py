"""A record of any length in one pass and bounded memory.

`Sums` holds, by block, all that the paper's formula needs. A `Sketch` keeps enough of
the rows to check the fit. A `Segment` is both, for a stretch of rows, and two segments
merge into what one pass over both stretches would give.

Every sum has the block as its first axis, then an optional axis of independent records,
then its own axes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.linalg import LONGEST_DOT, divide, run_sums
from sklearn_ratio._core.record import (
    MOST_BLOCKS,
    Columns,
    Record,
    block_size,
    cell_size,
)

CHUNK_SIZE = 2**17  # values of one column at once: they fit in cache, in few calls
_LONG_BLOCK = 32  # rows: for fewer, a call of BLAS for each block is a loss
_WEIGHTS = ("weight", "squared_weight", "pair_weight", "step_weight")


class Sums(NamedTuple):
    """Sums over rows with weight w, columns z, references x and Δ = row - previous."""

    start: NDArray[np.intp]  # the block's first row; all else is a sum
    weight: Floats  # Σ w
    squared_weight: Floats  # Σ w²
    pair_weight: Floats  # Σ w over the rows of complete pairs: 1-2, 3-4, ...
    step_weight: Floats  # Σ w over all rows but the first
    level: Floats  # (k + 1,): Σ w z
    own: Floats  # (k, k + 1): Σ w x zᵀ
    near: Floats  # (k, k + 1): Σ w u zᵀ, with u half the sum of the neighbours' x
    step: Floats  # (k + 1, k + 1): Σ w Δz Δzᵀ / 2
    pair: Floats  # (k, k): Σ w Δx Δxᵀ / 2, each row with the Δ of its pair


@dataclass(frozen=True)
class Sketch:
    """A summary of bounded size: the sum and the first row of each cell of rows.

    Cells of ``size`` rows count from the record's start. Any origin is subtracted.
    """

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
        """Summarise ``columns``, which begin at row ``start``, in bins of rows.

        ``weight`` and ``level`` are each bin's total weight and weighted column sums;
        ``level`` is None for bins of one row. Any ``origin`` is subtracted from the raw
        rows that are kept.
        """
        n_rows = len(columns[0])
        size = cell_size(start + n_rows)
        firsts: Any = slice(None)
        if size > 1:
            firsts = np.maximum(np.arange(-(start % size), n_rows, size), 0)
        head = samples = np.array([column[firsts] for column in columns], np.float64)
        if size > 1:
            head = np.array([column[:MOST_BLOCKS] for column in columns], np.float64)
        if origin is not None:
            head = head - origin[:, np.newaxis]
            samples = samples - origin[:, np.newaxis]
        level = samples * weight if level is None else level
        return cls(size, start // size, weight, level, samples, head)

    def merge(self, later: Sketch, stop: int) -> Sketch:
        """Join this binned summary to that of the next rows, which end before ``stop``.

        Bins are merged as needed to keep their number bounded.
        """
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
        """Return a shorter record whose rows are the means of the bins of rows.

        ``origin`` is the offset already subtracted from each column for an intercept.
        """
        columns = self.samples if self.size == 1 else divide(self.level, self.weight)
        return Record(columns, self.weight, origin)

    def first_rows(self, origin: Floats | None) -> Record | None:
        """Return the first raw rows as a record with equal weights; None if empty.

        ``origin`` is the offset already subtracted from each column for an intercept.
        """
        n_rows = self.head.shape[1]
        return Record(self.head, np.ones(n_rows), origin) if n_rows else None

    def sample(self, origin: Floats | None) -> Record:
        """Return an evenly spread sample: each bin's first row, with the bin's weight.

        ``origin`` is the offset already subtracted from each column for an intercept.
        """
        return Record(self.samples, self.weight, origin)


@dataclass(frozen=True)
class Segment:
    """The sums of consecutive rows, and the end rows that a merge needs."""

    stop: int  # the row after the last, counted from the record's start
    sums: Sums
    ends: Floats  # (k + 1, 2): the first and the last row
    end_weights: tuple[float, float]
    sketch: Sketch

    @classmethod
    def of(
        cls, columns: Columns, weight: Floats | None, origin: Floats | None, start: int
    ) -> Segment:
        """Reduce a chunk of rows to block sums and a summary of bounded size.

        ``columns`` holds the references and then the signal, from row ``start`` of the
        whole record. For an intercept, ``origin`` is subtracted from them.
        """
        ends = np.array([(column[0], column[-1]) for column in columns], np.float64)
        if origin is not None:  # as in `block_sums`
            ends = np.vstack([np.ones(2), ends - origin[:, np.newaxis]])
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
            sums = _regroup(cells, block_size(stop))
            level = cells.level.T[-len(columns) :]
            sketch = Sketch.of(columns, origin, start, cells.weight, level.copy())
        return cls(stop, sums, ends, end_weights, sketch)

    @property
    def has_uneven_weights(self) -> bool:
        total, squares = self.sums.weight.sum(), self.sums.squared_weight.sum()
        return bool(total**2 < (1 - DUST) * self.stop * squares)

    def merge(self, later: Segment) -> Segment:
        """Return the sums and the summary of these rows joined with the next rows.

        ``later`` must start at the row where this segment stops.
        """
        rows = np.column_stack([self.ends[:, 1], later.ends[:, 0]])
        weight = np.array([self.end_weights[1], later.end_weights[0]])
        both = block_sums(list(rows), weight, start=self.stop - 1, size=1)
        # Each side has counted its own row: only what links the two is new.
        counted = ("weight", "squared_weight", "level", "own")
        seam = both._replace(**{name: 0 * getattr(both, name) for name in counted})
        fields = zip(self.sums, seam, later.sums, strict=True)
        joined = Sums._make(map(np.concatenate, fields))
        return Segment(
            stop=later.stop,
            sums=_regroup(joined, block_size(later.stop)),
            ends=np.column_stack([self.ends[:, 0], later.ends[:, 1]]),
            end_weights=(self.end_weights[0], later.end_weights[1]),
            sketch=self.sketch.merge(later.sketch, later.stop),
        )


def block_sums(
    columns: Columns,
    weight: Floats | None = None,
    *,
    origin: Floats | None = None,
    start: int = 0,
    size: int | None = None,
) -> Sums:
    """Return the weighted sums and products that a ratio needs, by blocks of ``size``.

    ``columns`` holds the references and then the signal, from row ``start`` of their
    record. For an intercept, ``origin`` is subtracted from them, so that large offsets
    cost no digits, and a reference of ones is put first.
    """
    rows = range(start, start + columns[0].shape[-1])
    size = size or block_size(rows.stop)
    piece = min(size, LONGEST_DOT)
    edges = np.arange(start - start % piece, rows.stop + piece, piece)
    stride = CHUNK_SIZE // piece

    chunks = []
    for i in range(0, len(edges) - 1, stride):
        low, high = int(edges[i]), int(edges[min(i + stride, len(edges) - 1)])
        around = low - start - 1, high - start + 1
        w = None if weight is None else _window([weight], None, *around)[0]
        chunks.append(
            _sum_chunk(_window(columns, origin, *around), w, low, rows, piece)
        )
    parts = chunks[0]
    if len(chunks) > 1:
        parts = {name: np.concatenate([c[name] for c in chunks]) for name in parts}
    if weight is None:
        parts |= _count_rows(edges, rows)
    for name in _WEIGHTS:  # to broadcast against an axis of records
        parts[name] = parts[name].reshape(-1, *[1] * (columns[0].ndim - 1))
    sums = Sums(edges[:-1], **parts)
    return _regroup(sums, size) if piece < size else sums


def prefix_sums(columns: Columns, origin: Floats | None) -> Sums:
    """Return the sums that a ratio needs for the first row, the first two, and so on.

    Each prefix is laid out as a separate record of one block. For an intercept,
    ``origin`` holds an offset to subtract from each column.
    """
    by_row = block_sums(columns, origin=origin, size=1)
    totals = (values.cumsum(axis=0)[np.newaxis] for values in by_row[1:])
    running = Sums(by_row.start[:1], *totals)
    # A prefix's last row has no next neighbour.
    z = _window(columns, origin, 0, len(columns[0]) + 1)
    return running._replace(near=running.near - _products(z[:-1, 1:], z[:, :-1], 1) / 2)


def _regroup(sums: Sums, size: int) -> Sums:
    """Merge sums over short blocks of rows into sums over blocks of ``size`` rows."""
    starts, firsts = np.unique(sums.start - sums.start % size, return_index=True)
    return Sums(starts, *(np.add.reduceat(values, firsts) for values in sums[1:]))


def _window(columns: Columns, origin: Floats | None, low: int, high: int) -> Floats:
    """Return rows ``low:high`` of the columns as float64, with zeros beyond the ends.

    Any ``origin`` is subtracted, and a column of ones is then put first for an
    intercept.
    """
    *batch, n_rows = columns[0].shape
    source = slice(max(low, 0), min(high, n_rows))
    z = np.empty((len(columns) + (origin is not None), *batch, high - low))
    z[..., : source.start - low] = z[..., source.stop - low :] = 0
    inside = z[..., source.start - low : source.stop - low]
    for j, column in enumerate(columns, start=-len(columns)):
        inside[j] = column[..., source]
    if origin is not None:
        inside[0] = 1
        inside[1:] -= origin[..., np.newaxis]
    return z


def _sum_chunk(
    z: Floats, w: Floats | None, low: int, rows: range, size: int
) -> dict[str, Floats]:
    """Return a chunk's sums by blocks of ``size`` rows, keyed by the fields of `Sums`.

    The columns ``z`` and weights ``w`` cover the chunk, which starts at row ``low``,
    and one more row on each side. Only ``rows`` hold data; the others are zero padding.
    The sums of weights are left out if ``w`` is None.
    """
    values = z[..., 1:-1]
    # Rows without a previous one: up to the record's first, and beyond its last.
    before, beyond = slice(max(rows.start + 1 - low, 0)), slice(rows.stop - low, None)
    first_of_pair = slice(low % 2, None, 2)

    def total(terms: Floats) -> Floats:
        return run_sums(terms, size).T

    def weighted(terms: Floats) -> Floats:
        return terms if w is None else terms * w[1:-1]

    step = values - z[..., :-2]
    step[..., before] = step[..., beyond] = 0
    references = z[:-1]
    sums = {
        "level": total(weighted(values)),
        "own": _products(weighted(references[..., 1:-1]), values, size),
        "step": _products(weighted(step), step, size) / 2,
    }
    if w is None and rows.start < low and low + values.shape[-1] < rows.stop:
        # Summation by parts gives it from the other sums and the blocks' end rows.
        last, following = z[..., :-1:size], z[..., 1::size]
        ends = ((following - last)[:-1] * last[:, np.newaxis]).T
        sums["near"] = (ends[1:] - ends[:-1]) / 2 - sums["step"][..., :-1, :]
        sums["near"] += sums["own"]
    else:
        around = references[..., :-2] + references[..., 2:]
        sums["near"] = _products(weighted(around), values, size) / 2
    pair = step[:-1]
    pair[..., first_of_pair] = 0
    if w is None:
        return sums | {"pair": _products(pair, pair, size)}

    linked, paired = w[1:-1].copy(), w[1:-1] + w[:-2]
    linked[before] = paired[before] = paired[beyond] = 0
    paired[first_of_pair] = 0
    return sums | {
        "pair": _products(pair * paired, pair, size) / 2,
        "weight": total(w[1:-1]),
        "squared_weight": total(w[1:-1] ** 2),
        "pair_weight": total(paired),
        "step_weight": total(linked),
    }


def _count_rows(edges: NDArray[np.intp], rows: range) -> dict[str, Floats]:
    """Return the weight fields of `Sums` for unit weights, by counting rows per block.

    ``edges`` holds the blocks' boundaries, and ``rows`` is the range that has data.
    """
    linked = np.minimum(np.maximum(edges, rows.start + 1), rows.stop)
    step_count = np.subtract(linked[1:], linked[:-1], dtype=np.float64)
    count, pairs = step_count.copy(), linked // 2
    count[0] += 1
    return {
        "weight": count,
        "squared_weight": count,
        "pair_weight": 2.0 * (pairs[1:] - pairs[:-1]),
        "step_weight": step_count,
    }


def _products(left: Floats, right: Floats, size: int) -> Floats:
    """Return ``Σ left rightᵀ`` for each block of ``size`` rows, with blocks first.

    Both arrays have the shape (columns, ..., rows).
    """
    if size < _LONG_BLOCK:
        return run_sums(left * right[:, np.newaxis], size).T
    blocks = (*left.shape[1:-1], -1, size)
    products: Floats = np.vecdot(
        left.reshape(1, len(left), *blocks), right.reshape(len(right), 1, *blocks)
    )
    return products.T
