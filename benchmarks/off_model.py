"""Both estimators on records that drift, lag, are filtered or are faulty."""

from functools import partial

import numpy as np

from benchmarks.common import coverage, fit_noting_warnings, print_table, repeat, rmse
from benchmarks.records import BEYOND, FAULTY, RATIO, RECOVERABLE
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

N_DRAWS = 500
ESTIMATORS = {"Adaptive": AdaptiveRatioRegressor, "RatioRegressor": RatioRegressor}


def trial(case, Estimator, rng):
    model = Estimator(fit_intercept=case.intercept)
    if case.robust and Estimator is AdaptiveRatioRegressor:
        model.set_params(robust=True)
    caught = fit_noting_warnings(model, *case.draw(rng))
    return model.ratio_, *model.confidence_interval(), bool(caught)


def row(case):
    cells = {"Case": case.name}
    for name, Estimator in ESTIMATORS.items():
        ratio, low, high, warned = repeat(partial(trial, case, Estimator), N_DRAWS).T
        missed = (low > RATIO) | (high < RATIO)
        cells[f"{name}: RMSE"] = f"{100 * rmse(ratio, RATIO) / RATIO:.3g}"
        cells[f"{name}: ±"] = f"{50 * np.median(high - low) / RATIO:.3g}"
        shares = (
            coverage(low, high, RATIO),
            warned.mean(),
            np.mean(missed * (1 - warned)),
        )
        cells[f"{name}: covered / warned / silent"] = " / ".join(
            f"{100 * share:.0f}" for share in shares
        )
    return cells


if __name__ == "__main__":
    print_table("Recoverable, in %", map(row, RECOVERABLE))
    print_table("Faulty, in %", map(row, FAULTY))
    print_table("Limits, in %", map(row, BEYOND))
