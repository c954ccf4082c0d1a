"""Markovic and Wang's estimator.

For ``s = r f + noise`` and ``d = f + noise``, least squares divides ``<s, d>`` by
``|d|²``, which the reference's noise has raised by ``n σ²``. The paper takes that out::

    r = <s, d> / (|d|² - n σ²),    σ² = Σ (d₂ᵢ - d₂ᵢ₋₁)² / 2m  over m pairs of rows

With several references the denominator is a matrix. An intercept, or columns that have
no noise, are taken out of the sums first.

Reference: Markovic and Wang, "Estimating the Ratio of Two Functions in a Nonparametric
Regression Model".
"""

from typing import NamedTuple

import numpy as np

from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.exact import ExactTerms, design_inverse
from sklearn_ratio._core.linalg import divide, pseudo_inverse
from sklearn_ratio._core.streaming import Sums
from sklearn_ratio._core.terms import Blocks, Terms


def markovic_wang(sums: Sums, known_sigma2: Floats | None, n_fitted: float) -> Terms:
    """Return the sums of ``ratio = Σ s d / (Σ d² - n σ²)``, by block of rows.

    s is the signal, d the reference, and σ² its noise variance: if not known, that of
    pairs of adjacent rows. Each of the ``n_fitted`` columns that were regressed out,
    such as an intercept, absorbed one row's noise, and so lowers n by one.
    """
    sd, dd, n = sums.own[..., -1:], sums.own[..., :-1], _matrix(sums.weight)
    if known_sigma2 is None:
        sigma2 = pair_variance(sums)
        # Each block subtracts its own pairs, so that the errors count the error of σ².
        # Together they make n σ². A row in no pair gets the overall σ².
        n_sigma2 = sums.pair + (n - _matrix(sums.pair_weight)) * sigma2
    else:
        sigma2, n_sigma2 = known_sigma2, n * known_sigma2
    weight = sums.weight.sum(axis=0)
    n_rows = weight**2 / sums.squared_weight.sum(axis=0)

    numerator, denominator = sd, dd - n_sigma2 * _matrix(1 - n_fitted / n_rows)

    blocks = Blocks(
        start=sums.start,
        cross=np.concatenate([denominator, numerator], axis=-1),
        energy=dd,
        instrument=sums.level[..., :-1],
        level=sums.level,
        weight=sums.weight,
    )
    return Terms(
        blocks=blocks,
        gram=sums.own.sum(axis=0),
        center=None,
        gram_center=None,
        weight=weight,
        n_rows=n_rows,
        steps=divide(sums.step.sum(axis=0), _matrix(sums.step_weight.sum(axis=0))),
        noise=sigma2,
        # For the guard. A σ² that is too low both raises D and shrinks its error, so
        # measuring it doubles the part of D's variance that comes of noise alone.
        noise_products=4 if known_sigma2 is None else 2,
    )


def pair_variance(sums: Sums) -> Floats:
    """Return the references' noise covariance, from differences of adjacent rows."""
    return divide(sums.pair.sum(axis=0), _matrix(sums.pair_weight.sum(axis=0)))


class Residualized(NamedTuple):
    """Sums from which an intercept or exact columns were taken out, and their fit."""

    sums: Sums
    n_fitted: float = 0  # the rank of those columns
    center: Floats | None = None  # a point on the line, if there is an intercept
    exact: ExactTerms | None = None


def less_mean(sums: Sums, origin: Floats) -> Residualized:
    """Centre the sums on the columns' means, and drop their leading column of ones.

    ``origin`` was subtracted from each column before summing. The result's ``center``
    is the means with it added back.
    """
    weight = sums.weight.sum(axis=0)
    means = sums.level.sum(axis=0)[..., 1:] / weight[..., np.newaxis]

    def centered(products: Floats) -> Floats:
        products = products[..., 1:] - products[..., :1] * means[..., np.newaxis, :]
        of_ones = means[..., :-1, np.newaxis] * products[..., :1, :]
        return np.asarray(products[..., 1:, :] - of_ones)

    left = sums._replace(
        level=sums.level[..., 1:] - sums.level[..., :1] * means,
        own=centered(sums.own),
        near=centered(sums.near),
        pair=sums.pair[..., 1:, 1:],
        step=sums.step[..., 1:, 1:],
    )
    return Residualized(left, 1, origin.T + means)


def less_exact(sums: Sums, origin: Floats | None, is_exact: Flags) -> Residualized:
    """Regress the noise-free references, and any intercept, out of the other columns.

    ``is_exact`` flags those references. ``origin`` was subtracted from each column
    before summing, and is None without an intercept. The result holds the sums that are
    left, and that regression.
    """
    ones = origin is not None  # which then come first in the sums
    design = np.append(np.flatnonzero(is_exact) + ones, [0] * ones).astype(np.intp)
    others = np.flatnonzero(np.append(~is_exact, True)) + ones
    gram, cross = sums.own[:, design][..., design], sums.own[:, design][..., others]
    inverse = design_inverse(gram.sum(axis=0), ones)
    of_steps = sums.step.sum(axis=0)[design]
    step_inverse = pseudo_inverse(of_steps[:, design])

    def residual_mixes(slopes: Floats) -> Floats:
        mixes = np.eye(sums.level.shape[1])[others]
        mixes[:, design] = -slopes.T
        return mixes

    # The levels lose all that the exact columns explain. The noise is measured on
    # steps that have lost only the exact columns' steps.
    left = residual_mixes(inverse @ cross.sum(axis=0))
    calm = residual_mixes(step_inverse @ of_steps[:, others])
    # Of a reference that they explain in full, only rounding would be left.
    energy = sums.own.sum(axis=0)[:, :-1]
    energy_left = np.vecdot(left[:-1, :-1] @ energy, left[:-1, :-1])
    is_left = energy_left > DUST * energy.diagonal()[others[:-1]]
    left[:-1][~is_left] = calm[:-1][~is_left] = 0
    x, calm_x = left[:-1, :-1], calm[:-1, :-1]
    # The instrument of "neighbors" is likewise free of the exact columns.
    near = calm_x @ sums.near
    near -= near.sum(axis=0)[:, design] @ inverse @ sums.own[:, design]
    step = calm @ sums.step @ calm.T

    # Fitting the exact columns absorbs a little noise, so scale its measure back up.
    n_rows = sums.weight.sum() ** 2 / sums.squared_weight.sum()
    of_design = np.ix_(design, design)
    n_near = np.sum(inverse * sums.near.sum(axis=0)[of_design])
    n_paired = np.sum(step_inverse * sums.pair.sum(axis=0)[of_design])
    pair = calm_x @ sums.pair @ calm_x.T
    reduced = sums._replace(
        level=sums.level @ left.T,
        own=x @ sums.own @ left.T,
        near=near @ left.T + n_near / n_rows * step[:, :-1],
        step=step,
        pair=pair * divide(n_rows, max(n_rows - n_paired, 0)),
    )
    shifts = None if origin is None else origin[np.append(design[:-1], others) - 1]
    return Residualized(
        sums=reduced,
        n_fitted=np.sum(inverse * gram.sum(axis=0)),
        center=None if origin is None else origin[others - 1],
        exact=ExactTerms.of(gram, cross, sums.level[:, design], sums.weight, shifts),
    )


def _matrix(values: Floats) -> Floats:
    """Give one number for each record the axes to broadcast against its matrices."""
    return np.asarray(values)[..., np.newaxis, np.newaxis]
