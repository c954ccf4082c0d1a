"""Resampling loops, shuffled tables, reliabilities, and instruments in no order."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.utils import resample

from benchmarks.common import SEED, coverage, print_table
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

RATIO, N_ROWS = 2.0, 500
WAVE = 2 * np.sin(np.arange(N_ROWS) / 20)


def seeds(n_draws):
    return range(SEED * n_draws, (SEED + 1) * n_draws)


def quietly(model, *data, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return model.fit(*data, **keywords)


def percentile_interval(Estimator, mean, intercept, seed, n_resamples=79):
    rng = np.random.default_rng(seed)
    d, s = rng.normal([mean + WAVE, RATIO * (mean + WAVE) + 5 * intercept])
    X, y, state = pd.DataFrame({"d": d}), pd.Series(s), np.random.RandomState(seed)
    ratios = [
        quietly(
            Estimator(fit_intercept=intercept), *resample(X, y, random_state=state)
        ).ratio_
        for _ in range(n_resamples)
    ]
    return np.quantile(ratios, [0.025, 0.975], method="weibull")


def resampling_row(mean, intercept, n_draws=150):
    row = {"Source's mean": mean, "Intercept": "yes" if intercept else "no"}
    for Estimator in (RatioRegressor, AdaptiveRatioRegressor):
        ends = Parallel(-1)(
            delayed(percentile_interval)(Estimator, mean, intercept, seed)
            for seed in seeds(n_draws)
        )
        row[f"`{Estimator.__name__}`"] = f"{coverage(*np.transpose(ends), RATIO):.1%}"
    return row


def takes_up_index(seed):
    """Fit a table whose index means nothing, as it came or shuffled or resampled."""
    rng = np.random.default_rng(seed)
    n_rows, width = rng.choice([20, 50, 200, 1000]), rng.integers(1, 4)
    f = rng.choice([rng.normal, rng.lognormal, rng.poisson])(size=(n_rows, width))
    X = pd.DataFrame(rng.normal(f, 0.3), index=rng.permutation(n_rows))
    y = pd.Series(rng.normal(RATIO * f.sum(axis=1), 0.3), index=X.index)
    X, y = resample(X, y, random_state=seed) if seed % 2 else (X, y)
    return quietly(RatioRegressor(fit_intercept=True), X, y).time_ == "index"


def reliability_row(rng, n_rows, reliability, n_draws=2000):
    k, ends = len(reliability), []
    model = RatioRegressor(reliability=reliability, fit_intercept=True, time=False)
    noise = np.sqrt(1 / np.array(reliability) - 1)
    for _ in range(n_draws):
        f = rng.multivariate_normal(np.zeros(k), 0.3 + 0.7 * np.eye(k), n_rows)
        quietly(model, rng.normal(f, noise), rng.normal(RATIO * f.sum(axis=1) + 1))
        ends.append([np.ravel(end)[0] for end in model.confidence_interval()])
    held = coverage(*np.transpose(ends), RATIO)
    return {"Rows": n_rows, "Reliability": str(reliability), "Coverage": f"{held:.1%}"}


def instrument_row(rng, first_stage_f, n_rows=1000, n_draws=1000):
    model, ends = AdaptiveRatioRegressor(fit_intercept=True, time=False), []
    for _ in range(n_draws):
        z, shared, own = rng.normal(size=(3, n_rows))
        d = np.sqrt((first_stage_f - 1) / n_rows) * z + shared
        quietly(model, np.c_[d], RATIO * d + 0.5 * shared + own, instruments=z)
        ends.append(model.confidence_interval())
    low, high = np.transpose(ends)
    return {
        "Expected F": first_stage_f,
        "Coverage": f"{coverage(low, high, RATIO):.1%}",
        "Finite intervals": f"{np.isfinite(high - low).mean():.0%}",
    }


if __name__ == "__main__":
    rng = np.random.default_rng(SEED)
    sizes = product([50, 200, 2000], [[0.9], [0.6], [0.8, 0.7]])
    print_table("`reliability=`", (reliability_row(rng, *each) for each in sizes))
    print_table("`instruments=`", (instrument_row(rng, f) for f in (5, 13, 50)))
    taken = Parallel(-1, batch_size=100)(map(delayed(takes_up_index), seeds(20_000)))
    print(
        f"\nA meaningless index was taken up in {sum(taken)} of {len(taken):,} tables."
    )
    sources = product([0, 3], [False, True])
    print_table("Percentile intervals", (resampling_row(*each) for each in sources))
