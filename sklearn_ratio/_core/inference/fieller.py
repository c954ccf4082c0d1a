"""Fieller's confidence set: the ratios that the data do not reject.

Reference: Fieller (1954), "Some problems in interval estimation".
"""

import numpy as np

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.inference.sandwich import Errors
from sklearn_ratio._core.inference.solution import Solution
from sklearn_ratio._core.linalg import divide, quadratic_forms
from sklearn_ratio._core.noise import residual_noise
from sklearn_ratio._core.terms import Terms


def fieller(
    terms: Terms, solution: Solution, errors: Errors, critical: Floats
) -> Floats:
    """Return the ends of each ratio's Fieller interval, of shape (2, references).

    ``critical`` is the t quantile. The interval is widened to hold any bounds on the
    bias and the reported ratio. It is (-inf, inf) if the data cannot bound the ratio.
    """
    shifts, bounded = fieller_shifts(*_moments(terms, solution, errors), critical)
    if terms.bracket:
        shifts = terms.bracket.ends + terms.bracket.stretch * shifts
    low, high = solution.corrected + shifts
    ends = [np.fmin(low, solution.ratio), np.fmax(high, solution.ratio)]
    return np.where(np.isfinite(errors.variance) & bounded, ends, [[-np.inf], [np.inf]])


def fieller_shifts(
    variance: Floats, relative: Floats, correlation: Floats, critical: Floats
) -> tuple[Floats, Flags]:
    """Return Fieller's two limits less the estimate, and a mask of where they exist.

    A shift δ is inside if ``δ² ≤ critical² (V - 2δC + δ²Q)``. V is the estimate's
    ``variance``, Q (``relative``) is the denominator's variance over its square, and
    ``C / √(V Q)`` is the ``correlation`` of the two errors.
    """
    curvature = 1 - critical**2 * relative
    bounded = curvature > 0
    curvature = np.where(bounded, curvature, 1)
    half_width = critical * np.sqrt(variance)
    tilt = correlation * np.sqrt(1 - curvature)
    reach = np.sqrt(tilt**2 + curvature)
    return half_width * np.array([-reach - tilt, reach - tilt]) / curvature, bounded


def fieller_scores(
    terms: Terms, solution: Solution, errors: Errors, value: Floats
) -> Floats:
    """Return the signed t quantiles at which Fieller's interval just reaches ``value``.

    The shape is (2, references): from the ratio's low and high bias bounds, if it has
    any. t is positive if ``value`` is too high, and 0 if the error is unknown.
    """
    variance, relative, correlation = _moments(terms, solution, errors)
    shift = np.array([value - solution.corrected] * 2)
    if terms.bracket:
        shift = (shift - terms.bracket.ends) / terms.bracket.stretch
    own, of_shift = np.sqrt(variance), shift * np.sqrt(relative)
    spread = np.sqrt(np.abs(own**2 - 2 * correlation * own * of_shift + of_shift**2))
    # From the t at which the interval has no ends, it holds every value.
    spread = np.maximum(spread, np.abs(of_shift))
    rounding = ROUNDING * (np.abs(value) + np.abs(solution.corrected))
    return np.asarray(np.isfinite(errors.variance) * divide(shift, spread + rounding))


def _moments(
    terms: Terms, solution: Solution, errors: Errors
) -> tuple[Floats, Floats, Floats]:
    """Return the three inputs of Fieller's interval, with an entry for each ratio.

    They are the ratio's variance (0 if unknown), the denominator's variance over its
    square, and the correlation of those two errors. The last two come from the noise
    estimates, since the denominator's scatter between blocks is mostly signal.
    """
    inverse = errors.inverse
    variance = np.where(np.isfinite(errors.variance), errors.variance, 0)
    directions = divide(inverse, inverse.diagonal())  # how other ratios follow each
    of_references, of_row = terms.noise, terms.steps
    if terms.modelled and (stated := terms.modelled.stated) is not None:
        of_references, of_row = stated[:-1, :-1], stated
    noise = np.abs(quadratic_forms(of_references, directions))
    residual, covariance = residual_noise(of_row, solution.corrected)
    information = quadratic_forms(terms.blocks.energy.sum(axis=0), inverse.T)
    products = min(terms.noise_products / 2, 1) * noise * terms.weight
    per_unit_noise = np.maximum(
        (information + products * inverse.diagonal() * inverse.diagonal())
        * terms.weight
        / terms.n_rows,
        divide(variance, residual),  # larger where noise is strongest under the signal
    )
    correlation = divide(covariance @ directions, np.sqrt(noise) * np.sqrt(residual))
    return variance, noise * per_unit_noise, np.clip(correlation, -1, 1)
