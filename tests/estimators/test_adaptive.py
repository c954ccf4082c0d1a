"""Quick versions of the accuracy benchmark, and what the fit says that it chose."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from benchmarks.common import coverage, fit_noting_warnings, rmse
from benchmarks.scenarios import (
    CORRELATED,
    DECAY,
    HEAVY_TAILED,
    INDEPENDENT,
    SPIKED,
    Scenario,
    gaussian,
    i,
    t,
)
from sklearn_ratio import AdaptiveRatioRegressor, ModelWarning
from tests.chance import may_be_weak, may_misfit

NAMED = {scenario.name: scenario for scenario in [*INDEPENDENT, CORRELATED]}
SHAPES = [
    Scenario("quarter-period wave", 2 * np.sin(1.57 * i), 2),
    Scenario("chirp", 2 * np.sin(i**2 / 1000), 2),
    Scenario("step", 4.0 * (t > 0.8), 2),
    Scenario("shuffled", 100 * np.random.default_rng(0).permutation(DECAY), 2),
    Scenario("counts without a blank", 200 * gaussian(t, 0.3, 0.01), 0.3, blank=0),
]


def fit(scenario, rng, **parameters):
    d, s, _ = scenario.draw(rng)
    return AdaptiveRatioRegressor(**parameters).fit(np.c_[d], s)


def oracle_variance(scenario):
    u, f = scenario.oracle_weights, scenario.f
    correlation = toeplitz(scenario.memory ** np.arange(len(f)))
    effects = np.sqrt(u * f)  # of each row's noise, in its standard deviations
    return effects @ correlation @ effects / (u @ f) ** 2


@may_misfit
@pytest.mark.parametrize(
    ("scenario", "robust", "limit"),
    [
        *((scenario, False, 1.03) for scenario in INDEPENDENT + SHAPES[1:]),
        (SHAPES[0], False, 1.07),
        (CORRELATED, False, 1.03),
        (SPIKED, True, 1.05),
        (HEAVY_TAILED, True, 0.9),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_error_is_near_the_oracles(scenario, robust, limit, rng):
    def trial():
        d, s, oracle = scenario.draw(rng)
        model = AdaptiveRatioRegressor(robust=robust).fit(np.c_[d], s)
        return model.ratio_, oracle, model.stderr_

    ratio, oracle, stderr = np.transpose([trial() for _ in range(80)])
    best = rmse(oracle, scenario.ratio)
    assert rmse(ratio, scenario.ratio) < limit * best
    # The distance on the same draw varies less. This much adds 5% to the error.
    assert scenario is HEAVY_TAILED or np.median(np.abs(ratio - oracle)) < 0.21 * best
    # The oracle's true variance is known, and so is how lucky these draws were.
    luck = best**2 / oracle_variance(scenario)
    z2 = np.mean((ratio - scenario.ratio) ** 2) / np.median(stderr) ** 2 / luck
    is_bracketed = scenario.name in ("shuffled", "AR(1)")  # which adds to the error
    assert z2 == pytest.approx(0.83 if is_bracketed else 1.03, rel=0.1)


def test_rows_of_blank_cost_no_precision(rng):
    f = 10 * gaussian(np.arange(200_000), 77_777, 60)
    oracle_error = np.sqrt(5 / (f @ f))
    assert fit(Scenario("", f, 2), rng).stderr_ == pytest.approx(oracle_error, rel=0.1)


@pytest.mark.parametrize(
    ("name", "model"),
    [("decay", "constant"), ("counts", "counting"), ("growing noise", "proportional")],
)
def test_the_noise_law_and_f_are_recovered(name, model, rng):
    scenario = NAMED[name]
    fitted = fit(scenario, rng)
    assert fitted.noise_model_ == model
    assert rmse(fitted.latent_, scenario.f) < 0.06 * rmse(scenario.f, 0)
    true_variance = scenario.f / scenario.oracle_weights
    assert np.median(fitted.residual_variance_ / true_variance) == pytest.approx(
        1, abs=0.15
    )


def test_the_width_and_the_correlation_length_follow_the_data(rng):
    assert fit(NAMED["paper"], rng).smoothing_width_ < 5
    slow = fit(NAMED["sine"], rng)
    assert slow.smoothing_width_ > 80
    assert slow.correlation_length_ == 0
    correlated = fit(CORRELATED, rng)
    assert 2 <= correlated.correlation_length_ <= 8
    assert correlated.sigma2_ == pytest.approx(1, abs=0.1)


def test_memory_in_the_reference_alone_is_found(rng):
    f = 5 * np.exp(-np.linspace(0, 4, 20_000))
    d = f + lfilter([0.51**0.5], [1, -0.7], rng.normal(size=len(f)))
    model = AdaptiveRatioRegressor().fit(np.c_[d], rng.normal(0.5 * f, 4))
    assert model.correlation_length_ >= 4
    assert abs(model.ratio_ - 0.5) < 2 * model.stderr_


def test_spikes_are_marked_in_the_inputs_own_order(base, rng):
    X, y = base
    X[[20, 100, 101, 102, 103]] += 5
    y[[0, 150]] -= 3
    X[60], y[60] = 1e6, 1e6
    rows = rng.permutation(200)
    model = AdaptiveRatioRegressor(robust=True, time="index")
    model.fit(pd.DataFrame(X).iloc[rows], y[rows])
    assert set(rows[model.outliers_]) >= {0, 20, 60, 100, 101, 102, 103, 150}
    assert model.outliers_.sum() == 8
    assert model.ratio_ == pytest.approx(0.5, abs=0.004)


def test_no_row_is_dropped_unless_robust(rng):
    with pytest.warns(ModelWarning, match="spikes.*robust=True"):
        assert not fit(SPIKED, rng).outliers_.any()


@pytest.mark.parametrize("mean", [0.05, 0.3, 2])
@pytest.mark.parametrize("unit", [1, 16.67])
def test_sparse_counts_are_not_outliers(mean, unit, rng):
    d, s = unit * (rng.poisson([[mean], [mean / 2]], (2, 5000)) - 0.001)
    assert not AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s).outliers_.any()


def test_rounding_errors_are_not_outliers(f):
    assert not AdaptiveRatioRegressor(robust=True).fit(np.c_[f], f / 3).outliers_.any()


def test_a_row_of_zero_weight_has_no_estimate_of_f(base):
    model = AdaptiveRatioRegressor().fit(*base, sample_weight=np.arange(200) != 7)
    assert_array_equal(np.flatnonzero(np.isnan(model.latent_)), [7])


@pytest.mark.parametrize("seed", [13, 18, 35, 51])
def test_one_extreme_row_does_not_carry_a_shuffled_record(seed):
    rng = np.random.default_rng(seed)
    f = rng.permutation(5 * np.exp(-4 * np.arange(1000) / 1000))
    d, s = rng.normal([f, 2 * f])
    model = AdaptiveRatioRegressor(fit_intercept=True)
    fit_noting_warnings(model, np.c_[d], s)
    low, high = model.confidence_interval()
    assert 1.1 < low < 2 < high < 2.6


def test_steady_counts_pass_as_constant(rng):
    steady = Scenario("", np.full(500, 2.0), 0.5, blank=0)
    assert (
        np.mean([fit(steady, rng).constancy_pvalue_ < 0.05 for _ in range(100)]) < 0.1
    )


def test_the_top_of_a_shuffled_peak_is_not_picked_by_its_noise(rng):
    shuffled = Scenario("", rng.permutation(NAMED["peak"].f), 2)
    ends = np.transpose([fit(shuffled, rng).confidence_interval() for _ in range(100)])
    assert coverage(*ends, 2) > 0.93


def test_heavy_tails_are_not_taken_for_a_noise_law(rng):
    laws = [fit(HEAVY_TAILED, rng).noise_model_ for _ in range(25)]
    assert laws.count("constant") >= 22


def test_a_short_pulse_spares_no_rows_for_blocks(rng):
    pulse = Scenario("", 200 * gaussian(i, 500, 3), 2)
    assert np.median([fit(pulse, rng).dof_ for _ in range(5)]) > 6


def test_a_faint_tail_does_not_carry_a_short_record(rng):
    f = 1000 * np.exp(-np.linspace(0, 9, 40))
    model = fit(Scenario("", f, 2, 0.02 * f, 0.01 * f), rng)
    assert (
        100 < np.max(model.residual_variance_) / np.min(model.residual_variance_) < 1000
    )


def test_empty_rows_of_sparse_counts_do_not_pass_for_free_of_noise(rng):
    pulse = Scenario("", 30 * gaussian(t, 0.3, 0.005), 0.3, blank=0)
    assert {fit(pulse, rng).noise_model_ for _ in range(8)} == {"counting"}


def test_a_drift_is_no_noise_law(rng):
    draws = [rng.normal([DECAY, DECAY * (2 + t)], 0.05) for _ in range(12)]
    with pytest.warns(ModelWarning, match="drifts"):
        laws = [
            AdaptiveRatioRegressor().fit(np.c_[d], s).noise_model_ for d, s in draws
        ]
    assert laws.count("constant") >= 10


@may_be_weak
def test_pure_noise_seldom_passes_the_guard():
    draws = (
        np.random.default_rng([0, seed]).normal(size=(2, 300)) for seed in range(100)
    )
    fits = (AdaptiveRatioRegressor().fit(np.c_[d], s) for d, s in draws)
    assert sum(model.denominator_ok_ for model in fits) < 10
