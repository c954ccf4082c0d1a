"""A first look at spots: what they hold, and what to ask of them."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._batch.entries import ResultRow
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._reduction.isotopes import Isotope
from sklearn_ratio._reduction.spots import find_spot_column
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.beam import find_channels
from sklearn_ratio._reduction.windows.detection import pulses


def describe_spot(spot: Spot, time: str | None) -> ResultRow:
    """Return a spot's row of the listing, which is also one of a spot sheet."""
    assert spot.acquisition
    clock = find_clock(spot.frame, time)
    times, windows = record_times(spot.frame, clock), spot.acquisition.windows(clock)
    return {
        "file": spot.file,
        "spot": spot.label,
        "rows": len(spot.frame),
        "sample": spot.sample,
        "acquired": spot.acquired,
        "time": clock,
        "start": np.nanmin(times).item(),
        "stop": np.nanmax(times).item(),
        "blank": list(map(list, windows.blank)),
        "signal": list(map(list, windows.signal)),
        "columns": list(map(str, spot.frame.columns)),
        "exclude": spot.excluded,
    }


def suggest(first: Spot, records: list[ResultRow]) -> dict[str, Any]:
    """Return arguments of `reduce_batch` to start from."""
    suggested: dict[str, Any] = {"ratios": _likely_ratio(first.frame)}
    if column := find_spot_column(first.frame):
        suggested["group"] = column
    elif first.acquisition and (beam := first.acquisition.beam(records[0]["time"])):
        suggested |= {"split": True} if len(pulses(beam)) > 1 else {}
    if any(record["blank"] for record in records):
        suggested |= {"blank": "auto", "signal": "auto"}
    return suggested


def _likely_ratio(frame: pd.DataFrame) -> str:
    """Return the two strongest isotopes of one element, or else any two channels."""
    names = list(find_channels(frame))
    elements: dict[str, list[str]] = {}
    for name in names:
        if isotope := Isotope.named(name):
            elements.setdefault(isotope.symbol, []).append(name)
    pairs = [isotopes for isotopes in elements.values() if len(isotopes) > 1]
    # The weaker of a pair limits the ratio.
    best = min(pairs, key=lambda pair: names.index(pair[1]), default=names)
    return f"{best[1]}/{best[0]}" if len(best) > 1 else "A/B"
