"""The adaptive estimator's routes, and the fit of each signal by the best of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.adaptive.iteration import by_bands, by_smoothing
from sklearn_ratio._core.adaptive.noise_growth import NoiseGrowth
from sklearn_ratio._core.adaptive.state import State, first_state
from sklearn_ratio._core.adaptive.terms import (
    even_blocks,
    row_weights,
    smoothing_terms,
    terms_by_sums,
)
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.events import has_burst
from sklearn_ratio._core.few.noise import pool_noise
from sklearn_ratio._core.few.scatter import Scatter
from sklearn_ratio._core.few.terms import Bounded
from sklearn_ratio._core.inference.fit import Fit, fit_terms
from sklearn_ratio._core.inference.sandwich import estimate_errors
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.known.instruments import Instrumented
from sklearn_ratio._core.known.shared import shared_error
from sklearn_ratio._core.memory import correlation_length
from sklearn_ratio._core.misfit.checks import check_fit
from sklearn_ratio._core.misfit.evidence import Evidence, Finding, Tail
from sklearn_ratio._core.misfit.patterns import residual_pattern
from sklearn_ratio._core.misfit.rivals import open_bracket
from sklearn_ratio._core.misfit.sorting import is_sorted, noise_matters
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.plain_answer import answer_to_sums
from sklearn_ratio._core.records import FEWEST_ROWS, Record, block_size, bridge
from sklearn_ratio._core.routes import choose_route, width
from sklearn_ratio._core.terms import Terms


@dataclass(frozen=True)
class Route:
    """The result of fitting a record by one route, with what it learned."""

    record: Record
    state: State
    fit: Fit
    make_terms: Callable[[NDArray[np.intp]], Terms]  # on the blocks with these starts
    finding: Finding | None = None

    @property
    def latent(self) -> Floats:
        """The estimate of f, in the references' own units and zeros."""
        record, state = self.record, self.state
        if record.exact:
            left = record.centered(
                record.columns[:-1] - state.latent, state.kept(record)
            )
            return np.asarray(record.readings[:-1] - left)
        # The band route's f is centred. The smoother's lacks only the record's origin.
        zero = record.center(state.kept(record)) if state.banded else record.origin
        return state.latent + (0 if zero is None else zero[:-1, np.newaxis])

    @property
    def correlation_length(self) -> int:
        """For how many rows the residual, or a reference's noise, stays correlated."""
        if not self.state.has_memory:
            return 0
        noise = [self.state.residual, *(self.record.columns[:-1] - self.state.latent)]
        return correlation_length(bridge(np.array(noise), self.state.outliers))


def fit_adaptive(
    record: Record, method: str, policy: Policy, robust: bool, common: CommonErrors
) -> Route:
    """Fit one signal, and check the fit."""
    record = replace(record, counts=common.counts)
    routes = _AdaptiveRoutes(record, first_state(record, robust), policy, common)
    route = routes.best()
    if method == "sums":
        fit, finding = routes.check(routes.by_sums(route))
    elif record.instruments is None:
        fit, finding = answer_to_sums(routes, route)
    else:
        fit, finding = routes.check(route)
    if fit.method == "sums":
        route = replace(route, make_terms=routes.sums_terms(route))
    return replace(route, fit=fit, finding=finding)


def with_joint_errors(routes: list[Route]) -> list[Route]:
    """Give the signals of one table errors on blocks that they have in common."""
    routes = list(routes)
    # Each signal has blocks of its own, but correlations between them need the same.
    # Prefer the blocks of a fit with exact columns: its coefficients are on those.
    with_exact = [route for route in routes if route.record.exact]
    coarsest = min(
        (route.fit.terms.blocks.start for route in with_exact or routes), key=len
    )
    for i, route in enumerate(routes):
        if not np.array_equal(route.fit.terms.blocks.start, coarsest):
            shared = estimate_errors(route.make_terms(coarsest), route.fit.solution)
            routes[i] = replace(route, fit=replace(route.fit, joint_errors=shared))
    return routes


@dataclass(frozen=True)
class _AdaptiveRoutes:
    """The routes that are open to a record in memory."""

    record: Record
    start: State
    policy: Policy
    common: CommonErrors

    def best(self) -> Route:
        """Use any further sensors, which suit every record, or else choose a route."""
        sensors = self.record.instruments
        return choose_route(self) if sensors is None else self.by_instruments(sensors)

    def by_instruments(self, sensors: Floats) -> Route:
        """Predict f from further ``sensors``. Given none, the references are exact."""
        state = self._smoothed if self.start.screen else self.start
        record = replace(self.record, weight=state.kept(self.record))
        found = Instrumented(record)
        residual = residual_coefficients(found.ratio) @ record.centered(record.columns)
        state = replace(
            state,
            ratio=found.ratio,
            residual=residual,
            latent=found.latent + self._zero(record.weight),
            growth=NoiseGrowth.constant(residual, record.weight),
            widths=(1.0,) * len(found.ratio),
            has_memory=found.has_memory,
        )
        if not len(sensors):
            return self._finish(state, found.terms, "known")
        route = self._finish(state, found.terms, "instruments")
        return replace(route, finding=shared_error(record, route.fit, found.has_memory))

    @property
    def is_sorted(self) -> bool:
        if not any(map(is_sorted, self.record.columns)):
            return False
        fit = self._bounded.fit
        return noise_matters(self.record, fit.solution.ratio, fit.terms.n_rows)

    @property
    def has_memory(self) -> bool:
        # A drift is memory too, even if it is too faint for the test of that.
        return self._smoothed.has_memory or self._drift is not None

    @cached_property
    def has_burst(self) -> bool:
        return has_burst(self.record.take(self.start.inliers), self.start.ratio)

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(replace(self.record, weight=self._smoothed.kept(self.record)))

    @cached_property
    def missed(self) -> float:
        record, state = self.record, self._smoothed
        kept = state.kept(record)
        if len(kept) < FEWEST_ROWS / 2:
            return 0.0
        if not self._by_rows.fit.solution.guard.is_clear:
            return np.inf
        # What is left of both channels after smoothing has only f in common.
        columns = record.centered(record.columns, kept)
        latent = state.ratio @ record.centered(state.latent, kept)
        left = (state.ratio @ columns[:-1] - latent) * kept
        shared = dot(left, columns[-1] - latent)
        return abs(float(divide(shared, dot(latent * kept, latent))))

    def by_rows(self) -> Route:
        return self._by_rows

    def by_bands(self, has_memory: bool) -> Route:
        state = by_bands(self.record, self._smoothed, has_memory)
        assert state.banded
        routes = [
            self._finish(state, state.banded.weighted(weights).terms, "bands")
            for weights in row_weights(self.record, state)
        ]
        route = min(routes, key=width) if len(routes) > 1 else routes[0]
        return (
            route if self._smoothed.has_memory else replace(route, finding=self._drift)
        )

    def by_bounds(self, is_sorted: bool) -> Route:
        route = (
            self._bounded if is_sorted else self._bound(self._smoothed, self.scatter)
        )
        return replace(
            route, finding=open_bracket("sorted", route.fit) if is_sorted else None
        )

    def by_sums(self, weighted: Route) -> Route:
        n_rows = len(self.record.weight)
        terms = self.sums_terms(weighted)(np.arange(0, n_rows, block_size(n_rows)))
        fit = fit_terms(terms.with_errors(self.common), self.policy, "sums")
        # Their own checks look for a drift, without weights that sparse counts upset.
        is_sorted = weighted.finding and weighted.finding.cause == "sorted"
        finding = weighted.finding if is_sorted else None
        return replace(
            weighted, fit=fit.with_constancy_of(weighted.fit), finding=finding
        )

    def sums_terms(self, route: Route) -> Callable[[NDArray[np.intp]], Terms]:
        weight = route.state.kept(self.record)
        return partial(terms_by_sums, replace(self.record, weight=weight))

    def kept(self, route: Route) -> Record:
        return self.record.take(route.state.inliers)

    def check(self, route: Route) -> tuple[Fit, Finding | None]:
        return check_fit(self.evidence(route))

    def evidence(self, route: Route) -> Evidence:
        """Return what the checks need to know of a ``route``."""
        is_by_rows = route.fit.method == "adaptive"
        return self._evidence_by_rows if is_by_rows else self._evidence(route)

    @cached_property
    def _evidence_by_rows(self) -> Evidence:
        return self._evidence(self._by_rows)

    def _evidence(self, route: Route) -> Evidence:
        state, rows = route.state, route.state.inliers
        is_sums = route.fit.method == "sums"
        return Evidence(
            fit=route.fit,
            record=self.kept(route),
            positions=np.flatnonzero(~state.outliers),
            latent=state.latent[:, rows],
            refit=partial(self._refit, is_sums=is_sums),
            precision=None if is_sums else state.growth.precision[rows],
            banded=state.banded,
            kept=rows,
            by_rows=route.fit.terms if route.fit.method == "adaptive" else None,
            tail=_tail(route) if state.screen else None,
            suspicion=route.finding,
        )

    def _refit(self, record: Record, is_sums: bool) -> Evidence:
        routes = replace(self, record=record, start=first_state(record, robust=False))
        route = routes.best()
        return routes.evidence(routes.by_sums(route) if is_sums else route)

    @cached_property
    def _smoothed(self) -> State:
        state = by_smoothing(self.record, self.start)
        if state.has_memory and self.has_burst:
            return by_smoothing(self.record, self.start, heed_memory=False)
        return state

    @cached_property
    def _by_rows(self) -> Route:
        terms = partial(smoothing_terms, self.record, self._smoothed)
        return self._finish(self._smoothed, terms, "adaptive")

    @cached_property
    def _drift(self) -> Finding | None:
        found = self._evidence_by_rows.findings(residual_pattern)
        return next((each for each in found if each.cause == "drift"), None)

    @cached_property
    def _bounded(self) -> Route:
        kept = replace(self.record, weight=self.start.kept(self.record))
        return self._bound(self.start, Scatter(kept))

    def _bound(self, state: State, scatter: Scatter) -> Route:
        noise = pool_noise(scatter.record)
        precision: Floats | float = noise.precision
        if not scatter.is_precise:  # weights from noisy readings would bias the bounds
            precision = 1.0
        elif scatter.is_smooth and not self.record.intercept:
            # A wrong blank or a lag harms a beam's faint rows. The smoother's noise law
            # is more careful of them.
            precision = state.growth.precision
        found = Bounded(scatter, noise, precision)
        model = "constant" if noise.is_constant else "proportional"
        state = replace(
            state,
            ratio=found.ratio,
            residual=found.residual,
            latent=found.latent + self._zero(found.weight),
            growth=NoiseGrowth(noise.unit_variance, model),
            widths=(1.0,) * len(found.ratio),
        )
        return self._finish(state, found.terms, "bands")

    def _zero(self, weight: Floats) -> Floats:
        """Return the level that centring subtracted from each reference."""
        references = self.record.columns[:-1]
        return references - self.record.centered(references, weight)

    def _finish(
        self, state: State, make_terms: Callable[[NDArray[np.intp]], Terms], method: str
    ) -> Route:
        terms = make_terms(even_blocks(self.record, state)).with_errors(self.common)
        return Route(
            self.record, state, fit_terms(terms, self.policy, method), make_terms
        )


def _tail(route: Route) -> Tail:
    record, state = route.record, route.state
    assert state.screen
    weight = record.weight * state.growth.precision
    latent = state.ratio @ record.centered(state.latent, weight * ~state.outliers)
    pull = divide(latent * weight * state.residual, dot(latent * weight, latent))
    noise = divide(state.residual, np.sqrt(state.growth.variance))
    read = ~state.screen.stuck
    return Tail(pull[read], noise[read], state.outliers[read], np.flatnonzero(read))
