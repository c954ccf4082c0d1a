"""Bands, inverse prediction and tests of the line, against textbooks and identities."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError

from sklearn_ratio import (
    AdaptiveRatioRegressor,
    DemingRegressor,
    RatioRegressor,
    YorkRegressor,
    reduce_signals,
)
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio.datasets import make_ablation
from tests.chance import may_warn

NEW = np.array([-20.0, 0, 4.5, 11, 40])


def wave(n_rows):
    return 5 + 3 * np.sin(np.linspace(0, 20, n_rows))


def half_width(interval):
    return (interval.high - interval.low) / 2


class TestLeastSquares:
    """With an exact reference, as in Draper and Smith's Applied Regression Analysis."""

    x = np.arange(12.0)
    y = 1 + 2 * x + 0.9 * np.sin(np.pi * x / 11) * (-1) ** x
    line, mean, energy = stats.linregress(x, y), x.mean(), 12 * x.var()
    variance = np.sum((y - line.intercept - line.slope * x) ** 2) / 10
    t = stats.t.ppf(0.95, 10)

    @pytest.fixture
    def model(self):
        return DemingRegressor(1e12).fit(np.c_[self.x], self.y)

    @pytest.mark.parametrize(("kind", "own"), [("line", 0), ("reading", 1)])
    def test_bands(self, model, kind, own):
        variance = self.variance * (own + 1 / 12 + (NEW - self.mean) ** 2 / self.energy)
        reach = np.outer([-1, 1], self.t * np.sqrt(variance))
        expected = self.line.intercept + self.line.slope * NEW + reach
        assert_allclose(model.predict_interval(np.c_[NEW], 0.9, kind=kind), expected)

    @pytest.mark.parametrize("sign", [1, -1])
    def test_inverse_interval_solves_fiellers_quadratic(self, sign):
        model = DemingRegressor(1e12).fit(np.c_[self.x], sign * self.y)
        found = model.inverse_predict(sign * NEW, confidence_level=0.9)
        slope, bound = self.line.slope, self.t**2 * self.variance
        for y, value, *ends in zip(NEW - self.y.mean(), *found, strict=True):
            square = slope**2 - bound / self.energy
            roots = np.roots([square, -2 * slope * y, y**2 - bound * (1 + 1 / 12)])
            assert_allclose(ends, self.mean + np.sort(roots))
            assert_allclose(value, self.mean + y / slope)

    def test_covariance(self, model):
        design = np.c_[self.x, np.ones(12)]
        expected = self.variance * np.linalg.inv(design.T @ design)
        assert_allclose(model.line_covariance_, expected)

    def test_f_tests(self, model):
        t = (self.line.slope - 1.9) / self.line.stderr
        assert_allclose(model.test_line(1.9), [t**2, 2 * stats.t.sf(abs(t), 10)])
        f = (np.sum((self.y - 1.2 - 1.9 * self.x) ** 2) / self.variance - 10) / 2
        assert_allclose(model.test_line(1.9, 1.2), [f, stats.f.sf(f, 2, 10)])

    def test_summary(self, model):
        t = self.line.intercept / self.line.intercept_stderr
        found = model.summary()[["pvalue", "intercept_pvalue"]].iloc[0]
        assert_allclose(found, [self.line.pvalue, 2 * stats.t.sf(t, 10)], rtol=1e-6)

    def test_known_errors_take_the_normal_quantile(self):
        model = YorkRegressor().fit(np.c_[self.x], self.y, X_error=0, y_error=2)
        variance = 4 * (1 + 1 / 12 + (NEW - self.mean) ** 2 / self.energy)
        found = half_width(model.predict_interval(np.c_[NEW], kind="reading"))
        assert_allclose(found, stats.norm.ppf(0.975) * np.sqrt(variance))


def fits(fit_intercept):
    """Yield a fit by every method, and after every kind of doubt."""
    rng, f = np.random.default_rng(0), wave(400)
    d, s, third = rng.normal([f, fit_intercept + 2 * f, f], 0.5)
    X, slow = np.c_[d], lfilter([0.3], [1, -0.9], rng.normal(size=400))
    for Estimator in (RatioRegressor, AdaptiveRatioRegressor):
        make = partial(Estimator, fit_intercept=fit_intercept)
        yield make().fit(X, s)
        yield make().fit(X, -s)
        yield make().fit(X, s + slow)
        yield make().fit(X, s + 500 * (np.arange(400) == 30))  # with a rival
        yield make().fit(X[::50], s[::50])
        yield make(time=False).fit(X, s)
        yield make(beta=1e3).fit(X, s)  # with a fallback
        yield make().fit(X + rng.normal(0, 4, X.shape), s)  # lopsided
    yield RatioRegressor(sigma2=0.25, fit_intercept=fit_intercept).fit(X, s)
    yield make().fit(X, s, instruments=third)
    yield DemingRegressor(fit_intercept=fit_intercept).fit(X, s)
    yield YorkRegressor(fit_intercept=fit_intercept).fit(X, s, X_error=1, y_error=1)


@may_warn
def test_through_the_origin_the_band_is_the_ratios_interval():
    for model in fits(False):
        low, high = model.confidence_interval(0.9)
        band = model.predict_interval([[3], [0], [-1]], 0.9)
        assert_allclose(band, [[3 * low, 0, -high], [3 * high, 0, -low]])
        assert_allclose(model.line_covariance_, np.diag([model.stderr_**2, 0]))


@may_warn
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_every_method_gives_results_that_agree_with_each_other(fit_intercept):
    for model in fits(fit_intercept):
        ends = model.confidence_interval(0.99)
        for end in set(ends) - {model.ratio_}:  # a fallback may be an end
            assert_allclose(model.test_line(end).pvalue, 0.01, rtol=1e-6)
        assert model.test_line(model.ratio_).pvalue == 1
        assert_allclose(
            model.summary()["pvalue"], model.test_line(0).pvalue, atol=1e-99
        )
        # Far out, the band's edges have the slopes of the interval's ends.
        assert_allclose(np.ravel(model.predict_interval([[1e9]], 0.99)) / 1e9, ends)
        errors = np.sqrt(model.line_covariance_.diagonal())
        assert_allclose(errors, [model.stderr_, model.intercept_stderr_])
        assert np.linalg.eigvalsh(model.line_covariance_).min() >= 0

        y = model.predict(np.c_[NEW])
        line, reading = (
            model.predict_interval(np.c_[NEW], kind=kind)
            for kind in ("line", "reading")
        )
        assert (
            np.diff([reading.low, line.low, y, line.high, reading.high], axis=0) >= 0
        ).all()
        value, low, high = model.inverse_predict(y)
        assert_allclose(value, NEW, atol=1e-9)
        assert ((low < value) & (value < high)).all()


def test_the_band_is_the_cluster_robust_one_written_out(rng):
    d = rng.uniform(1, 5, 512)
    s, design = rng.normal(1 + 2 * d, d / 4), np.c_[d, np.ones(512)]
    model = RatioRegressor(sigma2=0, fit_intercept=True).fit(np.c_[d], s)
    effects = np.linalg.pinv(design)
    by_block = (effects * (s - design @ effects @ s)).reshape(2, -1, 4).sum(axis=-1)
    leverage = np.diag(design @ effects).reshape(-1, 4).sum(axis=-1)
    expected = by_block / (1 - leverage) @ by_block.T
    assert_allclose(model.line_covariance_, expected)
    new = np.c_[NEW, np.ones(5)]
    stderr = np.sqrt(np.diag(new @ expected @ new.T))
    # The quantiles differ a little, as the level has more degrees of freedom.
    critical = half_width(model.predict_interval(np.c_[NEW])) / stderr
    assert_allclose(critical, stats.t.ppf(0.975, model.dof_), rtol=0.01)


def test_bounds_hold_whichever_channel_has_the_noise(Estimator, rng):
    f = rng.normal(5, 1, 5000)
    d, s = rng.normal([f, 1 + 2 * f], 0.5)
    model = Estimator(time=False, fit_intercept=True).fit(np.c_[d], s)
    direct, reverse = stats.linregress(d, s).slope, 1 / stats.linregress(s, d).slope
    band = model.predict_interval(np.c_[NEW])
    for slope in (direct, reverse):
        y = s.mean() + slope * (NEW - d.mean())
        assert ((band.low < y) & (y < band.high)).all()
        assert model.test_line(slope, s.mean() - slope * d.mean()).pvalue > 0.99
        _, low, high = model.inverse_predict(y)
        assert ((low < NEW) & (high > NEW)).all()
    assert model.test_line(0.95 * direct).pvalue < 1e-3
    assert model.test_line(2, 1.1).pvalue < 1e-3
    # All of the noise may be the signal's.
    noise = np.std(s - model.ratio_ * d) / model.ratio_
    assert half_width(model.inverse_predict(s.mean())) > 1.96 * noise


@may_warn
def test_without_a_source_nothing_is_bounded_or_rejected(Estimator, rng):
    model = Estimator(fit_intercept=True).fit(
        rng.normal(size=(200, 1)), rng.normal(size=200)
    )
    assert_array_equal(model.predict_interval([[0]]), [[-np.inf], [np.inf]])
    assert model.inverse_predict(1.0)[1:] == (-np.inf, np.inf)
    assert model.test_line(50, 50).pvalue == 1
    assert model.summary()[["pvalue", "intercept_pvalue"]].min(axis=None) == 1
    assert np.isinf(model.line_covariance_.diagonal()).all()


def test_a_ratio_that_may_be_zero_has_no_inverse(rng):
    f = wave(300)
    model = RatioRegressor(fit_intercept=True).fit(np.c_[f], rng.normal(size=300))
    assert np.isfinite(model.predict_interval([[1]])).all()
    assert model.inverse_predict(0.0)[1:] == (-np.inf, np.inf)


NOISES = {  # the standard deviations of the reference and of the signal
    "constant": lambda f: [0.3 + 0 * f, 0.2 + 0 * f],
    "counting": lambda f: [0.1 * np.sqrt(f), 0.2 * np.sqrt(f)],
    "proportional": lambda f: [0.04 * f, 0.05 * f],
    "only the signal's grows": lambda f: [0.2 + 0 * f, 0.08 * f],
    "falling": lambda f: [0.2 + 0 * f, 0.08 * (11 - f)],
}


def test_under_constant_noise_a_reading_adds_the_textbooks_variance(rng):
    f = wave(40)
    s = 1 + 2 * f + rng.uniform(-1, 1, 40)
    model = RatioRegressor(sigma2=0, fit_intercept=True).fit(np.c_[f], s)
    line, reading = (
        half_width(model.predict_interval(np.c_[NEW], kind=kind))
        for kind in ("line", "reading")
    )
    variance = np.sum((s - model.predict(np.c_[f])) ** 2) / 38
    assert_allclose(reading**2 - line**2, stats.t.ppf(0.975, 38) ** 2 * variance)


def test_a_noisy_reference_is_no_growth_of_the_noise(Estimator, rng):
    f = wave(2000)
    model = Estimator().fit(np.c_[rng.normal(f, 2)], rng.normal(2 * f, 0.1))
    reading = half_width(model.predict_interval([[0], [5], [10]], kind="reading"))
    assert_allclose(reading, 1.96 * 4, rtol=0.05)


def test_noise_may_grow_on_both_sides_of_zero(rng):
    f = wave(2000) - 5
    model = RatioRegressor(sigma2=0).fit(np.c_[f], rng.normal(f, 0.01 + 0.1 * abs(f)))
    reading = half_width(model.predict_interval([[-3], [0], [3]], kind="reading"))
    assert_allclose(reading, 1.96 * np.array([0.31, 0.01, 0.31]), rtol=0.15)


def test_noise_that_outgrows_the_line_leaves_an_end_unbounded(rng):
    f = wave(2000)
    model = RatioRegressor(sigma2=0).fit(np.c_[f], rng.normal(f, 0.7 * f))
    _, low, high = model.inverse_predict(5.0)
    assert_allclose(low, 5 / (1 + 1.96 * 0.7), rtol=0.1)
    assert high == np.inf


@may_warn
@pytest.mark.parametrize(
    "f",
    [
        1 + 100 * np.exp(-(((np.arange(50_000) - 20_016) / 5) ** 2)),
        51 - 50 * np.cos(np.pi * np.arange(2**15) / 8),
    ],
    ids=["a pulse between the kept rows", "a wave in step with them"],
)
def test_a_long_record_keeps_its_strongest_rows(Estimator, f, rng):
    d, s = rng.normal([f, 2 * f], np.outer([0.02, 0.4], np.sqrt(f)))
    own = 1.96 * 0.4 * np.sqrt(90) / 2
    assert (
        0.9 * own
        < half_width(Estimator().fit(np.c_[d], s).inverse_predict(180.0))
        < 3 * own
    )
    stream = RatioRegressor().partial_fit(np.c_[d], s)
    assert stream.inverse_predict(180.0).high == np.inf


@may_warn
def test_scatter_beyond_stated_errors_is_charged_to_the_signal(rng):
    f = wave(500)
    d, s = rng.normal([f, 2 * f], [[0.1], [1]])
    model = YorkRegressor().fit(np.c_[d], s, X_error=0.1, y_error=0.1)
    assert_allclose(half_width(model.inverse_predict(10.0)), 1.96 / 2, rtol=0.1)


@may_warn
def test_under_memory_the_band_at_the_center_has_the_long_run_variance(Estimator, rng):
    f, variances = 5 + 3 * np.sin(np.arange(1000) / 5), []
    for _ in range(100):
        s = 2 * f + lfilter([0.1], [1, -0.6], rng.normal(size=1000))
        model = Estimator(exact=0, fit_intercept=True).fit(np.c_[f], s)
        variances.append(Line(*model._result.fits).scatter[-1, -1])
    # The mean of 100 variances, each on about 15 degrees of freedom, is good to 4%.
    # Each block is corrected for the slope's leverage too, which a quick source lacks.
    assert_allclose(np.mean(variances), 15 / 14 * (0.1 / 0.4) ** 2 / 1000, rtol=0.08)


@may_warn
def test_rows_within_the_noises_memory_count_as_fewer(rng):
    def stretch(memory):
        f = wave(300)
        s = 2 * f + lfilter([1], [1, -memory], rng.normal(size=300))
        model = RatioRegressor(sigma2=0).fit(np.c_[f], s)
        # At zero the line has no error, which leaves the reading's own.
        wide, narrow = (
            model.predict_interval([[0]], p, kind="reading").high for p in (0.999, 0.5)
        )
        return wide / narrow

    assert stretch(0.9) > 1.02 * stretch(0)


def test_beyond_the_data_all_further_noise_may_be_the_signals(rng):
    f = wave(2000)
    d, s = rng.normal([f, 2 * f], [0.3 + 0 * f, 0.08 * f])
    model = RatioRegressor().fit(np.c_[d], s)
    _, low, _ = model.inverse_predict(60.0)
    _, reading = model.predict_interval([[low]], kind="reading")
    assert_allclose(reading, 60, rtol=0.003)


@may_warn
def test_the_band_holds_a_fallback_at_any_level(rng):
    f = wave(300)
    d, s = rng.normal([f, 2 * f], 0.05 * f)
    model = AdaptiveRatioRegressor(beta=1e3, fit_intercept=True).fit(np.c_[d], s)
    low, high = model.predict_interval(np.c_[f], 0.01)
    assert (np.diff([low, model.predict(np.c_[f]), high], axis=0) > -1e-12).all()


def test_a_blanks_error_is_in_the_joint_test():
    frame = make_ablation(random_state=0)
    model = reduce_signals(
        frame, "Pb207", "Pb206", blank=(0, 2), signal=(10, 60)
    ).estimator
    assert_allclose(Line(*model._result.fits).scatter, model.stderr_**2)


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_a_reading_gets_the_noise_of_its_level(Estimator, noise, rng):
    f, at = wave(2000), np.array([2.5, 5, 8])
    d, s = rng.normal([f, 1 + 2 * f], noise(f))
    model, (of_x, of_y) = Estimator(fit_intercept=True).fit(np.c_[d], s), noise(at)
    # A law from 2,000 rows is good to about 4% at either end.
    reading = half_width(model.predict_interval(np.c_[at], kind="reading"))
    assert_allclose(reading, 1.96 * np.hypot(2 * of_x, of_y), rtol=0.1)
    # The signal's share comes from groups of 250 rows. That is good to 6% in the width,
    # to which its standard error adds 5%.
    inverse = half_width(model.inverse_predict(1 + 2 * at))
    assert_allclose(inverse, 1.05 * 1.96 * of_y / 2, rtol=0.12)


def test_a_law_that_is_extrapolated_counts_its_own_error(rng):
    f = wave(200)
    s = rng.normal(2 * f, 0.05 * f)
    model = RatioRegressor(sigma2=0).fit(np.c_[f], s)
    near, far = half_width(model.predict_interval([[5], [50]], 0.999, kind="reading"))
    usual = half_width(model.predict_interval([[5], [50]], 0.5, kind="reading"))
    assert far / usual[1] > 1.1 * near / usual[0]


@may_warn
def test_noise_with_memory_is_measured_beyond_it(Estimator, rng):
    f = np.linspace(2, 8, 2000)
    noise = lfilter([0.6 * 0.3], [1, -0.8], rng.normal(size=(2, 2000)))
    model = Estimator().fit(np.c_[f + noise[0]], 2 * f + noise[1])
    assert_allclose(half_width(model.inverse_predict(10.0)), 1.96 * 0.3 / 2, rtol=0.15)


@may_warn
def test_a_wandering_zero_counts_as_the_signals_noise(Estimator, rng):
    f, zero = 5 + 3 * np.sin(np.arange(2000) / 20), np.sin(np.arange(2000) / 200)
    d, s = rng.normal([f, 2 * f + zero], 0.1)
    model = Estimator(fit_intercept=True).fit(np.c_[d], s)
    assert half_width(model.inverse_predict(10.0)) > 1.96 * zero.std() / 2


@may_warn
def test_sorted_rows_do_not_hide_the_signals_noise(rng):
    f = rng.uniform(2, 8, 500)
    d, s = rng.normal([f, 2 * f], [[0.01], [0.5]])
    model = RatioRegressor().fit(np.c_[d[s.argsort()]], np.sort(s))
    assert half_width(model.inverse_predict(10.0)) > 0.9 * 1.96 * 0.5 / 2


def test_stated_errors_tell_the_signals_noise_without_an_order(rng):
    f = rng.uniform(2, 8, 2000)
    d, s = rng.normal([f, 2 * f], [[0.2], [0.4]])
    for model in (
        DemingRegressor(4).fit(np.c_[d], s),
        YorkRegressor().fit(np.c_[d], s, X_error=0.2, y_error=0.4),
        RatioRegressor(sigma2=0.04, time=False).fit(np.c_[d], s),
    ):
        assert_allclose(half_width(model.inverse_predict(10.0)), 1.96 * 0.2, rtol=0.08)


@may_warn
def test_a_third_sensor_shows_noise_that_the_residual_hides(rng):
    f, shared = wave(2000), rng.normal(0, 0.5, 2000)
    d, s, third = rng.normal([f + shared, f + shared, f], 0.1)
    model = AdaptiveRatioRegressor(fit_intercept=True).fit(
        np.c_[d], s, instruments=third
    )
    assert_allclose(half_width(model.inverse_predict(5.0)), 1.96 * 0.51, rtol=0.05)


def test_rows_that_were_set_aside_are_no_noise(rng):
    f = wave(500)
    d, s = rng.normal([f, 2 * f], 0.1)
    s[::50] += 100
    for model in (
        AdaptiveRatioRegressor(robust=True).fit(np.c_[d], s),
        RatioRegressor().fit(np.c_[d], s, sample_weight=np.where(s > 50, 1e-9, 1)),
    ):
        reading = half_width(model.predict_interval([[5]], kind="reading"))
        assert_allclose(reading, 1.96 * 0.1 * np.sqrt(5), rtol=0.1)


def test_a_stream_gives_what_one_fit_does(rng):
    f = wave(9000)
    d, s = rng.normal([f, 1 + 2 * f], 0.3)
    whole, stream = (RatioRegressor(fit_intercept=True) for _ in range(2))
    whole.fit(np.c_[d], s)
    for rows in np.array_split(np.arange(9000), 7):
        stream.partial_fit(np.c_[d[rows]], s[rows])
    assert_allclose(stream.inverse_predict(NEW), whole.inverse_predict(NEW))


def test_large_offsets_cost_the_band_no_digits(Estimator, base):
    X, y = base
    model, far = (Estimator(fit_intercept=True).fit(X + c, y + c) for c in (0, 1e8))
    found = np.subtract(far.predict_interval(np.c_[NEW] + 1e8), 1e8)
    assert_allclose(found, model.predict_interval(np.c_[NEW]), atol=1e-5)


@may_warn
def test_each_run_has_the_band_of_its_own_rows(rng):
    f, run = wave(1012), np.searchsorted([1000, 1008], np.arange(1012), side="right")
    X = np.c_[f, np.eye(3)[run]]
    model = RatioRegressor(sigma2=0).fit(X, rng.normal(2 * f + run))
    reach = half_width(model.predict_interval(X[[500, 1004, 1010]]))
    # The short run fills two blocks, and the last lies in one, which shows no scatter.
    assert reach[0] < 0.15
    assert reach[1] > 5 * np.abs(model.stderr_[2])
    assert reach[2] == np.inf


class TestExactColumns:
    @pytest.fixture
    def table(self, rng):
        f = wave(600)
        X = pd.DataFrame({"rh": rng.uniform(30, 90, 600), "pm": rng.normal(f, 0.2)})
        X["door"] = rng.integers(2, size=600)
        return X, rng.normal(1 + 0.1 * X["rh"] + 2 * f - X["door"], 0.3)

    @pytest.fixture
    def model(self, Estimator, table):
        return Estimator(exact="rh", fit_intercept=True).fit(*table)

    def test_the_covariance_is_in_the_order_of_the_columns(self, model, table):
        assert_allclose(model.line_covariance_[:3, :3], model.covariance_)
        assert_allclose(model.line_covariance_[3, 3], model.intercept_stderr_**2)
        design = np.c_[table[0], np.ones(600)]
        stderr = np.sqrt(np.diag(design @ model.line_covariance_ @ design.T))
        assert_allclose(
            half_width(model.predict_interval(table[0])), 1.98 * stderr, rtol=0.02
        )
        # Least squares has nearly these errors, since the reference's noise is small.
        plain = 0.25 * np.diag(design @ np.linalg.pinv(design))
        assert_allclose(np.mean(stderr**2), plain.mean(), rtol=0.2)

    def test_the_inverse_takes_their_values_in_any_form(self, model, table):
        X = table[0].iloc[:4]
        y, known = model.predict(X), X[["rh", "door"]]
        expected = model.inverse_predict(y, known.to_numpy())
        assert_allclose(expected.value, X["pm"])
        assert_allclose(half_width(expected), 1.96 * 0.3 / 2, rtol=0.12)
        turned = known[["door", "rh"]]
        for exact in (X, turned, pl.DataFrame(turned.to_dict("list")), dict(turned)):
            assert_allclose(model.inverse_predict(y, exact), expected)
        one = model.inverse_predict(y, known.iloc[0, ::-1])
        assert_allclose(np.array(one)[:, 0], np.array(expected)[:, 0])

    def test_one_number_leaves_their_coefficients_free(self, model):
        assert model.test_line(2, 1).pvalue > 0.05
        assert model.test_line([0.1, 2, -1], 1).pvalue > 0.05
        assert model.test_line([0.1, 2, 0]).pvalue < 1e-9
        t = model.ratio_ / model.stderr_
        expected = 2 * stats.t.sf(np.abs(t), model.dof_)
        assert_allclose(
            model.summary()["pvalue"].iloc[[0, 2]], expected[[0, 2]], rtol=1e-6
        )

    @pytest.mark.parametrize(
        ("exact", "message"),
        [
            (None, r"exact column\(s\) \['rh', 'door'\]: give their values"),
            ([[50], [60]], r"shape \(2, 1\).*one column for each"),
            ([[50, 0]] * 3, "exact has 3 rows and y has 2"),
            ([np.nan, 0], "exact contains NaN"),
            (pd.DataFrame({"door": [0], "RH": [50]}), "labels door, RH, but the fit"),
            (pd.Series([50, 60]), "labels 0, 1, but the fit"),
        ],
    )
    def test_wrong_values_are_refused(self, model, exact, message):
        with pytest.raises(ValueError, match=message):
            model.inverse_predict([10, 11], exact)


def test_each_signal_has_a_line_of_its_own(Estimator, base, f, rng):
    X, Y = base[0], np.c_[base[1], rng.normal(1 - f, 0.1)]
    make = partial(Estimator, fit_intercept=True)
    both, new = make().fit(X, Y), np.c_[NEW, -NEW]
    for j, alone in enumerate(make().fit(X, y) for y in Y.T):
        band = np.array(both.predict_interval(new[:, :1], kind="reading"))
        assert_allclose(
            band[..., j], alone.predict_interval(new[:, :1], kind="reading")
        )
        assert_allclose(
            np.array(both.inverse_predict(new))[..., j],
            alone.inverse_predict(new[:, j]),
        )
        found = np.array(both.test_line([0.5, -1], [0, 1]))[:, j]
        assert_allclose(found, alone.test_line([0.5, -1][j], j))
        assert_allclose(both.line_covariance_[j], alone.line_covariance_)


def test_named_signals_are_found_by_name(base):
    model = RatioRegressor().fit(
        base[0], pd.DataFrame({"a": base[1], "b": 3 * base[1]})
    )
    readings = pd.DataFrame({"b": [3.0, 6], "time": [0, 1], "a": [1.0, 2]})
    assert_allclose(model.inverse_predict(readings).value, [[2, 2], [4, 4]], rtol=0.01)


def test_several_references_have_a_band_but_no_inverse(Estimator, rng):
    f = np.array([wave(1000), wave(1000) + np.cos(np.linspace(0, 33, 1000))])
    X, y = rng.normal(f, 0.01).T, rng.normal([2, -1] @ f, 0.1)
    model = Estimator().fit(X, y)
    new = np.array([[5, 5], [5, -5]])  # the sum is far better known than the difference
    stderr = np.sqrt(np.diag(new @ model.covariance_ @ new.T))
    assert_allclose(half_width(model.predict_interval(new)), 1.98 * stderr, rtol=0.02)
    distance = model.ratio_ - [2.02, -1.02]
    wald = distance @ np.linalg.solve(model.covariance_, distance) / 2
    assert_allclose(model.test_line([2.02, -1.02]).statistic, wald, rtol=0.02)
    with pytest.raises(ValueError, match=r"cannot tell apart.*\['x0', 'x1'\].*exact"):
        model.inverse_predict([1.0])


def test_a_time_column_is_no_part_of_the_line(base):
    X, y = base
    timed = RatioRegressor(time=0).fit(np.c_[np.arange(200), X], y)
    plain = RatioRegressor().fit(X, y)
    assert_allclose(timed.predict_interval([[7, 2]]), plain.predict_interval([[2]]))
    assert_allclose(timed.inverse_predict(1.0), plain.inverse_predict(1.0))


def test_a_line_without_noise_is_not_rejected_for_rounding(Estimator, f):
    model = Estimator(fit_intercept=True).fit(np.c_[f], 0.1 + 0.3 * f)
    assert model.test_line(0.3, 0.1).pvalue > 0.9
    assert model.test_line(0.3, 0.1001).pvalue < 1e-9
    assert_allclose(model.inverse_predict(0.7), 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.predict_interval([[1]], kind="new"), "one of 'line', 'reading'"),
        (lambda m: m.predict_interval([[1]], 95), "confidence_level=95"),
        (lambda m: m.predict_interval([[1, 2]]), "2 features"),
        (lambda m: m.inverse_predict([1, np.nan]), "y contains NaN"),
        (lambda m: m.inverse_predict([[1, 2]]), "one column for each"),
        (lambda m: m.inverse_predict([1], [2]), "no exact columns"),
        (lambda m: m.test_line(1, 0), "no intercept to test.*fit_intercept=True"),
        (lambda m: m.test_line([1, 2]), "give one number"),
        (lambda m: m.test_line(np.nan), "ratio contains NaN"),
        (lambda m: m.test_line(None), "ratio=None is not allowed"),
    ],
)
def test_bad_arguments_are_refused(base, call, message):
    with pytest.raises(ValueError, match=message):
        call(RatioRegressor().fit(*base))


def test_an_unfitted_estimator_has_no_line():
    with pytest.raises(NotFittedError):
        RatioRegressor().test_line()
