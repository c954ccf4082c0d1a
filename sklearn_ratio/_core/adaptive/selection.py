"""Forward selection: least squares on the predictors that improve the fit enough."""

from collections.abc import Sequence

import numpy as np

from sklearn_ratio._core import DUST, Floats, divide

# A chi-square of 6, doubled since each pair of rows is used in both directions.
_PENALTY = 12.0


def gram_matrix(predictors: Sequence[Floats], target: Floats, weight: Floats) -> Floats:
    """Return the weighted products of a constant, ``predictors`` and ``target``."""
    table: Floats = np.vstack([np.ones_like(target), *predictors, target])
    table *= np.sqrt(weight)
    return table @ table.T


def forward_selection(
    gram: Floats, n_rows: float, *, n_forced: int = 1, positive: bool = False
) -> Floats:
    """Regress the last column on the first ``n_forced``, and on others that help."""
    unit = divide(1.0, np.sqrt(gram.diagonal()))
    gram = unit[:, np.newaxis] * gram * unit
    rest, chosen = gram.copy(), []

    def take(column: int) -> None:
        if rest[column, column] > DUST:
            chosen.append(column)
            rest[:] -= np.outer(rest[column], rest[column] / rest[column, column])

    for column in range(n_forced):
        take(column)
    while True:
        novelty = rest.diagonal()[:-1]
        gains = rest[-1, :-1] ** 2 / np.where(novelty > DUST, novelty, np.inf)
        if positive:
            gains[rest[-1, :-1] < 0] = 0
        best = int(gains.argmax())
        unexplained = max(rest[-1, -1] - gains[best], DUST)
        if not gains[best] * (n_rows - len(chosen) - 1) > _PENALTY * unexplained:
            break
        take(best)
    coefficients = np.zeros(len(gram) - 1)
    coefficients[chosen] = np.linalg.solve(gram[chosen][:, chosen], gram[chosen, -1])
    return divide(coefficients * unit[:-1], unit[-1])
