"""Run each method with all rows at hand: for the adaptive estimator, or in no order."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import ENOUGH_ROWS, Floats
from sklearn_ratio._core.checks.evidence import Evidence, Finding, open_bracket
from sklearn_ratio._core.checks.patterns import residual_pattern
from sklearn_ratio._core.checks.rivals import shared_error
from sklearn_ratio._core.checks.stretch import has_burst
from sklearn_ratio._core.fit import MARGIN, Outcome, Settings, refit
from sklearn_ratio._core.inference.estimate import fit_terms
from sklearn_ratio._core.inference.pooled import pool_noise
from sklearn_ratio._core.inference.sandwich import estimate_errors
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.memory import has_lost_order, is_sorted, noise_matters
from sklearn_ratio._core.methods.adaptive import (
    State,
    by_bands,
    by_smoothing,
    even_blocks,
    smoothing_terms,
)
from sklearn_ratio._core.methods.bands import BandRatio
from sklearn_ratio._core.methods.bounds import Bounded, Scatter
from sklearn_ratio._core.methods.instruments import Instrumented, TwoStage
from sklearn_ratio._core.methods.sums import sums_terms_of_rows
from sklearn_ratio._core.noise import MAD
from sklearn_ratio._core.noise_growth import NoiseGrowth
from sklearn_ratio._core.paper_fitter import unmeasurable_columns
from sklearn_ratio._core.record import FEWEST_ROWS, Record, block_starts
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.streaming import block_sums
from sklearn_ratio._core.terms import Terms

_MOST_BLOCKS = 8 * ENOUGH_ROWS  # up to so many rows in no order, each is its own block


class AdaptiveFitter:
    """A `Fitter` that starts by smoothing, which also shows any memory in the noise.

    ``whole`` is the record with any exact columns still among its references.
    """

    def __init__(self, whole: Record, settings: Settings) -> None:
        self.whole, self.settings = whole, settings
        record = whole.with_exact(settings.is_exact)
        self.record = replace(record, counts=settings.common.counts)
        self.start = self.smoothed = State.first(self.record, settings.robust)
        self.first: Outcome | None = None  # the fit by rows, which memory rules out
        self.drift: Finding | None = None
        self._fit_first()

    def _fit_first(self) -> None:
        """Smooth the record, and store an initial fit as ``self.first``.

        The fit uses any further sensors as instruments, or else the smoothed rows.
        Without sensors, no fit is made if the noise is autocorrelated.
        """
        has_sensors = self.record.instruments is not None
        if self.settings.robust or not has_sensors:  # sensors need it only for outliers
            self.smoothed = by_smoothing(self.start)
            if self.smoothed.has_memory and self._has_burst():
                self.smoothed = by_smoothing(self.start, heed_memory=False)
        if has_sensors:
            self.first = self._by_instruments()
        elif not self.smoothed.has_memory:
            terms = partial(smoothing_terms, self.smoothed)
            self.first = self._fit(self.smoothed, terms, "adaptive")
            self.first_evidence = self._evidence(self.first)
            found = self.first_evidence.findings(residual_pattern)
            self.drift = next((each for each in found if each.cause == "drift"), None)

    def is_sound(self) -> bool:
        return False  # the screen knows only equal weights

    def is_sorted(self) -> bool:
        if not any(map(is_sorted, self.record.columns)):
            return False
        fit = self.by_bounds(is_sorted=True).fit
        return noise_matters(self.record, fit.ratio, fit.terms.n_rows)

    def has_memory(self) -> bool:
        # A drift is memory too, even if it is too faint for the test of that.
        return self.smoothed.has_memory or bool(self.drift and not self._has_burst())

    def missed_energy(self) -> float:
        state, record = self.smoothed, self.smoothed.kept
        if len(record.weight) < FEWEST_ROWS / 2:
            return 0.0
        missed = np.inf
        if self.by_rows().fit.is_clear:
            # What is left of both channels after smoothing has only f in common.
            latent = state.ratio @ record.centered(state.latent)
            left = (state.ratio @ record.deviations[:-1] - latent) * record.weight
            shared = dot(left, record.deviations[-1] - latent)
            missed = abs(float(divide(shared, dot(latent * record.weight, latent))))
        # Weights for the rows can damp a burst, and those for bands cannot.
        return 0.0 if missed > MARGIN and self._has_burst() else missed

    def scatter(self) -> Scatter:
        return Scatter(self.smoothed.kept)

    def by_rows(self) -> Outcome:
        assert self.first
        return self.first

    def by_bands(self, has_memory: bool) -> Outcome:
        state = by_bands(self.smoothed, has_memory)
        found = [self._fit(state, each.terms, "bands") for each in _band_ratios(state)]
        best = found[0] if len(found) == 1 else min(found, key=lambda o: o.fit.width())
        return replace(best, finding=self.drift)

    def by_bounds(self, is_sorted: bool) -> Outcome:
        state = self.start if is_sorted else self.smoothed
        scatter, noise = Scatter(state.kept), pool_noise(state.kept)
        precision: Floats | float = noise.precision
        if not scatter.is_precise:  # weights from noisy readings would bias the bounds
            precision = 1.0
        elif (
            self.settings.is_ordered and scatter.is_smooth and not self.record.intercept
        ):
            # A wrong blank or a lag harms a beam's faint rows. The smoother's noise law
            # is more careful of them.
            precision = state.growth.precision
        found = Bounded(scatter, noise, precision)
        model = "constant" if noise.is_constant else "proportional"
        growth = NoiseGrowth(noise.unit_variance, model)
        state = state.with_estimates(found.ratio, found.latent, found.weight, growth)
        outcome = self._fit(state, found.terms, "bands")
        finding = open_bracket("sorted", outcome.fit) if is_sorted else None
        return replace(outcome, finding=finding)

    def by_sums(self, weighted: Outcome) -> Outcome:
        assert weighted.state
        terms = partial(sums_terms_of_rows, weighted.state.kept)
        starts = block_starts(len(self.record.weight))
        return self._fit(weighted.state, terms, "sums", starts)

    def lost_order(self, outcome: Outcome) -> Outcome | None:
        return outcome if has_lost_order(self.start.kept) else None  # bands are bounded

    def evidence(self, outcome: Outcome) -> Evidence:
        is_first = outcome.fit.method == "adaptive"  # whose patterns are known already
        return self.first_evidence if is_first else self._evidence(outcome)

    def sample(self, outcome: Outcome) -> Sample:
        state, variances = outcome.state, None
        assert state
        if self.record.instruments is not None:
            # The channels may share noise, so the signal's is all that f leaves of it.
            rows = state.kept
            left = rows.centered(rows.columns[-1] - state.ratio @ state.latent)
            variances = np.array([rows.residual(state.ratio), left]) ** 2
        return Sample.of(self.whole, state.kept.has_weight, variances)

    def with_unmeasurable(self) -> AdaptiveFitter | None:
        whole, is_exact = self.whole, self.settings.is_exact
        if whole.instruments is not None or not self.settings.is_ordered:
            return None
        origin = np.zeros(len(whole.columns)) if whole.intercept else None
        sums = block_sums(list(whole.columns), whole.weight, origin=origin)
        if not (found := unmeasurable_columns(sums, origin, is_exact)).any():
            return None
        return type(self)(whole, replace(self.settings, is_exact=is_exact | found))

    def _by_instruments(self) -> Outcome:
        """Fit the ratio by instrumental variables, using the user's further sensors.

        If the set of sensors is empty, X is taken as noise-free and is its own
        instrument.
        """
        record = self.smoothed.kept
        assert record.instruments is not None
        found = Instrumented(record)
        state = self.smoothed.with_instrumented(found.ratio, found.latent)
        state = replace(state, has_memory=found.has_memory)
        if not len(record.instruments):
            return self._fit(state, found.terms, "known")
        outcome = self._fit(state, found.terms, "instruments")
        finding = shared_error(record, outcome.fit, found.has_memory)
        return replace(outcome, finding=finding)

    def _fit(
        self,
        state: State,
        make_terms: Callable[[NDArray[np.intp]], Terms],
        method: str,
        starts: NDArray[np.intp] | None = None,
    ) -> Outcome:
        terms = make_terms(even_blocks(state) if starts is None else starts)
        fit = fit_terms(terms, method, self.settings.policy, self.settings.common)
        return Outcome(fit, banded=state.banded, state=state, make_terms=make_terms)

    def _evidence(self, outcome: Outcome) -> Evidence:
        state = outcome.state
        assert state
        # A mended record has lost its outliers, and has its exact columns set apart.
        none = np.zeros(len(self.record.columns) - 1, dtype=bool)
        settings = replace(self.settings, robust=False, is_exact=none)
        return Evidence(
            fit=outcome.fit,
            record=self.record.take(state.inliers),
            positions=np.flatnonzero(~state.outliers),
            stop=len(state.outliers),
            refit=lambda record: refit(type(self)(record, settings), outcome),
            is_ordered=settings.is_ordered,
            suspicion=outcome.finding,
            by_rows=outcome.fit.terms if outcome.fit.method == "adaptive" else None,
            banded=state.banded,
            state=state,
            robust=state if state.screen else None,
        )

    def _has_burst(self) -> bool:
        return has_burst(self.record.take(self.start.inliers), self.start.ratio)


class UnorderedFitter(AdaptiveFitter):
    """A `Fitter` for samples in no order (``time=False``), which does not smooth.

    The rows come in an arbitrary order that depends only on their values. Nothing is
    learned from that order, so without further knowledge the data give Frisch's bounds,
    or the ratio of sums if the zeros are known.
    """

    def _fit_first(self) -> None:
        record, sensors = self.start.kept, self.record.instruments
        if sensors is None and Scatter(record).dof >= 1:
            self.first = self.by_bounds(is_sorted=False)
        elif sensors is None:  # no residual is left, so the bounds meet
            self.first = self._by_two_stages(record.columns[:-1], "bands")
        elif not len(sensors):  # an exact reference is its own instrument
            self.first = self._by_two_stages(record.columns[:-1], "known")
        else:
            if not record.intercept:  # with known zeros, the mean is free of noise
                sensors = np.vstack([sensors, np.ones_like(record.weight)])
            outcome = self._by_two_stages(sensors, "instruments")
            finding = shared_error(record, outcome.fit, has_memory=False)
            self.first = replace(outcome, finding=finding)

    def by_sums(self, weighted: Outcome) -> Outcome:
        """Fit the ratio of sums, ``Σ signal / Σ reference``; ``weighted`` is unused."""
        return self._by_two_stages(np.ones_like(self.record.columns[:1]), "sums")

    def _by_two_stages(self, instruments: Floats, method: str) -> Outcome:
        record, n_rows = self.start.kept, len(self.record.weight)
        found = TwoStage(record, instruments)
        state = self.start.with_instrumented(found.ratio, found.latent)
        starts = np.arange(0, n_rows, math.ceil(n_rows / _MOST_BLOCKS))
        return self._fit(state, found.terms, method, starts)


def _band_ratios(state: State) -> list[BandRatio]:
    """Return one or two candidate frequency-domain fits, with different row weights.

    The first weights the rows by inverse noise variance. If the source is brief pulses
    on an empty baseline, a second also gives zero weight to all rows outside the
    pulses.
    """
    assert state.banded
    if state.has_memory:
        # The residual may hold a drift. Weights that hung on a law learned from it
        # would move the result from one record to the next.
        return [state.banded]
    # Pulses too brief for any band stand above Donoho's universal threshold.
    record, level = state.record, state.ratio @ state.latent
    size = np.abs(level - np.median(level))
    spread, precisions = np.median(size) / MAD, [state.growth.precision]
    stands_out = size > np.sqrt(2 * np.log(len(size))) * spread
    n_pulses = np.sum(stands_out & record.has_weight & ~state.outliers)
    # Fitting the pulses alone can only help if the other rows hold no signal.
    is_blank = spread < state.residual.std()
    if is_blank and n_pulses >= (FEWEST_ROWS if record.intercept else 3):
        precisions.append(precisions[0] * stands_out)
    return [BandRatio(state.banded.bands, each) for each in precisions]


def with_joint_errors(outcomes: list[Outcome]) -> list[Outcome]:
    """Return the fits of several signals, with errors based on the same row blocks.

    Correlations between the signals' ratios need common blocks. A fit whose own blocks
    differ gets its recomputed errors as `Fit.joint_errors`.
    """
    # Prefer the blocks of a fit with exact columns: its coefficients are on those.
    with_exact = [each for each in outcomes if each.fit.terms.exact]
    starts = min((o.fit.terms.blocks.start for o in with_exact or outcomes), key=len)

    def on_shared_blocks(outcome: Outcome) -> Outcome:
        if np.array_equal(outcome.fit.terms.blocks.start, starts):
            return outcome
        assert outcome.make_terms
        errors = estimate_errors(outcome.make_terms(starts), outcome.fit.solution)
        return replace(outcome, fit=replace(outcome.fit, joint_errors=errors))

    return list(map(on_shared_blocks, outcomes))
