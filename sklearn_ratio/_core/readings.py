"""One channel on its own clock: its steps, its gaps and its means over intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats

LONG_GAP = 4  # times the upper quartile of the steps between readings
_CLOSE = 0.5  # of a step: a spline through closer readings magnifies their noise
_OVERHANG = 1.001  # steps: one, and what rounding may add


def median_step(times: Floats) -> float:
    """Return the median step between rising times; 0 if there is none."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def is_evenly_spaced(times: Floats) -> bool:
    """Tell whether all gaps between rising times exceed half of the median gap.

    A cubic spline through closer readings would magnify their noise.
    """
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

    @property
    def usual_step(self) -> float:
        """The upper quartile of the time between readings; 0 for a single reading."""
        steps = np.diff(self.times)
        return float(np.quantile(steps, 0.75, method="lower")) if len(steps) else 0.0

    def split_at_gaps(self) -> list[Readings]:
        """Split at the gaps that are too long to interpolate across."""
        if len(self) < 2:
            return [self] * len(self)
        breaks = np.flatnonzero(np.diff(self.times) > LONG_GAP * self.usual_step) + 1
        times, values = np.split(self.times, breaks), np.split(self.values, breaks)
        return list(map(Readings, times, values))

    def means(self, centers: Floats, width: float) -> Floats:
        """Return the readings' mean over ``width`` of time around each of ``centers``.

        An interval that reaches more than one sampling period beyond the first or the
        last reading gives NaN.
        """
        ends = centers + np.array([[-width / 2], [width / 2]])
        beyond = np.abs(ends - ends.clip(self.times[0], self.times[-1]))
        is_within = (beyond < _OVERHANG * self.step).all(axis=0)
        return np.where(is_within, self.over(ends)[0], np.nan)

    def over(
        self, ends: Floats, longest: Floats | float = np.inf
    ) -> tuple[Floats, Floats]:
        """Return each interval's time-weighted mean, and how much of its time has data.

        ``ends`` holds starts and stops, as (2, intervals). A reading holds until
        halfway to the next. Beside a gap longer than ``longest`` it holds for only half
        of the median sampling period. An interval without data has a mean of NaN.
        """
        steps, step, level = np.diff(self.times), self.step, self.values.mean()
        bridged = np.where(steps > longest, step, steps)
        halves = np.pad(bridged, 1, constant_values=step) / 2
        starts, stops = self.times - halves[:-1], self.times + halves[1:]
        edges = np.column_stack([starts, stops]).ravel()
        held = halves[:-1] + halves[1:]

        def within(amounts: Floats) -> Floats:
            running = np.append(0, amounts.cumsum()).repeat(2)[1:-1]
            low, high = np.interp(ends, edges, running)
            return np.asarray(high - low)

        covered, area = within(held), within(held * (self.values - level))
        return level + area / np.where(covered > 0, covered, np.nan), covered
