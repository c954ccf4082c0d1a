"""Spots that are named, left out or excluded, and what becomes of the others."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ratio import calibrate
from sklearn_ratio._replicates.outliers import sample_outliers, standard_outliers

MEANS = ["sample", "sample_mean", "sample_mean_stderr", "sample_mswd", "n_used"]


def flagged(batch, field="check"):
    return {r["file"]: r[field] for r in batch.records if r[field]}


def assert_finds_a(batch, stderr):
    mean = batch.samples.set_index("sample").loc["A"]
    assert abs(mean.sample_mean - 0.25) < 4 * mean.sample_mean_stderr < 4 * stderr


def test_a_bad_standard_is_named_and_robust_leaves_it_out(calibrated, bracketed, spot):
    frames = bracketed(17, STD8=spot(0.575))
    named, robust = calibrated(frames), calibrated(frames, robust=True)
    assert flagged(named)["STD-8"] == ["outlier"]
    assert len(flagged(named)) <= 2
    assert "reads +1" in next(m.text for m in named.messages if "STD-8" in m.subjects)
    assert named.samples.sample_mean_stderr[0] > 0.003
    assert flagged(robust, "excluded")["STD-8"] == "outlier"
    assert ("STD-8",) in [m.subjects for m in robust.messages if m.kind == "warning"]
    assert_finds_a(robust, 6e-4)


def test_a_bad_spot_of_a_sample_is_named_but_kept(calibrated, bracketed, spot):
    frames = bracketed(13, bias=lambda i: 1 + i / 100, A5=spot(0.25 * 1.16))
    batch = calibrated(frames, robust=True, accepted_stderr=0.02)
    assert (flagged(batch), flagged(batch, "excluded")) == ({"A-5": ["outlier"]}, {})
    assert batch.samples.n_used[0] == 6


@pytest.mark.filterwarnings("ignore:The standard scatters")
@pytest.mark.parametrize("bad", [[0], [4], [8], [3, 4]])
def test_bad_standards_are_told_from_a_drift(rng, bad):
    readings = rng.normal(1 + 0.1 * np.linspace(0, 1, 9) ** 2, 0.001)
    readings[bad] *= 1.15
    result = calibrate(readings, [0.001] * 9, "S" * 9, standard="S", accepted=1)
    distances = standard_outliers(result, np.full(9, 30))
    assert np.flatnonzero(~np.isnan(distances)).tolist() == bad
    assert distances[bad] == pytest.approx(0.15, abs=0.02)


@pytest.mark.parametrize("scatter", [1, 20])
def test_sound_spots_are_seldom_named_however_they_scatter(rng, scatter):
    def names_any():
        stderr = np.sqrt(rng.chisquare(10, 8) / 10)
        distances = sample_outliers(rng.normal(100, scatter, 8), stderr, np.full(8, 10))
        return np.isfinite(distances).any()

    assert np.mean([names_any() for _ in range(200)]) <= 0.04  # 1% is expected


@pytest.mark.parametrize("windows", [{}, {"blank": (0, 9), "signal": (12, 39)}])
def test_a_spot_without_ablation_is_left_out(calibrated, bracketed, spot, windows):
    batch = calibrated(bracketed(11, STD4=spot(0.5, beam=0)), **windows)
    assert flagged(batch, "excluded") == {"STD-4": "no ablation"}
    assert [message.text[:11] for message in batch.messages] == ["No ablation"]
    assert np.isnan(batch.spots.calibrated[4])
    assert_finds_a(batch, 8e-4)


def test_a_weak_beam_without_a_blank_is_an_ablation(reduce, bracketed, spot):
    batch = reduce(bracketed(5, A3=spot(0.25, beam=400)[25:]))
    assert flagged(batch, "excluded") == {}


def test_a_failed_standard_does_not_make_sorted_names_a_run(calibrated, spot):
    frames = {f"A-{i}": spot(0.2525) for i in range(6)}
    frames |= {f"STD-{i}": spot(0.5 + 0.002 * i, 2e5 * (i != 2)) for i in range(6)}
    batch = calibrated(frames)
    assert "stand together" in str(batch.messages)
    assert batch.spots.factor.max() == batch.spots.factor.min()


@pytest.mark.parametrize("how", ["excluded", "dark", "weak", "undated"])
def test_a_spot_that_is_out_changes_no_other(calibrated, bracketed, spot, how):
    frames = bracketed(9, bias=lambda i: 1 + i / 200)
    stray = spot(0.9, beam=0 if how == "dark" else 2e4)
    if how == "weak":
        stray["Pb206"] = 0.0
    if how != "undated":
        stray.attrs["acquired"] = "2025-03-05T10:00:00"
    exclude = "STD-9" if how in ("excluded", "undated") else None
    batch = calibrated(frames | {"STD-9": stray}, exclude=exclude)
    alone = calibrated(frames)
    assert_frame_equal(batch.samples[MEANS], alone.samples[MEANS])
    fields = ["calibrated", "calibrated_stderr", "weighted_mean", "order", "warnings"]
    assert_frame_equal(batch.spots[fields][:9], alone.spots[fields])
    assert "STD-9" in batch.to_text()


def test_an_excluded_spot_keeps_its_values(calibrated, bracketed):
    frames = bracketed(9)
    before, after = (calibrated(frames, exclude=e).spots.iloc[3] for e in ([], "a-3"))
    assert (after.excluded, after.ratio) == ("by the user", before.ratio)
    assert after.calibrated == before.calibrated
    assert after.calibrated_stderr == pytest.approx(before.calibrated_stderr, rel=0.2)


def test_an_excluded_file_need_not_be_readable(reduce, bracketed, save):
    folder = save(bracketed(3))
    (folder / "A-9.csv").write_text("")
    assert [message.kind for message in reduce(folder).messages] == ["error"]
    batch = reduce(folder, exclude="*-9.csv", report=folder / "r.html")
    assert (batch.messages, len(batch.spots)) == ([], 4)
    assert pd.isna(batch.spots.ratio[1])


def test_a_name_that_fits_no_spot_is_refused(reduce, bracketed):
    with pytest.raises(ValueError, match="No spot fits `exclude` 'B-1'"):
        reduce(bracketed(3), exclude=["A-1", "B-1"])
