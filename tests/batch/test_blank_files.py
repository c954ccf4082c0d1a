"""Blanks that were measured in records of their own."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.collectors import SYSTEMS, reduce_run, solution_run
from sklearn_ratio import calibrate, list_spots, reduce_batch, weighted_mean
from sklearn_ratio._report.methods import methods


@pytest.fixture
def solution(rng):
    def solution(beam, blank, minute=None, noise=0.001, n_rows=30):
        means = [beam + blank, 0.5 * beam + blank]
        frame = pd.DataFrame(rng.normal(means, noise, (n_rows, 2)), columns=["a", "b"])
        if minute is not None:
            frame.attrs["acquired"] = (
                f"{pd.Timestamp('2025') + pd.Timedelta(minutes=minute)}"
            )
        return frame

    return solution


def reduce(frames, **keywords):
    return reduce_batch(
        frames, "b/a", **{"blank_sample": "blank", "quiet": True} | keywords
    )


def test_a_first_look_suggests_the_sample_of_blanks(solution):
    frames = {"HNO3 Blk-1": solution(0, 1), "x-1": solution(10, 1)}
    assert list_spots(frames).suggested["blank_sample"] == "HNO3 Blk"
    assert "blank_sample" not in list_spots({"x-1": frames["x-1"]}).suggested


def test_a_spot_gets_the_line_between_blanks_or_the_one_before(solution):
    frames = {
        "blank-1": solution(0, 1, minute=0),
        "blank-2": solution(0, 5, minute=40),
        "blank-3": solution(0, 99, minute=45),
        "blank-4": solution(0, 9, minute=2000),
        "x-1": solution(10, 2, minute=10),
        "x-2": solution(10, 5, minute=50),
    }
    batch = reduce(frames, exclude="blank-3")
    excluded, between, after = batch.records
    assert excluded["excluded"] == "by the user"
    assert (between["blank_spots"], after["blank_spots"]) == (
        ["blank-1", "blank-2"],
        ["blank-2"],
    )
    assert [between["ratio"], after["ratio"]] == pytest.approx([0.5, 0.5], abs=2e-4)
    assert "blank was measured in 2 record(s) of its own" in methods(batch)


def test_a_shared_blanks_error_does_not_average_away(solution):
    blank = solution(0, 1, noise=0.1, n_rows=6)
    batch = reduce({"blank": blank} | {f"x-{i}": solution(10, 1) for i in range(9)})
    expected = (blank.b - 0.5 * blank.a).sem() / 10
    assert list(batch.spots.stderr) == pytest.approx([expected] * 9, rel=0.05)
    assert batch.samples.sample_mean_stderr[0] == pytest.approx(expected, rel=0.05)


def test_each_blank_is_a_source_of_its_own_also_after_calibration(solution):
    frames = {}
    for day in range(4):
        blank = solution(0, 1, minute=1440 * day, noise=0.1, n_rows=6)
        frames[f"blank-{day}"] = blank
        for i in (1, 2):
            frames[f"x-{day}{i}"] = solution(10, 1, minute=1440 * day + i)
            frames[f"S-{day}{i}"] = solution(1e4, 1, minute=1440 * day + 3 * i - 3.5)
    for keywords in ({}, {"standard": "S", "accepted": 0.5}):
        batch = reduce(frames, **keywords)
        mean, spots = batch.samples.iloc[0], batch.spots.query("sample == 'x'")
        # Each blank serves two spots, which adds as much variance again.
        alone = weighted_mean(spots.ratio, spots.stderr, spots.dof).stderr
        added = (mean.sample_mean_stderr / alone) ** 2 - 1
        assert added * max(mean.sample_mswd, 1) == pytest.approx(1, abs=0.5)


def test_a_signal_window_leaves_out_a_blanks_washout(solution):
    frames = {"blank": solution(0, 1), "x": solution(10, 1)}
    frames = {name: frame.assign(Time=range(30)) for name, frame in frames.items()}
    frames["blank"].loc[:9, "b"] += 1
    assert reduce(frames, signal="10:").records[0]["ratio"] == pytest.approx(
        0.5, abs=2e-4
    )


def test_common_errors_in_closed_form():
    mean = weighted_mean([1, 1, 1, 1], [5] * 4, shared=[[4]] * 4)
    assert mean.stderr == pytest.approx(np.sqrt(3**2 / 4 + 4**2))

    def stderr(in_standard):
        shared = [[in_standard, 0.04 - in_standard], [0.04, 0]] * 4
        result = calibrate(
            [1] * 8, [0.05] * 8, "Sx" * 4, standard="S", accepted=1, shared=shared
        )
        return result.means["x"].stderr

    # What the standard has too cancels. What it has apart adds to the sample's.
    assert stderr(0.04) == pytest.approx(np.sqrt(2 * 0.03**2 / 4), rel=0.2)
    assert stderr(0) == pytest.approx(np.sqrt(2 * 0.03**2 / 4 + 2 * 0.04**2), rel=0.1)


def test_a_solution_run_finds_its_planted_ratio(rng):
    batch = reduce_run(solution_run("bSxxbSxxbSb", rng))
    mean, truth = batch.samples.iloc[0], SYSTEMS["Sr"].truth
    assert abs(mean.sample_mean - truth) < 4 * mean.sample_mean_stderr < 4e-4
    record, text = batch.records[1], methods(batch)
    assert record["exponent_Sr"] == pytest.approx(-1.7 + 0.2 * 2.4 / 11, abs=0.015)
    assert record["uncorrected"] > 1.04 * truth
    assert record["subtracted_87Sr:85Rb"] == pytest.approx(0.044, abs=0.003)
    assert record["constant_86Sr/88Sr"] == 0.1194
    for words in (
        "86Sr/88Sr = 0.1194",
        "87Sr:85Rb = 0.38504",
        "exponents Sr -1.6",
        "0.00% to 4.",
    ):
        assert words in text


def test_blanks_sorted_by_name_are_pooled_with_a_warning(solution):
    frames = {
        "blank-1": solution(0, 1),
        "blank-2": solution(0, 3),
        "x": solution(10, 2),
    }
    batch = reduce(frames)
    assert "blanks all stand together" in batch.messages[0].text
    assert batch.records[0]["ratio"] == pytest.approx(0.5, abs=2e-4)


def test_a_spike_in_a_blank_is_named_or_set_aside(solution):
    frames = {"blank": solution(0, 1), "x": solution(10, 1)}
    frames["blank"].loc[7, "b"] = 50
    assert (
        "blank has a gross spike or a fill value in row 8"
        in reduce(frames).messages[0].text
    )
    assert reduce(frames, robust=True).records[0]["ratio"] == pytest.approx(
        0.5, abs=2e-4
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"blank_sample": "acid"}, "No sample or file fits `blank_sample`"),
        ({"exclude": "blank"}, "No spot of `blank_sample` is left"),
        ({"blank_sample": "*"}, "fits every spot"),
        ({"blank": "auto"}, "not both"),
    ],
)
def test_a_blank_that_is_not_to_be_had_is_refused(solution, keywords, message):
    with pytest.raises(ValueError, match=message):
        reduce({"blank": solution(0, 1), "x": solution(10, 1)}, **keywords)
