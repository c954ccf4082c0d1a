"""Down-hole drift: how a ratio changes as the laser digs deeper into a spot.

It is a curve in the time since the beam came on, measured on the standard's spots and
divided out of every spot's numerator.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from sklearn_ratio._advice import warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._replicates.means import FIXED_POINT_STEPS, matrix_root
from sklearn_ratio._stored import public

_DEGREE = 2
_MOST_EXTRAPOLATED = 0.2  # of the time that a curve was measured over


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
    """Fit a parabola in time to the relative drift of the ratio within ``spots``.

    Each spot is an array of times, denominators and numerators. The polynomials serve
    as instrumental variables, so unlike least squares the fit is not biased by the
    denominator's noise.
    """
    times, x, y = np.hstack([[t, x / x.mean(), y / y.mean()] for t, x, y in spots])
    spot = np.repeat(np.arange(len(spots)), [each.shape[1] for each in spots])
    start, stop = float(times.min()), float(times.max())
    basis = _basis(times, start, stop)
    inverse = np.linalg.pinv(basis.T * x @ basis)
    for _ in range(FIXED_POINT_STEPS):  # between the curve and each spot's level
        coefficients = inverse @ basis.T @ y
        expected = x * (basis @ coefficients)
        y = y * (np.bincount(spot, expected) / np.bincount(spot, y))[spot]
    # Only the curve's shape counts, so its level has no error.
    influence = inverse @ (basis.T * (y - expected))
    influence[0] -= np.average(basis, axis=0, weights=x) @ influence
    return DownholeCurve(start, stop, coefficients, influence @ influence.T)


def evaluate_curve(
    curve: Callable[[Floats], Floats], since: Floats, beam: Floats
) -> tuple[Floats, Floats | None]:
    """Return a down-hole curve at times ``since`` the laser came on, and its errors.

    Those are relative errors of the ratio, with rows weighted by the denominator
    ``beam``: one for each independent part of the curve's covariance, or None for a
    plain function. Raise ValueError unless the curve is positive.
    """
    factor = np.asarray(curve(since))
    if factor.shape != since.shape or not (factor > 0).all():
        raise ValueError(
            "The down-hole curve must be above 0 throughout the signal window. Shorten "
            "the window to the standard's."
        )
    if not isinstance(curve, DownholeCurve):
        return factor, None
    beyond = max(since.max() - curve.stop, curve.start - since.min())
    if beyond > _MOST_EXTRAPOLATED * (curve.stop - curve.start):
        warn(
            f"The signal window reaches {beyond:.3g} beyond the standard's, so the "
            "down-hole curve is extrapolated. Shorten the window to the standard's.",
            cause="long window",
        )
    mean = beam @ _basis(since, curve.start, curve.stop)
    parts = mean @ matrix_root(curve.covariance)
    return factor, divide(parts, mean @ curve.coefficients)


def _basis(times: Floats, start: float, stop: float) -> Floats:
    """Return Legendre polynomials over ``start`` to ``stop``: (times, degree + 1).

    Outside that range they continue along their tangents.
    """
    scaled = divide(2 * (times - start), stop - start) - 1
    inner, degrees = np.clip(scaled, -1, 1), np.arange(_DEGREE + 1)
    slopes = degrees * (degrees + 1) / 2 * np.power.outer(inner, degrees + 1)  # at ±1
    beyond = (scaled - inner)[..., np.newaxis]
    return np.asarray(legvander(inner, _DEGREE) + beyond * slopes)
