"""A laser's log gives the spots of a continuous run, their names and their windows."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.laser_log import MAP, START, is_right, simulate
from sklearn_ratio import list_spots, reduce_batch
from sklearn_ratio._report.methods import methods
from sklearn_ratio.cli import main

FEW = {"n": 6, "length": 10, "pause": 15, "step": 0.25, "washout": 0.3, "faint": []}


@pytest.fixture
def run(rng):
    return simulate(rng, **FEW, uneven=0.3)


def listing(run, log=None, **keywords):
    log = run.log if log is None else log
    return list_spots({"run": run.record}, laser_log=log, quiet=True, **keywords)


def kinds(result):
    return [message.kind for message in result.messages]


def offset_in(result):
    return float(re.search(r"clocks, (\S+) s", result.messages[0].text)[1])


def with_pulses(log, *pulses):
    """Add pulses, each as its start and stop in the log's seconds, and its name."""
    rows = [
        [START + pd.Timedelta(seconds=time), cell, state]
        for start, stop, name in pulses
        for time, cell, state in [(start, name, "On"), (stop, "", "Off")]
    ]
    log = pd.concat([log, pd.DataFrame(rows, columns=log.columns)])
    return log.sort_values("Timestamp", kind="stable")


def test_a_map_of_short_and_faint_lines_loses_and_misnames_none(rng):
    run = simulate(rng, **MAP, uneven=0.3, faint=[0, *range(5, 300, 9), 299])
    batch = reduce_batch(
        {"map": run.record}, "Pb207/Pb206", laser_log=run.log, quiet=True
    )
    spots, truth = batch.spots, run.truth
    assert is_right(spots, truth)
    assert list(spots["sample"]) == list("ABC") * 100
    assert offset_in(batch) == pytest.approx(40, abs=0.1)
    bright = truth.height > 1
    z = ((spots.ratio - truth.ratio) / spots.stderr)[bright]
    assert (np.abs(z).max() < 6, np.mean(z**2)) == (True, pytest.approx(1.3, abs=0.4))
    assert not spots.denominator_ok[~bright].any()
    assert len(list_spots({"map": run.record}, split=True).records) < 270
    assert "laser's log" in methods(batch)


def test_clocks_that_drift_apart_are_followed(rng):
    run = simulate(rng, **FEW | {"n": 40, "length": 1, "pause": 250}, drift=9e-5)
    starts = np.array([signal[0][0] for signal in listing(run).spots.signal])
    assert np.ptp(starts - run.truth.start) < 0.4  # they drift by 0.9 s


def test_a_faint_first_line_among_even_ones_is_doubted_until_the_user_decides(rng):
    run = simulate(rng, **MAP | {"n": 30}, faint=[0])
    batch = reduce_batch(
        {"a": run.record}, "Pb207/Pb206", laser_log=run.log, quiet=True
    )
    assert all("name" in check for check in batch.spots.check)
    offered = re.findall(r"laser_offset=([\d.]+\d)", batch.messages[1].text)
    assert sorted(map(float, offered)) == pytest.approx([40, 42.5], abs=0.15)
    assert is_right((found := listing(run, laser_offset=40.5)).spots, run.truth)
    assert kinds(found) == ["note"]
    assert not is_right(listing(run, laser_offset=42.5).spots, run.truth)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("late", "tail"), [(3, 99), (400, 5)])
def test_near_clocks_or_the_records_end_choose_among_equal_fits(seed, late, tail):
    run = simulate(np.random.default_rng(seed), **FEW | {"faint": [0], "late": late})
    record = run.record[run.record.Time < run.truth.stop.max() + tail]
    assert is_right((found := listing(run._replace(record=record))).spots, run.truth)
    assert kinds(found) == ["note", "warning"]


def test_a_drifting_background_is_no_ablation(rng):
    run = simulate(rng, **MAP | {"n": 60}, uneven=0.3, faint=0.3)
    run.record["Pb206"] += rng.poisson(np.linspace(0, 150, len(run.record)))
    assert is_right((found := listing(run)).spots, run.truth)
    assert kinds(found) == ["note"]


def test_a_line_in_the_washout_of_a_brighter_one_is_marked(rng):
    run = simulate(rng, **MAP | {"n": 30, "washout": 0.25}, uneven=0.01, faint=[])
    batch = reduce_batch(
        {"a": run.record}, "Pb207/Pb206", laser_log=run.log, quiet=True
    )
    left = run.truth.height.shift() * np.exp(-4) / run.truth.height
    is_marked = np.array(["washout" in check for check in batch.spots.check])
    assert (left > 1).any()
    assert is_marked[left > 1].all()
    assert not is_marked[left < 0.2].any()


def seconds(log):
    return (log.Timestamp - START).dt.total_seconds()


FORMS = {
    "other headings": lambda log: log.set_axis(["Wann", "Probe", "Zustand"], axis=1),
    "other order": lambda log: log.iloc[:, ::-1],
    "newest first": lambda log: log[::-1],
    "a name in each row": lambda log: log.replace("", None).ffill(),
    "only two rows each": lambda log: (
        log.replace("", None).ffill().query("index % 3 > 0")
    ),
    "ones and zeros": lambda log: log.replace({"On": "1", "Off": "0"}),
    "true and false": lambda log: log.assign(**{"Laser State": log.iloc[:, 2] == "On"}),
    "seconds": lambda log: log.assign(Timestamp=seconds(log)),
    "times of day": lambda log: log.assign(Timestamp=log.Timestamp.dt.time),
    "day and time": lambda log: log.assign(
        Day=log.Timestamp.dt.strftime("%d.%m.%Y"), Timestamp=log.Timestamp.dt.time
    ),
    "spreadsheet days": lambda log: log.assign(
        Timestamp=45730 + (36_000 + seconds(log)) / 86_400
    ),
    "a shutter": lambda log: log.replace({"On": "Open", "Off": "Closed"}),
    "named at the end": lambda log: log.assign(Comment=log.Comment.shift(2)),
    "remarks and another switch": lambda log: log.assign(
        Moving=["Yes", "No", "Yes"] * 6, Name=log.Comment, Comment=list("abcdefghi" * 2)
    ),
    "settings": lambda log: log.assign(
        Vertex=[0, 1, 1] * 6, Shape=["Wheel"] * 9 + ["Slit"] * 9, Gas="On", X=range(18)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_columns_are_told_by_what_they_hold(run, tmp_path, form):
    text = FORMS[form](run.log).to_csv(index=False, sep=";")
    (path := tmp_path / "log.csv").write_text(f"Laser 2, run 7\n\n{text}")
    found = listing(run, path)
    assert is_right(found.spots, run.truth)
    assert (kinds(found), offset_in(found)) == (["note"], pytest.approx(40, abs=0.4))


def test_names_that_are_numbers_stay_names(run):
    names = ["91500", "007", "610", "91500", "007", "610"]
    run.log.loc[::3, "Comment"] = names
    assert list(listing(run).spots["sample"]) == names


def test_a_dash_from_a_word_processor_still_counts_spots(run):
    run.log["Comment"] = run.log.Comment.str.replace("-", " – ")
    assert list(listing(run).spots["sample"]) == list("ABCABC")


def test_without_names_the_spots_are_numbered(run):
    spots = listing(run, run.log.drop(columns="Comment")).spots
    assert (list(spots.spot), set(spots["sample"])) == (list("123456"), {"run"})


@pytest.mark.parametrize("name", ["", "Pre_ablation", "{}", "{} pre"])
def test_a_logged_cleaning_pulse_is_no_spot(run, name):
    before, truth = run.truth.start - 40 - 3, run.truth
    log = run.log.replace("", None).ffill().query("index % 3 > 0")
    names = map(name.format, truth.name)
    found = listing(run, with_pulses(log, *zip(before, before + 1, names, strict=True)))
    assert is_right(found.spots, truth)
    assert "Passed over 6 short pulse(s)" in found.messages[0].text


def test_a_short_ablation_with_a_name_of_its_own_is_a_spot(run):
    at = run.truth.stop[0] - 40 + 2
    spots = listing(run, with_pulses(run.log, (at, at + 0.1, "tiny"))).spots
    assert list(spots.spot[:3]) == ["A-1", "tiny", "B-2"]


def test_the_short_lines_of_one_raster_are_no_cleaning(rng):
    run = simulate(rng, **FEW | {"n": 12}, uneven=0.9)
    assert np.ptp(np.log(run.truth.stop - run.truth.start)) > np.log(3)
    run.log.loc[3:, "Comment"] = ""
    assert list(listing(run).spots.spot) == ["A-1"] * 12


@pytest.mark.parametrize("names", [None, "Garnet"])
def test_short_lines_before_a_long_ablation_of_their_name_are_spots(rng, names):
    run = simulate(rng, **MAP | {"n": 20}, uneven=0.3, faint=[])
    end = run.truth.stop.max() - 40
    log = with_pulses(run.log, (end + 2, end + 18, "")).assign(Comment=names)
    assert len(listing(run, log).records) == 21


def test_an_ablation_without_a_name_does_not_take_its_neighbours(run):
    log = run.log.replace("", None).ffill().query("index % 3 > 0").replace("B-2", "")
    assert list(listing(run, log).spots.spot[:3]) == ["A-1", "2", "C-3"]


def test_one_log_serves_a_file_for_each_spot(run):
    files = {}
    for i, (start, stop) in enumerate(run.truth[["start", "stop"]].to_numpy()):
        part = run.record[run.record.Time.between(start - 6, stop + 3)]
        files[f"{i}"] = part.assign(Time=part.Time - part.Time.min())
        stated = START + pd.Timedelta(seconds=int(part.Time.min()) + i % 2)
        files[f"{i}"].attrs["acquired"] = stated.isoformat()
    spots = list_spots(files, laser_log=run.log).spots
    assert list(spots.spot) == list(run.truth.name)
    assert [each[0][0] for each in spots.signal] == pytest.approx([6.6] * 6, abs=0.5)
    del files["3"].attrs["acquired"]
    with pytest.raises(ValueError, match="do not say when they began"):
        list_spots(files, laser_log=run.log)


def test_a_sheet_overrides_the_log(run):
    sheet = {"file": "run", "spot": "B-2", "sample": "Z", "signal": "50..53"}
    batch = reduce_batch(
        {"run": run.record},
        "Pb207/Pb206",
        laser_log=run.log,
        spots=pd.DataFrame([sheet]),
        quiet=True,
    )
    assert list(batch.spots["sample"]) == list("AZCABC")
    assert batch.records[1]["signal"] == [[50, 53]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log[:9], "does not fit the record"),
        (lambda log: log[:15], "does not fit the record"),
        (lambda log: log.assign(Timestamp=2 * seconds(log)), "it lacks the ablation"),
        (lambda log: log.assign(Timestamp=seconds(log) / 2), "laser off for"),
        (lambda log: log.drop(columns="Laser State"), "no column says when"),
        (lambda log: log.drop(columns="Timestamp"), "no column holds times"),
        (lambda log: log.assign(Timestamp=log.Timestamp.dt.floor("h")), "no time"),
        (lambda log: log.assign(Timestamp=log.Timestamp.drop(4)), "row 6 has no time"),
        (
            lambda log: log.assign(**{"Laser State": ["Off", "0n", *log.iloc[2:, 2]]}),
            "in row 3, '0n' is neither",
        ),
    ],
)
def test_a_log_that_does_not_fit_is_an_error(run, change, message):
    with pytest.raises(ValueError, match=message):
        listing(run, change(run.log))


def test_another_runs_log_is_an_error(run, rng):
    with pytest.raises(ValueError, match="does not fit the record"):
        listing(run, simulate(rng, **FEW, uneven=0.3).log)


def test_the_user_can_vouch_for_a_log_that_lacks_an_ablation(run):
    found = listing(run, run.log[3:], laser_offset=40)
    assert list(found.spots.spot) == list(run.truth.name[1:])
    assert kinds(found) == ["note", "error"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda log: log.replace("", None).ffill().drop([5, 6]),
            "never goes off after B-2",
        ),
        (lambda log: log.iloc[[0, 1, 17]], "comes and goes 6 times within its 1"),
        (
            lambda log: log.assign(Timestamp=log.Timestamp - pd.Timedelta("20h")),
            "20 hours",
        ),
    ],
)
def test_a_doubtful_log_is_warned_of(run, change, message):
    assert message in str(listing(run, change(run.log)).messages)


def test_a_slow_washout_is_a_doubt_that_the_user_can_overrule(rng):
    run = simulate(rng, **MAP | {"n": 40, "washout": 0.6}, uneven=0.3, faint=[])
    with pytest.raises(ValueError, match="laser off for much"):
        listing(run)
    assert list(listing(run, laser_offset=40).spots.spot) == list(run.truth.name)
    run = simulate(rng, **MAP | {"n": 40, "washout": 0.4}, uneven=0.3, faint=[])
    assert "Unless the washout is slow" in str(listing(run).messages)


def test_spots_beyond_the_records_end_are_named_in_an_error(run):
    found = listing(
        run._replace(record=run.record[run.record.Time < run.truth.start[5]])
    )
    assert is_right(found.spots, run.truth[:5])
    assert kinds(found) == ["note", "error"]
    assert "no record holds 1 of its spots (C-6)" in found.messages[1].text


def test_a_log_that_ends_with_the_laser_on_keeps_its_last_spot(run):
    found = listing(run, run.log[:-1])
    assert is_right(found.spots, run.truth)
    assert "ends with the laser on" in str(found.messages)


def test_the_command_takes_a_folder_that_holds_the_log(run, tmp_path, capsys):
    run.record.to_csv(tmp_path / "run.csv", index=False)
    run.log.to_csv(log := tmp_path / "log.csv", index=False)
    flags = ["--laser-log", str(log), "--ratio", "Pb207/Pb206", "--format", "wide"]
    assert main([str(tmp_path), *flags]) == 0
    out, err = capsys.readouterr()
    assert [line.split(",")[0] for line in out.splitlines()[1:]] == list(run.truth.name)
    at = float(re.search(r"is at (\S+) in 'Time'", err)[1])
    assert at == pytest.approx(run.truth.start[0], abs=0.4)
