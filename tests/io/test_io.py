"""`read_signals` gives planted values back, however the file was saved."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_ratio import io
from sklearn_ratio.io import read_signals

NAN = np.nan
NAMES = ["Time", "A", "B"]
VALUES = [[0.5 + i, 1200.25 + i, -3.5 - i] for i in range(6)]
HEAD = "Time,A,B\n"
LINES = [",".join(map(str, row)) + "\n" for row in VALUES]
BODY, TOP, BOTTOM = "".join(LINES), "".join(LINES[:3]), "".join(LINES[3:])
CLEAN = HEAD + BODY
NAMED = "Sample,A,B\n" + "".join(f"S{i},{i}.5,{i}.25\n" for i in range(6))


def check(frame, values=VALUES, names=NAMES):
    expected = pd.DataFrame(values, columns=names, dtype=float)
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


def quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.split())


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "no final newline": CLEAN.rstrip(),
    "dos end": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "stray spaces": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "aligned decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted": quoted(CLEAN),
    "quoted decimal commas": quoted(CLEAN).replace(".", ","),
    "thousands": quoted(CLEAN).replace("120", "1,20"),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("12", "1.2"),
    "unicode minus": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows": HEAD + BODY.replace("\n", ",\n"),
    "units": HEAD + "s,cps,cps\n" + BODY,
    "units in brackets": HEAD + "[s],[furlong],[-]\n\n" + BODY,
    "two rows of units": HEAD + "TS,mV,Deg C\n,Smp,Avg\n" + BODY,
    "settings as units": HEAD + ",dwell time=0.1;x=2,dwell time=0.2;x=3\n" + BODY,
    "unknown units": HEAD + "ticks,widgets,gadgets\n" + BODY,
    "full-width digits": CLEAN.replace("1200.25", "１２００．２５"),
    "label after the summary": CLEAN + "1.5,2.5,3.5,Mean\n1,2,3,SD\n",
    "groups": "Run,Faraday,Faraday\n" + CLEAN,
    "underlined": (HEAD + "----,--,--\n" + BODY).replace(",", "  "),
    "commented header": "# run 7\n# " + CLEAN,
    "commented aligned header": "# run 7\n# " + CLEAN.replace(",", " "),
    "preamble": 'Disk 12" wide\nGain,1.5,2.5\n6,3,1\nBy,me,today\n\n' + CLEAN,
    "long preamble": "".join(f"Lens {i},{i}.5\n" for i in range(60)) + CLEAN,
    "padded preamble": "Title,,\nPoints,6,\n,,\n" + CLEAN + ",,\nEnd,,\n",
    "open quote": '"Title\n' + CLEAN,
    "summary": CLEAN + "Mean,1.5,2.5\nSD,0.1,0.2\nDrift,1,2\n",
    "long summary": CLEAN + "\nStat,A,B\n" + "Mean,1,2\nSD,1,2\nMin,1,2\nMax,1,2\n" * 2,
    "footer": CLEAN + "\nPrinted: 2026-03-12 15:43\nPoints,6\n",
    "blank rows": HEAD + TOP + "\n,,\n  \n" + BOTTOM,
    "comments": HEAD + TOP + "# gain, 1, 2\n#9.5,1,2\nlaser on\n" + BOTTOM,
    "repeated header": HEAD + LINES[0] + HEAD + "".join(LINES[1:]),
    "joined files": f"Run\n{HEAD}s,V,V\n{TOP}\n\ufeffRun\n{HEAD}s,V,V\n{BOTTOM}",
    "remark": HEAD + TOP.rstrip() + ",laser on\n" + BOTTOM,
}


@pytest.mark.parametrize("layout", SAME)
def test_layout_gives_the_planted_values(read, layout):
    check(read(SAME[layout]))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encoding_is_detected(read, encoding):
    text = CLEAN.replace("A", "A (µV)")
    check(read(text.encode(encoding)), names=["Time", "A (µV)", "B"])


def test_code_page_matters_only_within_the_table(read):
    check(read(("Образец\n" + CLEAN).encode("cp1251")))
    data = CLEAN.replace("Time", "Время").encode("cp1251")
    with pytest.warns(UserWarning, match="encoding="):
        read(data)
    check(read(data, encoding="cp1251"), names=["Время", "A", "B"])


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", ["1", "2", "3"]),
        ("A title\n", ["1", "2", "3"]),
        ("T,T,T.1\n", ["T", "T.2", "T.1"]),
        (",A,B\n", ["1", "A", "B"]),
        ("Time [s],206,207\n", ["Time [s]", "206", "207"]),
        (",206,207\n", ["1", "206", "207"]),
        ("#,Na,Mean\n", ["#", "Na", "Mean"]),
        ('t,"A, raw","B\n(cps)"\n', ["t", "A, raw", "B (cps)"]),
    ],
)
def test_names(read, header, names):
    check(read(header + BODY), names=names)


def test_aligned_cells_may_hold_spaces(read):
    frame = read(
        "Sample name   Start                 206Pb cps\n"
        "Spot 1        2024-03-01 10:00:00   1.5\n"
        "Blank         2024-03-01 10:00:01   2.5\n"
    )
    assert frame["Sample name"].tolist() == ["Spot 1", "Blank"]
    assert frame["Start"].dt.second.tolist() == [0, 1]
    assert frame["206Pb cps"].tolist() == [1.5, 2.5]


def test_single_column(read):
    check(read("A\n1.5\n2.5\n"), [[1.5], [2.5]], ["A"])
    check(read("A\n1,5\n2,5\n", decimal=","), [[1.5], [2.5]], ["A"])


def test_numbers_are_correctly_rounded(read):
    values = np.random.default_rng(0).lognormal(0, 9, (300, 3))
    rows = [",".join(map(repr, row)) for row in values.tolist()]
    check(read(HEAD + "\n".join(rows)), values)


@pytest.mark.parametrize("row", [0, 3, 5])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize(
    "cell", ["", "NaN", "#DIV/0!", "OVER", "1.2x", "1\0\0002", "inf"]
)
def test_bad_cell_keeps_its_row(read, cell, row, column, recwarn):
    cells = [list(map(str, values)) for values in VALUES]
    cells[row][column] = cell
    expected = np.array(VALUES)
    expected[row, column] = np.inf if cell == "inf" else NAN
    check(read(HEAD + "".join(",".join(line) + "\n" for line in cells)), expected)
    # Only this one could as well be an average without a label.
    assert len(recwarn) == ((cell, row, column) == ("", 5, 0))


def test_truncated_last_line_loses_the_number_it_stops_in(read):
    check(read(CLEAN + "6.5,12"), [*VALUES, [6.5, NAN, NAN]])


def test_column_may_end_early(read):
    check(read(CLEAN + "6.5,1\n7.5,2\n"), [*VALUES, [6.5, 1, NAN], [7.5, 2, NAN]])


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("line", ["9.5,1.5\n", "9.5?\n", "9.5,1,5,2.5\n"])
def test_ragged_row_does_not_shift_columns(read, line, separator):
    with pytest.warns(UserWarning, match="line 5 has the wrong number of cells"):
        frame = read((HEAD + TOP + line + BOTTOM).replace(",", separator))
    check(frame, [*VALUES[:3], [NAN] * 3, *VALUES[3:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "\n,1.5,2.5\n", "line 9 .* footer"),
        (CLEAN + "6#5,1.5\n", "line 8 .* footer"),
        (HEAD + "x0.5\n" + BODY, "line 2 .* left out"),
        (CLEAN + "Drift,1.5,2.5\n", "line 8 .* footer"),
        (CLEAN + "\nMean\n1.5,2.5,3.5\n", "line 10 .* footer"),
        (HEAD + "Dwell,0.1,0.1\n" + BODY, "line 2 .* left out"),
        (HEAD + TOP + "Mean,1.5,2.5\n" + BOTTOM, "line 5 .* left out"),
        ("x,y\n1,2\n3,4\n\n" + CLEAN, "line 2 starts another table"),
        (CLEAN + "\nx,y\n1,2\n3,4\n", "line 10 starts another table"),
    ],
)
def test_numbers_left_out_are_reported(read, text, message):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        check(read(text))
    assert pd.Series([str(w.message) for w in caught]).str.match(message).any()


@pytest.mark.parametrize(
    ("text", "message", "n_rows"),
    [
        (CLEAN + "\nCalibration\n" + TOP, "line 9 starts a new section", 9),
        (NAMED + "\nDrift,1,2\n", "line 9 is set off", 7),
        (NAMED + "Mean,1,2\n" + NAMED + "Mean,1,2\n", "labelled 'Mean'", 14),
        (NAMED + "Mean (n=6),1,2\n" + NAMED[11:] * 3, "line 8 is labelled 'Mean", 25),
    ],
)
def test_doubtful_rows_that_stay_are_reported(read, text, message, n_rows):
    with pytest.warns(UserWarning, match=message):
        assert len(read(text)) == n_rows


def test_decimal_option_cannot_empty_a_column(read):
    with pytest.raises(ValueError, match=r"line 2: .* decimal mark"):
        read(CLEAN, decimal=",")


def test_header_that_does_not_fit_is_not_used(read):
    with pytest.warns(UserWarning, match="2 names for 3 columns"):
        check(read("A,B\n" + BODY), names=["1", "2", "3"])


def test_summary_is_told_from_samples_by_its_label(read):
    frame = read(NAMED + "NA,1,2\n91500,1,2\nStd,1,2\nMean,1,2\nSD,1,2\n")
    assert frame["Sample"].tolist()[5:] == ["S5", "NA", "91500", "Std"]


def test_damaged_row_is_not_taken_for_the_header(read):
    frame = read(NAMED.replace("1.5,1.25", "bad,worse"))
    assert_array_equal(frame["A"], [0.5, NAN, 2.5, 3.5, 4.5, 5.5])


def test_sample_names_may_be_mostly_numbers(read):
    frame = read("Sample,A,B\nGJ,1,2\n610,1,2\n610,1,2\n91500,1,2\nPles,1,2\n")
    assert frame["Sample"].tolist() == ["GJ", "610", "610", "91500", "Ples"]


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (["00:49:25:259", "00:49:26:065"], [2965.259, 2966.065]),
        (["23:59:59.5", "", "00:00:00.5"], [86399.5, NAN, 86400.5]),
        (["59:59.5", "00:00.5"], [3599.5, 3600.5]),
        (["11:59:59 PM", "12:00:01 AM", "1:00:00 am"], [86399, 86401, 90000]),
        (["08:00:00", "21:00:00", "20:59:59"], [28800, 75600, 75599]),
        (["10:00:00,5", "10:00", "30:00:00"], [36000.5, NAN, 108000]),
    ],
)
def test_clock_times(read, times, seconds):
    frame = read("A;Time\n" + "".join(f"1;{time}\n" for time in times))
    assert_array_equal(frame["Time"], seconds)


def test_two_field_clock_is_reported(read):
    with pytest.warns(UserWarning, match="hours:minutes"):
        assert read("Time,A\n10:00,1\n10:01,2\n")["Time"].tolist() == [36000, 36060]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S",
        "%d %b %Y %H:%M:%S +00:00",
    ],
)
def test_date_times(read, form):
    stamps = pd.date_range("2024-01-31 23:59:58", periods=4, freq="s")
    frame = read("Time,A\n" + "".join(f"{stamp:{form}},1\n" for stamp in stamps))
    assert frame["Time"].tolist() == stamps.tolist()


def test_order_of_day_and_month_does_not_matter_within_a_day(read):
    frame = read("Time,A\n01/02/2024 10:00:00,1\n01/02/2024 10:00:05,2\n")
    assert frame["Time"].diff()[1] == pd.Timedelta(5, "s")


def test_decimal_option_settles_an_ambiguous_number(read):
    text = "A;B\n1,234;5\n2,345;6\n"
    assert read(text, decimal=",")["A"].tolist() == [1.234, 2.345]
    assert read(text, decimal=".")["A"].tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        (HEAD, "no table"),
        ("t,pm\n2025-03-14 10:00,\n2025-03-14 11:00,\n", "'pm' has no values"),
        ("t;pm\n10:00:00;NA\n11:00:00;NA\n", "'pm' has no values"),
        ("t A\n1 2\n2 3\nt B\n1 2\n", "line 4 .* second table"),
        ("Run\nGain,1\nBy me\nToday\n" + HEAD, "no table"),
        (f"# t,A,B\n{TOP}# t,B,A\n{BOTTOM}", "line 5 .* second table"),
        ("Dear all,\nsee you soon\n", "no table"),
        (b"PK\x03\x04abc", "xlsx"),
        (bytes(range(256)) * 4, "binary"),
        (CLEAN.encode("utf-16")[:-1], "line 7 is not valid utf-16"),
        ("1," * 70_000, "line 1 has over"),
        ("A;B\n1,234;5\n2,345;6\n", "line 2: '1,234' .* decimal="),
        ("A;B\n987;5\n1.012;6\n", "line 3: '1.012' .* decimal="),
        ("A;B\n1,5;5\n2.5;6\n", "line 3: '2.5' .* decimal="),
        ("A,B\n1,5,2,5\n2,5,3,5\n", "commas may be decimal marks"),
        ("A\n1,5\n2,5\n", "commas may be decimal marks"),
        (CLEAN + "\nTime,B,C\n" + BODY, "line 9 .* second table"),
        (CLEAN + "x,y,\n1,2,\n", "line 8 .* second table"),
        ("T,A\n01/02/2024 23:59,1\n02/02/2024 00:00,2\n", "line 3: .* month first"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_bad_file_is_refused_in_one_line(read, content, message):
    with pytest.raises(ValueError, match=message) as error:
        read(content)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("option", ["encoding", "decimal"])
def test_bad_option_is_refused(read, option):
    with pytest.raises(ValueError, match=option):
        read(CLEAN, **{option: "?"})


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(io, "MAX_FILE_BYTES", len(CLEAN))
    check(read(CLEAN))
    with pytest.raises(ValueError, match="larger than the limit"):
        read(CLEAN + "\n")


def test_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_signals(tmp_path / "absent.csv")
