"""What the differences between rows say about the size of the noise.

``steps`` is half the mean of ``Δz Δzᵀ`` for the columns z (references, then signal).
Noise enters one channel at a time, while f enters all of them together.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr

from sklearn_ratio._core import DUST, ROUNDING, Flags, Floats
from sklearn_ratio._core.linalg import differences, divide, dot, products
from sklearn_ratio._core.stats import NOTABLE, correlation_pvalue

MAD = 0.6745  # the median size of unit Gaussian noise
OVERLAP = 1.5  # adjacent differences share a row, which inflates their variance
GROSS = 8.0  # standard deviations: no noise reaches so far
SUSPECT = 0.75 * GROSS  # far enough out to be worth a closer look


def residual_coefficients(ratio: Floats) -> Floats:
    """Return ``[-ratio, 1]``, which turns (references, signal) into the residual.

    The residual is ``signal - ratio @ references``.
    """
    coefficients = np.empty((*ratio.shape[:-1], ratio.shape[-1] + 1))
    coefficients[..., :-1], coefficients[..., -1] = -ratio, 1
    return coefficients


def mean_steps(columns: Floats, weight: Floats) -> Floats:
    """Estimate the channels' noise covariance from differences between adjacent rows.

    ``columns`` is (channels, rows). The result is half the weighted mean of the
    differences' outer products.
    """
    steps, weight = differences(columns), np.minimum(weight[1:], weight[:-1])
    return divide(products(steps * weight, steps), 2 * weight.sum())


def step_spread(values: Floats) -> Floats:
    """Estimate the noise's standard deviation from the median absolute difference.

    The differences are between adjacent values along the last axis.
    """
    median_step = np.median(np.abs(differences(values)), axis=-1)
    return np.asarray(median_step / (np.sqrt(2) * MAD))


def has_large_step(values: Floats) -> bool:
    """Tell whether any jump between adjacent values is far above the median jump."""
    steps, middle = np.abs(differences(values)), len(values) // 2
    steps.partition(middle)
    return bool(steps[middle:].max() > SUSPECT * steps[middle])


def noise_of_sum(values: Floats) -> Floats:
    """Return the standard error of the sum of ``values`` along the last axis.

    The noise is taken as white, and estimated from differences between adjacent values.
    """
    steps = differences(values)
    return np.sqrt(dot(steps, steps) / 2)


def neighbors(values: Floats) -> Floats:
    """Return the mean of each value's two neighbours along the last axis.

    The first and the last value get their single neighbour.
    """
    padded = np.concatenate([values[..., 1:2], values, values[..., -2:-1]], axis=-1)
    return (padded[..., :-2] + padded[..., 2:]) / 2


def bends(values: Floats, lag: int = 1) -> Floats:
    """Return second differences at ``lag``, scaled so white noise keeps its variance.

    The result is as long as ``values``: it is padded at both ends by reflection.
    """
    second = values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]
    return np.pad(second / np.sqrt(6), lag, mode="symmetric")


def calm_weights(squares: Floats, length: int) -> Floats:
    """Return weights that damp noisy stretches, given each row's squared residual.

    A stretch of ``length`` rows is left with at most twice the median noise.
    """
    local = uniform_filter1d(squares, length) + DUST * squares.mean() + ROUNDING**2
    return np.asarray(np.minimum(2**2 * np.median(local) / local, 1))


def blend(
    references: Floats, ratio: Floats, residual: Floats, scale: Floats | None = None
) -> Floats:
    """Return each reference with its noise reduced by mixing in the signal channel.

    This subtracts the part of the noise that ``residual``, signal less ratio times
    references, predicts. The slope of that prediction is fitted to differences between
    rows, and ``scale`` is the square root of each row's weight.
    """
    steps = differences(residual)
    weighted = steps if scale is None else steps * scale[1:] * scale[:-1]
    slopes = divide(dot(differences(references), weighted), dot(steps, weighted))
    # A rough f makes the slope wild. The best mix lies between d and s / r.
    between = np.minimum(np.maximum(slopes * ratio, -1), 0)
    slopes = np.divide(between, ratio, out=slopes, where=ratio != 0)
    return references - slopes[:, np.newaxis] * residual


def residual_noise(steps: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """Return the residual's noise variance, and its covariance with each reference.

    ``steps`` is the noise covariance matrix of the references and then the signal. The
    residual is ``signal - ratio @ references``.
    """
    coefficients = residual_coefficients(ratio)
    covariance = np.vecdot(steps, coefficients[..., np.newaxis, :])
    return np.maximum(np.vecdot(covariance, coefficients), 0), covariance[..., :-1]


def signal_leaks(steps: Floats, n_rows: Floats) -> Flags:
    """Flag each record whose row-to-row differences hold true signal beside noise.

    ``steps`` is the differences' covariance matrix, for the references and then the
    signal. True means that the signal correlates significantly with a reference there.
    """
    spread = np.sqrt(np.abs(steps.diagonal(0, -2, -1)))
    correlation = divide(steps[..., :-1, -1], spread[..., :-1] * spread[..., -1:])
    dof = (n_rows - 1) / OVERLAP - 1
    p_value = correlation_pvalue((correlation**2).max(axis=-1), np.maximum(dof, 0.1))
    leaks: Flags = (dof > 0) & (p_value < 2 * ndtr(-NOTABLE) / correlation.shape[-1])
    return leaks


def unshared_variance(steps: Floats, ratio: Floats, n_rows: Floats) -> Floats:
    """Estimate each reference's noise variance from row-to-row differences Δ.

    ``steps`` is half their covariance matrix, with the signal s last. For a reference d
    the result is ``mean(Δd (Δd - Δs/ratio)) / 2``, which leaves out changes that s
    shares. If those are insignificant or imprecise, it is ``mean(Δd²) / 2``.
    """
    everything = steps.diagonal(0, -2, -1)[..., :-1]
    variance, covariance = residual_noise(steps, ratio)
    # The standard error of the unshared part is under a third of `everything`.
    least = 9 * OVERLAP * variance / n_rows
    precise = ratio**2 * everything > least[..., np.newaxis]
    unshared = np.clip(divide(-covariance, ratio), 0, everything)
    leaks = signal_leaks(steps, n_rows)[..., np.newaxis]
    return np.where(leaks & precise, unshared, everything)
