"""Do bands, readings' intervals, inverse intervals and the test of a line hold?

Run with ``python -m benchmarks.line [N_DRAWS]``. The true line is ``1 + 2 x``,
or ``2 x`` through the origin. Sources run from 2 to 8. Each fit is tried in the middle,
at 5, and beyond the end, at 11, on new readings with the noise of that level.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.common import print_table, repeat
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    DemingRegressor,
    RatioRegressor,
    YorkRegressor,
)

RATIO, STEP, LEVELS, N_NEW = 2.0, 1.5, (5.0, 11.0), 50


def constant(f):
    return np.full((2, len(f)), [[0.3], [0.4]])


def proportional(f):
    return np.outer([0.05, 0.08], f)


def counting(f):
    return np.outer([0.12, 0.2], np.sqrt(f))


def only_signal_grows(f):
    return np.array([np.full_like(f, 0.3), 0.1 * f])


class Case(NamedTuple):
    make: Callable
    n_rows: int = 500
    spread: Callable = constant
    memory: float = 0.0  # the correlation of adjacent rows' noise
    shared: float = 0.0  # the size of an error that both channels have
    is_ordered: bool = True
    has_flag: bool = False  # an exact column, whose coefficient is STEP
    is_uneven: bool = False  # each row's errors are from 0.7 to 1.4 times the usual
    given: str = ""  # what else `fit` gets: "errors" or "sensor"


def cases():
    found = {}
    for name, Estimator in (
        ("paper", RatioRegressor),
        ("adaptive", AdaptiveRatioRegressor),
    ):
        make = partial(Estimator, fit_intercept=True)
        found |= {
            f"White, {name}": Case(make),
            f"White, no intercept, {name}": Case(Estimator),
            f"White, 60 rows, {name}": Case(make, 60),
            f"Proportional, {name}": Case(make, spread=proportional),
            f"Counting, no intercept, {name}": Case(Estimator, spread=counting),
            f"Only the signal's grows, {name}": Case(make, spread=only_signal_grows),
            f"AR(1) of 0.6, {name}": Case(make, 1000, memory=0.6),
            f"An exact column, {name}": Case(make, has_flag=True),
            f"In no order (bounded), {name}": Case(
                partial(make, time=False), 100, is_ordered=False
            ),
        }
    points = partial(Case, is_ordered=False)
    known = partial(RatioRegressor, sigma2=0.09, fit_intercept=True, time=False)
    sensor = partial(AdaptiveRatioRegressor, fit_intercept=True)
    weighted = partial(DemingRegressor, 2.56, proportional=True)
    return found | {
        "Sums": Case(partial(RatioRegressor, method="sums"), spread=counting),
        "8 points (bounded)": points(partial(RatioRegressor, fit_intercept=True), 8),
        "Known noise": points(known, 100),
        "York": points(YorkRegressor, 30, is_uneven=True, given="errors"),
        "York, 10 points, proportional": points(
            YorkRegressor, 10, proportional, given="errors"
        ),
        "Deming": points(partial(DemingRegressor, 16 / 9), 30),
        "Deming, proportional": points(weighted, 30, proportional),
        "Third sensor": Case(sensor, given="sensor"),
        "Third sensor, shared error": Case(sensor, shared=0.3, given="sensor"),
        "Third sensor, AR(1) of 0.6": Case(sensor, 1000, memory=0.6, given="sensor"),
    }


def read(case, f, intercept, rng, memory=0.0):
    """Return X, y, a third sensor, and the errors of X and y, for the source ``f``."""
    noise = rng.normal(size=(4, len(f) + 50))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 50:]
    errors = case.spread(f) * 2 ** (
        case.is_uneven * rng.uniform(-0.5, 0.5, (2, len(f)))
    )
    d, s = [f, intercept + RATIO * f] + errors * noise[:2] + case.shared * noise[2]
    flag = rng.integers(2, size=len(f)) * case.has_flag
    X = np.column_stack([d, flag][: 1 + case.has_flag])
    return X, s + STEP * flag, f + 0.5 * noise[3], errors


def trial(case, rng):
    model = case.make()
    intercept = float(model.fit_intercept)
    f = 5 + 3 * np.sin(np.linspace(0, 6 * np.pi, case.n_rows) + rng.uniform(0, 7))
    f = f if case.is_ordered else rng.uniform(2, 8, case.n_rows)
    X, y, third, errors = read(case, f, intercept, rng, case.memory)
    more = {
        "errors": {"X_error": errors[0], "y_error": errors[1]},
        "sensor": {"instruments": third},
    }
    model.fit(X, y, **more.get(case.given, {}))

    found = []
    for level in LEVELS:
        low, high = model.predict_interval([[level, 1][: 1 + case.has_flag]])
        found.append(
            low[0] <= intercept + RATIO * level + STEP * case.has_flag <= high[0]
        )
        X, y, _, errors = read(case, np.full(N_NEW, level), intercept, rng)
        low, high = model.predict_interval(X, kind="reading")
        found.append(np.mean((low <= y) & (y <= high)))
        _, low, high = model.inverse_predict(y, X[:, 1:] if case.has_flag else None)
        found.append(np.mean((low <= level) & (level <= high)))
        own = np.hypot(np.sqrt(np.mean(errors[1] ** 2)), case.shared) / RATIO
        found.append(np.median(high - low) / (2 * 1.96 * own))
    tests = model.test_line(RATIO), model.test_line(RATIO, intercept or None)
    return [*found, *(test.pvalue < 0.05 for test in tests)]


def row(name, case, n_draws, seed):
    draws = repeat(partial(trial, case), n_draws, seed)
    share, width = 100 * draws.mean(axis=0), np.median(draws, axis=0)
    return {
        "Case": name,
        "Line": f"{share[0]:.1f}, {share[4]:.1f}",
        "Reading": f"{share[1]:.1f}, {share[5]:.1f}",
        "Inverse": f"{share[2]:.1f}, {share[6]:.1f}",
        "Its width": f"{width[3]:.2f}, {width[7]:.2f}",
        "Rejected: ratio, both": f"{share[8]:.1f}, {share[9]:.1f}",
    }


def main(n_draws=1000):
    print_table(
        f"Per cent of {n_draws} draws, in the middle and beyond the "
        "end. The width is over that of the reading's noise alone.",
        (
            row(name, case, n_draws, seed=i)
            for i, (name, case) in enumerate(cases().items())
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
