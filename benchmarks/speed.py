"""Time and memory, side by side with the rivals. Standard errors are included."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

from benchmarks.accuracy import odr
from benchmarks.common import peak_bytes, print_table
from benchmarks.records import FILTERED, RECOVERABLE, clean, decay
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    RatioRegressor,
    YorkRegressor,
    bootstrap_ratio,
    estimate_ratio,
)
from sklearn_ratio.datasets import make_ablation, make_signals


def record(n_rows):
    return make_signals(n_rows, shape="decay", ratio=2, random_state=0)


def race(*jobs, rounds):
    """Return each job's median time. They take turns, to meet the same load."""
    times = np.empty((rounds, len(jobs)))
    for lap in times:
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            lap[i] = time.perf_counter() - start
    return np.median(times, axis=0)


def peak_mebibytes(job):
    return peak_bytes(job) / 2**20


def milliseconds(seconds):
    return f"{float(f'{1000 * seconds:.3g}'):,g} ms"


def compare(work, ours, rival_name, rival, d, s, rounds):
    mine, theirs, floor = race(ours, rival, lambda: np.dot(d, s), rounds=rounds)
    return {
        "Work": work,
        "Time": milliseconds(mine),
        "Rival": rival_name,
        "Rival's time": milliseconds(theirs),
        "Speed-up": f"{theirs / mine:.1f}",
        "`np.dot`": milliseconds(floor),
        "Extra memory": f"{peak_mebibytes(ours):.1f} MiB",
    }


def compare_fit(estimator, power, rival_name, rounds, case=None):
    X, y = case.draw(np.random.default_rng(0), 10**power) if case else record(10**power)
    rival = {
        "`LinearRegression`": lambda: LinearRegression().fit(X, y),
        "`odrpack`": lambda: odr(X[:, 0], y),
    }[rival_name]
    work = f"`{estimator.__name__}.fit`, {10**power:,} rows"
    work += f", {case.name}" if case else ""
    return compare(
        work, lambda: estimator().fit(X, y), rival_name, rival, X[:, 0], y, rounds
    )


def compare_york():
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.5, 1.5, (2, 10**5))
    d, y = rng.normal(clean(decay(10**5)), np.sqrt(variances))
    X = d[:, np.newaxis]
    errors = dict(zip(["X_error", "y_error"], np.sqrt(variances), strict=True))
    return compare(
        "`YorkRegressor.fit`, 100,000 rows",
        lambda: YorkRegressor(fit_intercept=False).fit(X, y, **errors),
        "`odrpack`",
        lambda: odr(X[:, 0], y, variances),
        X[:, 0],
        y,
        rounds=15,
    )


def bare_formula(s, d, axis):
    """The cheapest statistic that SciPy could be given: no checks, known noise."""
    return np.vecdot(s, d, axis=axis) / (np.vecdot(d, d, axis=axis) - d.shape[axis])


def compare_bootstrap():
    X, y = record(10_000)
    return compare(
        "`bootstrap_ratio`, 10,000 rows, 2,000 resamples",
        lambda: bootstrap_ratio(RatioRegressor(), X, y, n_resamples=2000),
        "`scipy.stats.bootstrap`",
        lambda: stats.bootstrap(
            (y, X[:, 0]),
            bare_formula,
            paired=True,
            n_resamples=2000,
            method="percentile",
        ),
        X[:, 0],
        y,
        rounds=5,
    )


def compare_spots():
    d, s = np.random.default_rng(0).normal([[[10]], [[20]]], 1, (2, 100_000, 80))

    def loop():
        for reference, signal in zip(d[..., np.newaxis], s, strict=True):
            LinearRegression().fit(reference, signal)

    return compare(
        "`estimate_ratio`, 100,000 spots of 80 rows",
        lambda: estimate_ratio(s, d),
        "`LinearRegression` loop",
        loop,
        d.ravel(),
        s.ravel(),
        rounds=1,
    )


def comparisons():
    yield compare_fit(RatioRegressor, 7, "`LinearRegression`", 9)
    yield compare_fit(RatioRegressor, 3, "`LinearRegression`", 1001)
    yield compare_fit(RatioRegressor, 5, "`odrpack`", 15)
    yield compare_fit(AdaptiveRatioRegressor, 5, "`odrpack`", 15)
    for case in RECOVERABLE:
        if case.name in ("AR(1) 0.9", "random f in AR(1)"):
            yield compare_fit(AdaptiveRatioRegressor, 5, "`odrpack`", 15, case)
    yield compare_york()
    yield compare_bootstrap()
    yield compare_spots()


def scaling(estimator, power, make=record, label=""):
    small, large = make(10**power), make(10 ** (power + 1))
    jobs = (lambda: estimator().fit(*small)), (lambda: estimator().fit(*large))
    before, after = race(*jobs, rounds=9)
    return {
        "Work": f"`{estimator.__name__}`, {10**power:,} to {10 ** (power + 1):,} rows"
        + label,
        "Time": f"{after / before:.1f} times",
        "Memory": f"{peak_mebibytes(jobs[1]) / peak_mebibytes(jobs[0]):.1f} times",
    }


def command_scaling():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{i}.csv") for i in range(500)]
        for i, path in enumerate(paths):
            make_ablation(random_state=i)[::5].to_csv(path, index=False)
        options = ["--ratio", "Pb207/Pb206", "--blank", "0:9", "--signal", "10:60"]

        def run(files):
            command = [sys.executable, "-m", "sklearn_ratio", *files, *options]
            subprocess.run(command, check=True, capture_output=True)

        one, many = race(lambda: run(paths[:1]), lambda: run(paths), rounds=3)
    work = "The command, 1 to 500 files of 120 rows"
    return {"Work": work, "Time": f"{many / one:.1f} times", "Memory": ""}


def scalings():
    yield scaling(RatioRegressor, 5)
    yield scaling(RatioRegressor, 6)
    yield scaling(AdaptiveRatioRegressor, 4)
    yield scaling(AdaptiveRatioRegressor, 5)
    with_memory = partial(FILTERED[1].draw, np.random.default_rng(0))
    yield scaling(AdaptiveRatioRegressor, 5, with_memory, ", AR(1) 0.9")
    yield command_scaling()


if __name__ == "__main__":
    print_table("Speed", comparisons())
    print_table("Scaling", scalings())
