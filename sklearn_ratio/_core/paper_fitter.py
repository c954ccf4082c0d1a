"""How `RatioRegressor` runs each method, from a record's sums and its sketch."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.bracket import Bracket, frisch_bounds
from sklearn_ratio._core.checks.evidence import Evidence, Sketched, open_bracket
from sklearn_ratio._core.checks.rivals import impossible_reliability
from sklearn_ratio._core.checks.screen import is_sound
from sklearn_ratio._core.checks.stretch import has_burst
from sklearn_ratio._core.fit import Outcome, Settings, refit
from sklearn_ratio._core.inference.estimate import Fit, fit_terms
from sklearn_ratio._core.inference.pooled import pool_noise, pooled_errors
from sklearn_ratio._core.inference.solution import Policy, solve_terms
from sklearn_ratio._core.linalg import center_rows, divide, dot
from sklearn_ratio._core.memory import (
    has_lost_order,
    has_memory,
    has_memory_within,
    is_monotonic,
    is_sorted,
    noise_matters,
)
from sklearn_ratio._core.methods.bands import BandRatio, Bands
from sklearn_ratio._core.methods.bounds import Bounded, Scatter
from sklearn_ratio._core.methods.neighbors import with_neighbors
from sklearn_ratio._core.methods.paper import (
    Residualized,
    less_exact,
    less_mean,
    markovic_wang,
)
from sklearn_ratio._core.methods.reliability import with_reliability
from sklearn_ratio._core.methods.sums import sums_terms
from sklearn_ratio._core.noise import signal_leaks
from sklearn_ratio._core.record import FEW_LEADING_ROWS, Columns, Record
from sklearn_ratio._core.sample import Sample, extreme_rows
from sklearn_ratio._core.streaming import Segment, Sums
from sklearn_ratio._core.terms import Terms

_MOST_ROWS_TO_SEARCH = 2**24  # one by one, which takes about 100 bytes a row


def terms_by_rows(
    sums: Sums,
    origin: Floats | None,
    method: str,
    known_noise: Floats | None = None,
    is_exact: Flags | None = None,
) -> tuple[Terms, Flags]:
    """Return the sums whose quotient is the ratio, and a flag for each record summed.

    It is True if the source changes too fast for differences between rows to measure
    the noise; ``method="auto"`` then uses "neighbors" in place of the paper's formula.
    ``origin`` is what was subtracted from each column, or None without an intercept.
    """
    left = Residualized(sums)
    if is_exact is not None and is_exact.any():
        left = less_exact(sums, origin, is_exact)
    elif origin is not None:
        left = less_mean(sums, origin)
    terms = markovic_wang(left.sums, known_noise, left.n_fitted)
    if left.n_fitted or left.exact:
        center = left.center
        terms = replace(terms, center=center, gram_center=center, exact=left.exact)

    leaks = signal_leaks(terms.steps, terms.n_rows) & (known_noise is None)
    if method == "neighbors" and known_noise is None:
        terms = with_neighbors(terms, left.sums, np.ones_like(leaks))
    elif method == "auto" and leaks.any():
        terms = with_neighbors(terms, left.sums, leaks)
    return terms, leaks


def unmeasurable_columns(sums: Sums, origin: Floats | None, is_exact: Flags) -> Flags:
    """Flag the columns of X whose noise cannot be told from their true changes.

    Beside those in ``is_exact``, the roughest columns are taken as noise-free in turn,
    until the fit's denominator stands clear of its noise. No column is flagged if it is
    clear already, or never becomes so. ``origin`` is None without an intercept.
    """
    taken = is_exact.copy()
    while not taken.all():
        terms, _ = terms_by_rows(sums, origin, "neighbors", None, taken)
        if solve_terms(terms, Policy()).guard.is_clear:
            return taken & ~is_exact
        roughness = divide(terms.noise.diagonal(), terms.gram.diagonal())
        taken[np.flatnonzero(~taken)[roughness.argmax()]] = True
    return np.zeros_like(is_exact)


class PaperFitter:
    """A `Fitter` that starts with the paper's estimator, since all else builds on it.

    ``rows`` are the columns and the weights behind the ``segment``, if still in memory.
    """

    def __init__(
        self,
        segment: Segment,
        origin: Floats | None,
        settings: Settings,
        rows: tuple[Columns, Floats | None] | None = None,
    ) -> None:
        self.settings, self.segment, self.origin = settings, segment, origin
        self.rows = rows if segment.stop <= _MOST_ROWS_TO_SEARCH else None
        self.cell_size = segment.sketch.size
        self.record = self._annotated(segment.sketch.means(origin))
        # For the sums, an ordinary fit comes first, since their checks need one. A
        # known noise goes only to their guard.
        is_sums = settings.method == "sums"
        self.method = "auto" if is_sums else settings.method
        self.known_noise = None if is_sums else settings.known_noise
        known = self.known_noise
        self.first = self._fit_measured() if known is None else self._fit_known(known)

    def _fit_measured(self) -> Outcome:
        """Fit the ratio, with the noise estimated from differences between rows."""
        method = self.method
        if method == "auto" and self.segment.has_uneven_weights:
            method = "neighbors"  # a pair would charge unequal noise to both its rows
        terms, leaks = self._terms(method)
        if method == "auto":
            method = "neighbors" if leaks else "differences"
        fit = self._fit(terms, method)
        return Outcome(fit, leaks=bool(leaks) and method == "differences")

    def _fit_known(self, noise: Floats) -> Outcome:
        """Fit the ratio, given the user's covariance of the references' ``noise``."""
        settings, rows = self.settings, self.record
        terms, _ = self._terms("known", noise)
        if settings.reliability is not None:
            sums, noisy = self.segment.sums, ~settings.is_exact
            terms = with_reliability(terms, sums, settings.reliability, noisy)
        fit = self._fit(terms, "known")
        has_few_blocks = self.cell_size == 1 and fit.errors.dof.min() < FEW_LEADING_ROWS
        if has_few_blocks and rows.is_short and Scatter(rows).dof >= 1:
            # So few blocks cannot measure their scatter, so pool the residuals.
            x, residual = rows.deviations[:-1], rows.residual(fit.corrected)
            errors = pooled_errors(rows, pool_noise(rows), x, rows.weight, residual)
            fit = self._fit(replace(terms, modelled=errors), "known")
        if settings.reliability is None:
            return Outcome(fit)
        finding = impossible_reliability(self._sample(), fit)
        return Outcome(replace(fit, sigma2=noise.diagonal()), finding)

    def is_sound(self) -> bool:
        is_by_rows = self.settings.method != "sums" and self.cell_size == 1
        return is_by_rows and is_sound(self.record, self.first.fit)

    def is_sorted(self) -> bool:
        sketch = self.segment.sketch
        noisy = [*np.flatnonzero(~self.settings.is_exact), -1]
        found = any(
            is_sorted(sketch.head[j]) and is_monotonic(sketch.samples[j]) for j in noisy
        )
        return found and self._measures_noise() and self._noise_matters()

    def has_memory(self) -> bool:
        cells, fit = self.record, self.first.fit
        if not self._measures_noise():
            return False
        found = has_memory(cells, fit.corrected) or (
            self.cell_size > 1 and has_memory_within(cells, fit.terms, fit.corrected)
        )
        return bool(found and not has_burst(cells, fit.corrected))

    def missed_energy(self) -> float:
        return 0.0  # it does not smooth, so it misses no fast part of f

    def scatter(self) -> Scatter | None:
        is_free = self.method == "auto" and self.known_noise is None
        return Scatter(self.record) if is_free and self.cell_size == 1 else None

    def by_rows(self) -> Outcome:
        return self.first

    def by_bands(self, has_memory: bool) -> Outcome:
        if self.method == "auto":
            by_rows = self.first.fit
            banded = BandRatio(Bands.of(self.record, by_rows.corrected, has_memory))
            fit = self._fit_bands(banded)
            # Averaging over cells erases a fast f, so see that enough of it is left.
            references = self.record.deviations[:-1]
            energy = dot(references * self.record.weight, references)
            kept = divide(energy, by_rows.solution.denominator.diagonal())
            if fit.is_clear and kept.min() > 0.1:
                return Outcome(fit, banded=banded)
        return self._with_bracket("memory") if self._noise_matters() else self.first

    def by_bounds(self, is_sorted: bool) -> Outcome:
        if is_sorted:
            return self._with_bracket("sorted")
        by_rows = self.first.fit
        found = Bounded(Scatter(self.record), pool_noise(self.record))
        fit = self._fit(found.terms(by_rows.terms.blocks.start), "bands")
        return Outcome(replace(fit, sigma2=by_rows.sigma2) if by_rows.is_plain else fit)

    def by_sums(self, weighted: Outcome) -> Outcome:
        terms = sums_terms(self.first.fit.terms, self.record, self.settings.known_noise)
        return replace(weighted, fit=self._fit(terms, "sums"))

    def lost_order(self, outcome: Outcome) -> Outcome | None:
        if not has_lost_order(self._head() or self.record):
            return None
        if outcome.fit.is_clear:  # by the bounds, then
            return outcome
        terms, _ = self._terms("known", 0 * outcome.fit.terms.noise)
        least_squares = fit_terms(terms, "bands", common=self.settings.common)
        rows = self._all_rows() if self.rows else self._sample()
        middle, bracket = frisch_bounds(self._row_moments(rows))
        # The far bound rests on the residuals, of which a stream has only a sample.
        is_far = np.array([middle < 0, middle > 0])
        more = np.where(is_far, math.sqrt(self.segment.stop / len(rows.weight)), 1)
        bracket = replace(bracket, stretch=bracket.stretch * more)
        fit = outcome.fit.bounded(least_squares, middle, bracket)
        return outcome if fit.signs_are_open else replace(outcome, fit=fit)

    def evidence(self, outcome: Outcome) -> Evidence:
        evidence = Evidence(
            fit=outcome.fit,
            record=self.record,
            positions=self.cell_size * np.arange(len(self.record.weight)),
            refit=lambda cells: refit(self._for_mended(cells, self.cell_size), outcome),
            is_ordered=self.settings.is_ordered,
            suspicion=outcome.finding,
            by_rows=None if outcome.fit.is_unordered else self.first.fit.terms,
            banded=outcome.banded,
            stop=self.segment.stop,
        )
        if self.cell_size == 1:
            return evidence

        @cache
        def in_full() -> Evidence:
            record = self._all_rows()
            return Evidence(
                fit=outcome.fit,
                record=record,
                positions=np.arange(len(record.weight)),
                stop=self.segment.stop,
                refit=lambda rows: refit(self._for_mended(rows, 1), outcome),
            )

        sketched = Sketched(self._sample(), self._head(), self.rows and in_full)
        return replace(evidence, cell_size=self.cell_size, sketched=sketched)

    def sample(self, outcome: Outcome) -> Sample:
        rows, known = self.segment.sketch.sample(self.origin), self.settings.known_noise
        has_gaps = self.cell_size > 1 and self._misses_levels(rows)
        if self.segment.has_uneven_weights:
            rows = rows.take(rows.has_weight)
        if not (has_gaps and self.rows):  # a stream cannot go back for more
            return Sample(rows.readings, known_noise=known, has_gaps=has_gaps)
        (columns, _), cells = self.rows, self.segment.sketch.means(self.origin)
        more = extreme_rows(columns[-1], cells.readings[-1])
        readings = np.hstack([rows.readings, [column[more] for column in columns]])
        return Sample(readings, known_noise=known, n_added=len(more))

    def _misses_levels(self, sample: Record) -> bool:
        """Tell whether a ``sample`` of rows misstates a reference's variance by 25%.

        The sample may have missed a pulse, or met a wave always at the same phase.
        """
        sums, references = self.segment.sums, sample.columns[:-1]
        k, total = len(references), sums.weight.sum()
        squares = sums.own.sum(axis=0).diagonal()[-k:] / total
        of_all = squares - (sums.level.sum(axis=0)[-k - 1 : -1] / total) ** 2
        deviations, _ = center_rows(references, sample.weight)
        of_sample = dot(deviations * sample.weight, deviations) / total
        return bool((np.abs(of_sample - of_all) > of_all / 4 + DUST * squares).any())

    def with_unmeasurable(self) -> PaperFitter | None:
        is_exact = self.settings.is_exact
        found = unmeasurable_columns(self.segment.sums, self.origin, is_exact)
        if not found.any():
            return None
        settings = replace(self.settings, is_exact=is_exact | found)
        return PaperFitter(self.segment, self.origin, settings, self.rows)

    def _terms(self, method: str, noise: Floats | None = None) -> tuple[Terms, Flags]:
        sums, is_exact = self.segment.sums, self.settings.is_exact
        return terms_by_rows(sums, self.origin, method, noise, is_exact)

    def _fit(self, terms: Terms, method: str) -> Fit:
        return fit_terms(terms, method, self.settings.policy, self.settings.common)

    def _for_mended(self, record: Record, cell_size: int) -> PaperFitter:
        """Return a fitter with the same settings for data with a fault removed.

        Each row of ``record`` is the mean of ``cell_size`` original rows, so any stated
        noise variance is divided by that number.
        """
        weight = record.weight if np.ptp(record.weight) else None
        columns, origin, settings = list(record.columns), record.origin, self.settings
        if exact := record.exact:
            columns = [*exact.columns, *columns]
            origin = None if origin is None else np.zeros(len(columns))
            is_exact = np.arange(len(columns) - 1) < len(exact.columns)
            settings = replace(settings, is_exact=is_exact)
        elif origin is not None:
            columns = list(record.readings)
        if settings.known_noise is not None:
            known = settings.known_noise / cell_size
            settings = replace(settings, known_noise=known, reliability=None)
        segment = Segment.of(columns, weight, origin, 0)
        return PaperFitter(segment, origin, settings, (columns, weight))

    def _all_rows(self) -> Record:
        assert self.rows
        return self._annotated(Record.of(*self.rows, self.record.intercept))

    def _head(self) -> Record | None:
        """Return the first raw rows of a record so long that it is kept as bin means.

        Return None if the record is short enough to be kept whole.
        """
        if self.cell_size == 1:
            return None
        head = self.segment.sketch.first_rows(self.origin)
        return head and self._annotated(head)

    def _sample(self) -> Record:
        return self._annotated(self.segment.sketch.sample(self.origin))

    def _annotated(self, record: Record) -> Record:
        """Return the record with what the settings say about its columns applied.

        Noise-free columns are set apart, and any known size of one count is attached.
        """
        if (counts := self.settings.common.counts) is not None:
            record = replace(record, counts=counts)
        return record.with_exact(self.settings.is_exact)

    def _measures_noise(self) -> bool:
        """Tell whether the initial fit relies on noise estimated from row differences.

        It does not if the user stated the noise, or if the denominator is lost in
        noise.
        """
        return self.known_noise is None and self.first.fit.is_clear

    def _noise_matters(self) -> bool:
        fit = self.first.fit
        return noise_matters(self._sample(), fit.ratio, fit.terms.n_rows)

    def _fit_bands(self, banded: BandRatio) -> Fit:
        """Turn a frequency-domain estimate, ``banded``, into a fit with errors.

        The estimate may rest on means of binned rows. The fit takes its blocks of rows
        and its row count from the initial fit of the whole record.
        """
        rows = self.first.fit.terms
        terms = banded.terms(rows.blocks.start // self.cell_size)
        terms = replace(
            terms,
            blocks=terms.blocks._replace(start=rows.blocks.start),
            gram=rows.gram,
            n_rows=rows.n_rows,
            rough_steps=self._row_moments(self._sample()) / rows.weight,
            exact=rows.exact,
            scores=None,  # they are those of cells
        )
        return self._fit(terms, "bands")

    def _with_bracket(self, cause: str) -> Outcome:
        """Return the initial fit, its interval widened to errors-in-variables bounds.

        ``cause`` is the reason to report: "memory" for autocorrelated noise, or
        "sorted" for rows that were sorted by value.
        """
        fit = self.first.fit
        middle, bracket = frisch_bounds(self._row_moments(self._sample()))
        ends = middle + bracket.ends - fit.corrected
        ends = np.array([np.minimum(ends[0], 0), np.maximum(ends[1], 0)])
        terms = replace(fit.terms, bracket=Bracket(ends, np.ones_like(ends)))
        fit = self._fit(terms, fit.method)
        return replace(self.first, fit=fit, finding=open_bracket(cause, fit))

    def _row_moments(self, sample: Record) -> Floats:
        """Return the weighted cross-product matrix of the references and the signal.

        It is for the whole record. The stored sums lack the signal's sum of squares, so
        that entry is estimated from the residuals of a ``sample`` of rows.
        """
        fit = self.first.fit
        gram = fit.terms.gram
        least_squares: Any = np.linalg.lstsq(gram[:, :-1], gram[:, -1])[0]
        # A wild ratio would magnify the sample's error.
        ratio = fit.corrected if fit.is_clear else least_squares
        residual, of_fit = sample.residual(ratio), ratio @ gram
        square = dot(residual * sample.weight, residual)
        square += 2 * of_fit[-1] - of_fit[:-1] @ ratio
        explained = gram[:, -1] @ least_squares
        return np.vstack([gram, np.append(gram[:, -1], max(square, explained))])
