"""A record in the frequency domain, and the filter that weights its bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.bands.spectrum import Spectrum, restore, transform
from sklearn_ratio._core.bands.weights import band_weights, relative_width
from sklearn_ratio._core.records import Record, bridge

_LOCAL = 9  # rows: enough for their mean weight to be steady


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
        """Choose the weights. Several references count as one, mixed by ``guess``."""
        level = record.centered(record.columns) if record.exact else record.columns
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
        """The filter that both channels go through."""
        return self.by_coefficient(np.sqrt(self.weights))

    @cached_property
    def filtered(self) -> Floats:
        return restore(self.coefficients * self.gain)

    @cached_property
    def filtered_record(self) -> Record:
        """The record with any exact columns filtered too, to be taken out again."""
        record = self.record
        if record.exact is None:
            return record
        columns, _ = _evened(record, record.exact.columns)
        columns = restore(transform(columns) * self.gain)
        return replace(record, exact=record.exact._replace(columns=columns))

    @cached_property
    def passed(self) -> Floats:
        """1 for the coefficients that count, or that hold more of f than of noise."""
        spectrum = self.spectrum
        clear = (relative_width(spectrum, 3) < 1) & (spectrum.coherence > 0.5)
        # A band with quite another ratio holds something else, such as a hum.
        ratio = divide(spectrum.ds @ self.weights, spectrum.dd @ self.weights)
        clear &= np.abs(spectrum.own_ratio - ratio) < np.abs(ratio) / 3
        return self.by_coefficient((clear | (self.weights > 0)).astype(np.float64))

    @property
    def n_drifting(self) -> int:
        """How many of the slowest coefficients hold only drift, and none of f."""
        return int(self.passed.argmax())

    def detrended(self) -> Record:
        """Return the record without its `n_drifting` slowest coefficients."""
        if not self.n_drifting:
            return self.record
        coefficients = self.coefficients.copy()
        coefficients[:, : self.n_drifting] = 0
        return replace(self.record, columns=restore(coefficients))

    @cached_property
    def high_pass(self) -> Floats:
        """A filter that damps slow changes as far as the weights distrust them.

        The checks see the record through it: a zero's drift hides and mimics faults.
        """
        if not self.record.intercept:  # a wrong zero shows only in the slowest changes
            return np.maximum.accumulate(self.passed)
        trust = np.maximum.accumulate(self.weights) / self.weights.max()
        return self.by_coefficient(np.sqrt(trust))

    def by_coefficient(self, by_band: Floats) -> Floats:
        """Give each coefficient the value of its band."""
        starts = self.spectrum.starts
        return np.repeat(by_band, np.diff(starts, append=self.coefficients.shape[1]))


def _evened(record: Record, columns: Floats) -> tuple[Floats, Floats]:
    """Split the rows' weights into a part before the filter and a part after it.

    Weighting before the filter would chop a slow drift into fast changes. Weighting
    after it comes too late for a bad row, which has spread to its neighbours. So each
    row is first drawn toward its neighbours' weighted mean, by its own weight, and only
    the weights' local mean is applied afterwards.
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
