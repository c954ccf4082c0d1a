"""The drift of a ratio within a spot, as a curve in the time since the beam came on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._pickles import public
from sklearn_ratio._reduction.shared import matrix_root

_DEGREE = 2
_N_ROUNDS = 20  # between the curve and each spot's level


@public
@dataclass(frozen=True)
class DownholeCurve:
    """A parabola through a standard's spots. Call it with times since the beam came on.

    It is about 1 on average over those spots' signal windows.

    Attributes
    ----------
    start, stop : float
        The times that the standard covered. Beyond them it goes on as a straight line.
    coefficients, covariance : ndarray
        Of Legendre polynomials over that range.
    """

    start: float
    stop: float
    coefficients: Floats
    covariance: Floats

    def __call__(self, times: ArrayLike) -> Floats:
        basis = _basis(np.asarray(times, float), self.start, self.stop)
        return np.reshape(basis @ self.coefficients, np.shape(times))


def fit_curve(spots: Sequence[Floats]) -> DownholeCurve:
    """Pool spots, each with the rows time, denominator and numerator.

    The residuals are made to sum to zero against each polynomial. Unlike least squares,
    that is not biased by the denominator's noise.
    """
    times, x, y = np.hstack([[t, x / x.mean(), y / y.mean()] for t, x, y in spots])
    spot = np.repeat(np.arange(len(spots)), [each.shape[1] for each in spots])
    start, stop = float(times.min()), float(times.max())
    basis = _basis(times, start, stop)
    inverse = np.linalg.pinv(basis.T * x @ basis)
    for _ in range(_N_ROUNDS):
        coefficients = inverse @ basis.T @ y
        expected = x * (basis @ coefficients)
        y = y * (np.bincount(spot, expected) / np.bincount(spot, y))[spot]
    # Only the curve's shape counts, so its level has no error.
    influence = inverse @ (basis.T * (y - expected))
    influence[0] -= np.average(basis, axis=0, weights=x) @ influence
    return DownholeCurve(start, stop, coefficients, influence @ influence.T)


def curve_errors(curve: DownholeCurve, times: Floats, beam: Floats) -> Floats:
    """Return the relative errors that the curve's independent parts give a spot."""
    mean = beam @ _basis(times, curve.start, curve.stop)
    return divide(mean @ matrix_root(curve.covariance), mean @ curve.coefficients)


def _basis(times: Floats, start: float, stop: float) -> Floats:
    scaled = divide(2 * (times - start), stop - start) - 1
    inner, degrees = np.clip(scaled, -1, 1), np.arange(_DEGREE + 1)
    slopes = degrees * (degrees + 1) / 2 * np.power.outer(inner, degrees + 1)  # at ±1
    return np.asarray(
        legvander(inner, _DEGREE) + (scaled - inner)[..., np.newaxis] * slopes
    )
