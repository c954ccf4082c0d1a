import csv
import io
import json
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

from sklearn_ratio import RatioRegressor, reduce_signals
from sklearn_ratio._text import rounded
from sklearn_ratio.cli import main
from sklearn_ratio.datasets import make_ablation

CHANNELS = ["--numerator", "Pb207", "--denominator", "Pb206"]
OPTIONS = [*CHANNELS, "--blank", "-1:9", "--signal", "10:"]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def expected(seed, **arguments):
    frame = make_ablation(random_state=seed)
    windows = {"blank": (0, 9), "signal": (10, 60)}
    return reduce_signals(frame, "Pb207", "Pb206", **windows, **arguments).estimator


def test_the_demo_finds_its_planted_ratio():
    command = [sys.executable, "-m", "sklearn_ratio", "--demo"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    mean, error = map(
        float, re.search(r"mean (\S+) \+/- (\S+)", result.stdout).groups()
    )
    assert abs(mean - 0.25) < 4 * error < 0.014
    assert "true ratio 0.25" in result.stdout
    assert not result.stderr


@pytest.mark.parametrize("flag", ["--help", "--version", "--rato"])
def test_an_answer_about_flags_imports_no_heavy_library(flag):
    command = [sys.executable, "-X", "importtime", "-m", "sklearn_ratio", flag]
    result = subprocess.run(command, capture_output=True, text=True)
    imported = set(re.findall(r"\| +(\w+)$", result.stderr, re.MULTILINE))
    assert "argparse" in imported
    assert not imported & {"sklearn", "scipy", "pandas", "numpy"}
    assert result.returncode == (2 if flag == "--rato" else 0)


def test_json_and_csv_keep_full_precision(run, spots):
    records = strict_json(run(*spots, *OPTIONS, "--format", "json")[1])
    rows = list(
        csv.DictReader(io.StringIO(run(*spots, *OPTIONS, "--format", "csv")[1]))
    )
    for seed, (record, row) in enumerate(zip(records, rows, strict=True)):
        model = expected(seed)
        assert record["file"] == row["file"] == str(spots[seed])
        assert record["ratio"] == float(row["ratio"]) == model.ratio_
        assert (record["low"], record["high"]) == model.confidence_interval()
        assert record["denominator_ok"] is True
    weights = [record["stderr"] ** -2 for record in records]
    mean = np.average([record["ratio"] for record in records], weights=weights)
    assert records[0]["weighted_mean"] == pytest.approx(mean)


def test_the_papers_estimator_and_its_settings(run, spots):
    flags = ["--estimator", "paper", "--sigma2", "50", "--format", "json"]
    (record,) = strict_json(run(spots[0], *OPTIONS, *flags)[1])
    assert record["ratio"] == expected(0, estimator=RatioRegressor(sigma2=50)).ratio_
    status, out, err = run(spots[0], *OPTIONS, *flags, "--beta", "1e9")
    assert (status, strict_json(out)[0]["denominator_ok"]) == (0, False)
    assert "--beta=1000000000" in err


def test_a_bad_file_gets_one_line_and_the_rest_are_reduced(run, spots, tmp_path):
    spots[1].write_bytes(b"PK\x03\x04\x00\x00")
    status, out, err = run(
        *spots, tmp_path / "absent.csv", *OPTIONS, "--format", "json"
    )
    assert status == 1
    assert [record["file"] for record in strict_json(out)] == [
        str(spots[0]),
        str(spots[2]),
    ]
    first, second = err.splitlines()
    assert first.startswith(f"{spots[1]}: error: ")
    assert "absent.csv: error: " in second


def test_a_wrong_numerator_does_not_cost_the_others(run, spots):
    status, out, err = run(spots[0], *OPTIONS, "--numerator", "Pb2O7")
    assert status == 1
    assert "Pb207/Pb206" in out
    assert "nearest is 'Pb207'" in err


def test_bad_readings_are_skipped_and_counted(run, spots):
    frame = make_ablation(random_state=0)
    frame.loc[200, "Pb206"], frame.loc[300, "Pb207"] = np.nan, np.inf
    frame.to_csv(spots[0], index=False)
    status, out, err = run(spots[0], *OPTIONS, "--format", "json")
    (record,) = strict_json(out)
    assert (status, record["n_skipped"], record["n_rows"]) == (0, 2, 499)
    assert "skipped 2 row" in err


def test_a_dead_reference_is_valid_json_and_stays_out_of_the_mean(run, spots):
    make_ablation(random_state=0).assign(Pb206=0).to_csv(spots[0], index=False)
    record = strict_json(run(*spots, *OPTIONS, "--format", "json")[1])[0]
    assert (record["denominator_ok"], record["low"], record["high"]) == (
        False,
        None,
        None,
    )
    assert "2 of 3 files" in run(*spots, *OPTIONS)[1]


def test_names_stay_text_in_a_spreadsheet(run, spots):
    frame = make_ablation(random_state=0).rename(columns={"Pb207": "=1+1"})
    (-frame[["=1+1"]]).join(frame["Pb206"]).to_csv(spots[0], index=False)
    out = run(
        spots[0], "--numerator", "=1+1", "--denominator", "Pb206", "--format", "csv"
    )[1]
    (row,) = csv.DictReader(io.StringIO(out))
    assert row["numerator"] == "'=1+1"
    assert float(row["ratio"]) < 0


def test_windows_on_a_clock_count_from_the_first_row(run, spots):
    frame = make_ablation(random_state=0)
    seconds = (86_390 + frame["Time"] - 0.1).round(1) % 86_400
    frame["Time"] = [
        f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:04.1f}" for s in seconds
    ]
    frame.to_csv(spots[0], index=False)
    windows = ["--blank", "0:8.95", "--signal", "9.85:", "--format", "json"]
    assert (
        strict_json(run(spots[0], *CHANNELS, *windows)[1])[0]["ratio"]
        == expected(0).ratio_
    )


def test_a_folder_and_a_repeat_give_each_file_once(run, spots, tmp_path):
    assert "3 of 3 files" in run(tmp_path, spots[0], tmp_path / "*.csv", *OPTIONS)[1]


@pytest.mark.parametrize("n_files", [1, 3])
def test_a_picture_is_drawn(run, spots, tmp_path, n_files):
    assert run(*spots[:n_files], *OPTIONS, "--plot", tmp_path / "out.png")[0] == 0
    assert matplotlib.image.imread(tmp_path / "out.png").std() > 0.05


def test_a_failed_picture_loses_no_results(run, spots, tmp_path):
    status, out, err = run(*spots, *OPTIONS, "--plot", tmp_path / "absent" / "out.png")
    assert (status, len(err.splitlines())) == (1, 1)
    assert "weighted mean" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--alpha", "1.5"], "alpha=1.5"),
        (["--blank", "5"], "START:STOP"),
        (["--sigma2", "1"], "--estimator paper"),
        (["--offset", "1", "2"], "one for each numerator"),
        (["--blank", "auto", "--blank", "0:5"], "not both"),
        (["--time", "a", "--time", "b"], "--time takes one value"),
        (["--ratio", "Pb207"], "NUMERATOR/DENOMINATOR"),
        (["--accepted", "1", "2"], "one value for each ratio"),
        (["--ratio", "a/b", "--accepted", "1"], "both --standard and --accepted"),
        (
            ["--standard=A", "--accepted=1", "--standard=B", "--accepted=2"],
            "--secondary",
        ),
        (["--secondary", "A", "B"], "a number or nan"),
        (["--exclude", "C-1"], "No spot fits --exclude 'C-1'"),
    ],
)
def test_bad_flags_are_named(capsys, arguments, message):
    with pytest.raises(SystemExit, match="2"):
        main(["--demo", *arguments])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (137.8183, 0.8512, "137.82"),
        (0.739891, 0.0000996, "0.73989"),
        (123_456.7, 1234, "123500"),
        (1.23456e-12, 2.1e-15, "1.2346e-12"),
        (0.5, 0, "0.5"),
        (np.inf, np.inf, "inf"),
    ],
)
def test_rounding_follows_the_error(value, error, text):
    assert rounded(value, error) == text
