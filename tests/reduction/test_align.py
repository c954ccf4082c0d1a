import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import offsets
from sklearn_ratio import RatioRegressor, align
from tests.chance import may_misfit


def series(times, function=lambda t: 3 * t + 1):
    times = np.asarray(times, dtype=float)
    return pd.Series(function(times), times)


@may_misfit
def test_a_half_row_offset_on_a_decaying_beam(rng):
    results = np.array([offsets.trial(rng) for _ in range(150)])
    oracle, ignored, _, disjoint, linear, *_ = np.std(results[..., 0], axis=0) + np.abs(
        np.mean(results[..., 0], axis=0) - offsets.RATIO
    )
    assert linear < 1.15 * oracle
    assert linear < disjoint < ignored / 3
    _, low, high = results[:, 4].T
    assert np.mean((low < offsets.RATIO) & (high > offsets.RATIO)) > 0.86  # 4.5 errors


@pytest.mark.parametrize(
    ("method", "function"),
    [("linear", lambda t: 3 * t + 1), ("cubic", lambda t: t**3 - t)],
)
def test_polynomials_come_through_irregular_unsorted_times(method, function, rng):
    reference = series(rng.uniform(0, 10, 70))
    times = rng.permutation(np.linspace(1, 9, 30) + rng.uniform(0, 0.1, 30))
    X, y = align(reference, series(times, function), method=method)
    inside = reference.sort_index().loc[times.min() : times.max()]
    assert_array_equal(X.iloc[:, 0], inside)
    assert_allclose(y, function(inside.index))


def test_nearest_takes_one_side_throughout_a_midway_offset():
    times = 0.1 * np.arange(50)
    _, y = align(
        series(times), pd.Series(np.arange(50), times + 0.05), method="nearest"
    )
    assert_array_equal(y, np.arange(1, 50))


@pytest.mark.parametrize(("offset", "n_rows"), [(0, 20), (0.5, 10)])
def test_disjoint_uses_no_reading_twice(offset, n_rows):
    readings = pd.DataFrame(np.eye(20), np.arange(20) + offset)
    _, shares = align(series(range(20)), readings, method="disjoint")
    assert len(shares) == n_rows
    assert (shares > 0).sum().max() == 1


def test_a_dropped_reading_is_bridged_and_a_long_gap_is_not():
    signal = series(np.arange(60) + 0.5).drop(np.arange(30, 45) + 0.5)
    signal[10.5] = np.nan
    X, y = align(series(range(60)), signal)
    assert list(X.index) == [*range(1, 30), *range(46, 60)]
    assert_allclose(y, 3 * X.index + 1)


def test_datetimes_of_other_units_and_zones_and_several_columns():
    times = pd.date_range("2024-01-01", periods=5, freq="s", tz="UTC", unit="s")
    later = (times.as_unit("ns") + pd.Timedelta("250ms")).tz_convert("Asia/Tokyo")
    signals = pd.DataFrame({"a": np.arange(5), "b": -np.arange(5)}, later)
    X, y = align(pd.Series(1.0, times, name="d"), signals)
    assert list(X.columns) == ["d"]
    assert X.index.equals(times[1:])
    assert_allclose(y, np.outer(np.arange(4) + 0.75, [1, -1]))


@may_misfit
def test_errors_hold_for_a_signal_read_at_a_fifth_of_the_rate(rng):
    def z_score():
        reference = series(range(2000), lambda t: rng.normal(5, 0.01, len(t)))
        signal = series(range(0, 2000, 5), lambda t: rng.normal(10, 1, len(t)))
        model = RatioRegressor().fit(*align(reference, signal))
        return (model.ratio_ - 2) / model.stderr_

    # Rows taken as independent would put a third of the draws beyond 1.96.
    assert np.mean(np.abs([z_score() for _ in range(150)]) < 1.96) > 0.82


@pytest.mark.parametrize(
    ("signal", "error", "message"),
    [
        (
            series(range(20, 30)),
            ValueError,
            r"do not overlap.*0.0 to 9.0.*20.0 to 29.0",
        ),
        (series([]), ValueError, "do not overlap"),
        (
            pd.Series([1, 2, 3], [0, 0, 5]),
            ValueError,
            "different readings at the same time",
        ),
        (pd.Series(1, pd.date_range("2020", periods=3)), ValueError, "same kind"),
        (pd.Series([1, np.inf], [0, 5]), ValueError, "infinity"),
        (np.ones(10), TypeError, "indexed by time"),
    ],
)
def test_bad_records_are_named(signal, error, message):
    with pytest.raises(error, match=message):
        align(series(range(10)), signal)


@pytest.mark.parametrize(("stamp", "ends"), [("29min30s", 1), ("30min", 0.5)])
def test_mean_averages_the_interval_around_each_reference_time(stamp, ends, rng):
    minutes = pd.date_range("2024", periods=6 * 60, freq="min")
    signal = pd.Series(rng.normal(1e9, 1, len(minutes)), minutes)
    hours = minutes[::60].delete(2) + pd.Timedelta(stamp)  # a gap widens no row
    X, y = align(pd.Series(1.0, hours), signal, method="mean")
    assert X.index.equals(hours)
    weights = np.r_[ends, np.ones(59), 1 - ends]
    expected = [np.average(signal[i : i + 61], weights=weights) for i in (0, 60, 180)]
    assert_allclose(y[:3] - 1e9, np.array(expected) - 1e9, atol=1e-5)


def test_mean_leaves_out_rows_that_the_signal_covers_in_part():
    signal = series(np.r_[3:42, 48:100])
    X, y = align(series(range(5, 100, 10)), signal, method="mean")
    assert list(X.index) == [15, 25, 35, 55, 65, 75, 85, 95]
    assert_allclose(y.iloc[:-1], X.iloc[:-1, 0])


@pytest.mark.parametrize("offset", [0, 0.3])
def test_mean_is_linear_for_channels_of_one_rate(offset):
    pair = series(range(20)), series(np.arange(20) + offset, np.sin)
    pd.testing.assert_series_equal(align(*pair, method="mean")[1], align(*pair)[1])
