"""A test that the ratio is the same all along the record."""

import numpy as np
from scipy.special import betainc

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.inference.sandwich import (
    FEWEST_BLOCKS,
    Errors,
    degrees_of_freedom,
    merged,
)
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.terms import Terms

_MOST_WAVES = 3  # three half-waves of a cosine hold most of any drift or step
_BLOCKS_PER_PATTERN = 4


def constancy_pvalue(terms: Terms, ratio: Floats, errors: Errors) -> Floats:
    """Test that each ratio is constant along the record, and return the p-values.

    Hotelling's test takes the residuals' sums under slow cosines, which show a drift or
    a step, and under equal weights, which show a wrong baseline. It compares them with
    the scatter between blocks of rows, and gives NaN if there are too few blocks.
    """
    blocks, coefficients = terms.blocks, residual_coefficients(ratio)
    # Use merged blocks only if many remain. If few do, what made them correlated may
    # be the very drift that is tested for.
    dof = degrees_of_freedom(errors.shares, errors.leverage, errors.span)
    span = errors.span if dof.min() > FEWEST_BLOCKS else 1
    dof = degrees_of_freedom(errors.shares, errors.leverage, span)

    # A blank's error is one more draw, which shifts the signal in all rows at once.
    shift = np.sqrt(terms.blank.variance(coefficients)) if terms.blank else 0
    shifted = shift * blocks.instrument @ errors.inverse.T
    influence = np.vstack([errors.influence, shifted.sum(axis=0)])

    def score(sums: Floats, response: Floats) -> Floats:
        """Return each block's residual, less the part due to the ratio's own error.

        ``sums`` holds the columns' sums by block. One more entry is appended for the
        blank's error, whose effect on each block is ``response``.
        """
        values = np.append(sums @ coefficients, response.sum())
        values -= influence @ sums[:, :-1].sum(axis=0)
        size = np.sum(np.abs(sums) @ np.abs(coefficients))
        values[:-1] *= np.abs(values[:-1]).sum() > DUST * size
        return np.append(merged(values[:-1], span), values[-1])

    p_values = np.full(len(ratio), np.nan)
    for j in np.flatnonzero((dof >= 1) & np.isfinite(errors.variance)):
        room = max(1, int((dof[j] + 1) // _BLOCKS_PER_PATTERN))
        with_zero = terms.center is None and not terms.exact and room > 1
        # Time runs with the information, so that a short pulse is tested in full.
        time = np.cumsum(errors.shares[:, j]) - errors.shares[:, j] / 2
        orders = 1 + np.arange(min(_MOST_WAVES, room - with_zero))
        own = errors.inverse[j] @ blocks.cross
        scores = [
            score(wave[:, np.newaxis] * own, wave * shifted[:, j])
            for wave in np.cos(np.pi * np.outer(orders, time))
        ]
        if with_zero:
            scores.append(score(blocks.level, shift * blocks.weight))
        p_values[j] = _hotelling(np.transpose(scores))
    return p_values


def _hotelling(scores: Floats) -> float:
    """Return Hotelling's p-value for all columns of ``scores`` having a mean of zero.

    The last row is no observation: it only adds to the columns' covariance.
    """
    n_blocks = len(scores) - 1
    scores = scores[:, scores[:-1].any(axis=0)]
    if not scores.size:
        return 1.0
    scores = divide(scores, np.linalg.norm(scores, axis=0))
    observed = np.append(np.ones(n_blocks), 0)
    fit, _, rank, _ = np.linalg.lstsq(scores, observed, rcond=1e-7)
    unexplained = np.clip(1 - observed @ scores @ fit / n_blocks, 0, 1)
    return float(betainc((n_blocks - rank) / 2, rank / 2, unexplained))
