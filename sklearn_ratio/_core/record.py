"""A record's columns, its references and then its signal, and its blocks of rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import count_size, finest_step
from sklearn_ratio._core.exact import ExactTerms, design_inverse
from sklearn_ratio._core.linalg import (
    center_rows,
    differences,
    divide,
    dot,
    products,
    pseudo_inverse,
)

Columns: TypeAlias = Sequence[NDArray[Any]]

NEGLIGIBLE = 1e-3  # of the mean weight: such a row may hold anything
FEWEST_ROWS = 12  # among fewer rows, an odd one does not stand out
FEW_ROWS = 32  # fewer say little about the noise that is local to them
FEW_LEADING_ROWS = 4  # fewer leave a sandwich estimate next to no degrees of freedom
MOST_BLOCKS = 2**11  # bounds the memory of a record of any length


class Exact(NamedTuple):
    """A record's exact columns; see `exact.py`."""

    columns: Floats  # (p, rows), less their origin if there is an intercept
    origin: Floats | None  # (p,)
    others: Floats  # (k + 1, rows): the other columns, with the exact ones' steps in


@dataclass(frozen=True)
class Record:
    """One signal's rows in memory, less their origin if there is an intercept.

    Beside exact columns, the steps that those explain are taken out as well, so that
    what is left of f is as smooth as it can be. For `estimate_ratio`, the columns may
    have an axis of independent records before that of the rows.
    """

    columns: Floats  # (k + 1, rows)
    weight: Floats  # (rows,)
    origin: Floats | None  # (k + 1,)
    counts: Floats | None = None  # (k + 1,): see `CommonErrors`
    exact: Exact | None = None
    instruments: Floats | None = None  # (m, rows): further sensors

    @classmethod
    def of(cls, columns: Columns, weight: Floats | None, intercept: bool) -> "Record":
        values = np.array(columns, dtype=np.float64)
        origin = origin_of(columns, intercept)
        if origin is not None:
            values -= origin[..., np.newaxis]
        weight = np.ones(values.shape[-1]) if weight is None else weight
        return cls(values, weight, origin)

    def with_exact(self, is_exact: Flags) -> "Record":
        """Return the record with the flagged, noise-free references moved to ``exact``.

        The other columns are replaced by their residuals from those references, with
        slopes that are fitted to the differences between adjacent rows.
        """
        if not is_exact.any():
            return self
        is_exact = np.append(is_exact, False)
        exact, others = self.columns[is_exact], self.columns[~is_exact]
        steps, weight = differences(exact), self.step_weight
        inverse = pseudo_inverse(products(steps * weight, steps))
        slopes = products(differences(others) * weight, steps) @ inverse
        origin = self.origin
        return replace(
            self,
            columns=others - slopes @ exact,
            origin=None if origin is None else origin[~is_exact],
            counts=None,
            exact=Exact(exact, None if origin is None else origin[is_exact], others),
        )

    @property
    def design(self) -> Floats | None:
        """The noise-free regressors, then ones for any intercept, as (columns, rows).

        It is None if the record has no noise-free columns, even with an intercept.
        """
        if self.exact is None:
            return None
        ones = np.ones((int(self.intercept), len(self.weight)))
        return np.vstack([self.exact.columns, ones])

    @property
    def intercept(self) -> bool:
        return self.origin is not None

    @property
    def readings(self) -> Floats:
        """The noisy references and the signal, with any subtracted offset restored."""
        columns = self.exact.others if self.exact else self.columns
        return columns if self.origin is None else columns + self.origin[:, np.newaxis]

    @property
    def step_weight(self) -> Floats:
        """The weight of each difference of adjacent rows: the lesser of their two."""
        return np.asarray(np.minimum(self.weight[1:], self.weight[:-1]))

    @cached_property
    def has_weight(self) -> Flags:
        """A flag for each row: True if its weight is not negligible."""
        least = NEGLIGIBLE * self.weight.sum() / len(self.weight)
        return np.asarray(self.weight >= least)

    @cached_property
    def n_rows(self) -> int:
        """The number of rows whose weight is not negligible."""
        return int(np.count_nonzero(self.has_weight))

    @cached_property
    def deviations(self) -> Floats:
        """The channels less their fit to any intercept and noise-free columns."""
        return self.centered(self.columns)

    @cached_property
    def is_short(self) -> Flags:
        """Whether rows are few, or a few dominate the reference's sum of squares."""
        energy = self.deviations[0] ** 2 * self.weight
        shares = divide(energy, energy.sum(axis=-1, keepdims=True))
        is_led = dot(shares, shares) > 1 / FEW_LEADING_ROWS
        return np.asarray(is_led | (self.n_rows < FEW_ROWS))

    def residual(self, ratio: Floats) -> Floats:
        """Return ``signal - ratio @ references`` for each row.

        Any intercept and noise-free columns are regressed out first.
        """
        return np.asarray(self.deviations[-1] - ratio @ self.deviations[:-1])

    def take(self, rows: Flags | NDArray[np.intp] | slice) -> "Record":
        """Return the record of these rows alone."""
        if isinstance(rows, slice) and rows == slice(None):
            return self
        exact, instruments = self.exact, self.instruments
        if exact:
            exact = Exact(exact.columns[:, rows], exact.origin, exact.others[:, rows])
        return replace(
            self,
            columns=self.columns[:, rows],
            weight=self.weight[rows],
            exact=exact,
            instruments=None if instruments is None else instruments[:, rows],
        )

    def count_sizes(self, rows: Flags | slice = slice(None)) -> Floats:
        """Return each column's resolution: one count, or the step it was rounded to."""
        sizes = [max(count_size(c, rows), finest_step(c[rows])) for c in self.readings]
        measured = np.array(sizes)
        return measured if self.counts is None else np.maximum(measured, self.counts)

    def centered(self, values: Floats, weight: Floats | None = None) -> Floats:
        """Return ``values`` less their regression on any intercept and exact columns.

        Exact columns are the record's noise-free regressors. ``values`` has rows as its
        last axis, and ``weight`` defaults to the record's own row weights.
        """
        weight = self.weight if weight is None else weight
        if (design := self.design) is not None:
            weighted = design * weight
            inverse = design_inverse(weighted @ design.T, self.intercept)
            return np.asarray(values - values @ weighted.T @ inverse @ design)
        return values if self.origin is None else center_rows(values, weight)[0]

    def exact_terms(
        self, weight: Floats, starts: NDArray[np.intp]
    ) -> ExactTerms | None:
        """Regress the noisy columns on the noise-free columns; None if there are none.

        For the errors, the result keeps the share of each block of rows. ``starts``
        holds each block's first row.
        """
        design, exact = self.design, self.exact
        if design is None or exact is None:
            return None
        weighted, origin = design * weight, None
        if exact.origin is not None and self.origin is not None:
            origin = np.append(exact.origin, self.origin)
        # Block by block, since there may be many exact columns.
        blocks = [slice(*ends) for ends in pairwise([*starts, len(weight)])]
        gram, cross = (
            np.array([weighted[:, rows] @ right[:, rows].T for rows in blocks])
            for right in (design, exact.others)
        )
        level, total = by_block(weighted, starts), by_block(weight, starts)
        return ExactTerms.of(gram, cross, level, total, origin)

    def center(self, weight: Floats) -> Floats | None:
        """Return the columns' weighted means as read, or None without an intercept."""
        if self.origin is None:
            return None
        return self.origin + center_rows(self.columns, weight)[1]


def block_size(n_rows: int) -> int:
    """Return the number of rows per block, for standard errors from block sums.

    It is a power of two, so that blocks nest as a record grows. It is near
    ``n_rows^(1/3) / 2``, or larger if there would be over `MOST_BLOCKS` blocks.
    """
    usual = round(math.log2(n_rows) / 3) - 1
    return max(1 << max(1, usual), cell_size(n_rows))


def cell_size(n_rows: int) -> int:
    """Return the least power-of-two bin length giving at most `MOST_BLOCKS` bins."""
    return 1 << max(0, math.ceil(math.log2(n_rows / MOST_BLOCKS)))


def block_starts(n_rows: int) -> NDArray[np.intp]:
    """Return the index of the first row of each block of `block_size` rows."""
    return np.arange(0, n_rows, block_size(n_rows))


def origin_of(columns: Columns, intercept: bool) -> Floats | None:
    """Return each column's first value if there is an intercept, or else None.

    Callers subtract it from the column, so that a large offset costs no precision.
    """
    if not intercept:
        return None
    return np.array([column[..., 0] for column in columns], dtype=np.float64)


def by_block(values: Floats, starts: NDArray[np.intp]) -> Floats:
    """Sum the last axis in blocks that begin at ``starts``; transpose the result."""
    return np.add.reduceat(values, starts, axis=-1).T


def block_products(left: Floats, right: Floats, starts: NDArray[np.intp]) -> Floats:
    """Return ``left @ right.T`` for each block of rows, with blocks as the first axis.

    Both arrays are (columns, rows), and ``starts`` holds each block's first row.
    """
    # One column at a time, or the products would take the square of their memory.
    return np.stack([by_block(right * each, starts) for each in left], axis=-2)


def bridge(values: Floats, missing: Flags) -> Floats:
    """Fill the ``missing`` positions along the last axis by linear interpolation."""
    if not missing.any():
        return values
    rows, good = np.arange(len(missing)), np.flatnonzero(~missing)
    return np.array([np.interp(rows, good, each[good]) for each in values])
