"""A ratio that changes, against planted truths and a regression written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.profile import SHAPES, T, autoregressive, counts, draw, white
from sklearn_ratio import ModelWarning, ratio_profile
from sklearn_ratio._core.kernel import LocalFit, Windows
from sklearn_ratio._core.memory import long_run_factor

LINE, BEAM = 2 - 0.8 * T, 3 + np.sin(9 * T)
SEASONS = SHAPES["Seasons"]


def judged(truth, records, **options):
    """Return the RMSE and the coverage over some (denominator, numerator) pairs."""
    profiles = [ratio_profile(s, d, **options).to_numpy().T for d, s in records]
    ratio, _, low, high = np.swapaxes(profiles, 0, 1)
    assert np.isfinite(high - low).mean() > 0.99
    return np.sqrt(np.mean((ratio - truth) ** 2)), np.mean(
        (low < truth) & (truth < high)
    )


def test_the_windows_are_weighted_regressions(rng):
    times = np.sort(np.r_[rng.uniform(0, 40, 150), rng.uniform(1e4, 1e4 + 20, 80)])
    u, d, s, noise = rng.uniform(1, 2, (4, 230))
    local, cell = LocalFit(Windows(times, 16), u, d, 2), np.floor(times)
    found, variance = local.fit(s), local.variance(noise)
    leverage = LocalFit(local.windows, u, u, 2).leverage()
    for i in range(0, 230, 7):
        kernel = np.maximum(1 - ((cell - cell[i]) / 16) ** 2, 0)
        powers = np.vander(times - times[i], 3, increasing=True).T
        weighted = powers * kernel * u
        effect = np.linalg.solve(weighted * d @ powers.T, weighted)[0]
        assert_allclose(
            [found[i], variance[i]], [effect @ s, effect**2 @ noise], rtol=1e-4
        )
        own = np.linalg.solve(weighted * u @ powers.T, weighted)[0, i] * u[i]
        assert_allclose(leverage[i], own, rtol=1e-4)


def test_mallows_cp_is_that_of_the_rows(rng):
    u, s = rng.uniform(1, 2, (2, 300))
    local = LocalFit(Windows(np.sort(rng.uniform(0, 99, 300)), 20, 4), u, u, 2)
    expected = np.sum((s - local.fit(s) * u) ** 2 - s**2 + 2.8 * 0.5 * local.leverage())
    assert_allclose(local.mallows_cp(s, np.full(300, 0.5)), expected)


@pytest.mark.parametrize("memory", [0, 0.3, 0.6, 0.8])
def test_the_long_run_variance_is_that_of_the_autoregression(memory, rng):
    noise = lfilter([1], [1, -memory], rng.normal(size=50_000))
    trend = 5 * np.sin(np.arange(50_000) / 3000) + 50 * (np.arange(50_000) > 20_000)
    lag, factor = long_run_factor(noise + trend)
    found = factor * np.mean(np.diff(noise, 2) ** 2) / 6
    assert_allclose(found, 1 / (1 - memory) ** 2, rtol=0.1)
    assert memory**lag < 0.1


@pytest.mark.parametrize("width", [None, 0.1, 1e9])
def test_a_parabola_without_noise_is_met_at_any_times(width, rng):
    t = np.r_[rng.uniform(0, 0.3, 300), rng.uniform(0.6, 1, 300)]
    f, truth = 3 + np.sin(9 * t), 2 - t + 0.5 * t**2
    profile = ratio_profile(truth * f, f, time=t, width=width)
    assert_array_equal(profile.index, t)
    assert_allclose(profile[["ratio", "low", "high"]].T, [truth] * 3, rtol=1e-4)


def test_the_error_is_that_of_a_local_parabola(rng):
    """In mid-record its variance is 5/4 σ² / (f² width), by Fan and Gijbels's table."""
    d, s = rng.normal([[3], [6]], 0.3, (2, 50_000))
    profile = ratio_profile(s, d, width=100).iloc[100:-100]
    variance = 1.25 * 0.45 / (9 * 100)
    assert_allclose(profile["ratio"].var(), variance, rtol=0.1)
    # The error adds the distance to the fit of half the width, whose variance is 9/10
    # of that again.
    assert_allclose(np.mean(profile["stderr"] ** 2), 1.9 * variance, rtol=0.1)


# What a local line with a cross-validated width reaches.
@pytest.mark.parametrize(
    ("name", "rival"),
    list(zip(SHAPES, [0.032, 0.020, 0.057, 0.040, 0.028], strict=True)),
)
def test_it_beats_a_local_line_and_its_band_holds(name, rival, rng):
    shape = SHAPES[name]
    error, covered = judged(shape[0], [draw(shape, white, rng) for _ in range(30)])
    assert error < rival
    assert covered > 0.88


@pytest.mark.parametrize("noise", [counts, autoregressive])
def test_the_band_holds_under_other_noise(noise, rng):
    error, covered = judged(SEASONS[0], [draw(SEASONS, noise, rng) for _ in range(10)])
    assert error < 0.1
    assert 0.9 < covered < 0.99


def test_memory_is_not_taken_for_a_change_and_does_not_attenuate(rng):
    d, s = draw((2, np.full(20_000, 1.0), 1), autoregressive, rng)
    assert ratio_profile(s, d).attrs["width"] > 5000
    f = np.sin(np.arange(40_000) / 40)
    d, s = draw((2, f, 0.7), autoregressive, rng)
    assert_allclose(ratio_profile(s, d)["ratio"].mean(), 2, rtol=0.025)


def test_counts_are_weighted_as_in_the_ratio_of_sums(rng):
    f = np.where(np.arange(2000) % 200 < 10, 2000.0, 100)
    records = [rng.poisson([f, 2 * f]) for _ in range(20)]
    error, _ = judged(2, records, width=1e6)
    assert error < 1.2 * np.sqrt(3 * 6 / f.sum())  # for three parameters


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_where_the_source_is_off_the_band_is_unbounded(fit_intercept, rng):
    is_on = (T < 0.35) | (T > 0.65)
    d, s = draw((LINE, is_on * (4 + 3 * np.sin(120 * T)), 0.3), white, rng)
    profile = ratio_profile(s, d, fit_intercept=fit_intercept)
    assert np.isfinite(profile[is_on]).mean(axis=None) > 0.99
    off = profile[abs(T - 0.5) < 0.13]
    assert_array_equal(
        off[["stderr", "low", "high"]].drop_duplicates(), [[np.inf, -np.inf, np.inf]]
    )


def test_noise_alone_or_a_signal_of_zeros_gives_no_band(rng):
    for _ in range(20):
        assert np.isinf(ratio_profile(*rng.normal(size=(2, 500)))["low"]).all()
    assert np.isinf(ratio_profile(0 * T, BEAM)["low"]).all()
    assert np.isinf(ratio_profile(*draw(SEASONS, white, rng), width=1)["low"]).all()


def test_a_rough_source_is_its_own_instrument_within_frischs_bounds(rng):
    records = [draw((LINE, rng.normal(0, 3, 2000), 0.4), white, rng) for _ in range(5)]
    error, covered = judged(LINE, records)
    assert error < 0.05
    assert covered > 0.95


def test_a_ratio_may_pass_through_zero(rng):
    shape = 1 - 2 * T, BEAM, 0.5
    error, covered = judged(shape[0], [draw(shape, white, rng) for _ in range(20)])
    assert error < 0.01
    assert covered > 0.88


def test_a_jump_of_a_zero_spoils_only_the_rows_near_it(rng):
    for _ in range(5):
        d, s = draw((LINE, 10 + 3 * np.sin(200 * T), 0.2), white, rng)
        profile = ratio_profile(s + 10 * (T > 0.3), d, fit_intercept=True)
        far = profile.assign(truth=LINE)[abs(T - 0.3) > 0.05]
        assert far.eval("abs(ratio - truth)").median() < 0.02
        assert far.eval("low < truth < high").mean() > 0.88


@pytest.mark.parametrize("zero", [5, 8 * np.sin(7 * T)])
def test_zeros_may_drift_without_moving_the_ratio(zero, rng):
    f = 10 + 3 * np.sin(200 * T)
    records = [
        draw((LINE, f, 0.2), white, rng) + np.array([-3 + 0 * T, zero + 0 * T])
        for _ in range(5)
    ]
    error, covered = judged(LINE, records, fit_intercept=True)
    assert error < 0.02
    assert covered > 0.88


def test_with_unknown_zeros_a_slow_source_tells_only_what_it_can(rng):
    def profile(f, truth):
        d, s = draw((truth, f, 0.3), white, rng)
        return ratio_profile(3 + s, d, fit_intercept=True).assign(truth=truth)

    # Under a decay, a ratio that rises looks just like a lower one with another zero.
    assert np.isinf(profile(50 * np.exp(-3 * T), 2 + 0.2 * T)["low"]).all()
    hump = profile(50 * np.exp(-(((T - 0.5) / 0.2) ** 2)), 2 + 0.2 * T)
    assert hump.eval("low < truth < high").mean() > 0.95
    for _ in range(3):
        waves = profile(150 + 30 * np.sin(19 * T), 2 + 0.3 * np.sin(6 * T))
        assert waves.eval("low < truth < high").mean() > 0.9


@pytest.mark.parametrize("noise", [0.25, 0.6])
def test_with_unknown_zeros_a_slow_wave_is_on_at_its_turns_too(noise, rng):
    records = [draw((2, BEAM, noise), white, rng) for _ in range(10)]
    found = pd.concat(ratio_profile(s, d, fit_intercept=True) for d, s in records)
    assert np.isfinite(found["low"]).mean() > 0.75
    assert np.nanmedian(abs(found["ratio"] - 2)) < 0.1 * noise


def test_a_step_of_the_gain_does_not_make_the_zeros_absorb_the_source(rng):
    shape = 0.8 + 0.2 * (T > 0.5), 40 + 6 * np.sin(60 * T), 0.3
    for d, s in (draw(shape, white, rng) for _ in range(3)):
        profile = ratio_profile(s, d, fit_intercept=True)
        assert np.isfinite(profile["low"]).mean() > 0.95
        assert np.median(abs(profile["ratio"] - shape[0])) < 0.05


def test_a_window_that_is_weak_at_half_its_width_keeps_a_usable_error(rng):
    records = [draw((2, 3 * np.sin(120 * T), 0.7), white, rng) for _ in range(5)]
    stderr = np.hstack([ratio_profile(s, d, width=24)["stderr"] for d, s in records])
    assert np.quantile(stderr, 0.99) < 5 * np.median(stderr)


def test_many_rows_may_share_each_time(rng):
    t = np.repeat(np.arange(20), 100)
    truth = 2 + 0.3 * np.sin(t)
    error, covered = judged(
        truth, [draw((truth, 5 + 0 * t, 0.5), white, rng) for _ in range(5)], time=t
    )
    assert error < 0.03
    assert covered > 0.88


def test_a_shuffled_table_is_put_back_in_order(rng):
    table = pd.DataFrame(draw(SEASONS, white, rng).T, columns=["d", "s"])
    shuffled = table.sample(frac=1, random_state=0)
    expected = ratio_profile(table["s"], table["d"]).loc[shuffled.index]
    pd.testing.assert_frame_equal(ratio_profile(shuffled["s"], shuffled["d"]), expected)


def test_a_faint_source_gets_fiellers_lopsided_band(rng):
    d, s = draw((2, 1 + 0 * T, [[1], [0.01]]), white, rng)
    ratio, _, low, high = ratio_profile(s, d, width=100).iloc[100:-100].to_numpy().T
    # All the noise is the denominator's, so the band is even about 1 / ratio.
    assert np.median((high - ratio) / (ratio - low)) > 1.3
    assert_allclose(
        np.median((1 / low - 1 / ratio) / (1 / ratio - 1 / high)), 1, atol=0.1
    )


def test_a_few_rows_count_the_noise_that_the_fit_takes(rng):
    records = [draw((2, np.full(5, 10.0), 0.1), white, rng) for _ in range(150)]
    squares = [ratio_profile(s, d)["stderr"][2] ** 2 for d, s in records]
    # The middle of five has a leverage of 17/35. The residuals' bends keep most noise,
    # but that is not taken for granted: 2 spare rows of 5 raise the variance 2.5 times.
    assert np.mean(squares) > 2.5 * 17 / 35 * 0.05 / 100


def test_a_wave_without_noise_is_a_change_and_no_memory():
    assert long_run_factor(np.sin(np.arange(2000) / 200)) == (1, 1)


def test_a_rough_source_is_followed_as_closely_as_a_smooth_one(rng):
    """Its flicker times the ratio's change passes for noise, until the second round."""
    f = 3 * (1 + 0.3 * rng.normal(size=2000))
    d, s = draw((SEASONS[0], f, 0.001), white, rng)
    assert judged(SEASONS[0], [(d, s)])[0] < 3e-4


def test_a_long_gap_parts_the_record(rng):
    t = np.r_[T[:1000], 1e5 + T[1000:]]
    truth = np.where(t < 1, 2, 3)
    error, covered = judged(
        truth, [draw((truth, BEAM, 0.5), white, rng) for _ in range(5)], time=t
    )
    assert error < 0.04
    assert covered > 0.88


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_units_zeros_and_the_order_of_the_rows_change_nothing(fit_intercept, rng):
    d, s = draw(SEASONS, white, rng)
    expected = ratio_profile(s, d, fit_intercept=fit_intercept).to_numpy()
    rows, zero = rng.permutation(2000), 100 * fit_intercept
    found = ratio_profile(
        -1e60 * (s[rows] + zero),
        1e-9 * (d[rows] - zero),
        time=7 + rows / 8,
        fit_intercept=fit_intercept,
    )
    mirrored = found[["ratio", "stderr", "high", "low"]] * [-1, 1, -1, -1] / 1e69
    assert_allclose(mirrored, expected[rows], rtol=1e-5)


def test_dates_and_an_index_are_times(rng):
    d, s = draw(SEASONS, white, rng)
    expected = ratio_profile(s, d, width=120)
    dates = pd.date_range("2025-03-29", periods=2000, freq="min", tz="Europe/Berlin")
    for width in ("2h", 7200, pd.Timedelta(hours=2)):
        found = ratio_profile(s, d, time=dates, width=width)
        assert_allclose(found, expected)
        assert found.attrs["width"] == 7200
    s, d = pd.Series(s, dates), pd.Series(d, dates)
    pd.testing.assert_frame_equal(ratio_profile(s, d, time="index", width="2h"), found)
    assert ratio_profile(s, d).index.equals(dates)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"denominator": BEAM[1:]}, "same length"),
        ({"denominator": np.c_[BEAM, BEAM]}, "one column of each"),
        ({"numerator": np.r_[np.nan, BEAM[1:]]}, "numerator contains NaN"),
        ({"numerator": [1, 2], "denominator": [1, 2]}, "at least 4 rows"),
        ({"time": T[1:]}, "one time for each of the 2000 rows"),
        ({"time": "index"}, "readings that have a pandas index"),
        ({"time": 0 * T}, "same time"),
        ({"time": ["a"] * 2000}, "not times"),
        ({"width": 0}, "width=0 is not allowed"),
        ({"width": "6h"}, "width='6h' is not allowed"),
        ({"width": "6", "time": pd.to_timedelta(T, "D")}, "a duration such as '6h'"),
        ({"confidence_level": 95}, "confidence_level=95"),
    ],
)
def test_bad_arguments_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        ratio_profile(**{"numerator": 2 * BEAM, "denominator": BEAM} | given)


def test_the_warning_of_a_drift_points_to_the_profile(Estimator, rng):
    d, s = draw((LINE, 3 + np.sin(70 * T), 0.1), white, rng)
    with pytest.warns(ModelWarning, match="drifts.*ratio_profile"):
        Estimator().fit(np.c_[d], s)
