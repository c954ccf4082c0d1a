"""From the channels to an estimate of f that is free of each row's own residual."""

import numpy as np

from sklearn_ratio._core import Flags, Floats, divide

_BIAS_ALLOWED = 0.25  # standard errors, at worst, from rows that stand for themselves
_LIFT_COST = 0.005  # of the information


def blend(references: Floats, ratio: Floats, residual: Floats, scale: Floats) -> Floats:
    """Return the mix of the channels that holds f with the least noise.

    It is the reference less the part of its noise that the residual reveals.
    """
    steps = np.diff(residual)
    weighted = steps * scale[1:] * scale[:-1]
    slopes = divide(np.diff(references) @ weighted, steps @ weighted)
    # A rough f makes the slope wild. The best mix lies between d and s / r.
    slopes = np.where(ratio == 0, slopes, divide(np.clip(slopes * ratio, -1, 0), ratio))
    return references - np.outer(slopes, residual)


def bridge(values: Floats, outliers: Flags) -> Floats:
    """Replace outliers by a line between the good rows on either side."""
    if not outliers.any():
        return values
    rows, good = np.arange(len(outliers)), np.flatnonzero(~outliers)
    return np.array([np.interp(rows, good, each[good]) for each in values])


def with_surprises(
    predicted: Floats, mix: Floats, doubt: Floats, weight: Floats, inflation: float
) -> Floats:
    """Take rows as they are where no neighbour foretold what both channels show.

    That lets those rows' own noise in. It is at most ``doubt``, which bounds the
    bias, so the clearest rows are taken for as long as that bound stays small.
    ``inflation`` is what correlated noise multiplies the ratio's variance by.
    """
    surprise = np.abs(mix - predicted)
    rows = np.flatnonzero(surprise > np.sqrt(2 * np.log(len(mix)) + 4) * doubt)
    if not len(rows):
        return predicted
    rows = rows[np.argsort(doubt[rows] / surprise[rows])]
    scale = weight * doubt
    gained = scale[rows] ** 2 * (mix[rows] ** 2 - predicted[rows] ** 2)
    variance = inflation * (np.sum((scale * predicted) ** 2) + np.cumsum(gained))
    bias = np.cumsum(scale[rows] * doubt[rows])
    n_taken = np.flatnonzero(bias**2 <= _BIAS_ALLOWED**2 * variance).max(initial=-1) + 1
    latent = predicted.copy()
    latent[rows[:n_taken]] = mix[rows[:n_taken]]
    return latent


def lifted(latent: Floats, weight: Floats) -> Floats:
    """Raise a one-signed f slightly off zero, at next to no cost in precision.

    Where noise grows with f, a faint row has much weight. Without this, the onset
    of a pulse, which no neighbour foretells, would count for nothing or in reverse.
    """
    sign = np.sign(latent.sum())
    if np.sum(np.minimum(sign * latent, 0) ** 2) > _LIFT_COST * (latent @ latent):
        return latent
    floor = np.sqrt(_LIFT_COST * (weight @ latent**2) / weight.sum())
    raised: Floats = sign * np.maximum(sign * latent, floor)
    return raised
