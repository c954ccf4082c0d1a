"""What a scikit-learn user types first: splits, resampling, scalers and searches."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes, load_iris, load_linnerud
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    GridSearchCV,
    ShuffleSplit,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import resample

from benchmarks.common import fit_noting_warnings
from benchmarks.drop_in import quietly, takes_up_index
from benchmarks.records import FAULTY, RECOVERABLE
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioDisplay,
    RatioRegressor,
    WeakDenominatorError,
    WeakDenominatorWarning,
    estimate_ratio,
)
from sklearn_ratio.datasets import make_signals

may_warn = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def table(rng):
    """A source of zero mean and the ratio 2, under noise that flattens it to 0.67."""
    f = np.sin(np.arange(1000) / 30)
    d, s = rng.normal([f, 2 * f + 5])
    return pd.DataFrame({"d": d}), pd.Series(s)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.summary(), second.summary(), rtol=1e-9)


def test_a_shuffled_split_gives_the_fit_and_score_of_the_ordered_rows(Estimator, table):
    X, X_test, y, y_test = train_test_split(*table, random_state=0)
    model = Estimator(fit_intercept=True).fit(X, y)
    ordered = Estimator(fit_intercept=True).fit(X.sort_index(), y.sort_index())
    assert (model.time_, ordered.time_) == ("index", None)
    assert_same(model, ordered)
    assert abs(model.ratio_ - 2) < model.stderr_
    expected = ordered.score(X_test.sort_index(), y_test.sort_index())
    assert model.score(X_test, y_test) == ordered.score(X_test, y_test) == expected
    assert pickle.loads(pickle.dumps(model)).time_ == "index"
    RatioDisplay.from_estimator(model, X, y)


def test_the_index_of_y_outlives_a_scaler(Estimator, table):
    X, _, y, _ = train_test_split(*table, random_state=0)
    scaled = make_pipeline(StandardScaler(), Estimator(fit_intercept=True)).fit(X, y)
    plain = Estimator(fit_intercept=True).fit(X, y)
    assert scaled[-1].ratio_ / scaled[0].scale_[0] == pytest.approx(plain.ratio_)


@pytest.mark.parametrize("sort", [False, True])
def test_a_resampled_table_is_the_ordered_one_with_weights(Estimator, table, sort):
    X, y = resample(*table, random_state=0)
    X, y = (X.sort_index(), y.sort_index()) if sort else (X, y)
    counts = np.bincount(X.index, minlength=1000)
    expected = Estimator(fit_intercept=True).fit(*table, sample_weight=counts)
    assert_same(Estimator(fit_intercept=True).fit(X, y), expected)


@pytest.mark.parametrize("kind", ["left over", "repeated", "labels", "reversed"])
def test_an_index_that_restores_nothing_changes_nothing(Estimator, table, kind, rng):
    index = {
        "left over": rng.permutation(1000),
        "repeated": np.arange(1000) % 500,
        "labels": [f"row {i}" for i in rng.permutation(1000)],
        "reversed": np.arange(1000)[::-1],
    }[kind]
    model = Estimator(fit_intercept=True).fit(*(t.set_axis(index) for t in table))
    assert model.time_ is None
    assert_same(model, Estimator(fit_intercept=True).fit(*table))


@may_warn
@pytest.mark.parametrize("weights", [[1, 0], [1, 1]], ids=["by one", "by the sum"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_an_index_in_the_order_of_values_is_not_taken_up(
    Estimator, table, weights, is_shuffled
):
    ranks = (np.c_[table] @ weights).argsort().argsort()
    X, y = (each.set_axis(ranks) for each in table)
    X, _, y, _ = train_test_split(X, y, random_state=0, shuffle=is_shuffled)
    assert Estimator(fit_intercept=True).fit(X, y).time_ is None


@may_warn
@pytest.mark.parametrize("shape", ["narrow peak", "fast wave"])
def test_the_index_is_taken_up_for_sources_that_are_not_slow(shape, rng):
    rows = np.arange(200)
    peak, wave = 10 * np.exp(-(((rows - 90) / 6) ** 2)), 3 * np.sin(1.3 * rows)
    f = peak if shape == "narrow peak" else wave
    for seed in range(10):
        d, s = rng.normal([f, 2 * f])
        X, _, y, _ = train_test_split(pd.DataFrame(d), pd.Series(s), random_state=seed)
        assert RatioRegressor(fit_intercept=True).fit(X, y).time_ == "index"


def test_copies_show_a_lost_order_where_the_source_is_too_faint_to(Estimator, rng):
    f = 0.7 * np.sin(np.arange(100) / 5)
    X, y = resample(np.c_[rng.normal(f)], rng.normal(2 * f), random_state=0)
    assert quietly(Estimator(fit_intercept=True), X, y).misfit_.cause == "unordered"


def test_a_meaningless_index_is_not_taken_up():
    assert not any(map(takes_up_index, range(300)))


def test_chunks_can_follow_a_fit_that_took_up_the_index(table):
    X, y = table
    first = X[:800].sample(frac=1, random_state=0)
    model = RatioRegressor(fit_intercept=True).fit(first, y[first.index])
    model.partial_fit(X[800:], y[800:])
    assert_same(model, RatioRegressor(fit_intercept=True).fit(X, y))


def test_time_names_the_column_that_was_used(Estimator, table):
    X, y = table[0].assign(t=np.arange(1000)), table[1]
    model = Estimator(fit_intercept=True, time=-1)
    assert (model.fit(X, y).time_, model.fit(X.to_numpy(), y).time_) == ("t", 1)


def test_a_loop_over_resampled_arrays_gets_one_warning(Estimator, table):
    X, y = (each.to_numpy() for each in table)
    texts = [
        str(each.message)
        for seed in range(20)
        for each in fit_noting_warnings(
            Estimator(fit_intercept=True), *resample(X, y, random_state=seed)
        )
    ]
    (text,) = set(texts)
    assert len(texts) == 20
    assert text.startswith("The rows seem to have lost their order")
    assert "bootstrap_ratio" in text


@pytest.mark.parametrize("n_rows", [1000, 20_000])
def test_a_lost_order_leaves_frischs_bounds_and_a_failed_guard(n_rows, rng):
    f = rng.normal(size=n_rows)
    d, s = rng.normal([f, 2 * f + 5])
    with pytest.warns(WeakDenominatorWarning, match=r"^The rows seem to have lost"):
        model = RatioRegressor(fit_intercept=True).fit(np.c_[d], s)
    (of_d, shared), (_, of_s) = np.cov(d, s)
    assert (model.denominator_ok_, model.misfit_.cause) == (False, "unordered")
    assert model.ratio_ == pytest.approx(shared / of_d)
    # The errors of the direct and the reverse regression, for Gaussian rows.
    ends, square = np.array([shared / of_d, of_s / shared]), shared**2 / of_d / of_s
    errors = ends * np.sqrt((1 / square - 1) / n_rows)
    assert_allclose(
        model.confidence_interval(), ends + [-1.96, 1.96] * errors, rtol=0.02
    )
    with pytest.warns(WeakDenominatorWarning, match="lost their order"):
        stream = RatioRegressor(fit_intercept=True).partial_fit(np.c_[d], s)
    assert ends[1] < stream.confidence_interval().high < 1.2 * ends[1]
    with pytest.raises(WeakDenominatorError, match="lost their order"):
        RatioRegressor(fit_intercept=True, on_weak="raise").fit(np.c_[d], s)
    with pytest.warns(WeakDenominatorWarning, match="lost their order"):
        estimate_ratio([s, s], [d, d], fit_intercept=True)


def test_a_faint_source_in_order_is_not_said_to_have_lost_it(Estimator, rng):
    f = 0.25 * np.sin(np.arange(1000) / 30)
    for _ in range(20):
        d, s = rng.normal([f, 2 * f])
        misfit = quietly(Estimator(fit_intercept=True), np.c_[d], s).misfit_
        assert misfit is None or misfit.cause != "unordered"


@pytest.mark.parametrize(("scaler", "offset"), [(True, 5), (True, 0.8), (False, 5)])
def test_a_missing_intercept_is_named_on_a_source_of_zero_mean(
    Estimator, table, scaler, offset
):
    model = make_pipeline(StandardScaler() if scaler else "passthrough", Estimator())
    with pytest.warns(ModelWarning, match="fit_intercept=True"):
        model.fit(table[0], table[1] - 5 + offset)


def test_centred_channels_need_no_intercept(Estimator, table):
    X, y = table
    assert Estimator().fit(X - X.mean(), y - y.mean()).misfit_ is None


@may_warn
def test_the_score_is_plain_where_the_noise_cannot_be_measured(Estimator):
    X, y = load_diabetes(return_X_y=True)
    model = Estimator(fit_intercept=True)
    own, plain = (cross_val_score(model, X[:, [2]], y, scoring=s) for s in (None, "r2"))
    assert_allclose(own, plain)
    X, y = load_linnerud(return_X_y=True)
    assert model.fit(X, y).score(X, y) == pytest.approx(r2_score(y, model.predict(X)))


def test_a_noise_that_the_rows_contradict_does_not_raise_the_score(Estimator):
    flowers = load_iris().data
    X, y = flowers[:, [0]], flowers[:, 2]
    model = Estimator(fit_intercept=True).fit(X, y)
    assert model.score(X, y) == pytest.approx(r2_score(y, model.predict(X)))


def test_with_an_intercept_the_score_does_not_depend_on_the_zeros(Estimator, table):
    X, y = table
    scores = [
        Estimator(fit_intercept=True).fit(X + zero, y - zero).score(X + zero, y - zero)
        for zero in (0, 100)
    ]
    # Noise-free predictions would leave the signal's noise: 1 of its variance of 3.
    assert scores == pytest.approx([scores[0]] * 2)
    assert scores[0] == pytest.approx(2 / 3, abs=0.07)


@may_warn
@pytest.mark.parametrize("cv", [5, ShuffleSplit(5, test_size=0.3, random_state=0)])
def test_a_search_over_the_guard_picks_the_corrected_fit(Estimator, table, cv):
    grid = {"alpha": [0.99, 0.5], "beta": [10, 0]}
    search = GridSearchCV(Estimator(fit_intercept=True), grid, cv=cv).fit(*table)
    assert search.best_params_ == {"alpha": 0.5, "beta": 0}
    assert search.best_estimator_.ratio_ > 2.5 * LinearRegression().fit(*table).coef_[0]


@pytest.mark.parametrize("case", RECOVERABLE + FAULTY, ids=lambda case: case.name)
@pytest.mark.parametrize("alpha", [0.5, 0.999])
def test_warnings_are_short_and_fit_their_reader(Estimator, case, alpha, rng):
    model = Estimator(fit_intercept=case.intercept, alpha=alpha)
    for each in fit_noting_warnings(model, *case.draw(rng)):
        text = str(each.message)
        assert len(text) <= (300 if model.denominator_ok_ else 350)
        assert f" {Estimator.__name__}" not in text
        assert "dead time" not in text
        assert "detector" not in text


def test_a_robust_fit_is_not_told_to_be_robust(rng):
    (case,) = (case for case in FAULTY if case.name == "signal clipped")
    X, y = case.draw(rng)
    with pytest.warns(ModelWarning, match="or use robust=True"):
        AdaptiveRatioRegressor().fit(X, y)
    y = np.minimum(y + rng.normal(size=len(y)), np.quantile(y, 0.4))
    caught = fit_noting_warnings(AdaptiveRatioRegressor(robust=True), X, y)
    assert caught
    assert "robust" not in str(caught[0].message)


def test_python_shows_a_repeated_cause_once_or_twice(Estimator, rng):
    (case,) = (case for case in FAULTY if case.name == "-9999 in the signal")
    records = [case.draw(rng) for _ in range(10)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        misfits = [Estimator().fit(*record).misfit_ for record in records]
    assert len(caught) in (1, 2)  # with a weak denominator, and without
    assert all(str(each.message).startswith(misfits[0].message) for each in caught)
    assert len({each.effect for each in misfits}) == 10
    assert "In 1% of the rows" in misfits[0].details


@may_warn
def test_a_faint_fold_does_not_hand_the_search_to_least_squares():
    for seed in range(10):
        X, y = make_signals(1000, shape="decay", ratio=10, random_state=seed)
        search = GridSearchCV(RatioRegressor(), {"beta": [100, 0]}, cv=5, refit=False)
        assert search.fit(X, y).best_params_ == {"beta": 0}
