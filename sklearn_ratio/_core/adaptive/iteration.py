"""The adaptive iteration: estimate f given the noise, then the noise given f.

A pass finds f either by smoothing or in bands of frequency. Passes repeat until the
noise law and the outliers stop changing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.adaptive.noise_growth import fit_noise_growth, signal_level
from sklearn_ratio._core.adaptive.outliers import running_median
from sklearn_ratio._core.adaptive.smoothing import smooth
from sklearn_ratio._core.adaptive.state import State, regress
from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.counts import is_counts
from sklearn_ratio._core.memory import has_memory, has_plain_memory, neighbors
from sklearn_ratio._core.noise import blend
from sklearn_ratio._core.records import Record, bridge

_MOST_PASSES = 4  # by then nothing moves but a row or two at the outliers' limit


def by_smoothing(record: Record, state: State, heed_memory: bool = True) -> State:
    """Iterate by smoothing. Stop early if the noise turns out to be correlated."""
    if heed_memory and has_plain_memory(record.take(state.inliers)):
        return replace(state, has_memory=True)
    return _iterate(partial(_smoothing_pass, record, heed_memory), state)


def by_bands(record: Record, state: State, memory: bool) -> State:
    """Iterate with weights by frequency, for noise with or without ``memory``."""
    return _iterate(partial(_band_pass, record), replace(state, has_memory=memory))


def _iterate(one_pass: Callable[[State], State], state: State) -> State:
    for _ in range(_MOST_PASSES):
        before, state = state, one_pass(state)
        if _is_settled(before, state):
            break
    return state


def _is_settled(before: State, after: State) -> bool:
    """Tell whether another pass would start from much the same as the last one did."""
    if after.has_memory != before.has_memory:
        return True
    same_rows = np.array_equal(before.outliers, after.outliers)
    if after.banded:  # band weights depend on neither the ratio nor the noise law
        return same_rows
    # The ratio is only used to mix the channels, and a rough one mixes them as well.
    same_mix = (np.abs(after.ratio - before.ratio) <= np.abs(after.ratio) / 3).all()
    return bool(same_rows and same_mix and before.growth.model == after.growth.model)


def _smoothing_pass(record: Record, heed_memory: bool, state: State) -> State:
    """Predict f at each row from the other rows, for noise that is independent."""
    kept, growth, ratio = state.kept(record), state.growth, state.ratio
    scale = np.sqrt(growth.precision) * ~state.outliers
    mix = blend(record.columns[:-1], ratio, state.residual, scale)
    mix = bridge(mix, state.outliers)
    weight, spread = kept * growth.precision, 1 / np.sqrt(growth.precision)
    smooths = [smooth(each, weight, spread) for each in mix]
    latent = np.array([each.values for each in smooths])

    ratio, residual = regress(record, latent, weight)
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
    state = _relearn_noise(record, state, residual, residual, errors)
    if heed_memory and has_memory(record.take(state.inliers), ratio):
        return replace(state, has_memory=True)
    return state


def _band_pass(record: Record, state: State) -> State:
    """Find f in the bands of frequency where it stands clear of the noise."""
    kept = state.kept(record)
    bands = Bands.of(replace(record, weight=kept), state.ratio, state.has_memory)
    found = BandRatio(bands)
    residual = found.of_residual @ record.centered(record.columns, kept)
    width = len(kept) / np.count_nonzero(bands.passed)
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
    return _relearn_noise(record, state, noise, fast, errors[:, np.newaxis])


def _relearn_noise(
    record: Record, state: State, noise: Floats, spiky: Floats, errors: Floats
) -> State:
    """End a pass: fit the noise law to ``noise``, and find the outliers in ``spiky``.

    Both are versions of the residual, filtered for their purpose. ``errors`` is the
    error of the estimate of f, which sets a floor under each row's level.
    """
    kept = state.kept(record)
    latent = state.latent
    if record.exact and not state.banded:
        latent = latent + (record.exact.others - record.columns)[:-1]
    level = signal_level(
        latent, errors, noise * np.sqrt(kept), record.intercept or bool(record.exact)
    )
    free = 1 - _leverage(record, state.latent, kept * state.growth.precision)
    is_sparse = is_counts(noise) or bool(
        record.counts is not None and record.counts.all()
    )
    growth = fit_noise_growth(noise, level, kept, free, is_sparse)
    outliers = state.outliers
    if state.screen and not state.screen.is_final:
        outliers = state.screen.outliers(record, state.ratio, spiky, growth)
    return replace(state, growth=growth, outliers=outliers)


def _leverage(record: Record, latent: Floats, weight: Floats) -> Floats:
    """Return roughly how much of each row's noise the fit itself absorbs."""
    share = weight / weight.sum()
    energy = record.centered(latent, weight) ** 2 * share
    leverage = divide(1.0, energy.sum(axis=1)) @ energy + record.intercept * share
    return np.asarray(np.minimum(leverage, 0.99))
