"""A fault gets one warning that names it, and `robust=True` sets bad rows aside."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.common import fit_noting_warnings
from benchmarks.records import (
    FAULTY,
    RATIO,
    RECOVERABLE,
    clean,
    clock,
    decay,
    noisy,
    swell,
)
from benchmarks.scenarios import INDEPENDENT, ar1
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    WeakDenominatorWarning,
)

NAMED = [case for case in RECOVERABLE + FAULTY if case.cause]


def warnings_of(model, d, s):
    return [str(each.message) for each in fit_noting_warnings(model, np.c_[d], s)]


@pytest.mark.parametrize("case", NAMED, ids=lambda case: case.name)
def test_the_cause_is_named_once(Estimator, case, rng):
    with pytest.warns(ModelWarning, match=case.cause) as caught:
        Estimator(fit_intercept=case.intercept).fit(*case.draw(rng))
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("name", ["sorted by signal", "signal clipped", "dead time"])
def test_a_stream_names_faults_from_its_sketch(name, rng):
    (case,) = (case for case in NAMED if case.name == name)
    with pytest.warns(ModelWarning, match=case.cause):
        RatioRegressor().fit(*case.draw(rng, 30_000))


def test_sound_records_are_left_in_peace(Estimator, rng):
    draws = [scenario.draw(rng)[:2] for scenario in INDEPENDENT for _ in range(4)]
    assert not any(warnings_of(Estimator(), d, s) for d, s in draws)


def test_the_noise_in_a_filtered_f_is_no_drift(Estimator, rng):
    f = 30 * np.exp(-(((clock(2000) - 0.02) / 0.007) ** 2))
    assert not warnings_of(Estimator(), *clean(f) + ar1(rng, 0.6, (2, 2000)))


def test_drifting_zeros_neither_mimic_a_fault_nor_hide_a_lag(Estimator, rng):
    t, model = clock(2000), Estimator(fit_intercept=True)
    zeros = np.array([4 * t, -5 * t**2])
    assert not warnings_of(model, *noisy(rng, np.sin(900 * t), 0.05) + zeros)
    late = rng.normal([np.sin(900 * t), 2 * np.sin(900 * t - 0.3)], 0.05)
    (text,) = warnings_of(model, *late + zeros)
    assert "lags" in text


def test_a_fault_that_cannot_move_the_ratio_is_not_mentioned(Estimator, rng):
    d, s = noisy(rng, 5 * np.sin(2 * np.pi * 50 * clock(1000)))
    assert not warnings_of(Estimator(), d, s + 0.3)  # f has no mean for it to act on
    d, s = noisy(rng, decay(20_000))
    s[19_000] += 25  # on a faint row of a long record
    assert not warnings_of(Estimator(), d, s)


def test_a_clean_ramp_is_not_taken_for_sorted_rows(Estimator, rng):
    d = np.linspace(0, 10, 200)
    assert not warnings_of(Estimator(), d, rng.normal(2 * d, 3))


def test_sorted_rows_get_an_interval_that_holds(Estimator, rng):
    d, s = noisy(rng, decay(1000))
    with pytest.warns(ModelWarning, match="sorted"):
        model = Estimator().fit(np.c_[np.sort(d)], s[d.argsort()])
    low, high = model.confidence_interval()
    assert 1.4 < low < RATIO < high < 2.4


def test_slow_and_fast_changes_that_disagree_are_reported(Estimator, rng):
    d, s = noisy(rng, rng.normal(size=2000), 0.02) + np.outer([30, 90], clock(2000))
    (text,) = warnings_of(Estimator(fit_intercept=True), d, s)
    assert "Slow and fast changes give different ratios" in text


def test_causes_that_look_alike_are_all_named(Estimator, rng):
    f = 1400 - 700 * clock(80)
    d, s = rng.normal([f, f * (0.9 + 0.2 * clock(80))], 30)
    (text,) = warnings_of(model := Estimator(), d, s)
    assert re.match(r"The ratio drifts.* could also be .* a curved response", text)
    assert re.search(r"curved[^.]* would look much the same\.$", model.misfit_.details)


def test_a_fault_that_also_fails_the_guard_gives_one_warning(rng):
    d, s = noisy(rng, swell(1000), 0.1)
    s[300:310] = -9999
    (caught,) = fit_noting_warnings(AdaptiveRatioRegressor(beta=1e6), np.c_[d], s)
    assert issubclass(caught.category, ModelWarning)
    assert issubclass(caught.category, WeakDenominatorWarning)


@pytest.mark.parametrize("ratio", [2, 1.05])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize(
    ("channels", "rows", "value"),
    [
        ([0, 1], np.arange(300, 310), -9999),
        ([0, 1], np.array([77]), -9999),
        ([1], np.arange(5, 1000, 9), 9999),
        ([1], np.arange(700, 1000), 0),
        ([0], np.arange(200, 320), 0),
        ([0], np.arange(200, 320), 8),
    ],
)
def test_stuck_rows_are_named_or_set_aside(
    ratio, fit_intercept, channels, rows, value, rng
):
    values = rng.normal(np.outer([1, ratio], swell(1000)), 0.1)
    values[np.ix_(channels, rows)] = value
    d, s = values
    (text,) = warnings_of(RatioRegressor(fit_intercept=fit_intercept), d, s)
    assert f" {value}" in text
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=fit_intercept).fit(
        np.c_[d], s
    )
    assert_array_equal(np.flatnonzero(model.outliers_), rows)
    assert abs(model.ratio_ - ratio) < 3 * model.stderr_ < 0.015


@pytest.mark.parametrize("together", [False, True])
def test_outliers_do_not_mask_each_other(together, rng):
    found, false = [], []
    for _ in range(15):
        d, s = noisy(rng, np.full(100, 100.0))
        rows = np.arange(40, 50) if together else rng.choice(100, 10, replace=False)
        s[rows] += np.sqrt(5) * rng.uniform(5, 7, 10)
        outliers = AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s).outliers_
        found.append(outliers[rows].mean())
        false.append(outliers.sum() - outliers[rows].sum())
    assert np.mean(found) > 0.9
    assert not any(false)


def test_the_intercepts_error_is_that_of_least_squares_without_noise(Estimator, rng):
    d = np.linspace(3, 9, 4000)
    model, errors = Estimator(fit_intercept=True), []
    for s in rng.normal(2 * d + 5, 0.5, (5, len(d))):
        errors.append(model.fit(np.c_[d], s).intercept_stderr_)
    expected = 0.5 * np.sqrt(np.mean(d**2) / d.var() / len(d))
    assert np.median(errors) == pytest.approx(expected, rel=0.05)
    row = model.summary().iloc[0]
    assert_array_equal(
        row[["intercept", "intercept_stderr"]],
        [model.intercept_, model.intercept_stderr_],
    )
    assert "intercept" not in Estimator().fit(np.c_[d], 2 * d).summary()


@pytest.mark.parametrize(
    ("channel", "limit", "clip"),
    [(0, 4.7, np.minimum), (1, 9.5, np.minimum), (0, 1.5, np.maximum)],
)
def test_a_limit_within_the_noise_is_named_or_avoided(channel, limit, clip, rng):
    values = noisy(rng, 3 + 2 * np.sin(9 * clock(2000)), 0.4)
    values[channel] = clip(values[channel], limit)
    d, s = values
    (text,) = warnings_of(RatioRegressor(), d, s)
    assert f"is clipped at {limit}" in text
    model = AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s)
    assert abs(model.ratio_ - RATIO) < min(2 * model.stderr_, 0.01)
    # To drop only the rows at the limit would leave a bias.
    assert model.outliers_.sum() > 1.5 * np.sum(values[channel] == limit)


def test_a_long_record_is_judged_by_all_its_rows_not_by_its_sample(rng):
    d, s = noisy(rng, 4 * np.sin(12 * clock(200_000)), 0.1)
    (text,) = warnings_of(RatioRegressor(), np.minimum(d, 4.08), s)
    assert "is clipped at 4.08" in text


@pytest.mark.parametrize("mean", [0.1, 0.5])
def test_the_zeros_of_scaled_counts_are_no_fill_values(mean, rng):
    dwell = rng.normal(1, 0.001, 500)
    d, s = rng.poisson(np.outer([2000, mean], dwell)) / dwell
    model = AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s)
    assert model.ratio_ == pytest.approx(s.sum() / d.sum(), rel=0.01)


def test_a_robust_fit_warns_if_every_row_is_near_the_ceiling(rng):
    d, s = noisy(rng, np.full(1000, 5.0), 0.5)
    (text,) = warnings_of(AdaptiveRatioRegressor(robust=True), d, np.minimum(s, 10.2))
    assert "is clipped at 10.2" in text


def test_a_true_plateau_and_a_floor_of_counts_are_no_clipping(Estimator, rng):
    d = np.minimum(swell(1000), 10)
    assert not warnings_of(Estimator(), d, rng.normal(2 * d, 0.3))
    f = 0.1 + 40 * np.exp(-(((clock(2000) - 0.5) / 0.01) ** 2))
    texts = warnings_of(Estimator(), *rng.poisson(clean(f)) - np.c_[[0.1, 0.2]])
    rain = np.abs(noisy(rng, rng.exponential(3, 400), 0.1)) * (rng.random(400) < 0.4)
    texts += warnings_of(Estimator(fit_intercept=True), *rain)
    assert not any("clipped" in text for text in texts)


def test_a_robust_fit_tells_a_tail_of_noise_from_spikes(rng):
    model, (d, s) = AdaptiveRatioRegressor(robust=True), noisy(rng, swell(2000), 0.1)
    (text,) = warnings_of(model, d, s + rng.exponential(1, 2000) - 1)
    assert "The noise is skewed" in text
    assert not warnings_of(model, d, rng.normal(s) + 7 * (rng.random(2000) < 0.03))


@pytest.mark.parametrize("share", [0.1, 0.6])
def test_dropouts_to_zero_are_no_sparse_counts(share, rng):
    d, s = noisy(rng, 8 + 0.5 * np.sin(20 * clock(1000)), 0.1)
    lost = rng.random(1000) < share
    model = AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s * ~lost)
    assert model.outliers_[lost].all()
    assert model.ratio_ == pytest.approx(RATIO, rel=0.005)


def test_a_floor_at_zero_is_named(Estimator, rng):
    d, s = noisy(rng, decay(4000) ** 2 / 5, 1)
    (text,) = warnings_of(Estimator(), np.maximum(d, 0), s)
    assert "is clipped at 0" in text


def test_an_empty_blank_under_a_steady_beam_is_no_dead_stretch(rng):
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=True)
    for _ in range(10):
        d, s = rng.poisson(clean(100.0 * (clock(400) > 0.4)) + np.c_[[0, 3]])
        assert not any("dead" in text for text in warnings_of(model, d, s))
        assert model.ratio_ == pytest.approx(RATIO, rel=0.02)


def test_an_outage_of_both_channels_is_a_dead_stretch(rng):
    d, s = (noisy(rng, swell(1000), 0.1) + np.c_[[0, 5]]) * (clock(1000) < 0.9)
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=True).fit(np.c_[d], s)
    assert model.outliers_[900:].all()
    assert model.ratio_ == pytest.approx(RATIO, rel=0.01)
