"""Samples in no order, and what the user may know of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.drop_in import quietly
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    WeakDenominatorWarning,
    bootstrap_ratio,
)


@pytest.fixture
def samples(rng):
    """Two noisy references with the ratios 2 and -1, a flag, and two instruments."""
    f, flag = rng.normal(3, 1, (300, 2)), rng.integers(2, size=300)
    X = np.c_[rng.normal(f, 0.4), flag]
    return X, rng.normal(f @ [2, -1] + flag + 1, 0.4), rng.normal(f, 0.5)


def hc2(X, y, Z):
    """Two-stage least squares with HC2 errors, by dense matrices."""
    fitted = Z @ np.linalg.lstsq(Z, X)[0]
    effects = np.linalg.solve(fitted.T @ X, fitted.T)
    leverage = np.diag(fitted @ np.linalg.pinv(fitted))
    residual = y - X @ effects @ y
    return effects @ y, np.sqrt(effects**2 @ (residual**2 / (1 - leverage)))


def test_iris_is_the_same_sorted_or_shuffled(Estimator, rng):
    flowers = load_iris().data
    X, y, order = flowers[:, [0]], flowers[:, 2], rng.permutation(150)
    model = Estimator(time=False, fit_intercept=True).fit(X, y)
    shuffled = Estimator(time=False, fit_intercept=True).fit(X[order], y[order])
    pd.testing.assert_frame_equal(model.summary(), shuffled.summary(), check_exact=True)
    assert model.ratio_ == pytest.approx(y.std() / X.std())  # the bounds' middle: 2.13
    assert (model.time_, model.misfit_) == (False, None)
    assert np.isnan(model.constancy_pvalue_)
    assert model.score(X, y) == pytest.approx(
        1 - np.var(y - model.predict(X)) / y.var()
    )


@pytest.mark.parametrize(
    ("model", "n_columns", "has_instruments"),
    [
        (RatioRegressor(), 1, False),
        (RatioRegressor(fit_intercept=True), 3, False),
        (RatioRegressor(fit_intercept=True, sigma2=0.16), 3, False),
        (RatioRegressor(fit_intercept=True, reliability=0.86), 3, False),
        (RatioRegressor(method="sums"), 1, False),
        (AdaptiveRatioRegressor(fit_intercept=True, robust=True), 3, False),
        (AdaptiveRatioRegressor(fit_intercept=True, exact=[0, 1, 2]), 3, False),
        (AdaptiveRatioRegressor(fit_intercept=True), 3, True),
    ],
    ids=repr,
)
def test_no_result_depends_on_the_order(
    model, n_columns, has_instruments, samples, rng
):
    X, y, Z = samples
    X, Y, weight = X[:, :n_columns], np.c_[y, y + Z[:, 0]], rng.uniform(1, 2, 300)
    found = []
    for rows in (np.arange(300), y.argsort(), X[:, 0].argsort()):
        given = {"sample_weight": weight[rows]}
        given |= {"instruments": Z[rows]} if has_instruments else {}
        quietly(model.set_params(time=False), X[rows], Y[rows], **given)
        causes = {each.cause for each in model.misfit_ if each}
        assert not causes & {"sorted", "drift", "lag", "stretch", "unordered"}
        found.append(np.c_[model.summary().select_dtypes(float), model.covariance_])
    assert_array_equal(found[1], found[0])
    assert_array_equal(found[2], found[0])


def test_with_known_zeros_it_is_the_ratio_of_sums_with_its_textbook_error(
    Estimator, rng
):
    f = rng.lognormal(1, 0.5, 200)
    d, s = rng.normal([f, 2 * f])
    model = Estimator(time=False).fit(np.c_[d], s)
    ratio = s.sum() / d.sum()
    assert (model.method_, model.ratio_) == ("sums", pytest.approx(ratio))
    error = np.std(s - ratio * d, ddof=1) / np.sqrt(200) / d.mean()
    assert model.stderr_ == pytest.approx(error)
    low, high = bootstrap_ratio(model, np.c_[d], s, random_state=0).confidence_interval
    assert (high - low) / 2 == pytest.approx(1.97 * error, rel=0.05)


def test_a_wrong_zero_is_found_although_the_bounds_are_wide(Estimator, rng):
    f = rng.normal(5, 1, 3000)
    d, s = rng.normal([f, 2 * f], [[0.5], [1]])
    assert Estimator(time=False).fit(np.c_[d], s).misfit_ is None
    with pytest.warns(ModelWarning, match="zero seems wrong"):
        Estimator(time=False).fit(np.c_[d], s + 10)


def test_a_wrong_zero_and_bad_rows_are_still_found(Estimator, rng):
    f = rng.uniform(5, 15, 300)
    d, s = rng.normal([f, 2 * f], 0.2)
    with pytest.warns(ModelWarning, match="zero seems wrong"):
        Estimator(time=False).fit(np.c_[d], s + 10)
    s[[5, 50, 200]] = -999
    with pytest.warns(ModelWarning, match="fill value"):
        model = Estimator(time=False, fit_intercept=True).fit(np.c_[d], s)
    assert_array_equal(model.misfit_.rows, [5, 50, 200])
    robust = AdaptiveRatioRegressor(time=False, robust=True).fit(np.c_[d], s)
    assert robust.outliers_[[5, 50, 200]].all()
    assert robust.outliers_.sum() <= 4


def test_what_needs_an_order_is_refused(samples):
    X, y, _ = samples
    with pytest.raises(ValueError, match="compares adjacent rows"):
        RatioRegressor(time=False, method="differences").fit(X, y)
    with pytest.raises(AttributeError, match="partial_fit") as caught:
        RatioRegressor(time=False).partial_fit(X, y)
    assert "needs all rows at once" in str(caught.value.__cause__)
    model = RatioRegressor(time=False, fit_intercept=True).fit(X, y)
    with pytest.raises(ValueError, match="start over with fit"):
        model.set_params(time=None).partial_fit(X, y)


@pytest.mark.parametrize("n_instruments", [2, 3])
def test_instruments_give_two_stage_least_squares(samples, n_instruments, rng):
    X, y, Z = samples
    Z = np.c_[Z, Z.sum(axis=1) + rng.normal(size=300)][:, :n_instruments]
    model = AdaptiveRatioRegressor(time=False, fit_intercept=True)
    model.fit(X, y, instruments=Z)
    ones = np.ones(300)
    coef, stderr = hc2(np.c_[X, ones], y, np.c_[Z, X[:, 2], ones])
    assert_allclose([*model.ratio_, model.intercept_], coef)
    assert_allclose(model.stderr_[:2], stderr[:2])
    assert_allclose([model.stderr_[2], model.intercept_stderr_], stderr[2:], rtol=0.01)


@pytest.mark.parametrize(("first_stage_f", "is_ok"), [(13, True), (9, False)])
def test_the_guard_asks_for_a_first_stage_f_of_about_ten(first_stage_f, is_ok, rng):
    z, left, own = np.linalg.qr(np.c_[np.ones(3000), rng.normal(size=(3000, 3))])[0].T[
        1:
    ]
    d = np.sqrt(first_stage_f / 3000) * z + left
    model = AdaptiveRatioRegressor(time=False, fit_intercept=True)
    quietly(model, np.c_[d], 2 * d + 0.3 * left + own, instruments=z)
    low, high = model.confidence_interval()
    assert model.denominator_ok_ is is_ok
    assert 0.5 < low < 2 < high < 3


@pytest.mark.parametrize("time", [None, False])
def test_a_copy_of_a_channel_is_no_instrument(samples, time):
    X, y, Z = samples
    model = AdaptiveRatioRegressor(time=time, fit_intercept=True)
    fahrenheit = (1.8 * X[:, 0] + 32).astype(np.float32)
    rounded, among_others = fahrenheit.round(2), np.c_[Z, y, X[:, 0] / 1e9]
    for instruments in (X[:, 0], fahrenheit, rounded, among_others):
        with pytest.raises(ValueError, match="holds a copy of X"):
            model.fit(X[:, :1], y, instruments=instruments)
    with pytest.warns(UserWarning, match="holds a copy of y"):
        model.fit(X[:, :1], y, instruments=-y)


def test_a_precise_sensor_is_no_copy(rng):
    f = rng.normal(size=300)
    d, s, z = rng.normal([f, 2 * f, f], [[1e-4], [0.1], [1e-4]])
    model = AdaptiveRatioRegressor(time=False).fit(np.c_[d], s, instruments=z)
    assert model.ratio_ == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("time", [None, False])
def test_exact_columns_may_be_listed_among_the_instruments(samples, time):
    X, y, Z = samples
    model = AdaptiveRatioRegressor(time=time, fit_intercept=True)
    alone, listed = (
        quietly(model, X, y, instruments=each).summary()
        for each in (Z, np.c_[X[:, 2], Z])
    )
    pd.testing.assert_frame_equal(listed, alone)


@pytest.mark.parametrize("time", [None, False])
def test_two_rows_leave_an_instrumented_line_unbounded(time):
    model = AdaptiveRatioRegressor(time=time, fit_intercept=True)
    quietly(model, [[1.0], [2.1]], [2.0, 3.9], instruments=[1.1, 1.9])
    assert model.confidence_interval() == (-np.inf, np.inf)


@pytest.mark.parametrize("reliability", [0.05, 0.7, 1])
@pytest.mark.parametrize("n_rows", [10, 300])
def test_a_reliability_divides_the_least_squares_slope(samples, reliability, n_rows):
    X, y = samples[0][:n_rows, :1], samples[1][:n_rows]
    model = quietly(RatioRegressor(reliability=reliability, fit_intercept=True), X, y)
    slope = LinearRegression().fit(X, y).coef_[0]
    assert model.ratio_ == pytest.approx(slope / reliability, rel=1e-12)
    assert model.sigma2_ == pytest.approx((1 - reliability) * X.var(ddof=1))
    if n_rows > 10:
        exact = RatioRegressor(sigma2=0, fit_intercept=True).fit(X, y)
        assert model.stderr_ == pytest.approx(exact.stderr_ / reliability, rel=1e-9)


def test_reliabilities_give_eivregs_solution_and_survive_a_scaler(samples):
    X, y = pd.DataFrame(samples[0][:, :2], columns=["a", "b"]), samples[1]
    covariance = X.cov().to_numpy()
    left = covariance - np.diag([0.1, 0.2] * covariance.diagonal())
    expected = np.linalg.solve(left, np.cov(X.T, y)[-1, :-1])
    for reliability in ([0.9, 0.8], pd.Series({"b": 0.8, "a": 0.9})):
        model = RatioRegressor(reliability=reliability, fit_intercept=True)
        assert_allclose(model.fit(X, y).ratio_, expected)
    scaled = make_pipeline(StandardScaler(), model.set_params(reliability=[0.9, 0.8]))
    assert_allclose(scaled.fit(X, y)[-1].ratio_ / scaled[0].scale_, expected)
    chunked = RatioRegressor(reliability=[0.9, 0.8], fit_intercept=True)
    chunked.partial_fit(X[:101], y[:101]).partial_fit(X[101:], y[101:])
    assert_allclose(chunked.ratio_, expected)


def test_a_reliability_below_the_r2_is_named_and_one_equal_to_it_is_not(rng):
    model = RatioRegressor(reliability=0.7, time=False, fit_intercept=True)
    for _ in range(50):
        f = rng.normal(0, np.sqrt(0.7), 300)
        X = np.c_[rng.normal(f, np.sqrt(0.3))]
        assert model.fit(X, 2 * f).misfit_ is None
    with pytest.warns(ModelWarning, match="reliability is too low"):
        model.set_params(reliability=0.3).fit(X, 2 * f)


def test_reliabilities_that_leave_no_signal_fail_the_guard(samples):
    X, y = samples[0][:, [0, 0]] + 0.3 * samples[2], samples[1]
    with pytest.warns(WeakDenominatorWarning):
        RatioRegressor(reliability=0.5, fit_intercept=True).fit(X, y)


def test_a_covariance_matrix_corrects_for_shared_noise(rng):
    noise, f = np.array([[0.5, 0.3], [0.3, 0.4]]), rng.normal(size=(5000, 2))
    X, y = f + rng.multivariate_normal([0, 0], noise, 5000), rng.normal(f @ [2, -1])
    model = RatioRegressor(sigma2=noise).fit(X, y)
    assert_allclose(model.ratio_, np.linalg.solve(X.T @ X - 5000 * noise, X.T @ y))
    assert (np.abs(model.ratio_ - [2, -1]) < 2 * model.stderr_).all()
    swapped = pd.DataFrame(noise[::-1, ::-1], ["b", "a"], ["b", "a"])
    by_name = RatioRegressor(sigma2=swapped).fit(pd.DataFrame(X, columns=["a", "b"]), y)
    assert_allclose(by_name.ratio_, model.ratio_)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"reliability": 0}, r"a share in \(0, 1\]"),
        ({"reliability": 85}, r"a share in \(0, 1\]"),
        ({"reliability": [0.8] * 3}, "each of the 2 reference"),
        ({"reliability": {"z": 0.8}}, "names among"),
        ({"reliability": 0.8, "sigma2": 1}, "give one"),
        ({"sigma2": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"sigma2": [[1, 0.5], [0, 1]]}, "symmetric"),
    ],
)
def test_impossible_noises_are_refused(samples, given, words):
    with pytest.raises(ValueError, match=words):
        RatioRegressor(**given).fit(samples[0][:, :2], samples[1])
