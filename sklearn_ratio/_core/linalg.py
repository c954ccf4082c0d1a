"""Stacks of small matrices. Most are 1 by 1, where calling LAPACK is all the cost."""

import numpy as np

from sklearn_ratio._core import ROUNDING, Floats, divide, products


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues and the eigenvectors of the symmetric part."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0], np.ones_like(matrix)
    values, vectors = np.linalg.eigh((matrix + matrix.mT) / 2)
    return values, vectors


def whitener(gram: Floats) -> Floats:
    """Return W with ``Wᵀ gram W = I``, but for a zero column for each lost rank."""
    unit = divide(1.0, np.sqrt(np.abs(gram.diagonal(0, -2, -1))))[..., np.newaxis]
    if gram.shape[-1] == 1:
        return unit
    values, vectors = eigh(unit * gram * unit.mT)
    values = np.where(values > ROUNDING * values[..., -1:], values, 0)
    return unit * divide(vectors, np.sqrt(values)[..., np.newaxis, :])


def solve(matrix: Floats, right: Floats, whiten: Floats) -> Floats:
    """Solve ``matrix @ x = right`` whatever the columns' units; 0 where singular."""
    if matrix.shape[-1] == 1:
        return divide(right, matrix)
    inverse = np.linalg.pinv(whiten.mT @ matrix @ whiten, rcond=ROUNDING)
    solution: Floats = whiten @ inverse @ (whiten.mT @ right)
    return solution


def quadratic_forms(matrix: Floats, directions: Floats) -> Floats:
    """Return ``xᵀ matrix x`` for each column x of ``directions``."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] * directions[..., 0] * directions[..., 0]  # no overflow
    forms: Floats = np.vecdot(directions.mT, (matrix @ directions).mT)
    return forms


def slopes(instruments: Floats, columns: Floats, weight: Floats | float) -> Floats:
    """Regress the last of ``columns`` on the others, by instrumental variables.

    With those others as the ``instruments``, this is least squares.
    """
    cross = products(instruments * weight, columns)
    whiten = whitener(products(columns[:-1] * weight, columns[:-1]))
    return solve(cross[:, :-1], cross[:, -1:], whiten)[:, 0]
