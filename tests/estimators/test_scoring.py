"""`score`, and the searches that rest on it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    ShuffleSplit,
)
from sklearn.utils import shuffle

from benchmarks.scoring import wins
from sklearn_ratio import RatioRegressor
from sklearn_ratio.datasets import make_signals
from sklearn_ratio.metrics import corrected_r2_score
from tests.chance import may_be_weak


@may_be_weak
@pytest.mark.parametrize("shape", ["paper", "decay", "peak"])
@pytest.mark.parametrize(
    "cv", [KFold(4), ShuffleSplit(4, test_size=0.3, random_state=0)]
)
def test_grid_search_does_not_pick_the_attenuated_fit(shape, cv):
    d, s = make_signals(4000, shape=shape, ratio=2, random_state=0)
    # Once shuffled, a narrow peak cannot be told from noise without its times.
    model = RatioRegressor(time="index" if shape == "peak" else None)
    grid = {"alpha": [0.999, 0.5, 0.1], "beta": [100.0, 0.0]}  # ties go to the worst
    search = GridSearchCV(model, grid, cv=cv).fit(pd.DataFrame(d), s)
    assert search.best_estimator_.denominator_ok_
    assert search.best_estimator_.ratio_ == pytest.approx(2, abs=0.1)


@may_be_weak
@pytest.mark.parametrize(
    ("shape", "n_folds"), [("peak", 3), ("peak", 5), ("decay", 3), ("step", 6)]
)
def test_the_corrected_fit_wins_outright_with_folds_of_blank(Estimator, shape, n_folds):
    X, y = make_signals(shape=shape, random_state=n_folds)
    assert wins(Estimator, X, y, n_folds).all()


@may_be_weak
def test_rows_of_blank_rank_fits_by_their_own_error(Estimator):
    X, y = make_signals(shape="peak", random_state=0)
    blank = X[:300], y[:300]
    for model in (Estimator().fit(X, y), Estimator(beta=100).fit(X, y)):
        penalty = model.stderr_ / (model.ratio_ + model.stderr_)
        of_zeros = r2_score(blank[1], np.zeros(300))
        assert model.score(*blank) == pytest.approx(of_zeros - penalty)


@may_be_weak
def test_a_known_fallback_scores_below_its_predictions(Estimator, base):
    X, y = base
    model = Estimator(beta=100).fit(X, y)
    penalty = model.stderr_ / (model.ratio_ + model.stderr_)
    of_predictions = corrected_r2_score(y, model.predict(X))
    assert model.score(X, y) == pytest.approx(of_predictions - penalty)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("later", [None, "d", "index"])
def test_score_uses_the_fitted_layout(Estimator, base, later):
    X = pd.DataFrame({"t": np.arange(200.0), "d": base[0][:, 0]})
    X, y = shuffle(X, base[1], random_state=0)
    by_column, by_index = Estimator(time="t"), Estimator(time="index")
    expected = by_column.fit(X, y).score(X, y)
    by_index.fit(X[["d"]], y)
    assert by_column.set_params(time=later).score(X, y) == expected > 0.9
    assert by_column.score(X.to_numpy(), y) == expected
    assert by_index.set_params(time=later).score(X[["d"]], y) == expected


def test_a_fitted_position_is_not_taken_for_a_label(base):
    X = pd.DataFrame({1: base[0][:, 0], 0: np.arange(200)})
    assert RatioRegressor(time=-1).fit(X, base[1]).score(X, base[1]) > 0.9


def test_score_gives_no_warning_on_one_row_or_a_dead_reference(Estimator, base):
    X, y = base
    model = Estimator().fit(X, y)
    assert np.isnan(model.score(X[:1], y[:1]))
    assert model.score(0 * X, y) < 0
    with pytest.raises(ValueError, match="1 signal"):
        model.score(X, np.c_[y, y])
