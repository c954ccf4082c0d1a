"""Where the zeros are known, a weighted ratio answers to the ratio of sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.records import (
    RATIO,
    clean,
    clock,
    decay,
    flickering_spot,
    noisy,
    overwritten,
    small_offset,
    swell,
)
from benchmarks.scenarios import ar1, gaussian
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    ModelWarning,
    RatioRegressor,
    estimate_ratio,
)
from tests.chance import may_misfit, may_warn


def fit(model, d, s):
    return model.fit(np.c_[d], s)


@pytest.mark.parametrize("quicker", [1.18, 0.5, 2])
def test_a_flickering_spot_gives_its_bulk_ratio_and_warns(Estimator, rng, quicker):
    for _ in range(5):
        d, s = flickering_spot(rng, 72, quicker)
        with pytest.warns(ModelWarning, match="drifts"):
            model = fit(Estimator(), d, s)
        assert (model.method_, model.misfit_.cause) == ("sums", "drift")
        assert model.ratio_ == pytest.approx(s.sum() / d.sum(), rel=1e-12)


def changing_record(rng):
    """A positive source with little noise, whose ratio drifts, steps or flickers."""
    t = clock(n := rng.choice([5, 8, 15, 30, 72, 200, 1000, 3000]))
    pulse = 0.02 + gaussian(t, 0.4, 0.07)
    beam = rng.choice([1 - 0.3 * t, np.exp(-3 * t), pulse, 2 + np.sin(9 * t)])
    wave = np.sin(rng.uniform(0.3, 3) * np.arange(n))
    flicker = rng.uniform(0, 0.2) * rng.choice([wave, rng.uniform(-1, 1, n)])
    change = rng.choice([0 * t, t, np.exp(-4 * t), t > rng.uniform(0.1, 0.9)])
    ratio = 0.3 * (1 + rng.uniform(-0.4, 0.4) * change)
    means = [1 + flicker, ratio * (1 + rng.uniform(0.3, 1.8) * flicker)]
    return beam * means * rng.normal(1, 10 ** rng.uniform(-4, -2), (2, n))


@may_misfit
def test_no_estimate_lies_outside_the_ratios_of_the_rows(Estimator, rng):
    for _ in range(150):
        d, s = changing_record(rng)
        assert min(s / d) <= fit(Estimator(), d, s).ratio_ <= max(s / d)


def peaks_on_a_blank(rng, blank, noise):
    d, s = noisy(rng, 30 * gaussian(np.arange(1000) % 25, 12, 1), noise)
    return d, s + blank


def nth_changing_record(index):
    rng = np.random.default_rng(0)
    return [changing_record(rng) for _ in range(index + 1)][-1]


@may_misfit
def test_the_rows_range_binds_where_the_sums_are_too_uncertain_to_object(Estimator):
    d, s = nth_changing_record(668)  # bands give 0.3038, and no row is above 0.3004
    assert fit(Estimator(), d, s).ratio_ == pytest.approx(s.sum() / d.sum())


def test_a_contradiction_is_warned_of_even_if_no_check_can_name_it(Estimator):
    with pytest.warns(ModelWarning, match="Slow and fast changes"):
        assert fit(Estimator(), *nth_changing_record(157)).method_ == "sums"


@may_misfit
def test_many_records_at_once_answer_to_their_sums_too(rng):
    f = 3 + 2.5 * np.sin(0.5 * np.arange(600))
    d, s = rng.normal([[f], [f**1.2]], 0.5, (2, 20, 600))  # the ratio grows with f
    alone = [fit(RatioRegressor(), *each) for each in zip(d, s, strict=True)]
    assert {"sums", "neighbors"} <= {model.method_ for model in alone}
    assert_allclose(estimate_ratio(s, d), [model.ratio_ for model in alone], rtol=1e-9)


@may_misfit
def test_a_ratio_that_the_sums_reject_is_given_up(Estimator, rng):
    """The flicker's ratio is within the rows' range, and the source is not steady."""
    t, flicker = clock(400), rng.uniform(-0.7, 0.7, 400)
    ratio = 1 + 0.15 * np.sin(40 * t)
    d, s = rng.normal([1 + flicker, ratio + 1.15 * flicker], 0.002)
    model = fit(Estimator(), d, s)
    assert min(s / d) < 1.15 < max(s / d)
    assert model.ratio_ == pytest.approx(s.sum() / d.sum(), abs=2 * model.stderr_)
    assert model.misfit_


def test_a_steady_source_is_not_weighted_by_frequency(Estimator, rng):
    d, s = clean(swell(1000)) + 0.3 * ar1(rng, 0.8, (2, 1000))
    assert fit(Estimator(), d, s).ratio_ == pytest.approx(s.sum() / d.sum(), rel=1e-12)
    assert fit(Estimator(fit_intercept=True), d, s).method_ == "bands"
    assert fit(Estimator(), d - 7, s - 7 * RATIO).method_ == "bands"


@may_warn
@pytest.mark.parametrize("method", ["differences", "neighbors"])
def test_a_method_that_was_named_stands(rng, method):
    d, s = flickering_spot(rng, 72)
    assert fit(RatioRegressor(method=method), d, s).method_ == method
    assert fit(RatioRegressor(sigma2=0), d, s).ratio_ == pytest.approx(d @ s / (d @ d))


@pytest.mark.parametrize(
    "f",
    [np.full(1000, 0.6), 6 * gaussian(clock(1000), 0.5, 0.03), decay(1000)],
    ids=["faint", "peak", "decay"],
)
def test_sound_records_keep_the_papers_number(rng, f):
    fits = [fit(RatioRegressor(), *noisy(rng, f)) for _ in range(300)]
    # The test for correlated noise has false alarms, but they lead to bands.
    assert "sums" not in {model.method_ for model in fits}


def test_a_dead_stretch_comes_first(Estimator, rng):
    d, s = overwritten(1, 0.88, 1, 0)(rng, 1000)
    with pytest.warns(ModelWarning, match="dead stretch"):
        ratio = fit(Estimator(), d, s).ratio_
    assert abs(ratio - RATIO) < abs(s.sum() / d.sum() - RATIO) / 2


@may_misfit
def test_a_wrong_zero_under_peaks_comes_first(Estimator, rng):
    """It raises the ratio of sums by 0.05."""
    fits = [fit(Estimator(), *peaks_on_a_blank(rng, 0.15, 0.3)) for _ in range(10)]
    assert "sums" not in {model.method_ for model in fits}
    assert np.median([model.ratio_ for model in fits]) < RATIO + 0.005


@may_misfit
def test_a_zero_too_slightly_wrong_to_name_does_not_bring_in_the_sums(rng):
    fits = [
        fit(AdaptiveRatioRegressor(), *peaks_on_a_blank(rng, 0.25, 1))
        for _ in range(20)
    ]
    assert "sums" not in {model.method_ for model in fits}


@may_misfit
def test_the_sums_have_no_say_on_a_source_that_changes_sign(rng):
    fits = [fit(RatioRegressor(), *small_offset(rng, 3400)) for _ in range(100)]
    assert "sums" not in {model.method_ for model in fits}
