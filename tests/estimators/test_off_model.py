"""Quick versions of the benchmark on records that drift, lag or are filtered."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import records
from benchmarks.common import coverage, rmse
from benchmarks.records import FILTERED, RATIO, RECOVERABLE, clean, clock, decay
from benchmarks.scenarios import ar1, gaussian
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioDisplay,
    RatioRegressor,
    WeakDenominatorWarning,
    bootstrap_ratio,
    estimate_ratio,
    ratio_path,
)
from tests.chance import is_within_errors, may_misfit

CASES = {case.name: case for case in RECOVERABLE + records.FAULTY}
# Half the width of a 95% interval, in %, that plain band weights reach.
WIDTHS = [6.5, 23, 9.6, 8.3, 8.5, 48, 6.7, 6.1, 0.07, 0.07, 1.2, 0.4, 2.9, 7.3, 3.4]
WIDTHS += [3.5, 8.1, 3.5]


def fit(model, channels, **parameters):
    return model.fit(np.transpose(channels[:-1]), channels[-1], **parameters)


def intervals(model, case, rng, n_draws):
    fits = (model.fit(*case.draw(rng)) for _ in range(n_draws))
    return np.transpose([(m.ratio_, *m.confidence_interval()) for m in fits])


def assert_near(model, truth=RATIO, within=np.inf):
    assert is_within_errors(model.ratio_ - truth, model.stderr_, model.dof_)
    assert np.all(model.stderr_ < within)


@may_misfit
@pytest.mark.parametrize(
    ("case", "width"),
    list(zip(RECOVERABLE, WIDTHS, strict=True)),
    ids=[case.name for case in RECOVERABLE],
)
def test_the_adaptive_estimator_recovers_the_ratio(case, width, rng):
    model = AdaptiveRatioRegressor(fit_intercept=case.intercept, robust=case.robust)
    ratio, low, high = intervals(model, case, rng, 12)
    # A right interval's half-width is three times the median error, or more.
    half_width = np.where(ratio < RATIO, high - ratio, ratio - low)
    assert np.median(np.abs(ratio - RATIO) / half_width) < 0.5
    assert 100 * np.median(np.abs(ratio - RATIO)) / RATIO < 0.6 * width
    assert 50 * np.median(high - low) / RATIO < 1.3 * width
    assert case.robust or model.method_ == "bands"


@pytest.mark.parametrize("n_rows", [1000, 50_000])
@pytest.mark.parametrize("case", [*FILTERED, RECOVERABLE[5]], ids=lambda c: c.name)
def test_the_papers_estimator_corrects_for_memory(case, n_rows, rng):
    X, y = case.draw(rng, n_rows)
    model, adaptive = RatioRegressor().fit(X, y), AdaptiveRatioRegressor().fit(X, y)
    assert model.method_ == "bands"
    assert_near(model, within=1.3 * adaptive.stderr_)
    assert estimate_ratio(y, X[:, 0]) == pytest.approx(model.ratio_, rel=1e-9)


@pytest.mark.parametrize("coefficient", [-0.6, 0.6])
def test_the_error_is_that_of_the_noises_slow_part(Estimator, coefficient, rng):
    f = decay(2000)
    errors = [
        fit(Estimator(), clean(f) + 0.1 * ar1(rng, coefficient, (2, 2000))).stderr_
        for _ in range(10)
    ]
    expected = 0.1 * np.sqrt(5 * (1 + coefficient) / (1 - coefficient) / (f @ f))
    assert np.median(errors) == pytest.approx(expected, rel=0.2)


def test_negative_correlation_does_not_pass_for_more_noise(Estimator, rng):
    model = fit(Estimator(), records.in_ar1(decay, -0.6)(rng, 2000))
    assert model.method_ == "bands"
    assert_near(model, within=0.03)


def test_a_faint_slow_wander_is_noticed(Estimator, rng):
    def is_noticed():
        channels = records.noisy(rng, 9 * np.sin(np.arange(2000) / 5))
        channels[1] += 0.55 * np.sin(30 * clock(2000))
        return fit(Estimator(), channels).method_ == "bands"

    assert sum(is_noticed() for _ in range(20)) >= 14  # by chance, none would be


@pytest.mark.parametrize("n_rows", [700, 9001])
@pytest.mark.parametrize("weighted", [False, True])
def test_chunks_with_memory_give_the_whole(n_rows, weighted, rng):
    X, y = FILTERED[1].draw(rng, n_rows)
    weight = rng.uniform(1, 2, n_rows) if weighted else np.ones(n_rows)
    whole = RatioRegressor(fit_intercept=True).fit(X, y, weight)
    model = RatioRegressor(fit_intercept=True)
    for start, stop in pairwise([0, n_rows - 333, n_rows - 332, n_rows - 41, n_rows]):
        model.partial_fit(X[start:stop], y[start:stop], weight[start:stop])
    assert whole.method_ == "bands"
    pd.testing.assert_frame_equal(model.summary(), whole.summary(), rtol=1e-7)


def test_memory_that_is_not_corrected_widens_the_interval_and_warns(rng):
    fast = clean(3 * np.sin(0.4 * np.arange(40_000))) + ar1(rng, 0.6, (2, 40_000))
    slow = records.in_ar1(decay, 0.6)(rng, 1000)
    for model, channels in (
        (RatioRegressor(), fast),
        (RatioRegressor(method="neighbors"), slow),
    ):
        with pytest.warns(ModelWarning, match="memory.*AdaptiveRatioRegressor"):
            low, high = fit(model, channels).confidence_interval()
        assert low < model.ratio_ < 1.9 < RATIO < high < 2.6
    with pytest.warns(ModelWarning, match="path does not correct"):
        ratio_path(slow[1], slow[0])


def test_a_stop_band_is_not_taken_for_a_signal(rng):
    case = CASES["band-passed and weak"]
    ratio, low, high = intervals(AdaptiveRatioRegressor(), case, rng, 8)
    assert np.abs(ratio - RATIO).max() < 0.7
    assert coverage(low, high, RATIO) == 1


def test_a_pulse_at_the_start_is_not_taken_for_a_stop_band(Estimator, rng):
    f = 30 * gaussian(clock(2000), 0.02, 0.005)
    assert_near(fit(Estimator(), clean(f) + ar1(rng, 0.6, (2, 2000))), within=0.08)


def test_a_tone_is_found_in_its_own_narrow_band(rng):
    channels = clean(0.7 * np.sin(0.9 * np.arange(4000))) + ar1(rng, 0.7, (2, 4000))
    assert_near(fit(AdaptiveRatioRegressor(), channels), within=0.17)


@may_misfit
def test_a_gain_that_wanders_under_a_fast_signal_counts_in_the_error(rng):
    def trial():
        d, s = records.noisy(rng, rng.normal(size=2000), 0.01)
        s = s * (1 + 0.05 * ar1(rng, 0.95, 2000)) + 0.05 * ar1(rng, 0.9, 2000)
        model = fit(AdaptiveRatioRegressor(), [d, s])
        return model.ratio_, model.stderr_

    ratio, stderr = np.transpose([trial() for _ in range(40)])
    assert np.mean(np.abs(ratio - RATIO) < 2 * stderr) > 0.92


@pytest.mark.parametrize("noise", [5, 50])
def test_a_drifting_ratio_on_a_steady_beam_is_the_ratio_of_sums(noise):
    rng = np.random.default_rng(4)  # at 50, a drift that only its own test finds
    f = 1400 - 700 * clock(80)
    d, s = rng.normal([f, f * (0.9 + 0.2 * clock(80))], noise)
    with pytest.warns(ModelWarning, match="drifts"):
        model = fit(AdaptiveRatioRegressor(), [d, s])
    assert model.ratio_ == pytest.approx(s.sum() / d.sum(), rel=1e-3)


def test_channels_that_share_nothing_fail_the_guard(rng):
    model = AdaptiveRatioRegressor(fit_intercept=True)
    with pytest.warns(WeakDenominatorWarning, match="too little signal in common"):
        passed = [
            np.isfinite(fit(model, ar1(rng, 0.9, (2, 500))).stderr_) for _ in range(30)
        ]
    assert not any(passed)


def test_sparse_pulses_count_without_their_blank(rng):
    f = 15.0 * (np.arange(1000) % 97 == 5)
    model = fit(AdaptiveRatioRegressor(), records.noisy(rng, f))
    assert_near(model, within=3 * np.sqrt(5 / (f @ f)))


def test_the_largest_samples_are_not_taken_for_pulses():
    rng = np.random.default_rng(305)  # whose top three fall on a line by chance
    channels = records.patients(rng, 100)
    assert_near(fit(AdaptiveRatioRegressor(fit_intercept=True), channels), within=0.05)


def test_weights_spare_the_filter_noisy_rows_but_not_a_drift(Estimator, rng):
    spread = np.where(rng.random(2000) < 0.3, 10, 1)
    channels = rng.normal(clean(decay(2000)), spread) + 0.3 * ar1(rng, 0.9, (2, 2000))
    weight = spread**-2.0
    assert_near(fit(Estimator(), channels, sample_weight=weight), within=0.18)
    channels[:, 100:140], weight[100:140] = 1e3, 1e-12
    channels[:, [99, 140]] = clean(decay(2000))[
        :, [99, 140]
    ]  # the gap's bridge rests here
    model = fit(AdaptiveRatioRegressor(), channels, sample_weight=weight)
    assert_near(model, within=0.15)

    X, y = CASES["one zero creeps"].draw(rng, 2000)
    counts = rng.poisson(1, 2000) + 0.5
    assert_near(Estimator(fit_intercept=True).fit(X, y, counts), within=0.003)


def test_robust_fits_set_spikes_aside_under_a_drift(rng):
    X, y = CASES["one zero creeps"].draw(rng)
    spiked = np.arange(50, 4000, 200)
    y[spiked] += 0.5
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=True).fit(X, y)
    assert np.flatnonzero(model.outliers_).tolist() == spiked.tolist()
    assert_near(model, within=0.002)


def test_several_signals_share_their_references_error(Estimator, rng):
    f, noise = decay(2000), ar1(rng, 0.6, (3, 2000))
    X, Y = np.c_[f + noise[0]], np.c_[2 * f + noise[1], -3 * f + noise[2]]
    model = Estimator().fit(X, Y)
    assert list(model.method_) == ["bands", "bands"]
    correlation = model.covariance_[0, 1] / model.stderr_.prod()
    assert correlation == pytest.approx(-6 / np.sqrt(50), abs=0.05)
    result = bootstrap_ratio(model, X, Y, n_resamples=4000, random_state=0)
    assert_allclose(result.standard_error, model.stderr_, rtol=0.03)
    assert_allclose(result.confidence_interval, model.confidence_interval(), atol=0.03)


def test_the_running_estimate_ends_at_the_fit(Estimator, rng):
    X, y = CASES["one zero creeps"].draw(rng)
    model = Estimator(fit_intercept=True).fit(X, y)
    path = RatioDisplay.from_estimator(model, X, y).path
    assert_allclose(path.iloc[-1], [model.ratio_, *model.confidence_interval()])
    assert_allclose(path["ratio"][len(path) // 10 :], RATIO, atol=0.02)


def test_several_references_are_right_or_warned_of(Estimator, rng):
    f = 8 * gaussian(clock(2000), np.c_[[0.35, 0.65]], 0.1)
    references, noise = f + ar1(rng, 0.7, (2, 2000)), ar1(rng, 0.7, 2000)
    model = fit(Estimator(), [*references, [2, -1] @ f + noise])
    assert model.method_ == "bands"
    assert_near(model, [2, -1], within=0.1)
    assert_near(fit(Estimator(), [*references, 2 * f[0] + noise]), [2, 0])
    twins = [f[0] + ar1(rng, 0.7, (3, 2000)) for _ in range(6)]
    with pytest.warns(ModelWarning, match="sign of every reference"):
        widths = [
            np.ptp(fit(Estimator(), each).confidence_interval(), 0) for each in twins
        ]
    assert np.median(widths) > 2


def test_the_attributes_describe_the_band_route(rng):
    f = decay(2000)
    channels = clean(f) + ar1(rng, 0.7, (2, 2000)) + 100
    model = fit(AdaptiveRatioRegressor(fit_intercept=True), channels)
    assert rmse(model.latent_, f + 100) < 0.2
    assert model.smoothing_width_ > 100
    assert 3 <= model.correlation_length_ <= 12
    assert model.residual_variance_.mean() == pytest.approx(5, rel=0.1)
    assert model.sigma2_ == pytest.approx(1, abs=0.1)
