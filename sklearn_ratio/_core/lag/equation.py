"""The estimating equation ``dᵀ A s(δ) = 0`` for the offset δ, and its error.

A is an antisymmetric filter, a smoothed derivative, so ``xᵀ A x = 0`` for any x. The
equation thus holds at the true δ whatever the ratio, the zeros and the colour of each
channel's noise. Away from a record's ends its root is the peak of a generalised
cross-correlation. On an exponential a shift only rescales f, and every δ is a root.

Reference: Knapp and Carter (1976), "The generalized correlation method for
estimation of time delay".
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import ndtri, softmax

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.spectrum import NARROWEST, restore, transform
from sklearn_ratio._core.stats import DECISIVE, effective_count, student_critical

FEWEST_PAIRS = 8  # the fit has three parameters, and the noise needs the rest
MOST_STEPS = 8  # of Newton's method
SETTLED = 0.1  # of a standard error
_SLOW_BINS = 64  # the frequencies that show whether the noise wanders
_MOST_LEVERAGE = 0.9  # leverages are approximate, so none may claim all the noise

# Spectra of white noise plus a wander: where that starts, and where it levels off.
_CORNERS, _PLATEAUS = np.transpose(
    [(0, 0)]
    + [(c, p) for c in 2.0 ** np.arange(1, 9) for p in (0, 2, 4, 8, 16, 32) if p < c]
)[..., np.newaxis]


@dataclass(frozen=True)
class Filter:
    """The derivative of a Gaussian of ``width`` rows, as an antisymmetric matrix."""

    width: float
    differenced: bool  # between the channels' differences, which hold less drift

    def __call__(self, series: Floats) -> Floats:
        """Return the smoothed time derivative of each series, up to a factor.

        ``series`` and the result have the shape (series, rows). If ``differenced`` is
        set, it is the third derivative, which a drifting baseline affects less.
        """
        series = np.diff(series) if self.differenced else series
        reach = min(int(4 * self.width), series.shape[1] - 1)
        lags = np.arange(-reach, reach + 1)[np.newaxis] / self.width
        kernel = lags * np.exp(-(lags**2) / 2)
        smoothed = scipy.signal.fftconvolve(_centered(series), kernel, "same", axes=1)
        result = _centered(smoothed)
        return -np.diff(result, prepend=0, append=0) if self.differenced else result


@dataclass(frozen=True)
class Step:
    """Newton's step toward the root."""

    shift: float
    stderr: float  # widened for its own uncertainty, so that ±1.96 of it covers 95%
    strength: float  # the equation's slope in δ, in its standard errors
    misfit: float  # the residual's power in the filter's band
    dof: float  # of that power
    ratio: float  # at which the residual was taken
    middle: float = 0.0  # the row about which the evidence lies

    @property
    def is_clear(self) -> bool:
        """Whether the channels share enough changes for their offset to be measured."""
        return self.strength > DECISIVE  # noise nears it, over many lags and filters


NO_STEP = Step(shift=0.0, stderr=np.inf, strength=0.0, misfit=np.inf, dof=1, ratio=1)


def filters(n_rows: int) -> list[Filter]:
    """Return the smoothed-derivative filters to try on a record of ``n_rows``.

    Their widths double from half a row to under a quarter of the record. Each width
    comes twice: for the readings, and for their first differences.
    """
    widths = 2.0 ** np.arange(-1, np.log2(max(n_rows, 1) / 4))
    return [Filter(width, kind) for width in widths for kind in (False, True)]


def widening(dof: float) -> float:
    """Return Student's quantile of a 95% interval over the normal one."""
    return float(student_critical(dof, 0.95) / ndtri(0.975))


def newton_step(rows: Floats, derivative: Filter) -> Step:
    """Return one Newton correction to the time offset of two channels, with its error.

    ``rows``, (3, n), holds the fixed channel, the shifted one, and the latter's
    derivative by the offset. The goal is that the shifted channel be orthogonal to the
    fixed one's ``derivative``. Too few rows, or flat ones, give `NO_STEP`.
    """
    d, s, rate = rows
    if len(d) < FEWEST_PAIRS:
        return NO_STEP
    instrument, filtered, filtered_rate = derivative(rows)
    slope, agreement = instrument @ rate, instrument @ filtered
    if not (slope and agreement):
        return NO_STEP
    shift = -(instrument @ s) / slope
    # The geometric middle of the two regressions treats the channels alike.
    ratio = np.sign(agreement) * np.linalg.norm(filtered) / np.linalg.norm(instrument)
    plain, of_rate, of_instrument, of_d = _cosine_waves(
        np.array([s - ratio * d, rate, instrument, d])
    )
    # Far from the root, the step would add the rate's fast noise to the residual.
    frequency = np.pi * np.arange(1, len(d)) / len(d)
    residual = plain + shift * of_rate / (1 + (frequency * shift) ** 2)
    rounding = ROUNDING * s.var()
    kept = _kept_noise(np.array([of_instrument, of_d]))
    power, count = _noise_power(residual**2 + rounding, kept), _near_sums(kept)
    kept_by_row = _kept_noise(np.array([rate, _centered(d)]))
    growth, n_rows = _noise_growth(residual / np.sqrt(power), instrument, kept_by_row)

    parts = of_instrument**2 * power
    dof = parts.sum() / (parts @ (1 / count))
    # Only the noise in excess of the average rests on the few rows that count.
    error_dof = 1 / (1 / dof + (1 - 1 / growth) ** 2 / n_rows)
    # The slope responds to each channel's noise, which the residual's power bounds.
    responses = np.array([np.diff(instrument, prepend=0), filtered_rate / ratio])
    slope_variance = growth * (_cosine_waves(responses) ** 2).sum(axis=0) @ power
    # The filter's ratio is rough, and its error must not pass for a wrong offset.
    in_band = _near_sums(of_instrument**2 / count)
    residual -= divide(in_band @ (residual * of_d), in_band @ of_d**2) * of_d
    return Step(
        shift=shift,
        stderr=widening(error_dof) * np.sqrt(growth * parts.sum()) / abs(slope),
        strength=abs(slope) / np.sqrt(slope_variance),
        misfit=in_band @ (residual**2 + rounding) / (in_band @ kept),
        dof=dof,
        ratio=ratio,
        middle=np.arange(len(d)) @ (instrument * rate) / slope,
    )


def _centered(series: Floats) -> Floats:
    return np.asarray(series - series.mean(axis=-1, keepdims=True))


def _cosine_waves(series: Floats) -> Floats:
    """Return the cosine transform along the last axis, without its constant term.

    The coefficients of any stationary noise are nearly uncorrelated.
    """
    return transform(series)[..., 1:]


def _kept_noise(patterns: Floats) -> Floats:
    """Return the share of each point's noise that is left after a regression.

    That is 1 less its approximate leverage, for ``patterns`` of (regressors, points).
    """
    shares = divide(patterns**2, np.vecdot(patterns, patterns)[:, np.newaxis])
    kept: Floats = 1 - np.minimum(shares.sum(axis=0), _MOST_LEVERAGE)
    return kept


def _near_sums(values: Floats) -> Floats:
    """Return the running sum of a spectrum, over about an octave around each bin."""
    bins: NDArray[np.intp] = np.arange(1, len(values) + 1)
    low = np.maximum(2 * bins // 3 - NARROWEST, 0)
    high = np.minimum(3 * bins // 2 + NARROWEST, len(bins))
    beyond = np.append(_sums_beyond(values), 0)
    return np.asarray(beyond[low] - beyond[high])


def _sums_beyond(values: Floats) -> Floats:
    """Return reverse cumulative sums, which keep a spectrum's small values exact."""
    return np.cumsum(values[::-1])[::-1]


def _noise_power(periodogram: Floats, kept: Floats) -> Floats:
    """Estimate the noise power at each frequency, from a residual's ``periodogram``.

    ``kept`` is the share of each frequency's noise that the fit left in the residual.
    The lowest frequencies are too few to measure, so their shape is an average of
    spectra of white noise plus drift, weighted by Whittle's likelihood.
    """
    slow = slice(_SLOW_BINS)
    bins = np.arange(1, len(kept[slow]) + 1)
    shapes = 1 + _CORNERS**2 / (bins**2 + _PLATEAUS**2)
    log_shapes, count = np.log(shapes), kept[slow].sum()
    scales = (periodogram[slow] / shapes).sum(axis=1)
    likelihood = -(count * np.log(scales) + log_shapes @ kept[slow]) / 2
    log_shape = softmax(likelihood) @ log_shapes
    shape = np.exp(np.pad(log_shape, (0, len(kept) - len(bins)), mode="edge"))
    near = shape * _near_sums(periodogram / shape) / _near_sums(kept)
    # The fit leaves nothing slow of noise that lies under one short pulse.
    return np.asarray(np.maximum(near, _sums_beyond(periodogram) / _sums_beyond(kept)))


def _noise_growth(
    whitened: Floats, instrument: Floats, kept: Floats
) -> tuple[float, float]:
    """Return the variance's factor for heteroscedastic noise, and its effective rows.

    The factor, at least 1, is White's sandwich variance of ``instrument @ residual``
    over the usual one. ``whitened`` is the whitened residual's cosine transform, and
    ``kept`` is 1 less each row's leverage.
    """
    squares = restore(np.append(0, whitened)) ** 2 / kept
    parts = instrument**2 * squares
    growth = float(divide(parts.sum(), instrument @ instrument * squares.mean()))
    # Satterthwaite's factor is 3. It is 2 here, since few rows look too much alike.
    n_rows = 2 * float(effective_count(parts)) - 1
    return max(growth, 1), max(n_rows, 1)
