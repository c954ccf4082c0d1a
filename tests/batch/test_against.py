"""Sensors against a monitor that has its own file and clock. Every gain is 0.8."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.clocks import GAIN, smooth
from sklearn_ratio import reduce_batch
from sklearn_ratio._batch.spots import load
from sklearn_ratio.cli import main
from tests.chance import is_within_errors

START = pd.Timestamp("2025-06-14 08:00")
ISO, CLOCK = "%Y-%m-%d %H:%M:%S", "%H:%M:%S"


@pytest.fixture
def log(rng):
    """Return a maker of logs of one source, which changes over about 100 s."""
    source = smooth(rng, 30_000)

    def log(seconds, gain=1.0, late=0.0, std=0.3, start=START):
        values = 40 + source((seconds + late) / 10)
        values = rng.normal(gain * values + 2 * (gain != 1), std)
        return pd.DataFrame(
            {"time": start + pd.to_timedelta(seconds, "s"), "pm": values}
        )

    return log


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(name, frame):
        frame.to_csv(name, index=False)
        return name

    return save


def every(step, start=0, stop=6000):
    return np.arange(start, stop, float(step))


def against(sensor, monitor, ratio="pm/pm", **options):
    sources = {"sensor": sensor} if isinstance(sensor, pd.DataFrame) else sensor
    return reduce_batch(
        sources, ratio, against=monitor, intercept=True, quiet=True, **options
    )


def check(batch, most_error=0.013, gain=GAIN):
    """Return the one record, whose gain must be right."""
    (record,) = batch.records
    assert is_within_errors(record["ratio"] - gain, record["stderr"], record["dof"])
    assert record["stderr"] < most_error
    return record


def texts(batch, kind):
    return " ".join(m.text for m in batch.messages if m.kind == kind)


def test_the_command_finds_each_sensors_gain_and_clock(log, save, capsys):
    save("monitor.csv", log(every(10)).rename(columns={"time": "Timestamp"}))
    save("sensor1.csv", log(every(30, 4), GAIN, late=-95))
    drifting = every(10, 500, 7000)
    save("sensor2.csv", log(drifting, 1.3, late=15 + 0.004 * (drifting - 500)))
    flags = "--against monitor.csv --ratio pm/pm --intercept --offset auto"
    assert main([".", *flags.split(), "--format", "json"]) == 0
    one, two = json.loads(capsys.readouterr().out)
    assert (one["file"], one["against"]) == ("sensor1.csv", "monitor.csv")
    for record, truth in ((one, (GAIN, -95, 0)), (two, (1.3, 15, 0.004))):
        for name, value in zip(("ratio", "offset", "clock_drift"), truth, strict=True):
            error = record[f"{name}_stderr".removeprefix("ratio_")]
            assert abs(record[name] - value) <= 4 * error <= abs(value)
        assert record["sample_mean"] is record["weighted_mean"] is None
    assert main([".", *flags.split()]) == 0
    out = capsys.readouterr().out
    assert " ppm" in out
    assert "mean" not in out


@pytest.mark.parametrize("sensor_is_fast", [True, False])
def test_the_faster_channel_is_averaged(log, sensor_is_fast):
    gains = (GAIN, 1.0) if sensor_is_fast else (1.0, GAIN)
    fast, slow = (log(every(10, stop=60_000), gain, std=1) for gain in gains)
    slow = slow.groupby(slow.index // 60).mean()
    record = check(against(*((fast, slow) if sensor_is_fast else (slow, fast))), 0.012)
    assert record["n_rows"] == 100


def test_names_spans_and_gaps_may_differ(log):
    monitor = log(every(10)).drop(range(200, 300)).set_index("time")
    sensor = log(every(10, 1003, 9000), GAIN).iloc[::-1]
    monitor.columns, sensor.columns = ["PM (ug/m3)"], ["when", "raw/1"]
    batch = against(sensor, monitor, "raw/1/pm (ug/m3)", time="when")
    assert check(batch)["n_rows"] == 399
    assert not batch.messages
    assert batch.reductions[0].start == START


@pytest.mark.parametrize("offset", [None, "auto"])
def test_records_that_do_not_overlap(log, offset):
    sensor = log(every(10), GAIN, start=START + pd.Timedelta("1D"))
    batch = against(sensor, log(every(10)), offset=offset)
    assert not batch.records
    assert "2025-06-15 08:00:00 to 2025-06-15 09:39:50" in texts(batch, "error")
    assert "2025-06-14 08:00:00 to 2025-06-14 09:39:50" in texts(batch, "error")
    check(against(sensor, log(every(10)), offset=-86_400))


def written(frame, form, hours=0, name="time"):
    times = frame["time"] + pd.Timedelta(hours=hours)
    cells = form(times) if callable(form) else times.dt.strftime(form)
    return frame.assign(time=cells).rename(columns={"time": name})


def epoch(times):
    return (times - pd.Timestamp(0)).dt.total_seconds()


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize(
    ("one", "other", "assumed"),
    [
        ((f"{ISO}+02:00", 2), (f"{ISO}Z",), ""),
        ((f"{ISO}+02:00", 2), (ISO, -5, "Time, GMT-05:00"), ""),
        (
            (f"{ISO}+02:00",),
            (ISO,),
            "b.csv state no zone, and were taken to be in UTC+02",
        ),
        (
            (ISO, 0, "time_utc"),
            (ISO,),
            "b.csv state no zone, and were taken to be in UTC,",
        ),
        ((epoch,), (f"{ISO}+02:00", 2), "a.csv were taken for seconds since 1970"),
        ((lambda t: epoch(t) / 86_400 + 25_569,), (ISO,), "a spreadsheet's days"),
        ((CLOCK,), (ISO,), "a.csv were taken for 2025-06-14 08:"),
        ((CLOCK, 15.9), (CLOCK, 15.9), ""),  # only one starts before midnight
        ((epoch,), (epoch,), ""),
    ],
)
def test_ways_to_write_a_time(log, save, one, other, assumed, swap):
    files = [
        save("a.csv", written(log(every(10, 600, 3000), GAIN), *one)),
        save("b.csv", written(log(every(10, 0, 3000)), *other)),
    ]
    batch = against(*files[:: -1 if swap else 1])
    assert check(batch, 0.02, 1 / GAIN if swap else GAIN)["n_rows"] >= 239
    assert assumed in texts(batch, "warning")
    assert bool(assumed) == bool(batch.messages)


def test_a_zone_of_a_table_in_memory(log):
    sensor, monitor = log(every(10), GAIN), log(every(10))
    monitor["time"] = monitor["time"].dt.tz_localize("UTC")
    sensor["time"] = sensor["time"].dt.tz_localize("UTC").dt.tz_convert("Etc/GMT+7")
    check(against(sensor, monitor))


@pytest.mark.parametrize("first", [0, 7000])  # before the clocks go back, or after
def test_the_hour_that_repeats(log, first):
    def local(frame):
        is_winter = frame["time"] >= START + pd.Timedelta(seconds=5000)
        return frame.assign(time=frame["time"] - pd.to_timedelta(1 * is_winter, "h"))

    sensor, monitor = log(every(20, first, 14_000), GAIN), log(every(20, 0, 14_000))
    if first:  # so that none of its times is one of the two hours'
        sensor = sensor[sensor["time"] > START + pd.Timedelta(seconds=8700)]
    batch = against(local(sensor), local(monitor))
    assert check(batch)["n_rows"] == len(sensor)
    assert not batch.messages


def test_fill_values_are_not_smeared_by_a_robust_fit(log):
    sensor, monitor = log(every(10), GAIN, late=-21), log(every(10))
    sensor.loc[::13, "pm"], monitor.loc[100:150, "pm"] = -9999, -999
    record = check(against(sensor, monitor, offset="auto", robust=True))
    assert abs(record["offset"] + 21) < 4 * record["offset_stderr"] < 3
    assert (record["n_skipped"], record["check"]) == (47 + 51, [])


def test_several_sensors_in_one_table(log):
    units = [
        log(every(10), g).assign(unit=name) for name, g in (("a", 0.8), ("b", 0.9))
    ]
    table, monitor = pd.concat(units).sort_values("time"), log(every(10))
    assert "group='unit'" in texts(against(table, monitor), "warning")
    batch = against(table, monitor, group="unit")
    assert batch.spots["ratio"].tolist() == pytest.approx([0.8, 0.9], abs=0.02)


@pytest.mark.parametrize("sheet", [None, pd.DataFrame({"file": ["a"]})])
def test_sensors_named_alike_but_for_case_are_not_pooled(log, sheet):
    sensors = {"a": log(every(10), GAIN), "A": log(every(10), 2 * GAIN)}
    batch = against(sensors, log(every(10)), spots=sheet)
    assert list(batch.samples["sample"]) == ["a", "A"]


def test_a_window_is_on_the_monitors_clock(log):
    sensor, monitor = log(every(10, 500), GAIN), log(every(10))
    sensor.loc[250:, "pm"] *= 2
    for window in ((None, 2990), (None, "2025-06-14 08:49:50")):
        assert check(against(sensor, monitor, signal=window))["n_rows"] == 250
    with pytest.raises(ValueError, match="as times, not auto"):
        against(sensor, monitor, blank="auto")
    with pytest.raises(ValueError, match="`against` or `split`"):
        against(sensor, monitor, split=True)


def test_a_renamed_time_keeps_its_zone(log, save):
    sensor = save("a.csv", written(log(every(10), GAIN), f"{ISO}+02:00", 2, "zeit"))
    monitor = save("b.csv", written(log(every(10)), f"{ISO}Z"))
    batch = against(sensor, monitor, rename={"zeit": "time"})
    assert check(batch)["warnings"] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda f: f.rename(columns={"pm": "pm25"}),
            "In m.csv: No column 'pm'.*'pm25'",
        ),
        (
            lambda f: f.assign(other=1.5).drop(columns="time"),
            "In m.csv: .* no time column",
        ),
        (
            lambda f: f.assign(time=100 * f.index),
            "different kinds of time.* 0 to 59900",
        ),
        (
            lambda f: f.assign(time=f["time"].where(f.index % 300 < 290).ffill()),
            "Row 291",
        ),
        (lambda f: f[:0], "no table"),
    ],
)
def test_what_is_wrong_with_the_monitor_is_named(log, save, change, message):
    batch = against(log(every(10), GAIN), save("m.csv", change(log(every(10)))))
    assert not batch.records
    assert pd.Series(texts(batch, "error")).str.contains(message).item()


def test_a_file_too_large_for_the_memory_costs_no_other(log, save, monkeypatch):
    def read(path, read=load.read_signals, **options):
        return np.empty(2**58) if "huge" in path else read(path, **options)

    monkeypatch.setattr(load, "read_signals", read)
    files = [save(name, log(every(10), GAIN)) for name in ("huge.csv", "small.csv")]
    batch = against(files, log(every(10)))
    assert check(batch)["file"] == "small.csv"
    assert str(batch.messages[0]).startswith("huge.csv: error: There is not enough mem")
