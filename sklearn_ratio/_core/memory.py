"""Tests of whether the noise is independent from row to row.

It is not if it has memory, or if the rows were sorted by value. Arrays have rows as
their last axis, and may have an axis of records before it.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtri
from scipy.stats import hypergeom, rankdata

from sklearn_ratio._core import DUST, ENOUGH_ROWS, Flags, Floats
from sklearn_ratio._core.linalg import (
    differences,
    divide,
    dot,
    eigh,
    products,
    run_sums,
    whitener,
)
from sklearn_ratio._core.noise import (
    OVERLAP,
    bends,
    calm_weights,
    neighbors,
    residual_coefficients,
)
from sklearn_ratio._core.record import FEWEST_ROWS, Record
from sklearn_ratio._core.stats import EVIDENT, is_evident, z_score
from sklearn_ratio._core.terms import Terms

_COARSER = 4  # from one scale to the next
_PEAK_ROWS = (4, 8, 32, 128)  # the widths at which to look for a lone peak
# Growth of the variance for each row, as blocks double: 1 for independent noise, and
# up to 4 for a random walk.
_LEVELLED, _OF_TREND = 1.3, 3


def has_memory(record: Record, ratio: Floats) -> Flags:
    """Flag each record whose residual, or a reference's noise, is autocorrelated.

    The residual is ``signal - ratio @ references``. For many records of k references,
    the columns are (k + 1, ..., rows) and ``ratio`` is (k, ...).
    """
    columns, weight = record.deviations, record.weight
    references, signal = columns[:-1], columns[-1]
    residual = signal - np.einsum("k...,k...n->...n", ratio, references)
    size = np.sqrt(dot(signal, signal))[..., np.newaxis]
    residual = divide(residual, size)
    found = np.array(is_correlated(residual * (weight / weight.max())))
    for reference, slope in zip(references, ratio, strict=True):
        part = divide(np.asarray(slope)[..., np.newaxis] * reference, size)
        # A reference whose steps look like independent noise has no memory.
        doubtful = ~found & is_smooth(part)
        if doubtful.any():
            found[doubtful] = _is_attenuated(part[doubtful], residual[doubtful], weight)
    return np.asarray(found & (dot(residual, residual) > DUST**2))


def has_memory_within(cells: Record, terms: Terms, ratio: Floats) -> bool:
    """Tell whether a long record's noise is autocorrelated within its bins of rows.

    ``cells`` holds the bins' means. True means that their Allan variance is
    significantly above or below what the row-to-row differences in ``terms`` predict.
    """
    of_residual = residual_coefficients(ratio)
    spread = np.sqrt(1 / cells.weight[1:] + 1 / cells.weight[:-1])
    steps = (
        differences(cells.deviations) / spread * np.sqrt(terms.n_rows / terms.weight)
    )
    excess = steps * (of_residual @ steps) - (terms.steps @ of_residual)[:, np.newaxis]
    excess = np.vstack([excess[:-1], of_residual @ excess])
    excess = divide(excess, np.abs(excess).max(axis=1, keepdims=True, initial=0))
    return bool((np.abs(z_score(excess)) > EVIDENT * np.sqrt(OVERLAP)).any())


def has_plain_memory(record: Record) -> bool:
    """Tell whether every linear combination of the channels is autocorrelated.

    If so, the residual is autocorrelated whatever the ratio, so no fit is needed.
    """
    columns = record.deviations * (record.weight / record.weight.max())
    whiten = whitener(products(columns, columns))
    _, mixes = eigh(whiten.T @ products(columns[:, 1:], columns[:, :-1]) @ whiten)
    whitest = (whiten @ mixes[:, 0]) @ columns
    has_full_rank = whiten.any(axis=0).all()
    return bool(has_full_rank and is_evident(whitest[1:] * whitest[:-1]))


def correlation_length(noise: Floats) -> int:
    """Return the number of consecutive lags with significant autocorrelation.

    ``noise`` has the shape (series, rows), and the largest number is returned.
    """
    # Enough to measure a length of up to a quarter of these rows.
    noise = noise[:, : 4 * ENOUGH_ROWS]
    n_rows = noise.shape[-1]
    noise = noise - noise.mean(axis=-1, keepdims=True)
    size = fft.next_fast_len(n_rows + n_rows // 4, real=True)
    power = np.abs(fft.rfft(noise, size)) ** 2
    covariance = fft.irfft(power, size)[:, : n_rows // 4 + 1]
    correlation = np.abs(divide(covariance[:, 1:], covariance[:, :1]))
    lasts = correlation > 2 / math.sqrt(n_rows)
    return int(np.cumprod(lasts, axis=1).sum(axis=1).max())


def long_run_factor(noise: Floats) -> tuple[int, float]:
    """Return a series' correlation length in rows, and its variance inflation factor.

    The factor is the long-run variance over the variance that second differences of
    rows imply. Blocks double in length until their Hadamard variance levels off. If it
    keeps growing, as for a random walk or a trend, the result is (1, 1.0).
    """
    squares, length, sums = [], 1, noise
    while length == 1 or length <= min(4 * len(noise) ** 0.5, len(noise) / FEWEST_ROWS):
        ends = length // 2, (length - 1) // 2
        squares.append(np.pad(bends(sums, length) ** 2 / length, ends, mode="edge"))
        sums, length = sums[length:] + sums[:-length], 2 * length
    variances = dot(np.array(squares), calm_weights(squares[-1], length))  # no jumps
    growth = divide(variances[1:], variances[:-1])
    if not (growth < _OF_TREND).any():
        return 1, 1.0
    level = int(np.argmax(growth <= max(growth.min(), _LEVELLED)))
    # What is still missing halves at each doubling: Richardson's extrapolation.
    limit = variances[level] * max(2 * growth[level] - 1, 1)
    return 2**level, max(float(divide(limit, variances[0])), 1)


def evidence_of_order(columns: Floats) -> float:
    """Return a z-score that is large if the rows are not in random order.

    ``columns`` is (channels, rows). The score is the largest of several
    distribution-free tests: rank autocorrelations for a wave or a trend, and a runs
    test for a peak.
    """
    if (n_rows := columns.shape[1]) < FEWEST_ROWS:
        return 0.0
    ranks = _standard_ranks(columns)
    # Two rows apart as well, since a wave can be uncorrelated at one distance.
    scores = [abs(_lagged(ranks, lag).mean()) * math.sqrt(n_rows) for lag in (1, 2)]
    while (ranks := run_sums(ranks, _COARSER)).shape[1] >= FEWEST_ROWS:
        scores.append(_lagged(ranks, 1).mean() * math.sqrt(ranks.shape[1]))

    # Wald and Wolfowitz's runs test, of the few rows that lie furthest out.
    sizes = np.abs(columns - np.median(columns, axis=1, keepdims=True))
    size = divide(1.0, sizes.mean(axis=1)) @ sizes
    for limit in np.sort(size)[::-1][[k for k in _PEAK_ROWS if k < n_rows / 2]]:
        is_far = size > limit
        n_far, n_adjacent = is_far.sum(), np.sum(is_far[1:] & is_far[:-1])
        if n_adjacent * n_rows > n_far**2:  # more than chance would give
            chance = hypergeom.sf(n_adjacent - 1, n_rows, n_far - 1, n_far)
            scores.append(-ndtri(max(chance, np.finfo(float).tiny)))
    return float(max(scores))


def has_lost_order(rows: Record) -> bool:
    """Tell whether the rows seem to have been shuffled or resampled.

    True means that adjacent rows are unrelated, and that either the channels are
    clearly correlated with each other or whole rows repeat as in a bootstrap sample.
    """
    kept = rows.take(np.flatnonzero(rows.has_weight)[:ENOUGH_ROWS])
    columns, n_rows = kept.deviations, len(kept.weight)
    if (order := evidence_of_order(columns)) > EVIDENT or n_rows < FEWEST_ROWS:
        return False
    changes = _standardized(columns)
    shared = np.abs(dot(changes[:-1], changes[-1])).max() * math.sqrt(n_rows)
    if shared > order + EVIDENT:
        return True
    n_distinct = np.unique(kept.readings, axis=1).shape[1]
    has_only_copies = all(len(np.unique(each)) == n_distinct for each in kept.readings)
    return has_only_copies and 0.5 < n_distinct / n_rows < 0.8  # usually 63%


def seems_sorted(columns: Floats) -> bool:
    """Tell whether rows were sorted by a channel, or by the sum of a pair of them.

    Sorting by their sum leaves steps in which one channel rises as the other falls.
    """
    if (by_one := any(map(is_sorted, columns))) or len(columns) > 2:
        return by_one
    ranks = _standard_ranks(columns)
    steps = differences(ranks)
    return bool(is_evident(-np.sign(dot(*ranks)) * steps[0] * steps[1]))


def _lagged(values: Floats, lag: int) -> Floats:
    """Return the autocorrelation at ``lag`` of each centred row of ``values``."""
    return divide(dot(values[:, lag:], values[:, :-lag]), dot(values, values))


def _standardized(columns: Floats) -> Floats:
    """Return each series in (series, rows) centred and scaled to a unit norm."""
    centred = columns - columns.mean(axis=1, keepdims=True)
    return divide(centred, np.sqrt(dot(centred, centred))[:, np.newaxis])


def _standard_ranks(columns: Floats) -> Floats:
    return _standardized(rankdata(columns, axis=1))


def is_sorted(values: Floats) -> bool:
    """Tell whether ``values`` look like noisy readings that were sorted by size.

    True means that they are monotonic with irregular gaps. A smooth ramp gives False.
    """
    if len(values) < FEWEST_ROWS or not is_monotonic(values):
        return False
    steps = np.abs(np.diff(values))
    both = steps[1:] + steps[:-1]
    unlike = np.abs(np.diff(steps))[both > 0] / both[both > 0]
    # Between random spacings, this is uniform on [0, 1].
    return bool(len(unlike) >= FEWEST_ROWS / 2 and np.median(unlike) > 0.3)


def is_monotonic(values: Floats) -> bool:
    """Tell whether the values never rise, or never fall."""
    later, earlier = values[1:], values[:-1]
    return not (later < earlier).any() or not (later > earlier).any()


def noise_matters(rows: Record, ratio: Floats, n_rows: Floats) -> bool:
    """Tell whether uncorrected noise could bias ``ratio`` by two standard errors.

    At worst, all the residual scatter is noise in the references. ``rows`` may be a
    sample from a record of ``n_rows`` rows.
    """
    columns = rows.deviations
    fitted = np.nan_to_num(ratio) @ columns[:-1]
    residual = columns[-1] - fitted
    noise, energy = (dot(each * rows.weight, each) for each in (residual, fitted))
    # Relative to the ratio, the bias can be noise / energy, and the error's square is
    # that over the number of rows.
    return bool(noise * n_rows > 2**2 * energy)


def is_correlated(values: Floats) -> Flags:
    """Flag each series, along the last axis, that is significantly autocorrelated.

    Adjacent values are tested, and then sums of ever longer blocks, which show slow
    drift.
    """
    found = abs(z_score(values[..., 1:] * values[..., :-1])) > EVIDENT
    fewest_sums = 1.5 * EVIDENT**2  # fewer could hardly reach the limit
    while values.shape[-1] >= _COARSER * fewest_sums:
        values = run_sums(values, _COARSER)
        found |= is_evident(values[..., 1:] * values[..., :-1])
    return found


def is_smooth(values: Floats) -> Flags:
    """Flag each series, along the last axis, that is smoother than white noise.

    The test is that successive differences correlate significantly above -1/2.
    """
    steps = differences(values)
    before, after, squares = steps[..., :-1], steps[..., 1:], steps * steps
    return is_evident(4 * before * after + squares[..., :-1] + squares[..., 1:])


def _is_attenuated(fitted: Floats, residual: Floats, weight: Floats) -> Flags:
    """Flag each record in which autocorrelated reference noise biases the ratio low.

    ``fitted`` is the ratio times a reference. This is Hausman's test of adjacent rows
    against distant rows as the instrument, since only the former share the noise. It
    works even if the signal's own noise makes the ``residual`` look white.
    """
    n_rows = fitted.shape[-1]
    length = max(2, math.isqrt(n_rows) // 2)
    means = run_sums(fitted, length) / length
    far = np.repeat(neighbors(means), length, axis=-1)
    rows = slice(far.shape[-1])
    fitted, residual, weight = fitted[..., rows], residual[..., rows], weight[rows]
    far, near = far * weight, neighbors(fitted) * weight

    def slope(instrument: Floats, values: Floats) -> Floats:
        return divide(dot(instrument, values), dot(instrument, fitted))

    contrast = far - divide(dot(far, fitted), dot(near, fitted))[..., np.newaxis] * near
    steps, of_residual = differences(fitted), differences(residual)
    # A pair of rows enters twice, as far as the residual holds the reference's noise.
    overlap = divide(
        dot(steps, of_residual) ** 2, dot(steps, steps) * dot(of_residual, of_residual)
    )
    z = z_score(contrast * residual) / np.sqrt(1 + overlap)
    signal = fitted + residual
    unconfirmed = slope(near - far, signal) < slope(far, signal) / 2
    is_relevant = is_evident(far * fitted)
    # Less evidence will do if the signal also lacks the reference's fast changes.
    return np.asarray(is_relevant & (z > np.where(unconfirmed, 1.5, EVIDENT)))
