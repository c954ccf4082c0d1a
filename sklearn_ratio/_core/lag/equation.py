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
from scipy.signal import fftconvolve
from scipy.special import ndtri, stdtrit

from sklearn_ratio._core import ROUNDING, Floats, divide
from sklearn_ratio._core.lag.residual import (
    cosine_waves,
    kept_noise,
    near_sums,
    noise_growth,
    noise_power,
)

FEWEST_PAIRS = 8  # the fit has three parameters, and the noise needs the rest
MOST_STEPS = 8  # of Newton's method
SETTLED = 0.1  # of a standard error
_LEAST_STRENGTH = 4.0  # a search over lags and filters finds nearly this in noise


@dataclass(frozen=True)
class Filter:
    """The derivative of a Gaussian of ``width`` rows, as an antisymmetric matrix."""

    width: float
    differenced: bool  # between the channels' differences, which hold less drift

    def __call__(self, series: Floats) -> Floats:
        """Filter each of ``series``, of shape (series, rows)."""
        series = np.diff(series) if self.differenced else series
        reach = min(int(4 * self.width), series.shape[1] - 1)
        lags = np.arange(-reach, reach + 1)[np.newaxis] / self.width
        kernel = lags * np.exp(-(lags**2) / 2)
        result = _centered(fftconvolve(_centered(series), kernel, "same", axes=1))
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
        """Whether the rows show an offset at all."""
        return self.strength > _LEAST_STRENGTH


NO_STEP = Step(shift=0.0, stderr=np.inf, strength=0.0, misfit=np.inf, dof=1, ratio=1)


def filters(n_rows: int) -> list[Filter]:
    """Return a filter of each kind for each octave of frequency."""
    widths = 2.0 ** np.arange(-1, np.log2(max(n_rows, 1) / 4))
    return [Filter(width, kind) for width in widths for kind in (False, True)]


def widening(dof: float) -> float:
    """Return Student's quantile of a 95% interval over the normal one."""
    return float(stdtrit(dof, 0.975) / ndtri(0.975))


def newton_step(rows: Floats, derivative: Filter) -> Step:
    """Linearise the equation; ``rows`` are d, s and the rate of change of s with δ."""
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
    plain, of_rate, of_instrument, of_d = cosine_waves(
        np.array([s - ratio * d, rate, instrument, d])
    )
    # Far from the root, the step would add the rate's fast noise to the residual.
    frequency = np.pi * np.arange(1, len(d)) / len(d)
    residual = plain + shift * of_rate / (1 + (frequency * shift) ** 2)
    rounding = ROUNDING * s.var()
    kept = kept_noise(np.array([of_instrument, of_d]))
    power, count = noise_power(residual**2 + rounding, kept), near_sums(kept)
    growth, n_rows = noise_growth(
        residual / np.sqrt(power),
        instrument,
        kept_noise(np.array([rate, _centered(d)])),
    )

    parts = of_instrument**2 * power
    dof = parts.sum() / (parts @ (1 / count))
    # Only the noise in excess of the average rests on the few rows that count.
    error_dof = 1 / (1 / dof + (1 - 1 / growth) ** 2 / n_rows)
    # The slope responds to each channel's noise, which the residual's power bounds.
    responses = np.array([np.diff(instrument, prepend=0), filtered_rate / ratio])
    slope_variance = growth * (cosine_waves(responses) ** 2).sum(axis=0) @ power
    # The filter's ratio is rough, and its error must not pass for a wrong offset.
    in_band = near_sums(of_instrument**2 / count)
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
