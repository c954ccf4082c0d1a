"""The ablations of a continuous run, each with the quiet stretches beside it.

The channels that follow the beam are summed. That trace is cut wherever it falls far
below the peaks on both sides, so a weak spot is found beside a strong one, and a short
pause serves as well as a long one. A pulse much shorter than the rest is taken for a
shot that cleans the surface, and is passed over.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._core.noise import step_spread
from sklearn_ratio._reduction.columns import numeric_columns
from sklearn_ratio._reduction.time.clocks import record_times
from sklearn_ratio._reduction.windows.detection import (
    DETECTION_LIMIT,
    FEWEST_TO_COMPARE,
    LEAST_CONTRAST,
    NEGLIGIBLE,
    SHORT,
    Acquisition,
    Beam,
    Windows,
    filled_channels,
    in_time_order,
    plateau,
)
from sklearn_ratio._reduction.windows.spans import length, runs, spans_at

VALLEY = 0.1  # of a pulse's height: below this, the beam is off
_WIDTH = 5  # rows of the median filter


class Ablation(NamedTuple):
    """One spot of a run, and when its beam came on."""

    acquisition: Acquisition
    start: float  # on the run's times
    own_start: float  # on the spot's times: dates count from its own first row


class _Pulse(NamedTuple):
    rows: slice
    height: float
    duration: int  # rows above half that height


def find_ablations(run: Acquisition, clock: str | None) -> tuple[list[Ablation], int]:
    """Return the ablations, and how many short pulses were passed over."""
    if (beam := run.detect(clock)[0]) is None:
        return [], 0
    times = run.times(clock)
    order = in_time_order(times)
    frame, times = run.frame.iloc[order], times[order]
    trace, noise = _trace(frame, np.interp(times, beam.times, beam.loud) > 0.5)
    pulses = [_pulse(trace, part, noise) for part in _parts(trace, noise)]
    if not pulses:
        return [], 0
    durations = np.array([pulse.duration for pulse in pulses])
    usual = np.median(np.repeat(durations, durations))
    kept = [pulse for pulse in pulses if pulse.duration >= SHORT * usual]
    blanks = _blanks(trace, pulses, noise)

    # Each ablation takes the rows from the end of the last one to the next one's start.
    ends = _edges(kept, len(trace))
    ablations = []
    for pulse, first, last in zip(kept, ends[::2], ends[3::2], strict=False):
        beside = [rows for rows in blanks if rows.stop <= pulse.rows.start][-1:]
        beside += [rows for rows in blanks if rows.start >= pulse.rows.stop][:1]
        level = trace / pulse.height
        signal = plateau(level, pulse.rows)
        rows = np.unique(np.r_[(slice(first, last), *beside) if beside else signal])
        part = frame.iloc[rows]
        at = np.interp(np.arange(len(trace)), rows, record_times(part, clock))
        windows = Windows(spans_at(at, beside), spans_at(at, [signal]))
        loud = (pulse.rows.start <= rows) & (rows < pulse.rows.stop)
        own = Beam(at[rows], level[rows], loud, noise / pulse.height, beam.contrast)
        starts = times[pulse.rows.start].item(), at[pulse.rows.start].item()
        ablations.append(Ablation(Acquisition(part, {clock: (own, windows)}), *starts))
    return ablations, len(pulses) - len(kept)


def _trace(frame: pd.DataFrame, loud: Flags) -> tuple[Floats, float]:
    """Return the beam above its blank, and the noise of a quiet row."""
    readings = filled_channels(numeric_columns(frame), np.arange(len(frame)))
    base = np.median(readings[~loud], axis=0)
    top = np.quantile(readings[loud], 0.9, axis=0)
    follows = (top > LEAST_CONTRAST * np.abs(base)) & (
        top - base > DETECTION_LIMIT * step_spread(readings[~loud].T)
    )
    total = readings[:, follows].sum(axis=1)
    trace = median_filter(total, _WIDTH, mode="mirror")
    trace -= np.quantile(trace[~loud], 0.25)
    least = VALLEY * NEGLIGIBLE * np.quantile(trace[loud], 0.9)
    return trace, max(float(step_spread(total[~loud])), count_size(total[~loud]), least)


def _parts(trace: Floats, noise: float) -> list[slice]:
    """Cut the trace at its deepest valley, until each part holds one pulse."""
    heights, parts = np.maximum(trace, noise), []
    uncut = [slice(0, len(trace))] if VALLEY * trace.max() > noise else []
    while uncut:
        part = uncut.pop()
        values = heights[part]
        left, right = np.maximum.accumulate([values, values[::-1]], axis=1)
        depth = values / np.minimum(left, right[::-1])
        if depth.min() < VALLEY:
            cut = part.start + int(depth.argmin())
            uncut += [slice(cut, part.stop), slice(part.start, cut)]
        else:
            parts.append(part)
    return parts


def _pulse(trace: Floats, part: slice, noise: float) -> _Pulse:
    """Measure the one pulse in a ``part`` of the trace."""
    values = trace[part]
    is_on = values > max(DETECTION_LIMIT * noise, VALLEY**2 * values.max())
    height = float(np.quantile(values[is_on], 0.75))
    on = part.start + np.flatnonzero(values > VALLEY * height)
    return _Pulse(
        slice(int(on[0]), int(on[-1]) + 1), height, int(np.sum(values > height / 2))
    )


def _edges(pulses: list[_Pulse], n_rows: int) -> list[int]:
    """Return where each pause starts and stops, those at the run's ends included."""
    return [0, *(end for p in pulses for end in (p.rows.start, p.rows.stop)), n_rows]


def _blanks(trace: Floats, pulses: list[_Pulse], noise: float) -> list[slice]:
    """Return the flat end of each pause in which the beam washes out."""
    ends = _edges(pulses, len(trace))
    blanks = []
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        pause = trace[start:stop]
        if len(pause) and (
            quiet := runs(pause < np.quantile(pause, 0.25) + DETECTION_LIMIT * noise)
        ):
            run = max(quiet, key=length)
            washout = length(run) // 3 if start else 0
            rise = _WIDTH // 2 if stop < len(trace) else 0
            blanks.append(slice(start + run.start + washout, start + run.stop - rise))
    return [rows for rows in blanks if length(rows) >= FEWEST_TO_COMPARE]
