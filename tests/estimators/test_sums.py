"""The ratio of sums, as a method that the user names."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, stats

from benchmarks.records import RATIO, clean, clock, decay, held, noisy
from benchmarks.scenarios import ar1, gaussian
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    WeakDenominatorError,
    WeakDenominatorWarning,
    bootstrap_ratio,
    estimate_ratio,
    fit_dask,
    ratio_path,
)
from tests.chance import may_be_weak, may_misfit


def sums(d, s, Estimator=RatioRegressor, **parameters):
    return Estimator(method="sums", **parameters).fit(np.c_[d], s)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_adds_up_each_signal_with_its_weights(Estimator, rng, sign):
    d, s = noisy(rng, sign * decay(300), 0.3)
    y, weight = np.c_[s, rng.normal(-0.1 * sign * decay(300), 0.1)], rng.random(300)
    model = Estimator(method="sums").fit(np.c_[d], y, weight)
    assert_allclose(model.ratio_, weight @ y / (weight @ d), rtol=1e-12)
    assert model.method_.tolist() == ["sums", "sums"]
    assert model.denominator_ok_.all()
    assert_allclose(model.denominator_, (weight @ d) ** 2 / weight.sum(), rtol=1e-12)


def test_five_rows_on_an_exact_reference_give_students_interval(Estimator):
    s = np.array([10.3, 9.1, 10.9, 9.8, 10.2])
    model = sums(np.full(5, 4.0), s, Estimator)
    assert (model.stderr_, model.dof_) == pytest.approx((stats.sem(s) / 4, 4))
    expected = stats.ttest_1samp(s / 4, 0).confidence_interval()
    assert model.confidence_interval() == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("n_rows", "n_waves"), [(20, 4), (100, 8), (2000, 12)])
def test_on_a_steady_reference_the_error_is_the_textbook_ewc(
    Estimator, rng, n_rows, n_waves
):
    s = 10 + ar1(rng, 0.3, n_rows)
    slowest = fft.dct(s, norm="ortho")[1 : n_waves + 1]
    model = sums(np.full(n_rows, 4.0), s, Estimator)
    assert model.stderr_ == pytest.approx(np.sqrt(np.mean(slowest**2) / n_rows) / 4)
    assert model.dof_ == pytest.approx(n_waves)


NOISES = {
    "correlated": lambda rng: clean(np.full(1000, 30.0)) + ar1(rng, 0.9, (2, 1000)),
    "shared": lambda rng: noisy(rng, 5 + decay(200), 0.3) + rng.normal(size=200),
    "counts of a decay": lambda rng: rng.poisson(clean(20 * decay(100))),
    "counts of a brief pulse": lambda rng: rng.poisson(
        clean(500 * gaussian(clock(500), 0.4, 0.01))
    ),
}


@pytest.mark.parametrize("noise", NOISES)
def test_the_variance_is_that_of_the_ratio(rng, noise):
    fits = [sums(*NOISES[noise](rng)) for _ in range(400)]
    errors, stderr = np.transpose([(m.ratio_ - RATIO, m.stderr_) for m in fits])
    assert np.mean(stderr**2) == pytest.approx(np.mean(errors**2), rel=0.17)
    low, high = np.transpose([m.confidence_interval() for m in fits])
    assert 0.925 < np.mean((low < RATIO) & (high > RATIO)) < 0.975


@pytest.mark.parametrize("n_rows", [500, 20_000])
def test_every_way_in_gives_one_result(rng, n_rows):
    d, s = noisy(rng, 1 + decay(n_rows), 0.3)
    X, whole, chunked = np.c_[d], sums(d, s), RatioRegressor(method="sums")
    for rows in np.array_split(np.arange(n_rows), 7):
        chunked.partial_fit(X[rows], s[rows])
    lazy = da.from_array(X, (177, 1)), da.from_array(s, 177)
    for other in (
        chunked,
        fit_dask(RatioRegressor(method="sums"), *lazy),
        sums(d, s, AdaptiveRatioRegressor),
        pickle.loads(pickle.dumps(whole)),
    ):
        assert_allclose(
            [other.ratio_, other.stderr_, other.dof_],
            [s.sum() / d.sum(), whole.stderr_, whole.dof_],
            rtol=1e-9,
        )
    assert estimate_ratio(s, d, method="sums") == pytest.approx(whole.ratio_)
    path = ratio_path(s, d, method="sums")
    assert_allclose(path[5:], (s.cumsum() / d.cumsum())[5:])


@may_be_weak
def test_many_records_get_the_guard_of_each_alone(rng):
    levels = np.linspace(0, 0.8, 60)[:, np.newaxis]
    d, s = np.array([levels, RATIO * levels]) + ar1(rng, 0.3, (2, 60, 100))
    alone = [sums(*each) for each in zip(d, s, strict=True)]
    assert 15 < sum(model.denominator_ok_ for model in alone) < 45
    assert_allclose(estimate_ratio(s, d, method="sums"), [m.ratio_ for m in alone])


@pytest.mark.parametrize("units", [(1e-12, 1e-12), (1e12, 1), (1, 1e12)])
def test_units_change_nothing(Estimator, rng, units):
    d, s = noisy(rng, decay(200), 0.3)
    plain, scaled = (sums(a * d, b * s, Estimator) for a, b in [(1, 1), units])
    ends = np.multiply(plain.confidence_interval(), units[1] / units[0])
    assert_allclose(scaled.confidence_interval(), ends, rtol=1e-9)


def test_the_bootstrap_has_the_same_error(Estimator, rng):
    d, s = clean(np.full(600, 30.0)) + ar1(rng, 0.8, (2, 600))
    model = sums(d, s, Estimator)
    result = bootstrap_ratio(model, np.c_[d], s, random_state=0)
    assert result.standard_error == pytest.approx(model.stderr_, rel=0.03)
    width = np.ptp(model.confidence_interval())
    assert np.ptp(result.confidence_interval) == pytest.approx(width, rel=0.05)


@may_be_weak
@pytest.mark.parametrize("memory", [0, 0.9])
def test_noise_of_any_colour_fails_the_guard(rng, memory):
    fits = [sums(*ar1(rng, memory, (2, 1000))) for _ in range(100)]
    assert not any(model.denominator_ok_ for model in fits)


def test_a_source_that_averages_zero_is_weak(Estimator, rng):
    d, s = noisy(rng, 3 * np.sin(8 * np.pi * clock(500)))
    with pytest.warns(WeakDenominatorWarning, match="changes sign, use method='auto'"):
        model = sums(d, s, Estimator)
    assert model.ratio_ == pytest.approx(d @ s / (d @ d))
    with pytest.raises(WeakDenominatorError):
        sums(d, s, Estimator, on_weak="raise")


def test_a_few_precise_samples_of_unlike_size_are_not_weak(rng):
    d, s = clean(np.array([9, 0.1, 0.3, 14, 0.2, 1])) * rng.normal(1, 0.02, (2, 6))
    assert sums(d, s).ratio_ == pytest.approx(s.sum() / d.sum())


@may_misfit
def test_bursts_of_another_ratio_are_not_weak(rng):
    t = clock(60)
    f = 4 + 30 * (gaussian(t, 0.05, 0.04) + gaussian(t, 0.85, 0.04))
    means = [f, 0.1 + 2 * np.sin(np.pi * t) ** 2]
    assert all(sums(*rng.poisson(means)).denominator_ok_ for _ in range(60))


def test_a_given_noise_serves_the_guard(rng):
    d, s = noisy(rng, decay(200), 0.1)
    model = sums(d, s, sigma2=0.01)
    assert (model.method_, model.sigma2_) == ("sums", 0.01)
    with pytest.warns(WeakDenominatorWarning):
        sums(d, s, sigma2=100)


def test_a_signal_that_counted_nothing_claims_no_certainty(Estimator):
    model = sums(np.array([12, 9, 11, 13, 8, 10]), np.zeros(6), Estimator)
    assert (model.ratio_, model.stderr_) == (0, np.inf)


def test_spikes_are_warned_of_or_set_aside_first(Estimator, rng):
    d, s = noisy(rng, 3 + decay(300), 0.1)
    s[[40, 200]] += 30
    with pytest.warns(ModelWarning, match="Gross spikes"):
        assert_array_equal(sums(d, s, Estimator).misfit_.rows, [40, 200])
    model = sums(d, s, AdaptiveRatioRegressor, robust=True)
    assert_array_equal(np.flatnonzero(model.outliers_), [40, 200])
    kept = ~model.outliers_
    assert model.ratio_ == pytest.approx(s[kept].sum() / d[kept].sum(), rel=1e-12)


def test_a_wrong_zero_is_judged_by_what_it_does_to_the_sums(Estimator, rng):
    d, s = noisy(rng, 10 * gaussian(clock(1000), 0.4, 0.02), 0.1)
    with pytest.warns(ModelWarning, match="zero seems wrong"):
        model = sums(d, s + 0.1, Estimator)
    assert model.misfit_.effect == pytest.approx(0.1 / d.mean(), rel=0.1)


def test_correlated_noise_in_one_channel_is_no_fault(Estimator, rng):
    assert not any(sums(*held(rng, 1000), Estimator).misfit_ for _ in range(5))


def test_a_lone_count_at_an_end_is_no_step(Estimator, rng):
    def misfit():
        d, s = rng.poisson([np.full(110, 0.4), np.full(110, 0.05)])
        s[0] = 1
        return sums(d, s, Estimator).misfit_

    assert not any(misfit() for _ in range(40))


def test_the_adaptive_estimator_keeps_its_attributes(rng):
    d, s = rng.poisson(clean(20 * decay(500)))
    plain, weighted = (
        AdaptiveRatioRegressor(method=method).fit(np.c_[d], s)
        for method in ("sums", "auto")
    )
    assert (plain.method_, weighted.method_) == ("sums", "adaptive")
    assert (plain.noise_model_, vars(plain).keys()) == (
        "counting",
        vars(weighted).keys(),
    )
    assert_array_equal(plain.latent_, weighted.latent_)


def test_what_the_sums_cannot_do_is_refused(Estimator, base):
    X, y = base
    with pytest.raises(ValueError, match=r"cannot fit an intercept.*method='auto'"):
        Estimator(method="sums", fit_intercept=True).fit(X, y)
    with pytest.raises(ValueError, match=r"one reference, but X has 2.*method='auto'"):
        Estimator(method="sums").fit(np.c_[X, X**2], y)
    with pytest.raises(ValueError, match="cannot fit an intercept"):
        estimate_ratio(y, X[:, 0], method="sums", fit_intercept=True)
    with pytest.raises(ValueError, match="no use of instruments"):
        AdaptiveRatioRegressor(method="sums").fit(X, y, instruments=y)
    with pytest.raises(ValueError, match="one of 'auto', 'sums'"):
        AdaptiveRatioRegressor(method="neighbors").fit(X, y)
