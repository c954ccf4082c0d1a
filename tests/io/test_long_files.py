"""Long runs of like lines skip the search, and nothing unusual hides among them."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ratio.io import _lines, _source

N, MIDDLE = 4000, 2345
rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"Time": np.arange(N) / 4, "A": rng.normal(0, 1e3, N), "B": rng.normal(0, 1e-5, N)}
)
STAMPS = pd.date_range("2024-03-04 23:30", periods=N, freq="s", unit="us")
LABELS = rng.choice(["GJ 1", "91500", "610"], N)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(_source, "BLOCK_BYTES", 60_000)


def with_line(line, frame=FRAME):
    lines = frame.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
    return "".join([*lines[: MIDDLE + 1], line + "\n", *lines[MIDDLE + 1 :]])


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.assign(Time=STAMPS),
        FRAME.assign(B=FRAME["B"].mask(FRAME["A"] > 1e3)),
        pd.concat([pd.DataFrame({"Sample": LABELS}), FRAME], axis=1),
    ],
    ids=["numbers", "dates", "gaps", "labels"],
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y %H:%M:%S"},
        {"quoting": 1, "decimal": ",", "lineterminator": "\r\n"},
        {"sep": "\t", "date_format": "%m/%d/%y %I:%M:%S %p"},
    ],
)
def test_planted_values_come_back_with_few_lines_searched(read, frame, options):
    text = frame.to_csv(index=False, **options) + "\nEnd of run\n"
    assert_frame_equal(read(text), frame, check_exact=True)
    data, _ = _source.to_utf8(text.encode(), None)
    assert len(_lines.read_lines(data, options.get("sep", ","))) < N / 3


def test_aligned_columns(read):
    frame = FRAME.assign(Time=STAMPS).round({"A": 3, "B": 9})
    assert_frame_equal(read(frame.to_string(index=False, float_format=str)), frame)


def test_censored_cells_are_all_counted(read):
    low = FRAME["B"] < -1e-5
    text = FRAME.assign(B=FRAME["B"].astype(object).mask(low, "<LOD")).to_csv(
        index=False
    )
    with pytest.warns(UserWarning, match=f"'B' has {low.sum()} censored"):
        frame = read(text)
    assert_frame_equal(frame, FRAME.assign(B=FRAME["B"].mask(low)), check_exact=True)


@pytest.mark.parametrize("line", ["", ",,", "# 1,2,3", "laser on", "Time,A,B"])
def test_lines_that_are_no_rows_are_left_out(read, line):
    assert_frame_equal(read(with_line(line)), FRAME, check_exact=True)


@pytest.mark.parametrize(
    ("line", "message", "n_rows"),
    [
        ("1,2", "has the wrong number of cells", N + 1),
        ("1,2,3,4", "has the wrong number of cells", N + 1),
        ("Mean,1,2", "holds numbers but is not like a row", N),
    ],
)
def test_damage_is_reported_with_its_line(read, line, message, n_rows):
    with pytest.warns(UserWarning, match=f"line {MIDDLE + 2} {message}"):
        frame = read(with_line(line))
    assert len(frame) == n_rows
    assert_frame_equal(frame.dropna(ignore_index=True), FRAME)


def test_summary_among_labelled_rows_is_reported(read):
    text = with_line("Mean,1,2", FRAME.assign(Time="S1").rename(columns={"Time": "ID"}))
    with pytest.warns(UserWarning, match=f"line {MIDDLE + 2} is labelled 'Mean'"):
        read(text)


def test_section_in_the_middle_is_found(read):
    text = with_line("Blank\nTime,A,B")
    assert_frame_equal(read(text, table="Blank"), FRAME[MIDDLE:].reset_index(drop=True))


@pytest.mark.parametrize("cell", ["1,234", "1,5"])
def test_lone_comma_among_whole_numbers_is_not_guessed(read, cell):
    lines = [f"{i};{i};{cell if i == MIDDLE else i}\n" for i in range(N)]
    with pytest.raises(ValueError, match=f"line {MIDDLE + 2}: '{cell}' .* decimal="):
        read("Time;A;B\n" + "".join(lines))


@pytest.mark.parametrize("n_rows", [40, N])
@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize(
    ("cell", "value"),
    [("1_0", np.nan), ("True", np.nan), ("", np.nan), (" 7 ", 7), ("-inf", -np.inf)],
)
def test_a_cell_is_the_same_in_a_short_and_a_long_file(read, cell, value, mark, n_rows):
    cells = [cell if i == n_rows // 2 else "2.5" for i in range(n_rows)]
    text = "Time;A;B\n" + "".join(f"{i};{a};1.25\n" for i, a in enumerate(cells))
    expected = np.where(np.arange(n_rows) == n_rows // 2, value, 2.5)
    np.testing.assert_array_equal(read(text.replace(".", mark))["A"], expected)
