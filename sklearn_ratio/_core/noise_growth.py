"""How the residual's variance grows with the level of the signal."""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Floats, divide

_OCTAVES, _BINS_PER_OCTAVE = 16, 3
_TIES_OF_SPARSE_COUNTS = 0.1
_ROWS_PER_STEEPNESS = 8
_PENALTY = 4.0  # the least deviance that a term must gain

# Candidates for v = v₀ (1 + a x + b x²), with x the level over its largest value.
_STEEPNESS = np.concatenate([[0], 2.0 ** np.arange(-1, 13)])
_LINEAR, _SQUARE = (grid.ravel() for grid in np.meshgrid(_STEEPNESS, _STEEPNESS**2))
_N_TERMS = (_LINEAR > 0).astype(int) + (_SQUARE > 0)


@dataclass(frozen=True)
class NoiseGrowth:
    """The variance of each row, and the name of its law."""

    variance: Floats
    model: str


def fit_noise_growth(
    residual: Floats, level: Floats, weight: Floats, rows_per_draw: float
) -> NoiseGrowth:
    """Fit the likeliest law to the rows with weight, keeping only terms that matter."""
    x = level / (level.max() or 1)
    squares = residual**2
    bins = (-_BINS_PER_OCTAVE * np.log2(np.maximum(x, 2.0**-_OCTAVES))).astype(np.intp)
    count = np.bincount(bins, weight)
    total = np.bincount(bins, weight * squares)
    bin_x = divide(np.bincount(bins, weight * x), count)
    if not total.any():
        return NoiseGrowth(np.zeros_like(x), "constant")

    shapes = 1 + np.outer(_LINEAR, bin_x) + np.outer(_SQUARE, bin_x**2)
    scales = (1 / shapes) @ total / count.sum()
    deviance = np.log(shapes) @ count / count.sum() + np.log(scales)

    # Rows that count nothing look free of noise, and a steep law would then give
    # a stray count among them a huge weight.
    if np.mean(residual[1:] == residual[:-1]) > _TIES_OF_SPARSE_COUNTS:
        deviance[_SQUARE > 0] = np.inf

    # A law that is steep far below the peak stakes the ratio on a faint tail, which
    # takes many rows to justify.
    deviance[_SQUARE > (len(x) / _ROWS_PER_STEEPNESS) ** 2] = np.inf

    def variance(law: np.intp) -> Floats:
        # Scaled to the total, which rows without any noise do not dilute.
        scale = total.sum() / (shapes[law] @ count)
        values: Floats = scale * (1 + x * (_LINEAR[law] + _SQUARE[law] * x))
        return values

    # Heavy tails and correlation both make rows count for less.
    kurtosis = weight @ (squares / variance(deviance.argmin())) ** 2 / count.sum()
    n_rows = (
        count.sum() ** 2
        / (weight @ weight)
        / max((kurtosis - 1) / 2, 1)
        / rows_per_draw
    )
    law = np.argmin(n_rows * deviance + _PENALTY * _N_TERMS)
    model = "proportional" if _SQUARE[law] > _LINEAR[law] else "counting"
    return NoiseGrowth(variance(law), model if _N_TERMS[law] else "constant")
