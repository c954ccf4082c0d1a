"""Both estimators on problems in which everything is drawn at random, once each.

Run with ``python -m benchmarks.random_problems [N_PROBLEMS]``. The oracle is
generalised least squares with the true source as its instrument and the true noise.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.common import fit_noting_warnings, print_table, repeat
from benchmarks.sweep import SHAPES, log_uniform, random_shape
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

ESTIMATORS = {"Adaptive": AdaptiveRatioRegressor, "RatioRegressor": RatioRegressor}
KINDS = {
    "length": ("30 to 99 rows", "100 to 999 rows", "1,000 to 10,000 rows"),
    "shape": SHAPES,
    "law": ("Gaussian", "growing", "heavy tails", "skewed"),
    "colour": ("white", "AR(1)", "moving average", "1/f", "random walk"),
    "zeros": ("no intercept", "intercept"),
}
LENGTHS = dict(
    zip(KINDS["length"], [(30, 100), (100, 1000), (1000, 10_000)], strict=True)
)


@dataclass(frozen=True)
class Problem:
    kinds: dict
    reference: np.ndarray
    signal: np.ndarray
    ratio: float
    oracle: float
    oracle_error: float

    @property
    def intercept(self):
        return self.kinds["zeros"] == "intercept"


def colouring(colour, n_rows, rng):
    """Return the numerator and denominator of the filter that colours white noise."""
    if colour == "AR(1)":
        return [1], [1, -rng.uniform(0.2, 0.95)]
    if colour == "moving average":
        return np.linspace(1, 0.5, rng.integers(2, 7)), [1]
    if colour == "1/f":  # fractional integration of order 1/2
        lags = np.arange(1, n_rows)
        return np.cumprod([1, *(lags - 0.5) / lags]), [1]
    if colour == "random walk":  # under white noise, which makes it ARIMA(0, 1, 1)
        return [1, log_uniform(rng, 0.01, 1) - 1], [1, -1]
    return [1], [1]


def shocks(law, shape, rng):
    """Return independent values of mean 0 and variance 1."""
    if law == "heavy tails":
        return rng.standard_t(4, shape) / np.sqrt(2)
    if law == "skewed":
        return rng.exponential(size=shape) - 1
    return rng.normal(size=shape)


def random_problem(rng, **chosen):
    """Draw a problem on which the oracle has an error of 0.1% to 5%."""
    kinds = {name: rng.choice(each) for name, each in KINDS.items()} | chosen
    n_rows = int(log_uniform(rng, *LENGTHS[kinds["length"]]))
    f = random_shape(kinds["shape"], n_rows, rng)
    f /= np.abs(f).max()
    ratio, balance = log_uniform(rng, 0.03, 30), log_uniform(rng, 0.2, 5)
    size = np.sqrt(0.1 + np.abs(f)) if kinds["law"] == "growing" else np.ones(n_rows)
    above, below = colouring(kinds["colour"], n_rows, rng)
    noise = lfilter(above, below, size * shocks(kinds["law"], (2, n_rows), rng))

    def whiten(values):
        return lfilter(below, above, values) / size

    instrument, zeros = whiten(f), np.zeros((2, 1))
    if kinds["zeros"] == "intercept":
        ones, zeros = whiten(np.ones(n_rows)), rng.normal(0, 3, (2, 1))
        instrument -= ones * (ones @ instrument) / (ones @ ones)
    error = log_uniform(rng, 0.001, 0.05)
    scale = error * np.linalg.norm(instrument) / np.hypot(1, balance)
    d, s = np.c_[[1, ratio]] * (f + zeros + scale * np.c_[[1, balance]] * noise)
    oracle = instrument @ whiten(s) / (instrument @ whiten(d))
    return Problem(kinds, d, s, ratio, oracle, error * ratio)


def outcome(problem, Estimator):
    """Tell whether a fit covers, warns, and is silently far off, and give its miss."""
    model = Estimator(fit_intercept=problem.intercept)
    warns = bool(fit_noting_warnings(model, np.c_[problem.reference], problem.signal))
    (low, high), miss = model.confidence_interval(), abs(model.ratio_ - problem.ratio)
    covers = low <= problem.ratio <= high
    is_far = not (covers or warns) and miss > 4 * model.stderr_
    return covers, warns, not (covers or warns), is_far, miss / problem.oracle_error


def trial(rng):
    problem = random_problem(rng)
    kinds = [KINDS[name].index(kind) for name, kind in problem.kinds.items()]
    misses = [each for E in ESTIMATORS.values() for each in outcome(problem, E)]
    return *kinds, abs(problem.oracle - problem.ratio) / problem.oracle_error, *misses


def summary(kind, draws):
    cells = {"Kind": kind, "Problems": len(draws)}
    for name in ESTIMATORS:
        covers, warns, silent, far = 100 * draws[name].iloc[:, :4].mean()
        loss = draws[name, "miss"].median() / draws["oracle", "miss"].median()
        shares = f"{covers:.0f} / {warns:.0f} / {silent:.0f} / {far:.1f}"
        cells |= {name: shares, f"{name}: error": f"{loss:.2f}"}
    return cells


def main(n_problems=10_000):
    measures = "covers", "warns", "silent", "far", "miss"
    columns = [("kind", name) for name in KINDS] + [("oracle", "miss")]
    columns += [(name, each) for name in ESTIMATORS for each in measures]
    draws = pd.DataFrame(
        repeat(trial, n_problems), columns=pd.MultiIndex.from_tuples(columns)
    )
    rows = [
        summary(kind, draws[draws["kind", name] == i])
        for name, kinds in KINDS.items()
        for i, kind in enumerate(kinds)
    ]
    walks = draws[draws["kind", "colour"] == KINDS["colour"].index("random walk")]
    for i, kind in enumerate(KINDS["zeros"]):
        rows.append(summary(f"random walk, {kind}", walks[walks["kind", "zeros"] == i]))
    print_table(
        "Per cent covered / warned / silent / silent and over 4 errors off, and the "
        "median error over the oracle's",
        [summary("all", draws), *rows],
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
