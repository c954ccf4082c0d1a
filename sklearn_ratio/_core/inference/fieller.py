"""Fieller's confidence set: the ratios that the data do not reject.

Reference: Fieller (1954), "Some problems in interval estimation".
"""

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.sandwich import Errors
from sklearn_ratio._core.inference.solution import Solution
from sklearn_ratio._core.linalg import divide, quadratic_forms
from sklearn_ratio._core.noise import residual_noise
from sklearn_ratio._core.terms import Terms


def fieller(
    terms: Terms, solution: Solution, errors: Errors, critical: Floats
) -> Floats:
    """Return the low and high ends, stretched over a bracket or a fallback.

    A shift δ is kept if ``δ² ≤ t² (V - 2δC + δ²Q)``, where the sum is the
    variance of ``Σa - (r + δ) Σb`` over D².
    """
    known = np.isfinite(errors.variance)
    variance = np.where(known, errors.variance, 0)
    relative, correlation = _denominator_error(
        terms, solution, errors.inverse, variance
    )

    curvature = 1 - critical**2 * relative
    bounded = known & (curvature > 0)
    curvature = np.where(bounded, curvature, 1)
    half_width = critical * np.sqrt(variance)
    tilt = correlation * np.sqrt(1 - curvature)
    reach = np.sqrt(tilt**2 + curvature)
    shifts = half_width * np.array([-reach - tilt, reach - tilt]) / curvature
    if terms.bracket:
        shifts = terms.bracket.ends + terms.bracket.stretch * shifts
    low, high = solution.corrected + shifts
    ends = [np.fmin(low, solution.ratio), np.fmax(high, solution.ratio)]
    return np.where(bounded, ends, [[-np.inf], [np.inf]])


def _denominator_error(
    terms: Terms, solution: Solution, inverse: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    """Return Q, the variance of D over D², and D's correlation with the residuals.

    Both come from the noise: the scatter of the b's is mostly signal.
    """
    directions = divide(inverse, inverse.diagonal())  # how other ratios follow each
    noise = np.abs(quadratic_forms(terms.noise, directions))
    residual, covariance = residual_noise(terms.steps, solution.corrected)
    information = quadratic_forms(terms.blocks.energy.sum(axis=0), inverse.T)
    products = min(terms.noise_products / 2, 1) * noise * terms.weight
    per_unit_noise = np.maximum(
        (information + products * inverse.diagonal() * inverse.diagonal())
        * terms.weight
        / terms.n_rows,
        divide(variance, residual),  # larger where noise is strongest under the signal
    )
    correlation = divide(covariance @ directions, np.sqrt(noise) * np.sqrt(residual))
    return noise * per_unit_noise, np.clip(correlation, -1, 1)
