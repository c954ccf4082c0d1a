"""Real sensors against independent values, and real spots against their scatter."""

import argparse
import warnings
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from benchmarks.common import coverage, fit_noting_warnings, print_table
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    RatioRegressor,
    list_spots,
    reduce_batch,
    reduce_signals,
    weighted_mean,
)
from sklearn_ratio.io import read_signals

ESTIMATORS = {
    "Least squares": RatioRegressor(sigma2=0),
    "RatioRegressor": RatioRegressor(),
    "Adaptive": AdaptiveRatioRegressor(),
    "Adaptive, robust": AdaptiveRatioRegressor(robust=True),
}
ZIRCON = {
    "numerator": "U238",
    "denominator": "U235",
    "blank": (0, 5.5),
    "signal": (8.5, 30.5),
}
LEAD = {"numerator": "Pb206", "denominator": "U238"}


def data_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "data", type=Path, help="the folder of docs/measurements/real-data.md"
    )
    return parser


def read_spots(folder, name):
    return [read_signals(path) for path in sorted((folder / name).glob("*.csv"))]


def load_series(folder):
    """Return each series' spots, and the arguments that reduce them."""
    spots = partial(read_spots, folder)
    glass = spots("glass_610")
    magnesium = {"numerator": "25Mg", "denominator": "24Mg", "blank": (0, 25)}
    names = {"1": "U238", "6": "Pb206", "11": "Time"}
    run = list_spots(
        folder / "runs/no_header.csv", split=True, rename=names, quiet=True
    )
    fc1 = list(run.frames)[:5]
    temora = [
        spot for _, spot in read_signals(folder / "sims_temora.csv").groupby("spot")
    ]
    return {
        "91500, U238/U235": (spots("zircon_91500"), ZIRCON),
        "91500, Pb206/U238": (spots("zircon_91500"), ZIRCON | LEAD),
        "Plešovice, Pb206/U238": (spots("zircon_plesovice"), ZIRCON | LEAD),
        "FC1, Pb206/U238": (fc1, LEAD | {"blank": "auto", "signal": "auto"}),
        "NIST 610 plateau, 25Mg/24Mg": (glass, magnesium | {"signal": (43, 59)}),
        "NIST 610 pulse, 25Mg/24Mg": (glass, magnesium | {"signal": (27, 37)}),
        "The pulse, offset found": (
            glass,
            magnesium | {"signal": (27, 37), "offset": "auto"},
        ),
        "Temora, 207Pb/206Pb": (temora, {"numerator": "207Pb", "denominator": "206Pb"}),
    }


def by_the_command(spots, arguments):
    """Return the reductions that a batch makes by default."""
    keywords = dict(arguments)
    ratio = keywords.pop("numerator"), keywords.pop("denominator")
    batch = reduce_batch(dict(enumerate(spots)), [ratio], **keywords, quiet=True)
    return batch.reductions


def measure(spots, arguments):
    """Return ratios by method, and standard errors by estimator."""
    ratios, errors = {}, {}
    for name, estimator in ESTIMATORS.items():
        reduced = [
            reduce_signals(spot, estimator=estimator, **arguments) for spot in spots
        ]
        ratios[name] = np.array([each.estimator.ratio_ for each in reduced])
        errors[name] = [each.estimator for each in reduced]
    reduced = by_the_command(spots, arguments)
    errors["The command"] = [each.estimator for each in reduced]
    ratios["The command"] = np.array([each.ratio_ for each in errors["The command"]])
    sums = [r.y[r.in_signal].sum() / r.X[r.in_signal].to_numpy().sum() for r in reduced]
    return {"Ratio of sums": np.array(sums), **ratios}, errors


def scatter(values):
    return values.std(ddof=1) / values.mean()


def estimate_row(name, ratios):
    cells = {k: f"{v.mean():.5g} ± {scatter(v):.2%}" for k, v in ratios.items()}
    relative = scatter(ratios["The command"]) / scatter(ratios["Ratio of sums"])
    return {"Series": name, **cells, "The command's scatter / sums'": f"{relative:.3f}"}


def error_row(name, estimator, models):
    ratios, stderr = np.transpose([(m.ratio_, m.stderr_) for m in models])
    low, high = np.transpose([m.confidence_interval() for m in models])
    held = coverage(low, high, ratios.mean())
    return {
        "Series": name,
        "Estimator": estimator,
        "Scatter": f"{scatter(ratios):.2%}",
        "RMS error": f"{np.sqrt(np.mean(stderr**2)) / ratios.mean():.2%}",
        "Error / scatter": f"{np.sqrt(np.mean(stderr**2)) / ratios.std(ddof=1):.2f}",
        "MSWD": f"{weighted_mean(ratios, stderr).mswd:.2f}",
        "Intervals that hold the mean": f"{held:.0%}",
    }


def sensor_pairs(folder):
    """Yield a name, the reference, the signal and a value found by other means."""

    def collocated(table, d, s, z):
        """Triple collocation: the third sensor is the instrument."""
        covariance = table[[d, s, z]].cov()
        return table[[d]], table[s], covariance.loc[s, z] / covariance.loc[d, z]

    quakes = pd.read_csv(folder / "seismometers.csv.gz")
    yield "Seismometers", quakes[["sts2"]], quakes["unknown"], 0.776
    for unit, days in pd.read_csv(folder / "particles.csv").groupby("unit"):
        yield f"Particle counters, {unit}", *collocated(days, "a", "b", "monitor")
    winds = pd.read_csv(folder / "winds.csv")
    yield "Winds", winds[["buoy"]], winds["ascat"], 1.0
    patients = pd.read_csv(folder / "creatinine.csv").dropna()
    yield "Creatinine", patients[["serum.crea"]], patients["plasma.crea"], 1.088


def sensor_row(name, X, y, independent):
    row = {"Pair": name, "Rows": f"{len(y):,}", "Independent": f"{independent:.3f}"}
    row["Least squares"] = f"{LinearRegression().fit(X, y).coef_[0]:.3f}"
    for label in ("Adaptive", "RatioRegressor"):
        model = clone(ESTIMATORS[label]).set_params(fit_intercept=True)
        caught = fit_noting_warnings(model, X, y)
        low, high = model.confidence_interval()
        remark = " (warns)" if caught else ""
        row[label] = f"{model.ratio_:.4f} [{low:.4f}, {high:.4f}]{remark}"
    return row


if __name__ == "__main__":
    folder = data_parser(__doc__).parse_args().data
    print_table("Sensors", starmap(sensor_row, sensor_pairs(folder / "sensors")))
    warnings.simplefilter("ignore", UserWarning)  # Pb/U drifts, and each spot says so
    series = load_series(folder)
    results = {name: measure(*each) for name, each in series.items()}
    print_table(
        "Mean ± scatter between spots",
        (estimate_row(name, ratios) for name, (ratios, _) in results.items()),
    )
    print_table(
        "Reported errors against the scatter",
        (
            error_row(name, estimator, models[estimator])
            for name, (_, models) in results.items()
            for estimator in ("The command", "RatioRegressor", "Adaptive")
        ),
    )
