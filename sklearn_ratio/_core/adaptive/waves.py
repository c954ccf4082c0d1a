"""Predict a row from the oscillation around it, which a mean would average away."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklearn_ratio._core import Floats, divide

# The lags to use, and the rows on each side that measure their correlations. A short
# window follows a changing frequency, and a long one measures a steady one better.
_FILTERS = ((3, 10), (8, 48), (24, 1024))


def wave_predictors(values: Floats) -> list[Floats]:
    """Return filters matched to the local autocorrelation of centred ``values``.

    A wave repeats, so the rows k before and after count with the correlation at lag
    k. The row that is predicted is left out, of that correlation too.
    """
    n_rows = len(values)
    filters = [(n, reach) for n, reach in _FILTERS if n <= n_rows / 4]
    if not filters:
        return []
    most = filters[-1][0]
    padded = np.pad(values, most)

    def around(terms: Floats, reach: int) -> Floats:
        size = 2 * reach + 1
        return np.asarray(size * uniform_filter1d(terms, size, mode="constant"))

    predictors = []
    for n_lags, reach in filters:
        energy = around(values**2, reach) - values**2
        # Rounding leaves dust where there is nothing, which must not be scaled up.
        unit = divide(1.0, energy + 1e-6 * energy.mean())
        total, gain = np.zeros(n_rows), np.ones(n_rows)
        for lag in range(1, n_lags + 1):
            both = padded[most - lag :][:n_rows] + padded[most + lag :][:n_rows]
            products = values * both  # each pair of rows appears twice
            correlation = (around(products, reach) / 2 - products) * unit
            total += correlation * both
            gain += 2 * correlation**2
        predictors.append(total / gain)
    return predictors
