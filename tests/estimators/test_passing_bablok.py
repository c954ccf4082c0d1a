"""Passing-Bablok regression, against the procedure of 1983 written out in full."""

import pickle
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from benchmarks.common import peak_bytes
from benchmarks.points import assays
from sklearn_ratio import (
    ModelWarning,
    PassingBablokRegressor,
    RatioDisplay,
    WeakDenominatorWarning,
    bootstrap_ratio,
    reduce_signals,
)
from sklearn_ratio.datasets import make_ablation
from tests.chance import may_be_weak, may_misfit


def all_pairs(x, y, level=0.95):
    """Return the slope and its interval, in exact arithmetic on the decimals."""
    slopes, n = [], len(x)
    rows = [(Fraction(str(a)), Fraction(str(b))) for a, b in zip(x, y, strict=True)]
    for (x0, y0), (x1, y1) in combinations(rows, 2):
        if y1 - y0 != x0 - x1:  # neither the same point, nor a slope of -1
            slopes.append(
                float((y1 - y0) / (x1 - x0)) if x1 != x0 else float(y1 - y0) * np.inf
            )
    count, shift = len(slopes), sum(slope < -1 for slope in slopes)
    ranked = [-np.inf, *sorted(slopes)[shift:], *[np.inf] * (shift + 1)]
    reach = stats.norm.ppf(0.5 + level / 2) * np.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    first = max(round((count - reach) / 2), 0)
    median = (ranked[(count + 1) // 2] + ranked[count // 2 + 1]) / 2
    return median, ranked[first], ranked[count - first + 1]


@pytest.fixture
def samples(rng):
    return assays(60, rng, digits=2)


@may_be_weak
@may_misfit
@pytest.mark.parametrize("digits", [0, 1, 2, 15])
def test_it_equals_the_procedure_on_all_pairs(digits, rng):
    n_compared = 0
    while n_compared < 50:
        f = rng.uniform(0, 5, rng.integers(4, 30))
        noise = rng.choice([0.1, 1]) * rng.standard_t(3, (2, len(f)))
        x, y = (np.outer([1, rng.choice([0.2, 1, 1, 3])], f) + noise).round(digits)
        if not stats.kendalltau(x, y).statistic > 0:
            continue
        n_compared += 1
        model, expected = PassingBablokRegressor().fit(np.c_[x], y), all_pairs(x, y)
        assert (model.ratio_, *model.confidence_interval()) == expected
        assert model.intercept_ == pytest.approx(np.median(y - expected[0] * x))


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_both_intervals_at_any_level_and_after_a_pickle(samples, level):
    X, y = samples
    model = pickle.loads(pickle.dumps(PassingBablokRegressor().fit(X, y)))
    _, low, high = all_pairs(X[:, 0], y, level)
    zeros = [np.median(y - slope * X[:, 0]) for slope in (high, low)]
    row = model.summary(level).iloc[0]
    assert_allclose(
        row[["low", "high", "intercept_low", "intercept_high"]].tolist(),
        [low, high, *zeros],
    )
    assert_allclose(model.intercept_interval(level), zeros)


def test_the_test_rejects_just_what_the_interval_leaves_out(rng):
    X, y = assays(60, rng, digits=1)  # so that many slopes are tied at each end
    model = PassingBablokRegressor().fit(X, y)
    for end, outward in zip(model.confidence_interval(), (-1e-6, 1e-6), strict=True):
        assert (
            model.test_line(end).pvalue > 0.05 > model.test_line(end + outward).pvalue
        )
    assert model.test_line(model.ratio_).pvalue == 1
    assert model.stderr_ == pytest.approx(
        np.ptp(model.confidence_interval()) / 3.919928
    )


def test_short_floats_order_and_common_units_change_nothing(samples, rng):
    (X, y), order = samples, rng.permutation(60)
    model = PassingBablokRegressor()
    expected = model.fit(X, y).ratio_, *model.confidence_interval()
    for other in (
        (X.astype(np.float32), y.astype(np.float32)),
        (X[order], y[order]),
        (1e-12 * X, 1e-12 * y),
        ((100 * X).round().astype(np.int16), (100 * y).round().astype(np.int16)),
    ):
        found = model.fit(*other).ratio_, *model.confidence_interval()
        assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("unit", [1e-18, 1e18])
def test_channels_of_very_different_sizes_are_ranked_rightly(samples, unit):
    X, y = samples[0].round(), unit * samples[1].round()
    model = PassingBablokRegressor().fit(X, y)
    assert_allclose([model.ratio_, *model.confidence_interval()], all_pairs(X[:, 0], y))


def test_a_wild_sample_counts_only_by_its_rank(samples):
    X, y = samples
    far, farther = (
        PassingBablokRegressor().fit(X, np.r_[wild, y[1:]]) for wild in (1e4, 1e12)
    )
    pd.testing.assert_frame_equal(far.summary(), farther.summary())
    assert far.ratio_ == pytest.approx(1.1, abs=0.03)


def test_errors_on_gaussian_points_are_the_known_multiples_of_least_squares(rng):
    """Ranks have an efficiency of 3/π for a slope on even steps, and a median 2/π."""
    x = np.linspace(10, 110, 20_000)
    y = rng.normal(x)
    model = PassingBablokRegressor()
    peak = peak_bytes(lambda: model.fit(np.c_[x], y))
    assert peak < 1000 * len(x)  # all pairs would take 80,000 bytes for each row

    of_slope, of_level = np.pi / 3 / x.var() / len(x), np.pi / 2 / len(x)
    shared = -60 * of_slope
    expected = [[of_slope, shared], [shared, of_level + 60**2 * of_slope]]
    assert_allclose(model.line_covariance_, expected, rtol=0.15)
    low, high = model.predict_interval([[60]])
    assert high - low == pytest.approx(2 * 1.96 * of_level**0.5, rel=0.15)
    _, low, high = model.inverse_predict(60)
    assert high - low == pytest.approx(2 * 1.96, rel=0.03)


def test_the_band_is_narrowest_where_the_samples_are_precise(rng):
    X, y = assays(2000, rng, noise=(0.01, 0.01))
    model, levels = PassingBablokRegressor().fit(X, y), np.linspace(0, 8, 81)
    low, high = model.predict_interval(np.c_[levels])
    assert 1 < levels[np.argmin(high - low)] < 2.5 < 4 < np.median(X)


def test_several_assays_and_scikit_learns_tools(samples, rng):
    (X, y), model = samples, PassingBablokRegressor()
    signals = np.c_[y, rng.normal(y, 0.01)]
    alone = [model.fit(X, each).summary().iloc[0].tolist() for each in signals.T]
    assert_allclose(
        model.fit(X, signals).summary().select_dtypes(float),
        [[cell for cell in row if isinstance(cell, float)] for row in alone],
    )
    assert model.covariance_[0, 1] > 0.9 * np.prod(model.stderr_)
    assert cross_val_score(model, X, y).min() > 0.95
    ends = bootstrap_ratio(model, X, y, random_state=0).confidence_interval
    assert_allclose(ends, model.fit(X, y).confidence_interval(), rtol=0.002)
    path = RatioDisplay.from_estimator(PassingBablokRegressor(), X, y).path
    assert_allclose(path.iloc[-1], [model.ratio_, *model.confidence_interval()])


def test_too_few_samples_leave_it_unbounded_but_keep_the_estimate():
    with pytest.warns(WeakDenominatorWarning, match="too few.*raw estimate"):
        model = PassingBablokRegressor().fit([[1], [2], [4]], [1, 3, 4])
    assert (model.ratio_, model.denominator_ok_) == (1, False)
    assert model.intercept_interval() == (-np.inf, np.inf)
    assert np.isinf(model.predict_interval([[2]], 0.3)).all()


def test_ties_that_close_the_interval_warn_unless_the_line_is_exact(rng):
    x = rng.integers(1, 20, 200)
    assert PassingBablokRegressor().fit(np.c_[x], x).confidence_interval() == (1, 1)
    with pytest.warns(ModelWarning, match="rounded so coarsely"):
        PassingBablokRegressor().fit(np.c_[x], rng.normal(x, 0.3).round())


def test_what_it_is_not_meant_for_is_refused(samples):
    (X, y), model = samples, PassingBablokRegressor()
    with pytest.raises(ValueError, match=r"one column in X, not 2.*DemingRegressor"):
        model.fit(np.c_[X, y], y)
    for other in (X, -y), (X, 0 * y), (0 * X, y):
        with pytest.raises(ValueError, match="'y' does not rise with X"):
            model.fit(*other)
    with pytest.raises(TypeError, match="compares samples"):
        reduce_signals(make_ablation(), "Pb207", "Pb206", estimator=model)


@may_be_weak
@may_misfit
def test_every_estimator_check_passes_or_gives_several_columns():
    results = check_estimator(PassingBablokRegressor(), on_fail=None, on_skip=None)
    errors = [each["exception"] for each in results if each["status"] == "failed"]
    assert all("one column in X" in str(e.__cause__ or e) for e in errors)
    assert sum(each["status"] == "passed" for each in results) > 15


def test_readings_of_both_signs_get_the_band_as_the_intercepts_interval(rng):
    x, y = rng.normal(np.linspace(-10, 10, 200), 0.7, (2, 200))
    model = PassingBablokRegressor().fit(np.c_[x], y)
    assert_allclose(model.intercept_interval(), np.ravel(model.predict_interval([[0]])))
    assert np.ptp(model.intercept_interval()) > 2 * 1.96 * np.sqrt(2 * 0.49 / 200)


def test_the_band_counts_the_rounding_of_the_median(rng):
    x, y = rng.normal(np.linspace(125, 155, 500) + np.c_[[0, 0.3]], 0.6).round()
    with pytest.warns(ModelWarning, match="rounded so coarsely"):
        model = PassingBablokRegressor().fit(np.c_[x], y)
    assert model.predict([[140]]) == 140
    assert_allclose(model.predict_interval([[140]]), [[139.433], [140.567]], atol=0.001)


def test_an_assay_at_its_detection_limit_is_refused():
    with pytest.raises(ValueError, match=r"slope is vertical.*detection limit"):
        PassingBablokRegressor().fit(np.c_[[1] * 9 + [2, 3]], np.arange(11))
