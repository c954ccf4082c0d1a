"""The mathematics: NumPy and SciPy only, no validation and no warnings.

The model is ``d = f + noise`` and ``s = r f + noise``. These words keep one meaning
throughout:

reference, signal
    The denominator d and the numerator s. There may be k references.
f, latent
    The unknown source that both follow, and an estimate of it.
record
    The rows of one signal and its references, in time order. Its columns z are the
    references and then the signal, in an array of shape (k + 1, rows).
residual
    ``s - r d``, which is pure noise at the true ratio r.
step
    A row less the row before it. Steps of a smooth f are nearly all noise.
memory
    Correlation of the noise from row to row.
instrument
    A stand-in u for f that is free of its own row's noise. Every estimator is
    ``Σ w u s / Σ w u d`` for some u and row weights w. The denominator is called D.
terms, block
    Those two sums, kept by blocks of consecutive rows. The scatter between the blocks
    gives the errors.
guard
    The test that D stands clear of its own noise.
band
    A range of frequencies in a record's cosine transform.
bracket
    Frisch's bounds: the range of ratios that remains when it is unknown which channel
    holds the noise.
route
    One way to fit a record: by rows, by bands or by the bounds alone.
cell
    Consecutive rows of a long record, of which only the mean is kept.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

ROUNDING = 1e-13  # relative: what a few operations on float64 can leave of a zero
DUST = 1e-10  # the same, after sums over many rows
ENOUGH_ROWS = 2**12  # as a sample to choose a scale by; so many also fit in cache
LONGEST_DOT = 2**13  # BLAS starts threads for longer products, at a loss


def divide(top: Floats | float, bottom: Floats | float) -> Floats:
    """Return ``top / bottom``, and 0 where ``bottom`` is 0."""
    divisor = np.asarray(bottom)
    if not (divisor.item() if divisor.size == 1 else divisor.all()):
        divisor = np.where(divisor == 0, np.inf, divisor)
    quotient: Floats = top / divisor
    return quotient


def dot(left: Floats, right: Floats) -> Floats:
    """Sum products along the last axis."""
    if left.shape[-1] <= LONGEST_DOT:
        return np.asarray(np.vecdot(left, right))
    return np.asarray(np.einsum("...n,...n->...", left, right))


def products(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right.T`` for a few long rows, as `dot` does."""
    return dot(left[:, np.newaxis], right)


def center_rows(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return ``values`` less their weighted means along the last axis, and those."""
    means: Floats = np.asarray(dot(values, weight) / weight.sum())
    return values - means[..., np.newaxis], means


def differences(values: Floats) -> Floats:
    """Return each row less the one before: `np.diff`, without its overhead."""
    return values[..., 1:] - values[..., :-1]
