import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import (
    RatioRegressor,
    reduce_signals,
    weighted_mean,
)
from sklearn_ratio.datasets import make_ablation
from tests.chance import may_warn

WINDOWS = {"blank": (0, 9), "signal": (10, 60)}


def hopping(names):
    """Noise-free channels with the ratio 0.5, the second read 0.4 s after the first."""
    t = np.arange(100.0)
    return pd.DataFrame(np.c_[t, 200 - t, t + 0.4, 0.5 * (199.6 - t)], columns=names)


@may_warn
def test_the_blanks_error_is_part_of_the_reported_one(Estimator, rng):
    time = np.arange(420)
    f = np.where(time < 20, 0, 10.0)

    def trial():
        frame = pd.DataFrame(
            {"t": time, "d": rng.normal(f + 7), "s": rng.normal(2 * f - 3)}
        )
        model = reduce_signals(
            frame, "s", "d", blank=(0, 19), estimator=Estimator()
        ).estimator
        return (
            model.ratio_,
            model.stderr_,
            model.constancy_pvalue_,
            *model.confidence_interval(),
        )

    ratio, stderr, p_value, low, high = np.transpose([trial() for _ in range(150)])
    expected = np.sqrt(5 * (1 / 20 + 1 / 400)) / 10  # mostly the blank's
    assert_allclose([np.std(ratio), np.sqrt(np.mean(stderr**2))], expected, rtol=0.23)
    assert np.mean((low < 2) & (high > 2)) > 0.87
    assert np.mean(p_value < 0.05) < 0.13


@pytest.mark.parametrize(
    ("names", "arguments"),
    [
        (["time_206Pb", "206Pb", "time_207Pb", "207Pb"], {}),
        (["Time", "206Pb", "Time.1", "207Pb"], {}),
        (["Time1", "206Pb", "Time2", "207Pb"], {}),
        (["tA", "206Pb", "tB", "207Pb"], {}),
        (["Time", "206Pb", "Time_207Pb", "207Pb"], {"time": "Time"}),
        (["a", "206Pb", "b", "207Pb"], {"time": "a", "numerator_time": "b"}),
        (["Elapsed (s)", "206Pb", "other", "207Pb"], {"offset": 0.4}),
    ],
)
def test_a_numerators_own_times_are_used(names, arguments):
    reduction = reduce_signals(hopping(names), " 207pb", "206Pb", **arguments)
    assert reduction.estimator.ratio_ == pytest.approx(0.5, rel=1e-12)


def test_windows_on_dates_count_seconds_from_the_start():
    frame = make_ablation(random_state=0)
    frame["Time"] = np.arange(600) / 10
    expected = reduce_signals(frame, "Pb207", "Pb206", **WINDOWS).estimator.ratio_
    frame["Time"] = pd.date_range("2024-12-31 23:59:30", periods=600, freq="100ms")
    assert (
        reduce_signals(frame, "Pb207", "Pb206", **WINDOWS).estimator.ratio_ == expected
    )


def test_unsorted_rows_are_sorted_with_a_warning():
    frame = make_ablation(random_state=0)
    expected = reduce_signals(frame, "Pb207", "Pb206", **WINDOWS).estimator.ratio_
    with pytest.warns(UserWarning, match="runs backward"):
        found = reduce_signals(
            frame.sample(frac=1, random_state=0), "Pb207", "Pb206", **WINDOWS
        )
    assert found.estimator.ratio_ == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"numerator": "Pb2O7"},
            "nearest is 'Pb207'; the columns are Time, Pb206, Pb207",
        ),
        ({"blank": (0, 20), "signal": (10, 60)}, "overlap"),
        ({"signal": (100, 200)}, "holds 0 row.*from 0.1 to 60"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    arguments = {"numerator": "Pb207", "denominator": "Pb206"} | arguments
    with pytest.raises(ValueError, match=message):
        reduce_signals(make_ablation(random_state=0), **arguments)


def test_a_table_without_times_is_taken_in_row_order(base):
    frame = pd.DataFrame({"d": base[0][:, 0], "s": base[1], "Dwell time": 0.1})
    found = reduce_signals(frame, "s", "d", estimator=RatioRegressor())
    assert found.estimator.ratio_ == RatioRegressor().fit(*base).ratio_
    with pytest.raises(ValueError, match="need a time column"):
        reduce_signals(frame, "s", "d", signal=(0, 9))


@may_warn
def test_the_error_of_a_short_blank_is_not_taken_for_a_beam(Estimator, rng):
    def passes_the_guard():
        d, s = rng.normal(50, 5, (2, 400))
        frame = pd.DataFrame({"t": range(400), "d": d, "s": s})
        found = reduce_signals(frame, "s", "d", blank=(0, 20), estimator=Estimator())
        return found.estimator.denominator_ok_

    assert sum(passes_the_guard() for _ in range(20)) <= 3


def test_channels_that_take_turns_on_one_clock_are_aligned():
    t = np.arange(100.0)
    d, s = np.where([t % 2 == 0, t % 2 == 1], [200 - t, 100 - t / 2], np.nan)
    reduction = reduce_signals(pd.DataFrame({"Time": t, "d": d, "s": s}), "s", "d")
    assert (reduction.estimator.ratio_, reduction.n_skipped) == (pytest.approx(0.5), 0)


def test_a_temperature_is_not_taken_for_the_time(rng):
    frame = make_ablation(random_state=0).rename(columns={"Time": "t (s)"})
    frame.insert(0, "T (C)", rng.normal(20, 0.1, len(frame)))
    assert reduce_signals(frame, "Pb207", "Pb206", **WINDOWS).X.index.name == "t (s)"


def test_the_weighted_mean_by_hand():
    result = weighted_mean([1, 6], [1, 2])
    assert_allclose(
        [result.mean, result.mswd, result.stderr], [2, 5, np.sqrt(5 / 1.25)]
    )
    with pytest.raises(ValueError, match="above 0"):
        weighted_mean([1, 6], [1, 0])


def test_a_column_is_not_taken_for_another_whose_name_prints_alike():
    x = np.arange(1.0, 41) ** 1.5
    frame = pd.DataFrame({"1": 2 * x, 1: 3 * x, "x": x})
    ratios = [reduce_signals(frame, name, "x").estimator.ratio_ for name in ("1", 1)]
    assert ratios == pytest.approx([2, 3], rel=1e-12)


def test_a_name_matches_however_its_accents_are_encoded():
    x = np.arange(1.0, 41) ** 1.5
    frame = pd.DataFrame({"caf\u00e9": 2 * x, "x": x})
    assert reduce_signals(frame, "cafe\u0301", "x").y.name == "caf\u00e9"
