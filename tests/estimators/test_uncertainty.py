"""Quick versions of the coverage benchmark, and what is built on the same sums."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.common import coverage, rmse
from benchmarks.coverage import FAULTS, intervals
from benchmarks.scenarios import HARD, INDEPENDENT, ar1
from sklearn_ratio import (
    ModelWarning,
    RatioRegressor,
    WeakDenominatorWarning,
    bootstrap_ratio,
)
from tests.chance import may_be_weak, may_misfit

SKEWED = [s for s in INDEPENDENT if s.name in ("weak", "30 rows")] + HARD


@may_misfit
@may_be_weak
@pytest.mark.parametrize("scenario", SKEWED, ids=lambda s: s.name)
def test_intervals_cover_where_a_standard_error_does_not_tell_all(scenario, rng):
    ratio, _, _, *ends = np.transpose([intervals(scenario, rng) for _ in range(200)])
    ideal = 2 * 1.96 * rmse(ratio, scenario.ratio)
    for low, high in (ends[:2], ends[2:]):
        assert coverage(low, high, scenario.ratio) > 0.925
        assert scenario in HARD or np.median(high - low) < 1.15 * ideal


@may_misfit
def test_the_p_values_of_a_constant_ratio_are_uniform(rng):
    draws = (scenario.draw(rng) for scenario in INDEPENDENT for _ in range(60))
    p_values = [
        RatioRegressor().fit(np.c_[d], s).constancy_pvalue_ for d, s, _ in draws
    ]
    levels = [0.05, 0.2, 0.5]
    assert_allclose(np.mean(np.c_[p_values] < levels, axis=0), levels, rtol=0.25)


def test_the_interval_of_a_mean_is_students(rng):
    y = rng.normal(size=12)
    model = RatioRegressor(sigma2=0).fit(np.ones((12, 1)), y)
    pairs = y.reshape(-1, 2).mean(axis=1)
    expected = stats.ttest_1samp(pairs, 0).confidence_interval(0.9)
    assert_allclose(model.confidence_interval(0.9), expected)


def test_a_fallback_never_gets_a_narrow_interval(Estimator):
    d, s, _ = INDEPENDENT[2].draw(np.random.default_rng(0))
    with pytest.warns(WeakDenominatorWarning):
        model = Estimator(beta=100).fit(np.c_[d], s)
    low, high = model.confidence_interval()
    assert low <= model.ratio_ < 1.65
    assert high > 1.9
    assert model.stderr_ > 0.3


@pytest.mark.parametrize(
    "fault", ["step from 0.5 to 0.8", "10 subtracted from the reference"]
)
def test_a_changing_ratio_is_reported(Estimator, f, fault, rng):
    d, s = FAULTS[fault](*rng.normal([f, 0.5 * f], 0.05), f)
    with pytest.warns(ModelWarning, match="steps" if "step" in fault else "zero"):
        assert Estimator().fit(np.c_[d], s).constancy_pvalue_ < 1e-9


def test_a_wrong_zero_is_reported_under_a_fast_wave(Estimator, rng):
    f = 3 + np.sin(0.3 * np.arange(1000))
    d, s = rng.normal([f - 0.3, 0.5 * f], 0.05)
    with pytest.warns(ModelWarning, match="zero seems wrong|a wrong zero"):
        assert Estimator().fit(np.c_[d], s).constancy_pvalue_ < 1e-4


def test_ratios_on_one_reference_have_the_planted_correlation(Estimator, rng):
    f, ratios = np.full(20_000, 10.0), np.array([1, -2])
    fits = [
        Estimator().fit(rng.normal(np.c_[f]), rng.normal(np.outer(f, ratios)))
        for _ in range(12)
    ]
    expected = (np.eye(2) + np.outer(ratios, ratios)) / (f @ f)
    assert_allclose(
        np.mean([each.covariance_ for each in fits], 0), expected, rtol=0.06
    )
    assert_allclose(np.diag(fits[0].covariance_), fits[0].stderr_ ** 2)


def test_the_summary_is_labelled_with_the_inputs_names(Estimator, base):
    X, Y = (
        pd.DataFrame({"U235": base[0][:, 0]}),
        pd.DataFrame({"a": base[1], "b": -base[1]}),
    )
    model = Estimator().fit(X, Y)
    table = model.summary(0.9)
    assert list(table.index) == ["a/U235", "b/U235"]
    assert_array_equal(table[["low", "high"]].T, model.confidence_interval(0.9))
    for name in table.columns.difference(["low", "high", "pvalue"]):
        assert_array_equal(table[name], getattr(model, f"{name}_"))


def test_the_bootstrap_agrees_with_the_analytic_errors(Estimator, base, f, rng):
    X, Y = base[0], np.c_[base[1], rng.normal(2 * f, 0.05)]
    pipeline = make_pipeline(FunctionTransformer(np.negative), Estimator())
    result = bootstrap_ratio(pipeline, X, Y, random_state=0)
    model = Estimator().fit(-X, Y)
    assert result.bootstrap_distribution.shape == (2, 9999)
    correlation = model.covariance_[0, 1] / model.stderr_.prod()
    drawn = np.corrcoef(result.bootstrap_distribution)[0, 1]
    assert drawn == pytest.approx(correlation, abs=0.02)
    assert_allclose(result.standard_error, model.stderr_, rtol=0.02)
    assert_allclose(result.confidence_interval, model.confidence_interval(), atol=5e-4)
    again = bootstrap_ratio(pipeline, X, Y, random_state=0)
    assert_array_equal(again.bootstrap_distribution, result.bootstrap_distribution)
    assert not hasattr(pipeline[-1], "ratio_")


def test_bad_requests_are_named(base):
    with pytest.raises(TypeError, match="Pipeline that ends in one"):
        bootstrap_ratio(LinearRegression(), *base)
    with pytest.raises(ValueError, match=r"confidence_level=95 .* \(0, 1\)"):
        RatioRegressor().fit(*base).confidence_interval(95)


def test_blocks_grow_to_hold_memory_when_the_noise_is_known(rng):
    draws = np.c_[[10, 20]] + ar1(rng, 0.95, (6, 2, 50_000))
    errors = [RatioRegressor(sigma2=1).fit(np.c_[d], s).stderr_ for d, s in draws]
    expected = np.sqrt(5 * 1.95 / 0.05 / 50_000) / 10
    # Blocks of the usual length give 0.72 of it.
    assert np.mean(errors) == pytest.approx(expected, rel=0.1)
