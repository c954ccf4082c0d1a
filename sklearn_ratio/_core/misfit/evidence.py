"""What the checks are shown of a finished fit, and what they report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.inference.fit import Fit, Rival
from sklearn_ratio._core.records import FEWEST_ROWS, Record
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
        """Tell whether the fault moves a ratio by its standard error, or doubles that.

        A gross fault inflates the error by as much as it moves the ratio.
        """
        limit = fit.stderr + DUST * np.abs(fit.solution.corrected)
        return bool(
            np.any((self.effect > limit) | (self.inflation >= limit / 2) & (limit > 0))
        )


@dataclass(frozen=True)
class Evidence:
    """A fit and its record, whichever estimator made it.

    Of a long stream, only a sample of the rows and their means over cells are known.
    """

    fit: Fit
    record: Record  # the rows, or the means of `thinning` rows each
    positions: NDArray[np.intp]  # of those in the whole record: the first row of each
    refit: Callable[[Record], Evidence]  # fits another record in the same way
    latent: Floats | None = None  # (k, rows): f, where the fit learned it
    precision: Floats | None = None  # of the rows, where the fit learned one
    banded: BandRatio | None = None
    # The rows of `banded` that are in `record`: all but a robust fit's outliers.
    kept: Flags | slice = field(default_factory=lambda: slice(None))
    by_rows: Terms | None = None  # the terms of a fit by rows, which hold the steps
    thinning: int = 1
    sample: Record | None = None  # of a long stream: the first row of each cell
    head: Record | None = None  # of a long stream: its first rows
    tail: Tail | None = None  # of a robust fit
    suspicion: Finding | None = None  # a fault found while choosing the route

    is_refit: bool = False

    @cached_property
    def baseline(self) -> Fit:
        """The fit to compare a refit with: of a long stream, that of its means."""
        is_own = self.thinning == 1 or self.is_refit
        return self.fit if is_own else self.refit(self.record).fit

    def findings(self, check: Callable[[Evidence], Iterator[Finding]]) -> list[Finding]:
        """Run a check, unless the choice of the route has run it already."""
        if check not in self._checked:
            self._checked[check] = list(check(self))
        return self._checked[check]

    @cached_property
    def _checked(self) -> dict[object, list[Finding]]:
        return {}

    def without(self, rows: Flags) -> Evidence | None:
        """Fit again without some rows, unless too few would be left."""
        if np.sum(~rows) < FEWEST_ROWS / 2:
            return None
        return self.with_record(self.record.take(~rows), self.positions[~rows])

    def with_record(self, record: Record, positions: NDArray[np.intp]) -> Evidence:
        """Fit a mended copy of the record."""
        other = self.refit(record)
        return replace(
            other,
            positions=positions[other.positions],
            thinning=self.thinning,
            tail=self.tail,
            is_refit=True,
        )

    def compared(
        self, cause: str, rest: Evidence, rows: Flags | None = None
    ) -> Finding:
        """Report how far the ratio moves from this fit to that of the ``rest``."""
        shift = np.nan_to_num(rest.fit.solution.ratio - self.baseline.solution.ratio)
        rival = Rival.of(rest.fit, self.fit.solution.ratio + shift)
        known = np.isfinite(rest.fit.stderr)
        inflation = np.subtract(
            self.baseline.stderr, rest.fit.stderr, out=0 * shift, where=known
        )
        found = Finding(
            cause, np.abs(shift), inflation=inflation, rival=rival, rest=rest
        )
        return found if rows is None else self.located(found, rows)

    def located(self, finding: Finding, rows: Flags) -> Finding:
        """Add to a finding where its ``rows`` lie in the whole record."""
        cells = self.positions[rows, np.newaxis] + np.arange(self.thinning)
        return replace(finding, rows=cells.ravel(), share=float(rows.mean()))


@dataclass(frozen=True)
class Tail:
    """A robust fit's rows, those that it set aside included."""

    pull: Floats  # what each row would do to the ratio, relative to it
    noise: Floats  # each residual, in standard deviations
    outliers: Flags
    positions: NDArray[np.intp]
