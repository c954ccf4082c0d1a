"""Two channels side by side at any offset, and the filter that measures it best."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from sklearn_ratio._core import ENOUGH_ROWS, Flags, Floats
from sklearn_ratio._core.lag.equation import Filter, Step, filters, newton_step
from sklearn_ratio._core.lag.search import changes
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
        """Return the two channels side by side, with ``offset`` added to one's clock.

        The result, (3, rows), holds the fixed channel, the moved one interpolated, and
        its derivative by the offset. It keeps only the rows where the channels overlap,
        at ``offset`` and also at each offset in ``others``.
        """
        times = self.fixed.times - np.array([offset, *others])[:, np.newaxis]
        return self._read(times[0], np.asarray(self._covers(times).all(axis=0)))[1]

    def step(self, band: Filter, offset: float, *others: float) -> Step:
        """Return Newton's correction to the time ``offset``, under filter ``band``.

        Only the rows where the channels also overlap at each offset in ``others`` are
        used, so that offsets can be compared on the same rows. Results are cached.
        """
        if (key := (band, offset, others)) not in self._steps:
            self._steps[key] = newton_step(self.at(offset, *others), band)
        return self._steps[key]

    def along(self, offset: float, drift: float) -> tuple[Floats, Floats]:
        """Pair the channels, adding ``offset + drift * t`` to the moved one's times.

        Return the overlapping rows' times on the moved clock, and an array (3, rows):
        the fixed channel, the moved one interpolated, and its derivative by the offset.
        """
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
    """Shorten a length by at most 1 in 64, so that its FFT is fast."""
    unit = 1 << max(n_rows.bit_length() - 7, 0)
    return n_rows - n_rows % unit


def best_filter(pairing: Pairing, offset: float) -> Filter | None:
    """Return the derivative filter that measures the channels' offset most precisely.

    The filters are tried at the rough ``offset``. Return None if none can measure it.
    """
    rows = pairing.at(offset)
    if rows.shape[1] > 2 * ENOUGH_ROWS:
        steps = {band: pairing.step(band, offset) for band in _shortlist(rows)}
    else:
        steps = {band: newton_step(rows, band) for band in filters(rows.shape[1])}
    return _most_promising(steps) if any(s.is_clear for s in steps.values()) else None


def _shortlist(rows: Floats) -> list[Filter]:
    """Return the one or two filters likeliest to give a long record's time lag best.

    ``rows`` holds two channels and the second's time derivative. To save time, narrow
    filters are compared on one stretch of rows, and wide ones on means of blocks. The
    best of each kind is returned, unless the narrow one is clearly the more precise.
    """
    size = rows.shape[1] // ENOUGH_ROWS
    rows = rows[:, : size * ENOUGH_ROWS]
    stretch = max(np.split(rows, size, axis=1), key=lambda r: _shared_change(r, size))
    means = rows.reshape(3, -1, size).mean(axis=2)
    narrow, wide = {}, {}
    for band in filters(rows.shape[1]):
        if band.width < 2 * size:
            narrow[band] = newton_step(stretch, band)
        else:
            wide[band] = newton_step(means, Filter(band.width / size, band.differenced))
    first, second = map(_most_promising, (narrow, wide))
    # If one stretch does better than the wide filter on all rows, that settles it.
    is_better = narrow[first].stderr < size * wide[second].stderr
    is_settled = narrow[first].is_clear and is_better
    return [first] if is_settled else [first, second]


def _shared_change(rows: Floats, width: int) -> float:
    return abs(float(changes(rows[0], width) @ changes(rows[1], width)))


def _most_promising(steps: dict[Filter, Step]) -> Filter:
    """Return the filter whose time offset has the least standard error.

    Only filters with a significant result count. If none has, return the closest to it.
    """
    if strong := [band for band in steps if steps[band].is_clear]:
        return min(strong, key=lambda band: steps[band].stderr)
    return max(steps, key=lambda band: steps[band].strength)
