"""The spot sheet, as people and spreadsheets write it."""

import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ratio import list_spots

RESULTS = ["sample", "acquired", "blank", "signal", "calibrated", "calibrated_stderr"]


def listed(sources, **keywords):
    text = list_spots(sources, **keywords).to_text("csv")
    return pd.read_csv(io.StringIO(text))


def test_each_column_has_its_effect(calibrated, bracketed):
    rows = [
        {"file": "A-1", "sample": "B", "exclude": "No."},
        {"file": "a-3", "exclude": "hit a crack"},
        {"file": "A-5", "blank": "0:4 6..9", "signal": "[20, 30]", "sample": ""},
        {
            "file": "A-7",
            "blank": "none",
            "acquired": "2025-03-04 10:03",
            "exclude": True,
        },
    ]
    found = calibrated(bracketed(9), spots=pd.DataFrame(rows)).records
    assert [r["sample"] for r in found[1::2]] == ["B", "A", "A", "A"]
    assert [r["excluded"] for r in found[1::2]] == [
        None,
        "hit a crack",
        None,
        "by the user",
    ]
    assert (found[5]["blank"], found[5]["signal"]) == ([[0, 4], [6, 9]], [[20, 30]])
    assert (found[7]["blank"], found[7]["acquired"]) == ([], "2025-03-04T10:03:00")
    assert (found[5]["edited"], found[0]["edited"]) == (["blank", "signal"], [])


@pytest.mark.parametrize(
    "form", ["as listed", "German", "American", "workbook", "moved"]
)
def test_the_listing_is_a_sheet_that_repeats_the_run(calibrated, bracketed, save, form):
    folder = save(bracketed(7, bias=lambda i: 1 + i / 100))
    expected, sheet, path = (
        calibrated(folder).spots,
        listed(folder),
        folder / "sheet.csv",
    )
    dates = pd.to_datetime(sheet.acquired)
    if form == "German":
        sheet["acquired"] = dates.dt.strftime("%d.%m.%Y %H:%M")
        sheet.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    elif form == "American":
        sheet["acquired"] = dates.dt.strftime("%m/%d/%y %H:%M")
        sheet.to_csv(path, sep="\t", index=False, encoding="utf-16")
    elif form == "workbook":
        path = path.with_suffix(".xlsx")
        sheet.assign(acquired=dates).to_excel(path, index=False, startrow=2)
    else:
        if form == "moved":
            sheet["file"] = "D:\\old\\" + sheet.file.str.rpartition("run")[2].str[1:]
        sheet[::-1].to_csv(path, index=False)
    batch = calibrated(folder, spots=path, blank=None, signal=None)
    assert_frame_equal(batch.spots[RESULTS], expected[RESULTS])
    assert batch.messages == []


def test_labels_that_repeat_or_were_made_numbers_keep_their_rows(reduce, spot):
    labels = ["1.1", "007", "1.10", "007"]
    run = {"=run": pd.concat(spot(0.5).assign(Spot=label) for label in labels)}
    sheet = listed(run, group="Spot").assign(sample=list("abcd"))
    assert list(sheet.spot) == [1.1, 7, 1.1, 7]
    assert list(reduce(run, group="Spot", spots=sheet).spots["sample"]) == list("abcd")

    rows = [{"spot": "1.10", "sample": "own"}, {"sample": "all"}]
    sheet = pd.DataFrame(rows).assign(file="=run")
    found = reduce(run, group="Spot", spots=sheet).spots["sample"]
    assert list(found) == ["all", "all", "own", "all"]


def test_a_sheets_times_order_an_undated_run(calibrated, bracketed):
    frames = dict(sorted(bracketed(9, bias=lambda i: 1 + i / 100).items()))
    times = [frame.attrs.pop("acquired") for frame in frames.values()]
    batch = calibrated(
        frames, spots=pd.DataFrame({"file": list(frames), "acquired": times})
    )
    assert list(batch.spots.calibrated[:4]) == pytest.approx([0.25] * 4, rel=0.012)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,exclude\nx/A-1,1\nA-2,1", "Row 3 .* no file of the batch is 'A-2'"),
        ("file,exclude\nA-1,1", "Row 2 .* any of x/A-1, y/A-1"),
        ("file,spot\nx/A-1,7", "is no spot"),
        ("file,sample\n,B", "names no file"),
        ("file,sample\nx/A-1,B\nx/A-1,C", "Row 3 .* row 2 both describe"),
        ("file,signal\nx/A-1,12:45:00", "Row 2 .* is not 'auto' or a rising"),
        ("file,acquired\nx/A-1,soon", "'soon' is not a time"),
        ("name,sample\nx/A-1,B", "no column 'file'"),
        ("", "cannot be read"),
    ],
)
def test_a_wrong_row_is_an_error(reduce, spot, tmp_path, text, message):
    (path := tmp_path / "sheet.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        reduce({"x/A-1": spot(1), "y/A-1": spot(1)}, spots=path)


def test_a_legacy_code_page_is_not_guessed_in_silence(reduce, spot, tmp_path):
    (path := tmp_path / "sheet.csv").write_text("file,sample\nA,Циркон", "cp1251")
    assert "not UTF-8" in reduce({"A": spot(1)}, spots=path).messages[0].text
    batch = reduce({"A": spot(1)}, spots=path, encoding="cp1251")
    assert (batch.records[0]["sample"], batch.messages) == ("Циркон", [])


def test_a_misspelt_column_is_not_passed_over(reduce, spot):
    sheet = pd.DataFrame({"file": ["A"], "Excluded": [1], "comment": ["dusty"]})
    (message,) = reduce({"A": spot(1)}, spots=sheet).messages
    assert "If 'exclude' is meant" in message.text
