"""York's and Deming's regressions, against published values and closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks import known
from benchmarks.common import coverage, rmse
from benchmarks.records import RATIO, clean
from sklearn_ratio import (
    DemingRegressor,
    ModelWarning,
    RatioDisplay,
    WeakDenominatorWarning,
    YorkRegressor,
    bootstrap_ratio,
)
from tests.chance import may_be_weak

may_scatter = pytest.mark.filterwarnings("ignore:The points scatter")


@pytest.fixture
def points(rng):
    d_error, s_error = rng.uniform(0.05, 0.5, (2, 60))
    f, (u, v) = rng.uniform(0, 10, 60), rng.normal(size=(2, 60))
    s = RATIO * f + 1 + s_error * (0.6 * u + 0.8 * v)
    errors = {"X_error": d_error, "y_error": s_error, "correlation": 0.6}
    return np.c_[f + d_error * u], s, errors


def test_pearsons_points_with_yorks_weights():
    model = known.york(*known.PEARSON)
    found = model.ratio_, model.intercept_, model.mswd_
    assert_allclose(found, [-0.480533, 5.479910, 1.48329], rtol=3e-6)
    errors = np.divide([model.stderr_, model.intercept_stderr_], model.mswd_**0.5)
    assert_allclose(errors, [0.057985, 0.294971], rtol=1e-5)


@may_scatter
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_york_minimises_the_weighted_residuals(points, fit_intercept):
    X, s, errors = points
    a, b, rho = errors.values()

    def chi_square(ratio):
        weight = 1 / (b**2 + ratio**2 * a**2 - 2 * ratio * rho * a * b)
        residual = s - ratio * X[:, 0]
        residual -= fit_intercept * np.average(residual, weights=weight)
        return weight @ residual**2

    best = minimize_scalar(chi_square, (1, 3), tol=1e-12)
    model = YorkRegressor(fit_intercept=fit_intercept).fit(X, s, **errors)
    assert model.ratio_ == pytest.approx(best.x, rel=1e-7)
    assert model.mswd_ == pytest.approx(best.fun / (59 - fit_intercept))


@may_be_weak
@may_scatter
@pytest.mark.parametrize("n_rows", [4, None])
def test_york_covers_a_redrawn_design(n_rows, rng):
    line = known.york(*known.PEARSON)
    ends = [known.redrawn(known.PEARSON, line, n_rows, rng) for _ in range(150)]
    assert coverage(*np.transpose(ends), line.ratio_) > 0.94


def test_scatter_widens_the_errors_and_warns(points):
    X, s, errors = points
    halved = errors | {name: errors[name] / 3 for name in ("X_error", "y_error")}
    with pytest.warns(ModelWarning, match="scatter more") as caught:
        model = YorkRegressor().fit(X, s, **halved)
    assert f"the MSWD is {model.mswd_:.3g}" in model.misfit_.details
    assert caught[0].message.cause == model.misfit_.cause == "scatter"
    doubled = errors | {name: errors[name] * 2 for name in ("X_error", "y_error")}
    loose = YorkRegressor().fit(X, s, **doubled)
    assert model.mswd_ == pytest.approx(36 * loose.mswd_)
    assert model.stderr_ == pytest.approx(loose.stderr_ * loose.mswd_**0.5)


@pytest.mark.parametrize("routing", [False, True])
def test_errors_follow_their_rows(points, routing):
    X, s, errors = points
    folds = KFold(3, shuffle=True, random_state=0)
    pipeline = make_pipeline(FunctionTransformer(), YorkRegressor())
    params = {"yorkregressor__" * (not routing) + k: v for k, v in errors.items()}
    with sklearn.config_context(enable_metadata_routing=routing):
        fitted = cross_validate(
            pipeline, X, s, cv=folds, params=params, return_estimator=True
        )["estimator"]
        result = bootstrap_ratio(pipeline, X, s, params=params, random_state=0)
    for model, (rows, _) in zip(fitted, folds.split(X), strict=True):
        own = {k: v[rows] if np.ndim(v) else v for k, v in errors.items()}
        assert model[-1].ratio_ == YorkRegressor().fit(X[rows], s[rows], **own).ratio_
    whole = YorkRegressor().fit(X, s, **errors)
    assert_allclose(result.confidence_interval, whole.confidence_interval(), rtol=1e-3)


def test_order_units_pickles_and_plots(points, rng):
    X, s, errors = points
    order, model = rng.permutation(60), YorkRegressor().fit(X, s, **errors)
    other = YorkRegressor().fit(
        1e-12 * X[order],
        1e6 * s[order],
        X_error=1e-12 * errors["X_error"][order],
        y_error=1e6 * errors["y_error"][order],
        correlation=0.6,
    )
    assert_allclose(
        other.confidence_interval(), 1e18 * np.array(model.confidence_interval())
    )
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(model)).summary(), model.summary()
    )
    path = RatioDisplay.from_estimator(model, X, s).path
    assert_allclose(path.iloc[-1], [model.ratio_, *model.confidence_interval()])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X_error": -0.1}, "X_error holds -0.1"),
        ({"y_error": np.full(60, np.nan)}, "y_error contains NaN"),
        ({"y_error": None}, "y_error is missing"),
        ({"correlation": 1.2}, "correlation holds 1.2.* -1 to 1"),
        ({"X_error": np.ones(59)}, r"\(59,\).*\(60,\)"),
        ({"X_error": 0, "y_error": 0}, "both 0 in 60 row"),
    ],
)
def test_bad_errors_are_refused(points, change, message):
    X, s, errors = points
    with pytest.raises(ValueError, match=message):
        YorkRegressor().fit(X, s, **errors | change)


def test_york_without_errors_says_so(points):
    with pytest.warns(ModelWarning, match="No errors were given"):
        model = YorkRegressor().fit(*points[:2])
    assert model.ratio_ == DemingRegressor().fit(*points[:2]).ratio_


def test_a_reference_within_its_errors_fails_the_guard(rng):
    d, s = rng.normal(5, 0.8, (2, 100))
    with pytest.warns(WeakDenominatorWarning, match="too little beyond its errors"):
        model = YorkRegressor().fit(np.c_[d], s, X_error=1, y_error=1)
    assert np.isinf(model.stderr_)


@pytest.mark.parametrize("variance_ratio", [0.1, 1, 4])
def test_deming_is_the_closed_form(points, variance_ratio):
    X, s, _ = points
    (dd, ds), (_, ss) = np.cov(X[:, 0], s)
    excess = ss - variance_ratio * dd
    ratio = (excess + np.sqrt(excess**2 + 4 * variance_ratio * ds**2)) / (2 * ds)
    model = DemingRegressor(variance_ratio).fit(X, s)
    assert_allclose(
        [model.ratio_, model.intercept_], [ratio, s.mean() - ratio * X.mean()]
    )


@pytest.mark.parametrize(
    ("proportional", "spread", "n_rows"),
    [(False, 0.1, 10), (False, 1, 400), (True, 0.05, 10)],
)
def test_deming_covers(proportional, spread, n_rows, rng):
    ends = [known.deming(proportional, spread, n_rows, rng) for _ in range(200)]
    assert coverage(*np.transpose(ends), RATIO) == pytest.approx(0.95, abs=0.025)


def test_proportional_weights_pay_under_proportional_noise(rng):
    draws = clean(rng.lognormal(0, 1, 50)) * rng.normal(1, 0.04, (80, 2, 50))
    plain, weighted = (
        np.array(
            [
                DemingRegressor(4, proportional=p).fit(np.c_[d], s).ratio_
                for d, s in draws
            ]
        )
        for p in (False, True)
    )
    assert rmse(weighted, RATIO) < 0.5 * rmse(plain, RATIO)


def test_demings_bad_parameters_are_refused(points):
    X, s, _ = points
    with pytest.raises(ValueError, match=r"variance_ratio=0 .*\(0, inf\)"):
        DemingRegressor(0).fit(X, s)
    with pytest.raises(ValueError, match=r"Negative values.*proportional=False"):
        DemingRegressor(proportional=True).fit(X - 5, s)
