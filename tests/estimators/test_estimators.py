"""What both estimators promise: shapes, the guard, time, and invariances."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.utils import resample, shuffle

from sklearn_ratio import WeakDenominatorError, WeakDenominatorWarning
from sklearn_ratio.datasets import make_signals

SEEDS = range(5)


def decay(seed, n=300):
    return make_signals(n, shape="decay", ratio=2, random_state=seed)


def results(model):
    return np.array([model.ratio_, model.stderr_, *model.confidence_interval()])


def test_one_ratio_gives_plain_scalars(Estimator, base):
    X, y = base
    for signal, shape in ((y, (1,)), (y[:, np.newaxis], (1, 1))):
        model = Estimator().fit(X, signal)
        numbers = model.ratio_, model.stderr_, model.sigma2_, model.denominator_
        assert {type(number) for number in numbers} == {float}
        assert model.denominator_ok_ is True
        assert type(model.method_) is str
        assert model.coef_.shape == shape
        assert_allclose(model.predict(X), (model.ratio_ * X).reshape(signal.shape))


def test_each_of_several_signals_is_fitted_as_if_alone(Estimator, base, f, rng):
    X, y = base
    Y = np.c_[y, rng.normal(-3 * f, 0.2), rng.normal(0.01 * f, 0.01)]
    together = results(Estimator().fit(X, Y))
    assert_allclose(
        together.T, [results(Estimator().fit(X, y)) for y in Y.T], rtol=1e-12
    )


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_overlapping_peaks_are_told_apart(Estimator, rng, fit_intercept):
    t = np.linspace(0, 1, 4000)[:, np.newaxis]
    f = 8 * np.exp(-(((t - [0.45, 0.55]) / 0.1) ** 2))
    truth = np.array([[2, -0.7], [0.1, 1], [0, 3]])
    X, Y = rng.normal(f), rng.normal(f @ truth.T + 5 * fit_intercept)
    model = Estimator(fit_intercept=fit_intercept).fit(X, Y)
    assert np.all(np.abs(model.ratio_ - truth) < 3 * model.stderr_)
    assert model.stderr_.max() < 0.03
    assert_allclose(model.intercept_, 5 * fit_intercept, atol=0.15)
    assert_allclose(model.predict(X), X @ model.coef_.T + model.intercept_)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_failed_guard_falls_back_to_least_squares(Estimator, base, fit_intercept):
    with pytest.warns(WeakDenominatorWarning, match="D/n must exceed beta=100"):
        model = Estimator(beta=100, fit_intercept=fit_intercept).fit(*base)
    plain = LinearRegression(fit_intercept=fit_intercept).fit(*base)
    assert model.denominator_ok_ is False
    assert_allclose(model.predict(base[0]), plain.predict(base[0]), rtol=1e-12)


def test_a_failed_guard_can_keep_or_raise(Estimator):
    X, y = decay(0)
    with pytest.warns(WeakDenominatorWarning, match=r"limit must exceed alpha=0\.99"):
        kept = Estimator(alpha=0.99, on_weak="keep").fit(X, y)
    assert kept.ratio_ == Estimator().fit(X, y).ratio_
    with pytest.raises(WeakDenominatorError, match=r"alpha=0\.99"):
        Estimator(alpha=0.99, on_weak="raise").fit(X, y)


def test_beta_is_compared_with_the_mean_square_of_f(Estimator, base, f):
    assert Estimator(beta=0.97 * np.mean(f**2)).fit(*base).denominator_ok_
    with pytest.warns(WeakDenominatorWarning):
        Estimator(beta=1.02 * np.mean(f**2)).fit(*base)


def test_a_repeated_reference_fails_the_guard(Estimator, base):
    X, y = base
    with pytest.warns(WeakDenominatorWarning, match="repeat others"):
        model = Estimator().fit(np.c_[X, 3 * X], y)
    assert np.isinf(model.stderr_).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("of_d", "of_s"),
    [(1e-12, 1e-12), (1e12, 1e12), (1e9, 1), (1, 1e-9), (-1, 1), (3, -7)],
)
def test_results_scale_with_the_channels(Estimator, seed, of_d, of_s):
    X, y = decay(seed)
    plain, scaled = Estimator().fit(X, y), Estimator().fit(of_d * X, of_s * y)
    factor = of_s / of_d
    assert scaled.ratio_ == pytest.approx(factor * plain.ratio_, rel=1e-9, abs=0)
    assert_allclose(scaled.stderr_, abs(factor) * plain.stderr_, rtol=1e-9)
    assert_allclose(scaled.sigma2_, of_d**2 * plain.sigma2_, rtol=1e-9)
    ends = np.sort(factor * np.array(plain.confidence_interval()))
    assert_allclose(scaled.confidence_interval(), ends, rtol=1e-9)
    assert_allclose(scaled.constancy_pvalue_, plain.constancy_pvalue_, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rows_per_tick", [1, 3])
def test_shuffled_rows_give_exactly_the_ordered_result(Estimator, seed, rows_per_tick):
    X, y = decay(seed)
    frame = pd.DataFrame({"t": np.arange(len(y)) // rows_per_tick, "d": X[:, 0]})
    ordered = Estimator(time="t").fit(frame, y)
    mixed, y_mixed = shuffle(frame, y, random_state=seed)
    for time, table in (
        ("t", mixed),
        (0, mixed.to_numpy()),
        ("index", mixed.set_index("t")),
    ):
        assert_array_equal(
            results(Estimator(time=time).fit(table, y_mixed)), results(ordered)
        )
    assert ordered.score(mixed, y_mixed) == ordered.score(frame, y)
    assert ordered.sigma2_ == pytest.approx(1, abs=0.15)
    assert_array_equal(ordered.coef_, [0, ordered.ratio_])


@pytest.mark.parametrize("seed", SEEDS)
def test_resampled_copies_count_as_weights(Estimator, seed):
    X, y = decay(seed)
    rows = resample(np.arange(len(y)), random_state=seed)
    copies = Estimator(time="index").fit(pd.DataFrame(X).iloc[rows], y[rows])
    weighted = Estimator().fit(X, y, sample_weight=np.bincount(rows, minlength=len(y)))
    assert_allclose(results(copies), results(weighted), rtol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_zero_weight_drops_a_row_and_only_relative_weights_matter(Estimator, seed):
    X, y = decay(seed)
    kept = np.random.default_rng([0, seed]).random(len(y)) < 0.7
    weighted = Estimator().fit(X, np.where(kept, y, 1e9), sample_weight=1e-7 * kept)
    assert_allclose(
        results(weighted), results(Estimator().fit(X[kept], y[kept])), rtol=1e-9
    )


def test_a_pickled_estimator_gives_the_same_summary(Estimator, base):
    model = Estimator().fit(*base)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(model)).summary(), model.summary()
    )


def test_inverse_variance_weights_add_no_bias(Estimator, rng):
    f = 2 + np.sin(np.arange(20_000) / 60)
    spread = np.where(rng.random(len(f)) < 0.3, 1.5, 0.5)
    d, s = rng.normal([f, 2 * f], spread)
    model = Estimator().fit(np.c_[d], s, sample_weight=spread**-2)
    assert abs(model.ratio_ - 2) < 3 * model.stderr_ < 0.02


def test_counts_on_a_coarse_clock_add_little_bias(Estimator, rng):
    X = pd.DataFrame({"d": rng.poisson(2, 20_000), "t": np.arange(20_000) // 20})
    y = rng.poisson(1, 20_000)
    model = Estimator(time="t").fit(X, y)
    assert model.ratio_ == pytest.approx(y.sum() / X.d.sum(), rel=0.015)
    assert model.stderr_ < 0.006


def test_ambiguous_times_are_refused(Estimator, base):
    X, y = pd.DataFrame({1: np.arange(200), 2: base[0][:, 0]}), pd.Series(base[1])
    with pytest.raises(ValueError, match="also the name of another column"):
        Estimator(time=1).fit(X, y)
    with pytest.raises(ValueError, match="different indexes"):
        Estimator(time="index").fit(X[[2]], y[::-1])
