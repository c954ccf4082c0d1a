"""The routes of the paper's estimator, which has only sums and a sketch to go on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sklearn_ratio._core import Flags, Floats, divide, dot
from sklearn_ratio._core.bands.bounds import frisch_bounds
from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.events import has_burst
from sklearn_ratio._core.few.noise import pool_noise
from sklearn_ratio._core.few.scatter import FEW_LEADING_ROWS, Scatter
from sklearn_ratio._core.few.terms import Bounded, with_pooled_errors
from sklearn_ratio._core.inference.fit import Fit, fit_terms
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.memory import EVIDENT, has_memory, z_score
from sklearn_ratio._core.misfit.checks import check_fit
from sklearn_ratio._core.misfit.evidence import Evidence, Finding
from sklearn_ratio._core.misfit.rivals import open_bracket
from sklearn_ratio._core.misfit.sorting import is_monotonic, is_sorted, noise_matters
from sklearn_ratio._core.noise import OVERLAP, residual_coefficients
from sklearn_ratio._core.paper.exact import terms_beside_exact
from sklearn_ratio._core.paper.segment import Segment
from sklearn_ratio._core.paper.sketch import Sketch
from sklearn_ratio._core.plain_answer import answer_to_sums
from sklearn_ratio._core.ratio_of_sums import sums_terms
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.routes import choose_route
from sklearn_ratio._core.terms import Bracket


@dataclass(frozen=True)
class PaperSettings:
    """What the user asked of the fit, and knows of the record."""

    method: str
    known_noise: Floats | None
    policy: Policy
    common: CommonErrors
    is_exact: Flags  # for each column of X; `known_noise` is that of the others


@dataclass(frozen=True)
class Outcome:
    """A signal's fit, and any fault that was found in it."""

    fit: Fit
    leaks: bool = False  # the paper's formula ran although f shows in the differences
    finding: Finding | None = None
    banded: BandRatio | None = None


def fit_paper(
    segment: Segment, origin: Floats | None, settings: PaperSettings
) -> Outcome:
    """Fit one signal to the sums of its record, and check the fit."""
    routes = _PaperRoutes(segment, origin, settings)
    outcome = routes.best()
    if outcome.leaks:  # any other fault is likely the leak's doing
        return replace(outcome, finding=None)
    if settings.method == "auto" and settings.known_noise is None:
        fit, finding = answer_to_sums(routes, outcome)
    else:
        fit, finding = routes.check(outcome)
    if finding:  # the last cell may not be full
        finding = replace(finding, rows=finding.rows[finding.rows < segment.stop])
    return Outcome(fit, finding=finding)


@dataclass(frozen=True)
class _PaperRoutes:
    """The routes that are open to a record, given its sums and its sketch."""

    segment: Segment
    origin: Floats | None
    settings: PaperSettings
    missed: float = 0.0  # without all rows at hand, there is nothing else to try

    def best(self) -> Outcome:
        """Choose a route. The sums take from it only what their checks need."""
        if self.settings.method != "sums":
            return choose_route(self)
        free = replace(self.settings, method="auto", known_noise=None)
        routes = replace(self, settings=free)
        return routes.by_sums(choose_route(routes), self.settings.known_noise)

    @property
    def is_sorted(self) -> bool:
        return (
            self._is_open
            and _is_sorted(self.segment.sketch, self.settings.is_exact)
            and self._noise_matters
        )

    @property
    def has_memory(self) -> bool:
        sketch, fit = self.segment.sketch, self._by_rows.fit
        return self._is_open and _has_memory(sketch, self._cells, fit)

    @property
    def has_burst(self) -> bool:
        return has_burst(self._cells, self._by_rows.fit.solution.corrected)

    @cached_property
    def scatter(self) -> Scatter | None:
        is_free = self.settings.method == "auto" and self.settings.known_noise is None
        return (
            Scatter(self._cells) if is_free and self.segment.sketch.size == 1 else None
        )

    def by_rows(self) -> Outcome:
        return self._by_rows

    def by_bands(self, has_memory: bool) -> Outcome:
        fit, settings = self._by_rows.fit, self.settings
        if settings.method == "auto":
            banded = BandRatio(
                Bands.of(self._cells, fit.solution.corrected, has_memory)
            )
            by_bands = _fit_bands(
                banded, self.segment.sketch.size, self._sample, fit, settings.policy
            )
            if _is_enough(by_bands, fit, self._cells):
                return Outcome(by_bands, banded=banded)
        return self._widened("memory") if self._noise_matters else self._by_rows

    def by_bounds(self, is_sorted: bool) -> Outcome:
        if is_sorted:
            return self._widened("sorted")
        by_rows = self._by_rows.fit
        assert self.scatter
        found = Bounded(self.scatter, pool_noise(self._cells))
        terms = found.terms(by_rows.terms.blocks.start).with_errors(
            self.settings.common
        )
        fit = fit_terms(terms, self.settings.policy, "bands")
        return Outcome(replace(fit, sigma2=by_rows.sigma2) if by_rows.is_plain else fit)

    def by_sums(self, weighted: Outcome, known_noise: Floats | None = None) -> Outcome:
        terms = sums_terms(self._by_rows.fit.terms, self._cells, known_noise)
        fit = fit_terms(terms, self.settings.policy, "sums")
        plain = replace(weighted, fit=fit.with_constancy_of(weighted.fit))
        if plain.finding and plain.finding.cause == "memory":  # which cannot bias them
            return replace(plain, finding=None)
        return plain

    def kept(self, outcome: Outcome) -> Record:
        return self._cells

    def check(self, outcome: Outcome) -> tuple[Fit, Finding | None]:
        return check_fit(self.evidence(outcome))

    def evidence(self, outcome: Outcome) -> Evidence:
        """Return what the checks need to know of an ``outcome``."""
        sketch, cells, banded = self.segment.sketch, self._cells, outcome.banded
        head = sketch.first_rows(self.origin)
        return Evidence(
            fit=outcome.fit,
            record=cells,
            positions=sketch.size * np.arange(len(cells.weight)),
            refit=partial(self._refit, is_sums=outcome.fit.method == "sums"),
            banded=banded,
            by_rows=None if outcome.fit.is_unordered else self._by_rows.fit.terms,
            thinning=sketch.size,
            sample=self._sample if sketch.size > 1 else None,
            head=head and self._as_given(head),
            suspicion=outcome.finding,
        )

    def _refit(self, record: Record, is_sums: bool) -> Evidence:
        weight = record.weight if np.ptp(record.weight) else None
        columns, origin, settings = list(record.columns), record.origin, self.settings
        if exact := record.exact:
            columns = [*exact.columns, *columns]
            origin = None if origin is None else np.zeros(len(columns))
            settings = replace(
                settings, is_exact=np.arange(len(columns) - 1) < len(exact.columns)
            )
        elif origin is not None:
            columns = list(record.readings)
        segment = Segment.of(columns, weight, origin, 0)
        if settings.known_noise is not None:  # of a mean of rows, in a long stream
            known = settings.known_noise / self.segment.sketch.size
            settings = replace(settings, known_noise=known)
        if is_sums:
            settings = replace(settings, method="sums")
        routes = _PaperRoutes(segment, origin, settings)
        return routes.evidence(routes.best())

    @cached_property
    def _by_rows(self) -> Outcome:
        segment, settings = self.segment, self.settings
        method, known = settings.method, settings.known_noise
        if method == "auto" and segment.has_uneven_weights:
            method = "neighbors"  # a pair would charge unequal noise to both its rows
        terms, choice = terms_beside_exact(
            segment.sums, method, known, self.origin, settings.is_exact
        )
        name = "neighbors" if choice.neighbors else "differences"
        terms = terms.with_errors(settings.common)
        fit = fit_terms(terms, settings.policy, name if known is None else "known")
        if known is not None and segment.sketch.size == 1:
            fit = _with_few_rows(fit, self._cells, settings.policy)
        return Outcome(fit, bool(choice.biased))

    @cached_property
    def _cells(self) -> Record:
        return self._as_given(self.segment.sketch.means(self.origin))

    @property
    def _sample(self) -> Record:
        return self._as_given(self.segment.sketch.rows(self.origin))

    def _as_given(self, record: Record) -> Record:
        """Add to a record from the sketch what the user knows of its columns."""
        if (counts := self.settings.common.counts) is not None:
            record = replace(record, counts=counts)
        return record.with_exact(self.settings.is_exact)

    @property
    def _is_open(self) -> bool:
        """Whether no noise variance was given, and the data show a signal."""
        is_clear = self._by_rows.fit.solution.guard.is_clear
        return self.settings.known_noise is None and bool(is_clear)

    @property
    def _noise_matters(self) -> bool:
        fit = self._by_rows.fit
        return noise_matters(self._sample, fit.solution.ratio, fit.terms.n_rows)

    def _widened(self, cause: str) -> Outcome:
        fit = _widened(self._by_rows.fit, self._sample, self.settings.policy)
        return replace(self._by_rows, fit=fit, finding=open_bracket(cause, fit))


def _with_few_rows(fit: Fit, rows: Record, policy: Policy) -> Fit:
    """Give a fit with known noise its errors from pooled residuals, if it is short."""
    scatter = Scatter(rows)
    if (
        fit.errors.dof.min() >= FEW_LEADING_ROWS
        or not scatter.is_short
        or scatter.dof < 1
    ):
        return fit
    columns = rows.centered(rows.columns)
    residual = residual_coefficients(fit.solution.corrected) @ columns
    noise = pool_noise(rows)
    terms = with_pooled_errors(
        fit.terms, rows, noise, columns[:-1], rows.weight, residual
    )
    return fit_terms(terms, policy, fit.method)


def _is_sorted(sketch: Sketch, is_exact: Flags) -> bool:
    start = sketch.samples if sketch.size == 1 else sketch.head
    return any(
        is_sorted(start[j]) and is_monotonic(sketch.samples[j])
        for j in (*np.flatnonzero(~is_exact), -1)
    )


def _has_memory(sketch: Sketch, cells: Record, fit: Fit) -> bool:
    ratio, terms = fit.solution.corrected, fit.terms
    if has_memory(cells, ratio):
        return True
    if sketch.size == 1 or len(cells.weight) < 3:
        return False
    # Memory within the cells shows in Allan's variance: their means vary more, or less,
    # than the steps between rows predict.
    of_residual = residual_coefficients(ratio)
    spread = np.sqrt(1 / cells.weight[1:] + 1 / cells.weight[:-1])
    steps = (
        np.diff(cells.centered(cells.columns) if cells.exact else cells.columns)
        / spread
        * np.sqrt(terms.n_rows / terms.weight)
    )
    excess = steps * (of_residual @ steps) - (terms.steps @ of_residual)[:, np.newaxis]
    excess = np.vstack([excess[:-1], of_residual @ excess])
    excess = divide(excess, np.abs(excess).max(axis=1, keepdims=True))
    return bool((np.abs(z_score(excess)) > EVIDENT * np.sqrt(OVERLAP)).any())


def _fit_bands(
    found: BandRatio, size: int, sample: Record, by_rows: Fit, policy: Policy
) -> Fit:
    """Fit the cells by bands, on the rows' own blocks."""
    rows = by_rows.terms
    terms = found.terms(rows.blocks.start // size)
    terms = replace(
        terms,
        blocks=terms.blocks._replace(start=rows.blocks.start),
        gram=rows.gram,
        n_rows=rows.n_rows,
        rough_steps=_row_moments(by_rows, sample) / rows.weight,
        blank=rows.blank,
        timing_variance=rows.timing_variance,
        exact=rows.exact,
        scores=None,  # they are those of cells
    )
    return fit_terms(terms, policy, "bands")


def _is_enough(fit: Fit, by_rows: Fit, cells: Record) -> bool:
    """Tell whether a fit by bands can stand: averaging over cells erases a fast f."""
    references = cells.centered(cells.columns[:-1])
    energy = dot(references * cells.weight, references)
    kept = divide(energy, by_rows.solution.denominator.diagonal())
    return bool(fit.solution.guard.is_clear and kept.min() > 0.1)


def _widened(fit: Fit, rows: Record, policy: Policy) -> Fit:
    """Keep the estimate, and stretch its interval over Frisch's bounds."""
    middle, bracket = frisch_bounds(_row_moments(fit, rows))
    ends = middle + bracket.ends - fit.solution.corrected
    ends = np.array([np.minimum(ends[0], 0), np.maximum(ends[1], 0)])
    terms = replace(fit.terms, bracket=Bracket(ends, np.ones_like(ends)))
    return fit_terms(terms, policy, fit.method)


def _row_moments(fit: Fit, rows: Record) -> Floats:
    """Return ``Σ w z zᵀ``. The sums lack the signal's square, which is sampled."""
    gram, ratio = fit.terms.gram, fit.solution.corrected
    residual = residual_coefficients(ratio) @ rows.centered(rows.columns)
    of_fit = ratio @ gram
    square = dot(residual * rows.weight, residual)
    square += 2 * of_fit[-1] - of_fit[:-1] @ ratio
    explained = gram[:, -1] @ np.linalg.lstsq(gram[:, :-1], gram[:, -1])[0]
    return np.vstack([gram, np.append(gram[:, -1], max(square, explained))])
