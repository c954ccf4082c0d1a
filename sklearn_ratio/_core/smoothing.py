"""Predict each row from the rows around it, at whatever scales predict best.

The predictors are means over nested windows that leave the row out, and the parts of
their differences that stand clear of the noise. The means make up any smooth or
oscillating filter. The clear parts follow peaks and steps, and are zero on a blank.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Floats, divide

_REACHES = np.array([1, 2, 3, 5, 10, 24, 64, 256, 1024, 4096])  # rows on each side
_CLEAR = 4.5  # times the median size of a difference: 3 standard deviations
_PENALTY = 12.0  # a chi-square of 6, twice: rows predict each other both ways
_CHUNK_SIZE = 2**12
_SAMPLE_SIZE = 2**11


@dataclass(frozen=True)
class Smooth:
    """A prediction for every row that does not rest on the row's own noise."""

    values: Floats
    width: float  # how many rows are averaged, where nothing stands out
    error: float  # of the values there, for a spread of 1
    n_predictors: int


class _Windows:
    """Means over the rows more than ``gap`` and at most ``gap + reach`` away."""

    def __init__(self, values: Floats, gap: int) -> None:
        # Wider windows would hold nearly all other rows, and so betray the one left out.
        self.reaches = _REACHES[: max(1, np.sum(len(values) / 4 >= _REACHES + gap))]
        self.radii = gap + np.concatenate([[0], self.reaches])
        self.margin = self.radii[-1] + 1
        self.running = np.cumsum(np.pad(values, self.margin, mode="reflect"))

    def means(self, rows: slice) -> Floats:
        """Return the means at ``rows``, and a last row of zeros for the record's."""
        n_rows = len(self.running) - 2 * self.margin
        sums = np.empty((len(self.radii), len(range(n_rows)[rows])))
        for out, radius in zip(sums, self.radii, strict=True):
            after = self.running[self.margin + radius :][:n_rows]
            before = self.running[self.margin - radius - 1 :][:n_rows]
            np.subtract(after[rows], before[rows], out=out)
        means: Floats = sums[1:]
        means -= sums[0]
        means *= 0.5 / self.reaches[:, np.newaxis]
        return means

    def width(self, coefficients: Floats) -> float:
        """Return the length of a plain mean as noisy as this mix of the means."""
        taps = np.cumsum((coefficients / (2 * self.reaches))[::-1])[::-1]
        return float(divide(1.0, 2 * np.diff(self.reaches, prepend=0) @ taps**2))


def smooth(values: Floats, weight: Floats, spread: Floats, gap: int) -> Smooth:
    """Predict ``values``, whose noise goes as ``spread``, from rows beyond ``gap``."""
    n_rows = len(values)
    mean = values @ weight / weight.sum()
    values = values - mean
    windows = _Windows(values, gap)
    n_scales = len(windows.reaches)

    sample = slice(None, None, (n_rows // _SAMPLE_SIZE) | 1)
    sizes = np.abs(_details(windows.means(sample))) / spread[sample]
    middle = sizes.shape[1] // 2
    thresholds = _CLEAR * np.partition(sizes, middle)[:, middle, np.newaxis]

    def predictors(rows: slice) -> list[Floats]:
        means = windows.means(rows)
        details = _details(means)
        limit = thresholds * spread[rows]
        details *= np.abs(details) > limit
        return [means, details]

    chunks = [slice(i, i + _CHUNK_SIZE) for i in range(0, n_rows, _CHUNK_SIZE)]
    gram = np.zeros((2 * n_scales + 2,) * 2)
    for rows in chunks:
        table = np.vstack([np.ones_like(values[rows]), *predictors(rows), values[rows]])
        table *= np.sqrt(weight[rows])
        gram += table @ table.T
    coefficients = _forward_selection(gram, n_rows / (1 + gap))

    of_means, of_details = coefficients[1 : n_scales + 1], coefficients[n_scales + 1 :]
    fitted = np.empty(n_rows)
    for rows in chunks:
        means, details = predictors(rows)
        fitted[rows] = of_means @ means + of_details @ details
    fitted += mean + coefficients[0]
    width = min(windows.width(of_means) or n_rows, n_rows)
    misses = np.append(-coefficients, 1)
    error = float(
        np.sqrt(abs(misses @ gram @ misses) / (weight @ spread**2) / (1 + width))
    )
    return Smooth(fitted, float(width), error, int(np.count_nonzero(coefficients)))


def _details(means: Floats) -> Floats:
    """Return what each window's mean adds to that of the next wider one."""
    details = means.copy()
    details[:-1] -= means[1:]
    return details


def _forward_selection(gram: Floats, n_rows: float) -> Floats:
    """Regress the last column on the first and on each other one that pays its way."""
    unit = divide(1.0, np.sqrt(gram.diagonal()))
    gram = unit[:, np.newaxis] * gram * unit
    rest, chosen, best = gram.copy(), [], 0
    while True:
        chosen.append(best)
        rest -= np.outer(rest[best], rest[best]) / rest[best, best]
        novelty = rest.diagonal()[:-1]
        gains = divide(rest[-1, :-1] ** 2, np.where(novelty > 1e-9, novelty, 0))
        best = int(gains.argmax())
        unexplained = max(rest[-1, -1] - gains[best], 1e-9)
        if gains[best] * (n_rows - len(chosen) - 1) <= _PENALTY * unexplained:
            break
    coefficients = np.zeros(len(gram) - 1)
    coefficients[chosen] = np.linalg.solve(
        gram[np.ix_(chosen, chosen)], gram[chosen, -1]
    )
    return divide(coefficients * unit[:-1], unit[-1])
