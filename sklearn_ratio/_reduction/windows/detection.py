"""Find when the beam is on, and from that the blank and the signal of a record.

Otsu's threshold on the channels' mean logarithm sorts the rows into quiet and loud.
The channels that step up between the two are combined into one trace, the beam's level.
The windows are the flat parts of that trace, less a margin at each rise and fall.

Reference: Otsu (1979), "A threshold selection method from gray-level histograms".
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._core.linalg import differences
from sklearn_ratio._core.noise import step_spread
from sklearn_ratio._reduction.columns import (
    SHORTEST_WINDOW,
    find_column,
    label_columns,
    numeric_columns,
    read_column,
)
from sklearn_ratio._reduction.time.clocks import find_clock, is_time_like, record_times
from sklearn_ratio._reduction.windows.spans import Spans, inside, length, runs, spans_at
from sklearn_ratio._stored import public

DETECTION_LIMIT = 3  # standard deviations of a blank row: a higher reading is signal
LEAST_CONTRAST = 1.3  # the height of a channel that follows the beam, over its blank
NEGLIGIBLE = 1e-3  # of a channel's height: a blank's noise lies below this
FEWEST_TO_COMPARE = 8  # rows, to compare one part of a stretch with another
SHORT = 1 / 3  # of a like stretch: a shorter blank or pulse is passed over
VALLEY = 0.1  # of a pulse's height: below this the beam is off, not just weaker
EDGE = 0.2  # a pulse's edge runs from this share of its height to one less this share
SETTLING = 0.04  # of a pulse's length is left out after its rise

_MOST_ROWS = 5000  # a longer record is thinned
_OFF = 0.05  # of the beam's usual height
# A margin around the beam, in units of the rows that it takes between off and half on.
_RISE_MARGIN, _WASHOUT_MARGIN = 2, 4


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
    acquisition = Acquisition(frame)
    return acquisition.detect(acquisition.find_clock(time))[1]


@dataclass(frozen=True)
class Acquisition:
    """One spot's table, with a cache of its columns, times and detected windows.

    All ratios of the spot share it. On a short table, asking pandas for a column takes
    longer than the arithmetic.
    """

    frame: pd.DataFrame
    _found: dict[str | None, tuple[Beam | None, Windows]] = field(default_factory=dict)
    _times: dict[str | None, Floats] = field(default_factory=dict)

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Each column as floats; empty unless the table is short and all numbers."""
        frame, names = self.frame, list(map(str, self.frame.columns.tolist()))
        is_plain = len(set(names)) == len(names) and all(
            column.dtype.kind in "fiu" for _, column in frame.items()
        )
        if not (is_plain and 0 < len(frame) <= _MOST_ROWS):
            return {}
        values = frame.to_numpy(np.float64, na_value=np.nan).T
        return dict(zip(names, np.ascontiguousarray(values), strict=True))

    @cached_property
    def has_labels(self) -> bool:
        """Whether any column's name or text suggests that it holds spots' labels."""
        return bool(label_columns(self.frame))

    @cached_property
    def clock(self) -> str | None:
        """The name of the detected time column, or None if there is none."""
        return find_clock(self.frame, None)

    @cached_property
    def has_one_clock(self) -> bool:
        """Whether the detected time column is the only column named like a time."""
        return list(filter(is_time_like, self.frame.columns.tolist())) == [self.clock]

    def find_clock(self, time: str | None) -> str | None:
        """Return the column named ``time``, or for None the detected time column."""
        return self.clock if time is None else find_column(self.frame, time)

    def column(self, name: str) -> Floats:
        """Return a column as floats, NaN where not finite; raise if not numeric."""
        values = self.numbers.get(name)
        if values is None or not np.isfinite(values).all():
            return read_column(self.frame, name)
        return values

    def times(self, clock: str | None) -> Floats:
        """Return the times in the column ``clock``, or else the rows' numbers."""
        if clock not in self._times:
            self._times[clock] = record_times(self.frame, clock)
        return self._times[clock]

    def detect(self, clock: str | None) -> tuple[Beam | None, Windows]:
        """Return the beam's on/off trace, and the detected blank and signal windows.

        Both use the time column ``clock``, or row numbers for None. The trace is None
        if no beam switches on or off. Without a blank, the whole record is signal.
        """
        if clock not in self._found:
            times = self.times(clock)
            beam = find_beam(self.numbers or numeric_columns(self.frame), times)
            whole = Windows((), ((np.nanmin(times).item(), np.nanmax(times).item()),))
            self._found[clock] = beam, (beam and _windows_of(beam)) or whole
        return self._found[clock]


class Beam(NamedTuple):
    """The level over time of what is switched on in a record, such as a laser.

    ``loud`` flags the rows above Otsu's threshold.
    """

    times: Floats
    level: Floats  # 0 where the beam is off, and 1 at its usual height
    loud: Flags
    noise: float  # of the level, where the beam is off
    contrast: float  # the usual height over the blank, in the channel that moves most

    @property
    def pulses(self) -> list[slice]:
        """The longest run of beam-on rows, then any others over half as long."""
        loud = sorted(runs(self.loud), key=length, reverse=True)
        return [rows for rows in loud if 2 * length(rows) > length(loud[0])]


def find_beam(
    columns: dict[str, Floats], times: Floats, width: int | None = None
) -> Beam | None:
    """Combine the channels into the beam's on/off trace; None if it never switches.

    ``width`` is the median filter's length in rows. None suits a single spot: the
    longer the record, the more it is thinned and smoothed. With a width, every row is
    kept.
    """
    rows = in_time_order(times)
    if width is None:
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        width = 3 + 2 * min(len(rows) // 100, 5)
    readings = filled_channels(columns, rows)
    if len(rows) < FEWEST_TO_COMPARE or not readings.size:
        return None
    smooth = median_filter(readings, (width, 1), mode="mirror")
    # In a sparse channel, the step from no count to one is noise, not a beam.
    counts = np.array([count_size(each) for each in readings.T])
    grain = np.minimum(counts / 2, np.abs(readings - smooth).mean(axis=0))
    floor = NEGLIGIBLE * np.abs(smooth).max(axis=0) + np.finfo(float).tiny
    floor = np.maximum(floor, grain)
    loud = _above_otsu(np.log(np.maximum(smooth, floor)).mean(axis=1))
    quiet = next((r for r in runs(~loud) if length(r) >= SHORTEST_WINDOW), None)
    if quiet is None or not loud.any():
        return None

    base, top = np.median(smooth[quiet], axis=0), np.median(smooth[loud], axis=0)
    noise = step_spread(readings[quiet].T)
    contrast = top / np.maximum(np.abs(base), floor)
    responds = (top - base > DETECTION_LIMIT * noise) & (contrast > LEAST_CONTRAST)
    if (is_strong := responds & (top - base > DETECTION_LIMIT * grain)).any():
        responds = is_strong
    if not _is_beam(responds, top):
        return None
    # Channels of low contrast would show the drift of their blank as a beam.
    responds &= contrast >= np.median(contrast[responds])
    height = (top - base)[responds]
    level = np.median((smooth - base)[:, responds] / height, axis=1)
    spread = np.median(noise[responds] / height) / np.sqrt(width * responds.sum())
    return Beam(times[rows], level, loud, spread, contrast[responds].max())


def in_time_order(times: Floats) -> NDArray[np.intp]:
    """Return the indices that sort ``times``, leaving out any NaN."""
    return np.argsort(times, kind="stable")[: np.sum(~np.isnan(times))]


def find_channels(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return the numeric columns other than times and counters, strongest first."""
    return _channels(numeric_columns(frame))


def _channels(columns: dict[str, Floats]) -> dict[str, Floats]:
    channels, strength = {}, {}
    for name, values in columns.items():
        read = values[np.isfinite(values)]
        if not (_is_counter(differences(read)) or is_time_like(name)):
            channels[name], strength[name] = values, read.sum() / len(read)
    return dict(sorted(channels.items(), key=lambda pair: -strength[pair[0]]))


def _is_counter(steps: Floats) -> bool:
    """Tell from a column's successive differences whether it is a counter or a clock.

    Such a column may start over at times, but a measured channel's noise makes it fall
    about as often as it rises.
    """
    is_even = ((steps == 0) | (steps == 1)).all() or (steps == steps[0]).all()
    return bool(is_even or np.sum(steps > 0) > 10 * (np.sum(steps < 0) + 1))


def filled_channels(columns: dict[str, Floats], rows: NDArray[np.intp]) -> Floats:
    """Return the measured channels at ``rows``, with gaps linearly interpolated.

    The shape is (rows, channels), strongest first. Times and counters are left out.
    """
    filled = []
    for values in (each[rows] for each in _channels(columns).values()):
        if (is_read := np.isfinite(values)).all():
            filled.append(values)
        elif len(read := np.flatnonzero(is_read)):
            filled.append(np.interp(np.arange(len(rows)), read, values[read]))
    return np.transpose(filled)


def _above_otsu(values: Floats) -> Flags:
    """Flag the values above Otsu's threshold, of greatest between-class variance."""
    ordered = np.sort(values)
    below = np.arange(1, len(values))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    above: Flags = values > ordered[between.argmax()]
    return above


def _is_beam(responds: Flags, top: Floats) -> bool:
    """Tell whether a rise in some channels means that the beam came on.

    ``responds`` flags the channels that rise, and ``top`` holds every channel's level
    after the rise. The strongest channel suffices; otherwise it takes several.
    """
    if responds[top.argmax()]:
        return True
    # A step in one minor channel is a change of ratio, and in a few empty ones, noise.
    are_empty = top[responds].max(initial=0) < NEGLIGIBLE * top.max()
    return bool(responds.sum() > 1 and not (are_empty and responds.mean() <= 0.5))


def _windows_of(beam: Beam) -> Windows | None:
    """Return the blank and signal windows of the longest stretch with the beam on.

    Return None if there is no usable blank before or after that stretch.
    """
    pulse, blanks = beam.pulses[0], _blanks(beam)
    before = [rows for rows in blanks if rows.stop <= pulse.start][:1]
    after = [rows for rows in blanks if rows.start >= pulse.stop][:1]
    if not before and (not after or beam.contrast < 1 / VALLEY):
        return None
    if before and after and length(after[0]) < SHORT * length(before[0]):
        after = []  # it would mostly add noise
    signal = [plateau(beam.level, pulse)]
    return Windows(spans_at(beam.times, before + after), spans_at(beam.times, signal))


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
        if stop - start >= SHORTEST_WINDOW:
            thirds = [part.mean() for part in np.array_split(beam.level[start:stop], 3)]
            if np.ptp([0, *thirds]) < tolerance:
                blanks.append(slice(start, stop))
    return blanks


def _margin(outward: Floats, tolerance: float, factor: int) -> int:
    """Return how many rows of a blank to leave out next to a pulse of the beam.

    ``outward`` is the beam's level (0 off, 1 on) going from the blank into the pulse,
    which ends where the level is below ``tolerance``. The margin is 1 plus ``factor``
    times the rows that it takes to reach half height.
    """
    if not len(outward):
        return 0
    end = np.argmax(np.append(outward, 0) < tolerance)
    half_on = np.argmax(outward[:end] >= min(0.5, outward[:end].max()))
    return 1 + factor * int(half_on)


def plateau(trace: Floats, pulse: slice) -> slice:
    """Trim the rise and fall of ``trace`` off the rows ``pulse``, unless few remain."""
    level = trace[pulse]

    def edge(inward: Floats, settling: float) -> int:
        usual = np.median(inward[: len(inward) // 3 + 1])
        risen = np.argmax(inward >= (1 - EDGE) * usual)
        return int(risen + settling * len(inward)) + 1

    start = pulse.start + (edge(level, SETTLING) if pulse.start else 0)
    stop = pulse.stop - (edge(level[::-1], 0) if pulse.stop < len(trace) else 0)
    is_long = stop - start > max(len(level) / 2, SHORTEST_WINDOW)
    return slice(start, stop) if is_long else pulse


def onset(beam: Beam | None, times: Floats, in_signal: Flags) -> float:
    """Return the start time of the beam's pulse that overlaps the signal rows most.

    Without such a pulse, return the first of the ``times``.
    """
    if beam is not None:
        spans = spans_at(beam.times, runs(beam.loud))
        overlaps = [inside(times[in_signal], (span,)).sum() for span in spans]
        if max(overlaps):
            return spans[int(np.argmax(overlaps))][0]
    return float(times[0])
