"""The errors of several ratios together: their covariance and the wild bootstrap.

Reference: Cameron, Gelbach and Miller (2008), "Bootstrap-based improvements for
inference with clustered errors".
"""

from collections.abc import Sequence

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.sandwich import Errors, independent_terms
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.streaming import CHUNK_SIZE


def covariance(errors: Sequence[Errors], stderr: Floats) -> Floats:
    """Return the covariance of all the ratios of signals measured on the same rows."""
    terms = _unit_deviations(errors)
    correlation = terms.T @ terms
    np.fill_diagonal(correlation, 1)
    with np.errstate(invalid="ignore"):  # an infinite error has no covariances
        return correlation * np.outer(stderr, stderr)


def wild_bootstrap(
    errors: Sequence[Errors], n_resamples: int, rng: np.random.Generator
) -> Floats:
    """Return errors of all ratios, in standard errors, with shape (ratios, resamples).

    Each block's residual gets a random sign, the same for every signal. Drawing
    whole blocks instead would vary how much signal a replicate holds.
    """
    terms = _unit_deviations(errors)
    batch = max(1, CHUNK_SIZE // len(terms))
    counts = np.diff([*range(0, n_resamples, batch), n_resamples])
    kept = [rng.integers(2, size=(n, len(terms)), dtype=bool) @ terms for n in counts]
    draws: Floats = 2 * np.vstack(kept) - terms.sum(axis=0)
    return draws.T


def bootstrap_critical(
    draws: Floats, errors: Errors, confidence_level: float, rng: np.random.Generator
) -> Floats:
    """Return the two-sided quantile of ``draws``, allowing for their scale's error."""
    dof = errors.dof[:, np.newaxis]
    pivots = np.abs(draws) / np.sqrt(rng.chisquare(dof, draws.shape) / dof)
    # Weibull's positions keep the level exact for few resamples.
    critical: Floats = np.quantile(pivots, confidence_level, axis=1, method="weibull")
    return critical


def _unit_deviations(errors: Sequence[Errors]) -> Floats:
    span = max(each.span for each in errors)
    terms = np.hstack(
        [independent_terms(e.influence, e.leverage, span) for e in errors]
    )
    return divide(terms, np.linalg.norm(terms, axis=0))
