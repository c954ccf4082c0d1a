"""The terms of a ratio whose instrument is a filtered mix of the channels."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot, products
from sklearn_ratio._core.bands.bounds import frisch_bounds, instrument_mixing
from sklearn_ratio._core.bands.errors import noise_colour, prewhitened_errors
from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.bands.spectrum import restore, transform
from sklearn_ratio._core.bands.weights import shared_strength
from sklearn_ratio._core.linalg import solve, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import by_block
from sklearn_ratio._core.rowwise import row_terms, whitened_terms
from sklearn_ratio._core.terms import Terms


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

    def weighted(self, precision: Floats | None) -> "BandRatio":
        """Return the ratio for rows of another precision, if one is given."""
        return self if precision is None else BandRatio(self.bands, precision)

    @cached_property
    def latent(self) -> Floats:
        """f, of shape (k, rows), in the bands that hold it."""
        return restore(self.mixing @ self.bands.coefficients * self.bands.passed)

    def steady(self, keep_slowest: bool) -> tuple[Floats, Floats, float]:
        """Return the columns and f through `Bands.high_pass`.

        The third value is the part of the residual's variance that is in f's bands.
        ``keep_slowest`` is for a fit that rests on the slowest band, as the sums do.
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
        """Return the terms, on blocks that begin at ``starts``."""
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
            shared_strength(self.bands.spectrum),
        )
        blocks = terms.blocks._replace(instrument=by_block(restore(instrument), starts))
        # The bracket already covers the references' noise, so none is counted here.
        return replace(terms, blocks=blocks, bracket=self.bracket)

    def _prewhiten(
        self, instrument: Floats
    ) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """Move the noise's colour from the columns to the instrument's coefficients.

        Return both in time, and the ratios' variance and its degrees of freedom.
        """
        bands, spectrum = self.bands, self.bands.spectrum
        by_band = noise_colour(self.of_residual @ bands.coefficients, spectrum)
        colour = bands.by_coefficient(by_band)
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
