"""The spot sheet, as people and spreadsheets write it."""

import io

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ratio import list_spots
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots import sheet
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.windows.detection import Acquisition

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


@pytest.fixture
def with_sheet(reduce, spot, tmp_path):
    """Reduce A-1, A-3, A-5 and A-7 with a sheet, given as its text or its path."""

    def with_sheet(sheet):
        if isinstance(sheet, str):
            (path := tmp_path / "sheet.csv").write_text(sheet, encoding="utf-8")
        frames = {f"A-{i}.csv": spot(0.25) for i in (1, 3, 5, 7)}
        return reduce(frames, spots=path if isinstance(sheet, str) else sheet)

    return with_sheet


def left_out(batch):
    return [record["file"] for record in batch.records if record["excluded"]]


@pytest.mark.parametrize(
    "text",
    [
        '"","file","sample","exclude"\n"1","A-1.csv",NA,NA\n"2","A-3.csv",NA,"x"\n'
        '"3","A-5.csv",NA,"x"\n',
        "file,spot,exclude\nA-1,NA,#N/A\nA-3,NA,x\nA-5,nan,TRUE\nNA,NA,NA",
        "file;exclude\nA-1;keep\nA-3;ja\nA-5;1.0\nA-7;0.0",
        "file;exclude\nA-1;nein\nA-3;oui\nA-5;1,0\nA-7;OK",
        "File,run 12\n\nFile name,Sample name,exclude (x)\nA-1,,\nA-3,,x\nA-5,,x",
        "filename,Sample ID,sample,exclude\nA-3,17,A,x\nA-5,18,A,x",
        'file,exclude\nA-3,"a crack\nat the rim"\nA-5,5" off',
        'sep=|\nfile|exclude\nA-3|"a|b"\nA-5|x',
    ],
)
def test_a_sheet_leaves_out_what_its_writer_meant(with_sheet, text):
    batch = with_sheet(text)
    assert left_out(batch) == ["A-3.csv", "A-5.csv"]
    assert set(batch.spots["sample"]) == {"A"}
    assert [m.kind for m in batch.messages] == ["note"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('A-3,"crack\nA-5,x\n', r'line 2 \(A-3,"crack\) opens a quote'),
        ('A-3,crack\nA-5,"\nA-7,"\n', r'line 3 \(A-5,"\) opens a quote'),
        ('A-3,crack\nA-5,"', "line 3 .* opens a quote"),
        ('A-3,crack\nA-5,""""', "Row 3 .* its exclude is a ditto mark"),
    ],
)
def test_a_stray_quote_swallows_no_row(with_sheet, rows, message):
    with pytest.raises(ValueError, match=message):
        with_sheet(f"file,exclude\n{rows}")


@pytest.mark.parametrize("heading", ["Spot no.", "name", "Label"])
def test_a_row_for_one_spot_is_not_applied_to_its_whole_file(reduce, spot, heading):
    run = {"run": pd.concat(spot(0.5).assign(Spot=label) for label in ("a", "b"))}
    rows = pd.DataFrame({"file": ["run"], heading: "b", "exclude": "T"})
    found = reduce(run, group="Spot", spots=rows).records
    assert [record["excluded"] for record in found] == [None, "by the user"]


def test_a_merged_cell_covers_its_rows(with_sheet, tmp_path):
    book = openpyxl.Workbook()
    for cells in (["file", "exclude"], ["A-3", '2" crack'], ["A-5"], ["A-7"]):
        book.active.append(cells)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "sheet.xlsx")
    found = with_sheet(tmp_path / "sheet.xlsx").records
    assert [r["excluded"] for r in found] == [None, '2" crack', '2" crack', None]


def test_a_run_says_what_the_sheet_left_out(with_sheet):
    (note,) = with_sheet("file,exclude\nA-1,x\nA-3,crack\nA-5,crack").messages
    assert note.text == "left out 3 spot(s): 2 for 'crack', 1 without a reason."
    assert with_sheet("file,exclude\nA-1,no").messages[0].text == "left out 0 spot(s)."


def test_a_sample_has_one_name_whatever_its_case_or_accents(with_sheet, reduce, spot):
    apart = "Ples\u030covice"
    text = f"file,sample\nA-1,Rock\nA-3,rock\nA-5,{apart}\nA-7,Plešovice"
    assert list(with_sheet(text).samples["sample"]) == ["Rock", "Plešovice"]
    frames = {f"{apart}-1": spot(0.5), "Plešovice-2": spot(0.5), "A-1": spot(0.25)}
    batch = reduce(frames, standard="Plešovice", accepted=0.5)
    assert list(batch.spots.is_standard) == [True, True, False]
    assert list(batch.samples["sample"]) == ["A", "Plešovice"]


@pytest.mark.parametrize("one_file", [True, False])
def test_the_work_on_a_sheet_grows_as_its_rows(monkeypatch, one_file):
    calls = []
    monkeypatch.setattr(sheet, "plain", lambda name: calls.append(0) or plain(name))

    def count(n):
        names = [("run", f"s{i}") if one_file else (f"{i}/data", "s") for i in range(n)]
        spots = [
            Spot(file, Log(""), Acquisition(None), label, position)
            for position, (file, label) in enumerate(names, start=1)
        ]
        rows = [
            sheet.Row(
                0, {"file": f"moved/{file}", "spot": label, "sample": file + label}
            )
            for file, label in names
        ]
        calls.clear()
        sheet.apply_sheet(rows, spots, None, Log(""))
        assert [spot.sample for spot in spots] == list(map("".join, names))
        return len(calls)

    assert count(400) <= 10 * count(40)
