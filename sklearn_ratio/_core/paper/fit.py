"""Fit the paper's estimator, and turn to bands where the noise has memory."""

from dataclasses import dataclass, replace

import numpy as np

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.bands.bounds import frisch_bounds
from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.fit import Fit, fit_terms
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.memory import EVIDENT, has_memory, neighbors, z_score
from sklearn_ratio._core.misfit import diagnosis
from sklearn_ratio._core.misfit.diagnosis import Misfit
from sklearn_ratio._core.misfit.evidence import Evidence
from sklearn_ratio._core.misfit.sorting import is_monotonic, is_sorted
from sklearn_ratio._core.noise import OVERLAP, blend, residual_coefficients
from sklearn_ratio._core.paper.segment import Segment
from sklearn_ratio._core.paper.sketch import Sketch
from sklearn_ratio._core.paper.terms import ratio_terms
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.routes import choose_route
from sklearn_ratio._core.terms import Bracket


@dataclass(frozen=True)
class Outcome:
    """A signal's fit, and what is already known against it."""

    fit: Fit
    by_rows: Fit  # as if the noise had no memory
    leaks: bool  # the paper's estimator ran although f shows in the differences
    misfit: Misfit | None = None
    banded: BandRatio | None = None


def fit_paper(
    segment: Segment,
    origin: Floats | None,
    method: str,
    known_noise: Floats | None,
    policy: Policy,
    common: CommonErrors,
) -> Outcome:
    """Fit one signal to the sums of its record."""
    # Unequal weights suggest unequal noise, which a pair charges to both its rows.
    asked = "neighbors" if method == "auto" and segment.has_uneven_weights else method
    terms, choice = ratio_terms(segment.sums, asked, known_noise, origin)
    measured = "neighbors" if choice.neighbors else "differences"
    name = measured if known_noise is None else "known"
    fit = fit_terms(terms.with_errors(common), policy, name)
    outcome = Outcome(fit, fit, bool(choice.biased))
    if known_noise is not None or not fit.solution.guard.is_clear:
        return outcome
    return choose_route(_Options(outcome, segment.sketch, origin, method, policy))


@dataclass(frozen=True)
class _Options:
    """The routes that are open to a record of which there are sums and a sketch."""

    plain: Outcome
    sketch: Sketch
    origin: Floats | None
    method: str
    policy: Policy

    @property
    def is_sorted(self) -> bool:
        return _is_sorted(self.sketch) and self._noise_matters

    @property
    def has_memory(self) -> bool:
        return _has_memory(self.sketch, self.sketch.means(self.origin), self.plain.fit)

    def by_rows(self) -> Outcome:
        return self.plain

    def by_bands(self) -> Outcome:
        fit, cells = self.plain.fit, self.sketch.means(self.origin)
        if self.method == "auto":
            banded = BandRatio(Bands.of(cells, fit.solution.corrected))
            by_bands = _fit_bands(banded, self.sketch, fit, self.policy)
            if _is_enough(by_bands, fit, cells):
                return replace(self.plain, fit=by_bands, banded=banded)
        return self.by_bounds("memory") if self._noise_matters else self.plain

    def by_bounds(self, cause: str = "sorted") -> Outcome:
        fit = _widened(self.plain.fit, self.sketch.rows(self.origin), self.policy)
        return replace(self.plain, fit=fit, misfit=Misfit(cause))

    @property
    def _noise_matters(self) -> bool:
        return diagnosis.noise_matters(self.sketch.rows(self.origin), self.plain.fit)


def find_misfit(
    outcome: Outcome, sketch: Sketch, origin: Floats | None, counts: Floats | None
) -> Misfit | None:
    """Return the likeliest reason to doubt a fit, if there is one."""
    fit, banded, cells = outcome.fit, outcome.banded, sketch.means(origin)
    evidence = Evidence(
        fit=fit,
        rows=replace(sketch.rows(origin), counts=counts),
        means=replace(cells, counts=counts),
        steady=banded.bands.detrended() if banded else cells,
        latent=banded.latent if banded else _latent(cells, fit),
        steps=outcome.by_rows.terms,
        spectrum=banded.bands.spectrum if banded else None,
        leak=banded.leak if banded else 0,
        thinning=sketch.size,
        suspicion=outcome.misfit.cause if outcome.misfit else "",
    )
    return diagnosis.find_misfit(evidence)


def _is_sorted(sketch: Sketch) -> bool:
    start = sketch.samples if sketch.size == 1 else sketch.head
    pairs = zip(start, sketch.samples, strict=True)
    return any(is_sorted(head) and is_monotonic(samples) for head, samples in pairs)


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
    steps = np.diff(cells.columns) / spread * np.sqrt(terms.n_rows / terms.weight)
    excess = steps * (of_residual @ steps) - (terms.steps @ of_residual)[:, np.newaxis]
    excess = np.vstack([excess[:-1], of_residual @ excess])
    excess = divide(excess, np.abs(excess).max(axis=1, keepdims=True))
    return bool((np.abs(z_score(excess)) > EVIDENT * np.sqrt(OVERLAP)).any())


def _fit_bands(found: BandRatio, sketch: Sketch, by_rows: Fit, policy: Policy) -> Fit:
    """Fit the cells by bands, on the rows' own blocks."""
    rows = by_rows.terms
    terms = found.terms(rows.blocks.start // sketch.size)
    sample = sketch.rows(found.bands.record.origin)
    terms = replace(
        terms,
        blocks=terms.blocks._replace(start=rows.blocks.start),
        gram=rows.gram,
        n_rows=rows.n_rows,
        rough_steps=_row_moments(by_rows, sample) / rows.weight,
        blank=rows.blank,
        timing_variance=rows.timing_variance,
    )
    return fit_terms(terms, policy, "bands")


def _is_enough(fit: Fit, by_rows: Fit, cells: Record) -> bool:
    """Tell whether the cells' means keep much of f, and share it."""
    references = cells.centered(cells.columns[:-1])
    energy = dot(references * cells.weight, references)
    kept = divide(energy, by_rows.solution.denominator.diagonal())
    return bool(fit.solution.guard.is_clear and kept.min() > 0.1)


def _widened(fit: Fit, rows: Record, policy: Policy) -> Fit:
    """Stretch the interval over all that the reference's noise could be."""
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


def _latent(cells: Record, fit: Fit) -> Floats:
    """Return a stand-in for f that is free of each row's own noise."""
    ratio = fit.solution.corrected
    residual = residual_coefficients(ratio) @ cells.columns
    return neighbors(blend(cells.columns[:-1], ratio, residual, np.sqrt(cells.weight)))
