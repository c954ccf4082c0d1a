import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ratio import (
    RatioRegressor,
    WeakDenominatorWarning,
    estimate_ratio,
    noise_variance,
    ratio_path,
)
from sklearn_ratio.datasets import make_signals
from tests.chance import may_be_weak

SETTINGS = [{}, {"method": "neighbors"}, {"sigma2": 0.8}, {"fit_intercept": True}]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("n", [301, 9_001])
def test_each_record_gets_the_regressors_ratio(settings, n, rng):
    shapes = np.array([5 * np.sin(np.arange(n)) + 9, np.linspace(0, 9, n)])
    d, s = rng.normal([shapes, 2 * shapes], size=(3, 2, 2, n)).swapaxes(0, 1)
    expected = [
        [
            RatioRegressor(**settings).fit(np.c_[d[i, j]], s[i, j]).ratio_
            for j in range(2)
        ]
        for i in range(3)
    ]
    assert_allclose(estimate_ratio(s, d, **settings), expected, rtol=1e-11)
    moved = estimate_ratio(s.swapaxes(1, 2), d.swapaxes(1, 2), axis=1, **settings)
    assert_allclose(moved, expected, rtol=1e-11)


def test_broadcasting_and_a_variance_for_each_record(base):
    d, s = base[0][:, 0], base[1]
    found = estimate_ratio([s, 3 * s], d, sigma2=[0, 0.1])
    assert_allclose(found, [s @ d / (d @ d), 3 * s @ d / (d @ d - 20)])
    with pytest.raises(ValueError, match="one length along axis"):
        estimate_ratio(s, d[:1])


def test_one_warning_counts_the_weak_records(base):
    d, s = base[0][:, 0], base[1]
    with pytest.warns(WeakDenominatorWarning, match="in 2 of 3 cases") as caught:
        found = estimate_ratio(s, [d, 0 * d, 0 * d], on_weak="keep")
    assert len(caught) == 1
    assert_allclose(found, [0.5, np.nan, np.nan], atol=0.01)


def test_noise_variance_is_the_papers_formula(rng):
    values = rng.normal(size=(11, 4))
    expected = np.mean((values[0:10:2] - values[1:10:2]) ** 2, axis=0) / 2
    assert_allclose(noise_variance(values, axis=0), expected)


@may_be_weak
@pytest.mark.parametrize("settings", SETTINGS)
def test_the_path_is_the_estimate_of_each_prefix(settings):
    X, s = make_signals(120, random_state=0, reference_std=0.3)
    d = X[:, 0]
    expected = [estimate_ratio(s[:k], d[:k], **settings) for k in range(2, 121)]
    assert_allclose(ratio_path(s, d, **settings)[1:], expected, rtol=1e-9)


def test_a_path_has_no_value_for_one_point(base):
    assert np.isnan(ratio_path(base[1], base[0][:, 0])[0])


def test_simulated_signals_are_seeded_and_have_their_noise():
    settings = {"ratio": 3, "reference_std": 0.5, "signal_std": 2, "random_state": 1}
    X, y = make_signals(20_000, **settings)
    f = np.sin(np.arange(1, 20_001)) + 2
    assert_allclose([np.std(X[:, 0] - f), np.std(y - 3 * f)], [0.5, 2], rtol=0.02)
    assert_array_equal(make_signals(20_000, **settings)[1], y)
    counts, _ = make_signals(20_000, shape=lambda t: 4, noise="poisson", random_state=0)
    assert_allclose([counts.mean(), counts.var()], 4, rtol=0.04)
