"""Each method's errors describe the true scatter: the mean of z² is 1.

Here z is the estimate's distance from the truth, in standard errors. A variance that is
wrong by a fifth moves the mean of z² by as much, but coverage by only two points.

A few hundred independent records would measure that mean only to 8%. So the records'
noises are made orthogonal to each other. Each is still plain Gaussian noise, but
together they fill all directions evenly, which cancels most of the simulation's error.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.scenarios import with_memory
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    DemingRegressor,
    RatioRegressor,
    YorkRegressor,
    estimate_offset,
    reduce_signals,
)
from tests.chance import may_misfit

pytestmark = may_misfit

RATIO, N, N_RECORDS = 2, 160, 320
T = np.arange(N) / N
SMOOTH, ROUGH = 3 + np.sin(6 * T), 3 + np.sin(np.arange(N))
DECAY, WAVE = 10 * np.exp(-3 * T), 5 * np.sin(12 * T)
# Some errors are the larger of two estimates, or count a bias that they can only bound.
# Their variances are meant to be about 15% too large.
CAUTIOUS = 0.87


def noises(rng, n_rows=N, n_channels=2):
    """Return at least `N_RECORDS` unit noises, as (records, channels, rows)."""
    size = n_channels * n_rows
    directions = np.vstack(
        [
            stats.ortho_group.rvs(size, random_state=rng)
            for _ in range(0, N_RECORDS, size)
        ]
    )
    lengths = np.sqrt(rng.chisquare(size, (len(directions), 1)))
    return (lengths * directions).reshape(-1, n_channels, n_rows)


def channels(f):
    return np.array([f, RATIO * f])


def assert_calibrated(errors, stderr, dof=np.inf, expected=1):
    """Test the mean of z², after mapping Student's t to the normal deviate."""
    z = stats.norm.isf(stats.t.sf(np.abs(errors) / stderr, dof))
    assert np.mean(z**2, axis=0) == pytest.approx(expected, rel=0.1)


def assert_ratios_calibrated(fits, method, expected=1, truth=RATIO):
    methods, *values = zip(
        *[(fit.method_, fit.ratio_ - truth, fit.stderr_, fit.dof_) for fit in fits],
        strict=True,
    )
    assert_calibrated(*map(np.array, values), expected)
    assert methods.count(method) > 0.9 * len(methods)


def fits(model, records, **params):
    return (model.fit(np.c_[d], s, **params) for d, s in records)


@pytest.mark.parametrize(
    ("model", "f", "spread", "method"),
    [
        (RatioRegressor(), SMOOTH, 1, "differences"),
        (RatioRegressor(), DECAY, 0.3 * np.sqrt(DECAY), "differences"),
        (RatioRegressor(), ROUGH, 0.3, "neighbors"),
        (RatioRegressor(sigma2=1), ROUGH, 1, "known"),
        (RatioRegressor(method="sums"), SMOOTH, 1, "sums"),
        (AdaptiveRatioRegressor(), WAVE, 1, "adaptive"),
        (AdaptiveRatioRegressor(), DECAY, 0.3 * np.sqrt(DECAY), "adaptive"),
        (AdaptiveRatioRegressor(exact=0), DECAY, np.c_[[0, 1]], "known"),
        (DemingRegressor(), WAVE, 1.5, "deming"),
        (DemingRegressor(4, proportional=True), DECAY, channels(DECAY) / 20, "deming"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_independent_noise(model, f, spread, method, rng):
    assert_ratios_calibrated(fits(model, channels(f) + spread * noises(rng)), method)


@pytest.mark.parametrize("method", ["differences", "sums"])
def test_counts(method, rng):
    counts = stats.poisson.ppf(stats.norm.cdf(noises(rng)), channels(DECAY))
    model = RatioRegressor(method="sums" if method == "sums" else "auto")
    assert_ratios_calibrated(fits(model, counts), method)


def test_noise_that_the_channels_share(rng):
    records = channels(SMOOTH) + [[1, 0], [0.6, 0.8]] @ noises(rng)
    assert_ratios_calibrated(fits(RatioRegressor(), records), "neighbors")


def test_bands_under_noise_with_memory(rng):
    records = channels(WAVE) + 0.05 * with_memory(noises(rng), 0.6)
    assert_ratios_calibrated(fits(RatioRegressor(), records), "bands", CAUTIOUS)


def test_sums_under_noise_with_memory(rng):
    records = channels(SMOOTH) + 0.05 * with_memory(noises(rng), 0.6)
    assert_ratios_calibrated(fits(RatioRegressor(method="sums"), records), "sums")


def test_a_third_sensor_under_a_shared_error(rng):
    f, model = rng.normal(0, 3, 110), AdaptiveRatioRegressor(fit_intercept=True)
    found = (
        model.fit(np.c_[f + u], RATIO * f + u + v, instruments=f + w)
        for u, v, w in noises(rng, len(f), 3)
    )
    assert_ratios_calibrated(found, "instruments", CAUTIOUS)


@pytest.mark.parametrize(
    ("model", "spread", "method", "expected"),
    [
        (RatioRegressor(fit_intercept=True), 0.05, "bands", CAUTIOUS),
        (
            RatioRegressor(fit_intercept=True, sigma2=0),
            np.c_[[0, 0.05]],
            "known",
            CAUTIOUS,
        ),
        (DemingRegressor(), 0.05, "deming", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_few_points(model, spread, method, expected, rng):
    records = channels(np.arange(8)) + spread * noises(rng, 8)
    assert_ratios_calibrated(fits(model, records), method, expected)


def test_york(rng):
    f, (a, b) = rng.uniform(0, 10, N), rng.uniform(0.05, 0.5, (2, N))
    records = channels(f) + [a, b] * ([[1, 0], [0.6, 0.8]] @ noises(rng))
    found = fits(YorkRegressor(), records, X_error=a, y_error=b, correlation=0.6)
    assert_ratios_calibrated(found, "york")


def test_an_intercept(Estimator, rng):
    found = fits(Estimator(fit_intercept=True), channels(DECAY) + 0.5 * noises(rng))
    values = [(fit.intercept_, fit.intercept_stderr_, fit.dof_) for fit in found]
    assert_calibrated(*np.transpose(values))


def test_an_exact_column(rng):
    flag, model = rng.random(N) < 0.5, RatioRegressor(exact=1)
    records = channels(DECAY) + 0.5 * noises(rng)
    found = (model.fit(np.c_[d, flag], s + flag) for d, s in records)
    assert_ratios_calibrated(found, "differences", truth=np.array([RATIO, 1]))


def test_a_blank(rng):
    reduce = partial(reduce_signals, estimator=RatioRegressor(), blank=(0, 39))
    records = 1 + channels(np.where(T < 0.25, 0, 10 * SMOOTH)) + noises(rng)
    frames = (pd.DataFrame({"time": range(N), "d": d, "s": s}) for d, s in records)
    found = (reduce(frame, "s", "d").estimator for frame in frames)
    assert_ratios_calibrated(found, "differences")


def test_an_offset(rng):
    rows = np.arange(N // 2)
    f = np.array([np.sin(rows / 2), RATIO * np.sin((rows + 0.3) / 2)])
    records = f + 0.1 * noises(rng, len(rows))[:N]  # one orthogonal set: these are slow
    found = [estimate_offset(pd.Series(d), pd.Series(s)) for d, s in records]
    errors, stderr = np.transpose([(each.offset - 0.3, each.stderr) for each in found])
    assert_calibrated(errors, stderr, expected=CAUTIOUS)
