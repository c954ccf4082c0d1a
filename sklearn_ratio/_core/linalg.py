"""Products of long rows, and stacks of small matrices.

Most of the matrices are 1 by 1, where calling LAPACK would be all the cost.
"""

import numpy as np

from sklearn_ratio._core import DUST, ROUNDING, Floats

LONGEST_DOT = 2**13  # BLAS starts threads for longer products, at a loss
_ONES = np.ones(LONGEST_DOT)


def divide(top: Floats | float, bottom: Floats | float) -> Floats:
    """Return ``top / bottom``, and 0 where ``bottom`` is 0."""
    divisor = np.asarray(bottom)
    if not (divisor.item() if divisor.size == 1 else divisor.all()):
        divisor = np.where(divisor == 0, np.inf, divisor)
    quotient: Floats = top / divisor
    return quotient


def dot(left: Floats, right: Floats) -> Floats:
    """Return dot products along the last axis, without starting BLAS's threads."""
    if left.shape[-1] <= LONGEST_DOT:
        return np.asarray(np.vecdot(left, right))
    return np.asarray(np.einsum("...n,...n->...", left, right))


def products(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right.T`` for a few long rows, without BLAS's threads."""
    return dot(left[:, np.newaxis], right)


def run_sums(values: Floats, length: int) -> Floats:
    """Sum the last axis in consecutive blocks of ``length``, dropping any remainder."""
    whole = values[..., : values.shape[-1] // length * length]
    ones = _ONES[:length] if length <= LONGEST_DOT else np.ones(length)
    sums: Floats = whole.reshape(*values.shape[:-1], -1, length) @ ones
    return sums


def center_rows(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Subtract the weighted mean along the last axis; return (deviations, means)."""
    means: Floats = np.asarray(dot(values, weight) / weight.sum())
    return values - means[..., np.newaxis], means


def differences(values: Floats) -> Floats:
    """Return first differences along the last axis, faster than `np.diff` does."""
    return values[..., 1:] - values[..., :-1]


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues and the eigenvectors of the symmetric part."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0], np.ones_like(matrix)
    values, vectors = np.linalg.eigh((matrix + matrix.mT) / 2)
    return values, vectors


def whitener(gram: Floats) -> Floats:
    """Return a whitening matrix W for a cross-product matrix: ``Wᵀ gram W = I``.

    If ``gram`` is singular, W has a column of zeros for each missing dimension.
    """
    unit = divide(1.0, np.sqrt(np.abs(gram.diagonal(0, -2, -1))))[..., np.newaxis]
    if gram.shape[-1] == 1:
        return unit
    values, vectors = eigh(unit * gram * unit.mT)
    values = np.where(values > ROUNDING * values[..., -1:], values, 0)
    return unit * divide(vectors, np.sqrt(values)[..., np.newaxis, :])


def solve(matrix: Floats, right: Floats, whiten: Floats) -> Floats:
    """Solve ``matrix @ x = right`` for x, which is 0 along any singular direction.

    ``whiten`` is a whitening matrix of the regressors, from `whitener`. It makes the
    test for singularity independent of their units.
    """
    if matrix.shape[-1] == 1:
        return divide(right, matrix)
    inverse = np.linalg.pinv(whiten.mT @ matrix @ whiten, rcond=ROUNDING)
    solution: Floats = whiten @ inverse @ (whiten.mT @ right)
    return solution


def pseudo_inverse(gram: Floats) -> Floats:
    """Return a pseudo-inverse of a cross-product matrix, for columns in any units."""
    unit = divide(1.0, np.sqrt(np.abs(gram.diagonal())))
    scale = np.outer(unit, unit)
    return np.asarray(scale * np.linalg.pinv(gram * scale, DUST, hermitian=True))


def quadratic_forms(matrix: Floats, directions: Floats) -> Floats:
    """Return ``xᵀ matrix x`` for each column x of ``directions``."""
    if matrix.shape[-1] == 1:
        each = directions[..., 0, :]
        return matrix[..., 0] * each * each  # in this order, against overflow
    forms: Floats = np.vecdot(directions.mT, (matrix @ directions).mT)
    return forms


def slopes(instruments: Floats, columns: Floats, weight: Floats | float) -> Floats:
    """Return instrumental-variable slopes of ``columns[-1]`` on ``columns[:-1]``.

    Both arrays have the shape (variables, rows). With ``columns[:-1]`` as the
    ``instruments``, this is weighted least squares.
    """
    cross = products(instruments * weight, columns)
    whiten = whitener(products(columns[:-1] * weight, columns[:-1]))
    return solve(cross[:, :-1], cross[:, -1:], whiten)[:, 0]
