"""Find when each spot was measured, and so the order in which drift is corrected."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.spot import Spot, natural_key
from sklearn_ratio._core import Flags
from sklearn_ratio._reduction.time.clocks import (
    has_own_origin,
    is_time_like,
    seconds_per_unit,
    written_times,
)
from sklearn_ratio._replicates.drift import find_sessions
from sklearn_ratio._text import abridged
from sklearn_ratio._time.dates import read_dates, to_utc

_START = re.compile(r"acq|start", re.IGNORECASE)


class RunOrder(NamedTuple):
    """The order of a run's spots: its description, and arguments for `calibrate`."""

    order: str
    times: Any = None
    sessions: Any = None


def file_dates(frame: pd.DataFrame) -> tuple[pd.Timestamp, ...]:
    """Return the acquisition time in a file's preamble, as a tuple of 0 to 2 dates.

    There are two if day and month can be swapped.
    """
    stated = (frame.attrs.get(key) for key in ("acquired", "acquired_alternative"))
    return tuple(pd.Timestamp(each) for each in stated if each)


def set_starts(spots: Sequence[Spot], clock: str | None) -> None:
    """Set the start times of one file's spots, relative to the earliest of them.

    They come from a numeric time column, preferably ``clock``, in which no two spots
    overlap; without one, nothing is set. ``clock`` also shifts their dates and windows.
    """
    if len(spots) < 2:
        return
    first = spots[0].frame
    timed = [
        name
        for name in first.columns
        if first[name].dtype.kind in "fiu"
        and (name == clock or is_time_like(name) or _START.search(str(name)))
    ]
    for name in sorted(timed, key=lambda name: name != clock):
        columns = [spot.frame[name] for spot in spots]
        starts, ends = np.array([(each.min(), each.max()) for each in columns], float).T
        order = starts.argsort()
        if not (starts[order][1:] > ends[order][:-1]).all():
            continue
        for spot, start in zip(spots, starts.tolist(), strict=True):
            spot.start = start - starts.min()
            if clock and name == clock:
                seconds = round(spot.start * (seconds_per_unit(first, name) or 1), 3)
                later = pd.Timedelta(seconds=seconds)
                spot.dates = tuple(date + later for date in spot.dates)
                if has_own_origin(first, name):
                    spot.delay = start - starts[0].item()
        return


def set_dates(spots: Sequence[Spot], dayfirst: bool | None) -> None:
    """Set the dates of one file's spots from their labels, or from a column of dates.

    The source with the most distinct dates is used, if it has more than the spots have
    already from the file's preamble.
    """
    first = spots[0].frame
    # The reader has left as text the dates that contradict `dayfirst`.
    refused = {} if dayfirst is None else first.attrs.get("ambiguous_dates", {})
    for reason in refused.values():
        warn(reason)
    dated = first.attrs.get("clock_dates", ())
    names = [n for n in first.columns if first[n].dtype.kind in "MO" or n in dated]
    cells = [[spot.label for spot in spots]] + [
        [next(iter(written_times(spot.frame, name).dropna()), None) for spot in spots]
        for name in names
        if name not in refused
    ]
    columns = ([read_dates(cell, dayfirst) for cell in column] for column in cells)
    dates = max(filter(all, columns), key=lambda each: len(set(each)), default=[])
    if len(set(dates)) > len({spot.dates for spot in spots} - {()}):
        for spot, own in zip(spots, dates, strict=True):
            spot.dates = own


def settle_dates(spots: Sequence[Spot]) -> str | None:
    """Decide for all spots whether dates have the day or the month first.

    Return a remark for the user if the dates leave that open.
    """
    dated = [spot.dates for spot in spots if spot.dates and not spot.excluded]
    readings = [to_utc([dates[which] for dates in dated]) for which in (0, -1)]
    # A run is short, so the right order of day and month is the one that keeps it so.
    month_first, day_first = (times.max() - times.min() for times in readings)
    for spot in spots:
        spot.dates = spot.dates[-1:] if day_first < month_first else spot.dates[:1]
    if day_first != month_first or readings[0].equals(readings[1]):
        return None
    return (
        f"the files' dates are read as {readings[0][0]:%d %B %Y}, and could be "
        f"{readings[1][0]:%d %B %Y}. That changes no ratio; to settle it, give "
        f"{option('dayfirst', True)} or {option('dayfirst', False)}."
    )


def find_run_order(spots: Sequence[Spot], usable: Flags, log: Log) -> RunOrder:
    """Return the basis of the spots' order of measurement, their times and sessions.

    The basis is the best that all ``usable`` spots have: dates, then times within one
    file, and last the order of the files, for which times and sessions are None.
    """
    used = [spot for spot, is_used in zip(spots, usable, strict=True) if is_used]
    dates = to_utc([spot.dates[0] if spot.dates else None for spot in spots])
    starts = np.array([spot.start for spot in spots], dtype=np.float64)
    if not dates[usable].hasnans and dates[usable].nunique() > 1:
        sessions = find_sessions(dates.to_numpy(), usable)
        if dates[usable].is_unique:
            return RunOrder("acquisition time", dates, sessions)
        # The spots of one file share its time, and keep their order.
        ranks = 1 + np.lexsort([starts, dates.to_numpy()]).argsort()
        return RunOrder("acquisition order", ranks, sessions)
    if len({spot.file for spot in used}) == 1 and np.isfinite(starts[usable]).all():
        return RunOrder("acquisition time", starts)
    _remark_on_order(used, log)
    return RunOrder("file order")


def _remark_on_order(spots: Sequence[Spot], log: Log) -> None:
    """Warn if the order of the files is unlikely to be that of the run."""
    undated = [spot.name for spot in spots if not spot.dates]
    if 0 < len(undated) < len(spots):
        log.add(
            "warning",
            f"{abridged(undated)} state(s) no acquisition time, so all spots are taken "
            "in the order of their files. A spot sheet can give the time.",
        )
    files = list(dict.fromkeys(spot.file for spot in spots))
    folders = {PurePath(file).parent for file in files}
    if files == sorted(files) != sorted(files, key=natural_key) and len(folders) == 1:
        log.add(
            "warning",
            "The files are in the order of the alphabet, where 10 comes before 2, and "
            "the drift follows that order. Give their folder to sort them by number.",
        )
