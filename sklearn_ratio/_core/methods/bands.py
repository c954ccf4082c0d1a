"""Weights by frequency, for noise with memory or a source that changes quickly.

If the channels' noises are independent of each other, then under any weights w the
ratio lies between ``Σ w s d / Σ w d²`` and ``Σ w s² / Σ w s d`` (Frisch's bounds). For
signal power P and residual power V, the bracket plus the sampling error is narrowest
at ``w = max(P/V - cut, 0) / (P + V/2)`` for some cut. A cut of 0 is generalised least
squares. Both channels go through the filter √w, and the ratio is the bracket's middle.
A slow f rests on the slowest band alone, whose error has only 7 degrees of freedom.

Reference: Frisch (1934), "Statistical confluence analysis by means of complete
regression systems".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.bracket import frisch_bounds, instrument_mixing
from sklearn_ratio._core.inference.prewhitened import prewhitened_errors, whitened_terms
from sklearn_ratio._core.linalg import divide, dot, products, solve, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import Record, bridge, by_block
from sklearn_ratio._core.spectrum import Spectrum, restore, transform
from sklearn_ratio._core.stats import CORRELATION_LEVEL, correlation_strength
from sklearn_ratio._core.terms import Terms, row_terms

_CUTS = np.append(0, 0.7 * 0.5 ** np.arange(16))  # times the best band's P/V
_N_TRIES = 4  # starts of the search, and steps from each
_LOCAL = 9  # rows: enough for their mean weight to be steady


def band_weights(spectrum: Spectrum) -> Floats:
    """Return a weight for each frequency band, chosen to narrow the ratio's interval.

    The width counts both the sampling error and the possible bias from noise (Frisch's
    bounds). If no band shows a shared signal, all weights are 1.
    """
    dd, ds, ss, count = spectrum.dd, spectrum.ds, spectrum.ss, spectrum.count
    # Weights found from few coefficients are noisy, which costs variance.
    inflation = (spectrum.noise_dof + 3) / np.maximum(spectrum.noise_dof - 2, 1)
    # The search has local optima: start at the slowest band and at the surest ones.
    critical = -stdtrit(spectrum.dof, _false_alarm_rates(spectrum) / 2)
    surest = np.argsort(spectrum.relative_width(critical), kind="stable")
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


def _false_alarm_rates(spectrum: Spectrum) -> Floats:
    """Return each frequency band's significance level for a test of correlation.

    As a Bonferroni correction, the k-th slowest band gets 1/k² of `CORRELATION_LEVEL`.
    """
    return CORRELATION_LEVEL / np.arange(1.0, len(spectrum.dof) + 1) ** 2


@dataclass(frozen=True)
class Bands:
    """A record's cosine transform, with the weight of each band."""

    record: Record
    coefficients: Floats  # (k + 1, rows)
    row_weight: Floats  # (rows,): the part of the weights to apply after the filter
    spectrum: Spectrum
    weights: Floats  # (bands,)

    @classmethod
    def of(cls, record: Record, guess: Floats, has_memory: bool = True) -> Bands:
        """Cosine-transform a record, split it into frequency bands, and weight each.

        To choose the weights, several references are added up with the rough ratios
        ``guess`` as coefficients. ``has_memory`` says that the noise is autocorrelated.
        """
        level = record.deviations if record.exact else record.columns
        columns, row_weight = _evened(record, level)
        coefficients = transform(columns)
        if record.intercept:
            coefficients[:, 0] = 0
        reference = guess @ coefficients[:-1] if len(guess) > 1 else coefficients[0]
        pair = np.array([reference, coefficients[-1]])
        spectrum = Spectrum.of(pair, record.intercept, has_memory)
        return cls(record, coefficients, row_weight, spectrum, band_weights(spectrum))

    @cached_property
    def gain(self) -> Floats:
        """The gain of each cosine coefficient: the square root of its band's weight."""
        return self.by_coefficient(np.sqrt(self.weights))

    @cached_property
    def filtered(self) -> Floats:
        """The references and the signal by row, with each frequency band weighted."""
        return restore(self.coefficients * self.gain)

    @cached_property
    def filtered_record(self) -> Record:
        """The record with any noise-free references filtered by the bands' weights.

        They can then be regressed out of the other columns, which get the same filter.
        """
        record = self.record
        if record.exact is None:
            return record
        columns, _ = _evened(record, record.exact.columns)
        columns = restore(transform(columns) * self.gain)
        return replace(record, exact=record.exact._replace(columns=columns))

    @cached_property
    def passed(self) -> Floats:
        """A mask over the cosine coefficients: 1 in the bands that hold the source.

        Those are the frequency bands that have weight, and any others where the
        channels are clearly coherent and give about the same ratio. The rest are 0.
        """
        spectrum = self.spectrum
        clear = (spectrum.relative_width(3) < 1) & (spectrum.coherence > 0.5)
        # A band with quite another ratio holds something else, such as a hum.
        ratio = divide(spectrum.ds @ self.weights, spectrum.dd @ self.weights)
        clear &= np.abs(spectrum.own_ratio - ratio) < np.abs(ratio) / 3
        return self.by_coefficient((clear | (self.weights > 0)).astype(np.float64))

    @property
    def high_pass(self) -> Floats:
        """A gain for each cosine coefficient, which damps slow bands of low weight.

        The checks for faults filter the record by it, since a drifting baseline both
        hides and mimics faults.
        """
        if not self.record.intercept:  # a wrong zero shows only in the slowest changes
            return np.maximum.accumulate(self.passed)
        trust = np.maximum.accumulate(self.weights) / self.weights.max()
        return self.by_coefficient(np.sqrt(trust))

    @property
    def strength(self) -> float:
        """How significant the channels' correlation is in the best frequency band.

        It lies in [0, 1], and above 0.5 means significant.
        """
        spectrum, rates = self.spectrum, _false_alarm_rates(self.spectrum)
        by_band = correlation_strength(spectrum.coherence, spectrum.dof, rates)
        return float(by_band.max())

    def by_coefficient(self, by_band: Floats) -> Floats:
        """Expand a value for each frequency band to one for each cosine coefficient."""
        starts = self.spectrum.starts
        return np.repeat(by_band, np.diff(starts, append=self.coefficients.shape[1]))


class BandRatio:
    """The middle of the bracket, for filtered rows of a relative ``precision``."""

    def __init__(self, bands: Bands, precision: Floats | float = 1.0) -> None:
        self.bands, self.precision = bands, precision
        self.weight = bands.row_weight * precision
        self.filtered = bands.filtered_record.centered(bands.filtered, self.weight)
        gram = products(self.filtered * self.weight, self.filtered)
        self.ratio, self.bracket = frisch_bounds(gram)
        self.of_residual = residual_coefficients(self.ratio)
        self.mixing = instrument_mixing(gram, self.ratio)

    @cached_property
    def latent(self) -> Floats:
        """The estimated source, (k, rows), less the frequency bands of mere noise."""
        return restore(self.mixing @ self.bands.coefficients * self.bands.passed)

    def steady(self, keep_slowest: bool) -> tuple[Floats, Floats, float]:
        """Return the columns and the estimated source, both with slow drift damped.

        The third value is the share of the residual's variance at the source's
        frequencies. ``keep_slowest`` damps nothing, and counts the slowest frequency
        band as source, for a fit that rests on it, such as the ratio of sums.
        """
        bands = self.bands
        passed, high_pass = bands.passed, bands.high_pass
        if keep_slowest:
            passed, high_pass = passed.copy(), np.ones_like(passed)
            passed[: int(bands.spectrum.count[0])] = 1
        coefficients = bands.coefficients * high_pass
        power = (self.of_residual @ coefficients) ** 2
        leak = float(divide(dot(power, passed), power.sum()))
        # Both transforms are spared if nothing is filtered out, or added to f.
        is_whole = high_pass.min() == 1
        columns = bands.record.columns if is_whole else restore(coefficients)
        if is_whole and np.array_equal(passed, bands.passed):
            return columns, self.latent, leak
        return columns, restore(self.mixing @ coefficients * passed), leak

    def terms(self, starts: NDArray[np.intp]) -> Terms:
        """Return the sums by block of rows that give the ratio, its bounds and error.

        ``starts`` holds each block's first row.
        """
        record, weight = self.bands.record, self.bands.record.weight * self.precision
        instrument = transform(self.mixing @ self.filtered * self.weight)
        instrument *= self.bands.gain
        white_instrument, white, errors = self._prewhiten(instrument)
        latent = record.centered(self.latent, weight)
        terms = whitened_terms(
            row_terms(record, latent, weight, starts, self.ratio),
            white_instrument,
            white,
            self.ratio,
            errors,
            self.bands.strength,
        )
        blocks = terms.blocks._replace(instrument=by_block(restore(instrument), starts))
        # The bracket already covers the references' noise, so none is counted here.
        return replace(terms, blocks=blocks, bracket=self.bracket)

    def _prewhiten(
        self, instrument: Floats
    ) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """Whiten the columns' noise, and apply the inverse filter to the instrument.

        ``instrument`` is given as cosine coefficients. Return the instrument by row,
        the columns by row, and the pair (ratios' variances, their degrees of freedom).
        """
        bands, spectrum = self.bands, self.bands.spectrum
        power = by_block((self.of_residual @ bands.coefficients) ** 2, spectrum.starts)
        power = spectrum.pooled(power / spectrum.dof)
        colour = bands.by_coefficient(np.sqrt(divide(power, power.max()) + ROUNDING))
        parts = by_block((instrument * colour) ** 2, spectrum.starts)
        instrument = restore(instrument * colour)
        columns = restore(bands.coefficients / colour)
        residual = self.of_residual @ columns
        if not spectrum.has_memory:
            # Little was filtered, so the weighted mean is the zero.
            residual = bands.record.centered(residual, self.weight)
        whiten = whitener(products(columns[:-1], columns[:-1]))
        effect = solve(products(instrument, columns[:-1]), instrument, whiten)
        errors = prewhitened_errors(effect, residual, parts, spectrum.noise_dof)
        return instrument, columns, errors


def _evened(record: Record, columns: Floats) -> tuple[Floats, Floats]:
    """Return ``columns`` prepared for filtering, and row weights to apply afterwards.

    Weighting before a filter would chop a slow drift into fast changes, and weighting
    after it lets a bad row spread. So rows of low weight are first drawn toward their
    neighbours' weighted mean, and only the weights' running mean is left to apply.
    """
    kept = record.has_weight
    columns, weight = bridge(columns, ~kept), record.weight
    if np.ptp(weight[kept]):
        (weight,) = bridge(weight[np.newaxis], ~kept)

        def local(values: Floats) -> Floats:
            return np.asarray(uniform_filter1d(values, _LOCAL))

        mean = local(columns * weight) / local(weight)
        relative, weight = weight / local(weight), local(weight)
        # Slow changes are weighted as means are, and fast ones as residuals are.
        slow, fast = relative * (columns - mean), np.sqrt(relative) * (columns - mean)
        columns = mean + fast + local(slow - fast)
    return columns, weight * kept
