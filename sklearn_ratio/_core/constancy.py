"""A test that the ratio is the same all along the record."""

import numpy as np
from scipy.special import betainc

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.errors import Errors, degrees_of_freedom
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.terms import Terms

_MOST_WAVES = 3  # three half-waves of a cosine hold most of any drift or step
_BLOCKS_PER_PATTERN = 4
_ROUNDING = 1e-11  # residuals this far below their terms are no evidence


def constancy_pvalue(terms: Terms, ratio: Floats, errors: Errors) -> Floats:
    """Return a p-value for each ratio; NaN where there are too few blocks.

    With a constant ratio the residuals sum to zero under any weights. Slow waves in
    time show a drift or a step, and equal weights show a wrong zero. Hotelling's
    test takes them together, against the scatter between blocks.
    """
    blocks, coefficients = terms.blocks, residual_coefficients(ratio)
    dof = degrees_of_freedom(errors.shares, errors.leverage, 1)
    magnitude = np.abs(blocks.cross) @ np.abs(coefficients) @ np.abs(errors.inverse.T)
    p_values = np.full(len(ratio), np.nan)
    for j in np.flatnonzero((dof >= 1) & np.isfinite(errors.variance)):
        if np.abs(errors.influence[:, j]).sum() <= _ROUNDING * magnitude[:, j].sum():
            p_values[j] = 1
            continue
        room = max(1, int((dof[j] + 1) // _BLOCKS_PER_PATTERN))
        with_zero = terms.center is None and room > 1
        # Time runs with the information, so that a short pulse is tested in full.
        time = np.cumsum(errors.shares[:, j]) - errors.shares[:, j] / 2
        orders = 1 + np.arange(min(_MOST_WAVES, room - with_zero))
        own_terms = errors.inverse[j] @ blocks.cross
        patterns = [np.cos(np.pi * k * time)[:, np.newaxis] * own_terms for k in orders]
        patterns += [blocks.level] * with_zero
        # Take out what each sum owes to the error of the ratio itself.
        scores = [
            sums @ coefficients - errors.influence @ sums[:, :-1].sum(axis=0)
            for sums in patterns
        ]
        p_values[j] = _hotelling(np.transpose(scores))
    return p_values


def _hotelling(scores: Floats) -> float:
    """Return the p-value of the columns of ``scores`` all having mean zero."""
    scores = divide(scores, np.linalg.norm(scores, axis=0))
    fit, _, rank, _ = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=1e-7)
    unexplained = max(1 - np.mean(scores @ fit), 0)
    return float(betainc((len(scores) - rank) / 2, rank / 2, min(unexplained, 1)))
