"""A check reports its effect, the largest is the warning, and it stays on the fit."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from benchmarks.common import fit_noting_warnings
from benchmarks.records import (
    RATIO,
    band_limited,
    bleaching,
    clean,
    clock,
    noisy,
    other_clock,
    swell,
)
from benchmarks.scenarios import ar1, gaussian
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    bootstrap_ratio,
    estimate_ratio,
)


def fit(model, channels):
    """Fit, and check that the warning and ``misfit_`` tell the same."""
    caught = fit_noting_warnings(model, np.c_[channels[0]], channels[1])
    warned = [w.message for w in caught if issubclass(w.category, ModelWarning)]
    assert [w.cause for w in warned] == ([model.misfit_.cause] if model.misfit_ else [])
    assert all(model.misfit_.message in str(w) for w in warned)
    return model


def holds(model, truth=RATIO):
    low, high = model.confidence_interval(0.99)
    return low < truth < high


def thermometers(rng, late):
    """A month of hours with a daily cycle, weather, and errors that wander."""
    hours = np.arange(760)
    daily = 4 * np.sin(np.pi * hours / 12) + 1.5 * np.sin(np.pi * hours / 6 + 1)
    f = 20 + daily * (1 + 0.3 * ar1(rng, 0.95, 760)) + 2 * ar1(rng, 0.95, 760)
    return [f[20:740], RATIO * f[20 - late : 740 - late]] + 0.1 * ar1(
        rng, 0.8, (2, 720)
    )


@pytest.mark.parametrize("late", [-12, -5, 1, 5, 8])
def test_a_wrong_time_zone_is_reported_with_its_shift(Estimator, late, rng):
    model = fit(Estimator(fit_intercept=True), thermometers(rng, late))
    assert model.misfit_.cause == "lag"
    assert f"about {abs(late)} row" in model.misfit_.message
    assert ("late" if late > 0 else "early") in model.misfit_.message
    assert holds(model)


def test_a_lag_is_found_where_the_steps_are_mostly_noise(Estimator, rng):
    source, rows = band_limited(rng, 4000, (0.005, 0.03)), np.arange(4000)
    channels = rng.normal([source(rows), RATIO * source(rows - 40)], 0.15)
    model = fit(Estimator(fit_intercept=True), channels)
    assert model.misfit_.cause == "lag"
    assert " rows: the signal is late" in model.misfit_.message


@pytest.mark.parametrize("n_rows", [2000, 20_000])
def test_a_clock_that_runs_slow_is_not_missed_in_silence(Estimator, n_rows, rng):
    channels = other_clock(5, 8 / n_rows)(rng, n_rows)
    assert fit(Estimator(fit_intercept=True), channels).misfit_.cause == "lag"


def test_a_long_stream_finds_a_lag_in_its_first_rows(rng):
    model = fit(RatioRegressor(fit_intercept=True), other_clock(21)(rng, 20_000))
    assert "about 21 rows" in model.misfit_.message


def plume(rng):
    """The signal overreads by a quarter in one plume, which holds most of the steps."""
    rows = np.arange(2000)
    event = 60 * gaussian(rows, 1200, 6) * (1 + 0.5 * np.sin(rows))
    f = 6 + 2 * ar1(rng, 0.9, 2000)
    return (
        clean(f) + np.outer([1, 1.25 * RATIO], event) + 0.3 * ar1(rng, 0.9, (2, 2000))
    )


def test_one_event_that_sets_the_ratio_is_named(Estimator, rng):
    d, s = plume(rng)
    model = fit(Estimator(fit_intercept=True), [d, s])
    misfit = model.misfit_
    assert misfit.cause == "stretch"
    assert 1150 < misfit.rows[0] < 1195 < 1205 < misfit.rows[-1] < 1250
    assert f"rows {misfit.rows[0]} to {misfit.rows[-1]}" in misfit.details
    without = Estimator(fit_intercept=True).fit(
        *(np.delete(v, misfit.rows, 0) for v in (np.c_[d], s))
    )
    assert misfit.effect == pytest.approx(abs(model.ratio_ - without.ratio_))
    # Two standard errors reach the far end of the bounds without the event.
    assert misfit.effect < 2 * model.stderr_ < misfit.effect + 4 * without.stderr_
    assert model.ratio_ > 1.15 * RATIO
    assert holds(model)
    with pytest.warns(ModelWarning):
        resampled = bootstrap_ratio(model, np.c_[d], s, n_resamples=99, random_state=0)
    assert resampled.confidence_interval.low < without.ratio_


def test_a_stretch_is_named_by_its_times_and_in_the_inputs_order(Estimator, rng):
    d, s = plume(rng)
    times, order = (
        pd.date_range("2024-08-01", periods=2000, freq="min"),
        rng.permutation(2000),
    )
    X = pd.DataFrame({"d": d}, times)
    with pytest.warns(ModelWarning, match="one stretch"):
        given = Estimator(fit_intercept=True).fit(X, s).misfit_
    with pytest.warns(ModelWarning, match="one stretch"):
        model = Estimator(fit_intercept=True, time="index").fit(X.iloc[order], s[order])
    assert "(from 2024-08-01 19:" in given.details
    assert re.search(r"from time 2024-08-01.19:\d\d", model.misfit_.details)
    assert_array_equal(np.sort(order[model.misfit_.rows]), given.rows)


def test_a_burst_between_the_readings_does_not_decide_the_ratio(rng):
    rows = np.arange(130)
    f = 0.7 * (1 - np.exp(-np.maximum(rows - 30, 0) / 4)) * (rows < 80) + 0.005
    f[3:30] += 8 * np.exp(-np.arange(27) / 2)
    for _ in range(5):
        channels = clean(f) * (1 + 0.05 * ar1(rng, 0.8, (2, 130)))
        channels[:, 3:6] *= [[0.8, 3.5, 1.1], [0.7, 0.9, 2.8]]
        model = fit(AdaptiveRatioRegressor(), channels)
        assert model.ratio_ == pytest.approx(RATIO, rel=0.1)


def test_spikes_are_named_under_noise_that_grows_with_the_beam(rng):
    f = 3e5 * np.exp(-1.2 * clock(180))
    d, s = rng.normal([f, 0.03 * f], [0.05 * f, 0.003 * f])
    s[[10, 124, 171]] += [4e4, 2e4, 3e4]
    misfit = fit(AdaptiveRatioRegressor(), [d, s]).misfit_
    assert (misfit.cause, misfit.rows.tolist()) == ("spikes", [10, 124, 171])


def test_zeros_that_bleach_are_no_drift_of_the_ratio(Estimator, rng):
    fits = (fit(Estimator(fit_intercept=True), bleaching(rng, 2000)) for _ in range(10))
    assert not any(model.misfit_ for model in fits)


def test_errors_of_two_rounding_steps_are_no_spikes(Estimator, rng):
    d = np.round(200 * swell(1000) + rng.normal(0, 30, 1000))
    s = d + rng.choice([-2, 0, 2], 1000, p=[0.1, 0.8, 0.1])
    assert fit(Estimator(), [d / 10, s / 10]).misfit_ is None


@pytest.mark.parametrize("n_rows", [2000, 30_000])
def test_the_fault_that_moves_the_ratio_most_is_named(Estimator, n_rows, rng):
    d, s = noisy(rng, swell(n_rows), 0.1)
    dead = np.arange(n_rows // 4, int(0.37 * n_rows))
    d[-n_rows // 140 :], s[dead] = 4.2, 0  # a calm floor, and a dead stretch
    misfit = fit(Estimator(), [d, s]).misfit_
    assert misfit.cause == "dead"
    assert_array_equal(misfit.rows, dead)


def test_rows_that_move_the_ratio_by_less_than_its_error_are_let_be(Estimator, rng):
    f = 10 * np.exp(-8 * clock(2000))
    d, s = noisy(rng, f, 0.2)
    spike = 6.0 * (np.arange(2000) == 5)  # 13 standard deviations
    assert fit(Estimator(), [d, s + spike[::-1]]).misfit_ is None
    model = fit(Estimator(), [d, s + 17 * spike])
    without = Estimator().fit(np.c_[np.delete(d, 5)], np.delete(s, 5))
    assert model.misfit_.effect == pytest.approx(abs(model.ratio_ - without.ratio_))


@pytest.mark.parametrize("mean", [0.1, 0.5])
def test_sparse_counts_are_kept_whatever_the_first_row(mean, rng):
    dwell = rng.normal(1, 0.001, 500)
    counts = rng.poisson(np.outer([2000, mean], dwell * swell(500) / 8))
    counts[1, 0] = 1
    model = AdaptiveRatioRegressor(robust=True, fit_intercept=True)
    assert not fit(model, counts / dwell).outliers_.any()


def test_the_finding_outlives_a_grid_search_and_a_pickle(Estimator, rng):
    d, s = noisy(rng, swell(1000), 0.1)
    s[300:310] = -9999
    with pytest.warns(UserWarning, match="fill value|weak"):
        search = GridSearchCV(Estimator(), {"alpha": [0.3, 0.5]}).fit(np.c_[d], s)
    misfit = pickle.loads(pickle.dumps(search.best_estimator_)).misfit_
    assert (misfit.cause, misfit.rows.tolist()) == ("fill", list(range(300, 310)))


def test_each_signal_has_its_own_finding(Estimator, rng):
    d, s = noisy(rng, 5 * np.exp(-4 * clock(1000)), 0.2)
    with pytest.warns(ModelWarning, match="For 'y1'"):
        sound, shifted = Estimator().fit(np.c_[d], np.c_[s, s - 0.5]).misfit_
    assert (sound, shifted.cause, len(shifted.rows)) == (None, "zero", 0)


def test_the_function_runs_the_estimators_checks(rng):
    d, s = thermometers(rng, 5)
    with pytest.warns(ModelWarning, match="about 5 rows") as caught:
        estimate_ratio(s, d, fit_intercept=True)
    assert caught[0].message.cause == "lag"
    d, s = rng.normal(clean(swell(200))[:, np.newaxis], 0.1, (2, 3, 200))
    s[1, 50:52] = -9999
    with pytest.warns(ModelWarning, match="'numerator' is exactly -9999"):
        estimate_ratio(s, d)


@pytest.mark.parametrize("zero", [-10, -4, 10])
def test_a_zero_so_far_off_that_it_sets_the_ratio_is_not_missed(
    Estimator, zero, f, rng
):
    for _ in range(8):
        d, s = rng.normal([f + zero, RATIO * f], 0.05)
        model = fit(Estimator(), (d, s))
        assert model.misfit_ or holds(model)


def test_rows_of_negligible_weight_are_no_fault(Estimator, rng):
    weight = np.where(np.abs(np.arange(2000) - 120) < 20, 1e-12, 1)
    causes = []
    for _ in range(8):
        d, s = clean(9 * np.exp(-3 * clock(2000))) + ar1(rng, 0.7, (2, 2000))
        d[weight < 1], s[weight < 1] = 1e3, 1e3
        model = Estimator()
        fit_noting_warnings(model, np.c_[d], s, weight)
        causes.append(model.misfit_ and model.misfit_.cause)
    assert not {"spikes", "stretch"} & set(causes)


def test_too_few_weighted_rows_are_not_checked(Estimator, base):
    model = Estimator()
    fit_noting_warnings(model, *base, np.where(np.arange(200) < 2, 1, 1e-9))
    assert model.ratio_ == pytest.approx(0.5, abs=0.03)
