"""Channels half a row apart on a decaying beam: alignment against its rivals."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import coverage, print_table, repeat, rmse
from sklearn_ratio import RatioRegressor, align

N_DRAWS, N_ROWS, RATIO, NOISE, OFFSET = 2000, 200, 2.0, 0.5, 0.5
METHODS = ("nearest", "disjoint", "linear", "cubic")


def beam(time):
    return 100 * np.exp(-3 * time / N_ROWS)


def dodson(d, s, lag):
    """Dodson's double interpolation with Ludwig's error, for s ``lag`` behind d."""
    p, q = (1 - lag) / 2, (1 + lag) / 2
    ratios = (q * s[:-1] + p * s[1:]) / (p * d[:-1] + q * d[1:])
    n, correlation = len(ratios), (1 - lag**2) / (2 * (1 + lag**2))
    inflation = 1 + 2 * correlation * (n - 1) / n
    stderr = np.sqrt(ratios.var() * inflation / (n - inflation))
    return ratios.mean(), *stats.t.interval(0.95, n - 1, ratios.mean(), stderr)


def fitted(X, y):
    model = RatioRegressor().fit(X, y)
    return model.ratio_, *model.confidence_interval()


def trial(rng):
    time = np.arange(float(N_ROWS))
    f, (w, z) = beam(time), rng.normal(0, NOISE, (2, N_ROWS))
    d, s = f + w, RATIO * beam(time + OFFSET) + z
    reference, signal = pd.Series(d, time), pd.Series(s, time + OFFSET)
    return [
        (f @ (RATIO * f + z) / (f @ d), np.nan, np.nan),
        fitted(d[:, np.newaxis], s),
        *(fitted(*align(reference, signal, method=method)) for method in METHODS),
        dodson(d, s, OFFSET),
    ]


if __name__ == "__main__":
    ratio, low, high = np.moveaxis(repeat(trial, N_DRAWS), -1, 0)
    errors = rmse(ratio[:, 1:], RATIO) / rmse(ratio[:, 0], RATIO)
    names = [
        "offset ignored",
        *(f'`"{m}"`' for m in METHODS),
        "Dodson, with Ludwig's error",
    ]
    rows = zip(names, errors, coverage(low, high, RATIO)[1:], strict=True)
    print_table(
        "Half-row offset",
        (
            {"Method": n, "RMSE / oracle's": f"{e:.2f}", "Coverage": f"{c:.1%}"}
            for n, e, c in rows
        ),
    )
