"""Workbooks, Parquet, gzip and standard input."""

import datetime
import gzip
import sys
from io import BytesIO, TextIOWrapper

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from pandas.testing import assert_frame_equal

from sklearn_ratio import io
from sklearn_ratio.io import read_signals

FRAME = pd.DataFrame(
    {"Time": [0.5, 1, 1.5, 2], "A": [987, 1.012, 3e-12, -4], "B": [5, 6, np.nan, 8.0]}
)
CSV = FRAME.to_csv(index=False).encode()
SHEET = [
    ["Run 7"],
    ["Acquired", datetime.datetime(2026, 3, 4, 15, 43, 7)],
    [],
    list(FRAME),
    ["s", "cps", "cps"],
    *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist(),
    ["Mean", 1.5, 2.5],
]


def xlsx(**sheets):
    book, file = openpyxl.Workbook(write_only=True), BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def xls(**sheets):
    book, file = xlwt.Workbook(), BytesIO()
    dates = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                is_date = isinstance(cell, datetime.datetime | datetime.time)
                sheet.write(i, j, cell, *[dates] * is_date)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls])
@pytest.mark.parametrize("margin", [[], [None, None]])
@pytest.mark.parametrize("decimal", [None, ","])
def test_workbook_has_the_same_search_as_text(read, save, margin, decimal):
    data = save(Notes=[["See over"]], Data=[margin + row for row in SHEET])
    frame = read(data, decimal=decimal)
    assert_frame_equal(frame, FRAME, check_exact=True)
    assert frame.attrs == {"acquired": "2026-03-04T15:43:07"}


@pytest.mark.parametrize("save", [xlsx, xls])
def test_sheet_is_chosen_by_name_or_position(read, save):
    blank = [["Time", "A", "B"], [0, 1, 2], [1, 3, 4]]
    data = save(Notes=[["See over"]], Data=SHEET, Blank=blank)
    with pytest.warns(UserWarning, match="table=1 'Data' .* not table=2 'Blank'"):
        assert_frame_equal(read(data), FRAME)
    for table in ("blank", 2):
        assert read(data, table=table)["A"].tolist() == [1, 3]
    with pytest.raises(ValueError, match="holds no numbers"):
        read(data, table=0)


@pytest.mark.parametrize("save", [xlsx, xls])
def test_times_in_a_workbook(read, save):
    stamps = [datetime.datetime(2024, 3, 4, 10, 0, second) for second in (1, 2)]
    frame = read(
        save(Data=[["Date", "Clock", "A"], *([s, s.time(), 1] for s in stamps)])
    )
    assert frame["Date"].tolist() == stamps
    assert frame["Clock"].tolist() == [36001, 36002]


def test_parquet_gets_the_types_of_a_text_file(read):
    stamps = pd.date_range("2024-03-04 11:00", periods=3, freq="s", tz="Etc/GMT-1")
    stored = pd.DataFrame(
        {
            "Spot": pd.Categorical(["a", None, "b"]),
            "Clock": ["10:00:00", "10:00:01", "10:00:02"],
            "A": pd.array([1, None, 3], "Int32"),
        },
        index=stamps.rename("Time"),
    )
    frame = read(stored.to_parquet())
    assert list(frame) == ["Time", "Spot", "Clock", "A"]
    assert frame["Time"][1] == pd.Timestamp("2024-03-04 10:00:01")
    assert frame["Spot"].fillna("").tolist() == ["a", "", "b"]
    assert frame.attrs == {"clock_columns": ["Clock"]}
    np.testing.assert_array_equal(frame["A"], np.array([1, np.nan, 3]), strict=True)


def save_as(form, frame):
    rows = [list(frame), *frame.to_numpy(object).tolist()]
    return {
        "csv": lambda: frame.to_csv(index=False),
        "semicolons": lambda: frame.to_csv(index=False, sep=";", decimal=","),
        "xlsx": lambda: xlsx(Data=rows),
        "xls": lambda: xls(Data=rows),
        "parquet": frame.to_parquet,
    }[form]()


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx", "xls", "parquet"])
@pytest.mark.parametrize("order", [["Grain no", "A", "B"], ["A", "B", "Grain no"]])
@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.10", "007", "7", "1e3", "1.0"],
        ["GJ1", "1.10", "1.1", "2", "NA", "10:30", "3", "4", "GJ2"],
        [1, 2, 30],
    ],
)
def test_text_columns_stay_as_written(read, form, order, labels):
    stored = pd.DataFrame({"Grain no": labels, "A": 1.5, "B": 2.25})[order]
    frame = read(save_as(form, stored), text_columns=[" grain  NO", "absent"])
    assert frame.to_dict("list") == stored.astype({"Grain no": str}).to_dict("list")


def test_text_columns_of_a_long_file(read):
    labels = [f"{i // 20}.{i % 20}" for i in range(9000)] + ["GJ1"] * 200
    stored = pd.DataFrame({"Grain": labels, "A": 1.5, "B": 2.25})
    frame = read(stored.to_csv(index=False) + "Mean,1.5,2.25", text_columns=["Grain"])
    assert frame["Grain"].tolist() == labels


@pytest.mark.parametrize(
    "data", [CSV, xlsx(Data=SHEET), FRAME.to_parquet()], ids=["text", "xlsx", "parquet"]
)
def test_gzip_and_standard_input(read, data, monkeypatch):
    assert_frame_equal(read(gzip.compress(data)), FRAME)
    for content in (data, gzip.compress(data)):
        monkeypatch.setattr(sys, "stdin", TextIOWrapper(BytesIO(content)))
        assert_frame_equal(read_signals("-"), FRAME)


@pytest.mark.parametrize(
    "pack",
    [
        lambda: gzip.compress(CSV * 5000),
        lambda: xlsx(Data=[[1, 2, 3]] * 2000),
        lambda: xlsx(Data=[[None] * 5000 + [1], *[[1, 2]] * 50]),
        lambda: pd.DataFrame(np.zeros((10_000, 2)), columns=["A", "B"]).to_parquet(),
    ],
)
def test_limit_applies_after_unpacking(read, pack, monkeypatch):
    monkeypatch.setattr(io, "MAX_FILE_BYTES", 100_000)
    data = pack()
    assert len(data) < 50_000
    with pytest.raises(ValueError, match="larger than the limit"):
        read(data)


def test_endless_input_is_not_read_to_its_end(monkeypatch):
    monkeypatch.setattr(io, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(sys, "stdin", TextIOWrapper(BytesIO(CSV * 200_000)))
    with pytest.raises(ValueError, match="larger than the limit"):
        read_signals("-")
    assert sys.stdin.buffer.read(1)


@pytest.mark.parametrize(
    "data",
    [gzip.compress(CSV), xlsx(Data=SHEET), xls(Data=SHEET), FRAME.to_parquet()],
    ids=["gzip", "xlsx", "xls", "parquet"],
)
def test_truncated_file_is_refused(read, data):
    with pytest.raises(ValueError, match="damaged"):
        read(data[: len(data) // 2])


def test_missing_extra_is_named(read, monkeypatch):
    data = xlsx(Data=SHEET)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"sklearn-ratio\[files\]"):
        read(data)


@pytest.mark.parametrize("option", ["table", "dayfirst", "text_columns"])
def test_bad_option_is_refused(read, option):
    with pytest.raises(ValueError, match=option):
        read(CSV, **{option: 1.5})
