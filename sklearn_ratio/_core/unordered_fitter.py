"""How samples in no order are fitted, when the user has said that they are.

The rows come in an arbitrary order that depends only on their values. Nothing is
learned from that order, so without further knowledge the data give Frisch's bounds, or
the ratio of sums if the zeros are known.
"""

import math
from dataclasses import replace

import numpy as np

from sklearn_ratio._core import ENOUGH_ROWS, Floats
from sklearn_ratio._core.adaptive_fitter import AdaptiveFitter
from sklearn_ratio._core.checks.rivals import shared_error
from sklearn_ratio._core.fit import Outcome
from sklearn_ratio._core.methods.bounds import Scatter
from sklearn_ratio._core.methods.instruments import TwoStage

_MOST_BLOCKS = 8 * ENOUGH_ROWS  # up to so many rows, each is a block of its own


class UnorderedFitter(AdaptiveFitter):
    """A `Fitter` that does not smooth, and whose first fit needs no order."""

    def _begin(self) -> None:
        record, sensors = self.start.kept, self.record.instruments
        if sensors is None and Scatter(record).dof >= 1:
            self.first = self.by_bounds(is_sorted=False)
        elif sensors is None:  # no residual is left, so the bounds meet
            self.first = self._by_two_stages(record.columns[:-1], "bands")
        elif not len(sensors):  # an exact reference is its own instrument
            self.first = self._by_two_stages(record.columns[:-1], "known")
        else:
            if not record.intercept:  # with known zeros, the mean is free of noise
                sensors = np.vstack([sensors, np.ones_like(record.weight)])
            outcome = self._by_two_stages(sensors, "instruments")
            finding = shared_error(record, outcome.fit, has_memory=False)
            self.first = replace(outcome, finding=finding)

    def by_sums(self, weighted: Outcome) -> Outcome:
        """Take a constant as the instrument, which gives the ratio of sums."""
        return self._by_two_stages(np.ones_like(self.record.columns[:1]), "sums")

    def _by_two_stages(self, instruments: Floats, method: str) -> Outcome:
        record, n_rows = self.start.kept, len(self.record.weight)
        found = TwoStage(record, instruments)
        state = self.start.instrumented(found.ratio, found.latent)
        starts = np.arange(0, n_rows, math.ceil(n_rows / _MOST_BLOCKS))
        return self._fit(state, found.terms, method, starts)
