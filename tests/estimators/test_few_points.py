"""A few points get Frisch's bounds, whatever their order."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.common import coverage
from benchmarks.records import RATIO, clean
from benchmarks.short_records import assay, exact_ramp, ramp, trial
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor, estimate_ratio
from tests.chance import may_be_weak, may_misfit


def draws(model, make, n_rows, rng, count=60):
    one = partial(trial, model, make, n_rows)
    return np.transpose([one(rng) for _ in range(count)])


def assert_textbook_intervals(model, make, lengths, rng):
    low, high, width = np.stack([draws(model, make, n, rng) for n in lengths], axis=1)
    assert coverage(low.ravel(), high.ravel(), RATIO) > 0.93
    assert_allclose(np.median(width, axis=1), 1.15, atol=0.15)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_ramp_gets_about_the_textbook_interval(Estimator, fit_intercept, rng):
    assert_textbook_intervals(
        Estimator(fit_intercept=fit_intercept), ramp, [3, 4, 8], rng
    )


def test_an_exact_ramp_gets_about_the_interval_of_least_squares(rng):
    model = RatioRegressor(sigma2=0, fit_intercept=True)
    assert_textbook_intervals(model, exact_ramp, [3, 6, 10], rng)


def test_the_order_of_a_few_precise_points_does_not_matter(Estimator, rng):
    (d, s), order = ramp(rng, 6), rng.permutation(6)
    ordered = Estimator(fit_intercept=True).fit(np.c_[d], s)
    shuffled = Estimator(fit_intercept=True).fit(np.c_[d[order]], s[order])
    assert_allclose(ordered.confidence_interval(), shuffled.confidence_interval())
    assert ordered.intercept_stderr_ == pytest.approx(shuffled.intercept_stderr_)


def test_the_right_order_does_not_widen_a_noisy_ramps_interval(Estimator, rng):
    model = Estimator(fit_intercept=True)
    _, _, width = draws(model, lambda r, n: r.normal(clean(np.arange(n)), 0.8), 10, rng)
    assert np.median(width) < 1.15


@may_misfit
def test_assays_are_covered_although_their_noise_grows(Estimator, rng):
    low, high, _ = draws(Estimator(fit_intercept=True), assay, 30, rng, 100)
    assert coverage(low, high, RATIO) > 0.92  # least squares' own interval covers 53%
    assert np.median(high - low) < 0.16 * RATIO


def test_one_strong_sample_leaves_the_others_their_say(rng):
    f, model = (
        np.append(np.linspace(3, 200, 29), 580),
        AdaptiveRatioRegressor(fit_intercept=True),
    )
    ratios, widths = [], []
    for _ in range(40):
        d, s = clean(f) * rng.normal(1, 0.03, (2, 30))
        ratios.append(model.fit(np.c_[d], s).ratio_)
        widths.append(np.ptp(model.confidence_interval()))
    assert np.quantile(widths, 0.9) < 0.06 * RATIO
    # Two draws in three are within 3% for least squares.
    assert np.quantile(np.abs(np.divide(ratios, RATIO) - 1), 2 / 3) < 0.013


@may_be_weak
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_many_short_records_get_the_regressors_ratios(fit_intercept, rng):
    spread = np.geomspace(0.01, 3, 30)[:, np.newaxis]
    d, s = rng.normal(clean(np.arange(1, 9))[:, np.newaxis], spread)
    model = RatioRegressor(fit_intercept=fit_intercept)
    expected = [model.fit(np.c_[x], y).ratio_ for x, y in zip(d, s, strict=True)]
    assert_allclose(estimate_ratio(s, d, fit_intercept=fit_intercept), expected)


def test_the_faint_rows_of_a_short_pulse_do_not_take_over(rng):
    """In the tails, a small lag changes the rows' own ratios by far more."""
    rows, model = np.arange(25), AdaptiveRatioRegressor()
    f = np.exp(-((rows - 6) ** 2) / 4) + 0.3 * np.exp(-np.abs(rows - 8) / 2.5)
    d, s = 1e6 * f, 1e6 * RATIO * np.interp(rows + 0.15, rows, f)
    ratios = [model.fit(np.c_[rng.poisson(d)], rng.poisson(s)).ratio_ for _ in range(5)]
    assert_allclose(ratios, s.sum() / d.sum(), rtol=0.015)
