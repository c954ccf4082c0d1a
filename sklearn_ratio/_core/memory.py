"""Tests of whether noise is independent from row to row.

Arrays have rows as their last axis, and may have an axis of records before it.
"""

import math

import numpy as np
from scipy import fft

from sklearn_ratio._core import (
    DUST,
    Flags,
    Floats,
    differences,
    divide,
    dot,
    products,
)
from sklearn_ratio._core.linalg import eigh, whitener
from sklearn_ratio._core.records import Record

EVIDENT = 3.2  # standard errors: all the tests together err on under 1% of records
# The limit where the signal also lacks the reference's fast changes, a second sign.
_SUSPECT = 1.5
_COARSER = 4  # from one scale to the next
_LONGEST = 2**14  # rows that suffice to measure `correlation_length`


def has_memory(record: Record, ratio: Floats) -> Flags:
    """Tell whether the residual or a reference's noise is correlated in time.

    For many records at once, the columns are (k + 1, ..., rows) and ``ratio`` (k, ...).
    """
    columns, weight = record.centered(record.columns), record.weight
    references, signal = columns[:-1], columns[-1]
    residual = signal - np.einsum("k...,k...n->...n", ratio, references)
    size = np.sqrt(dot(signal, signal))[..., np.newaxis]
    residual = divide(residual, size)
    found = np.array(_is_correlated(residual * (weight / weight.max())))
    for reference, slope in zip(references, ratio, strict=True):
        part = divide(np.asarray(slope)[..., np.newaxis] * reference, size)
        # A reference whose steps look like independent noise has no memory.
        doubtful = ~found & _is_smooth(part)
        if doubtful.any():
            found[doubtful] = _is_attenuated(part[doubtful], residual[doubtful], weight)
    return np.asarray(found & (dot(residual, residual) > DUST**2))


def has_plain_memory(record: Record) -> bool:
    """Test for memory without a ratio: is every mix of the columns autocorrelated?"""
    columns = record.centered(record.columns) * (record.weight / record.weight.max())
    whiten = whitener(products(columns, columns))
    _, mixes = eigh(whiten.T @ products(columns[:, 1:], columns[:, :-1]) @ whiten)
    whitest = (whiten @ mixes[:, 0]) @ columns
    has_full_rank = whiten.any(axis=0).all()
    return bool(has_full_rank and z_score(whitest[1:] * whitest[:-1]) > EVIDENT)


def correlation_length(noise: Floats) -> int:
    """Return for how many rows any of the series in ``noise`` stays correlated."""
    noise = noise[:, :_LONGEST]
    n_rows = noise.shape[-1]
    noise = noise - noise.mean(axis=-1, keepdims=True)
    size = fft.next_fast_len(n_rows + n_rows // 4, real=True)
    power = np.abs(fft.rfft(noise, size)) ** 2
    covariance = fft.irfft(power, size)[:, : n_rows // 4 + 1]
    correlation = np.abs(divide(covariance[:, 1:], covariance[:, :1]))
    lasts = correlation > 2 / math.sqrt(n_rows)
    return int(np.cumprod(lasts, axis=1).sum(axis=1).max())


def z_score(terms: Floats) -> Floats:
    """Return the sum of independent terms over its standard error."""
    return divide(terms.sum(axis=-1), np.sqrt(dot(terms, terms)))


def _is_correlated(values: Floats) -> Flags:
    """Test adjacent rows, then adjacent sums, which show a faint, slow wander."""
    found = np.abs(z_score(values[..., 1:] * values[..., :-1])) > EVIDENT
    fewest_sums = 1.5 * EVIDENT**2  # fewer could hardly reach the limit
    while values.shape[-1] >= _COARSER * fewest_sums:
        values = _sums(values, _COARSER)
        found |= z_score(values[..., 1:] * values[..., :-1]) > EVIDENT
    return found


def _is_smooth(values: Floats) -> Flags:
    """Tell whether adjacent steps are more alike than those of independent noise."""
    steps = differences(values)
    before, after = steps[..., :-1], steps[..., 1:]
    return np.asarray(z_score(before * after + (before**2 + after**2) / 4) > EVIDENT)


def _is_attenuated(fitted: Floats, residual: Floats, weight: Floats) -> Flags:
    """Hausman's test of adjacent rows against distant ones as the instrument.

    If the signal is much the noisier, the residual looks white although the reference's
    noise has memory. That memory still lowers the ratio that adjacent rows give, but
    not that of distant ones. ``fitted`` is the ratio times a reference.
    """
    n_rows = fitted.shape[-1]
    length = max(2, math.isqrt(n_rows) // 2)
    means = _sums(fitted, length) / length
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
    is_relevant = z_score(far * fitted) > EVIDENT
    return np.asarray(is_relevant & (z > np.where(unconfirmed, _SUSPECT, EVIDENT)))


def neighbors(values: Floats) -> Floats:
    """Return the mean of the rows on either side, or the one that there is."""
    padded = np.concatenate([values[..., 1:2], values, values[..., -2:-1]], axis=-1)
    return (padded[..., :-2] + padded[..., 2:]) / 2


def _sums(values: Floats, length: int) -> Floats:
    """Add up each complete run of ``length`` rows."""
    whole = values[..., : values.shape[-1] // length * length]
    return np.asarray(whole.reshape(*values.shape[:-1], -1, length) @ np.ones(length))
