"""Two channels' powers in bands of frequency, from the cosine transform."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.linalg import divide

NARROWEST = 8  # coefficients in a band: fewer say too little about its noise
_SPLIT = 16.0  # the deviance that a split must gain: 3 parameters at p = 0.001
_CHANCE = 4.0  # how far two bands of 8 coefficients can differ in power by chance
_LEFT_BY_TAPER = 0.5  # of a band's power: with less, most of it is at the ends


def transform(values: Floats) -> Floats:
    """Return the orthonormal cosine transform along the last axis."""
    return np.asarray(fft.dct(values, norm="ortho"))


def restore(coefficients: Floats) -> Floats:
    """Return the inverse orthonormal cosine transform along the last axis."""
    return np.asarray(fft.idct(coefficients, norm="ortho"))


@dataclass(frozen=True)
class Spectrum:
    """Sums of products of the reference's (d) and the signal's (s) coefficients.

    Each array has an entry for each band, from the slowest to the fastest.
    """

    starts: NDArray[np.intp]  # the first coefficient
    count: Floats
    dd: Floats
    ds: Floats
    ss: Floats
    unit: float  # of a ratio: each channel was scaled to a size near 1
    has_memory: bool = True  # of the noise

    @classmethod
    def of(cls, pair: Floats, intercept: bool, has_memory: bool) -> Spectrum:
        """Sum two channels' powers and cross-power in adaptive frequency bands.

        ``pair`` holds the cosine transforms of the reference and the signal, as (2,
        rows). ``has_memory`` says whether the noise is autocorrelated.
        """
        size = np.abs(pair).max(axis=1, keepdims=True)
        d, s = pair = divide(pair, size)
        products = np.array([d * d, d * s, s * s])
        starts = band_starts(products, has_memory)
        count = np.diff(starts, append=len(d)).astype(np.float64)
        count[0] -= intercept
        dd, ds, ss = np.add.reduceat(products, starts, axis=1)
        transient = _is_transient(pair, starts, np.array([dd, ss]), count)
        ds, unit = np.where(transient, 0, ds), divide(size[1], size[0]).item()
        return cls(starts, count, dd, ds, ss, unit, has_memory)

    @property
    def coherence(self) -> Floats:
        """The absolute correlation of the two channels in each frequency band."""
        size = divide(np.abs(self.ds), np.sqrt(self.dd * self.ss))
        return np.minimum(size, 1 - ROUNDING)

    @property
    def own_ratio(self) -> Floats:
        """Each frequency band's geometric-mean slope of the signal on the reference.

        It is for the rescaled channels: multiply by ``unit`` for the original units.
        """
        return np.sign(self.ds) * np.sqrt(divide(self.ss, self.dd))

    @property
    def dof(self) -> Floats:
        """Each frequency band's degrees of freedom, after a ratio is fitted to it."""
        return np.maximum(self.count - 1, 1)

    def residual_power(self, ratio: Floats) -> Floats:
        """Return the noise power of ``signal - ratio * reference`` in each band.

        That is the variance of one cosine coefficient, pooled between frequency bands
        that nearly agree. ``ratio`` is for the rescaled channels.
        """
        total = self.ss + ratio**2 * self.dd
        energy = np.maximum(total - 2 * ratio * self.ds, ROUNDING * total)
        return self.pooled(energy / self.dof)

    def relative_width(self, critical: float | Floats) -> Floats:
        """Return the relative half-width of the interval for each band's own ratio.

        Each frequency band's interval spans its possible bias from noise, plus
        ``critical`` standard errors.
        """
        unshared = 1 - self.coherence**2
        reach = unshared / 2 + critical * np.sqrt(unshared / self.dof)
        return np.asarray(reach / np.maximum(self.coherence, ROUNDING))

    def pooled(self, power: Floats) -> Floats:
        """Return each frequency band's noise ``power``, with chance differences evened.

        For white noise, a band takes the widest band's power unless its own is far
        higher. For autocorrelated noise, only a slight dip in the lowest band is
        averaged with the next band.
        """
        if self.has_memory:
            # Real noise seldom dips in the slowest band, so that is taken for chance.
            slowest, following = power[..., :1], power[..., 1:2]
            dips = (slowest < following) & (following < _CHANCE * slowest)
            first = np.where(dips, (slowest + following) / 2, slowest)
            return np.concatenate([first, power[..., 1:]], -1) if dips.size else power
        widest = power[..., [self.count.argmax()]]
        return np.where(power < _CHANCE * widest, widest, power)

    @property
    def noise_dof(self) -> Floats:
        """The degrees of freedom of each band's noise power."""
        return self.dof if self.has_memory else np.full_like(self.dof, self.dof.sum())


def band_starts(products: Floats, has_memory: bool) -> NDArray[np.intp]:
    """Split a spectrum into bands of like covariance; return each band's first index.

    ``products`` holds d², d s and s² for the cosine coefficients d and s of two
    channels. A binary tree of bands is pruned as in CART. For autocorrelated noise
    (``has_memory``), the lowest bands are never merged.
    """
    n_leaves = max(1, products.shape[1] // NARROWEST)
    starts = NARROWEST * np.arange(n_leaves)
    count = np.diff(starts, append=products.shape[1])
    sums = np.vstack([count, np.add.reduceat(products, starts, axis=1)])

    def deviance(sums: Floats) -> Floats:
        dd, ds, ss = sums[1:] / sums[0]
        determinant = np.maximum(dd * ss - ds**2, ROUNDING * dd * ss + ROUNDING**4)
        return np.asarray(sums[0] * np.log(determinant) + _SPLIT)

    is_start, best, width = np.ones(n_leaves, dtype=bool), deviance(sums), 1
    while len(best) > 1:
        pairs, width = np.arange(0, len(best), 2), 2 * width
        sums = np.add.reduceat(sums, pairs, axis=1)
        whole, parts = deviance(sums), np.add.reduceat(best, pairs)
        merged = whole <= parts
        # Under memory the slowest bands stay apart, since drifts live there.
        merged[0] &= not has_memory
        is_start[np.repeat(merged, width)[:n_leaves]] = False
        is_start[::width] = True
        best = np.where(merged, whole, parts)
    return starts[is_start]


def _is_transient(
    coefficients: Floats, starts: NDArray[np.intp], power: Floats, count: Floats
) -> Flags:
    """Flag the faint frequency bands that hold only effects of the record's two ends.

    Such effects look like a shared signal, but a sine taper removes them.
    ``coefficients`` is two channels' cosine transforms. For each band, ``starts`` is
    its first index, ``power`` the channels' sums of squares, and ``count`` its size.
    """
    if len(starts) == 1:
        return np.zeros(1, dtype=bool)
    tapered = coefficients[:, 2:] - coefficients[:, :-2]
    left = np.add.reduceat(tapered**2, starts, axis=1) / 2
    at_the_ends, density = left < _LEFT_BY_TAPER * power, power / count
    # A pulse at one end is no transient: it stands above the bands that are steady.
    steady = np.where(at_the_ends, 0, density)[:, 1:].max(axis=1, keepdims=True)
    return np.asarray((at_the_ends & (density < steady)).any(axis=0))
