"""`robust=True` on samples in no order, whose neighbours say nothing about them."""

import numpy as np
import pytest

from benchmarks.records import RATIO, clean, clock, noisy
from sklearn_ratio import AdaptiveRatioRegressor

pytestmark = pytest.mark.parametrize("intercept", [False, True])


def fit(d, s, intercept):
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=intercept)
    return model.fit(np.c_[d], s)


def test_the_strongest_of_a_wide_range_are_kept(intercept, rng):
    d, s = clean(rng.lognormal(0, 1.5, 300)) * rng.normal(1, 0.05, (2, 300))
    model = fit(d, s, intercept)
    assert model.outliers_.sum() <= 1
    assert not model.outliers_[np.argsort(d)[-20:]].any()


@pytest.mark.parametrize(
    ("factor", "shift"),
    [((1, 10), 0), ((10, 1), 0), ((1, 1), 200)],
    ids=["signal's decimal point", "reference's decimal point", "far off in both"],
)
def test_outliers_with_leverage_are_found(intercept, factor, shift, rng):
    values, bad = noisy(rng, rng.uniform(1, 10, 200), 0.2), np.arange(0, 200, 20)
    values[:, bad] = values[:, bad] * np.c_[list(factor)] + shift * (1 + bad / 100)
    model = fit(*values, intercept)
    assert np.flatnonzero(model.outliers_).tolist() == bad.tolist()
    assert model.ratio_ == pytest.approx(RATIO, rel=0.01)


def test_a_wandering_error_hides_no_spike(intercept, rng):
    d, s = noisy(rng, rng.normal(0, 5, 600), 0.1)
    s += np.sin(2 * np.pi * clock(600))
    s[[100, 400]] += 2
    assert fit(d, s, intercept).outliers_[[100, 400]].all()
