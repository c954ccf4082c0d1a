"""`estimate_offset(drift=...)` against planted clocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.clocks import GAIN, Logs, gain_interval, plumes, rough
from benchmarks.offsets import CASES, UNKNOWABLE
from sklearn_ratio import OffsetEstimate, estimate_offset
from tests.chance import may_misfit


@pytest.mark.parametrize(
    "logs",
    [
        Logs(),
        Logs(drift=-0.01, step=3),
        Logs(step=0.2, offset=-400.0, n_rows=2000, source=plumes),
        Logs(rough, 0.015, n_rows=9000),  # smeared even within a sixteenth of it
    ],
)
def test_a_planted_drift_is_found(logs, rng):
    found = estimate_offset(*logs.draw(rng), drift="auto")
    assert (
        abs(found.drift - logs.drift) < 4 * found.drift_stderr < abs(logs.drift) * 0.7
    )
    assert abs(found.offset - logs.offset) < 4 * found.stderr < 2


@may_misfit
def test_the_drift_narrows_the_gains_interval(rng):
    pair = Logs().draw(rng)
    low, high = gain_interval(*pair, estimate_offset(*pair, drift=True))
    assert abs((low + high) / 2 - GAIN) < high - low < 0.008
    assert np.ptp(gain_interval(*pair, estimate_offset(*pair))) > 2 * (high - low)


def test_a_lag_that_sways_is_no_drift(rng):
    logs = Logs(drift=0, sway=0.5, std=0.1, n_rows=2000)
    found = [estimate_offset(*logs.draw(rng), drift="auto") for _ in range(8)]
    steady = [each for each in found if each.drift == each.drift_stderr == 0]
    assert len(steady) >= 7


def test_where_the_data_cannot_tell_a_drift(rng):
    pair = CASES["one short pulse, counts"].draw(rng)
    expected = replace(estimate_offset(*pair), drift_stderr=np.inf)
    assert estimate_offset(*pair, drift=True) == expected
    unknown = estimate_offset(*UNKNOWABLE["noise"].draw(rng), drift=True)
    assert unknown == OffsetEstimate(0, np.inf, 0, np.inf)
    with pytest.raises(ValueError, match="drift='yes'"):
        estimate_offset(*pair, drift="yes")


@pytest.mark.parametrize(
    "as_index",
    [
        lambda t: pd.Index(t + 1_700_000_000),
        lambda t: pd.Index(t.astype("uint32")),
        lambda t: pd.to_timedelta(t, "s"),
        lambda t: pd.to_datetime(t, unit="s").as_unit("s"),
        lambda t: pd.to_datetime(t, unit="s", utc=True).tz_convert("Etc/GMT-2"),
    ],
)
def test_apply_gives_the_true_times(as_index, rng):
    logs = Logs(std=0, n_rows=600)
    monitor, sensor = logs.draw(rng)
    sensor, stated = sensor.iloc[100:], np.arange(100.0, 600)
    monitor.index, sensor.index = as_index(np.arange(600.0)), as_index(stated)
    found = estimate_offset(monitor, sensor, drift=True)
    assert found.origin == sensor.index[0]
    # A later part of the log moves by the same line.
    shifts = found.apply(sensor[::-1].iloc[:50]).index - sensor.index[::-1][:50]
    seconds = shifts.total_seconds() if shifts.dtype.kind == "m" else shifts
    assert_allclose(seconds, logs.offset + logs.drift * stated[::-1][:50], atol=0.03)


def test_apply_moves_each_signal_by_its_own_line():
    table = pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]}, [10.0, 20])
    found = OffsetEstimate(np.array([1, 2]), 0, np.array([0, 0.1]), 0, origin=10)
    moved = found.apply(table)
    assert moved["a"].dropna().to_dict() == {11: 1, 21: 2}
    assert moved["b"].dropna().to_dict() == {12: 3, 23: 4}
    with pytest.raises(ValueError, match="2 offsets"):
        found.apply(table["a"])
