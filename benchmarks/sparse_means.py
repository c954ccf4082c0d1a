"""Means of spots of a few counts: are they biased, and do their errors cover?"""

import itertools

import numpy as np
import pandas as pd

from benchmarks.common import print_table, repeat
from sklearn_ratio import reduce_batch, weighted_mean

RATIO, N_SPOTS_IN_ALL = 0.25, 4000
TIME = np.arange(60.0)
BEAM = (TIME >= 20) * np.exp(-TIME / 100)
WINDOWS = {"blank": (0, 19), "signal": (20, 59)}


def sparse_spot(rng, counts, blank=0.0, ratio=RATIO):
    """Return a spot with so many ``counts`` in the numerator, on average."""
    on = BEAM / BEAM.sum() * counts / ratio
    below, above = rng.poisson([blank + on, blank + ratio * on])
    return pd.DataFrame({"Time": TIME, "Pb206": below, "Pb207": above})


def row(n_spots, counts, blank):
    def trial(rng):
        frames = {f"A-{i}": sparse_spot(rng, counts, blank) for i in range(n_spots)}
        batch = reduce_batch(frames, "Pb207/Pb206", **WINDOWS, jobs=1, quiet=True)
        mean, spots = batch.samples.iloc[0], batch.spots
        own = spots[spots.denominator_ok & np.isfinite(spots.stderr)]
        rival = np.nan
        if len(own) > 1:
            rival = weighted_mean(own.ratio, own.stderr, own.dof).mean
        return mean.sample_mean, mean.sample_mean_stderr, mean.n_used, rival

    mean, stderr, n_used, rival = repeat(trial, N_SPOTS_IN_ALL // n_spots).T
    return {
        "Spots": n_spots,
        "Counts a spot": counts,
        "Blank's": f"{blank * np.count_nonzero(BEAM):g}",
        "Mean": f"{np.nanmean(mean):.3f}",
        "Within two errors, %": f"{100 * np.mean(abs(mean - RATIO) < 2 * stderr):.1f}",
        "Spots used, %": f"{100 * n_used.mean() / n_spots:.1f}",
        "By inverse variances": f"{pd.Series(rival).mean():.3f}",
    }


if __name__ == "__main__":
    cases = [(n, counts, 0) for n in (5, 20) for counts in (1, 3, 7, 20)]
    cases += [(20, 7, 0.2), (50, 1, 0)]
    print_table(f"The true ratio is {RATIO}", itertools.starmap(row, cases))
