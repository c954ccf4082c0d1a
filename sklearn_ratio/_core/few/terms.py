"""The terms of a ratio within Frisch's bounds, with errors from the pooled noise."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot, products
from sklearn_ratio._core.bands.bounds import frisch_bounds, instrument_mixing
from sklearn_ratio._core.few.noise import PooledNoise
from sklearn_ratio._core.few.scatter import Scatter
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.rowwise import excess_noise, modelled_errors, row_terms
from sklearn_ratio._core.terms import Terms


def bounded_ratio(record: Record, weight: Floats) -> Floats:
    """Return a ratio within the bounds, for one reference and any number of records.

    With known zeros it is the nearest to the ratio of sums, which noise does not bias.
    Otherwise it is the bounds' geometric middle.
    """
    d, s = record.centered(record.columns, weight)
    dd, ds, ss = (dot(a * weight, b) for a, b in ((d, d), (d, s), (s, s)))
    if record.intercept or record.exact:
        return np.asarray(np.sign(ds) * divide(np.sqrt(ss), np.sqrt(dd)))
    ends = np.sort([divide(ds, dd), divide(ss, ds)], axis=0)
    of_sums = divide(dot(s, record.weight), dot(d, record.weight))
    return np.asarray(np.clip(of_sums, *ends))


class Bounded:
    """A ratio within Frisch's bounds, for rows of a relative ``precision``."""

    def __init__(
        self, scatter: Scatter, noise: PooledNoise, precision: Floats | float = 1.0
    ) -> None:
        record = scatter.record
        self.record, self.scatter, self.noise = record, scatter, noise
        self.weight = record.weight * precision
        columns = record.centered(record.columns, self.weight)
        gram = products(columns * self.weight, columns)
        self.ratio, self.bracket = frisch_bounds(gram)
        if len(self.ratio) == 1:
            ends = self.ratio + self.bracket.ends
            self.ratio = bounded_ratio(record, self.weight).reshape(1)
            self.bracket = replace(self.bracket, ends=ends - self.ratio)
        self.latent = instrument_mixing(gram, self.ratio) @ columns
        self.residual = residual_coefficients(self.ratio) @ columns

    def terms(self, starts: NDArray[np.intp]) -> Terms:
        """Return the terms, on blocks that begin at ``starts``."""
        terms = row_terms(self.record, self.latent, self.weight, starts, self.ratio)
        terms = with_pooled_errors(
            terms, self.record, self.noise, self.latent, self.weight, self.residual
        )
        assert terms.modelled
        modelled = replace(terms.modelled, strength=float(self.scatter.strength))
        return replace(terms, bracket=self.bracket, modelled=modelled)


def with_pooled_errors(
    terms: Terms,
    record: Record,
    noise: PooledNoise,
    latent: Floats,
    weight: Floats,
    residual: Floats,
) -> Terms:
    """Give terms whose instrument is ``latent`` the errors that ``noise`` implies."""
    variance = noise.variance * excess_noise(latent, weight, residual, noise.variance)
    return replace(
        terms, modelled=modelled_errors(record, latent, weight, variance, noise.dof)
    )
