"""The ablations of a continuous run, each with the quiet stretches beside it.

The channels that follow the beam are summed. That trace is cut wherever it falls far
below the peaks on both sides, so a weak spot is found beside a strong one, and a short
pause serves as well as a long one. A pulse much shorter than the rest is taken for a
shot that cleans the surface, and is passed over.
"""

from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sklearn_ratio._core import Floats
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
    VALLEY,
    Acquisition,
    Beam,
    Windows,
    filled_channels,
    find_beam,
    in_time_order,
    plateau,
)
from sklearn_ratio._reduction.windows.spans import length, runs, spans_at

_WIDTH = 5  # rows of the median filter


class Ablation(NamedTuple):
    """One spot of a run, and when its beam came on."""

    acquisition: Acquisition
    start: float  # on the run's times
    own_start: float  # on the spot's times: dates count from its own first row


class Pulse(NamedTuple):
    """A stretch of a run in which the beam is on."""

    rows: slice
    height: float
    duration: int  # rows above half that height


class Trace(NamedTuple):
    """A run in the order of its times, and the beam above its blank in each row."""

    frame: pd.DataFrame
    clock: str | None
    times: Floats
    level: Floats  # all 0 if the run shows no beam
    noise: float  # of a quiet row
    contrast: float

    @property
    def pulses(self) -> list[Pulse]:
        parts = _split_at_valleys(self.level, self.noise)
        return [_measure_pulse(self.level, part, self.noise) for part in parts]


def trace_run(run: Acquisition, clock: str | None) -> Trace:
    """Return a continuous run's total signal above its baseline, in time order.

    It is the median-filtered sum of the channels that rise when the laser fires, or all
    0 if none does. ``clock`` names the time column.
    """
    order = in_time_order(run.times(clock))
    frame, times = run.frame.iloc[order], run.times(clock)[order]
    columns = numeric_columns(frame)
    if (beam := find_beam(columns, times, _WIDTH)) is None:
        return Trace(frame, clock, times, np.zeros(len(times)), 1.0, 1.0)
    readings, loud = filled_channels(columns, np.arange(len(frame))), beam.loud
    base = np.median(readings[~loud], axis=0)
    top = np.quantile(readings[loud], 0.9, axis=0)
    follows = (top > LEAST_CONTRAST * np.abs(base)) & (
        top - base > DETECTION_LIMIT * step_spread(readings[~loud].T)
    )
    total = readings[:, follows].sum(axis=1)
    level = median_filter(total, _WIDTH, mode="mirror")
    level -= np.quantile(level[~loud], 0.25)
    least = VALLEY * NEGLIGIBLE * np.quantile(level[loud], 0.9)
    noise = max(float(step_spread(total[~loud])), count_size(total[~loud]), least)
    return Trace(frame, clock, times, level, noise or 1.0, beam.contrast)


def find_ablations(trace: Trace) -> tuple[list[Ablation], int]:
    """Return a run's ablations, and the number of short (cleaning) pulses skipped."""
    if not (pulses := trace.pulses):
        return [], 0
    durations = np.array([pulse.duration for pulse in pulses])
    usual = np.median(np.repeat(durations, durations))
    kept = [pulse.rows for pulse in pulses if pulse.duration >= SHORT * usual]
    signals = [plateau(trace.level, rows) for rows in kept]
    ablations = cut_ablations(trace, kept, signals, [pulse.rows for pulse in pulses])
    return ablations, len(pulses) - len(kept)


def cut_ablations(
    trace: Trace, ablated: list[slice], signals: list[slice], pulses: list[slice]
) -> list[Ablation]:
    """Cut a run into an `Ablation` for each slice of rows in ``ablated``.

    Each takes the pauses around it, the nearest blank on each side, and its signal
    window from ``signals``. Blanks are sought between the ``pulses``, which are all the
    laser's firings, cleaning shots included.
    """
    blanks = _blanks(trace.level, pulses, trace.noise)
    around = pairwise(_pauses(ablated, len(trace.times)))
    ablations = []
    for on, signal, (before, after) in zip(ablated, signals, around, strict=True):
        later = bisect(blanks, on.start, key=lambda blank: blank.start)
        beside = blanks[max(later - 1, 0) : later + 1]
        parts = (slice(before.start, after.stop), on, *beside) if beside else (signal,)
        rows = np.unique(np.concatenate([np.arange(p.start, p.stop) for p in parts]))
        frame = trace.frame.iloc[rows]
        times = record_times(frame, trace.clock)
        own = [slice(*rows.searchsorted([p.start, p.stop])) for p in (*beside, signal)]
        windows = Windows(spans_at(times, own[:-1]), spans_at(times, own[-1:]))
        loud = (on.start <= rows) & (rows < on.stop)
        height = max(np.quantile(trace.level[on], 0.75), trace.noise)
        level, noise = trace.level[rows] / height, trace.noise / height
        found = Beam(times, level, loud, noise, trace.contrast), windows
        starts = trace.times[on.start].item(), times[loud.argmax()].item()
        ablations.append(Ablation(Acquisition(frame, {trace.clock: found}), *starts))
    return ablations


def _split_at_valleys(trace: Floats, noise: float) -> list[slice]:
    """Split a trace at its deep valleys into slices that each hold one pulse.

    A valley is deep if it is below `VALLEY` times the peaks on both sides. Values below
    ``noise`` count as ``noise``, and a trace that stays near it gives no slices.
    """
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


def _measure_pulse(trace: Floats, part: slice, noise: float) -> Pulse:
    """Return the rows, height and width at half height of the pulse in ``part``."""
    values = trace[part]
    is_on = values > max(DETECTION_LIMIT * noise, VALLEY**2 * values.max())
    height = float(np.quantile(values[is_on], 0.75))
    on = part.start + np.flatnonzero(values > VALLEY * height)
    rows = slice(int(on[0]), int(on[-1]) + 1)
    return Pulse(rows, height, int(np.sum(values > height / 2)))


def _pauses(pulses: list[slice], n_rows: int) -> list[slice]:
    """Return the rows before, between and after the ``pulses``."""
    starts, stops = [p.start for p in pulses], [p.stop for p in pulses]
    return list(map(slice, [0, *stops], [*starts, n_rows]))


def _blanks(trace: Floats, pulses: list[slice], noise: float) -> list[slice]:
    """Return the rows to use as a blank in each long enough pause between ``pulses``.

    They are the pause's longest stretch at the baseline, less margins for the washout
    and the next rise. ``noise`` is the baseline's standard deviation.
    """
    blanks = []
    for pause in _pauses(pulses, len(trace)):
        if not len(level := trace[pause]):
            continue
        if quiet := runs(level < np.quantile(level, 0.25) + DETECTION_LIMIT * noise):
            run = max(quiet, key=length)
            washout = length(run) // 3 if pause.start else 0
            rise = _WIDTH // 2 if pause.stop < len(trace) else 0
            start, stop = pause.start + run.start, pause.start + run.stop
            blanks.append(slice(start + washout, stop - rise))
    return [rows for rows in blanks if length(rows) >= FEWEST_TO_COMPARE]
