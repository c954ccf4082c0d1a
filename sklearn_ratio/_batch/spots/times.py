"""When each spot was measured, and the order that a drift is followed in."""

import re
import warnings
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.files import natural_key
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.stats.sessions import find_sessions
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._reduction.text import abridged
from sklearn_ratio._reduction.time.clocks import has_own_origin, is_time_like

_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|[^\W\d]{3,}.*\d{4}.*\d:\d\d")
_START = re.compile(r"acq|start", re.IGNORECASE)
_UNITS = {r"ms|msec|millisec\w*": 1e-3, r"min|minutes?": 60.0, r"h|hrs?|hours?": 3600.0}


class RunOrder(NamedTuple):
    """The ``times`` and ``sessions`` for `calibrate`, and what the times are."""

    order: str
    times: Any = None
    sessions: Any = None


def read_dates(value: Any, dayfirst: bool | None = None) -> tuple[pd.Timestamp, ...]:
    """Return the times that a cell may mean: with the day first, then the month."""
    if not isinstance(value, str):
        return (
            (pd.Timestamp(value),) if hasattr(value, "year") and pd.notna(value) else ()
        )
    if not _DATE.search(value):
        return ()
    orders = [True, False] if dayfirst is None else [dayfirst]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of an order that cannot be
        readings = [
            pd.to_datetime(value, dayfirst=order, errors="coerce")
            for order in ([False] if re.match(r"\s*\d{4}", value) else orders)
        ]
    return tuple(dict.fromkeys(each for each in readings if pd.notna(each)))


def file_dates(frame: pd.DataFrame) -> tuple[pd.Timestamp, ...]:
    """Return the time in a file's preamble, and the other that it may mean."""
    stated = (frame.attrs.get(key) for key in ("acquired", "acquired_alternative"))
    return tuple(pd.Timestamp(each) for each in stated if each)


def time_parts(spots: Sequence[Spot], clock: str | None, dayfirst: bool | None) -> None:
    """Give the spots of one file their own times, as far as its columns hold them."""
    first = spots[0].frame
    timed = [c for c in first.columns if c == clock or _is_timed(str(c))]
    for name in sorted(timed, key=lambda name: name != clock):
        if (starts := _starts(spots, name)) is None:
            continue
        for spot, start in zip(spots, starts.tolist(), strict=True):
            spot.start = start - starts.min()
            if name == clock:
                since = pd.Timedelta(seconds=round(spot.start * seconds_in(name), 3))
                spot.dates = tuple(date + since for date in spot.dates)
                spot.delay = (start - starts[0].item()) * has_own_origin(first, name)
        break

    cells = [[spot.label for spot in spots]] + [
        [next(iter(spot.frame[name].dropna()), None) for spot in spots]
        for name in first
        if first[name].dtype.kind in "MO"
    ]
    columns = ([read_dates(cell, dayfirst) for cell in column] for column in cells)
    dates = max(filter(all, columns), key=lambda each: len(set(each)), default=[])
    if len(set(dates)) > len({spot.dates for spot in spots} - {()}):
        for spot, own in zip(spots, dates, strict=True):
            spot.dates = own


def _is_timed(column: str) -> bool:
    return is_time_like(column) or bool(_START.search(column))


def _starts(spots: Sequence[Spot], name: str) -> Floats | None:
    """Return each spot's first number in a column, if no two spots' numbers overlap."""
    if len(spots) < 2 or spots[0].frame[name].dtype.kind not in "fiu":
        return None
    columns = [spot.frame[name] for spot in spots]
    starts, ends = np.array([(each.min(), each.max()) for each in columns], float).T
    order = starts.argsort()
    return starts if (starts[order][1:] > ends[order][:-1]).all() else None


def seconds_in(clock: str) -> float:
    """Return the unit that a time column's name states; by default, the second."""
    words = " ".join(re.findall(r"[a-z]+", str(clock).casefold()))
    return next(
        (s for unit, s in _UNITS.items() if re.search(rf"\b({unit})\b", words)), 1
    )


def settle_dates(spots: Sequence[Spot]) -> str | None:
    """Choose between day and month first. Return a remark if either would do."""
    dated = [spot.dates for spot in spots if spot.dates and not spot.excluded]
    readings = [_naive([dates[which] for dates in dated]) for which in (0, -1)]
    # A run is short, so the right order of day and month is the one that keeps it so.
    day_first, month_first = (times.max() - times.min() for times in readings)
    for spot in spots:
        spot.dates = spot.dates[-1:] if month_first < day_first else spot.dates[:1]
    if day_first != month_first or readings[0].equals(readings[1]):
        return None
    return (
        f"the files' dates are read as {readings[0][0]:%d %B %Y}, and could be "
        f"{readings[1][0]:%d %B %Y}. That changes no ratio; to settle it, give "
        "dayfirst=True or dayfirst=False."
    )


def find_run_order(spots: Sequence[Spot], usable: Flags, log: Log) -> RunOrder:
    """Return the best order that all the ``usable`` spots have."""
    used = [spot for spot, is_used in zip(spots, usable, strict=True) if is_used]
    dates = _naive([spot.dates[0] if spot.dates else None for spot in spots])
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


def _naive(dates: Sequence[Any]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(dates), utc=True)).tz_localize(None)


def _remark_on_order(spots: Sequence[Spot], log: Log) -> None:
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
