"""One table with both channels, and times as loggers write them. The gain is 0.8."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.clocks import GAIN, Logs
from sklearn_ratio import AdaptiveRatioRegressor, reduce_signals
from sklearn_ratio._reduction.time.clocks import distinct_times
from sklearn_ratio._time.clocks import repeated_hours
from sklearn_ratio.io import read_signals
from tests.chance import is_within_errors

START = pd.Timestamp("2025-10-26 01:00")


def logged(rng, drift=0.0):
    """Return 900 rows that are 30 s apart, with a sensor that answers 45 s late."""
    monitor, sensor = Logs(drift=drift, offset=-1.5, n_rows=900).draw(rng)
    times = START + pd.to_timedelta(30 * monitor.index, "s")
    return pd.DataFrame(
        {"time": times, "monitor": monitor, "sensor": sensor}
    ).reset_index(drop=True)


def reduced(frame, robust=False):
    model = AdaptiveRatioRegressor(fit_intercept=True, robust=robust)
    found = reduce_signals(frame, "sensor", "monitor", estimator=model, offset="auto")
    fit = found.estimator
    assert is_within_errors(fit.ratio_ - GAIN, fit.stderr_, fit.dof_)
    assert fit.stderr_ < 0.007
    assert abs(found.offset + 45) < 4 * found.offset_stderr < 20
    return found


def test_a_drift_is_followed_only_where_there_is_one(rng):
    found = reduced(logged(rng, drift=0.004))
    assert abs(found.clock_drift - 0.004) < 4 * found.clock_drift_stderr < 0.001
    assert " ppm" in repr(found)
    assert reduced(logged(rng)).clock_drift == 0


def test_fill_values_and_a_lag(rng):
    frame = logged(rng)
    frame.loc[5::20, "sensor"] = -9999
    assert reduced(frame, robust=True).n_skipped == 45


@pytest.mark.parametrize("names", ["Date,Time", "Date (UTC),Time (UTC)", "Jour,Heure"])
def test_a_date_and_a_time(rng, tmp_path, names):
    frame = logged(rng)
    frame["time"] += pd.to_timedelta(frame.index // 300 * 21.5, "h")  # three mornings
    day, time = names.split(",")
    frame[day], frame[time] = frame["time"].dt.date, frame.pop("time").dt.time
    frame.to_csv(tmp_path / "log.csv", index=False)
    found = reduced(read_signals(tmp_path / "log.csv"))
    assert found.start == START
    assert 2 * 86_400 < found.X.index[-1] < 2 * 86_400 + 9000


@pytest.mark.parametrize(
    "written",
    [
        lambda t: t.dt.floor("min"),
        lambda t: t - pd.to_timedelta(1 * (t.dt.hour >= 3), "h"),
        lambda t: t.dt.floor("min") - pd.to_timedelta(1 * (t.dt.hour >= 3), "h"),
    ],
)
def test_times_that_repeat_are_read_in_order(rng, written):
    frame = logged(rng)[1:]  # from the middle of a minute
    found, expected = reduced(frame.assign(time=written(frame["time"]))), reduced(frame)
    assert found.estimator.ratio_ == pytest.approx(expected.estimator.ratio_, 1e-9)


def test_a_clock_that_is_reset_or_stuck_is_refused_by_its_row(rng):
    frame = logged(rng)
    for lost in (17, 0.5 * (frame.index[500:] - 499).to_numpy().clip(max=20)):
        wrong = frame.copy()
        wrong.loc[500:, "time"] -= pd.to_timedelta(lost, "min")
        with pytest.raises(ValueError, match=r"Row 501 .*'time' is 2025-10-26 0[45]:"):
            reduced(wrong)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("hours", "added"),
    [
        ([0, 1, 2, 2, 3], [0, 0, 0, 1, 1]),
        ([10, 11, 12, 12, 13], [0] * 5),  # by day, a slip
        ([1, 1.25, 1.5, 1.75, 1, 1.25], [0] * 6),  # a second record
        ([0, 0.5, 1, 1.5, 1, 1.5, 2, 1.5, 2], [0] * 9),  # twice in a night
    ],
)
def test_which_steps_back_are_the_end_of_summer(hours, added, way):
    found = repeated_hours(3600.0 * np.array(hours[::way]), max_gap=4)
    assert found.tolist() == [3600 * each for each in added[::way]]


def test_rows_are_spaced_within_their_stamp():
    def spaced(times, values):
        return distinct_times(pd.DataFrame({"t": times}), "t", times, values)

    true = np.r_[40:200:10, 620:760:10].astype(float)
    values = np.arange(len(true), dtype=float)[np.newaxis]
    assert_allclose(spaced(true // 60 * 60, values), true)
    copies = np.repeat(true, 2)
    assert_allclose(spaced(copies, copies[np.newaxis]), copies)
