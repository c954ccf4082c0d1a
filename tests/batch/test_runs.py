"""Records of several ablations, and ratios that drift within a spot."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sklearn_ratio import list_spots, reduce_batch, reduce_signals
from sklearn_ratio._reduction.downhole import fit_curve
from sklearn_ratio._report.methods import methods
from tests.chance import may_misfit

RATIOS, HEIGHTS = [0.9, 0.1, 0.5, 0.3], [1e6, 1e4, 3e5, 1e6]


def continuous(rng, pause=30, cleaning=True):
    """Return four ablations of 30 s. The first begins after one pause and 10 s more."""
    time = np.arange(4 * (4 * (30 + pause) + 30)) / 4
    number, within = np.divmod(time - 10, 30 + pause)
    is_on = (within >= pause) | (cleaning & (within >= 5) & (within < 7))
    which = number.astype(int) % 4
    beam = np.take(HEIGHTS, which) * (is_on & (number >= 0) & (number < 4))
    means = lfilter([0.5], [1, -0.5], [beam, beam * np.take(RATIOS, which)]) + 30
    frame = pd.DataFrame(rng.poisson(means).T, columns=["Pb206", "Pb207"])
    frame = frame.assign(Time=time, Ar=rng.normal(1e8, 1e6, len(time)))
    frame.attrs["acquired"] = "2025-03-14T10:00:00"
    return frame


@pytest.mark.parametrize(("pause", "cleaning"), [(30, True), (4, False)])
@pytest.mark.parametrize("as_dates", [False, True])
def test_each_ablation_is_a_spot(rng, pause, cleaning, as_dates):
    frame = continuous(rng, pause, cleaning)
    if as_dates:
        frame["Time"] = pd.Timestamp("2025-03-14 10:00") + pd.to_timedelta(
            frame.Time, "s"
        )
    spots = reduce_batch({"run-1": frame}, "Pb207/Pb206", split=True, quiet=True).spots
    assert (list(spots.spot), set(spots["sample"])) == (list("1234"), {"run"})
    assert (np.abs(spots.ratio - RATIOS) < 4 * spots.stderr).all()
    assert spots.n_rows.between(100, 120).all()
    assert all(spots.blank)
    seconds = (
        pd.to_datetime(spots.acquired) - pd.Timestamp("2025-03-14 10:00")
    ).dt.total_seconds()
    assert list(seconds) == pytest.approx(
        10 + pause + (30 + pause) * np.arange(4), abs=0.6
    )


def test_the_listing_names_split_spots_for_the_sheet(rng):
    run = {"run": continuous(rng)}
    assert list_spots(run).suggested["split"]
    sheet = list_spots(run, split=True).spots.assign(sample=["S", "a", "b", "c"])
    batch = reduce_batch(
        run,
        "Pb207/Pb206",
        split=True,
        spots=sheet,
        standard="S",
        accepted=1,
        quiet=True,
    )
    assert list(batch.spots.calibrated) == pytest.approx(
        np.divide(RATIOS, 0.9), rel=0.015
    )
    assert "passed over 4 short pulse(s)" in batch.messages[0].text


def test_a_window_given_for_the_first_ablation_moves_along(rng):
    run = {"run": continuous(rng)}
    found = reduce_batch(
        run, "Pb207/Pb206", split=True, signal=(45, 55), quiet=True
    ).spots
    assert [each[0][0] for each in found.signal] == pytest.approx(
        [45, 105, 165, 225], abs=0.3
    )


@may_misfit
@pytest.mark.filterwarnings("ignore:The blank")
def test_several_signals_advise_a_split(rng):
    with pytest.warns(UserWarning, match="give split=True"):
        reduce_signals(continuous(rng), "Pb207", "Pb206", blank="auto", signal="auto")


@pytest.fixture
def zircons(rng):
    """Return a run whose ratio rises by 20% in 30 s. A's laser fires later."""

    def zircon(ratio, start, length, rise=0.2):
        time = np.arange(3 * (start + length)) / 3
        since = np.maximum(time - start, 0) / 30
        beam = 2e4 * (time > start) * np.exp(-since / 2)
        means = [beam, ratio * beam * (1 + rise * (1.5 * since - 0.5 * since**2))]
        counts = rng.poisson(np.add(means, 20)).T
        return pd.DataFrame(counts, columns=["Pb206", "Pb207"]).assign(Time=time)

    def zircons(length=30, rise=0.2, **odd):
        frames = {}
        for i in range(5):
            frames[f"STD-{i}"] = zircon(0.5, 8, 30)
            frames[f"A-{i}"] = zircon(0.25, 14, length, odd.get(f"A{i}", rise))
        return frames

    return zircons


def test_the_standards_curve_makes_unequal_windows_safe(calibrated, zircons):
    frames = zircons(length=15)
    plain, batch = (calibrated(frames, downhole=each) for each in (False, True))
    assert plain.samples.sample_mean[0] < 0.243
    assert "use downhole=True" in str(plain.messages)
    mean = batch.samples.iloc[0]
    assert abs(mean.sample_mean - 0.25) < 4 * mean.sample_mean_stderr < 0.003
    curve = batch.downhole_curves["Pb207/Pb206"]
    assert curve([15, 30]) / curve(0) == pytest.approx([1.125, 1.2], abs=0.02)
    assert sum(map(bool, batch.spots.check)) <= 1  # of 10
    assert "Down-hole fractionation was divided out" in methods(batch)
    assert "fractionation within a spot" not in methods(batch)


def test_the_curves_error_counts_only_on_unequal_windows(calibrated, zircons):
    batch = calibrated(zircons(length=10), downhole=True)
    standard, short = (
        np.linalg.norm(r.shared_errors["downhole"]) for r in batch.reductions[:2]
    )
    # A third of the rows differs from the whole by about √2 of the whole's error,
    # unless the standard seems to drift, which widens the factor's.
    of_mean = batch.spots.factor_stderr[0] / batch.spots.factor[0]
    assert 0.3 < short / batch.spots.ratio[1] / of_mean < 2.5
    assert standard < short / 5

    curve, frame = batch.downhole_curves["Pb207/Pb206"], zircons(length=10)["A-0"]
    unsure = replace(curve, covariance=100 * curve.covariance)
    fit = reduce_signals(
        frame, "Pb207", "Pb206", blank="auto", signal="auto", downhole=unsure
    )
    assert fit.estimator.stderr_ > 9 * short


def test_standards_of_unequal_windows_give_one_curve():
    times = [np.linspace(0, stop, 50) for stop in (10, 30)]
    spots = [
        np.array([t, np.exp(-t / 50), np.exp(-t / 50) * (1 + t / 100)]) for t in times
    ]
    curve = fit_curve(spots)
    assert curve([10, 30, 40]) / curve(0) == pytest.approx([1.1, 1.3, 1.4], abs=0.003)


def test_a_window_beyond_the_standards_is_marked(calibrated, zircons):
    spots = calibrated(zircons(length=45), downhole=True).spots
    assert ["long window" in each for each in spots.check] == [False, True] * 5


@pytest.mark.parametrize("downhole", [False, True])
def test_a_shared_drift_marks_only_the_spot_that_differs(calibrated, zircons, downhole):
    batch = calibrated(zircons(A2=0), downhole=downhole)
    assert "A-2" in [r["file"] for r in batch.records if "drift" in r["check"]]
    assert sum(bool(record["warnings"]) for record in batch.records) <= 2  # of 10
    notes = [m.text for m in batch.messages if m.kind == "note"]
    assert sum("changes within the spots, by +1" in text for text in notes) == (
        not downhole
    )


def test_a_sample_that_drifts_quite_unlike_the_standard_stays_marked(
    calibrated, zircons
):
    batch = calibrated(zircons(rise=-0.4))
    assert all(batch.spots.check[1::2])
    assert sum(map(bool, batch.spots.check[::2])) <= 1
    assert "'A' would change by -" in batch.records[1]["warnings"][-1]


def test_downhole_needs_a_standard_and_a_curve_above_zero(reduce, zircons):
    frames = zircons()
    with pytest.raises(ValueError, match="needs a `standard`"):
        reduce(frames, downhole=True)
    with pytest.raises(ValueError, match="must be above 0"):
        reduce_signals(frames["A-0"], "Pb207", "Pb206", downhole=lambda t: 1 - t / 10)


def test_a_long_run_loses_no_ablation(rng):
    row = np.arange(200 * 450 + 80)
    heights = np.repeat(rng.uniform(0.5, 2, 451), 200)[: len(row)]
    on = lfilter([0.28], [1, -0.72], 2e4 * (row % 200 >= 80) * heights)
    frame = pd.DataFrame({"Time": row / 4, "Pb206": rng.poisson(20 + on)})
    starts = [each[0][0] for each in list_spots({"a": frame}, split=True).spots.signal]
    assert starts == pytest.approx(22 + 50 * np.arange(450), abs=1)


def test_passing_over_most_pulses_is_warned_of(rng):
    on = np.r_[
        np.tile([0] * 20 + [1] * 12, 5), np.tile([0] * 40 + [1] * 150, 2), [0] * 40
    ]
    frame = pd.DataFrame({"Pb206": rng.poisson(20 + 1e4 * on)})
    with pytest.warns(UserWarning, match="passed over 5 .* give `laser_log`"):
        list_spots({"run": frame}, split=True)


def test_unnamed_counters_and_times_are_no_channels(rng):
    volts = continuous(rng, cleaning=False)[["Pb206", "Pb207"]].to_numpy() / 1e6
    rows = np.arange(len(volts))
    ticks = np.cumsum(rng.choice([0.1, 0.2, 0.2, 0.3], len(rows)))
    frame = pd.DataFrame(
        np.column_stack([volts, rows % 300, ticks]), columns=list("1234")
    )
    assert len(list_spots({"run": frame}, split=True).records) == 4
