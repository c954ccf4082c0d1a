"""Rows that are tied in time, or whose indexes disagree."""

import numpy as np
import pandas as pd
import pytest
from sklearn.utils import shuffle

from sklearn_ratio import RatioRegressor
from sklearn_ratio.datasets import make_signals


@pytest.fixture(params=["normal", "poisson"])
def tied(request):
    X, y = make_signals(
        2000, shape="sine", ratio=2, noise=request.param, random_state=0
    )
    return np.c_[np.arange(2000) // 4, X], y


def test_chunks_of_tied_times_give_the_whole(tied):
    X, y = tied
    model = RatioRegressor(time=0)
    for rows in np.split(np.arange(2000), [104, 700, 1204]):
        model.partial_fit(*shuffle(X[rows], y[rows], random_state=0))
    whole = RatioRegressor(time=0).fit(X, y)
    pd.testing.assert_frame_equal(model.summary(), whole.summary(), rtol=1e-9)


def test_a_second_signal_leaves_the_first_ratio_alone(Estimator, tied, rng):
    X, y = tied
    both = Estimator(time=0).fit(X, np.c_[y, rng.normal(1.5 * y)])
    alone = Estimator(time=0).fit(X, y)
    assert both.ratio_[0] == pytest.approx(alone.ratio_, rel=1e-12)
    assert both.ratio_[1] == pytest.approx(1.5 * alone.ratio_, abs=0.03)


def test_a_signal_is_fitted_as_if_alone_whatever_comes_before_it(base, rng):
    X, y = np.c_[np.arange(200) // 4, base[0]], base[1]
    both = RatioRegressor(time=0).fit(X, np.c_[rng.normal(y, 0.05), y])
    assert both.ratio_[1] == pytest.approx(RatioRegressor(time=0).fit(X, y).ratio_)


def test_rows_that_match_by_chance_keep_all_of_a_later_signal():
    X, y = [[0, 2], [0, 2], [1, 4]], [[1, 3], [1, 7], [2, 10]]
    model = RatioRegressor(time=0, sigma2=0).fit(X, y)
    assert model.ratio_ == pytest.approx([0.5, 2.5])


@pytest.mark.parametrize("rows_per_tick", [2, 5])
def test_ties_hide_no_noise(rows_per_tick):
    X, y = make_signals(20_000, shape="sine", ratio=2, random_state=0)
    X = np.c_[np.arange(len(y)) // rows_per_tick, X]
    model = RatioRegressor(time=0, method="neighbors").fit(X, y)
    assert model.sigma2_ == pytest.approx(1, abs=0.02)
    assert abs(model.ratio_ - 2) < 2 * model.stderr_


@pytest.mark.parametrize("left", ["y", "sample_weight"])
@pytest.mark.parametrize("copies", [False, True])
def test_a_series_left_in_order_is_refused(Estimator, base, rng, left, copies):
    rows = rng.choice(200, 200, replace=copies)
    series = {"y": pd.Series(base[1]), "sample_weight": pd.Series(np.ones(200))}
    series = {k: v if k == left else v.iloc[rows] for k, v in series.items()}
    with pytest.raises(ValueError, match=f"X and {left} have different indexes"):
        Estimator(time="index").fit(pd.DataFrame(base[0]).iloc[rows], **series)


def test_a_default_index_goes_with_times_by_position(base):
    X, y = pd.DataFrame(base[0], pd.date_range("2024", periods=200)), base[1]
    expected = RatioRegressor().fit(*base).ratio_
    assert RatioRegressor(time="index").fit(X, pd.Series(y)).ratio_ == expected
    X, y = shuffle(X, y, random_state=0)
    with pytest.warns(UserWarning, match="paired by position") as caught:
        assert RatioRegressor(time="index").fit(X, pd.Series(y)).ratio_ == expected
    assert caught[0].filename == __file__
