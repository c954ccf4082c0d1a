"""The adaptive estimator on random shapes, sizes and noise; reports the worst cases."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import zscore

from benchmarks.common import SEED, coverage, print_table, repeat, rmse
from benchmarks.scenarios import Scenario, gaussian
from sklearn_ratio import AdaptiveRatioRegressor

CASES_AND_DRAWS = {  # by the number of rows
    10: (12, 1000),
    30: (12, 1000),
    100: (18, 1000),
    1000: (24, 1000),
    10_000: (18, 600),
    100_000: (8, 200),
    1_000_000: (6, 60),
}
SHAPES = ("decay", "peaks", "steps", "wave", "chirp", "wander")
NOISES = ("constant", "counting", "proportional", "shared", "AR(1)")


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def random_shape(kind, n_rows, rng):
    i = np.arange(n_rows)
    if kind == "decay":
        return np.exp(-rng.uniform(0.5, 8) * i / n_rows)
    if kind == "peaks":
        width = log_uniform(rng, max(1.5, n_rows / 2000), n_rows / 5)
        centers = rng.uniform(0.1, 0.9, rng.integers(1, 5)) * n_rows
        return sum(rng.uniform(0.3, 1) * gaussian(i, c, width) for c in centers)
    if kind == "steps":
        edges = np.sort(rng.uniform(0.1, 0.9, rng.integers(1, 6))) * n_rows
        levels = np.append(1, rng.random(len(edges)) * (rng.random(len(edges)) < 0.6))
        return levels[np.searchsorted(edges, i)]
    if kind == "wander":
        smooth = gaussian_filter1d(rng.normal(size=n_rows), log_uniform(rng, 2, 200))
        return np.exp(zscore(smooth) / 2)
    speed = log_uniform(rng, 6 / n_rows, 3)
    phase = speed * (i if kind == "wave" else i**2 / (2 * n_rows)) + rng.uniform(0, 6)
    return np.sin(phase) + rng.choice([0, 1.2, 3])


def random_scenario(n_rows, rng):
    """Return a scenario whose oracle has a relative error between 0.03% and 8%."""
    shape = rng.choice(SHAPES)
    f = random_shape(shape, n_rows, rng)
    f /= np.abs(f).max()
    # Counts cannot be negative, and a short record cannot show correlation.
    noise = rng.choice(NOISES[: 4 if n_rows < 1000 else 5])
    noise = "constant" if noise == "counting" and f.min() < 0 else noise
    ratio, balance = log_uniform(rng, 0.03, 30), log_uniform(rng, 0.2, 5)
    spread = rng.uniform(0.03, 0.5) + np.abs(f) if noise == "proportional" else 1.0
    scenario = Scenario(
        f"{shape}, {noise}",
        f,
        ratio,
        signal_std=ratio * balance * spread,
        reference_std=spread,
        shared=rng.uniform(0.3, 0.8) * (noise == "shared"),
        memory=rng.uniform(0.3, 0.8) * (noise == "AR(1)"),
        blank=0 if noise == "counting" else None,
    )
    error = 1 / np.sqrt(scenario.oracle_weights @ f) / ratio
    gain = error / log_uniform(rng, max(3e-4, 0.02 / np.sqrt(n_rows)), 0.08)
    return replace(scenario, f=f * gain ** (2 if noise == "counting" else 1))


def trial(scenario, rng):
    d, s, oracle = scenario.draw(rng)
    model = AdaptiveRatioRegressor().fit(d[:, np.newaxis], s)
    return model.ratio_, oracle, *model.confidence_interval()


def measure(scenario, n_draws, seed):
    ratio, oracle, low, high = repeat(partial(trial, scenario), n_draws, seed).T
    loss = rmse(ratio, scenario.ratio) / rmse(oracle, scenario.ratio)
    return loss, coverage(low, high, scenario.ratio)


def size_row(n_rows):
    n_cases, n_draws = CASES_AND_DRAWS[n_rows]
    rng = np.random.default_rng([SEED, n_rows])
    cases = [random_scenario(n_rows, rng) for _ in range(n_cases)]
    losses, covered = np.transpose(
        [measure(c, n_draws, k) for k, c in enumerate(cases)]
    )
    targets = [1.15 if case.memory else 1.05 for case in cases]
    return {
        "Rows": f"{n_rows:,}",
        "Cases × draws": f"{n_cases} × {n_draws}",
        "Median": f"{np.median(losses):.3f}",
        "Worst": f"{losses.max():.2f} ({cases[losses.argmax()].name})",
        "Cases behind": int(np.sum(losses > targets)),
        "Mean coverage": f"{covered.mean():.1%}",
        "Its range": f"{covered.min():.1%} to {covered.max():.1%}",
    }


if __name__ == "__main__":
    print_table("RMSE over the oracle's", map(size_row, CASES_AND_DRAWS))
