"""Spots on which the laser did not fire.

By itself such a record looks like a steady beam without a blank. What gives it away is
that it reads no higher than the blanks of the other spots.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_ratio._core.memory import EVIDENT
from sklearn_ratio._core.noise import noise_of_sum
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.columns import numeric_columns
from sklearn_ratio._reduction.time.clocks import record_times
from sklearn_ratio._reduction.windows.spans import inside

NO_ABLATION = "no ablation"

_TRACE = 1e-3  # of the usual beam: what a blank without a single count may still hold


@dataclass(frozen=True)
class Levels:
    """How high each column of a record reads."""

    signal: dict[str, float]
    ceiling: dict[str, float] | None  # of what could still be blank; None without one
    floor: dict[str, float]  # of the whole record's mean, given its noise

    @classmethod
    def of(cls, acquisition: Acquisition, clock: str | None) -> Levels:
        table = numeric_columns(acquisition.frame)
        table.pop(str(clock), None)
        readings = np.reshape(list(table.values()), (-1, len(acquisition.frame))).T
        readings = np.where(np.isfinite(readings), readings, 0)
        times, windows = (
            record_times(acquisition.frame, clock),
            acquisition.windows(clock),
        )
        blank, signal = (readings[inside(times, each)] for each in windows)
        heights = dict(zip(table, signal.mean(axis=0).tolist(), strict=True))
        least = readings.sum(axis=0) - EVIDENT * noise_of_sum(readings.T)
        floor = dict(zip(table, (least / len(readings)).tolist(), strict=True))
        if not len(blank):
            return cls(heights, None, floor)
        ceiling = 2 * np.abs(blank.mean(axis=0)) + 3 * blank.std(axis=0)
        return cls(heights, dict(zip(table, ceiling.tolist(), strict=True)), floor)


def find_unablated(records: Sequence[Levels | None]) -> list[bool]:
    """Flag the records without a beam that stay at the blank in each usual channel."""
    ablated = [each for each in records if each and each.ceiling]
    if len(ablated) in (0, len(records)):
        return [False] * len(records)
    beam = pd.DataFrame([each.signal for each in ablated]).median()
    ceiling = pd.DataFrame([each.ceiling for each in ablated]).median()[beam.index]
    # Among sparse counts a stray one passes for a beam, and a spot is dark by chance.
    floor = pd.DataFrame([each.floor for each in ablated]).median()[beam.index]
    limits = (ceiling + _TRACE * beam)[floor > ceiling].to_dict()

    def is_dark(levels: Levels) -> bool:
        shared = [name for name in levels.signal if name in limits]
        return bool(shared) and all(levels.signal[n] <= limits[n] for n in shared)

    return [bool(each and not each.ceiling and is_dark(each)) for each in records]
