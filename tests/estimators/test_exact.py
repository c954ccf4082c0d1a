"""Columns without noise get least squares' treatment, and leave the others theirs."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvalsh
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from benchmarks import known
from benchmarks.common import rmse
from benchmarks.monitors import wander
from benchmarks.records import RATIO, clean, decay, noisy
from benchmarks.scenarios import ar1
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    WeakDenominatorError,
    WeakDenominatorWarning,
    bootstrap_ratio,
)
from tests.chance import is_within_errors

TRUTH = [0.5, RATIO, 1.5]


@pytest.fixture
def table(rng):
    d, s = noisy(rng, decay(2000))
    X = pd.DataFrame(
        {"temp": rng.normal(20, 2, 2000), "d": d, "lid": rng.random(2000) < 0.3}
    )
    return X, s + 0.5 * X["temp"] + 1.5 * X["lid"] + 4


def assert_near(model, truth=TRUTH, within=0.3):
    assert is_within_errors(model.ratio_ - truth, model.stderr_, model.dof_)
    assert (model.stderr_ < within).all()


def test_the_ratio_and_the_coefficients_are_covered(rng):
    covered = []
    for make in known.COVARIATES:
        draws = np.array(
            [known.beside_exact(make, rng) for _ in range(40)], dtype=float
        )
        oracle, matched, adaptive, paper = rmse(draws[:, [0, 2, 3, 6]], 0)
        assert adaptive < 1.1 * oracle, make.__name__
        assert paper < 1.2 * matched, make.__name__
        covered.append(draws[:, [4, 5, 7, 8]].mean(axis=0))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.03)


def test_a_name_a_position_and_a_mask_say_the_same(Estimator, table):
    first = Estimator(exact="temp", fit_intercept=True).fit(*table)
    assert_near(first)
    assert abs(first.intercept_ - 4) < 2 * first.intercept_stderr_ < 1.1
    assert_array_equal(first.sigma2_ == 0, [True, False, True])
    for exact in (0, [-3], ["temp", "lid"], [True, False, False], np.array([0, 2])):
        other = Estimator(exact=exact, fit_intercept=True).fit(*table)
        pd.testing.assert_frame_equal(other.summary(), first.summary())
    timed = table[0].assign(t=np.arange(2000))[["t", "temp", "d", "lid"]]
    other = Estimator(exact=1, time="t", fit_intercept=True).fit(timed, table[1])
    assert_allclose(other.coef_, [0, *first.ratio_])


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_with_every_column_exact_it_is_least_squares(Estimator, fit_intercept, rng):
    X = rng.normal(3, 1, (4000, 3))
    y = rng.normal(X @ TRUTH + 5 * fit_intercept)
    model = Estimator(exact=[0, 1, 2], fit_intercept=fit_intercept).fit(X, y)
    plain = LinearRegression(fit_intercept=fit_intercept).fit(X, y)
    assert_allclose(model.coef_, plain.coef_, atol=5e-3)
    assert_allclose(model.predict(X), plain.predict(X), atol=0.03)
    centred = X - fit_intercept * X.mean(axis=0)
    expected = np.linalg.inv(centred.T @ centred)
    # The adaptive estimator's variances rest on as few as 30 blocks.
    scales = eigvalsh(model.covariance_, expected)
    assert 0.9 < scales.mean() < 1.2
    assert np.all((scales > 0.7) & (scales < 1.5))


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("drop", [None, "first"])
@pytest.mark.parametrize("form", ["sparse", "dense", "scaled"])
def test_a_one_hot_encoder_gives_each_run_its_own_zero(
    Estimator, form, drop, fit_intercept, rng
):
    run, zeros = np.arange(400) // 40, np.append(0, rng.normal(0, 3, 9))
    d, s = noisy(rng, 3 * np.sin(np.arange(400) / 5), 0.2)
    X, y = pd.DataFrame({"d": d + zeros[run], "run": run}), s - zeros[run]
    encoder = OneHotEncoder(drop=drop, sparse_output=form == "sparse")
    if form == "scaled":
        encoder = make_pipeline(encoder, StandardScaler(with_mean=fit_intercept))
    columns = ColumnTransformer(
        [("d", "passthrough", ["d"]), ("run", encoder, ["run"])], sparse_threshold=1
    )
    model = make_pipeline(columns, Estimator(fit_intercept=fit_intercept)).fit(X, y)
    assert abs(model[-1].ratio_[0] - RATIO) < 3 * model[-1].stderr_[0] < 0.035
    assert np.isfinite(model[-1].stderr_).all()
    assert np.std(y - model.predict(X)) == pytest.approx(0.2 * 5**0.5, rel=0.06)


def test_a_grid_search_over_a_table_with_a_temperature_and_a_category(table, rng):
    X, y = (
        table[0].assign(lid=rng.choice(list("abc"), 2000)),
        table[1] - 1.5 * table[0]["lid"],
    )
    y += X["lid"].map({"a": 0, "b": 2, "c": -1})
    columns = ColumnTransformer(
        [("lid", OneHotEncoder(), ["lid"])], remainder="passthrough"
    )
    pipeline = make_pipeline(columns, RatioRegressor(exact=[3], fit_intercept=True))
    grid = {"ratioregressor__alpha": [0.99, 0.5], "ratioregressor__beta": [100, 0]}
    search = GridSearchCV(pipeline, grid, cv=KFold(4, shuffle=True, random_state=0))
    with pytest.warns(WeakDenominatorWarning):
        search.fit(X, y)
    assert list(search.best_params_.values()) == [0.5, 0]
    assert_near(search.best_estimator_[-1], [-1 / 3, 5 / 3, -4 / 3, 0.5, RATIO], 0.4)


@pytest.mark.parametrize("n_rows", [600, 9001])
def test_chunks_equal_the_whole(n_rows, rng):
    d, s = noisy(rng, decay(n_rows), 0.3)
    late, steps = np.arange(n_rows) > n_rows / 2, np.arange(n_rows) // (n_rows / 3)
    X = np.c_[d, late, rng.normal(size=n_rows), steps]
    y, model = s + X[:, 1:] @ [1, 0.5, -1], RatioRegressor(exact=2, fit_intercept=True)
    whole = clone(model).fit(X, y)
    for start, stop in pairwise([0, 301, 302, n_rows - 41, n_rows]):
        model = pickle.loads(pickle.dumps(model))
        model.partial_fit(X[start:stop], y[start:stop])
    pd.testing.assert_frame_equal(model.summary(), whole.summary(), rtol=1e-6)
    # The flag is exact unasked, and the column of three values is not.
    assert_array_equal(whole.denominator_.diagonal() == 0, [False, True, True, False])


def test_a_rough_column_is_named_and_does_not_spoil_the_rest(Estimator, table):
    with pytest.warns(
        WeakDenominatorWarning, match="'temp' cannot be measured.*exact="
    ):
        model = Estimator(fit_intercept=True).fit(*table)
    assert model.denominator_ok_ is False
    told = Estimator(exact="temp", fit_intercept=True).fit(*table)
    assert_allclose(model.ratio_, told.ratio_)
    with pytest.raises(WeakDenominatorError, match="'temp'"):
        Estimator(fit_intercept=True, on_weak="raise").fit(*table)


def test_exact_columns_beside_noise_with_memory(Estimator, rng):
    z = np.c_[rng.normal(size=2000), np.arange(2000) % 300 < 100]
    d, s = clean(3 * np.sin(np.arange(2000) / 8)) + ar1(rng, 0.7, (2, 2000))
    model = Estimator(exact=1, fit_intercept=True).fit(np.c_[d, z], s + z @ [0.5, 1.5])
    assert model.method_ == "bands"
    assert_near(model, [RATIO, 0.5, 1.5], 0.5)


def test_a_fault_is_still_found_and_named_by_its_column(Estimator, table):
    X, y = table
    X.loc[500:509, "d"] = -9999
    with pytest.warns(ModelWarning, match="reference 'd' is exactly -9999"):
        model = Estimator(exact="temp", fit_intercept=True, alpha=0).fit(X, y)
    assert model.misfit_.rows.tolist() == list(range(500, 510))


def test_several_signals_the_bootstrap_and_a_pickle(Estimator, table, rng):
    X, y = table
    Y = np.c_[y, rng.normal(-decay(2000)) + X["temp"]]
    model = Estimator(exact="temp", fit_intercept=True).fit(X, Y)
    assert_near(model, [TRUTH, [1, -1, 0]])
    assert_allclose(np.sqrt(model.covariance_.diagonal()), model.stderr_.ravel())
    result = bootstrap_ratio(model, X, Y, n_resamples=4000, random_state=0)
    assert_allclose(result.standard_error, model.stderr_, rtol=0.03)
    assert_allclose(result.confidence_interval, model.confidence_interval(), atol=0.03)
    opened = pickle.loads(pickle.dumps(model))
    pd.testing.assert_frame_equal(opened.summary(), model.summary())


@pytest.mark.parametrize(
    ("exact", "message"),
    [
        ("tmp", r"exact='tmp'.*\['temp', 'd', 'lid'\]"),
        (3, "3 column"),
        ([True], "mask"),
    ],
)
def test_an_unknown_column_is_refused(Estimator, table, exact, message):
    with pytest.raises(ValueError, match=message):
        Estimator(exact=exact).fit(*table)


@pytest.mark.filterwarnings("ignore::sklearn_ratio.exceptions.ModelWarning")
def test_a_coefficient_takes_the_longest_blocks_under_a_zero_that_wanders(rng):
    def covers():
        f, z, zero = (wander(rng, 600, memory) for memory in (0.94, 0.94, 0.988))
        X = np.column_stack([rng.normal(6 * f, 0.5), 9 * z])
        y = rng.normal(0.8 * 6 * f + 0.3 * 9 * z + zero, 0.3)
        model = AdaptiveRatioRegressor(fit_intercept=True, exact=1).fit(X, y)
        low, high = model.confidence_interval()
        return low[1] < 0.3 < high[1]

    # The record holds only about four independent stretches of the zero, so no block is
    # long enough for 95%. Blocks just long enough to look independent cover 76%.
    assert np.mean([covers() for _ in range(200)]) > 0.8
