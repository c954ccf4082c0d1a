"""The weight of each band, and whether the channels share a signal at all.

If the channels' noises are independent of each other, then under any weights w the
ratio lies between ``Σ w s d / Σ w d²`` and ``Σ w s² / Σ w s d`` (Frisch's bounds). For
signal power P and residual power V, the bracket plus the sampling error is narrowest
at ``w = max(P/V - cut, 0) / (P + V/2)`` for some cut. A cut of 0 is generalised least
squares.

Reference: Frisch (1934), "Statistical confluence analysis by means of complete
regression systems".
"""

import numpy as np
from scipy.special import stdtrit

from sklearn_ratio._core import ROUNDING, Floats, divide
from sklearn_ratio._core.bands.spectrum import Spectrum

_CUTS = np.append(0, 0.7 * 0.5 ** np.arange(16))  # times the best band's P/V
_N_TRIES = 4  # starts of the search, and steps from each
_FALSE_ALARM_RATE = 0.02  # of the slowest band; the k-th has 1/k² of it


def band_weights(spectrum: Spectrum) -> Floats:
    """Return the weights that give the narrowest interval, or 1s if there are none."""
    dd, ds, ss, count = spectrum.dd, spectrum.ds, spectrum.ss, spectrum.count
    # Weights found from few coefficients are noisy, which costs variance.
    inflation = (spectrum.noise_dof + 3) / np.maximum(spectrum.noise_dof - 2, 1)
    # The search has local optima: start at the slowest band and at the surest ones.
    critical = -stdtrit(spectrum.dof, _false_alarm_rates(spectrum) / 2)
    surest = np.argsort(relative_width(spectrum, critical), kind="stable")
    starts = np.append(0, surest[: _N_TRIES - 1])
    ratio, each = spectrum.own_ratio[starts, np.newaxis], np.arange(len(starts))
    for _ in range(_N_TRIES):
        noise = spectrum.residual_power(ratio)[:, np.newaxis]  # (starts, 1, bands)
        strength = np.maximum(divide((ratio * ds / count)[:, np.newaxis], noise), 0)
        cuts = _CUTS[:, np.newaxis] * strength.max(axis=-1, keepdims=True)
        weights = divide(np.maximum(strength - cuts, 0), (strength + 0.5) * noise)
        # From here, arrays are (starts, cuts), and errors are relative.
        of_d, shared, of_s = weights @ dd, weights @ ds, weights @ ss
        bracket = divide(of_d * of_s - shared**2, 2 * np.sqrt(of_d * of_s * shared**2))
        error = divide(np.sqrt((weights**2 * noise) @ (dd * inflation)), np.abs(shared))
        cost = np.where(shared == 0, np.inf, bracket + 2 * error)
        best = cost.argmin(axis=1)
        middle = np.sign(shared) * np.sqrt(divide(of_s, of_d))
        ratio = middle[each, best, np.newaxis]
    # A start that was picked from many bands may owe its promise to chance.
    start = np.argmin(cost[each, best] + (critical[starts] - 2) * error[each, best])
    chosen: Floats = weights[start, best[start]]
    if not chosen.any():
        return np.ones_like(chosen)
    # Scaled so that D is the energy of f in the bands that count.
    return np.asarray(chosen * (ds @ (chosen > 0)) / (ds @ chosen))


def relative_width(spectrum: Spectrum, critical: float | Floats) -> Floats:
    """Return half the width of each band's own interval, over its ratio."""
    unshared = 1 - spectrum.coherence**2
    reach = unshared / 2 + critical * np.sqrt(unshared / spectrum.dof)
    return np.asarray(reach / np.maximum(spectrum.coherence, ROUNDING))


def shared_strength(spectrum: Spectrum) -> float:
    """Return a number in [0, 1] that is above 1/2 if the channels share a signal.

    It is the `correlation_strength` of the band where that is greatest.
    """
    rates = _false_alarm_rates(spectrum)
    return float(correlation_strength(spectrum.coherence, spectrum.dof, rates).max())


def correlation_strength(
    coherence: Floats, dof: Floats | float, rate: Floats | float = _FALSE_ALARM_RATE
) -> Floats:
    """Return ``t / (t + critical)``: above 1/2 for a significant correlation."""
    t = coherence * np.sqrt(dof / np.maximum(1 - coherence**2, ROUNDING))
    return np.asarray(t / (t - stdtrit(dof, rate / 2)))


def _false_alarm_rates(spectrum: Spectrum) -> Floats:
    """Share the rate among the bands by Bonferroni's rule, in favour of slow ones."""
    return _FALSE_ALARM_RATE / np.arange(1.0, len(spectrum.dof) + 1) ** 2
