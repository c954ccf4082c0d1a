"""When the beam is on: one trace from all the channels of a table.

Otsu's threshold on the channels' mean logarithm sorts the rows into quiet and loud.
The channels that step between the two then give the trace.

Reference: Otsu (1979), "A threshold selection method from gray-level histograms".
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._core.noise import step_spread
from sklearn_ratio._reduction.columns import numeric_columns
from sklearn_ratio._reduction.time.clocks import is_time_like
from sklearn_ratio._reduction.windows.spans import runs

_MOST_ROWS = 5000  # a longer record is thinned
_FEWEST_ROWS = 8
LOG_FLOOR = 1e-3  # of a channel's height: the noise of a blank lies below it
LEAST_CONTRAST = 1.3  # a plateau over its blank
_LEAST_STEP = 3  # standard deviations of a quiet row


@dataclass(frozen=True)
class Beam:
    """A record in which something is switched on or off."""

    times: Floats
    level: Floats  # 0 where the beam is off, and 1 at its usual height
    loud: Flags
    noise: float  # of the level, where the beam is off
    contrast: float  # the usual height over the blank, in the channel that moves most

    @classmethod
    def find(cls, frame: pd.DataFrame, times: Floats) -> Beam | None:
        """Return None for a record that has no quiet and loud rows."""
        rows = np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        readings = filled_channels(frame, rows)
        if len(rows) < _FEWEST_ROWS or not readings.size:
            return None
        width = 3 + 2 * min(len(rows) // 100, 5)
        smooth = median_filter(readings, (width, 1), mode="mirror")
        # In a sparse channel, the step from no count to one is noise, not a beam.
        counts = np.array([count_size(each) for each in readings.T])
        grain = np.minimum(counts / 2, np.abs(readings - smooth).mean(axis=0))
        floor = LOG_FLOOR * np.abs(smooth).max(axis=0) + np.finfo(float).tiny
        floor = np.maximum(floor, grain)
        loud = _above_otsu(np.log(np.maximum(smooth, floor)).mean(axis=1))
        quiet = next((r for r in runs(~loud) if r.stop - r.start > 2), None)
        if quiet is None or not loud.any():
            return None

        base, top = np.median(smooth[quiet], axis=0), np.median(smooth[loud], axis=0)
        noise = step_spread(readings[quiet].T)
        contrast = top / np.maximum(np.abs(base), floor)
        responds = (top - base > _LEAST_STEP * noise) & (contrast > LEAST_CONTRAST)
        if (is_strong := responds & (top - base > _LEAST_STEP * grain)).any():
            responds = is_strong
        if not _is_beam(responds, top):
            return None
        # Those of low contrast would show the drift of their blank as a beam.
        responds &= contrast >= np.median(contrast[responds])
        height = (top - base)[responds]
        level = np.median((smooth - base)[:, responds] / height, axis=1)
        spread = np.median(noise[responds] / height) / np.sqrt(width * responds.sum())
        return cls(times[rows], level, loud, spread, contrast[responds].max())


def _is_beam(responds: Flags, top: Floats) -> bool:
    """Tell whether the channels that step, to the heights ``top``, can be a beam."""
    if responds[top.argmax()]:
        return True
    # A step in one minor channel is a change of ratio, and in a few empty ones, noise.
    are_empty = top[responds].max(initial=0) < LOG_FLOOR * top.max()
    return bool(responds.sum() > 1 and not (are_empty and responds.mean() <= 0.5))


def find_channels(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return the numeric columns that are no times, counters or constants.

    The strongest comes first.
    """
    channels = {}
    for name, values in numeric_columns(frame).items():
        if not is_time_like(name):
            steps = np.diff(values[np.isfinite(values)])
            if ((steps != 0) & (steps != 1)).any() and np.ptp(steps):
                channels[name] = values
    strength = {name: v[np.isfinite(v)].mean() for name, v in channels.items()}
    return dict(sorted(channels.items(), key=lambda pair: -strength[pair[0]]))


def filled_channels(frame: pd.DataFrame, rows: NDArray[np.intp]) -> Floats:
    """Return the channels at ``rows``, with gaps filled from the rows around them."""
    filled = []
    for values in find_channels(frame).values():
        if len(read := np.flatnonzero(np.isfinite(values[rows]))):
            filled.append(np.interp(np.arange(len(rows)), read, values[rows[read]]))
    return np.transpose(filled)


def _above_otsu(values: Floats) -> Flags:
    """Split where the variance between the two classes is greatest."""
    ordered = np.sort(values)
    below = np.arange(1, len(values))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    above: Flags = values > ordered[between.argmax()]
    return above
