"""Predict each row from the rows around it, at whatever scales predict best.

The predictors are means over nested windows that leave the row out, and the parts of
their differences that stand clear of the noise. The means make up any smooth or
oscillating filter. The clear parts follow peaks and steps, and are zero on a blank.
Filters matched to the local autocorrelation follow a wave whose frequency changes.
Forward selection keeps the predictors that improve the fit enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from sklearn_ratio._core import DUST, ENOUGH_ROWS, Floats
from sklearn_ratio._core.linalg import center_rows, divide, dot

_REACHES = np.array([1, 2, 3, 5, 10, 24, 64, 256, 2048])  # rows on each side
# Of the record, to either side. A predictor that took in nearly all the other rows
# would reveal the row that is left out.
_FARTHEST = 0.25
_CLEAR = 4.5  # times the median size of a difference: 3 standard deviations
# The lags to use, and the rows on each side that measure their correlations. A short
# window follows a changing frequency, and a long one measures a steady one better.
_FILTERS = ((3, 10), (8, 48), (24, 1024))
_WORTH_WAVES = 0.01  # of f's variance: to find less would not help the ratio
# A chi-square of 6, doubled since each pair of rows is used in both directions.
_PENALTY = 12.0


@dataclass(frozen=True)
class Smooth:
    """A prediction for every row that does not rest on the row's own noise."""

    values: Floats
    width: float  # how many rows are averaged, where nothing stands out
    error: float  # the prediction's standard error there, for noise of variance 1
    n_predictors: int


def smooth(values: Floats, weight: Floats, spread: Floats) -> Smooth:
    """Smooth a series by predicting each value from the other rows only.

    ``spread`` is proportional to each row's noise standard deviation.
    """
    values, mean = center_rows(values, weight)
    fitted, width, n_predictors = _from_windows(values, weight, spread)
    # Waves can add no more of f than the windows have left unexplained.
    left = values - fitted
    may_help = dot(left * weight, left) > _WORTH_WAVES * dot(fitted * weight, fitted)
    if may_help and _has_waves(values, fitted, weight):
        fitted, n_waves = _with_waves(values, fitted, weight)
        n_predictors += 4 * n_waves  # each fits a correlation at several lags
    variance = weight @ (values - fitted) ** 2 / (weight @ spread**2)
    error = float(np.sqrt(variance / (1 + width)))
    return Smooth(fitted + mean, width, error, n_predictors)


class _NestedMeans:
    """Means over the rows up to each reach away, without the row itself."""

    def __init__(self, values: Floats) -> None:
        self.reaches = _REACHES[: max(1, np.sum(_FARTHEST * len(values) >= _REACHES))]
        self.margin = self.reaches[-1] + 1
        self.running = np.cumsum(np.pad(values, self.margin, mode="reflect"))

    def means(self, rows: slice, scales: slice = slice(None)) -> Floats:
        """Return leave-one-out moving averages at ``rows``, as (windows, rows).

        ``scales`` selects among the window widths, which run from narrow to wide.
        """
        n_rows, reaches = len(self.running) - 2 * self.margin, self.reaches[scales]
        sums = np.empty((1 + len(reaches), len(range(n_rows)[rows])))
        for out, reach in zip(sums, [0, *reaches], strict=True):
            after = self.running[self.margin + reach :][:n_rows]
            before = self.running[self.margin - reach - 1 :][:n_rows]
            np.subtract(after[rows], before[rows], out=out)
        means: Floats = sums[1:]
        means -= sums[0]
        means *= 0.5 / reaches[:, np.newaxis]
        return means

    def width(self, coefficients: Floats) -> float:
        """Return the effective number of rows in a weighted sum of moving averages.

        ``coefficients`` has a weight for each window width. A plain mean of that many
        rows would reduce white noise equally.
        """
        taps = np.cumsum((coefficients / (2 * self.reaches))[::-1])[::-1]
        return float(divide(1.0, 2 * np.diff(self.reaches, prepend=0) @ taps**2))


def _from_windows(
    values: Floats, weight: Floats, spread: Floats
) -> tuple[Floats, float, int]:
    """Predict each of ``values`` by regression on moving averages of its neighbours.

    Return the predictions, the effective number of rows averaged, and the number of
    regressors used. ``spread`` is proportional to each row's noise standard deviation.
    """
    n_rows, windows = len(values), _NestedMeans(values)
    sample = slice(None, None, (2 * n_rows // ENOUGH_ROWS) | 1)  # odd, against periods
    sizes = np.abs(_details(windows.means(sample))) / spread[sample]
    middle = sizes.shape[1] // 2
    thresholds = _CLEAR * np.partition(sizes, middle)[:, middle, np.newaxis]

    def predictors(rows: slice, scales: slice = slice(None)) -> list[Floats]:
        means = windows.means(rows, scales)
        details = _details(means)
        sizes = np.abs(details)
        sizes /= spread[rows]
        details[sizes <= thresholds[scales]] = 0
        return [means, details]

    # All predictors at once would not fit in cache, and few of them are chosen.
    chunks = [slice(i, i + ENOUGH_ROWS) for i in range(0, n_rows, ENOUGH_ROWS)]
    grams = [
        _gram_matrix(predictors(rows), values[rows], weight[rows]) for rows in chunks
    ]
    coefficients = _forward_selection(np.sum(grams, axis=0), n_rows)
    of_means, of_details = coefficients[1:].reshape(2, -1)
    fitted = np.full(n_rows, coefficients[0])
    for j in np.flatnonzero(of_means):
        fitted += of_means[j] * windows.means(slice(None), slice(j, j + 1))[0]
    for j in np.flatnonzero(of_details):
        fitted += of_details[j] * predictors(slice(None), slice(j, j + 2))[1][0]
    width = min(windows.width(of_means) or n_rows, n_rows)
    return fitted, float(width), 1 + int(np.count_nonzero(coefficients[1:]))


def _details(means: Floats) -> Floats:
    """Return each moving average less the next wider average, as in wavelets.

    ``means`` is (windows, rows), from narrow to wide. The widest is returned unchanged.
    """
    details = np.empty_like(means)
    np.subtract(means[:-1], means[1:], out=details[:-1])
    details[-1] = means[-1]
    return details


def _has_waves(values: Floats, fitted: Floats, weight: Floats) -> bool:
    """Tell whether predictors for oscillations might improve the smooth ``fitted``.

    This is always True for a short series. For a long series they are tried on a
    sample.
    """
    if len(values) <= 2 * ENOUGH_ROWS:
        return True
    runs = np.arange(ENOUGH_ROWS).reshape(8, -1)
    skips = np.linspace(0, len(values) - ENOUGH_ROWS, len(runs), dtype=np.intp)
    rows = (runs + skips[:, np.newaxis]).ravel()
    return _with_waves(values[rows], fitted[rows], weight[rows])[1] > 0


def _with_waves(values: Floats, fitted: Floats, weight: Floats) -> tuple[Floats, int]:
    """Improve the prediction ``fitted`` of ``values`` with filters for oscillations.

    Return the new prediction, and the number of filters that helped and were used.
    """
    predictors = [fitted, *_wave_predictors(values)]
    gram = _gram_matrix(predictors, values, weight)
    # A negative coefficient could rebuild the left-out row from sums that lack it.
    coefficients = _forward_selection(gram, len(values), n_forced=2, positive=True)
    n_waves = int(np.count_nonzero(coefficients[2:]))
    if n_waves:
        fitted = coefficients[0] + coefficients[1:] @ predictors
    return fitted, n_waves


def _wave_predictors(values: Floats) -> list[Floats]:
    """Return up to three leave-one-out predictions of a centred, oscillating series.

    Each weights the values k rows before and after by the local autocorrelation at lag
    k, for its own number of lags. The predicted row is left out of that correlation
    too.
    """
    n_rows = len(values)
    filters = [(n, reach) for n, reach in _FILTERS if n <= _FARTHEST * n_rows]
    if not filters:
        return []
    most = filters[-1][0]
    shifted = sliding_window_view(np.pad(values, most), n_rows)
    # Several lags at once spare a short record many calls.
    at_once = math.ceil(ENOUGH_ROWS / n_rows)

    def around(terms: Floats, reach: int) -> Floats:
        size = 2 * reach + 1
        return np.asarray(size * uniform_filter1d(terms, size, mode="constant"))

    predictors = []
    for n_lags, reach in filters:
        energy = around(values**2, reach) - values**2
        # Rounding leaves dust where there is nothing, which must not be scaled up.
        unit = divide(1.0, energy + 1e-6 * energy.mean())
        total, gain = np.zeros(n_rows), np.ones(n_rows)
        for first in range(1, n_lags + 1, at_once):
            lags = np.arange(first, min(first + at_once, n_lags + 1))
            both = shifted[most - lags] + shifted[most + lags]
            products = values * both  # each pair of rows appears twice
            correlation = (around(products, reach) / 2 - products) * unit
            total += np.einsum("ln,ln->n", correlation, both)
            gain += 2 * np.einsum("ln,ln->n", correlation, correlation)
        predictors.append(total / gain)
    return predictors


def _gram_matrix(
    predictors: Sequence[Floats], target: Floats, weight: Floats
) -> Floats:
    """Return the weighted cross-product matrix of (ones, *predictors, target)."""
    table: Floats = np.vstack([np.ones_like(target), *predictors, target])
    table *= np.sqrt(weight)
    return table @ table.T


def _forward_selection(
    gram: Floats, n_rows: float, *, n_forced: int = 1, positive: bool = False
) -> Floats:
    """Return forward stepwise regression coefficients, with 0 for unused predictors.

    ``gram`` is the cross-product matrix of the predictors and then the target. The
    first ``n_forced`` predictors always enter. With ``positive``, another may enter
    only with a positive coefficient.
    """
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
