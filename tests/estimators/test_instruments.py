"""A third sensor takes the place of every assumption about the two channels' noise."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_validate

from benchmarks import known
from benchmarks.common import coverage, rmse
from benchmarks.records import RATIO
from sklearn_ratio import AdaptiveRatioRegressor, ModelWarning, WeakDenominatorWarning
from tests.chance import may_misfit


def triple(make, rng):
    f, errors = make(rng)
    d, s, z = np.outer([1, RATIO, 0.7], f) + errors
    return np.c_[d], s, z


def fit(X, y, z, **parameters):
    model = AdaptiveRatioRegressor(**{"fit_intercept": True} | parameters)
    return model.fit(X, y, instruments=z)


def assert_near(model, truth=RATIO, within=0.1):
    assert np.all(np.abs(model.ratio_ - truth) < 3 * model.stderr_)
    assert np.all(model.stderr_ < within)


@may_misfit
def test_it_is_no_worse_than_triple_collocation_and_covers(rng):
    covered = []
    for make in known.TRIPLES:
        draws = np.array([known.third_sensor(make, rng) for _ in range(30)])
        ours, collocated = rmse(draws[:, :2], RATIO)
        gain = 0.1 if make in (known.coloured, known.drifting) else 1.02
        assert ours < gain * collocated, make.__name__
        is_shared = make.__name__.startswith("shared")
        assert np.mean(draws[:, 4] == is_shared) > 0.95, make.__name__
        covered.append(coverage(*draws[:, 2:4].T, RATIO))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_a_shared_error_is_named_with_the_ratio_that_it_would_give(rng):
    X, y, z = triple(known.shared_noise_unordered, rng)
    with pytest.warns(ModelWarning, match="share an error"):
        model = fit(X, y, z)
    assert re.search(r"alone would give 1\.[678]", model.misfit_.details)
    assert (model.method_, model.misfit_.cause) == ("instruments", "shared")
    assert_allclose(model.predict(X), model.ratio_ * X[:, 0] + model.intercept_)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(model)).summary(), model.summary()
    )


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_sensors_scale_and_zero_do_not_matter(fit_intercept, rng):
    X, y, z = triple(known.coloured, rng)
    plain, moved = (
        fit(X, y, v, fit_intercept=fit_intercept) for v in (z, 3 - 1e-9 * z * 1e6)
    )
    assert_allclose(moved.confidence_interval(), plain.confidence_interval(), rtol=1e-7)
    assert_near(plain)


def test_a_sensor_that_barely_follows_fails_the_guard(rng):
    X, y, z = triple(known.white, rng)
    with pytest.warns(WeakDenominatorWarning, match="instruments barely follow"):
        model = fit(X, y, 0.005 * z + rng.normal(size=1000))
    assert not model.denominator_ok_


def test_more_sensors_narrow_the_interval(rng):
    f = rng.normal(0, 2, 2000)
    d, s = rng.normal([f, RATIO * f], 0.5)
    sensors = rng.normal(f, 4, (4, 2000)).T
    one, four = fit(np.c_[d], s, sensors[:, 0]), fit(np.c_[d], s, sensors)
    assert four.stderr_ / one.stderr_ == pytest.approx((2 / 5) ** 0.5, rel=0.1)
    assert_near(four)


def test_they_go_with_exact_columns_spikes_and_shuffled_rows(rng):
    X, y, z = triple(known.smooth_source, rng)
    flag, order = rng.random(1000) < 0.5, rng.permutation(1000)
    y[::100] += 40
    table = np.c_[X, flag, np.arange(1000)][order]
    model = fit(table, (y + 1.5 * flag)[order], z[order], time=2, robust=True)
    assert model.outliers_[order % 100 == 0].all()
    assert_near(model, [RATIO, 1.5], 0.25)


@may_misfit
@pytest.mark.parametrize("routing", [False, True])
def test_they_follow_their_rows_through_cross_validation(routing, rng):
    X, y, z = triple(known.shared_noise_unordered, rng)
    model, params = AdaptiveRatioRegressor(fit_intercept=True), {"instruments": z}
    with sklearn.config_context(enable_metadata_routing=routing):
        found = cross_validate(model, X, y, params=params, cv=2, return_estimator=True)
    for fitted in found["estimator"]:
        assert fitted.method_ == "instruments"
        assert_near(fitted, within=0.15)


def test_bad_instruments_are_refused(rng):
    X, y, z = triple(known.white, rng)
    with pytest.raises(ValueError, match="999 rows and X has 1000"):
        fit(X, y, z[1:])
    with pytest.raises(ValueError, match="instruments contains NaN"):
        fit(X, y, np.where(z > 3, np.nan, z))
    with pytest.raises(ValueError, match="at least one for each"):
        fit(np.c_[X, X**2], y, z)
