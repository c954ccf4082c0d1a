"""A record's columns, its references and then its signal, and its blocks of rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats, center_rows
from sklearn_ratio._core.counts import count_size, finest_step

Columns: TypeAlias = Sequence[NDArray[Any]]

_NEGLIGIBLE = 1e-3  # of the mean weight: such a row may hold anything
MOST_BLOCKS = 2**11  # bounds the memory of a record of any length


@dataclass(frozen=True)
class Record:
    """One signal's rows in memory, less their origin if there is an intercept."""

    columns: Floats  # (k + 1, rows)
    weight: Floats  # (rows,)
    origin: Floats | None  # (k + 1,)
    counts: Floats | None = None  # (k + 1,): see `CommonErrors`

    @classmethod
    def of(cls, columns: Columns, weight: Floats | None, intercept: bool) -> "Record":
        values = np.array(columns, dtype=np.float64)
        origin = first_row(columns) if intercept else None
        if origin is not None:
            values -= origin[..., np.newaxis]
        weight = np.ones(values.shape[-1]) if weight is None else weight
        return cls(values, weight, origin)

    @property
    def intercept(self) -> bool:
        return self.origin is not None

    @property
    def readings(self) -> Floats:
        """The columns with their origin."""
        if self.origin is None:
            return self.columns
        return self.columns + self.origin[:, np.newaxis]

    @cached_property
    def has_weight(self) -> Flags:
        """The rows whose weight is not negligible."""
        return np.asarray(
            self.weight >= _NEGLIGIBLE * self.weight.sum() / len(self.weight)
        )

    def take(self, rows: Flags | NDArray[np.intp] | slice) -> "Record":
        return replace(self, columns=self.columns[:, rows], weight=self.weight[rows])

    def count_sizes(self, rows: Flags | slice = slice(None)) -> Floats:
        """Return each column's resolution: one count, or the step it was rounded to."""
        measured = np.array(
            [
                max(count_size(each, rows), finest_step(each[rows]))
                for each in self.readings
            ]
        )
        return measured if self.counts is None else np.maximum(measured, self.counts)

    def centered(self, values: Floats, weight: Floats | None = None) -> Floats:
        """Return ``values`` less their means, if there is an intercept."""
        if self.origin is None:
            return values
        return center_rows(values, self.weight if weight is None else weight)[0]

    def center(self, weight: Floats) -> Floats | None:
        """Return the columns' means, with the origin, if there is an intercept."""
        if self.origin is None:
            return None
        return self.origin + center_rows(self.columns, weight)[1]


def block_size(n_rows: int) -> int:
    """Return the power of two near ``n^(1/3) / 2``, so that blocks nest as n grows."""
    usual = round(math.log2(n_rows) / 3) - 1
    return 1 << max(1, usual, math.ceil(math.log2(n_rows / MOST_BLOCKS)))


def first_row(columns: Columns) -> Floats:
    """Return a record's first row, as an origin near all the others."""
    return np.array([column[..., 0] for column in columns], dtype=np.float64)


def by_block(values: Floats, starts: NDArray[np.intp]) -> Floats:
    """Sum the last axis in blocks, and reverse the axes so that blocks come first."""
    return np.add.reduceat(values, starts, axis=-1).T


def block_products(left: Floats, right: Floats, starts: NDArray[np.intp]) -> Floats:
    """Return ``Σ left rightᵀ`` by block, for arrays of shape (columns, rows)."""
    return by_block(right[:, np.newaxis] * left, starts)


def bridge(values: Floats, missing: Flags) -> Floats:
    """Replace missing rows by a line between the rows on either side."""
    if not missing.any():
        return values
    rows, good = np.arange(len(missing)), np.flatnonzero(~missing)
    return np.array([np.interp(rows, good, each[good]) for each in values])
