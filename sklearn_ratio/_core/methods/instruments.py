"""A ratio from further sensors, whose errors are independent of both channels'.

This is two-stage least squares, band by band. In each band of frequency the references
are regressed on the sensors, and what those predict is the instrument. It is weighted
by one over the band's residual power, as in generalised least squares. With one band
and one sensor z it is triple collocation, ``cov(s, z) / cov(d, z)``.

Reference: Hannan (1963), "Regression for time series with errors of measurement".
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.inference.prewhitened import prewhitened_errors, whitened_terms
from sklearn_ratio._core.linalg import (
    center_rows,
    divide,
    dot,
    products,
    pseudo_inverse,
    slopes,
    solve,
    whitener,
)
from sklearn_ratio._core.memory import has_memory
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import Record, bridge, by_block
from sklearn_ratio._core.spectrum import band_starts, restore, transform
from sklearn_ratio._core.stats import EVIDENT, NOTABLE, correlation_strength
from sklearn_ratio._core.terms import Terms, row_terms


class Instrumented:
    """Two-stage least squares by band. Without sensors, the references are exact."""

    def __init__(self, record: Record) -> None:
        assert record.instruments is not None
        self.record, missing = record, ~record.has_weight
        relative = record.weight / record.weight[~missing].mean()
        self._root = np.sqrt(np.where(missing, 1, relative))
        self._columns = self._transformed(record.deviations)
        # A sensor's own zero says nothing of the source.
        sensors, _ = center_rows(record.instruments, record.weight)
        self._sensors = self._transformed(record.centered(sensors))

        self._starts, self._power = np.zeros(1, np.intp), np.ones(1)
        self._solve()
        self.has_memory = bool(has_memory(record.take(~missing), self.ratio))
        for _ in range(2):  # a first ratio that is far off leaves f in the residual
            self._choose_bands()
            self._solve()

    @property
    def latent(self) -> Floats:
        """The references as the sensors predict them, of shape (k, rows)."""
        return self.record.centered(restore(self._predicted) / self._root)

    def terms(self, starts: NDArray[np.intp]) -> Terms:
        """Return the sums by block of rows that give the ratio and its standard error.

        ``starts`` holds each block's first row. The columns are whitened before
        summing.
        """
        record, of_residual = self.record, residual_coefficients(self.ratio)
        terms = row_terms(record, self.latent, record.weight, starts, self.ratio)
        colour = self._by_coefficient(np.sqrt(self._power))
        columns, instrument = self._columns / colour, self._instrument * colour
        # Scaled so that D is the energy of f, as in the paper, and β means the same.
        energy = terms.blocks.energy.sum(axis=0).trace()
        scale = np.sqrt(divide(energy, dot(instrument, instrument).sum()) or 1)
        columns, instrument = scale * columns, scale * instrument
        white, white_instrument = restore(columns), restore(instrument)

        whiten = whitener(products(white[:-1], white[:-1]))
        effect = solve(products(instrument, columns[:-1]), white_instrument, whiten)
        parts = by_block(instrument**2, self._starts)
        count = self._counts if self.has_memory else np.full(len(parts), len(colour))
        is_slowest = (self._starts == 0) & self.has_memory
        dof = np.maximum(count - 1.0 - is_slowest * record.intercept, 1)
        variance, dof_of_ratio = prewhitened_errors(
            effect, of_residual @ white, parts, dof
        )
        if self.has_memory:  # Bessel's correction, since each band has its own power
            variance *= count / dof @ divide(parts, parts.sum(axis=0))
        errors = variance, dof_of_ratio

        # What the sensors leave of the columns sets the denominator's own error.
        left = columns - np.vstack([instrument, self.ratio @ instrument])
        share = (instrument**2).sum(axis=0)
        of_bands = by_block(divide(share, share.sum()), self._starts)
        share = self._by_coefficient(of_bands / self._counts)
        steps = products(left * share, left) * len(colour) / terms.weight
        terms = replace(terms, steps=steps, noise=steps[:-1, :-1])
        return whitened_terms(
            terms, white_instrument, white, self.ratio, errors, self.strength
        )

    def _transformed(self, values: Floats) -> Floats:
        if not len(values):
            return values
        return transform(bridge(values, ~self.record.has_weight) * self._root)

    @property
    def _counts(self) -> Floats:
        return np.diff(self._starts, append=self._columns.shape[1]).astype(np.float64)

    def _by_coefficient(self, by_band: Floats) -> Floats:
        return np.repeat(by_band, self._counts.astype(np.intp))

    def _choose_bands(self) -> None:
        """Split the frequencies into bands, and store each band's relative noise power.

        A band starts where a sensor's correlation with the reference changes or, for
        autocorrelated noise, where the residual's power does.
        """
        mix = self.ratio if len(self.ratio) > 1 else np.ones(1)
        residual = residual_coefficients(self.ratio) @ self._columns
        reference = mix @ self._columns[:-1]
        pairs = [(sensor, reference) for sensor in self._sensors]
        pairs += [(mix @ self._predicted, residual)] * self.has_memory
        found = [np.zeros(1, np.intp)]
        for pair in pairs:
            a, b = divide(np.array(pair), np.abs(pair).max(axis=1, keepdims=True))
            found.append(band_starts(np.array([a * a, a * b, b * b]), self.has_memory))
        self._starts = np.unique(np.concatenate(found))
        self._power = np.ones(len(self._starts))
        if self.has_memory:
            power = by_block(residual**2, self._starts) / self._counts
            self._power = divide(power, power.max()) + ROUNDING

    def _solve(self) -> None:
        self._first_stage()
        instrument = self._predicted / self._by_coefficient(self._power)
        if (design := self.record.design) is not None:
            # Exact columns are weighted by band too, so they are taken out again.
            exact = self._transformed(design)
            weighted = exact / self._by_coefficient(self._power)
            inverse = pseudo_inverse(products(weighted, exact))
            instrument -= products(instrument, exact) @ inverse @ weighted
        self._instrument = instrument
        self.ratio = slopes(instrument, self._columns, 1.0)

    def _first_stage(self) -> None:
        """Regress the references on the instruments in each frequency band.

        Store the predictions, shrunk toward 0 in bands with a low F statistic, and
        ``strength``, a score in [0, 1] for how significant the regressions are.
        """
        references, sensors = self._columns[:-1], self._sensors
        if not len(sensors):
            self._predicted, self.strength = references, 1.0
            return
        self._predicted, plain = np.zeros_like(references), np.zeros_like(references)
        strengths, edges = [], np.append(self._starts, references.shape[1])
        for order, (start, stop) in enumerate(pairwise(edges), 1):
            band = slice(max(start, 1), stop)  # the mean is left for below
            d, z = references[:, band], sensors[:, band]
            plain[:, band] = products(d, z) @ pseudo_inverse(products(z, z)) @ z
            explained = divide(dot(plain[:, band], d), dot(d, d)).clip(0, 1)
            dof = max(d.shape[1] - len(z), 1)
            # F is what the sensors explain, over what any as many would by chance.
            f = dof / len(z) * explained / np.maximum(1 - explained, ROUNDING)
            trust = np.where(f > 0, 1 - divide(NOTABLE**2, f), 0).clip(0)
            self._predicted[:, band] = trust[:, np.newaxis] * plain[:, band]
            # `EVIDENT` squared is the usual rule that F must exceed 10.
            rate = 2 * ndtr(-EVIDENT) / order**2
            strengths.append(correlation_strength(np.sqrt(f / (f + dof)), dof, rate))
        is_lost = ~self._predicted.any(axis=1)
        self._predicted[is_lost] = plain[is_lost]
        self.strength = float(np.max(strengths, axis=0).min())
        if not self.record.intercept:  # with known zeros, the mean is free of noise
            self._predicted[:, 0] = references[:, 0]


class TwoStage:
    """Plain two-stage least squares, for rows in no order."""

    def __init__(self, record: Record, instruments: Floats) -> None:
        self.record, self.n_instruments = record, len(instruments)
        z, weight = record.centered(instruments), record.weight
        first_stage = products(record.deviations[:-1] * weight, z)
        self.latent = first_stage @ pseudo_inverse(products(z * weight, z)) @ z
        self.ratio = slopes(self.latent, record.deviations, weight)

    def terms(self, starts: NDArray[np.intp]) -> Terms:
        """Return the sums by block of rows that give the ratio and its standard error.

        ``starts`` holds each block's first row.
        """
        record, latent = self.record, self.latent
        terms = row_terms(record, latent, record.weight, starts, self.ratio)
        # What the instruments leave of the columns sets the denominator's own error.
        left = record.deviations - np.vstack([latent, self.ratio @ latent])
        share = (latent**2).sum(axis=0) * record.weight
        steps = products(left * divide(share, share.sum()), left)
        # This makes α = 0.5 the usual rule, that the first stage's F exceed about 10.
        by_source = 2 * self.n_instruments
        return replace(
            terms, steps=steps, noise=steps[:-1, :-1], noise_by_source=by_source
        )
