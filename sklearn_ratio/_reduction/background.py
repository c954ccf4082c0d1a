"""What a blank leaves under each row, and the error of that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import ROUNDING, Flags, Floats, divide
from sklearn_ratio._core.blank import Blank
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._core.misfit.spikes import GROSS
from sklearn_ratio._core.noise import MAD, step_spread
from sklearn_ratio._core.stats import welch_dof
from sklearn_ratio._reduction.shared import matrix_root


@dataclass(frozen=True)
class Background:
    """Blanks, and the share that each has in what lies under each row."""

    blanks: list[Floats]  # each (its rows, channels)
    shares: Floats  # (rows, blanks)

    @classmethod
    def measure(
        cls, times: Floats, readings: Floats, in_blank: Flags, in_signal: Flags
    ) -> Background:
        """Draw straight lines between the blanks' means, and level ones beyond them."""
        groups = split_blanks(in_blank, in_signal)
        middles = [times[rows].mean() for rows in groups]
        shares = [np.interp(times, middles, unit) for unit in np.eye(len(groups))]
        return cls([readings[rows] for rows in groups], np.transpose(shares))

    @property
    def values(self) -> Floats:
        """The background, of shape (rows, channels)."""
        return np.asarray(self.shares @ [blank.mean(axis=0) for blank in self.blanks])

    def mixed(self, mix: Floats) -> Background:
        """Return the background of the sums of channels in the rows of ``mix``."""
        return Background([blank @ mix.T for blank in self.blanks], self.shares)

    def error(self, rows: Flags, beam: Floats) -> Blank:
        """Return the error of the background under the ``beam`` of these ``rows``."""
        errors = [Blank.of(blank) for blank in self.blanks]
        if len(errors) == 1:
            return errors[0]
        weights = np.abs(beam) if beam.any() else None
        shares = np.average(self.shares[rows], axis=0, weights=weights)
        parts = np.array(
            [share**2 * e.covariance for share, e in zip(shares, errors, strict=True)]
        )
        # The blanks' rows are taken to be equally noisy.
        sizes = shares**2 / [len(blank) for blank in self.blanks]
        dof = welch_dof(sizes, [e.dof for e in errors])
        return Blank(parts.sum(axis=0), float(dof))

    def error_parts(self, coefficients: Floats) -> Floats:
        """Return the error of ``coefficients @ channels`` in parts: (blanks, channels).

        Each part is independent, and has the same cause in any spot with that blank.
        """
        roots = [matrix_root(Blank.of(blank).covariance) for blank in self.blanks]
        return np.asarray(
            self.shares.mean(axis=0)[:, np.newaxis] * (coefficients @ roots)
        )


def separate_spikes(blank: Floats, signal: Floats) -> Flags:
    """Flag the spikes of a blank that was measured in a record of its own."""
    in_blank = np.arange(len(blank) + len(signal)) < len(blank)
    return blank_spikes(np.vstack([blank, signal]), in_blank, ~in_blank)[in_blank]


def blank_spikes(readings: Floats, in_blank: Flags, in_signal: Flags) -> Flags:
    """Flag the blank's rows that are far out even by the noise of the signal window.

    Rows that lie on the signal window's own line are the beam, and no spikes.
    """
    x, y = (readings - np.median(readings[in_blank], axis=0)).T
    ratio = np.median(divide(y[in_signal], x[in_signal]))
    residual, found = y - ratio * x, np.zeros(len(x), dtype=bool)
    if in_signal.sum() < 2:
        return found
    floor = abs(ratio) * count_size(x) + count_size(y) + 1e3 * ROUNDING * abs(y).max()
    noise = float(step_spread(residual[in_signal]))
    for rows in split_blanks(in_blank, in_signal):
        size = np.abs(residual[rows] - np.median(residual[rows]))
        found[rows] = size > GROSS * (max(np.median(size) / MAD, noise) + floor)
    return found


def split_blanks(in_blank: Flags, in_signal: Flags) -> list[Flags]:
    """Take blank rows with no signal between them as one blank."""
    side = np.cumsum(in_signal)
    return [in_blank & (side == each) for each in np.unique(side[in_blank])]
