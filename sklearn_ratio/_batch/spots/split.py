"""Make each ablation of a record a spot."""

from dataclasses import replace

import pandas as pd

from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import seconds_in
from sklearn_ratio._reduction.time.clocks import record_times
from sklearn_ratio._reduction.windows.ablations import find_ablations


def split_spot(whole: Spot, clock: str | None) -> list[Spot]:
    """Return a spot for each ablation, numbered from 1, or else the ``whole``."""
    assert whole.acquisition
    ablations, n_pulses = find_ablations(whole.acquisition, clock)
    if n_pulses:
        whole.log.add("note", f"passed over {n_pulses} short pulse(s), as of cleaning.")
    first, spots = pd.Series(record_times(whole.frame, clock)).min(), []
    for number, ablation in enumerate(ablations, start=1):
        since = ablation.start - first
        later = pd.Timedelta(
            seconds=round(since * seconds_in(clock), 3) if clock else 0
        )
        spots.append(
            replace(
                whole,
                acquisition=ablation.acquisition,
                label=f"{whole.label}-{number}" if whole.label else str(number),
                dates=tuple(date + later for date in whole.dates),
                start=(whole.start or 0) + since,
                delay=whole.delay + ablation.own_start - ablations[0].own_start,
                windows={},
                edited=[],
            )
        )
    return spots or [whole]
