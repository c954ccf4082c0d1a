"""Choose each signal's route, smoothing or bands, and fit it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.adaptive.iteration import by_bands, by_smoothing
from sklearn_ratio._core.adaptive.state import State, first_state
from sklearn_ratio._core.adaptive.terms import even_blocks, row_weights, smoothing_terms
from sklearn_ratio._core.bands.spectrum import Order
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.fit import Fit, fit_terms
from sklearn_ratio._core.inference.sandwich import estimate_errors
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.memory import correlation_length
from sklearn_ratio._core.misfit import FEWEST_ROWS, diagnosis
from sklearn_ratio._core.misfit.diagnosis import Misfit
from sklearn_ratio._core.misfit.evidence import Evidence
from sklearn_ratio._core.misfit.sorting import is_sorted
from sklearn_ratio._core.records import Record, bridge
from sklearn_ratio._core.routes import choose_route
from sklearn_ratio._core.terms import Terms

_MISSED = 0.1  # of the shared energy: if smoothing misses less, bands cannot gain 5%


@dataclass(frozen=True)
class Route:
    """One way to fit a record, followed to its end."""

    record: Record
    state: State
    fit: Fit
    make_terms: Callable[[NDArray[np.intp]], Terms]  # on the blocks with these starts
    misfit: Misfit | None = None

    @property
    def latent(self) -> Floats:
        """The estimate of f, in the references' own units and zeros."""
        record, state = self.record, self.state
        # Bands leave out the mean, and smoothing only the origin.
        zero = record.center(state.kept(record)) if state.banded else record.origin
        return state.latent + (0 if zero is None else zero[:-1, np.newaxis])

    @property
    def correlation_length(self) -> int:
        """For how many rows the residual, or a reference's noise, stays correlated."""
        if self.state.order != "memory":
            return 0
        noise = [self.state.residual, *(self.record.columns[:-1] - self.state.latent)]
        return correlation_length(bridge(np.array(noise), self.state.outliers))


def fit_adaptive(
    records: list[Record], policy: Policy, robust: bool, common: CommonErrors
) -> list[Route]:
    """Fit each signal of a table."""
    records = [replace(record, counts=common.counts) for record in records]
    routes = [
        choose_route(_Options(record, first_state(record, robust), policy, common))
        for record in records
    ]
    # Each signal has blocks of its own, but correlations between them need the same.
    coarsest = min((route.fit.terms.blocks.start for route in routes), key=len)
    for i, route in enumerate(routes):
        if not np.array_equal(route.fit.terms.blocks.start, coarsest):
            shared = estimate_errors(route.make_terms(coarsest), route.fit.solution)
            routes[i] = replace(route, fit=replace(route.fit, joint_errors=shared))
    return routes


@dataclass(frozen=True)
class _Options:
    """The routes that are open to a record in memory."""

    record: Record
    start: State
    policy: Policy
    common: CommonErrors

    @property
    def is_sorted(self) -> bool:
        return any(map(is_sorted, self.record.columns)) and diagnosis.noise_matters(
            self.record, self._bounded.fit
        )

    @property
    def has_memory(self) -> bool:
        if self._smoothed.order == "memory":
            return True
        # A drift is memory too, even if it is too faint for the test of that.
        misfit = self._independent.misfit
        return misfit is not None and misfit.cause == "drift"

    def by_rows(self) -> Route:
        return self._independent

    def by_bands(self) -> Route:
        (route,) = map(_diagnosed, self._band_routes(self._smoothed, "memory"))
        if route.misfit or self._smoothed.order == "memory":
            return route
        return replace(route, misfit=self._independent.misfit)

    def by_bounds(self) -> Route:
        return replace(self._bounded, misfit=Misfit("sorted"))

    @cached_property
    def _smoothed(self) -> State:
        return by_smoothing(self.record, self.start)

    @cached_property
    def _independent(self) -> Route:
        state = self._smoothed
        route = self._finish(state, partial(smoothing_terms, self.record, state))
        if (missed := _missed(route)) > _MISSED:
            route = _better(route, self._band_routes(state, "independent"), missed)
        return _diagnosed(route)

    @cached_property
    def _bounded(self) -> Route:
        return self._band_routes(self.start, "sorted")[0]

    def _band_routes(self, start: State, order: Order) -> list[Route]:
        state = by_bands(self.record, start, order)
        assert state.banded
        return [
            self._finish(state, state.banded.weighted(weights).terms)
            for weights in row_weights(self.record, state)
        ]

    def _finish(
        self, state: State, make_terms: Callable[[NDArray[np.intp]], Terms]
    ) -> Route:
        terms = make_terms(even_blocks(self.record, state)).with_errors(self.common)
        fit = fit_terms(terms, self.policy, "bands" if state.banded else "adaptive")
        return Route(self.record, state, fit, make_terms)


def _missed(route: Route) -> float:
    """Return the shared energy that the smoother missed, over what it foretold."""
    record, state = route.record, route.state
    kept = state.kept(record)
    if len(kept) < FEWEST_ROWS / 2:
        return 0.0
    columns = record.centered(record.columns, kept)
    latent = state.ratio @ record.centered(state.latent, kept)
    left = (state.ratio @ columns[:-1] - latent) * kept
    missed = divide(dot(left, columns[-1] - latent), dot(latent * kept, latent))
    return abs(float(missed)) if route.fit.solution.guard.is_clear else np.inf


def _better(smoothed: Route, others: list[Route], missed: float) -> Route:
    """Return the more precise route."""
    best = min(others, key=_doubt)
    bracket, error = best.fit.terms.bracket, np.sqrt(best.fit.errors.variance)
    # Bands that recover much at no cost in bias win, whatever chance did to the errors.
    is_free = bracket and (np.ptp(bracket.ends, axis=0) < error / 2).all()
    if missed > 5 * _MISSED and is_free and _doubt(best) < np.inf:
        return best
    return min(smoothed, best, key=_doubt)


def _doubt(route: Route) -> float:
    """Return the width of the widest interval, or infinity if it is not to be had."""
    fit = route.fit
    if not fit.solution.guard.is_clear or diagnosis.signs_are_open(fit):
        return np.inf
    width = np.ptp(fit.interval(0.95), axis=0).max()
    # Without a margin the narrower would win by chance, which costs coverage.
    return float(width * (1 + _MISSED if route.state.banded else 1))


def _diagnosed(route: Route) -> Route:
    record, state, fit = route.record, route.state, route.fit
    rows = state.inliers
    kept = record.take(rows)
    steady, spectrum, leak = kept, None, 0.0
    if banded := state.banded:
        steady = banded.bands.detrended().take(rows)
        spectrum, leak = banded.bands.spectrum, banded.leak
    weighted = replace(steady, weight=kept.weight * state.growth.precision[rows])
    evidence = Evidence(
        fit=fit,
        rows=kept,
        means=kept,
        steady=weighted,
        latent=state.latent[:, rows],
        steps=None if banded else fit.terms,
        spectrum=spectrum,
        leak=leak,
        tail=_tail(route) if state.screen else None,
    )
    return replace(route, misfit=diagnosis.find_misfit(evidence))


def _tail(route: Route) -> tuple[NDArray[Any], ...]:
    record, state = route.record, route.state
    assert state.screen
    weight = record.weight * state.growth.precision
    latent = state.ratio @ record.centered(state.latent, weight * ~state.outliers)
    pull = divide(latent * weight * state.residual, dot(latent * weight, latent))
    noise = divide(state.residual, np.sqrt(state.growth.variance))
    read = ~state.screen.stuck
    return pull[read], noise[read], state.outliers[read]
