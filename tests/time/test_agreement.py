"""The same text is the same time to the reader, the reduction, the batch and `fit`."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ratio import (
    RatioRegressor,
    align,
    calibrate,
    list_spots,
    reduce_batch,
    reduce_signals,
)
from sklearn_ratio.io import read_signals

N = 60
BEAM = 100 + 50 * np.sin(np.arange(N) / 9)
NOISE = np.random.default_rng(0).normal(0, 0.1, (2, N))
CHANNELS = pd.DataFrame({"A": BEAM + NOISE[0], "B": BEAM / 2 + NOISE[1]})
TABLE = CHANNELS.to_csv(index_label="Time")

# Each form, and the hours by which it is ahead of UTC.
FORMS = {
    "%Y-%m-%d %H:%M:%S": 0,
    "%Y/%m/%d %H:%M": 0,
    "%Y%m%dT%H%M%S": 0,
    "%Y-%b-%d %H:%M": 0,
    "%d/%m/%Y %H:%M": 0,
    "%m/%d/%y %I:%M:%S %p": 0,
    "%d.%m.%Y %H:%M": 0,
    "%d-%b-%y %H:%M": 0,
    "%d. %B %Y %H:%M": 0,
    "%A, %B %dth, %Y at %I:%M %p": 0,
    "%a %b %d %H:%M:%S %Y": 0,
    "%Y-%m-%d %H:%M:%S:000": 0,
    "%Y-%m-%dT%H:%M:%SZ": 0,
    "%a, %d %b %Y %H:%M:%S GMT": 0,
    "%Y-%m-%dT%H:%M:%S-03:30": -3.5,
    "%Y-%m-%d %H:%M UTC+01:00": 1,
    "%Y-%m-%d %H:%M GMT+2": 2,
}


def minutes(start):
    return pd.date_range(start, periods=N, freq="min")


@pytest.fixture
def write(tmp_path):
    def write(text, name="A-1.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def log(write):
    def log(times, name="When", **options):
        text = CHANNELS.set_axis(times).to_csv(index_label=name, sep=";")
        return read_signals(write(text), **options)

    return log


def acquired(sources, **options):
    batch = reduce_batch(sources, "B/A", **options)
    return list(pd.to_datetime(batch.spots["acquired"]))


def sheet(*cells):
    files = [f"A-{i + 1}.csv" for i in range(len(cells))]
    return pd.DataFrame({"file": files, "acquired": cells})


def window(frame, start, stop):
    return reduce_signals(frame, "B", "A", signal=(start, stop)).signal[0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_one_time_everywhere(write, log, form):
    written = minutes("2025-03-14 12:40")
    texts = written.strftime(form)
    true = written - pd.Timedelta(hours=FORMS[form])

    frame = log(texts)
    assert frame["When"].tolist() == true.tolist()
    assert window(frame, texts[5], texts[50]) == (300, 3000)

    above = write(f"Acquired: {texts[0]}\n{TABLE}")
    assert read_signals(above).attrs == {"acquired": true[0].isoformat()}
    assert acquired(above) == [true[0]]
    assert acquired(write(TABLE), spots=sheet(texts[0])) == [true[0]]

    labelled = CHANNELS.assign(Spot=texts[[0, 30]].repeat(N // 2))
    assert acquired({"run": labelled}, group="Spot") == [true[0], true[30]]


@pytest.mark.parametrize(
    ("form", "dayfirst"),
    [("%m/%d/%Y %H:%M", True), ("%d/%m/%Y %H:%M", False), ("%m.%d.%Y %H:%M", None)],
)
def test_a_date_with_one_reading_overrules_dayfirst_aloud(write, log, form, dayfirst):
    true = minutes("2025-03-14 10:00")
    texts = true.strftime(form)
    with pytest.warns(UserWarning, match=f"'{texts[0]}' can only have"):
        assert log(texts, dayfirst=dayfirst)["When"].tolist() == true.tolist()
    for text, spots in [(f"Acquired {texts[0]}\n", None), ("", sheet(texts[0]))]:
        with pytest.warns(UserWarning, match=f"'{texts[0]}' can only have"):
            found = acquired(write(text + TABLE), spots=spots, dayfirst=dayfirst)
        assert found == [true[0]]


@pytest.mark.parametrize(("mark", "dayfirst"), [("/", True), (".", None)])
def test_dayfirst_is_never_overruled_for_a_date_that_fits_it(log, mark, dayfirst):
    texts = minutes("2025-03-12 23:20").strftime(f"%m{mark}%d{mark}%Y %H:%M")
    frame = log(texts, dayfirst=dayfirst)
    assert frame["When"].tolist() == texts.tolist()
    assert "dayfirst=False" in frame.attrs["ambiguous_dates"]["When"]


def test_the_batch_does_not_read_dates_that_the_reader_refused(write):
    frame = CHANNELS.assign(
        Spot=np.repeat(["a", "b"], N // 2),
        When=np.repeat(["03/12/2025 10:00", "03/13/2025 10:00"], N // 2),
    )
    with pytest.warns(UserWarning, match="does not fit dayfirst=True"):
        found = acquired(write(frame.to_csv()), group="Spot", dayfirst=True)
    assert pd.isna(found).all()


@pytest.mark.parametrize(("mark", "day"), [("/", "2025-04-03"), (".", "2025-03-04")])
def test_an_ambiguous_day_has_one_default(write, log, mark, day):
    texts = minutes("2025-03-04 10:00").strftime(f"%d{mark}%m{mark}%Y %H:%M")
    true = minutes(f"{day} 10:00")
    assert log(texts)["When"].tolist() == true.tolist()
    paths = [write(f"Acquired {texts[0]}\n{TABLE}"), write(TABLE, "A-2.csv")]
    assert acquired(paths, spots=sheet("", texts[9])) == [true[0], true[9]]


@pytest.mark.parametrize("dayfirst", [True, False])
def test_a_window_has_the_order_of_its_record(log, dayfirst):
    texts = minutes("2025-03-04 10:00").strftime("%d/%m/%Y %H:%M")
    assert window(log(texts, dayfirst=dayfirst), texts[5], texts[50]) == (300, 3000)


def test_a_window_with_a_zone_has_the_order_of_its_record(log):
    frame = log(minutes("2025-03-04 10:00").strftime("%Y-%m-%dT%H:%MZ"))
    assert window(frame, "04/03/2025 11:05+01:00", "03/04/2025 10:50Z") == (300, 3000)


def test_a_window_that_fits_in_both_orders_is_refused(log):
    frame = log(pd.date_range("2025-02-20", periods=N))
    with pytest.raises(ValueError, match="day or the month first"):
        window(frame, "04/03/2025", None)


@pytest.mark.parametrize("text", ["2025-03-14 99:00", "2025-03-14 10:00:75", "1.2.3"])
def test_what_is_no_time_is_none_anywhere(write, log, text):
    assert log([text] * N)["When"].dtype.kind != "M"
    assert read_signals(write(f"Acquired {text}\n{TABLE}")).attrs == {}
    with pytest.raises(ValueError, match="is not a time"):
        list_spots(write(TABLE), spots=sheet(text))
    with pytest.raises(ValueError, match="give a time such as"):
        window(log(minutes("2025-03-14")), text, None)


def test_spots_have_the_times_beside_their_days(write):
    true = minutes("2025-03-14 10:00")
    spots = np.repeat(["a", "b"], N // 2)
    frame = CHANNELS.assign(Date=true.date, Time=true.time, Spot=spots)
    assert acquired(write(frame.to_csv()), group="Spot") == [true[0], true[30]]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Time (h:mm:ss)", minutes("2025").time),
        ("Time (min)", range(N)),
        ("Time [µs]", 6e7 * np.arange(N)),
    ],
)
def test_a_unit_in_the_name_times_the_spots(write, name, times):
    frame = CHANNELS.assign(**{name: times}, Spot=np.repeat(["a", "b"], N // 2))
    path = write("Acquired 2025-03-14 10:00\n" + frame.to_csv(index=False))
    assert acquired(path, group="Spot")[1] == pd.Timestamp("2025-03-14 10:30")


@pytest.mark.parametrize(
    "texts",
    [
        minutes("2025-03-14 12:40").strftime("%I:%M:%S %p"),
        minutes("2025-03-14 23:40").strftime("%H:%M:%S:000"),
        [f"{i}:00.0" for i in range(N)],
        [f"{23 + (30 + i) // 60}:{(30 + i) % 60:02}:00" for i in range(N)],
        [f"{'-' * (i < 10)}0:{abs(i - 10):02}:00" for i in range(N)],
    ],
    ids=["PM", "midnight", "minutes", "stopwatch", "negative"],
)
def test_a_clock_time_is_the_same_in_a_window(log, texts):
    assert window(log(texts), texts[5], texts[50]) == (300, 3000)


def test_a_stopwatch_does_not_turn_over_in_a_window(log):
    assert window(log([f"{i}:00:00" for i in range(N)]), "2:00:00", "50:00:00") == (
        2 * 3600,
        50 * 3600,
    )


def test_a_window_that_may_be_in_minutes_is_reported(log):
    with pytest.warns(UserWarning, match="Write 0:0:30"):
        window(log([f"0:{i:02}.5" for i in range(N)]), None, "0:30")


def test_a_duration_is_in_the_terms_of_its_column():
    ends = pd.Timedelta(minutes=15), pd.Timedelta(minutes=60)
    late = CHANNELS.assign(Time=pd.to_timedelta(10 + np.arange(N), "min"))
    assert window(late, *ends) == window(late, "0:15:00", "1:00:00") == (300, 3000)
    assert window(CHANNELS.assign(**{"Time (min)": range(10, 70)}), *ends) == (15, 60)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%H:%M"])
@pytest.mark.parametrize(
    ("start", "has_zone"),
    [("2025-10-26", False), ("2025-10-26", True), ("2025-03-30", True)],
)
def test_a_window_follows_a_change_of_the_clocks(form, start, has_zone):
    times = pd.date_range(start, periods=N, freq="10min", tz="Europe/Berlin")
    frame = CHANNELS.assign(Time=times if has_zone else times.tz_localize(None))
    assert window(frame, *times[[5, 50]].strftime(form)) == (3000, 30_000)


def test_a_window_in_a_file_with_a_zone(log):
    frame = log(minutes("2025-03-14 10:00").strftime("%Y-%m-%dT%H:%M+01:00"))
    assert window(frame, frame["When"][5], "2025-03-14T09:50Z") == (300, 3000)
    with pytest.warns(UserWarning, match="taken for UTC"):
        assert window(frame, "09:05", None)[0] == 300
    named = log(minutes("2025-03-14 10:00"), "Time (GMT+1)")
    assert window(named, "10:05", "2025-03-14T09:50Z") == (300, 3000)
    with pytest.raises(ValueError, match="has no time zone"):
        window(log(minutes("2025-03-14 10:00")), "2025-03-14T10:05Z", None)


def test_times_in_different_units_are_reported():
    sensor = CHANNELS[["B"]].assign(**{"Time (min)": range(N)})
    monitor = CHANNELS[["A"]].assign(**{"Time (s)": range(N)})
    with pytest.warns(UserWarning, match="different units"):
        reduce_batch({"sensor": sensor}, "B/A", against=monitor)


def test_a_monitor_of_one_row_is_refused_for_that():
    sensor = CHANNELS[["B"]].assign(Time=minutes("2025-03-14"))
    monitor = CHANNELS[["A"]].assign(Time=minutes("2025-03-14"))[:1]
    with pytest.raises(ValueError, match="In the reference: There is only 1 row"):
        reduce_batch({"sensor": sensor}, "B/A", against=monitor)


ZONED = pd.date_range("2025-10-26", periods=N, freq="10min", tz="Europe/Berlin")
OBJECTS = {
    "read": lambda log: log([time.isoformat() for time in ZONED])["When"],
    "zone": lambda log: ZONED,
    "offsets": lambda log: [
        datetime.datetime.fromisoformat(time.isoformat()) for time in ZONED
    ],
    "days": lambda log: pd.date_range("2025-02-20", periods=N).date,
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_fit_align_and_calibrate_take_the_same_times(log, kind):
    times = pd.Index(OBJECTS[kind](log))
    shuffled = CHANNELS.set_axis(times).sample(frac=1, random_state=0)
    fit = RatioRegressor(time="index").fit(shuffled[["A"]], shuffled["B"])
    expected = RatioRegressor().fit(CHANNELS[["A"]], CHANNELS["B"])
    assert_allclose([fit.ratio_, fit.stderr_], [expected.ratio_, expected.stderr_])
    assert_array_equal(align(shuffled["A"], shuffled["B"])[1], CHANNELS["B"])

    spots = 1 + np.arange(N) / 1000, np.full(N, 1e-4), ["STD", "A"] * (N // 2)
    found, even = (
        calibrate(*spots, standard="STD", accepted=1.0, times=each)
        for each in (times, np.arange(N))
    )
    assert_allclose(found.calibrated, even.calibrated)


@pytest.mark.parametrize(
    "times",
    [
        minutes("2025-03-04").strftime("%d/%m/%Y %H:%M"),
        [ZONED[0].tz_localize(None), *ZONED[1:]],
    ],
    ids=["text", "a zone for some"],
)
def test_fit_does_not_guess_at_times(times):
    frame = CHANNELS.set_axis(pd.Index(times))
    with pytest.raises(ValueError, match="not times"):
        RatioRegressor(time="index").fit(frame[["A"]], frame["B"])
