"""Calibration ramps and assays of a few points, beside the textbook intervals."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.common import coverage, print_table, repeat
from benchmarks.records import RATIO, clean
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

N_DRAWS = 1000


def ramp(rng, n_rows):
    return rng.normal(clean(np.arange(1.0, n_rows + 1)), 0.01)


def exact_ramp(rng, n_rows):
    return rng.normal(clean(np.arange(1.0, n_rows + 1)), [[0], [0.02]])


def assay(rng, n_rows):
    return clean(rng.lognormal(0, 1, n_rows)) * rng.normal(1, 0.04, (2, n_rows))


def textbook_width(d, s, intercept, is_exact):
    """Return the width of least squares' t interval, plus Frisch's bounds if noisy."""
    d, s = d - intercept * d.mean(), s - intercept * s.mean()
    slope, dof = d @ s / (d @ d), len(d) - 1 - intercept
    stderr = np.sqrt(np.sum((s - slope * d) ** 2) / dof / (d @ d))
    bracket = 0 if is_exact else s @ s / (d @ s) - slope
    return 2 * stats.t.ppf(0.975, dof) * stderr + bracket


def trial(model, make, n_rows, rng):
    d, s = make(rng, n_rows)
    low, high = model.fit(np.c_[d], s).confidence_interval()
    usual = textbook_width(d, s, model.fit_intercept, make is exact_ramp)
    return low, high, (high - low) / usual


def row(make, n_rows):
    cells = {"Record": f"{make.__name__.replace('_', ' ')}, {n_rows} points"}
    models = {"Adaptive": AdaptiveRatioRegressor(), "RatioRegressor": RatioRegressor()}
    if make is exact_ramp:
        models["RatioRegressor"].set_params(sigma2=0)
    for name, model in models.items():
        for intercept in (False, True):
            model.set_params(fit_intercept=intercept)
            low, high, width = repeat(partial(trial, model, make, n_rows), N_DRAWS).T
            cells[name + ", intercept" * intercept] = (
                f"{coverage(low, high, RATIO):.1%} at {np.median(width):.2f}"
            )
    return cells


if __name__ == "__main__":
    cases = [(make, n) for make in (ramp, exact_ramp) for n in (4, 6, 10)]
    cases += [(assay, 10), (assay, 30)]
    print_table("Coverage, at a width over the textbook's", (row(*c) for c in cases))
