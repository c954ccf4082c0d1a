"""The estimator against published values and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import RatioRegressor, SignalLeakWarning, estimate_ratio
from sklearn_ratio.datasets import make_signals

# Fuller, Measurement Error Models, example 1.2.1: soil nitrogen and corn yield.
NITROGEN = [70, 97, 53, 64, 95, 64, 50, 70, 94, 69, 51]
YIELD = [86, 115, 90, 86, 110, 91, 99, 96, 99, 104, 96]


@pytest.mark.parametrize(
    ("d", "s", "sigma2", "expected"),
    [
        pytest.param(
            range(60, 71), range(130, 141), 0, 2.07438016528926, id="NIST NoInt1"
        ),
        pytest.param([4, 5, 6], [3, 4, 4], 0, 0.727272727272727, id="NIST NoInt2"),
        pytest.param(NITROGEN, YIELD, 57, 1.33966774858, id="R eivtools"),
    ],
)
def test_certified_slopes(d, s, sigma2, expected):
    model = RatioRegressor(sigma2=sigma2).fit(np.c_[list(d)], list(s))
    assert model.ratio_ == pytest.approx(expected, rel=1e-9)
    assert estimate_ratio(list(s), list(d), sigma2=sigma2) == pytest.approx(
        expected, rel=1e-9
    )
    assert (model.method_, model.sigma2_) == ("known", sigma2)


def test_fullers_corn_yields():
    model = RatioRegressor(sigma2=57, fit_intercept=True).fit(np.c_[NITROGEN], YIELD)
    assert model.ratio_ == pytest.approx(0.4231587441, rel=1e-9)
    assert model.intercept_ == pytest.approx(67.5641505, rel=1e-9)


def test_the_papers_simulation():
    X, y = make_signals(1_000_000, random_state=0)
    auto = RatioRegressor().fit(X, y)
    assert (round(auto.ratio_, 1), auto.method_) == (10.0, "neighbors")
    assert auto.sigma2_ == pytest.approx(1, abs=0.01)
    assert round(RatioRegressor(sigma2=1).fit(X, y).ratio_, 1) == 10.0
    with pytest.warns(SignalLeakWarning, match="neighbors"):
        forced = RatioRegressor(method="differences").fit(X, y)
    assert forced.ratio_ == pytest.approx(10.54, abs=0.03)


@pytest.mark.parametrize("n", [200, 201, 70_001])
def test_differences_is_the_papers_formula(n):
    X, s = make_signals(n, shape="decay", ratio=2, random_state=0)
    d, m = X[:, 0], n // 2
    sigma2 = np.sum((d[: 2 * m : 2] - d[1 : 2 * m : 2]) ** 2) / (2 * m)
    denominator = d @ d - n * sigma2
    model = RatioRegressor(method="differences").fit(X, s)
    found = model.sigma2_, model.denominator_, model.ratio_
    assert_allclose(found, [sigma2, denominator, s @ d / denominator], rtol=1e-13)


def test_weighted_neighbors_is_an_instrumental_variable_estimate(base, rng):
    X, s = base
    d, weight = X[:, 0], rng.uniform(0.1, 3, len(s))
    u = weight * np.convolve(d, [0.5, 0, 0.5], "same")
    model = RatioRegressor(method="neighbors").fit(X, s, sample_weight=weight)
    assert model.ratio_ == pytest.approx(u @ s / (u @ d), rel=1e-13)


def test_several_references_solve_the_matrix_equation(rng):
    t = np.linspace(0, 1, 2000)[:, np.newaxis]
    f = 8 * np.exp(-(((t - [0.45, 0.55]) / 0.1) ** 2))
    X, y = rng.normal(f, [1, 0.5]), rng.normal(f @ [2, -0.7])
    steps = X[::2] - X[1::2]
    expected = np.linalg.solve(X.T @ X - steps.T @ steps, X.T @ y)
    model = RatioRegressor(method="differences").fit(X, y)
    assert_allclose(model.ratio_, expected, rtol=1e-11)
    known = np.linalg.solve(X.T @ X - 2000 * np.diag([1, 0.25]), X.T @ y)
    assert_allclose(
        RatioRegressor(sigma2=[1, 0.25]).fit(X, y).ratio_, known, rtol=1e-11
    )
