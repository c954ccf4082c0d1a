"""Learn f and the noise from the record, and weight each row by ``f / variance``.

A pass estimates f given the noise, either by smoothing or in bands of frequency, and
then the noise given f. Passes repeat until the noise law and the outliers settle.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import is_counts
from sklearn_ratio._core.inference.sandwich import FEWEST_BLOCKS
from sklearn_ratio._core.linalg import divide, dot, slopes
from sklearn_ratio._core.memory import correlation_length, has_memory, has_plain_memory
from sklearn_ratio._core.methods.bands import BandRatio, Bands
from sklearn_ratio._core.noise import (
    blend,
    mean_steps,
    neighbors,
    residual_coefficients,
)
from sklearn_ratio._core.noise_growth import NoiseGrowth, fit_noise_growth, signal_level
from sklearn_ratio._core.outliers import RobustScreen, running_median
from sklearn_ratio._core.record import Record, block_size, block_starts, bridge
from sklearn_ratio._core.smoothing import smooth
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._core.terms import Terms, row_terms, scaled_weight

_MOST_PASSES = 4  # by then nothing moves but a row or two at the outliers' limit
# Each predictor is picked from many, so it fits far more noise than one row's worth.
_NOISE_PRODUCTS_PER_PREDICTOR = 64


@dataclass(frozen=True)
class State:
    """The current estimates of the ratio, of f, of the noise and of the outliers."""

    record: Record
    ratio: Floats  # (k,)
    residual: Floats  # (rows,)
    latent: Floats  # (k, rows): f
    growth: NoiseGrowth
    outliers: Flags
    screen: RobustScreen | None  # None unless the fit is robust
    widths: tuple[float, ...] = ()  # how many rows each f is in effect averaged over
    n_predictors: int = 0  # of the smoother
    banded: BandRatio | None = None
    has_memory: bool = False

    @classmethod
    def first(cls, record: Record, robust: bool) -> State:
        """Return the starting state: the least-squares ratio, with constant noise.

        If ``robust``, a first screen flags outliers, which are left out of that fit.
        """
        screen = RobustScreen.of(record) if robust else None
        outliers = screen.first_outliers if screen else np.zeros_like(record.has_weight)
        references, kept = record.columns[:-1], record.weight * ~outliers
        ratio, residual = _regress(record, references, kept)
        growth = NoiseGrowth.constant(residual, kept)
        return cls(record, ratio, residual, references, growth, outliers, screen)

    def with_estimates(
        self, ratio: Floats, latent: Floats, weight: Floats, growth: NoiseGrowth
    ) -> State:
        """Return a copy with another method's ratio, source and noise variance model.

        ``latent`` is the estimate of the references without their noise, (k, rows). Any
        intercept must have been taken out of it with the row weights ``weight``.
        """
        columns = self.record.centered(self.record.columns, weight)
        return replace(
            self,
            ratio=ratio,
            residual=residual_coefficients(ratio) @ columns,
            latent=latent + (self.record.columns - columns)[:-1],
            growth=growth,
            widths=(1.0,) * len(ratio),
        )

    def with_instrumented(self, ratio: Floats, latent: Floats) -> State:
        """Return a copy with an instrumental-variable fit's results and constant noise.

        ``latent`` is the references as the instruments predict them, (k, rows).
        """
        kept = self.kept
        growth = NoiseGrowth.constant(kept.residual(ratio), kept.weight)
        return self.with_estimates(ratio, latent, kept.weight, growth)

    @property
    def inliers(self) -> Flags | slice:
        """An index of the rows that are not outliers; a slice if all, for speed."""
        return ~self.outliers if self.outliers.any() else slice(None)

    @cached_property
    def kept(self) -> Record:
        """The record, with a weight of 0 for the outliers."""
        if not self.outliers.any():
            return self.record
        return replace(self.record, weight=self.record.weight * ~self.outliers)

    @cached_property
    def weight(self) -> Floats:
        """Each row's weight divided by its relative noise variance; 0 for outliers."""
        return self.kept.weight * self.growth.precision

    @property
    def latent_readings(self) -> Floats:
        """The estimated true references, (k, rows), with their own units and zeros."""
        record = self.kept
        if record.exact:
            noise = record.centered(record.columns[:-1] - self.latent)
            return np.asarray(record.readings[:-1] - noise)
        # The bands' f is centred. The smoother's lacks only the record's origin.
        zero = record.center(record.weight) if self.banded else record.origin
        return self.latent + (0 if zero is None else zero[:-1, np.newaxis])

    @property
    def correlation_length(self) -> int:
        """For how many rows the residual, or a reference's noise, stays correlated."""
        if not self.has_memory:
            return 0
        noise = [self.residual, *(self.record.columns[:-1] - self.latent)]
        return correlation_length(bridge(np.array(noise), self.outliers))


def by_smoothing(state: State, heed_memory: bool = True) -> State:
    """Re-estimate the source by smoothing, and the ratio and noise, until they settle.

    If ``heed_memory``, stop as soon as the noise proves autocorrelated, and return a
    state whose ``has_memory`` is True.
    """
    if heed_memory and has_plain_memory(state.record.take(state.inliers)):
        return replace(state, has_memory=True)
    return _iterate(partial(_smoothing_pass, heed_memory=heed_memory), state)


def by_bands(state: State, has_memory: bool) -> State:
    """Re-estimate the ratio, source and noise by frequency band, until they settle.

    ``has_memory`` says whether to treat the noise as autocorrelated.
    """
    return _iterate(_band_pass, replace(state, has_memory=has_memory))


def smoothing_terms(state: State, starts: NDArray[np.intp]) -> Terms:
    """Return the sums of ``ratio = Σ u signal / Σ u reference``, by block of rows.

    The instrument u is the smoothed estimate of the source, over each row's noise
    variance. ``starts`` holds each block's first row.
    """
    record = state.kept
    latent = record.centered(state.latent, state.weight)
    terms = row_terms(record, latent, state.weight, starts, state.ratio)
    weight = scaled_weight(record, latent, state.weight)
    columns = record.centered(record.columns, weight)
    steps = mean_steps(columns, weight) * (weight.sum() / terms.weight)
    fitted_noise = _NOISE_PRODUCTS_PER_PREDICTOR * state.n_predictors / terms.n_rows
    return replace(
        terms,
        steps=steps,
        noise=steps[:-1, :-1],
        noise_products=min(4, float(fitted_noise)),
        rough_steps=mean_steps(columns, record.weight),
    )


def even_blocks(state: State) -> NDArray[np.intp]:
    """Return the first row of each block, for blocks that inform the ratio equally.

    Blocks are thus short where the source is strong. If some references are free of
    noise, the blocks have equal lengths instead.
    """
    record, weight = state.record, state.weight
    if record.exact:  # their coefficients need the rows where f is faint too
        return block_starts(len(weight))
    squares = record.centered(state.latent, weight) ** 2
    information = divide(1.0, dot(squares, weight)) @ squares * weight
    running = np.cumsum(information)
    n_rows = max(1, round(float(effective_count(information))))
    # In pairs, the rows of a brief pulse would leave too few blocks.
    is_pulse = n_rows < min(FEWEST_BLOCKS, len(running) / 4)
    size = 1 if is_pulse else block_size(n_rows)
    # Cuts are rounded to a grid, so that no block is shorter than `size`.
    shares = np.linspace(0, running[-1], max(2, 2 * n_rows // size), endpoint=False)
    cuts = np.round(np.searchsorted(running - information / 2, shares[1:]) / size)
    starts = np.append(0, size * cuts.astype(np.intp))
    return starts[(np.diff(starts, prepend=-1) > 0) & (starts < len(running))]


def _iterate(one_pass: Callable[[State], State], state: State) -> State:
    for _ in range(_MOST_PASSES):
        before, state = state, one_pass(state)
        if _is_settled(before, state):
            break
    return state


def _is_settled(before: State, after: State) -> bool:
    """Tell whether one iteration changed the estimates so little that the loop can end.

    It is also True if the iteration found autocorrelation, which needs another method.
    """
    if after.has_memory != before.has_memory:
        return True
    same_rows = np.array_equal(before.outliers, after.outliers)
    if after.banded:  # band weights depend on neither the ratio nor the noise law
        return same_rows
    # The ratio is only used to mix the channels, and a rough one mixes them as well.
    same_mix = (np.abs(after.ratio - before.ratio) <= np.abs(after.ratio) / 3).all()
    return bool(same_rows and same_mix and before.growth.model == after.growth.model)


def _smoothing_pass(state: State, heed_memory: bool) -> State:
    """Update the source by smoothing the rows, and then the ratio, noise and outliers.

    This assumes noise that is independent between rows. If ``heed_memory``, the
    result's ``has_memory`` is set where the residual is autocorrelated.
    """
    record, weight, root = state.record, state.weight, np.sqrt(state.growth.precision)
    scale = root * ~state.outliers
    mix = blend(record.columns[:-1], state.ratio, state.residual, scale)
    mix, spread = bridge(mix, state.outliers), 1 / root
    smooths = [smooth(each, weight, spread) for each in mix]
    latent = np.array([each.values for each in smooths])

    ratio, residual = _regress(record, latent, weight)
    # Shrink the estimate of f by the reference's regression on it, so that a smooth
    # curve through pure noise counts for nothing.
    varying = record.centered(latent, weight)
    weighted = varying * weight
    confirmed = divide(dot(weighted, record.columns[:-1]), dot(weighted, varying))
    latent += (confirmed[:, np.newaxis] - 1) * varying
    state = replace(
        state,
        ratio=ratio,
        residual=residual,
        latent=latent,
        widths=tuple(each.width for each in smooths),
        n_predictors=sum(each.n_predictors for each in smooths),
    )
    errors = np.outer([each.error for each in smooths], spread)
    state = _relearn_noise(state, residual, residual, errors)
    if heed_memory and has_memory(record.take(state.inliers), ratio):
        return replace(state, has_memory=True)
    return state


def _band_pass(state: State) -> State:
    """Update the ratio, source, noise and outliers once, by frequency bands."""
    bands = Bands.of(state.kept, state.ratio, state.has_memory)
    found = BandRatio(bands)
    residual = found.of_residual @ state.kept.deviations
    width = len(residual) / np.count_nonzero(bands.passed)
    state = replace(
        state,
        ratio=found.ratio,
        residual=residual,
        latent=found.latent,
        widths=(width,) * len(found.ratio),
        banded=found,
    )
    bridged = bridge(residual[np.newaxis], state.outliers)[0]
    noise = fast = residual
    if state.has_memory:
        # A drift or a lag would pass for noise that grows with f, and hide spikes.
        noise = bridged - neighbors(bridged)
        noise *= np.sqrt(divide(dot(bridged, bridged), dot(noise, noise)))
        fast = residual - running_median(bridged) if state.screen else residual
    errors = np.abs(divide(float(np.std(bridged)), found.ratio)) / np.sqrt(width)
    return _relearn_noise(state, noise, fast, errors[:, np.newaxis])


def _relearn_noise(state: State, noise: Floats, spiky: Floats, errors: Floats) -> State:
    """Return the state with its noise variance model and its outliers fitted anew.

    The model is fitted to ``noise``, and outliers are sought in ``spiky``: both are
    filtered residuals. ``errors`` is the standard error of the estimated source, which
    is the least that a row's source is taken to be.
    """
    record, kept, latent = state.record, state.kept.weight, state.latent
    if record.exact and not state.banded:
        latent = latent + (record.exact.others - record.columns)[:-1]
    is_zero_unknown = record.intercept or bool(record.exact)
    level = signal_level(latent, errors, noise * np.sqrt(kept), is_zero_unknown)
    free = 1 - _leverage(record, state.latent, state.weight)
    is_counted = record.counts is not None and record.counts.all()
    is_sparse = bool(is_counted or is_counts(noise))
    growth = fit_noise_growth(noise, level, kept, free, is_sparse)
    outliers = state.outliers
    if state.screen:
        outliers = state.screen.outliers(record, state.ratio, spiky, growth.variance)
    return replace(state, growth=growth, outliers=outliers)


def _leverage(record: Record, latent: Floats, weight: Floats) -> Floats:
    """Return each row's approximate leverage in a weighted regression on ``latent``."""
    share = weight / weight.sum()
    energy = record.centered(latent, weight) ** 2 * share
    leverage = divide(1.0, energy.sum(axis=1)) @ energy + record.intercept * share
    return np.asarray(np.minimum(leverage, 0.99))


def _regress(
    record: Record, instruments: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """Return the instrumental-variable ratio to each reference, and the residuals."""
    columns = record.centered(record.columns, weight)
    ratio = slopes(instruments, columns, weight)
    return ratio, residual_coefficients(ratio) @ columns
