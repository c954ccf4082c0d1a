"""What the blanks of a run tell of its other spots.

Blanks that were measured in records of their own are shared out among the spots around
them. And a record that reads no higher than the others' blanks is one on which the
laser did not fire, although by itself it looks like a steady beam.
"""

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.options import BatchOptions
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import find_run_order
from sklearn_ratio._core import Floats
from sklearn_ratio._core.noise import noise_of_sum
from sklearn_ratio._core.stats import EVIDENT
from sklearn_ratio._reduction.blanks import SeparateBlank
from sklearn_ratio._reduction.columns import numeric_columns
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.detection import DETECTION_LIMIT, NEGLIGIBLE
from sklearn_ratio._reduction.windows.spans import inside, read_windows
from sklearn_ratio._replicates.drift import check_times, elapsed


def assign_blanks(spots: list[Spot], options: BatchOptions, log: Log) -> None:
    """Set each spot's ``blanks``: the blank spots to subtract, with their weights.

    The weights interpolate in time between the blanks before and after the spot, or
    else pick the nearest. Blanks that cannot be placed in time weigh the same.
    """
    is_used = np.array([bool(spot.acquisition and not spot.excluded) for spot in spots])
    is_blank = is_used & [spot.is_blank for spot in spots]
    if not is_blank.any():
        raise ValueError(
            f"No spot of {option('blank_sample')} is left that could be read."
        )
    if all(spot.is_blank for spot in spots):
        raise ValueError(
            f"{option('blank_sample')} fits every spot, which leaves none to reduce."
        )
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

    frames = {i: _blank_rows(spots[i], options) for i in np.flatnonzero(is_blank)}
    for i, spot in enumerate(spots):
        if spot.is_blank or "blank" in spot.windows:
            continue
        near = is_blank & (sessions == sessions[i])
        rows = np.flatnonzero(near if near.any() else is_blank)
        rows = rows[np.argsort(times[rows])]
        is_placed = not are_pooled and np.isfinite(times[i])
        shares = (
            _interpolation_weights(times[i], times[rows])
            if is_placed
            else np.ones(len(rows))
        )
        spot.blanks = {
            spots[j].position: SeparateBlank(frames[j], share, spots[j].name)
            for j, share in zip(rows, shares / shares.sum(), strict=True)
            if share
        }


def _interpolation_weights(time: float, blanks: Floats) -> Floats:
    """Return the weights that interpolate linearly between the times of ``blanks``."""
    place = np.interp(time, blanks, np.arange(len(blanks)))
    return np.asarray(np.maximum(1 - np.abs(np.arange(len(blanks)) - place), 0))


def _blank_rows(blank: Spot, options: BatchOptions) -> pd.DataFrame:
    """Return a blank spot's rows in the signal window, or all if it holds under two.

    The window leaves out any washout of the sample before.
    """
    given = blank.window("signal", options.signal)
    clock = find_clock(blank.frame, options.time)
    windows = read_windows("signal", given, blank.frame, clock)
    rows = inside(record_times(blank.frame, clock), windows)
    return blank.frame[rows] if rows.sum() > 1 else blank.frame


def find_unablated(spots: list[Spot]) -> list[Spot]:
    """Return the spots on which the laser did not fire.

    Such a spot shows no rise from blank to signal, and stays at the other spots' blank
    level in every channel in which those spots have a signal.
    """
    ablated = [spot for spot in spots if spot.detected and spot.detected.blank]
    steady = [spot for spot in spots if spot.detected and not spot.detected.blank]
    if not (ablated and steady):
        return []
    beam, ceiling, floor = (
        pd.DataFrame(list(level)).median()
        for level in zip(*map(_levels, ablated), strict=True)
    )
    # Among sparse counts a stray one passes for a beam, and a spot is dark by chance.
    limits = (ceiling + NEGLIGIBLE * beam)[floor > ceiling].to_dict()

    def is_dark(spot: Spot) -> bool:
        signal, _, _ = _levels(spot)
        shared = [name for name in signal if name in limits]
        return bool(shared) and all(signal[name] <= limits[name] for name in shared)

    return list(filter(is_dark, steady))


def _levels(spot: Spot) -> list[dict[str, float]]:
    """Return a spot's signal mean, blank ceiling and mean floor, each by column.

    The ceiling is the highest reading that could still be blank (NaN without a blank).
    The floor is a lower confidence bound on the mean of the whole record.
    """
    assert spot.detected
    table = numeric_columns(spot.frame)
    table.pop(str(spot.clock), None)
    readings = np.reshape(list(table.values()), (-1, len(spot.frame))).T
    readings = np.where(np.isfinite(readings), readings, 0)
    times = record_times(spot.frame, spot.clock)
    blank, signal = (readings[inside(times, each)] for each in spot.detected)
    ceiling = np.full(len(table), np.nan)
    if len(blank):
        ceiling = 2 * np.abs(blank.mean(axis=0)) + DETECTION_LIMIT * blank.std(axis=0)
    floor = readings.mean(axis=0) - EVIDENT * noise_of_sum(readings.T) / len(readings)
    levels = signal.mean(axis=0), ceiling, floor
    return [dict(zip(table, each.tolist(), strict=True)) for each in levels]
