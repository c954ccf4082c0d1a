"""Small exports with planted ratios, each of which invites one mistake."""

from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "exports")


def test_a_forgotten_blank_is_named(records, run):
    request = ["forgot_blank.csv", "--ratio", "Sr88/Ca43", "--signal", "15:"]
    (record,), err = records(*request)
    assert "blank at 0:13 that was not subtracted" in err
    assert "--blank auto" in record["warnings"][0]
    assert "CHECK" in run(*request)[1]
    for blank in ("0:14", "auto"):
        (record,), err = records(*request, "--blank", blank)
        assert (record["ratio"], err) == (approx(3.0, abs=0.02), "")


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        (["--signal", "0:14"], "0:14 holds no signal"),
        (["--signal", "8:14", "--blank", "0:7"], "8:14 holds no signal"),
        (["--blank", "0:16"], "blank runs into the signal"),
    ],
)
def test_a_window_in_the_wrong_place_is_named(records, windows, message):
    assert message in records("forgot_blank.csv", "--ratio", "Sr88/Ca43", *windows)[1]


@pytest.mark.parametrize(
    "windows",
    ["--blank 0:19 --blank 60:79 --signal 22:57", "--blank auto --signal auto"],
)
def test_blanks_on_both_sides_are_interpolated(records, windows):
    (record,), _ = records("two_blanks.csv", "--ratio", "Pb207/Pb206", *windows.split())
    assert record["ratio"] == approx(0.06, abs=3e-4)
    assert len(record["blank"]) == 2


def test_two_signal_windows_are_both_fitted(records):
    windows = ["--signal", "0:29", "--signal", "40:69"]
    (record,), _ = records("two_signal_windows.csv", "--ratio", "Pb206/U238", *windows)
    assert (record["ratio"], record["n_rows"]) == (approx(0.1, abs=1e-3), 60)
    assert record["signal"] == [[0, 29], [40, 69]]


@pytest.mark.parametrize(
    "flags",
    [
        "--numerator Pb206 --denominator U238 --numerator Pb207 --denominator U235",
        "--numerator Pb206 Pb207 --denominator U238 --denominator U235",
        "--ratio Pb206/U238 Pb207/U235",
        "--ratio Pb206/U238 --ratio Pb207/U235",
        "--ratio Pb206/U238 --numerator Pb207 --denominator U235",
    ],
)
def test_ratios_with_different_denominators(records, flags):
    found, _ = records("two_ratios.csv", *flags.split())
    assert [r["ratio"] for r in found] == approx([0.18, 1.86], rel=0.015)


@pytest.mark.parametrize("file", ["many_spots_running.csv", "many_spots_restart.csv"])
def test_a_file_of_many_spots(records, file):
    request = [file, "--ratio", "Pb207/Pb206"]
    assert "--group spot" in records(*request)[1]
    found, err = records(*request, "--group", "spot")
    assert [r["ratio"] for r in found] == approx([0.05, 0.1, 0.15], rel=0.025)
    assert ([r["spot"] for r in found], err) == (["A", "B", "C"], "")
    # Windows are the same for each spot, whether its time restarts or runs on.
    found, _ = records(*request, "--group", "spot", "--signal", "2:7")
    assert [r["n_rows"] for r in found] == [6, 6, 6]


def test_the_table_shows_an_intercept(records, run):
    request = ["intercept_drift.csv", "--ratio", "Pb206/U238"]
    (record,), _ = records(*request, "--intercept")
    header, row = run(*request, "--intercept")[1].splitlines()
    intercept, _, error = row.split()[-3:]
    assert header.endswith("intercept")
    assert float(intercept) == approx(record["intercept"], rel=0.02)
    assert float(error) == approx(record["intercept_stderr"], rel=0.05)
    (plain,), _ = records(*request)
    assert (plain["intercept"], plain["intercept_stderr"]) == (0, None)


def test_steps_of_a_cycle_ask_for_an_offset(records):
    request = ["triton_peak_hop.exp", "--ratio", "1:208Pb/2:206Pb"]
    assert "--offset" in records(*request)[1]
    (record,), err = records(*request, "--offset", "-6")
    assert (record["ratio"], record["offset"], err) == (approx(2, abs=1e-3), -6, "")


def test_an_offset_that_the_data_cannot_tell_is_said_to_be_so(records):
    (record,), err = records(
        "two_ratios.csv", "--ratio", "Pb206/U238", "--offset", "auto"
    )
    assert "cannot tell the offset" in err
    assert (record["offset"], record["offset_stderr"]) == (0, None)


def test_a_long_table_is_named(run):
    status, _, err = run("orbitrap_long.isox", "--ratio", "34S/M0")
    assert status == 1
    assert "'34S': it is a value of the column 'isotopolog'" in err


def test_a_record_without_a_blank_loses_nothing_to_auto(records):
    request = ["intercept_drift.csv", "--ratio", "Pb206/U238"]
    (auto,), err = records(*request, "--blank", "auto", "--signal", "auto")
    assert "No blank was found" in err
    assert (auto["ratio"], auto["blank"]) == (records(*request)[0][0]["ratio"], [])
