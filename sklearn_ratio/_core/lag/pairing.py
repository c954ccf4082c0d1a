"""Two channels side by side, at any offset between their clocks."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.lag.equation import Filter, Step, newton_step
from sklearn_ratio._core.readings import Readings, is_evenly_spaced


class Pairing:
    """Interpolates ``moved`` to the rows of ``fixed``. Times are counted in rows."""

    def __init__(self, fixed: Readings, moved: Readings) -> None:
        times, values, step = moved.times, moved.values, moved.step
        if step < 0.5:  # so that all readings of a fast channel count
            means = moved.means(times, 1)
            values = np.where(np.isnan(means), values, means)
        even = is_evenly_spaced(times)
        self.fixed = fixed
        self._steps: dict[tuple[Filter, float, tuple[float, ...]], Step] = {}
        self.curve = (CubicSpline if even else PchipInterpolator)(times, values)
        # A curve is at its noisiest in the last row before an end or a gap.
        runs = [run for run in moved.split_at_gaps() if run.span > 2]
        self.starts = np.array([run.times[0] + 1 for run in runs])
        self.stops = np.array([run.times[-1] - 1 for run in runs])

    def at(self, offset: float, *others: float) -> Floats:
        """Return both channels by row, and the moved one's change with the offset.

        The rows are those that the moved channel covers at ``others`` too.
        """
        times = self.fixed.times - np.array([offset, *others])[:, np.newaxis]
        return self._read(times[0], np.asarray(self._covers(times).all(axis=0)))[1]

    def step(self, band: Filter, offset: float, *others: float) -> Step:
        """Return Newton's step on the rows that `at` gives, from a cache."""
        if (key := (band, offset, others)) not in self._steps:
            self._steps[key] = newton_step(self.at(offset, *others), band)
        return self._steps[key]

    def along(self, offset: float, drift: float) -> tuple[Floats, Floats]:
        """Return the moved channel's stated times and `at`'s rows, under a drift."""
        times = (self.fixed.times - offset) / (1 + drift)
        return self._read(times, self._covers(times))

    def _covers(self, times: Floats) -> Flags:
        begun = np.searchsorted(self.starts, times, side="right")
        return np.asarray(begun > np.searchsorted(self.stops, times))

    def _read(self, times: Floats, covered: Flags) -> tuple[Floats, Floats]:
        rows = np.flatnonzero(covered)
        rows = rows[: _round_length(len(rows))]
        before, moved, after = self.curve(times[rows] + [[-0.25], [0], [0.25]])
        rate = 2 * (before - after)
        return times[rows], np.array([self.fixed.values[rows], moved, rate])


def _round_length(n_rows: int) -> int:
    """Give up 1 row in 64 at most, for a length that transforms quickly."""
    unit = 1 << max(n_rows.bit_length() - 7, 0)
    return n_rows - n_rows % unit
