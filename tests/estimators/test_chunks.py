"""partial_fit against fit on the whole record."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklearn_ratio import (
    RatioRegressor,
    WeakDenominatorError,
)
from sklearn_ratio.datasets import make_signals
from tests.chance import may_be_weak


def assert_same(found, expected):
    pd.testing.assert_frame_equal(
        found.summary(), expected.summary(), rtol=1e-9, atol=0
    )
    assert_allclose(found.intercept_, expected.intercept_, rtol=1e-9)


@may_be_weak
@pytest.mark.parametrize("shape", ["paper", "decay"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("settings", [{}, {"fit_intercept": True}, {"sigma2": 1}])
@pytest.mark.parametrize("n", [41, 3001])
def test_chunks_give_the_whole_wherever_they_are_cut(shape, weighted, settings, n, rng):
    X, y = make_signals(n, shape=shape, random_state=0)
    weight = rng.integers(3, size=n) if weighted else None
    cuts = np.sort(np.r_[0, 1, 2, rng.integers(n, size=20), n - 1, n])
    model = RatioRegressor(**settings)
    for rows in (slice(*ends) for ends in pairwise(cuts)):
        model.partial_fit(X[rows], y[rows], None if weight is None else weight[rows])
    assert_same(model, RatioRegressor(**settings).fit(X, y, weight))


def test_partial_fit_continues_a_fit_and_fit_starts_over(base, rng):
    X, Y = (
        np.c_[base[0], rng.normal(np.linspace(9, 0, 200), 0.05)],
        np.c_[base[1], 3 * base[1]] + np.linspace(9, 0, 200)[:, np.newaxis],
    )
    whole = RatioRegressor().fit(X, Y)
    model = RatioRegressor().fit(X[:151], Y[:151]).partial_fit(X[151:], Y[151:])
    assert_same(model, whole)
    assert_same(model.fit(X, Y), whole)


def test_one_row_is_kept_but_is_not_a_fit(base):
    with pytest.raises(NotFittedError):
        RatioRegressor().partial_fit(base[0][:1], base[1][:1]).predict(base[0])


def test_memory_is_bounded():
    model = RatioRegressor()
    chunks = (make_signals(200_000, shape="sine", random_state=i) for i in range(20))
    sizes = [len(pickle.dumps(model.partial_fit(*chunk))) for chunk in chunks]
    assert max(sizes) < 600_000  # the rows take 64 MB


def test_a_rejected_chunk_changes_nothing(base):
    X, y = pd.DataFrame({"d": base[0][:, 0]}), pd.Series(base[1], name="s")
    model = RatioRegressor(time="index", beta=1, on_weak="raise").partial_fit(
        X[:100], y[:100]
    )
    before, blank = pickle.dumps(model), pd.RangeIndex(100, 9000)
    for bad, error, message in [
        ((X[100:], y[100:] * np.nan), ValueError, "NaN"),
        ((X[50:], y[50:]), ValueError, "time order"),
        ((X[100:].rename(columns={"d": "e"}), y[100:]), ValueError, "feature names"),
        ((X[100:], y[100:].rename("other")), ValueError, "same signals"),
        ((X[100:], np.c_[y, y][100:]), ValueError, "same signals"),
        (
            (pd.DataFrame({"d": 0.0}, blank), np.zeros(len(blank))),
            WeakDenominatorError,
            "beta",
        ),
    ]:
        with pytest.raises(error, match=message):
            model.partial_fit(*bad)
        assert pickle.dumps(model) == before
    assert_same(model.partial_fit(X[100:], y[100:]), RatioRegressor().fit(X, y))


def test_a_long_record_gets_the_neighbors_formula(rng):
    """Inner chunks get this sum by parts, from the other sums."""
    f = np.sin(np.arange(500_001)) + 2
    d, s = rng.normal([f, 10 * f])
    around = np.convolve(d, [1, 0, 1], "same")
    model = RatioRegressor(method="neighbors").fit(np.c_[d], s)
    assert model.ratio_ == pytest.approx(around @ s / (around @ d), rel=1e-10)
