"""Find the blank and the signal of a record."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._pickles import public
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.beam import Beam
from sklearn_ratio._reduction.windows.spans import Spans, Window, inside, runs, spans_of

_OFF = 0.05  # of the beam's usual height
_FEWEST_BLANK_ROWS = 3
# A margin around the beam, in units of the rows that it takes between off and half on.
_RISE_MARGIN, _WASHOUT_MARGIN = 2, 4
_LEAST_LATE_CONTRAST = 10  # a lesser fall is a weaker beam, not a blank
_LEAST_LATE_LENGTH = 1 / 3  # of the first blank: a shorter one would mostly add noise
_PLATEAU = 0.8  # of the level further in
_SETTLING = 0.04  # of the signal's length


@public
class Windows(NamedTuple):
    """The result of :func:`find_windows`.

    Attributes
    ----------
    blank : tuple of (start, stop)
        None, one, or one on each side of the signal.
    signal : tuple of (start, stop)
    """

    blank: Spans
    signal: Spans


def find_windows(frame: pd.DataFrame, *, time: str | None = None) -> Windows:
    """Find where the beam is off and where it is on, from all of a table's channels.

    The blank is the first flat, quiet stretch, and the one after the signal if the
    beam has washed out by then. The signal is the longest loud stretch, less its
    edges. A record without a blank is all signal.

    Parameters
    ----------
    frame : DataFrame
        As from :func:`sklearn_ratio.io.read_signals`.
    time : str, default=None
        The time column. By default it is found by its name. Without one, rows are
        numbered from 1.

    Returns
    -------
    windows : Windows
        ``blank`` and ``signal``, as :func:`reduce_signals` takes them.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_ratio import find_windows
    >>> frame = pd.DataFrame({"Time": range(40), "U238": [5] * 10 + [900] * 30})
    >>> find_windows(frame)
    Windows(blank=((0.0, 8.0),), signal=((12.0, 39.0),))
    """
    times = record_times(frame, find_clock(frame, time))
    return choose_windows(Beam.find(frame, times), times)


def choose_windows(beam: Beam | None, times: Floats) -> Windows:
    """Return the windows of a record with this ``beam``."""
    whole = Windows((), ((np.nanmin(times).item(), np.nanmax(times).item()),))
    if beam is None:
        return whole
    pulse = pulses(beam)[0]
    blanks = _blanks(beam)
    before = [rows for rows in blanks if rows.stop <= pulse.start][:1]
    after = [rows for rows in blanks if rows.start >= pulse.stop][:1]
    if not before and (not after or beam.contrast < _LEAST_LATE_CONTRAST):
        return whole
    if before and after and _length(after[0]) < _LEAST_LATE_LENGTH * _length(before[0]):
        after = []

    def window(rows: slice) -> Window:
        return beam.times[rows.start].item(), beam.times[rows.stop - 1].item()

    return Windows(
        tuple(map(window, before + after)), (window(plateau(beam.level, pulse)),)
    )


def pulses(beam: Beam) -> list[slice]:
    """Return the longest loud stretch, and then others of half its length."""
    loud = sorted(runs(beam.loud), key=_length, reverse=True)
    return [rows for rows in loud if 2 * _length(rows) > _length(loud[0])]


def onset(beam: Beam | None, times: Floats, in_signal: Flags) -> float:
    """Return when the beam came on for the signal window, or else the first time."""
    if beam is not None:
        spans = spans_of(beam.times, beam.loud)
        overlaps = [inside(times[in_signal], (span,)).sum() for span in spans]
        if max(overlaps):
            return spans[int(np.argmax(overlaps))][0]
    return float(times[0])


def _length(rows: slice) -> int:
    return int(rows.stop - rows.start)


def _blanks(beam: Beam) -> list[slice]:
    """Return the flat stretches with the beam off, clear of its rises and washouts."""
    tolerance = max(_OFF, 4 * beam.noise)
    off, blanks = beam.level < tolerance, []
    for run in runs(off):
        washout = _margin(beam.level[: run.start][::-1], tolerance, _WASHOUT_MARGIN)
        rise = _margin(beam.level[run.stop :], tolerance, _RISE_MARGIN)
        start, stop = run.start + washout, run.stop - rise
        if washout > 1:  # its tail is longer than its fall suggests
            start = max(start, (run.start + stop) // 2)
        if stop - start >= _FEWEST_BLANK_ROWS:
            thirds = [part.mean() for part in np.array_split(beam.level[start:stop], 3)]
            if np.ptp([0, *thirds]) < tolerance:
                blanks.append(slice(start, stop))
    return blanks


def _margin(outward: Floats, tolerance: float, factor: int) -> int:
    """Return the rows to keep clear of the level that follows a quiet stretch."""
    if not len(outward):
        return 0
    end = np.argmax(np.append(outward, 0) < tolerance)
    half_on = np.argmax(outward[:end] >= min(0.5, outward[:end].max()))
    return 1 + factor * int(half_on)


def plateau(trace: Floats, pulse: slice) -> slice:
    """Return ``pulse`` less its edges, or all of it if it is mostly edges."""
    level = trace[pulse]

    def edge(inward: Floats, settling: float) -> int:
        usual = np.median(inward[: len(inward) // 3 + 1])
        return int(np.argmax(inward >= _PLATEAU * usual) + settling * len(inward)) + 1

    start = pulse.start + (edge(level, _SETTLING) if pulse.start else 0)
    stop = pulse.stop - (edge(level[::-1], 0) if pulse.stop < len(trace) else 0)
    return slice(start, stop) if stop - start > max(len(level) / 2, 3) else pulse
