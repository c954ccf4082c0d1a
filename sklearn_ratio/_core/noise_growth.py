"""How the residual's variance grows with the level of the signal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.stats import relative_precision

_ROWS_PER_STEEPNESS = 8  # to trust a law down to 1/m of the peak takes 8 m rows
_PENALTY = 4.0  # the least deviance that a term must gain

# Candidates for v = v₀ (1 + a x + b x²), with x the level over its largest value.
_STEEPNESS = np.concatenate([[0], 2.0 ** np.arange(-1, 13)])
_LINEAR, _SQUARE = (grid.ravel() for grid in np.meshgrid(_STEEPNESS, _STEEPNESS**2))


@dataclass(frozen=True)
class NoiseGrowth:
    """The variance of each row, and the name of its law."""

    variance: Floats
    model: str

    @classmethod
    def constant(cls, residual: Floats, weight: Floats) -> NoiseGrowth:
        variance = dot(residual * weight, residual) / weight.sum()
        return cls(np.full_like(residual, variance), "constant")

    @cached_property
    def precision(self) -> Floats:
        return relative_precision(self.variance)


def signal_level(
    latent: Floats, errors: Floats, residual: Floats, intercept: bool
) -> Floats:
    """Return each row's relative signal strength, for modelling the noise variance.

    ``latent`` estimates the noise-free references, as (references, rows), and its
    standard ``errors`` are a floor. Each is scaled to a peak of 1, and they are added.
    With an ``intercept``, zero is the end of the range with the smaller ``residual``.
    """
    if intercept:
        # With the zero unknown, measure from the end of f's range that has less noise.
        excess = residual**2 - np.mean(residual**2)
        latent = latent * np.sign(latent @ excess)[:, np.newaxis]
        latent = latent - latent.min(axis=1, keepdims=True)
    # Where f is near 0 only by chance, counting noise would give the row a vast weight.
    sizes = np.maximum(np.abs(latent), errors)
    return divide(1.0, sizes.max(axis=1)) @ sizes


def fit_noise_growth(
    residual: Floats, level: Floats, weight: Floats, free: Floats, is_sparse: bool
) -> NoiseGrowth:
    """Fit the residual's variance as ``v₀ + v₁ level + v₂ level²``, for each row.

    The fit is by penalised maximum likelihood. ``level`` is each row's signal strength,
    and ``free`` is the share of its noise variance that is left in its residual.
    ``is_sparse``, for counts that are often zero, rules out the squared term.
    """
    x, squares = level / (level.max() or 1), residual**2
    # Rows are pooled by level, in thirds of an octave down to the steepest law's reach.
    bins = (-3 * np.log2(np.maximum(x, 1 / _STEEPNESS[-1] / 16))).astype(np.intp)
    counted = weight * free
    count, total, x_total = np.array(
        [np.bincount(bins, w) for w in (counted, weight * squares, counted * x)],
        np.float64,
    )
    if not total.any():
        return NoiseGrowth.constant(residual, weight)

    bin_x = divide(x_total, count)
    shapes = 1 + np.outer(_LINEAR, bin_x) + np.outer(_SQUARE, bin_x**2)
    deviance = np.log(shapes) @ count / count.sum() + np.log((1 / shapes) @ total)
    # An f² law gives faint rows as much say as strong ones, and a wrong blank harms
    # those most. It takes many rows to justify, and sparse counts never do: their
    # empty rows look free of noise, until a stray count comes.
    steepest = 0 if is_sparse else len(x) / _ROWS_PER_STEEPNESS
    deviance[np.sqrt(_SQUARE) > steepest] = np.inf

    def variance(law: np.intp) -> Floats:
        # Scaled to the total, which rows without any noise do not dilute.
        scale = total.sum() / (shapes[law] @ count)
        values: Floats = scale * (1 + x * (_LINEAR[law] + _SQUARE[law] * x))
        return values

    # Under heavy tails each squared residual tells less, so the evidence is discounted.
    kurtosis = weight @ (squares / variance(deviance.argmin())) ** 2 / count.sum()
    n_rows = count.sum() ** 2 / (weight @ weight) / max((kurtosis - 1) / 2, 1)
    n_terms = np.sign(_LINEAR) + np.sign(_SQUARE)
    law = np.argmin(n_rows * deviance + _PENALTY * n_terms)
    model = "proportional" if _SQUARE[law] > _LINEAR[law] else "counting"
    return NoiseGrowth(variance(law), model if n_terms[law] else "constant")
