"""The adaptive estimator's instrument: an estimate of f over each row's variance."""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats, divide
from sklearn_ratio._core.linalg import solve, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.noise_growth import fit_noise_growth
from sklearn_ratio._core.noise_memory import autocorrelation, shared_memory, variance_factor
from sklearn_ratio._core.outliers import count_sizes, find_outliers, suspects
from sklearn_ratio._core.smoothing import Smooth, smooth

_MOST_PASSES = 4
_QUIETEST = 0.1  # of the mean variance
_BIAS_ALLOWED = 0.25  # standard errors, at worst, from rows that predict themselves


@dataclass(frozen=True)
class Adaptation:
    """What the data said about the signal and its noise."""

    latent: Floats  # (references, rows): f, predicted without each row's own noise
    widths: Floats
    n_predictors: int
    variance: Floats  # of each row's residual
    noise_model: str
    correlation: Floats  # of the residual, at lags 1, 2, ...
    gap: int  # rows on each side that were left out of each row's prediction
    outliers: Flags

    @property
    def precision(self) -> Floats:
        """Each row's relative weight: 1 over its variance, and 0 for an outlier."""
        return _precision(self.variance) * ~self.outliers


def adapt(columns: Floats, weight: Floats, intercept: bool, robust: bool) -> Adaptation:
    """Estimate f, the ratio and the noise in turn, each from the others."""
    references, n_rows = columns[:-1], columns.shape[1]
    mix, outliers = references, np.zeros(n_rows, dtype=bool)
    if robust:
        counts = count_sizes(columns)
        outliers = suspects(columns, counts)
    kept, precision, correlation = weight * ~outliers, np.ones(n_rows), np.empty(0)
    ratio, residual = _regress(columns, references, kept, intercept)
    variance = np.full(n_rows, np.average(residual**2, weights=kept))

    gap, settled = 0, False
    for n_passes in range(1, _MOST_PASSES + 1):
        mix = _bridge(mix, outliers)
        row_weight, spread = kept * precision, precision**-0.5
        # Quiet rows must not outvote the signal on how to smooth.
        votes = kept / (spread**2 + _QUIETEST * np.mean(spread**2))
        smooths = [smooth(m, votes, spread, gap) for m in mix]
        noise = np.sqrt(np.maximum(variance, residual**2)) + np.finfo(float).tiny**0.25
        allowed = _BIAS_ALLOWED * np.sqrt(variance_factor(correlation))
        latent = np.array(
            [
                _with_surprises(each.values, m, noise / abs(r), row_weight, allowed) if r else each.values
                for each, m, r in zip(smooths, mix, ratio, strict=True)
            ]
        )
        ratio, residual = _regress(columns, latent, row_weight, intercept)
        level = _level(latent, smooths, spread, residual * np.sqrt(kept), intercept)
        growth = fit_noise_growth(residual, level, kept, variance_factor(correlation))
        variance, precision = growth.variance, _precision(growth.variance)
        if robust:
            count = np.abs(residual_coefficients(ratio)) @ counts
            outliers = find_outliers(residual, variance, count)
            kept = weight * ~outliers
        if settled or n_passes == _MOST_PASSES:
            break
        scale = np.sqrt(precision) * ~outliers
        correlation = autocorrelation(residual * scale)
        mix = _mix(references, ratio, residual, scale)
        gap = max(shared_memory(residual * scale**2, m, correlation) for m in mix)
        settled = not (robust or gap) and (growth.model == "constant" or n_passes > 1)
    return Adaptation(
        latent=latent,
        widths=np.array([each.width for each in smooths]),
        n_predictors=sum(each.n_predictors for each in smooths),
        variance=variance,
        noise_model=growth.model,
        correlation=correlation,
        gap=gap,
        outliers=outliers,
    )


def _precision(variance: Floats) -> Floats:
    least = variance.min()
    return least / variance if least > 0 else np.ones_like(variance)


def _regress(
    columns: Floats, instruments: Floats, weight: Floats, intercept: bool
) -> tuple[Floats, Floats]:
    """Return the ratio whose residuals are orthogonal to ``instruments``, and those."""
    if intercept:
        columns = columns - (columns @ weight / weight.sum())[:, np.newaxis]
    cross = (instruments * weight) @ columns.T
    whiten = whitener((columns[:-1] * weight) @ columns[:-1].T)
    ratio = solve(cross[:, :-1], cross[:, -1:], whiten)[:, 0]
    return ratio, residual_coefficients(ratio) @ columns


def _mix(references: Floats, ratio: Floats, residual: Floats, scale: Floats) -> Floats:
    """Return the blend of all channels that holds f with the least noise.

    It is the reference less the part of its noise that the residual reveals.
    """
    steps = np.diff(residual)
    weighted = steps * scale[1:] * scale[:-1]
    slopes = divide(np.diff(references) @ weighted, steps @ weighted)
    # A rough f makes the slope wild. The best blend lies between d and s / r.
    slopes = np.where(ratio == 0, slopes, divide(np.clip(slopes * ratio, -1, 0), ratio))
    return references - np.outer(slopes, residual)


def _bridge(values: Floats, outliers: Flags) -> Floats:
    """Replace outliers by a line between the good rows on either side."""
    if not outliers.any():
        return values
    rows, good = np.arange(len(outliers)), np.flatnonzero(~outliers)
    return np.array([np.interp(rows, good, each[good]) for each in values])


def _with_surprises(
    predicted: Floats, mix: Floats, doubt: Floats, weight: Floats, allowed: float
) -> Floats:
    """Take rows as they are where no neighbour foretold what both channels show.

    That lets those rows' own noise in. It is at most ``doubt``, which bounds the
    bias, so the clearest rows are taken for as long as that bound stays ``allowed``.
    """
    clarity = np.abs(mix - predicted) / doubt
    rows = np.flatnonzero(clarity > np.sqrt(2 * np.log(len(mix)) + 4))
    if not len(rows):
        return predicted
    rows = rows[np.argsort(-clarity[rows])]
    scale = weight * doubt
    gained = scale[rows] ** 2 * (mix[rows] ** 2 - predicted[rows] ** 2)
    variance = np.sum((scale * predicted) ** 2) + np.cumsum(gained)
    bias = np.cumsum(scale[rows] * doubt[rows])
    n_taken = np.flatnonzero(bias**2 <= allowed**2 * variance).max(initial=-1) + 1
    latent = predicted.copy()
    latent[rows[:n_taken]] = mix[rows[:n_taken]]
    return latent


def _level(
    latent: Floats,
    smooths: list[Smooth],
    spread: Floats,
    residual: Floats,
    intercept: bool,
) -> Floats:
    """Return how strong the signal may be in each row, in any unit."""
    if intercept:
        # With the zero unknown, count from the quiet end of the range.
        excess = residual**2 - np.mean(residual**2)
        latent = latent * np.sign(latent @ excess)[:, np.newaxis]
        latent = latent - latent.min(axis=1, keepdims=True)
    # A row that only seems empty must not get the weight of one without noise.
    doubt = np.outer([each.error for each in smooths], spread)
    sizes = np.maximum(np.abs(latent), doubt)
    return divide(1.0, sizes.max(axis=1)) @ sizes
