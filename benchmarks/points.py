"""Isochrons and method comparisons: do the intervals hold on awkward sets of points?

Run with ``python -m benchmarks.points [N_DRAWS]``.
"""

import sys
import time
from functools import partial

import numpy as np

from benchmarks.common import peak_bytes, print_table, repeat, rmse
from sklearn_ratio import (
    AgreementDisplay,
    DemingRegressor,
    PassingBablokRegressor,
    YorkRegressor,
)

SPREADS = 0.5, 1, 2, 4, 10  # the true points' standard deviation, over X's error


# Each gives X, y, the arguments of York's fit, and the true slope.
def isochron(n_rows, spread, rng, unevenness=0.0):
    """Both ratios share an error of 10% in their denominator, and have 1% apiece."""
    f = np.exp(rng.normal(0, 0.1 * spread, n_rows))
    truth, shared = (
        np.array([f, 0.7 + 0.3 * f]),
        0.1 * rng.lognormal(0, unevenness, n_rows),
    )
    noise = shared * rng.normal(size=n_rows) + rng.normal(0, 0.01, (2, n_rows))
    (x, y), relative = truth * (1 + noise), np.hypot(shared, 0.01)
    errors = {"X_error": truth[0] * relative, "y_error": truth[1] * relative}
    return np.c_[x], y, errors | {"correlation": (shared / relative) ** 2}, 0.3


def independent(n_rows, spread, rng, unevenness=0.0, most_correlation=0.0):
    f, (a, b) = rng.normal(0, spread, n_rows), rng.lognormal(0, unevenness, (2, n_rows))
    rho, (u, v) = (
        most_correlation * rng.uniform(-1, 1, n_rows),
        rng.normal(size=(2, n_rows)),
    )
    y = f + b * (rho * u + np.sqrt(1 - rho**2) * v)
    return np.c_[f + a * u], y, {"X_error": a, "y_error": b, "correlation": rho}, 1.0


DESIGNS = {
    "A shared error": isochron,
    "The same, uneven": partial(isochron, unevenness=0.5),
    "Equal, independent errors": independent,
    "Very uneven, with any correlation": partial(
        independent, unevenness=1, most_correlation=0.95
    ),
}


def york(design, n_rows, spread, rng):
    """Return whether the interval holds the slope, and whether it is unbounded."""
    X, y, errors, slope = design(n_rows, spread, rng)
    low, high = YorkRegressor().fit(X, y, **errors).confidence_interval()
    return low <= slope <= high, np.isinf(high)


def york_rows(n_draws):
    seed = 0
    for name, design in DESIGNS.items():
        for n_rows in (5, 12, 50):
            cells = {"Errors": name, "Points": n_rows}
            for spread in SPREADS:
                seed += 1
                draws = repeat(partial(york, design, n_rows, spread), n_draws, seed)
                held, unbounded = 100 * draws.mean(axis=0)
                cells[f"Spread {spread}"] = f"{held:.1f} ({unbounded:.0f})"
            yield cells


def scattered(n_rows, scatter, rng, dispersion):
    """Return the slope's miss and error, whether it is held, and the dispersion."""
    X, y, errors, slope = independent(n_rows, 6, rng, unevenness=0.3)
    model = YorkRegressor(dispersion=dispersion).fit(
        X, rng.normal(y, scatter), **errors
    )
    low, high = model.confidence_interval()
    return model.ratio_ - slope, model.stderr_, low <= slope <= high, model.dispersion_


def dispersion_rows(n_draws):
    seed = 0
    for n_rows in (10, 30, 100):
        for scatter in (0, 1, 2, 4):
            seed += 1
            cells = {"Points": n_rows, "Scatter": scatter}
            for name, dispersion in (("York", False), ("With dispersion", True)):
                trial = partial(scattered, n_rows, scatter, dispersion=dispersion)
                miss, stderr, held, found = repeat(trial, n_draws, seed).T
                cells[f"{name}: bias"] = f"{miss.mean() / np.median(stderr):.2f}"
                cells[f"{name}: covers"] = f"{held.mean():.1%}"
            yield cells | {"Median `dispersion_`": f"{np.median(found):.2f}"}


def assays(n_rows, rng, noise=(0.05, 0.05), is_proportional=True, wild=0, digits=12):
    """Return two assays of samples from 1 to 20, about the line ``0.2 + 1.1 x``."""
    f = np.exp(rng.uniform(0, 3, n_rows))
    spread = np.c_[[noise[0], 1.1 * noise[1]]] * (f if is_proportional else 6)
    spread = spread * np.where(rng.random((2, n_rows)) < wild, 8, 1)
    x, y = rng.normal([f, 0.2 + 1.1 * f], spread).round(digits)
    return np.c_[x.clip(0)], y


ASSAYS = {
    "Both 5%": {},
    "Constant noise": {"is_proportional": False},
    "One reading in 20 is wild": {"wild": 0.05},
    "Rounded to 0.1": {"digits": 1},
    "`X` 15%, `y` 3%": {"noise": (0.15, 0.03)},
}


def comparison(n_rows, options, rng):
    X, y = assays(n_rows, rng, **options)
    model = PassingBablokRegressor().fit(X, y)
    noise = options.get("noise", (1, 1))
    deming = DemingRegressor(
        (1.1 * noise[1] / noise[0]) ** 2,
        proportional=options.get("is_proportional", True),
    ).fit(X, y)
    levels = np.array([0, 4, 20])
    low, high = np.column_stack(
        [
            model.confidence_interval(),
            model.intercept_interval(),
            model.predict_interval(np.c_[levels]),
        ]
    )
    truth = np.r_[1.1, 0.2, 0.2 + 1.1 * levels]
    held = (low <= truth) & (truth <= high)
    return model.ratio_, deming.ratio_, *held, model.test_line(1.1, 0.2).pvalue < 0.05


def comparison_rows(n_draws):
    seed = 0
    for name, options in ASSAYS.items():
        for n_rows in (20, 100):
            draws = repeat(
                partial(comparison, n_rows, options), n_draws, seed := seed + 1
            )
            ours, deming = rmse(draws[:, :2], 1.1)
            share = [f"{100 * each:.1f}" for each in draws.mean(axis=0)[2:]]
            yield {
                "Noise": name,
                "Samples": n_rows,
                "RMSE over Deming's": f"{ours / deming:.2f}",
                "Slope": share[0],
                "Intercept": share[1],
                "Band at 0, 4, 20": ", ".join(share[2:5]),
                "True line rejected": share[5],
            }


def agreement(n_rows, rng):
    """Return whether the intervals hold the bias and each limit of agreement."""
    display = AgreementDisplay(np.zeros(n_rows), rng.normal(size=n_rows))
    low, high = np.column_stack([display.bias_interval, display.limits_interval])
    return (low <= [0, -1.96, 1.96]) & (high >= [0, -1.96, 1.96])


def agreement_row(n_rows, n_draws, seed):
    bias, *limits = repeat(partial(agreement, n_rows), n_draws, seed).mean(axis=0)
    return {
        "Samples": n_rows,
        "Bias": f"{bias:.1%}",
        "Limits": f"{np.mean(limits):.1%}",
    }


def cost_row(n_rows):
    X, y = assays(n_rows, np.random.default_rng(0))
    start = time.perf_counter()
    PassingBablokRegressor().fit(X, y)
    seconds = time.perf_counter() - start
    peak = peak_bytes(lambda: PassingBablokRegressor().fit(X, y))
    return {"Samples": n_rows, "Seconds": f"{seconds:.2g}", "MB": f"{peak / 1e6:.2g}"}


def main(n_draws=1000):
    print_table("York: per cent covered (and unbounded)", york_rows(n_draws))
    print_table("Scatter in y; bias in standard errors", dispersion_rows(n_draws))
    print_table("Passing-Bablok: per cent covered", comparison_rows(n_draws))
    print_table(
        "Bland-Altman: covered",
        (agreement_row(n, n_draws, seed=n) for n in (10, 20, 100)),
    )
    print_table("Passing-Bablok: cost", map(cost_row, (10**2, 10**5)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
