"""The noise in a residual: its power at each frequency, and how it varies by row."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.bands.spectrum import NARROWEST, restore, transform
from sklearn_ratio._core.stats import effective_count

_SLOW_BINS = 64  # the frequencies that show whether the noise wanders
_MOST_LEVERAGE = 0.9  # leverages are approximate, so none may claim all the noise

# Spectra of white noise plus a wander: where that starts, and where it levels off.
_CORNERS, _PLATEAUS = np.transpose(
    [(0, 0)]
    + [(c, p) for c in 2.0 ** np.arange(1, 9) for p in (0, 2, 4, 8, 16, 32) if p < c]
)[..., np.newaxis]


def cosine_waves(series: Floats) -> Floats:
    """Return the cosine transform less the mean. It nearly decorrelates any noise."""
    return transform(series)[..., 1:]


def kept_noise(patterns: Floats) -> Floats:
    """Return the part of each entry's noise that is left by fitting ``patterns``."""
    shares = divide(patterns**2, np.vecdot(patterns, patterns)[:, np.newaxis])
    kept: Floats = 1 - np.minimum(shares.sum(axis=0), _MOST_LEVERAGE)
    return kept


def near_sums(values: Floats) -> Floats:
    """Sum over about an octave around each frequency."""
    bins: NDArray[np.intp] = np.arange(1, len(values) + 1)
    low = np.maximum(2 * bins // 3 - NARROWEST, 0)
    high = np.minimum(3 * bins // 2 + NARROWEST, len(bins))
    beyond = np.append(_sums_beyond(values), 0)
    return np.asarray(beyond[low] - beyond[high])


def _sums_beyond(values: Floats) -> Floats:
    """Sum from the fast end, which keeps a steep spectrum's small values exact."""
    return np.cumsum(values[::-1])[::-1]


def noise_power(periodogram: Floats, kept: Floats) -> Floats:
    """Smooth the periodogram of a residual that has ``kept`` part of its noise.

    The slowest waves are too few to measure, and the fit takes most of them. Their
    shape is an average of wandering spectra, weighted by Whittle's likelihood.
    """
    slow = slice(_SLOW_BINS)
    bins = np.arange(1, len(kept[slow]) + 1)
    shapes = 1 + _CORNERS**2 / (bins**2 + _PLATEAUS**2)
    log_shapes, count = np.log(shapes), kept[slow].sum()
    scales = (periodogram[slow] / shapes).sum(axis=1)
    likelihood = -(count * np.log(scales) + log_shapes @ kept[slow]) / 2
    log_shape = softmax(likelihood) @ log_shapes
    shape = np.exp(np.pad(log_shape, (0, len(kept) - len(bins)), mode="edge"))
    near = shape * near_sums(periodogram / shape) / near_sums(kept)
    # The fit leaves nothing slow of noise that lies under one short pulse.
    return np.asarray(np.maximum(near, _sums_beyond(periodogram) / _sums_beyond(kept)))


def noise_growth(
    whitened: Floats, instrument: Floats, kept: Floats
) -> tuple[float, float]:
    """Return how much more noise the rows that count have, and on how many rows.

    This is White's sandwich variance over the usual one, from ``whitened`` waves.
    """
    squares = restore(np.append(0, whitened)) ** 2 / kept
    parts = instrument**2 * squares
    growth = float(divide(parts.sum(), instrument @ instrument * squares.mean()))
    # Satterthwaite's factor is 3. It is 2 here, since few rows look too much alike.
    n_rows = 2 * float(effective_count(parts)) - 1
    return max(growth, 1), max(n_rows, 1)
