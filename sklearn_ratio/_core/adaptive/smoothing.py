"""Predict each row from the rows around it, at whatever scales predict best.

The predictors are means over nested windows that leave the row out, and the parts of
their differences that stand clear of the noise. The means make up any smooth or
oscillating filter. The clear parts follow peaks and steps, and are zero on a blank.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import ENOUGH_ROWS, Floats, center_rows, divide
from sklearn_ratio._core.adaptive.selection import forward_selection, gram_matrix
from sklearn_ratio._core.adaptive.waves import wave_predictors

_REACHES = np.array([1, 2, 3, 5, 10, 24, 64, 256, 2048])  # rows on each side
_CLEAR = 4.5  # times the median size of a difference: 3 standard deviations


@dataclass(frozen=True)
class Smooth:
    """A prediction for every row that does not rest on the row's own noise."""

    values: Floats
    width: float  # how many rows are averaged, where nothing stands out
    error: float  # the prediction's standard error there, for noise of variance 1
    n_predictors: int


class _NestedMeans:
    """Means over the rows up to each reach away, without the row itself."""

    def __init__(self, values: Floats) -> None:
        # The mean of nearly all other rows would reveal the row that is left out.
        self.reaches = _REACHES[: max(1, np.sum(len(values) / 4 >= _REACHES))]
        self.margin = self.reaches[-1] + 1
        self.running = np.cumsum(np.pad(values, self.margin, mode="reflect"))

    def means(self, rows: slice, scales: slice = slice(None)) -> Floats:
        """Return the means at ``rows``, from the narrowest window to the widest."""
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
        """Return the length of a plain mean as noisy as this mix of the means."""
        taps = np.cumsum((coefficients / (2 * self.reaches))[::-1])[::-1]
        return float(divide(1.0, 2 * np.diff(self.reaches, prepend=0) @ taps**2))


def smooth(values: Floats, weight: Floats, spread: Floats) -> Smooth:
    """Predict ``values``, whose noise goes as ``spread``, from the other rows."""
    values, mean = center_rows(values, weight)
    fitted, width, n_predictors = _from_windows(values, weight, spread)
    if _has_waves(values, fitted, weight):
        fitted, n_waves = _with_waves(values, fitted, weight)
        n_predictors += 4 * n_waves  # each fits a correlation at several lags
    variance = weight @ (values - fitted) ** 2 / (weight @ spread**2)
    error = float(np.sqrt(variance / (1 + width)))
    return Smooth(fitted + mean, width, error, n_predictors)


def _from_windows(
    values: Floats, weight: Floats, spread: Floats
) -> tuple[Floats, float, int]:
    n_rows, windows = len(values), _NestedMeans(values)
    sample = slice(None, None, (2 * n_rows // ENOUGH_ROWS) | 1)  # odd, against periods
    sizes = np.abs(_details(windows.means(sample))) / spread[sample]
    middle = sizes.shape[1] // 2
    thresholds = _CLEAR * np.partition(sizes, middle)[:, middle, np.newaxis]

    def predictors(rows: slice, scales: slice = slice(None)) -> list[Floats]:
        means = windows.means(rows, scales)
        details = _details(means)
        details *= np.abs(details) > thresholds[scales] * spread[rows]
        return [means, details]

    # All predictors at once would not fit in cache, and few of them are chosen.
    chunks = [slice(i, i + ENOUGH_ROWS) for i in range(0, n_rows, ENOUGH_ROWS)]
    grams = [
        gram_matrix(predictors(rows), values[rows], weight[rows]) for rows in chunks
    ]
    coefficients = forward_selection(np.sum(grams, axis=0), n_rows)
    of_means, of_details = coefficients[1:].reshape(2, -1)
    fitted = np.full(n_rows, coefficients[0])
    for j in np.flatnonzero(of_means):
        fitted += of_means[j] * windows.means(slice(None), slice(j, j + 1))[0]
    for j in np.flatnonzero(of_details):
        fitted += of_details[j] * predictors(slice(None), slice(j, j + 2))[1][0]
    width = min(windows.width(of_means) or n_rows, n_rows)
    return fitted, float(width), 1 + int(np.count_nonzero(coefficients[1:]))


def _has_waves(values: Floats, fitted: Floats, weight: Floats) -> bool:
    """Tell whether to try oscillating predictors. A long record tests a sample."""
    if len(values) <= 2 * ENOUGH_ROWS:
        return True
    runs = np.arange(ENOUGH_ROWS).reshape(8, -1)
    skips = np.linspace(0, len(values) - ENOUGH_ROWS, len(runs), dtype=np.intp)
    rows = (runs + skips[:, np.newaxis]).ravel()
    return _with_waves(values[rows], fitted[rows], weight[rows])[1] > 0


def _with_waves(values: Floats, fitted: Floats, weight: Floats) -> tuple[Floats, int]:
    predictors = [fitted, *wave_predictors(values)]
    gram = gram_matrix(predictors, values, weight)
    # A negative coefficient could rebuild the left-out row from sums that lack it.
    coefficients = forward_selection(gram, len(values), n_forced=2, positive=True)
    n_waves = int(np.count_nonzero(coefficients[2:]))
    if n_waves:
        fitted = coefficients[0] + coefficients[1:] @ predictors
    return fitted, n_waves


def _details(means: Floats) -> Floats:
    """Return what each window's mean adds to that of the next wider one."""
    details = np.empty_like(means)
    np.subtract(means[:-1], means[1:], out=details[:-1])
    details[-1] = means[-1]
    return details
