"""What loggers and R write: days beside times, zones, units and row names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


def joined(frame, clock):
    midnight = pd.Timestamp(frame.attrs["clock_dates"][clock])
    return (midnight + pd.to_timedelta(frame[clock], "s")).tolist()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("header", "form", "clock"),
    [
        ("Date,Time", "%Y-%m-%d,%H:%M:%S", "Time"),
        ("Date (UTC),Time (UTC)", "%d.%m.%Y,%H:%M", "Time (UTC)"),
        ("Zeit,Datum", "%I:%M:%S %p,%d %b %Y", "Zeit"),
        ("Elapsed,Date,Time", "0:%M:00,%Y-%m-%d,%H:%M:%S", "Time"),
    ],
)
def test_times_go_by_the_dates_beside_them(read, header, form, clock, way):
    hours = np.add.outer([0, 24, 96], [0, 1, 2]).ravel()[::way]
    stamps = pd.Timestamp("2025-06-14 08:00") + pd.to_timedelta(hours, "h")
    frame = read(f"{header},A,B\n" + "".join(f"{t:{form}},1,2\n" for t in stamps))
    assert joined(frame, clock) == stamps.tolist()


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_times_settle_day_and_month(read, form):
    stamps = pd.date_range("2025-03-04 22:00", periods=60, freq="h")
    text = "Date,Time,A,B\n" + "".join(f"{t:{form},%H:%M:%S},1,2\n" for t in stamps)
    assert joined(read(text), "Time") == stamps.tolist()


def test_ambiguous_days_are_not_ignored_in_silence(read):
    rows = (f"0{day}/03/2025,08:0{i}:00,1,2\n" for day in (4, 5, 6) for i in range(3))
    with pytest.warns(UserWarning, match="dayfirst.*'Time' is read without them"):
        assert "clock_dates" not in read("Date,Time,A,B\n" + "".join(rows)).attrs


@pytest.mark.parametrize(
    "rows",
    [
        ["2025-06-14,23:00", "2025-06-14,24:00", "2025-06-15,01:00"],
        ["2025-06-14,23:00", "2025-06-14,00:00", "2025-06-14,01:00"],  # The start's.
    ],
)
def test_ways_to_pass_midnight(read, rows):
    frame = read("Date,Time,A,B\n" + "".join(f"{row},1,2\n" for row in rows))
    assert (frame["Time"] / 3600).tolist() == [23, 24, 25]


def test_negative_durations(read):
    frame = read("Time,A,B\n-0:01:05,1,2\n-0:00:05,1,2\n0:00:55,1,2\n")
    assert frame["Time"].tolist() == [-65, -5, 55]


@pytest.mark.parametrize(("zone", "hours"), [("Z", 0), ("+02", 2), ("-03:30", -3.5)])
def test_a_stated_zone_is_on_record(read, zone, hours):
    frame = read("t,A\n" + "".join(f"2025-06-14T08:00:0{i}{zone},1\n" for i in (0, 1)))
    assert frame.attrs == {"utc_offsets": {"t": 3600 * hours}}
    assert frame["t"][0] == pd.Timestamp("2025-06-14 08:00") - pd.Timedelta(hours=hours)


@pytest.mark.parametrize("n_rows", [5, 3000])
@pytest.mark.parametrize("unit", ["%", " %", " °C", "ppm", " µg/m³", "V"])
@pytest.mark.parametrize(
    "form", ["{t},{a},{b}{u}", "2025-06-14,{a}{u},{b}{u}", "{a}{u};{b}{u}"]
)
def test_one_unit_on_every_cell(read, form, unit, n_rows):
    values = np.arange(n_rows) / 4 - 0.5
    rows = [form.format(t=t, a=b + 1, b=b, u=unit) for t, b in enumerate(values)]
    header = "A;B" if ";" in form else "Time,A,B"
    text = "\n".join([header, *rows, ""])
    frame = read(text.replace(".", ",") if ";" in form else text)
    assert_array_equal(frame[["A", "B"]].T, [values + 1, values])


@pytest.mark.parametrize("n_rows", [20, 9000])
def test_two_units_in_a_column_are_not_mixed(read, n_rows):
    rows = [
        f"{i},1.5,{'1.1 V' if i == n_rows // 2 else '900 mV'}\n" for i in range(n_rows)
    ]
    with pytest.warns(UserWarning, match=f"line {n_rows // 2 + 2} has 'V'.*'mV'"):
        assert read("Time,A,B\n" + "".join(rows))["B"][0] == "900 mV"


@pytest.mark.parametrize(
    ("name", "form"), [("Grain", "{}a"), ("Mass", "20{}Pb"), ("Sample", "{}0ppm")]
)
def test_labels_and_names_are_no_quantities(read, name, form):
    labels = [form.format(i) for i in range(4, 9)]
    frame = read(f"t,{name},410 nm,470 nm\n" + "".join(f"1,{x},1,2\n" for x in labels))
    assert list(frame) == ["t", name, "410 nm", "470 nm"]
    assert frame[name].tolist() == labels


@pytest.mark.parametrize("n_rows", [5, 3000])
@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("name", ["{}", "site{}"])
def test_row_names_of_r(read, name, separator, n_rows):
    rows = (f'"{name.format(i + 1)}" {i}.5 {2 * i}.25\n' for i in range(n_rows))
    frame = read(('"monitor" "sensor"\n' + "".join(rows)).replace(" ", separator))
    assert list(frame) == ["1", "monitor", "sensor"]
    assert_array_equal(frame["monitor"], np.arange(n_rows) + 0.5)


@pytest.mark.parametrize(
    "row", ["{},1.5,2.5", '"{}","1.5","2.5"', '"0:00:0{}",1.5,2.5']
)
def test_a_missing_last_name_is_not_taken_for_row_names(read, row):
    text = '"Cycle","A"\n' + "".join(row.format(i) + "\n" for i in range(1, 6))
    with pytest.warns(UserWarning, match="numbered"):
        assert list(read(text)) == ["1", "2", "3"]


def test_times_go_by_a_spreadsheets_day_numbers(read):
    frame = read("Date,Time,A\n45720,08:00:00,1\n45720,09:00:00,2\n45723,10:00:00,3\n")
    expected = ["2025-03-04 08:00", "2025-03-04 09:00", "2025-03-07 10:00"]
    assert joined(frame, "Time") == pd.to_datetime(expected).tolist()
    assert frame["Date"].tolist() == [45720, 45720, 45723]


def test_an_accent_is_the_same_in_one_character_or_two(read):
    frame = read("Lieu,De\u0301bit,B\nOrle\u0301ans,1,2\nOrléans,3,4\nParis,5,6\n")
    assert frame.groupby("Lieu")["Débit"].sum().to_dict() == {"Orléans": 4, "Paris": 5}


def test_colour_codes_of_a_terminal_are_dropped(read):
    frame = read("t,A\n0,1.5\n1,\x1b[1;31m2.5\x1b[0m\n2,3.5\n")
    assert frame["A"].tolist() == [1.5, 2.5, 3.5]


def test_groups_above_the_names_are_not_the_header(read):
    frame = read("Site,,Values\nInlet,Flow,pm\n1,2.5,3\n2,3.5,4\n3,4.5,5\n")
    assert list(frame) == ["Inlet", "Flow", "pm"]


def test_points_between_semicolons_may_separate_thousands(read):
    text = "Time;U235;U238\n0;751;100.060\n1;654;99.930\n2;651;100.193\n"
    with pytest.warns(UserWarning, match=r"line 2: '100\.060' may have .* decimal="):
        assert read(text)["U238"][0] == 100.06
    assert read(text, decimal=",")["U238"][0] == 100_060
    assert read(text, decimal=".")["U238"][0] == 100.06
