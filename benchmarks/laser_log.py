"""Runs with a laser's log: is every ablation found, and under its own name?"""

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.common import print_table, repeat
from sklearn_ratio import list_spots

START = pd.Timestamp("2025-03-14 10:00")
MAP = {"n": 300, "length": 1.5, "pause": 1.0, "step": 0.05, "washout": 0.05}
SPOTS = {"n": 12, "length": 30, "pause": 40, "step": 0.3, "washout": 1.0}


class Run(NamedTuple):
    record: pd.DataFrame
    log: pd.DataFrame
    truth: pd.DataFrame  # of each ablation: name, start, stop, ratio and height


def simulate(
    rng, n, length, pause, step, washout, uneven=0.0, faint=0.1, late=40.0, drift=0.0
):
    """Return a run of ``n`` ablations, whose laser's clock is ``late`` by some seconds.

    Lengths and pauses vary by the share ``uneven``. ``faint`` is the share of ablations
    that are lost in the blank's noise, or a list of them.
    """
    lengths, pauses = (
        t * rng.uniform(1 - uneven, 1 + uneven, n) for t in (length, pause)
    )
    stops = 20 + np.cumsum(lengths + pauses)
    starts, heights = stops - lengths, 10 ** rng.uniform(2.5, 5, n)
    heights[rng.random(n) < faint if np.isscalar(faint) else faint] = 1
    names = [f"{'ABC'[i % 3]}-{i + 1}" for i in range(n)]
    ratios = np.resize([0.2, 0.5, 0.8], n)

    time = np.arange(0, stops[-1] + 20 + pause, step)
    which = stops.searchsorted(time).clip(max=n - 1)
    beam = heights[which] * ((starts[which] < time) & (time <= stops[which]))
    kept = np.exp(-step / washout)
    means = 20 + lfilter([1 - kept], [1, -kept], [beam, beam * ratios[which]])
    record = pd.DataFrame(rng.poisson(means).T, columns=["Pb206", "Pb207"])
    record.insert(0, "Time", time)
    record.attrs["acquired"] = START.isoformat()

    events = np.column_stack([starts - pauses / 2, starts, stops]).ravel()
    events = events * (1 + drift) - late + rng.uniform(-0.01, 0.01, len(events))
    log = pd.DataFrame(
        {
            "Timestamp": (START + pd.to_timedelta(events, "s")).round("ms"),
            "Comment": [cell for name in names for cell in (name, "", "")],
            "Laser State": ["Off", "On", "Off"] * n,
        }
    )
    truth = {"name": names, "start": starts, "stop": stops, "ratio": ratios}
    return Run(record, log, pd.DataFrame(truth).assign(height=heights))


def is_right(spots, truth):
    """Tell whether each ablation has its name, and a window centred within it."""
    middles = [np.mean(signal) for signal in spots.signal]
    return list(spots.spot) == list(truth.name) and bool(
        ((truth.start < middles) & (middles < truth.stop)).all()
    )


def trial(rng, is_own=True, **case):
    """Return a flag for each of the `OUTCOMES`."""
    run = simulate(rng, **case)
    log = run.log if is_own else simulate(rng, **case).log
    try:
        listing = list_spots({"run": run.record}, laser_log=log, quiet=True)
    except ValueError:
        return [each == "Refused" for each in OUTCOMES]
    outcome = "Right" if is_own and is_right(listing.spots, run.truth) else "Wrong"
    if any(message.kind != "note" for message in listing.messages):
        outcome += ", warned"
    return [each == outcome for each in OUTCOMES]


CASES = {
    "Map, uneven lines": MAP | {"uneven": 0.3},
    "Map, even lines": MAP,
    "Map, even, first line faint": MAP | {"faint": [0, 7, 8]},
    "Map, half of the lines faint": MAP | {"uneven": 0.05, "faint": 0.5},
    "Map, slow washout": MAP | {"uneven": 0.05, "washout": 0.3},
    "Map of 2,000 lines, clocks drift 80 ppm": MAP
    | {"n": 2000, "uneven": 0.05, "drift": 8e-5},
    "Spots, clocks 3 s apart": SPOTS | {"late": 3},
    "Spots, clocks an hour apart": SPOTS | {"late": 3600, "uneven": 0.02},
    "Another map's log": MAP | {"uneven": 0.3, "is_own": False},
    "Other spots' log": SPOTS | {"uneven": 0.3, "is_own": False},
}
OUTCOMES = ["Right", "Right, warned", "Wrong, warned", "Wrong", "Refused"]


def rows(draws):
    for name, case in CASES.items():
        counts = repeat(partial(trial, **case), draws).sum(axis=0).astype(int)
        yield {"Run": name, **dict(zip(OUTCOMES, counts, strict=True))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=50)
    args = parser.parse_args()
    print_table(f"Of {args.draws} runs", rows(args.draws))
