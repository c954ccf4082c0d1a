"""How long the noise stays correlated."""

import numpy as np
from scipy import fft

from sklearn_ratio._core import Flags, Floats

_DETECTED, _FADED = 2.5, 1.5  # standard errors of an autocorrelation
_LONGEST = 0.1  # of the record: what lasts longer cannot be told from a drift


def autocorrelation(residual: Floats) -> Floats:
    """Return the correlation of standardised residuals at lags 1, 2, ... until it fades."""
    n_rows, energy = len(residual), residual @ residual
    most, products = int(_LONGEST * n_rows), residual[1:] * residual[:-1]
    # Larger than 1/√n where a few rows hold all the noise.
    error = np.sqrt(max(products @ products, energy**2 / n_rows))
    if most < 2 or abs(products.sum()) <= _DETECTED * error:
        return np.empty(0)
    size = fft.next_fast_len(n_rows + most, real=True)
    power = np.abs(fft.rfft(residual, size)) ** 2
    covariance: Floats = fft.irfft(power, size)[1 : most + 1]
    if covariance[0] < 0:
        return covariance[: _leading(np.abs(covariance) > _FADED * error)] / energy
    if (covariance > _FADED * error).all():
        # A drift's correlation falls in a straight line or slower. Noise is the rest.
        middle = most // 2 - 1
        slope = (covariance[-1] - covariance[middle]) / (most - 1 - middle)
        covariance -= covariance[-1] + slope * (np.arange(most) - (most - 1))
    return covariance[: _leading(covariance > _FADED * error)] / energy


def variance_factor(correlation: Floats, n_rows: float = np.inf) -> float:
    """Return the variance of a sum of ``n_rows`` rows, over that of independent ones."""
    taper = np.maximum(1 - np.arange(1, len(correlation) + 1) / n_rows, 0)
    return max(1.0, float(1 + 2 * taper @ correlation))


def _leading(flags: Flags) -> int:
    return int(np.append(flags, False).argmin())
