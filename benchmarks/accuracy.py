"""Both estimators and their rivals against the oracle, on the same draws."""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import odrpack

from benchmarks.common import coverage, fit_noting_warnings, print_table, repeat, rmse
from benchmarks.scenarios import CORRELATED, HEAVY_TAILED, INDEPENDENT, SPIKED
from sklearn_ratio import AdaptiveRatioRegressor, ModelWarning, RatioRegressor

N_DRAWS = 2000
SCENARIOS = [*INDEPENDENT, CORRELATED, SPIKED, HEAVY_TAILED]
FIGURE = Path(__file__).parents[1] / "docs" / "images" / "accuracy.png"
NAMES = (
    "Adaptive",
    "Adaptive, robust",
    "RatioRegressor",
    "Least squares",
    "Mean of ratios",
    "Median of ratios",
    "Ratio of sums",
    "Deming",
    "odrpack",
)
SHARES = (
    "Adaptive covers",
    "Robust covers",
    "Sums cover",
    "Adaptive warns",
    "RatioRegressor warns",
)


def deming(d, s, variance_ratio):
    """Deming regression through the origin, told Var(signal) / Var(reference)."""
    excess = s @ s - variance_ratio * (d @ d)
    return (excess + np.sqrt(excess**2 + 4 * variance_ratio * (d @ s) ** 2)) / (
        2 * d @ s
    )


def odr(d, s, variances=(None, None)):
    """Orthogonal distance regression, told each row's variances if they are given."""
    weight_x, weight_y = (None if v is None else 1 / v for v in variances)
    fit = odrpack.odr_fit(
        lambda x, beta: beta[0] * x,
        d,
        s,
        [d @ s / (d @ d)],
        weight_x=weight_x,
        weight_y=weight_y,
    )
    return fit.beta[0]


def trial(scenario, rng):
    d, s, oracle = scenario.draw(rng)
    X, ratios = d[:, np.newaxis], s[d != 0] / d[d != 0]
    models = [AdaptiveRatioRegressor(robust=robust) for robust in (False, True)]
    paper = RatioRegressor()
    caught = [fit_noting_warnings(model, X, s) for model in (*models, paper)]
    misfits = [
        any(issubclass(w.category, ModelWarning) for w in each) for each in caught
    ]
    sums = RatioRegressor(method="sums", on_weak="keep").fit(X, s)
    of_d, of_s = scenario.variances
    return (
        *(model.ratio_ for model in models),
        paper.ratio_,
        d @ s / (d @ d),
        ratios.mean(),
        np.median(ratios),
        sums.ratio_,
        deming(d, s, of_s.mean() / of_d.mean()),
        odr(d, s, scenario.variances),
        oracle,
        *(
            coverage(*model.confidence_interval(), np.array([scenario.ratio]))
            for model in (*models, sums)
        ),
        misfits[0],
        misfits[-1],
    )


def measure(scenario):
    """Return each method's relative RMSE, and the shares covered and warned."""
    results = repeat(partial(trial, scenario), N_DRAWS)
    errors = rmse(results[:, : -len(SHARES)], scenario.ratio)
    return errors[:-1] / errors[-1], results[:, -len(SHARES) :].mean(axis=0)


def error_row(scenario, errors):
    cells = {
        n: f"{e:.2f}" if e < 10 else f"{e:.0f}"
        for n, e in zip(NAMES, errors, strict=True)
    }
    return {"Scenario": scenario.name, **cells}


def share_row(scenario, shares):
    cells = {name: f"{share:.1%}" for name, share in zip(SHARES, shares, strict=True)}
    return {"Scenario": scenario.name, **cells}


def draw(errors):
    figure, ax = plt.subplots(figsize=(8, 6), layout="constrained")
    styles = {
        "Least squares": ("x", "0.5"),
        "Ratio of sums": ("^", "#e69f00"),
        "odrpack": ("s", "#cc79a7"),
        "RatioRegressor": ("D", "#0072b2"),
        "Adaptive": ("o", "#009e73"),
        "Adaptive, robust": ("+", "k"),
    }
    shifts = np.linspace(0.25, -0.25, len(styles))
    for (name, (marker, color)), shift in zip(styles.items(), shifts, strict=True):
        values = np.minimum(errors[:, NAMES.index(name)], 40)
        ax.plot(
            values,
            np.arange(len(values)) + shift,
            marker,
            color=color,
            label=name,
            ms=5,
        )
    for position in range(0, len(SCENARIOS), 2):
        ax.axhspan(position - 0.5, position + 0.5, color="0.95", zorder=0)
    ax.axvline(1, color="0.3", linewidth=0.8, zorder=1)
    ax.set(xscale="log", xlabel="RMSE over the oracle's (cut at 40)")
    ax.set_xticks(
        [1, 1.5, 2, 3, 5, 10, 20, 40], ["1", "1.5", "2", "3", "5", "10", "20", "40"]
    )
    ax.set_yticks(range(len(SCENARIOS)), [scenario.name for scenario in SCENARIOS])
    ax.set_ylim(len(SCENARIOS) - 0.5, -0.5)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(FIGURE, dpi=100)


if __name__ == "__main__":
    errors, shares = zip(*map(measure, SCENARIOS), strict=True)
    print_table("RMSE over the oracle's", map(error_row, SCENARIOS, errors))
    print_table("Coverage and ModelWarning", map(share_row, SCENARIOS, shares))
    draw(np.array(errors))
