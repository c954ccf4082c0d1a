"""The facts about a record that decide whether its rows' order is of any use.

As in `memory.py`, the columns may have an axis of records before that of the rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklearn_ratio._core import Flags, Floats, differences, divide, dot
from sklearn_ratio._core.bands.weights import correlation_strength
from sklearn_ratio._core.inference.guard import CLEAR
from sklearn_ratio._core.records import FEWEST_ROWS, Record

FEW_ROWS = 32  # fewer say little about the noise that is local to them
FEW_LEADING_ROWS = 4  # fewer leave a sandwich estimate next to no degrees of freedom


@dataclass(frozen=True)
class Scatter:
    """The facts that decide whether a record is fitted by Frisch's bounds."""

    record: Record

    @property
    def has_few_rows(self) -> bool:
        return self._n_rows < FEW_ROWS

    @cached_property
    def is_short(self) -> Flags:
        """Whether there are few rows, or a few hold most of the reference's energy."""
        energy = self._columns[0] ** 2 * self.record.weight
        shares = divide(energy, energy.sum(axis=-1, keepdims=True))
        is_led = dot(shares, shares) > 1 / FEW_LEADING_ROWS
        return np.asarray(is_led | self.has_few_rows)

    @property
    def is_smooth(self) -> Flags:
        """Whether the reference rises and falls in small steps, as a pulse does.

        A ramp, or rows sorted by value, have an order that says nothing of the noise.
        """
        values = self.record.columns[0]
        steps = differences(values)
        values = values - values.mean(axis=-1, keepdims=True)
        turns = (steps > 0).any(axis=-1) & (steps < 0).any(axis=-1)
        has_small_steps = dot(steps, steps) < dot(values, values)
        return np.asarray(turns & has_small_steps & (self._n_rows >= FEWEST_ROWS))

    @property
    def is_precise(self) -> Flags:
        """Whether no noise in the references could bias the ratio by its error."""
        return np.asarray(self.is_related & (self._n_rows * self._unexplained < 1))

    @property
    def is_related(self) -> Flags:
        """Whether the channels are correlated beyond chance."""
        return self.strength > CLEAR

    @cached_property
    def strength(self) -> Floats:
        """How significant the channels' correlation is, in [0, 1] like α."""
        if self.dof < 1:
            return np.zeros_like(self._unexplained)
        return correlation_strength(np.sqrt(1 - self._unexplained), self.dof)

    @property
    def dof(self) -> int:
        """The degrees of freedom that a straight line leaves."""
        n_exact = len(self.record.exact.columns) if self.record.exact else 0
        return self._n_rows - len(self._columns) + 1 - self.record.intercept - n_exact

    @cached_property
    def _n_rows(self) -> int:
        return int(np.count_nonzero(self.record.has_weight))

    @cached_property
    def _columns(self) -> Floats:
        return self.record.centered(self.record.columns)

    @cached_property
    def _unexplained(self) -> Floats:
        """1 - R², for the column that the others explain least."""
        columns = np.moveaxis(self._columns, 0, -2)[..., np.newaxis, :]
        gram = dot(columns * self.record.weight, columns.swapaxes(-2, -3))
        size = np.sqrt(gram.diagonal(0, -2, -1))[..., np.newaxis]
        correlation = divide(divide(gram, size), size.mT)
        if len(self._columns) == 2:
            return np.clip(1 - correlation[..., 0, 1] ** 2, 0, 1)
        ridge = 1e3 * np.finfo(float).eps * np.eye(len(gram))
        inflation = np.linalg.inv(correlation + ridge).diagonal()
        return np.asarray(np.clip(1 / np.abs(inflation).min(), 0, 1))
