"""Frisch's bounds on ratios, for noises that are independent between the channels."""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import residual_coefficients


@dataclass(frozen=True)
class Bracket:
    """The range of ratios that the data cannot narrow, however many rows there are."""

    ends: Floats  # (2, k): the low and the high end, less the estimate
    stretch: Floats  # (2, k): each end's standard error, over the estimate's


def frisch_bounds(gram: Floats) -> tuple[Floats, Bracket]:
    """Bound the slopes of a regression in which any variable may be the noisy one.

    ``gram`` is the weighted cross-product matrix of the references and then the signal.
    Return the geometric middle of the bounds, and the bounds as offsets from it. They
    come from regressing each column on all others, and hold if all signs agree.

    Reference: Klepper and Leamer (1984), "Consistent sets of estimates for
    regressions with errors in all variables".
    """
    size = np.sqrt(gram.diagonal())
    correlation = divide(gram, size[:, np.newaxis] * size)
    inverse = np.linalg.inv(correlation + ROUNDING * np.eye(len(gram))).astype(float)
    regressions = divide(-inverse[:, :-1], inverse[:, -1:])
    least_squares = regressions[-1]
    coherence = np.sqrt(np.clip(least_squares @ correlation[:-1, -1], ROUNDING, 1))
    middle, unit = least_squares / coherence, divide(size[-1], size[:-1])
    ends = np.array([regressions.min(axis=0), regressions.max(axis=0)])
    # The standard errors of the direct and the reverse regression, for Gaussian rows.
    stretch = (1 + coherence) / 2 / np.array([[1], [coherence**2]])
    stretch = np.where(middle > 0, stretch, stretch[::-1])
    return middle * unit, Bracket((ends - middle) * unit, stretch)


def instrument_mixing(gram: Floats, ratio: Floats) -> Floats:
    """Return the matrix that combines the channels into one instrument per reference.

    ``gram`` is the cross-product matrix of the references and then the signal. Each
    instrument is a reference less its regression on ``signal - ratio @ references``, so
    an instrumental-variable fit with these instruments gives ``ratio`` back.
    """
    of_residual = residual_coefficients(ratio)
    covariance = gram @ of_residual
    variance = covariance @ of_residual + 100 * ROUNDING * gram[-1, -1]
    slopes = divide(covariance[:-1], variance)
    return np.eye(len(gram))[:-1] - np.outer(slopes, of_residual)
