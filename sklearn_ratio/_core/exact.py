"""Columns of X that have no noise, such as a flag for each run.

They are taken out of the other channels first, as the mean is for an intercept. By the
Frisch-Waugh-Lovell theorem, what is left has the same ratio. The exact columns' own
coefficients then follow by least squares on the residual.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide, pseudo_inverse


@dataclass(frozen=True)
class ExactTerms:
    """The least-squares fit of each other column to the exact ones, block by block.

    Of its q coefficients, the last is the intercept if there is one.
    """

    loadings: Floats  # (q, k + 1): the coefficients for each reference and the signal
    influence: Floats  # (blocks, q, k + 1): each block's part in their errors
    shares: Floats  # (blocks, q): each block's part in their information
    leverage: Floats  # (blocks, q): the part of that influence which the fit removes
    level_leverage: Floats  # (blocks,): the same for a plain sum of residuals

    @classmethod
    def of(
        cls,
        gram: Floats,
        cross: Floats,
        level: Floats,
        weight: Floats,
        origin: Floats | None,
    ) -> ExactTerms:
        """Regress the noisy columns c on the noise-free columns z, from block sums.

        By block of rows, ``gram`` is ``Σ w z zᵀ``, ``cross`` is ``Σ w z cᵀ``, ``level``
        is ``Σ w z`` and ``weight`` is ``Σ w``. With an intercept, z ends in a column of
        ones, and ``origin`` was subtracted from the rest of z and then from c.
        """
        inverse = design_inverse(gram.sum(axis=0), origin is not None)
        slopes = inverse @ cross.sum(axis=0)
        effects, loadings = inverse.copy(), slopes.copy()
        if origin is not None:
            of_exact, of_others = np.split(origin, [len(inverse) - 1])
            effects[-1] -= of_exact @ inverse[:-1]
            loadings[-1] += of_others - of_exact @ slopes[:-1]
        weighted = effects @ gram
        information = np.vecdot(weighted, effects)
        return cls(
            loadings=loadings,
            influence=effects @ cross - weighted @ slopes,
            shares=divide(information, information.sum(axis=0)),
            leverage=divide(np.vecdot(weighted @ inverse, weighted), information),
            level_leverage=divide(np.vecdot(level @ inverse, level), weight),
        )


def design_inverse(gram: Floats, intercept: bool) -> Floats:
    """Return a pseudo-inverse of a design matrix's cross-products, ``gram``.

    With an ``intercept``, the last column is the constant. If the columns are
    collinear, as one-hot flags then are, the intercept gets the overall mean and the
    flags get the deviations from that mean.
    """
    if not intercept:
        return pseudo_inverse(gram)
    total = gram[-1, -1]
    centering = np.eye(len(gram))[:-1]
    centering[:, -1] = -gram[:-1, -1] / total
    inverse = centering.T @ pseudo_inverse(centering @ gram @ centering.T) @ centering
    inverse[-1, -1] += 1 / total
    return np.asarray(inverse)


def distinct_values(
    column: NDArray[np.generic], earlier: Floats | None = None
) -> Floats:
    """Return up to three distinct values, counting those found ``earlier``.

    That is enough to tell an indicator column from a measurement.
    """
    found = [] if earlier is None else list(earlier)
    for rows in (column[:3], column):  # the first rows settle it for most readings
        for value in found:
            rows = rows[rows != value]
        while len(rows) and len(found) <= 2:
            found.append(rows[0])
            rows = rows[rows != rows[0]]
        if len(found) > 2:
            break
    return np.array(found, dtype=np.float64)


def exact_columns(
    named: Flags, n_values: list[int], may_be: Flags | bool = True
) -> Flags:
    """Flag the columns of X to treat as noise-free, leaving one as the reference.

    These are the columns that the user ``named``, and any that ``may_be`` allows whose
    count of distinct values, ``n_values``, is at most 2. If all columns were named, the
    column with the most values is left unflagged.
    """
    flagged = named | (np.array(n_values) <= 2)
    if not flagged.all():
        return np.asarray(named | flagged & may_be)
    if named.all():
        return np.asarray(np.arange(len(named)) != np.argmax(n_values))
    return named
