"""Noise that is known as a share of each reference's variance, as in Stata's eivreg.

A reliability ρ gives the paper's estimator ``σ² = (1 - ρ) var(d)``. For one reference
and an intercept, the ratio is then the least-squares slope over ρ.
"""

from dataclasses import replace

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.streaming import Sums
from sklearn_ratio._core.terms import Terms


def noise_of_reliability(sums: Sums, reliability: Floats) -> Floats:
    """Return the references' noise covariance: ``(1 - reliability) * variance`` each.

    The matrix is diagonal, and the variances are the references' sample variances.
    """
    weight = sums.weight.sum()
    one_row = sums.squared_weight.sum() / weight  # which centring takes away
    return divide(_noise_by_block(sums, reliability).sum(axis=0), weight - one_row)


def with_reliability(
    terms: Terms, sums: Sums, reliability: Floats, noisy: Flags
) -> Terms:
    """Return ``terms`` with an error that counts the sampling of the noise variance.

    That variance is ``1 - reliability`` of a reference's sample variance, so each block
    of rows subtracts its own part. The ratio stays the same. ``noisy`` flags the
    references that are in ``terms``.
    """
    noise = _noise_by_block(sums, reliability)[:, noisy][..., noisy]
    shares = sums.weight / sums.weight.sum()
    cross = terms.blocks.cross.copy()
    cross[..., :-1] -= noise - np.multiply.outer(shares, noise.sum(axis=0))
    terms = replace(terms, blocks=terms.blocks._replace(cross=cross))
    if len(reliability) > 1:
        return terms
    # A lone reference keeps a fixed share of its variance, so noise cannot make D weak.
    return replace(terms, noise=0 * terms.noise)


def _noise_by_block(sums: Sums, reliability: Floats) -> Floats:
    """Return the references' noise sums of squares by block, as diagonal matrices.

    For a reference d and row weights w, that is ``(1 - reliability) Σ w (d - mean)²``.
    """
    k, weight = len(reliability), sums.weight[:, np.newaxis]
    squares, level = sums.own.diagonal(0, 1, 2)[:, -k:], sums.level[:, -k - 1 : -1]
    mean = level.sum(axis=0) / weight.sum()
    noise = (1 - reliability) * (squares - 2 * mean * level + mean**2 * weight)
    return np.asarray(noise[..., np.newaxis] * np.eye(k))
