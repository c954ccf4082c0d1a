"""Frisch's bounds alone, for a few rows, or for precise ones in no order.

Regressing either channel on the other gives two ratios, and the true one lies between.
That needs no order, and where the channels are closely correlated it is tight.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.bracket import frisch_bounds, instrument_mixing
from sklearn_ratio._core.inference.pooled import PooledNoise, pooled_errors
from sklearn_ratio._core.linalg import differences, divide, dot, products
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import FEWEST_ROWS, Record
from sklearn_ratio._core.stats import CLEAR, correlation_strength
from sklearn_ratio._core.terms import Terms, row_terms


def bounded_ratio(record: Record, weight: Floats) -> Floats:
    """Return a ratio between the slopes of the direct and the reverse regression.

    It is the value nearest to ``Σ signal / Σ reference``, which noise does not bias;
    with an intercept or noise-free columns, the slopes' geometric mean. The record has
    one noisy reference, and may be a stack of records, each of which gets a ratio.
    """
    d, s = record.centered(record.columns, weight)
    dd, ds, ss = (dot(a * weight, b) for a, b in ((d, d), (d, s), (s, s)))
    if record.intercept or record.exact:
        return np.asarray(np.sign(ds) * divide(np.sqrt(ss), np.sqrt(dd)))
    ends = np.sort([divide(ds, dd), divide(ss, ds)], axis=0)
    of_sums = divide(dot(s, record.weight), dot(d, record.weight))
    return np.asarray(np.clip(of_sums, *ends))


@dataclass(frozen=True)
class Scatter:
    """A record's rows as points in no order, and how tightly they bound the ratio."""

    record: Record

    @property
    def is_smooth(self) -> Flags:
        """For each record, whether its reference both rises and falls, in small steps.

        A pulse does. A ramp or sorted rows do not: their order says nothing of the
        noise.
        """
        values, n_rows = self.record.columns[0], self.record.n_rows
        steps = differences(values)
        values = values - values.mean(axis=-1, keepdims=True)
        turns = (steps > 0).any(axis=-1) & (steps < 0).any(axis=-1)
        has_small_steps = dot(steps, steps) < dot(values, values)
        return np.asarray(turns & has_small_steps & (n_rows >= FEWEST_ROWS))

    @property
    def is_precise(self) -> Flags:
        """For each record, whether noise can bias the ratio by less than its error.

        That takes significantly correlated channels, with ``n_rows * (1 - R²) < 1``.
        """
        is_tight = self.record.n_rows * self._unexplained < 1
        return np.asarray(self.is_related & is_tight)

    @property
    def is_related(self) -> Flags:
        """For each record, whether signal and references correlate significantly."""
        return self.strength > CLEAR

    @cached_property
    def strength(self) -> Floats:
        """A score in [0, 1] for the channels' correlation; above 0.5 is significant."""
        if self.dof < 1:
            return np.zeros_like(self._unexplained)
        return correlation_strength(np.sqrt(1 - self._unexplained), self.dof)

    @property
    def dof(self) -> int:
        """The residual degrees of freedom: the rows less the fitted coefficients."""
        record = self.record
        n_exact = len(record.exact.columns) if record.exact else 0
        return record.n_rows - len(record.columns) + 1 - record.intercept - n_exact

    @cached_property
    def _unexplained(self) -> Floats:
        """1 - R², for the column that the others explain least."""
        columns = np.moveaxis(self.record.deviations, 0, -2)[..., np.newaxis, :]
        gram = dot(columns * self.record.weight, columns.swapaxes(-2, -3))
        size = np.sqrt(gram.diagonal(0, -2, -1))[..., np.newaxis]
        correlation = divide(divide(gram, size), size.mT)
        if len(self.record.columns) == 2:
            return np.clip(1 - correlation[..., 0, 1] ** 2, 0, 1)
        ridge = 1e3 * np.finfo(float).eps * np.eye(len(gram))
        inflation = np.linalg.inv(correlation + ridge).diagonal()
        return np.asarray(np.clip(1 / np.abs(inflation).min(), 0, 1))


class Bounded:
    """A ratio within Frisch's bounds, for rows of a relative ``precision``."""

    def __init__(
        self, scatter: Scatter, noise: PooledNoise, precision: Floats | float = 1.0
    ) -> None:
        record = scatter.record
        self.record, self.scatter, self.noise = record, scatter, noise
        self.weight = record.weight * precision
        columns = record.centered(record.columns, self.weight)
        gram = products(columns * self.weight, columns)
        self.ratio, self.bracket = frisch_bounds(gram)
        if len(self.ratio) == 1:
            ends = self.ratio + self.bracket.ends
            self.ratio = bounded_ratio(record, self.weight).reshape(1)
            self.bracket = replace(self.bracket, ends=ends - self.ratio)
        self.latent = instrument_mixing(gram, self.ratio) @ columns
        self.residual = residual_coefficients(self.ratio) @ columns

    def terms(self, starts: NDArray[np.intp]) -> Terms:
        """Return the sums by block of rows that give the ratio, its bounds and error.

        ``starts`` holds each block's first row. The error comes from pooled residuals.
        """
        terms = row_terms(self.record, self.latent, self.weight, starts, self.ratio)
        modelled = pooled_errors(
            self.record, self.noise, self.latent, self.weight, self.residual
        )
        modelled = replace(modelled, strength=float(self.scatter.strength))
        return replace(terms, bracket=self.bracket, modelled=modelled)
