"""What the checks are shown of a finished fit, and what they report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.inference.estimate import Fit, Rival
from sklearn_ratio._core.methods.adaptive import State
from sklearn_ratio._core.methods.bands import BandRatio
from sklearn_ratio._core.record import FEWEST_ROWS, Record
from sklearn_ratio._core.terms import Terms


@dataclass(frozen=True)
class Finding:
    """A fault, how far it moves each ratio, and the values that its message quotes."""

    cause: str
    effect: Floats  # (k,): in the ratios' units, and not negative
    rows: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    column: int = -1
    value: float = np.nan
    share: float = np.nan  # of the rows
    alike: tuple[str, ...] = ()  # other causes that would look the same
    others: tuple[str, ...] = ()  # lesser faults that were also found
    inflation: Floats | float = 0.0  # what it adds to their standard errors
    rival: Rival | None = None  # the result without the fault, if it could be removed
    rest: Evidence | None = None  # the record without it, and the fit of that

    def matters(self, fit: Fit) -> bool:
        """Tell whether this fault moves a ratio by over one standard error of ``fit``.

        It is also True if the fault doubles a standard error, since a gross fault
        inflates the error by as much as it moves the ratio.
        """
        limit = fit.stderr + DUST * np.abs(fit.corrected)
        doubles_error = (self.inflation >= limit / 2) & (limit > 0)
        return bool(np.any((self.effect > limit) | doubles_error))


def open_bracket(cause: str, fit: Fit) -> Finding:
    """Return a finding for a bias that could be bounded but not removed.

    Its effect is the distance from each ratio to the farther of the fit's bias bounds.
    """
    assert fit.terms.bracket
    return Finding(cause, np.abs(fit.terms.bracket.ends).max(axis=0))


class Sketched(NamedTuple):
    """What is known of a long record beside the means of its cells."""

    sample: Record  # the first row of each cell
    head: Record | None  # the record's first rows
    # The evidence row by row, if it is in memory.
    in_full: Callable[[], Evidence] | None


@dataclass(frozen=True)
class Evidence:
    """A fit and its record, whichever estimator made it."""

    fit: Fit
    record: Record  # the rows, or the means of `cell_size` rows each
    positions: NDArray[np.intp]  # of those in the whole record: the first row of each
    stop: int  # the whole record's length, since a last cell may not be full
    refit: Callable[[Record], Evidence]  # fits another record in the same way
    is_ordered: bool = True
    suspicion: Finding | None = None  # a fault found while choosing the method
    by_rows: Terms | None = None  # the terms of a fit by rows, which hold the steps
    banded: BandRatio | None = None
    state: State | None = None  # what an adaptive fit learned, outliers included
    robust: State | None = None  # the same of a robust fit, which its refits inherit
    cell_size: int = 1
    sketched: Sketched | None = None
    is_of_cells: bool = False  # whether `fit` saw only the means in `record`
    _found: dict[object, list[Finding]] = field(default_factory=dict, init=False)

    @cached_property
    def baseline(self) -> Fit:
        """The fit to compare with when the data are refitted without a fault.

        For a long record that is kept as means of binned rows, it is a fit of those
        means.
        """
        is_own = self.cell_size == 1 or self.is_of_cells
        return self.fit if is_own else self.refit(self.record).fit

    def findings(self, check: Callable[[Evidence], Iterator[Finding]]) -> list[Finding]:
        """Return a check's findings, from a cache if it has run already."""
        if check not in self._found:
            self._found[check] = list(check(self))
        return self._found[check]

    def without(self, rows: Flags) -> Evidence | None:
        """Return a refit without the flagged ``rows``; None if too few would remain."""
        if np.sum(~rows) < FEWEST_ROWS / 2:
            return None
        return self.with_record(self.record.take(~rows), self.positions[~rows])

    def with_record(self, record: Record, positions: NDArray[np.intp]) -> Evidence:
        """Refit a corrected copy of the data in the same way, and return its evidence.

        ``positions`` holds each of its rows' index in the original data, for messages.
        """

        def placed(other: Evidence) -> Evidence:
            if (sketched := other.sketched) and (in_full := sketched.in_full):
                sketched = sketched._replace(in_full=lambda: placed(in_full()))
            return replace(
                other,
                positions=positions[other.positions],
                cell_size=self.cell_size * other.cell_size,
                stop=self.stop,
                robust=self.robust,
                sketched=sketched,
                is_of_cells=self.cell_size > 1,
            )

        return placed(self.refit(record))

    def compared(
        self, cause: str, rest: Evidence, rows: Flags | None = None
    ) -> Finding:
        """Return a finding: how much removing a fault changes the ratio and its error.

        ``cause`` names the fault, ``rest`` is the refit without it, and ``rows`` flags
        the faulty rows.
        """
        before, after = self.baseline, rest.fit
        shift = np.nan_to_num(after.ratio - before.ratio)
        rival = Rival.of(after, self.fit.ratio + shift)
        effect, known = np.abs(shift), np.isfinite(after.stderr)
        inflation = np.subtract(before.stderr, after.stderr, out=0 * shift, where=known)
        found = Finding(cause, effect, inflation=inflation, rival=rival, rest=rest)
        if rows is None:
            return found
        cells = self.positions[rows, np.newaxis] + np.arange(self.cell_size)
        return replace(found, rows=cells[cells < self.stop], share=float(rows.mean()))
