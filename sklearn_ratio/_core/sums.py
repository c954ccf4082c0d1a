"""One pass over the rows: sums by block, which merge across chunks of a record.

A record's columns are its references and then its signal. Every sum has the block
as its first axis, then an optional axis of independent records, then its own axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats

CHUNK_SIZE = 2**15  # values of one column handled at once, to stay in cache
LONGEST_DOT = 2**13  # BLAS starts threads for longer products, at a loss
MOST_BLOCKS = 2**11  # bounds the memory of a record of any length


class Sums(NamedTuple):
    """Sums over rows with weight w, columns z, references x and Δ = row - previous."""

    start: NDArray[np.intp]  # the block's first row; all else is a sum
    weight: Floats  # Σ w
    squared_weight: Floats  # Σ w²
    level: Floats  # Σ w z
    own: Floats  # Σ w x zᵀ
    near: Floats  # Σ w u zᵀ, with u half the sum of the neighbours' x
    pair_weight: Floats  # Σ w over the rows of complete pairs: 1-2, 3-4, ...
    pair: Floats  # Σ w Δx Δxᵀ / 2 over the same rows, with the pair's Δ
    step_weight: Floats  # Σ w over all rows but the first
    step: Floats  # Σ w Δz Δzᵀ / 2 over the same rows


@dataclass(frozen=True)
class Segment:
    """The sums of rows ``start:stop`` of a record, and the ends to join others on."""

    start: int
    stop: int
    sums: Sums
    ends: Floats  # the first and last row, along the last axis
    end_weights: Floats


def block_size(n_rows: int) -> int:
    """Return the power of two near ``n^(1/3) / 2``, so that blocks nest as n grows."""
    usual = round(math.log2(n_rows) / 3) - 1
    return 1 << max(1, usual, math.ceil(math.log2(n_rows / MOST_BLOCKS)))


def block_products(left: Floats, right: Floats, size: int) -> Floats:
    """Return ``Σ left rightᵀ`` by block, for arrays of shape (columns, ..., rows)."""
    blocks = (*left.shape[1:-1], -1, size)
    products: Floats = np.vecdot(
        left.reshape(1, len(left), *blocks), right.reshape(len(right), 1, *blocks)
    )
    return products.T


def first_row(columns: Sequence[NDArray[Any]]) -> Floats:
    """Return a record's first row, as an origin near all the others."""
    return np.array([column[..., 0] for column in columns], dtype=np.float64)


def accumulate(
    columns: Sequence[NDArray[Any]],
    weight: Floats | None = None,
    *,
    origin: Floats | None = None,
    start: int = 0,
    size: int | None = None,
) -> Segment:
    """Sum the rows of ``columns``, which begin at row ``start`` of their record.

    An ``origin`` prepares for an intercept: it is subtracted from the columns, so
    that large offsets cost no digits, and a reference of ones is put first.
    """
    n_rows = columns[0].shape[-1]
    stop = start + n_rows
    size = size or block_size(stop)
    piece = min(size, LONGEST_DOT)
    stride = CHUNK_SIZE - CHUNK_SIZE % piece
    aligned_start, aligned_stop = start - start % piece, stop + -stop % piece

    chunks, ends = [], []
    for low in range(aligned_start, aligned_stop, stride):
        high = min(low + stride, aligned_stop)
        z, w = _window(columns, weight, origin, low - start - 1, high - start + 1)
        first, last = start - low + 1, stop - low
        chunks.append(_sum_window(z, w, low, first, last, piece))
        ends += [(z[..., i].copy(), w[i]) for i in (first, last) if 0 < i <= high - low]

    sums = chunks[0] if len(chunks) == 1 else _concatenate(chunks)
    if piece < size:
        sums = _regroup(sums, size)
    rows, weights = zip(*ends, strict=True)
    return Segment(start, stop, sums, np.stack(rows, -1), np.array(weights))


def merge(left: Segment, right: Segment) -> Segment:
    """Join two consecutive segments into what one pass over both would give."""
    rows = np.stack([left.ends[..., 1], right.ends[..., 0]], -1)
    weights = np.array([left.end_weights[1], right.end_weights[0]])
    both = accumulate(list(rows), weights, start=left.stop - 1, size=1)
    # Each side has counted its own row: only what links the two is new.
    counted = ("weight", "squared_weight", "level", "own")
    seam = both.sums._replace(
        **{name: 0 * getattr(both.sums, name) for name in counted}
    )

    joined = _concatenate([left.sums, seam, right.sums])
    sums = _regroup(joined, block_size(right.stop))
    ends = np.stack([left.ends[..., 0], right.ends[..., 1]], -1)
    end_weights = np.array([left.end_weights[0], right.end_weights[1]])
    return Segment(left.start, right.stop, sums, ends, end_weights)


def prefix_sums(columns: Sequence[NDArray[Any]], origin: Floats | None) -> Sums:
    """Return the sums of the first 1, 2, ... rows, each as a record of one block."""
    by_row = accumulate(columns, origin=origin, size=1).sums
    running = Sums(
        by_row.start[:1], *(values.cumsum(axis=0)[np.newaxis] for values in by_row[1:])
    )
    # A prefix's last row has no next neighbour.
    z, _ = _window(columns, None, origin, 0, len(columns[0]) + 1)
    return running._replace(
        near=running.near - block_products(z[:-1, 1:], z[:, :-1], 1) / 2
    )


def _window(
    columns: Sequence[NDArray[Any]],
    weight: Floats | None,
    origin: Floats | None,
    low: int,
    high: int,
) -> tuple[Floats, Floats]:
    """Return rows ``low:high`` as float64 with their weights, 0 beyond the ends."""
    *batch, n_rows = columns[0].shape
    source = slice(max(low, 0), min(high, n_rows))
    target = slice(source.start - low, source.stop - low)
    z = np.zeros((len(columns) + (origin is not None), *batch, high - low))
    for values, column in zip(z[-len(columns) :], columns, strict=True):
        values[..., target] = column[..., source]
    if origin is not None:
        z[0, ..., target] = 1
        z[1:, ..., target] -= origin[..., np.newaxis]
    w = np.zeros(high - low)
    w[target] = 1 if weight is None else weight[source]
    return z, w


def _sum_window(
    z: Floats, w: Floats, low: int, first: int, last: int, size: int
) -> Sums:
    """Sum rows ``low:`` of a record, given with one more row on either side.

    ``first`` and ``last`` are where the segment's end rows would be in the window.
    """
    rows, weight = z[..., 1:-1], w[1:-1]
    step = rows - z[..., :-2]
    step_weight, pair_weight = weight.copy(), weight + w[:-2]
    pair_weight[low % 2 :: 2] = 0
    step_weight[: max(first, 0)] = pair_weight[: max(first, 0)] = pair_weight[last:] = 0
    neighbors = z[:-1, ..., :-2] + z[:-1, ..., 2:]
    neighbors *= weight

    def total(values: Floats) -> Floats:
        by_block: Floats = values.reshape(-1, size) @ np.ones(size)
        return by_block.reshape(-1, *[1] * (z.ndim - 2))

    weights = np.broadcast_to(weight, (1, *rows.shape[1:]))
    return Sums(
        start=np.arange(low, low + len(weight), size),
        weight=total(weight),
        squared_weight=total(weight**2),
        level=block_products(weights, rows, size)[..., 0, :],
        own=block_products(rows[:-1] * weight, rows, size),
        near=block_products(neighbors, rows, size) / 2,
        pair_weight=total(pair_weight),
        pair=block_products(step[:-1] * pair_weight, step[:-1], size) / 2,
        step_weight=total(step_weight),
        step=block_products(step * step_weight, step, size) / 2,
    )


def _concatenate(parts: Sequence[Sums]) -> Sums:
    return Sums(*map(np.concatenate, zip(*parts, strict=True)))


def _regroup(sums: Sums, size: int) -> Sums:
    """Add up the blocks that fall within the same block of ``size`` rows."""
    starts, firsts = np.unique(sums.start - sums.start % size, return_index=True)
    return Sums(starts, *(np.add.reduceat(values, firsts) for values in sums[1:]))
