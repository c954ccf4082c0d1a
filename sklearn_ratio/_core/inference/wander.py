"""The error that zeros add to a ratio if they wander as a random walk.

A walk's slowest waves are its largest. If the source is as slow, the fit takes them for
a part of the ratio, and the scatter that is left is far too small. The faster waves do
remain, so the walk's size is measured on those, by fitting the local level model (a
walk plus independent noise) by restricted maximum likelihood (REML).

Reference: Harvey (1989), "Forecasting, structural time series models and the Kalman
filter".
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.sandwich import FEWEST_BLOCKS, Errors, merged
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import FEW_ROWS, NEGLIGIBLE
from sklearn_ratio._core.spectrum import NARROWEST
from sklearn_ratio._core.stats import EVIDENT, welch_dof
from sklearn_ratio._core.terms import Terms

# The powers to try for the walk's slowest wave, over that of the independent noise.
_WALK_SIZES = np.append(0, 2.0 ** np.arange(12))


def with_wander(errors: Errors, terms: Terms, ratio: Floats) -> Errors:
    """Return ``errors`` widened for a baseline that drifts as a random walk.

    If the residual at ``ratio`` shows no such drift, return the same object.
    """
    of_walk, dof = _measure_walk(terms, ratio)
    if not of_walk:
        return errors
    # Only the slowest band's waves count, since the errors have measured the others.
    blocks, orders = terms.blocks, np.pi * np.arange(NARROWEST)
    waves = np.cos(np.outer(orders, _times(blocks.start)))
    effects = waves @ blocks.instrument @ errors.inverse.T  # of each wave on the ratios
    powers = np.append(1 / 3, 2 / orders[1:] ** 2)  # of a walk that ends at variance 1
    added = of_walk * powers @ effects**2
    both = welch_dof([errors.variance, added], [errors.dof, np.full_like(added, dof)])
    return replace(
        errors, variance=errors.variance + added, dof=np.minimum(errors.dof, both)
    )


def _measure_walk(terms: Terms, ratio: Floats) -> tuple[float, float]:
    """Fit a random walk to the residual; return its final variance and that one's dof.

    The fit is to the means of a few stretches of rows. Both values are 0 if no walk is
    detected.
    """
    blocks = terms.blocks
    span = math.ceil(len(blocks.start) / FEW_ROWS)
    weight = merged(blocks.weight, span)
    kept = weight > NEGLIGIBLE * weight.mean()
    root = np.sqrt(weight[kept] / weight.sum())[:, np.newaxis]
    means = merged(blocks.level, span)[kept] / weight[kept, np.newaxis] * root
    residual = means @ residual_coefficients(ratio)
    is_too_short = len(residual) < max(FEWEST_BLOCKS, 2 * len(ratio))
    if is_too_short or not residual[1:] @ residual[:-1] > 0:  # a walk makes it positive
        return 0.0, 0.0

    # The references' noise is also in the residual, and would pass for a walk. Second
    # differences show how much of it they share, and hold little of a slow source.
    bends = np.diff(means, 2, axis=0)
    of_residual = bends @ residual_coefficients(ratio)
    shared = divide(of_residual @ bends[:, :-1], of_residual @ of_residual)
    fitted = means[:, :-1] - np.outer(residual, shared)
    limit = EVIDENT  # without an intercept, the user has said that the zeros are known
    if terms.center is not None:
        fitted, limit = np.hstack([fitted, root]), 2
    times = _times(blocks.start[::span])[kept]
    walk = root * np.minimum.outer(times, times) * root.T
    return _local_level(residual, fitted, walk, limit)


def _local_level(
    residual: Floats, fitted: Floats, walk: Floats, limit: float
) -> tuple[float, float]:
    """Fit the ``residual``'s covariance as ``a I + b walk``; return b and its dof.

    ``walk`` is a random walk's covariance matrix. The ``fitted`` columns are regressed
    out first. b is 0 unless a likelihood ratio test finds it ``limit`` standard errors
    above 0.
    """
    unfitted = np.linalg.qr(fitted, mode="complete")[0][:, fitted.shape[1] :]
    powers, waves = np.linalg.eigh(unfitted.T @ walk @ unfitted)
    sizes = _WALK_SIZES / powers[-1]  # b over a
    expected = 1 + np.outer(sizes, powers)  # (sizes, waves)
    noises = np.mean((residual @ unfitted @ waves) ** 2 / expected, axis=1)
    if not noises.all():
        return 0.0, 0.0
    deviance = np.log(expected).sum(axis=1) + len(powers) * np.log(noises)
    best = deviance.argmin() if deviance[0] - deviance.min() > limit**2 else 0
    shares = 1 - 1 / expected[best]  # of the walk in each wave
    return noises[best] * sizes[best], float(shares @ shares)


def _times(starts: NDArray[np.intp]) -> Floats:
    """Return the middle of each block of rows, as a fraction of the record's length.

    ``starts`` holds their first rows. The last block is taken to be as long as the one
    before it.
    """
    edges = np.append(starts, 2 * starts[-1] - starts[-2]) - starts[0]
    return np.asarray((edges[1:] + edges[:-1]) / 2 / edges[-1])
