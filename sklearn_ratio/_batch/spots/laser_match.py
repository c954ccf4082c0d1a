"""Find a laser's logged pulses in the records, although the two clocks differ.

The offset is the peak of the cross-correlation between the log's state and the
logarithm of the beam. Evenly spaced ablations give a peak at every spacing, and a wrong
one would misname them all. So the highest peaks are compared by how many ablations show
a beam, and a log that leaves much of the beam unexplained is refused.
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads its slow module `signal` only on first use
from scipy.ndimage import grey_opening

from sklearn_ratio._advice import option
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.laser_log import LaserLog
from sklearn_ratio._batch.spots.spot import Spot, ablation_spots
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.readings import median_step
from sklearn_ratio._reduction.columns import SHORTEST_WINDOW
from sklearn_ratio._reduction.time.clocks import (
    first_date,
    no_clock_error,
    seconds_per_unit,
    time_kind,
)
from sklearn_ratio._reduction.windows.ablations import Trace, cut_ablations, trace_run
from sklearn_ratio._reduction.windows.detection import (
    DETECTION_LIMIT,
    SETTLING,
    SHORT,
    VALLEY,
)
from sklearn_ratio._text import abridged
from sklearn_ratio._time.clocks import HOUR

_MOST_STEPS = 2**21  # of the grid on which log and beam are correlated
_DRIFTS = np.linspace(-1e-4, 1e-4, 11)  # by which two computers' rates may differ
_AS_HIGH = 0.99  # of the highest peak: a rival
_LEEWAY = 2  # seconds by which a file's stated time may be off from the other files'
_MOST_ZONE = 14 * HOUR  # ahead of UTC


class _Record(NamedTuple):
    """A continuous record, and its beam on the time axis of the log."""

    whole: Spot
    trace: Trace
    beam: Trace  # the same, less any slow drift of the background
    seconds: Floats  # by its own clock, after the log's first time


def cut_by_log(
    wholes: list[Spot], laser: LaserLog, given: float | None, log: Log
) -> list[Spot]:
    """Cut the continuous records ``wholes`` into a spot for each logged ablation.

    A record without one stays whole. The offset between the clocks is found by
    cross-correlation, near the user's rough offset ``given`` (seconds) if there is one.
    Without that, a log that fits badly raises ValueError.
    """
    if not (readable := [spot for spot in wholes if spot.acquisition]):
        return wholes
    records, have_one_clock = _to_one_axis(readable, laser)
    pulses = np.array([laser.starts, laser.stops])
    (offset, *rivals), pulses = _find_offsets(records, pulses, have_one_clock, given)
    placed = [pulses + offset] * len(records)
    if len(records) > 1:
        placed = [_refine_offset(record, pulses + offset) for record in records]

    unlogged, misfit = _compare_with_beam(records, placed, log)
    is_held = [_are_within(*pair) for pair in zip(records, placed, strict=True)]
    is_lost = ~laser.is_cleaning & ~np.any(is_held, axis=0)
    faults = []
    if misfit > SHORT:
        faults.append("it has the laser off for much of the time that the beam is on")
    if unlogged:
        faults.append(f"it lacks the ablation(s) at {abridged(unlogged)}")
    if lost := list(compress(laser.names, is_lost)):
        faults.append(f"no record holds {len(lost)} of its spots ({abridged(lost)})")
    if (misfit > SHORT or unlogged or (lost and rivals)) and given is None:
        raise ValueError(
            f"{', and '.join(faults)}. Check that it is the whole log of this run, and "
            "that the times are in seconds or name their unit. If so, and if its times "
            f"need about {offset:+.1f} s added, give "
            f"{option('laser_offset', round(offset, 1))}"
        )

    _report_offset(records, placed, laser, offset if have_one_clock else None, log)
    if faults:
        log.add("error", f"The log fits only in part: {', and '.join(faults)}.")
    elif misfit > VALLEY:
        log.add(
            "warning",
            "The beam is often on while the laser is logged as off. Unless the washout "
            "is slow, it is another run's log.",
        )
    doubts = {}
    if rivals:
        own, other = (option("laser_offset", round(t, 1)) for t in (offset, rivals[0]))
        log.add(
            "warning",
            "The ablations are evenly spaced, and one at an end of the log shows no "
            "beam. So the log also fits when shifted, and every name may be off. Check "
            f"a spot that you know. If its name is right, give {own}; if not, try "
            f"{other}.",
        )
        doubts["name"] = "The name is in doubt: see the warning about the laser's log."
    parts = {
        id(record.whole): _cut_record(record, own, held, laser, doubts)
        for record, own, held in zip(records, placed, is_held, strict=True)
    }
    return [spot for whole in wholes for spot in parts.get(id(whole)) or [whole]]


def _to_one_axis(wholes: list[Spot], laser: LaserLog) -> tuple[list[_Record], bool]:
    """Put the continuous records ``wholes`` in time order, on the laser log's axis.

    Return the records, timed in seconds after the log's first row, and True if log and
    records count from the same zero, so that any offset is a clock's error. Raise
    ValueError if records overlap.
    """
    records, dates = [], [_start_date(whole, laser.first) for whole in wholes]
    zero, are_dated = laser.first, all(dates)
    if are_dated and not isinstance(zero, pd.Timestamp):
        zero = min(filter(None, dates)).normalize() + pd.Timedelta(seconds=zero)
    for whole, date in zip(wholes, dates, strict=True):
        assert whole.acquisition
        if whole.clock is None:
            raise no_clock_error(whole.frame)
        trace = trace_run(whole.acquisition, whole.clock)
        unit = seconds_per_unit(whole.frame, whole.clock) or 1
        if are_dated and (laser.is_clock or len(wholes) > 1):
            assert date and isinstance(zero, pd.Timestamp)  # noqa: PT018
            start = (date - zero.tz_localize(None)).total_seconds()
        else:
            start = _in_seconds(whole.frame[whole.clock].min()) * unit
            start -= _in_seconds(laser.first)
        seconds = start + (trace.times - trace.times[0]) * unit
        records.append(
            _Record(whole, trace, _without_baseline(trace, seconds, laser), seconds)
        )
    records.sort(key=lambda record: record.seconds[0])
    for one, other in pairwise(records):
        if other.seconds[0] < one.seconds[-1] - _LEEWAY:
            raise ValueError(
                f"{one.whole.name} and {other.whole.name} overlap in time, or do not "
                "say when they began. Reduce each with its own part of the log"
            )
    is_clock = time_kind(wholes[0].frame, str(wholes[0].clock)) in "cM"
    return records, (are_dated or is_clock) if laser.is_clock else not is_clock


def _without_baseline(trace: Trace, seconds: Floats, laser: LaserLog) -> Trace:
    """Subtract the slow drift of the baseline from a trace timed by ``seconds``.

    The baseline is the morphological opening, over four times the longest laser pulse.
    """
    longest = np.max(laser.stops - laser.starts) / median_step(seconds)
    floor = grey_opening(trace.level, int(min(4 * longest, len(seconds))) + 1)
    # The limit keeps in sight a long ablation that the log lacks.
    floor = (floor - np.quantile(floor, 0.25)).clip(max=SHORT * trace.level.max())
    return trace._replace(level=trace.level - floor)


def _start_date(whole: Spot, near: pd.Timestamp | float) -> pd.Timestamp | None:
    """Return when a record began; of two possible dates, the one nearer ``near``."""
    own = whole.clock and first_date(whole.frame, whole.clock)
    dates = [date.tz_localize(None) for date in ([own] if own else whole.dates)]
    if isinstance(near, pd.Timestamp):
        dates.sort(key=lambda date: abs(date - near.tz_localize(None)))
    return next(iter(dates), None)


def _in_seconds(time: pd.Timestamp | pd.Timedelta | float) -> float:
    """Return a date's time of day or a duration in seconds, and a number as it is."""
    if isinstance(time, pd.Timestamp):
        time = time - time.normalize()
    return time.total_seconds() if isinstance(time, pd.Timedelta) else float(time)


def _find_offsets(
    records: list[_Record], pulses: Floats, have_one_clock: bool, given: float | None
) -> tuple[list[float], Floats]:
    """Return the plausible offsets to add to a laser log's times, the likeliest first.

    Also return ``pulses``, a row of starts and a row of stops, corrected for clock
    drift. ``have_one_clock`` favours an offset near 0. With the user's rough offset
    ``given``, only the best offset near it is returned.
    """
    middle, length = pulses.mean(), np.ptp(pulses)
    row, reach = median_step(records[0].seconds), _spacing(pulses) / 2

    def trial(drift: float) -> tuple[Floats, Floats, Floats]:
        stretched = pulses + drift * (pulses - middle)
        offsets, scores = _correlate(records, stretched)
        if given is not None:
            scores[np.abs(offsets - given) > reach] = 0
        return offsets, scores, stretched

    drifts = _DRIFTS if _DRIFTS[-1] * length > row else [0.0]
    offsets, scores, pulses = max(map(trial, drifts), key=lambda each: each[1].max())
    step = offsets[1] - offsets[0]
    # What one ablation adds if it is as high as the noise: that decides nothing.
    faint = np.median(pulses[1] - pulses[0]) / step
    least = min(_AS_HIGH * scores.max(), max(scores.max() - faint, scores.max() / 2))
    peaks, _ = scipy.signal.find_peaks(scores, least, distance=max(reach / step, 1))
    if not any(record.trace.level.any() for record in records) or not len(peaks):
        raise ValueError("the record shows no beam to set the clocks by")
    best = offsets[peaks[np.argsort(-scores[peaks])]][: None if given is None else 1]

    # Jitter at the edges of many ablations can outweigh a whole one in the correlation.
    n_seen = np.array([_count_seen(records, pulses + offset) for offset in best])

    def rank(offset: float) -> tuple[bool, int]:
        """Return a sort key: offsets near 0 first, then most pulses within records."""
        n_held = sum(_are_within(record, pulses + offset).sum() for record in records)
        return not (have_one_clock and abs(offset) < reach), -n_held

    return sorted(best[n_seen > n_seen.max() - 0.5].tolist(), key=rank), pulses


def _correlate(records: list[_Record], pulses: Floats) -> tuple[Floats, Floats]:
    """Cross-correlate the records' signal with the laser's on/off state.

    ``pulses`` is a row of start times and a row of stop times. Return the trial
    offsets, in seconds to add to those times, and the correlation at each.
    """
    start, stop = records[0].seconds[0], records[-1].seconds[-1]
    row = median_step(records[0].seconds)
    step = max(row / 4, (stop - start + np.ptp(pulses)) / _MOST_STEPS)
    grid = np.arange(start, stop + step, step)
    beam = np.zeros(len(grid))
    for _, _, trace, seconds in records:
        own = slice(*grid.searchsorted(seconds[[0, -1]]))
        # On this scale, faint ablations count beside bright ones.
        beam[own] = np.interp(grid[own], seconds, np.arcsinh(trace.level / trace.noise))
    # The share of each step for which the laser is on, from its running total.
    edges = np.arange(pulses.min() - step, pulses.max() + 2 * step, step)
    total = np.append(0, np.cumsum(pulses[1] - pulses[0])).repeat(2)[1:-1]
    is_on = np.diff(np.interp(edges, pulses.T.ravel(), total)) / step
    scores = scipy.signal.correlate(beam, is_on, method="fft")
    return start - (edges[-1] - step / 2) + step * np.arange(len(scores)), scores


def _spacing(pulses: Floats) -> float:
    """Return the median time between ablations' starts, or a lone ablation's length.

    ``pulses`` is a row of start times and a row of stop times. Short pulses are
    ignored.
    """
    lengths = pulses[1] - pulses[0]
    starts = pulses[0, lengths >= SHORT * np.quantile(lengths, 0.75)]
    return median_step(starts) if len(starts) > 1 else float(lengths.max())


def _count_seen(records: list[_Record], pulses: Floats) -> float:
    """Count the laser ``pulses`` (starts, stops) during which a record shows a signal.

    A pulse whose signal is below the detection limit counts as a fraction.
    """
    count = 0.0
    for _, _, trace, seconds in records:
        # Only the later half, by when the pulse before has washed out.
        ends = seconds.searchsorted([pulses.mean(axis=0), pulses[1]])
        sums = np.diff(np.append(0, trace.level.cumsum())[ends], axis=0)[0]
        means = sums / np.maximum(ends[1] - ends[0], 1)
        count += np.clip(means / (DETECTION_LIMIT * trace.noise), 0, 1).sum()
    return count


def _are_within(record: _Record, pulses: Floats) -> Flags:
    """Flag the laser ``pulses`` (starts, stops) whose middle lies within the record."""
    middles = pulses.mean(axis=0)
    return np.asarray((record.seconds[0] < middles) & (middles < record.seconds[-1]))


def _refine_offset(record: _Record, pulses: Floats) -> Floats:
    """Return the laser ``pulses`` (starts, stops), shifted to fit one record best.

    The shift is at most `_LEEWAY`, since a file states its start only to a second or
    so.
    """
    if not (record.trace.level.any() and (held := _are_within(record, pulses)).any()):
        return pulses
    offsets, scores = _correlate([record], pulses[:, held])
    near = np.abs(offsets) <= _LEEWAY
    return np.asarray(pulses + offsets[near][scores[near].argmax()])


def _compare_with_beam(
    records: list[_Record], placed: list[Floats], log: Log
) -> tuple[list[str], float]:
    """Describe the ablations that a laser's log lacks, and return its misfit too.

    ``placed`` holds the logged starts and stops on each record's clock. The misfit is
    the share of the signal's rows that fall in the log's pauses, over the pauses' share
    of the time: near 0 for the right log, and 1 for a random one.
    """
    # Each pulse's length is kept as its share of the next logged ablation's.
    outside, within, in_pause, pauses = {}, [], [], []
    for (whole, _, beam, seconds), pulses in zip(records, placed, strict=True):
        row = median_step(seconds)
        following = pulses[1].searchsorted(seconds - row).clip(max=pulses.shape[1] - 1)
        starts, stops = pulses[:, following]
        is_off = (seconds < starts - row) | (seconds > stops + row)
        during = (pulses.min() <= seconds) & (seconds <= pulses.max())
        pauses += (is_off[during] if is_off[during].any() else is_off).tolist()
        for rows, height, duration in beam.pulses:
            share = duration * row / max(stops[rows.start] - starts[rows.start], row)
            if is_off[rows].all():
                outside[f"{beam.times[rows.start]:.12g} in {whole.name}"] = share
                continue
            within.append(share)
            if share >= SHORT:
                in_pause += is_off[rows][beam.level[rows] > height / 2].tolist()
    if SHORT * len(within) > (count := placed[0].shape[1]):
        log.add(
            "warning",
            f"The beam comes and goes {len(within)} times within its {count} "
            "ablation(s). Unless they cross pores or other minerals, it is another "
            "run's log.",
        )
    # A log need not list the shots that clean, which are clearly shorter.
    least = max(SHORT, (1 - SHORT) * min(np.median(within or 1), 1))
    misfit = divide(float(np.mean(in_pause or 0)), float(np.mean(pauses)))
    return [name for name, share in outside.items() if share >= least], float(misfit)


def _report_offset(
    records: list[_Record],
    placed: list[Floats],
    laser: LaserLog,
    offset: float | None,
    log: Log,
) -> None:
    """Log how the laser's log was matched to the records, and warn of a huge offset.

    ``placed`` holds the logged starts and stops on each record's clock. ``offset`` is
    in seconds, or None if the two clocks have no common zero.
    """
    (_, trace, _, seconds), starts = records[0], placed[0][0, ~laser.is_cleaning]
    unit = np.ptp(seconds) / np.ptp(trace.times)
    at = trace.times[0] + (starts[0] - seconds[0]) / unit
    text = f"the first of its {len(starts)} spot(s) is at {at:.6g} in {trace.clock!r}"
    if offset is not None:
        text += (
            f". The offset between the clocks, {offset:+.2f} s, was added to the log's "
            "times"
        )
    text += f". The names are from {laser.heading!r}" * bool(laser.heading)
    if shots := list(compress(laser.names, laser.is_cleaning)):
        text += f". Passed over {len(shots)} short pulse(s), taken for cleaning shots"
        text += f" ({abridged(filter(None, shots))})" * any(shots)
    log.add("note", f"{text}.")
    if offset is not None and laser.is_clock and abs(offset) > _MOST_ZONE:
        apart = f"{abs(offset) / HOUR:.0f} hours"
        log.add("warning", f"It is dated {apart} from the record. Is it this run's?")


def _cut_record(
    record: _Record,
    pulses: Floats,
    held: Flags,
    laser: LaserLog,
    doubts: dict[str, str],
) -> list[Spot]:
    """Cut a continuous record into a spot for each logged ablation that it holds.

    ``pulses`` is a row of starts and a row of stops, and ``held`` flags those within
    the record. ``doubts`` are warnings, by cause, to attach to every spot.
    """
    whole, trace, _, seconds = record
    every, ablated, signals, numbers = [], [], [], []
    for i in np.flatnonzero(held):
        start, stop = seconds.searchsorted(pulses[:, i]).tolist()
        stop = min(max(stop, start + SHORTEST_WINDOW), len(seconds))
        every.append(slice(start, stop))
        if not laser.is_cleaning[i]:
            # The edges are left out by the same rule whether a spot is bright or faint.
            edge = int(stop - start > 2 * SHORTEST_WINDOW)
            settling = int(SETTLING * (stop - start))
            signals.append(slice(start + edge + settling, stop - edge))
            ablated.append(every[-1])
            numbers.append(i)
    if isinstance(laser.first, pd.Timestamp) and not whole.dates and numbers:
        since = laser.starts[numbers[0]] - (seconds[ablated[0].start] - seconds[0])
        later = pd.Timedelta(seconds=round(since, 3))
        whole.dates = (laser.first.tz_localize(None) + later,)
    counts = np.cumsum(~laser.is_cleaning)
    labels = [laser.names[i] or str(counts[i]) for i in numbers]
    spots = ablation_spots(whole, cut_ablations(trace, ablated, signals, every), labels)
    for spot, before, on in zip(spots, [None, *ablated], ablated, strict=False):
        spot.doubts = dict(doubts)
        if before and _is_washing_out(trace, slice(before.stop - 1, on.start), on):
            spot.doubts["washout"] = (
                "The ablation before has not washed out, and adds to this one. Set a "
                "later signal window, or leave longer pauses."
            )
    return spots


def _is_washing_out(trace: Trace, pause: slice, on: slice) -> bool:
    """Tell whether the previous ablation's tail still adds much to the next ablation.

    ``on`` holds the rows of the next ablation, and ``pause`` the rows between the two.
    """
    left = trace.level[pause].min(initial=np.inf)
    own = np.median(trace.level[(on.start + on.stop) // 2 : on.stop])
    floor = np.min(trace.level[on.start : 2 * on.stop - pause.start])
    return bool(2 * left > own and left - floor > DETECTION_LIMIT * trace.noise)
