"""Monitors of means, covariates, and corrected readings. Every gain is 0.8."""

import html
import json
import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict

from benchmarks.monitors import GAIN, PER_RH, START, ZERO, Site, wander
from sklearn_ratio import RatioRegressor, reduce_batch
from sklearn_ratio.cli import main
from sklearn_ratio.io import read_signals


@pytest.fixture
def air(rng):
    """The true level, every 5 minutes for 60 days."""
    times = pd.date_range(START, periods=288 * 60, freq="5min")
    return pd.Series(12 * np.exp(0.5 * wander(rng, len(times))), times)


@pytest.fixture
def sensor(air, rng):
    return table(air * GAIN + rng.normal(ZERO, 1, len(air)))


@pytest.fixture
def means(air, rng):
    """Return a monitor's noisy means, by the starts of their periods."""

    def means(period):
        true = air.resample(period).mean()
        return true + rng.normal(0, 0.2, len(true))

    return means


@pytest.fixture
def against(tmp_path):
    """Reduce a sensor against a monitor, which goes through a file."""

    def against(sensor, monitor, ratio="pm/pm", **options):
        if isinstance(monitor, pd.DataFrame):
            monitor.to_csv(path := tmp_path / "monitor.csv", index=False)
            monitor = path
        options = {"intercept": True, "quiet": True} | options
        return reduce_batch({"sensor": sensor}, ratio, against=monitor, **options)

    return against


def table(values, **more):
    return pd.DataFrame({"time": values.index, "pm": values.to_numpy(), **more})


def check(batch, n_rows=None, warning=None):
    """Return the one record, whose gain must be precise and right."""
    (record,) = batch.records
    assert abs(record["ratio"] - GAIN) < 3.5 * record["stderr"] < 0.035
    assert n_rows in (None, record["n_rows"])
    warnings = [message.text for message in batch.messages if message.kind != "note"]
    assert [warning in text for text in warnings] == [True] * bool(warning)
    return record


def error_of(batch):
    assert not batch.records
    return " ".join(message.text for message in batch.messages)


def test_a_sensor_that_rests_every_day_keeps_every_day(against, sensor, means):
    rests = sensor[(sensor.time.dt.hour != 3) | (sensor.time.dt.minute >= 30)]
    check(against(rests, table(means("D").shift(freq="12h"))), n_rows=60)


def test_a_mean_needs_its_coverage_and_the_rest_are_counted(against, sensor, means):
    day, hour = (sensor.time - START).dt.days, sensor.time.dt.hour
    is_off = ((day == 3) & (hour < 7)) | ((day == 5) & (hour < 5)) | (day < 2)
    is_off |= (day == 9) & (sensor.index % 3 == 0)  # in gaps of one reading
    batch = against(sensor[~is_off], table(means("D")))
    assert check(batch, n_rows=56)["n_dropped"] == 4
    assert batch.messages[0].text == (
        "paired 56 row(s), and dropped 2 outside the time that the files share, and 2 "
        "under 75% covered by sensor."
    )
    check(against(sensor[~is_off], table(means("D")), coverage=0.6), n_rows=58)
    check(against(sensor[~is_off], table(means("D")), coverage=0.9), n_rows=55)


def test_losing_most_rows_is_a_warning(against, sensor, means):
    rests = sensor[(sensor.time.dt.hour > 8) | (sensor.time.dt.day % 3 == 0)]
    check(against(rests, table(means("D"))), warning="dropped 41 under 75%")


def test_a_mean_is_that_of_the_readings_in_its_period(against, sensor, means):
    between = sensor.assign(time=sensor.time + pd.Timedelta("150s")).drop(range(20, 50))
    expected = between.set_index("time").pm.resample("6h").mean()
    batch = against(
        between, table(means("6h")), period="6h", stamp="start", coverage=0.5
    )
    assert_allclose(batch.reductions[0].y, expected)


@pytest.mark.parametrize(
    ("shift", "options"),
    [
        ("0h", {"period": "24h", "stamp": "start"}),
        ("0h", {"period": "1d"}),  # a date names its day
        ("12h", {"period": timedelta(days=1)}),
        ("24h", {"period": 86_400, "stamp": "end"}),
        ("24h", {"period": "1440 min", "stamp": "end"}),
    ],
)
def test_filters_that_run_one_day_in_three(against, sensor, means, shift, options):
    check(against(sensor, table(means("D")[::3].shift(freq=shift)), **options), 20)


@pytest.mark.parametrize(
    ("period", "every", "advice"),
    [
        ("D", 2, "period='24h' and stamp='start'"),
        ("h", 1, "period='1h' and stamp='start'"),
    ],
)
def test_periods_that_fit_far_better_are_named(
    against, sensor, means, period, every, advice
):
    (record,) = against(sensor, table(means(period)[::every])).records
    assert record["check"][0] == "period"
    assert advice in record["warnings"][0]


def test_one_spike_suggests_no_other_period(against, sensor, means):
    sensor.loc[300, "pm"] = 1e5
    assert "period" not in against(sensor, table(means("D"))).records[0]["check"]


@pytest.fixture
def filters(air, rng):
    """Means over 1 to 3 whole days, end to end."""
    edges = START + pd.to_timedelta(np.cumsum(rng.integers(1, 4, 26)), "D")
    starts, ends = edges[:-1], edges[1:]
    true = [air[a:b][:-1].mean() for a, b in zip(starts, ends, strict=True)]
    return pd.DataFrame({"a": starts, "b": ends, "pm": rng.normal(true, 0.1)})


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["StartDate", "EndDate"], {}),
        (["DatetimeBegin", "DatetimeEnd"], {}),
        (["from", "to"], {}),
        (["start_time", "stop_time"], {"time": "start_time"}),
        (["on", "off"], {"end_time": "off"}),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_rows_with_a_start_and_an_end(against, sensor, filters, names, options, way):
    monitor = filters.set_axis([*names, "pm"], axis=1).iloc[::way, ::way]
    check(against(sensor, monitor, **options), n_rows=25)


def test_starts_and_ends_that_a_spreadsheet_made_numbers(against, sensor, filters):
    days = {
        n: (filters[c] - START).dt.days + 45689
        for n, c in zip(("Start", "End"), "ab", strict=True)
    }
    monitor = pd.DataFrame(days | {"pm": filters.pm})
    check(against(sensor, monitor), n_rows=25, warning="a spreadsheet's days")


def test_last_days_that_belong_to_their_periods(against, sensor, filters):
    monitor = filters.assign(b=filters.b - pd.Timedelta("1D"))
    batch = against(sensor, monitor.set_axis(["Start", "End", "pm"], axis=1))
    check(batch, n_rows=25, warning="were taken to belong to their periods")


@pytest.mark.parametrize("has_two_days", [True, False])
def test_starts_and_ends_as_days_and_times_of_day(against, sensor, means, has_two_days):
    monitor = means("8h")[::2]
    starts, ends = monitor.index, monitor.index + pd.Timedelta("8h")
    columns = {"Start date": starts.date, "Start time": starts.time}
    columns |= {"End date": ends.date} if has_two_days else {}
    columns |= {"End time": ends.time, "pm": monitor.to_numpy()}
    check(against(sensor, pd.DataFrame(columns)), n_rows=90)


def test_periods_in_the_unit_of_times_that_are_numbers(against, sensor, means):
    def in_minutes(frame):
        return frame.assign(time=(frame.time - START).dt.total_seconds() / 60)

    pair = in_minutes(sensor), in_minutes(table(means("D")[::3]))
    check(against(*pair, period="1440", stamp="start"), n_rows=20)
    assert "no stated unit" in error_of(against(*pair, period="24h"))
    named = (each.rename(columns={"time": "time (min)"}) for each in pair)
    check(against(*named, period="24h", stamp="start"), n_rows=20)


@pytest.mark.parametrize("first", [0, 1])
def test_days_with_numbered_hours(against, sensor, means, first):
    hours = means("h")
    hours = hours[(hours.index.hour < 9) | (hours.index.day % 2 == 0)]
    columns = {"Date": hours.index.date, "Hour": hours.index.hour + first}
    monitor = pd.DataFrame(columns).assign(pm=hours.to_numpy())
    assert check(against(sensor, monitor), n_rows=len(hours))["stderr"] < 0.003
    hourly = table(sensor.set_index("time").pm.resample("h").mean())
    assert check(against(hourly, monitor), n_rows=len(hours))["stderr"] < 0.003


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("options", [{}, {"period": "24h", "stamp": "start"}])
def test_days_are_paired_with_the_same_days(against, sensor, means, every, options):
    days = sensor.set_index("time").pm.resample("D").mean()
    batch = against(table(days), table(means("D")[::every]), **options)
    assert_allclose(batch.reductions[0].y, days[::every])


@pytest.mark.parametrize("swap", [False, True])
def test_hours_are_paired_alike_if_only_one_file_has_ends(against, sensor, means, swap):
    hours = sensor.set_index("time").pm.resample("h").mean()
    pair = [table(hours), table(means("h"))]
    ends = hours.index + pd.Timedelta("1h")
    pair[swap] = pair[swap].rename(columns={"time": "start"}).assign(end=ends)
    assert_allclose(against(*pair).reductions[0].y, hours)


@pytest.mark.parametrize(
    "options", [{"period": "1h"}, {"time": "end"}, {"stamp": "end"}]
)
def test_flags_leave_a_start_a_start_and_an_end_an_end(against, sensor, means, options):
    monitor = table(means("h")).rename(columns={"time": "start"})
    monitor["end"] = monitor.start + pd.Timedelta("1h")
    expected = against(sensor, monitor).records[0]["ratio"]
    assert check(against(sensor, monitor, **options))["ratio"] == pytest.approx(
        expected
    )


def test_starts_and_ends_through_the_hour_that_repeats(against, sensor, means):
    def local(times):
        autumn = (times + pd.Timedelta("265D")).tz_localize("UTC")
        return autumn.tz_convert("Europe/Berlin").tz_localize(None)

    hours = means("h")[:200]
    starts, ends = local(hours.index), local(hours.index + pd.Timedelta("1h"))
    assert (starts == ends).sum() == 1
    monitor = pd.DataFrame({"start": starts, "end": ends, "pm": hours.to_numpy()})
    sensor["time"] = local(pd.DatetimeIndex(sensor.time))
    check(against(sensor[:2400], monitor), n_rows=200)


def test_a_date_far_from_the_times_of_day_is_not_theirs(against, sensor, means):
    hours = means("h")
    columns = {"Date GMT": hours.index.date, "Time GMT": hours.index.strftime("%H:%M")}
    columns |= {"pm": hours.to_numpy(), "Date of Last Change": "2026-01-05"}
    sensor["time"] = sensor.time.dt.tz_localize("UTC")
    check(against(sensor, pd.DataFrame(columns), stamp="start"), n_rows=len(hours))


def test_a_slower_rate_or_uneven_logging_is_no_gap(against, sensor, means, rng):
    slower = sensor[(sensor.index < 8640) | (sensor.index % 6 == 0)]
    check(against(slower, table(means("6h")), stamp="start"), n_rows=240)
    uneven = sensor[rng.random(len(sensor)) < 0.3]
    assert check(against(uneven, table(means("D"))))["n_dropped"] == 0


def test_no_offset_is_invented_between_periods_far_apart(against, sensor, means):
    batch = against(sensor, table(means("D")[::3]), period="24h", offset="auto")
    assert check(batch, warning="cannot tell the offset")["offset"] == 0


def test_a_count_of_valid_hours_is_no_time(against, sensor, means, rng):
    check(against(sensor, table(means("D"), hours=rng.integers(18, 25, 60))), n_rows=60)


def test_a_sensors_days_against_a_faster_monitor(against, sensor, air):
    days = table(sensor.set_index("time").pm.resample("D").mean())
    check(against(days, table(air)), n_rows=60)


@pytest.mark.parametrize(
    "kind",
    ["date32", "date64", "timestamp[s]", "timestamp[ms]", "timestamp[ns, tz=UTC]"],
)
def test_arrows_dates_and_timestamps(against, sensor, means, tmp_path, kind):
    monitor = table(means("D"))
    times = monitor.time.dt.date if "date" in kind else monitor.time
    if "tz" in kind:
        times, sensor.time = (
            each.dt.tz_localize("UTC") for each in (times, sensor.time)
        )
    stored = monitor.assign(time=times.astype(f"{kind}[pyarrow]"))
    stored.to_parquet(path := tmp_path / "monitor.parquet")
    assert list(read_signals(path).time) == list(monitor.time)
    expected = check(against(sensor, path), n_rows=60)["ratio"]
    batch = reduce_batch({"s": sensor}, "pm/pm", against=stored, intercept=True)
    assert batch.records[0]["ratio"] == expected


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("has_zone", [True, False])
def test_a_window_keeps_to_the_wall_clock_when_that_changes(rng, day, has_zone):
    times = pd.date_range(day, periods=200, freq="5min", tz="Europe/Berlin")
    source = 20 + np.arange(200.0) + 5 * np.sin(np.arange(200) / 3)
    log = table(pd.Series(source, times if has_zone else times.tz_localize(None)))
    sensor = log.assign(pm=rng.normal(GAIN * source, 0.1))
    (fit,) = reduce_batch(
        {"s": sensor}, "pm/pm", against=log, signal="10:00..12:00"
    ).reductions
    assert_allclose(
        fit.X.pm[fit.in_signal], source[times.indexer_between_time("10:00", "12:00")]
    )


@pytest.fixture
def humid(rng):
    """A sensor, an hourly monitor, their keywords, and the air at each reading."""
    return Site(days=15).draw(rng)


def check_humid(batch):
    record = check(batch)
    error = record["coefficient_rh_stderr"]
    assert abs(record["coefficient_rh"] - PER_RH) < 3.5 * error < 0.02
    return record


@pytest.mark.parametrize("estimator", ["adaptive", "paper"])
def test_a_covariate_takes_its_part_out_of_the_gain(against, humid, estimator):
    sensor, monitor, options, _ = humid
    batch = against(sensor, monitor, **options, estimator=estimator)
    assert check_humid(batch)["intercept"] == pytest.approx(ZERO - 60 * PER_RH, abs=0.4)
    assert "coefficient of rh 0.3" in repr(batch.reductions[0]).replace("0.29", "0.3")
    assert batch.reductions[0].profile().ratio.median() == pytest.approx(GAIN, abs=0.02)
    assert (
        against(sensor, monitor, **options | {"covariate": None}).records[0]["ratio"]
        > 0.9
    )


def test_a_covariate_may_be_the_monitors_but_the_sensors_comes_first(against, rng):
    sensor, monitor, options, _ = Site(days=15, gaps=0).draw(rng)
    hourly = sensor.set_index("time").rh.resample("h").mean()[monitor.time].to_numpy()
    check_humid(
        against(sensor.drop(columns="rh"), monitor.assign(rh=hourly), **options)
    )
    check_humid(against(sensor, monitor.assign(rh=hourly[::-1]), **options))


@pytest.mark.parametrize("has_times", [True, False])
def test_a_covariate_in_one_table_with_both_channels(humid, rng, has_times):
    sensor, _, _, air = humid
    both = sensor.assign(monitor=rng.normal(air, 0.5)).drop(
        columns=[] if has_times else "time"
    )
    batch = reduce_batch({"a": both}, "pm/monitor", covariate="rh", intercept=True)
    assert check_humid(batch)["n_rows"] == len(both)


def test_fill_values_are_named_in_a_covariate_and_never_corrected(
    against, humid, tmp_path
):
    sensor, monitor, options, _ = humid
    sensor = sensor.reset_index(drop=True)
    sensor.loc[50::400, "rh"] = -9999
    assert "fill" in against(sensor, monitor, **options).records[0]["check"]
    sensor.loc[7::300, "pm"] = -9999
    path = tmp_path / "c.csv"
    batch = against(sensor, monitor, **options, robust=True, corrected=path)
    check(batch, warning="skipped")
    corrected = pd.read_csv(path).corrected
    has_rh = sensor.rh != -9999  # another's is interpolated, except beside a gap
    assert list(corrected.isna()[has_rh]) == list(sensor.pm[has_rh] == -9999)
    assert corrected.abs().max() < 100


@pytest.mark.parametrize("robust", [False, True])
def test_a_covariate_for_one_event(against, humid, robust):
    sensor, monitor, options, _ = humid
    sensor["door"] = 1.0 * sensor.index.isin(range(200, 500))
    options |= {"covariate": ["rh", "door"], "robust": robust}
    record = check_humid(batch := against(sensor, monitor, **options))
    assert (record["n_dropped"] < 100, record["rmse_corrected"] < 1) == (True, True)
    assert json.loads(batch.to_text("json"))[0]["dof"] == record["dof"]


def test_copies_of_rows_do_not_narrow_the_intervals(against, humid, tmp_path):
    sensor, monitor, options, _ = humid

    def lows(rows):
        against(rows, monitor, **options, corrected=tmp_path / "c.csv")
        return pd.read_csv(tmp_path / "c.csv").low

    assert_allclose(lows(sensor.loc[sensor.index.repeat(2)])[::2], lows(sensor))


def test_two_ratios_share_their_covariates(against, humid, rng):
    sensor, monitor, options, _ = humid
    sensor = sensor.assign(twin=2 * sensor.pm, temp=rng.normal(size=len(sensor)))
    options["covariate"] = ["temp", "rh"]
    one, two = against(sensor, monitor, ["pm/pm", "twin/pm"], **options).records
    assert two["coefficient_rh"] == pytest.approx(2 * one["coefficient_rh"])
    assert abs(one["coefficient_temp"]) < 3.5 * one["coefficient_temp_stderr"]
    assert one["correlation_with_twin/pm"] == pytest.approx(1)


def test_the_errors_are_those_of_held_out_stretches(against, humid):
    sensor, monitor, options, _ = humid
    batch = against(sensor, monitor, **options, estimator=RatioRegressor(sigma2=0))
    (record,), X, y = batch.records, batch.reductions[0].X, batch.reductions[0].y
    best = cross_val_predict(LinearRegression(), X.assign(pm=y), X.pm, cv=KFold(5))
    by_gain = np.empty(len(y))
    for train, test in KFold(5).split(y):
        line = LinearRegression().fit(X.iloc[train], y.iloc[train])
        at_zero = line.predict(X.iloc[test].assign(pm=0))
        by_gain[test] = (y.iloc[test] - at_zero) / line.coef_[0]
    expected = [np.sqrt(np.mean((each - X.pm) ** 2)) for each in (y, by_gain, best)]
    assert_allclose(
        [record[f"rmse_{n}"] for n in ("raw", "corrected", "best")], expected
    )


def test_a_correction_that_makes_the_readings_worse_is_warned_of(against, air, rng):
    air = 12 + 0.3 * (air[:3000] - 12)
    noisy = table(12 + GAIN * (air - 12) + rng.normal(0, 1.5, len(air)))
    batch = against(noisy, table(air + rng.normal(0, 0.1, len(air))))
    (record,) = batch.records
    assert record["rmse_best"] < record["rmse_raw"] < record["rmse_corrected"]
    assert "makes the readings worse" in record["warnings"][0]


def test_the_reports_formulas_give_the_corrected_readings(against, humid, tmp_path):
    sensor, monitor, options, _ = humid
    paths = {"report": tmp_path / "r.html", "corrected": tmp_path / "c.csv"}
    batch = against(sensor, monitor, **options, **paths)
    page = html.unescape(paths["report"].read_text(encoding="utf-8"))
    written = pd.read_csv(paths["corrected"])
    for kind, column in [("By the gain", "corrected"), ("By least squares", "best")]:
        formula, rmse = re.search(
            f"{kind}</td><td><code>(.*)</code></td><td>(.*?)<", page
        ).groups()
        values = sensor.eval(formula.replace("−", "-").replace("×", "*"))
        assert_allclose(written[column], values, atol=1e-3)
        assert float(rmse) == pytest.approx(
            batch.records[0][f"rmse_{column}"], rel=0.01
        )
    assert batch.plot().axes


def test_every_reading_is_corrected_and_its_interval_holds(against, humid, tmp_path):
    sensor, monitor, options, air = humid
    against(sensor, monitor[100:], **options, corrected=tmp_path / "c.csv")
    written = pd.read_csv(tmp_path / "c.csv", parse_dates=["time"])
    fields = "time offset reading corrected low high best"
    assert " ".join(written) == f"file spot sample numerator denominator {fields}"
    assert list(written.time) == list(sensor.time)
    assert_allclose(written.reading, sensor.pm)
    # The hourly means have under a third of the noise of a single reading.
    assert 0.95 < np.mean((written.low < air) & (air < written.high)) < 0.985


@pytest.mark.parametrize("late", [0, 150])
def test_intervals_hold_although_interpolation_lessens_noise(
    against, rng, tmp_path, late
):
    seconds = 300.0 * np.arange(3000)
    air, at_sensor = (20 + 8 * np.sin((seconds + each) / 9000) for each in (0, late))
    times = START + pd.to_timedelta(seconds, "s")
    sensor = table(pd.Series(rng.normal(GAIN * at_sensor, 1), times))
    monitor = table(pd.Series(rng.normal(air, 0.2), times))
    against(sensor, monitor, offset=late, align="linear", corrected=tmp_path / "c.csv")
    written = pd.read_csv(tmp_path / "c.csv")
    assert set(written.offset) == {late}
    half = (written.high - written.low).median() / 2
    assert half == pytest.approx(1.96 / GAIN, rel=0.06)


def test_the_command_corrects_several_sensors_and_spares_its_inputs(
    sensor, means, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    sensor = sensor[:2880].copy()
    sensor.loc[5, "pm"] = np.nan
    sensor.to_csv("=a.csv", index=False)
    sensor.assign(pm=2 * sensor.pm).to_csv("b.csv", index=False)
    table(means("h")[:240]).to_csv("monitor.csv", index=False)
    flags = (
        ". --against monitor.csv --ratio pm/pm --intercept --stamp start --corrected"
    )
    for _ in range(2):  # its own table is no sensor, and may be written over
        assert main([*flags.split(), "out.csv"]) == 0
    assert capsys.readouterr().out.count("by least squares") == 4
    (name, one), (_, two) = pd.read_csv("out.csv").groupby("file")
    assert (name, list(np.flatnonzero(one.corrected.isna()))) == ("'=a.csv", [5])
    assert_allclose(
        one[["corrected", "low", "best"]], two[["corrected", "low", "best"]]
    )
    assert main([*flags.split(), "b.csv"]) == 1
    assert list(pd.read_csv("b.csv")) == ["time", "pm"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[
            ({"period": bad}, "not a duration above 0")
            for bad in ("-1h", "0s", "1M", "x", True)
        ],
        ({"stamp": "first"}, "stamp='first' is not allowed"),
        ({"coverage": 75}, r"coverage=75 is not allowed.*\(0, 1\]"),
        ({"end_time": "b", "period": "1h"}, "`end_time` or `period`"),
        ({"end_time": "b", "stamp": "end"}, "`end_time` or `stamp`"),
        ({"covariate": "rh", "blank": (0, 9)}, "`blank` or `covariate`"),
        ({"period": "1h", "against": None}, "needs `against`"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        reduce_batch({}, "pm/pm", **{"against": pd.DataFrame()} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "24"}, "needs a unit, as in '24h'"),
        ({"period": 24}, "needs a unit"),
        ({"end_time": "b", "covariate": ["x", "twice"]}, "'twice' .* from the others"),
        ({"time": "b", "end_time": "a"}, r"Row 1 .* which is not after its start"),
        ({"time": "a", "end_time": "pm"}, "'pm' does not hold times"),
        ({"end_time": "c"}, "No column 'c'"),
        (
            {"end_time": "b", "covariate": "rh"},
            "No column 'rh'.* sensor has time, pm, mode",
        ),
        ({"end_time": "b", "covariate": "mode"}, "'mode' is constant"),
        ({"end_time": "b", "covariate": "pm"}, "'pm' is a column of the ratio"),
    ],
)
def test_what_does_not_fit_the_files_is_named(
    against, sensor, filters, options, message
):
    assert re.search(
        message,
        error_of(
            against(
                sensor.assign(mode=0.1, x=sensor.index, twice=2 * sensor.index + 32),
                filters,
                **options,
            )
        ),
    )
