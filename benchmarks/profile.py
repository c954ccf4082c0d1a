"""A ratio that changes: the error of `ratio_profile`, its band, rivals and time.

Run with ``python -m benchmarks.profile [N_DRAWS]``. Each record has 2,000 rows.
The rolling rivals get the width that is best for the true ratio, which no user knows.
"""

import sys
import time
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from benchmarks.common import print_table, repeat
from sklearn_ratio import ratio_profile

T = np.linspace(0, 1, 2000)
SHAPES = {  # the ratio, the source, and the noise of both channels
    "Constant": (np.full_like(T, 2), 3 + np.sin(9 * T), 1.0),
    "Down a pit": (2 - 0.5 * np.exp(-3 * T), 5 * np.exp(-T), 0.5),
    "Seasons": (2 + 0.3 * np.sin(25 * T), 3 + np.sin(70 * T), 0.7),
    "A fish goes to sea": (
        1.6 + 0.6 / (1 + np.exp(-(T - 0.4) / 0.015)),
        4 - 2 * T,
        0.5,
    ),
    "A fading gain, zero mean": (2 - 0.8 * T, 3 * np.sin(120 * T), 0.7),
}
REACHES = np.geomspace(8, len(T), 16).astype(int)


def white(means, size, rng):
    return rng.normal(means, size)


def counts(means, size, rng):
    return rng.poisson(5 * means) / 5


def autoregressive(means, size, rng, memory=0.6):
    noise = rng.normal(size=(2, means.shape[1] + 200))
    return (
        means + size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 200:]
    )


def loud(means, size, rng):
    return white(means, 5 * size, rng)


def with_zeros(means, size, rng):
    return white(means, size / 2, rng) + np.array([[10], [-4]])


def cases():
    """Yield a name, a shape and a kind of noise."""
    kinds = {"": white, ", counts": counts, ", AR(1) of 0.6": autoregressive}
    for label, noise in kinds.items():
        for name, shape in SHAPES.items():
            if noise is not counts or shape[1].min() > 0:
                yield name + label, shape, noise
    yield "Seasons, five times the noise", SHAPES["Seasons"], loud
    for name in ("Constant", "Seasons", "A fading gain, zero mean"):
        yield f"{name}, unknown zeros", SHAPES[name], with_zeros


def draw(shape, noise, rng):
    """Return a denominator and a numerator."""
    ratio, f, size = shape
    return noise(np.array([f, ratio * f]), size, rng)


def rolling(top, bottom, reach):
    top, bottom = uniform_filter1d([top, bottom], 2 * reach + 1, mode="constant")
    return top / bottom


def trial(shape, noise, rng):
    (d, s), truth = draw(shape, noise, rng), shape[0]
    profile = ratio_profile(s, d, fit_intercept=noise is with_zeros)
    ratio, _, low, high = profile.to_numpy().T
    is_bounded = np.isfinite(low)
    with np.errstate(all="ignore"):  # a count may be zero
        rivals = (s, d), (s * d, d * d), (np.where(d, s / d, 0), 1.0 * (d != 0))
        errors = [rolling(*each, reach) - truth for each in rivals for reach in REACHES]
    return [
        np.sum((ratio - truth)[is_bounded] ** 2),
        np.sum((low <= truth) & (truth <= high) & is_bounded),
        is_bounded.sum(),
        np.median(high - low) / 2,
        *np.mean(np.square(errors), axis=1),
    ]


def row(name, shape, noise, n_draws, seed):
    draws = repeat(partial(trial, shape, noise), n_draws, seed)
    means = draws.mean(axis=0)
    best = np.sqrt(np.nanmin(means[4:].reshape(3, -1), axis=1))
    rivals = ["" if noise is with_zeros else f"{each:.3f}" for each in best]
    return {
        "Case": name,
        "Profile": f"{np.sqrt(means[0] / means[2]):.3f}",
        "Covered": f"{means[1] / means[2]:.0%}",
        "Unbounded": f"{1 - means[2] / len(T):.0%}",
        "Half the band": f"{np.median(draws[:, 3]):.3f}",
        **dict(zip(["Sums", "Least squares", "Mean of ratios"], rivals, strict=True)),
    }


def seconds(n_rows, fit_intercept):
    t = np.linspace(0, 1, n_rows)
    shape = 2 + 0.3 * np.sin(25 * t), 3 + np.sin(70 * t), 0.7
    d, s = draw(shape, white, np.random.default_rng(0))
    times = []
    for _ in range(3):
        start = time.perf_counter()
        ratio_profile(s, d, fit_intercept=fit_intercept)
        times.append(time.perf_counter() - start)
    return f"{min(times):.3g}"


def main(n_draws=500):
    print_table(
        f"RMSE and coverage of the bounded rows, in {n_draws} draws",
        (row(*case, n_draws, seed=i) for i, case in enumerate(cases())),
    )
    sizes = 10**2, 10**5, 10**6
    print_table(
        "Seconds, the best of three",
        (
            {"Intercept": asked} | {f"{n:,} rows": seconds(n, asked) for n in sizes}
            for asked in (False, True)
        ),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
