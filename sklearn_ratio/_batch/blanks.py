"""Give each spot the blanks that were measured around it, in records of their own."""

import numpy as np
import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.settings import Settings
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import find_run_order
from sklearn_ratio._batch.stats.sessions import check_times, elapsed
from sklearn_ratio._batch.windows import delayed
from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.prepare import SeparateBlank
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.spans import inside, read_windows


def assign_blanks(spots: list[Spot], settings: Settings, log: Log) -> None:
    """Draw a line between the blanks around each spot, or else take the nearest."""
    is_used = np.array([bool(spot.acquisition and not spot.excluded) for spot in spots])
    is_blank = is_used & [spot.is_blank for spot in spots]
    if not is_blank.any():
        raise ValueError("No spot of `blank_sample` is left that could be read.")
    if all(spot.is_blank for spot in spots):
        raise ValueError("`blank_sample` fits every spot, which leaves none to reduce.")
    run_order = find_run_order(spots, is_used, log)
    times = elapsed(check_times(run_order.times, is_used))
    sessions = np.ones(len(spots)) if run_order.sessions is None else run_order.sessions
    places = np.flatnonzero(is_blank[is_used])
    are_pooled = run_order.times is None and 0 < np.ptp(places) < len(places)
    if are_pooled:
        log.add(
            "warning",
            "The blanks all stand together, so their mean was taken for every spot. To "
            "follow a changing blank, give the spots in the order of measurement.",
        )

    frames = {i: _rows(spots[i], settings) for i in np.flatnonzero(is_blank)}
    for i, spot in enumerate(spots):
        if spot.is_blank or spot.windows.get("blank", False) is not False:
            continue
        near = is_blank & (sessions == sessions[i])
        rows = np.flatnonzero(near if near.any() else is_blank)
        rows = rows[np.argsort(times[rows])]
        is_placed = not are_pooled and np.isfinite(times[i])
        shares = _shares(times[i], times[rows]) if is_placed else np.ones(len(rows))
        spot.blanks = {
            spots[j].position: SeparateBlank(frames[j], share, spots[j].name)
            for j, share in zip(rows, shares / shares.sum(), strict=True)
            if share
        }


def _shares(time: float, blanks: Floats) -> Floats:
    place = np.interp(time, blanks, np.arange(len(blanks)))
    return np.asarray(np.maximum(1 - np.abs(np.arange(len(blanks)) - place), 0))


def _rows(blank: Spot, settings: Settings) -> pd.DataFrame:
    """Return a blank's rows in the signal window, which leaves out any washout."""
    given = blank.windows.get("signal", delayed(settings.signal, blank.delay))
    clock = find_clock(blank.frame, settings.time)
    windows = read_windows("signal", given, blank.frame, clock)
    rows = inside(record_times(blank.frame, clock), windows)
    return blank.frame[rows] if rows.sum() > 1 else blank.frame
