"""Planted gains in real noise, cut from the differences of twin sensors."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import coverage, fit_noting_warnings, print_table, repeat, rmse
from benchmarks.real_data import data_parser
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

N_DRAWS = 500
GAIN = 0.8
ESTIMATORS = {"Adaptive": AdaptiveRatioRegressor, "RatioRegressor": RatioRegressor}


def load_sensors(folder):
    """Return each kind's source, and errors that twin sensors really made."""
    table = pd.read_csv(folder / "sensors" / "triplets.csv.gz", index_col="time")
    sensors = {}
    for name, prefix in (("Thermometers", "temp"), ("Particle counters", "pm")):
        a, b, c = table.filter(like=prefix).dropna().to_numpy().T
        sensors[name] = (a + b + c) / 3, np.array([a - b, b - c, c - a]) / np.sqrt(2)
    buoy, satellite, model = pd.read_csv(folder / "sensors" / "winds.csv").to_numpy().T
    errors = np.array([buoy - satellite, satellite - model, model - buoy]) / np.sqrt(2)
    return sensors | {"Winds": ((buoy + satellite + model) / 3, errors)}


def cut(rng, sensor, n_rows, n_errors=2):
    """Return a stretch of the source, and errors from other times than each other's."""
    source, errors = sensor
    n_parts = len(source) // n_rows
    starts = n_rows * rng.permutation(n_parts)[: 1 + n_errors]
    starts += rng.integers(len(source) - n_parts * n_rows + 1)
    rows = starts[:, np.newaxis] + np.arange(n_rows)
    return source[rows[0]], errors[rng.permutation(3)[:n_errors, np.newaxis], rows[1:]]


def trial(sensor, n_rows, Estimator, rng):
    f, errors = cut(rng, sensor, n_rows)
    d, s = np.outer([1, GAIN], f) + errors
    model = Estimator(fit_intercept=True)
    caught = fit_noting_warnings(model, np.c_[d], s)
    return model.ratio_, *model.confidence_interval(), bool(caught)


def row(name, sensor, n_rows):
    cells = {"Noise": name, "Rows": n_rows}
    for label, Estimator in ESTIMATORS.items():
        draws = repeat(partial(trial, sensor, n_rows, Estimator), N_DRAWS)
        ratio, low, high, warned = draws.T
        silent = ((low > GAIN) | (high < GAIN)) & (warned == 0)
        shares = coverage(low, high, GAIN), warned.mean(), silent.mean()
        cells[f"{label}: RMSE"] = f"{100 * rmse(ratio, GAIN) / GAIN:.2g}"
        cells[f"{label}: covered / warned / silent"] = " / ".join(
            f"{100 * share:.0f}" for share in shares
        )
    return cells


if __name__ == "__main__":
    sensors = load_sensors(data_parser(__doc__).parse_args().data)
    cases = [(name, n) for name in sensors if name != "Winds" for n in (1440, 5000)]
    rows = (row(name, sensors[name], n) for name, n in [*cases, ("Winds", 800)])
    print_table("A planted gain in real noise, in %", rows)
