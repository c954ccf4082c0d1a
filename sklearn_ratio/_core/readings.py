"""One channel on its own clock: its steps, its gaps and its means over intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats

LONG_GAP = 4  # times the upper quartile of the steps between readings
_CLOSE = 0.5  # of a step: a spline through closer readings magnifies their noise
_OVERHANG = 0.501  # of a step: half of one, and what rounding may add


def median_step(times: Floats) -> float:
    """Return the median step between rising times; 0 if there is none."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def is_evenly_spaced(times: Floats) -> bool:
    """Tell whether rising times are even enough for a cubic spline."""
    return bool((np.diff(times) > _CLOSE * median_step(times)).all())


@dataclass(frozen=True)
class Readings:
    """Finite values at rising times."""

    times: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.times)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def step(self) -> float:
        return median_step(self.times)

    def take(self, rows: Flags) -> Readings:
        return Readings(self.times[rows], self.values[rows])

    def split_at_gaps(self) -> list[Readings]:
        """Split at the gaps that are too long to interpolate across."""
        if len(self) < 2:
            return [self] * len(self)
        steps = np.diff(self.times)
        usual = np.quantile(steps, 0.75, method="lower")
        breaks = np.flatnonzero(steps > LONG_GAP * usual) + 1
        return list(
            map(Readings, np.split(self.times, breaks), np.split(self.values, breaks))
        )

    def means(self, centers: Floats, width: float) -> Floats:
        """Return the mean over an interval of ``width`` about each of ``centers``.

        A reading holds until halfway to the next. An interval that reaches more than
        a step beyond the first or the last reading gives NaN.
        """
        times, step, level = self.times, self.step, self.values.mean()
        padded = np.concatenate([times[:1] - step, times, times[-1:] + step])
        edges = (padded[1:] + padded[:-1]) / 2
        area = np.append(0, np.cumsum((self.values - level) * np.diff(edges)))
        ends = centers + np.array([[-width / 2], [width / 2]])
        low, high = inside = ends.clip(edges[0], edges[-1])
        covered = (np.abs(ends - inside) < _OVERHANG * step).all(axis=0)
        total = np.interp(high, edges, area) - np.interp(low, edges, area)
        means: Floats = level + total / np.where(covered, high - low, np.nan)
        return means
