"""The ratio over time of a reduction, and the table of them that a batch writes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import AdaptiveRatioRegressor, reduce_batch, reduce_signals
from sklearn_ratio.cli import main
from sklearn_ratio.datasets import make_ablation, make_batch
from tests.chance import may_misfit

WINDOWS = {"blank": (0, 9), "signal": (10, 60)}


def spot(rng, ratio, noise=1.0):
    """Return 50 s of beam after 10 s of blank, on a background of 20 and 30."""
    t = np.arange(600) / 10
    f = np.where(t < 10, 0, 200 * np.exp(-(t - 10) / 25))
    d, s = rng.normal([20 + f, 30 + ratio(t) * f], noise)
    return pd.DataFrame({"Time": t, "a": s, "b": d})


@may_misfit
def test_it_is_of_the_signal_window_less_blank_and_spikes(rng):
    frame = spot(rng, lambda t: 1 + t / 100)
    frame.loc[300, "a"] += 500
    robust = AdaptiveRatioRegressor(robust=True)
    profile = reduce_signals(frame, "a", "b", estimator=robust, **WINDOWS).profile()
    assert_allclose(profile.index, frame["Time"].drop(300).loc[100:])
    assert_allclose(profile["ratio"], 1 + profile.index / 100, rtol=0.02)


def test_its_error_counts_the_blanks(rng):
    frame = spot(rng, lambda t: 2, noise=0.01)
    frame.loc[:90, "a"] += rng.normal(size=91)
    reduction = reduce_signals(
        frame, "a", "b", **WINDOWS, estimator=AdaptiveRatioRegressor(method="sums")
    )
    stderr = reduction.profile(width=5)["stderr"].loc[15:55]
    # The same error of the zero moves the ratio of sums by itself over the mean beam.
    beam = reduction.X["b"][reduction.in_signal]
    (fit,) = reduction.estimator._result.fits
    of_zero = np.sqrt(fit.terms.blank.variance(np.array([-2, 1])))
    assert_allclose(of_zero, 91**-0.5, rtol=0.3)
    assert_allclose(stderr, of_zero / beam.loc[15:55], rtol=0.05)


def test_its_error_counts_what_an_offset_or_a_curve_adds(rng):
    frame = spot(rng, lambda t: 2)
    reduction = reduce_signals(frame, "a", "b", **WINDOWS)
    before, (fit,) = reduction.profile(), reduction.estimator._result.fits
    terms = replace(fit.terms, timing_variance=0.01)
    reduction.estimator._result.fits[0] = replace(fit, terms=terms)
    assert_allclose(reduction.profile()["stderr"], np.hypot(before["stderr"], 0.1))


def test_a_second_run_does_not_take_the_profiles_for_an_export(tmp_path):
    make_ablation(random_state=0).to_csv(tmp_path / "spot.csv", index=False)
    for _ in range(2):
        batch = reduce_batch(
            tmp_path, "Pb207/Pb206", profile=tmp_path / "p.csv", **WINDOWS
        )
        assert len(batch.records) == 1


@may_misfit
def test_an_interference_that_changes_is_no_change_of_the_ratio(rng):
    t = np.linspace(0, 1, 1000)
    truth, beam, rubidium = (
        0.708 + 0.004 * t,
        1 + 0.2 * np.sin(20 * t),
        0.05 * (t > 0.5),
    )
    columns = {"86Sr": beam, "87Sr": truth * beam + 0.385 * rubidium, "85Rb": rubidium}
    frame = pd.DataFrame(columns) + rng.normal(0, 3e-4, (1000, 3))
    reduction = reduce_signals(frame, "87Sr", "86Sr", subtract={"87Sr:85Rb": 0.385})
    assert_allclose(reduction.profile()["ratio"], truth, atol=1e-4)


def test_the_command_writes_every_spot_calibrated(tmp_path):
    path = tmp_path / "profile.csv"
    assert main(["--demo", "--profile", str(path)]) == 0
    table = pd.read_csv(path)
    options = {"standard": "standard", "accepted": 0.9, **WINDOWS}
    batch = reduce_batch(make_batch(random_state=1), "Pb207/Pb206", **options)
    for record, reduction in zip(batch.records, batch.reductions, strict=True):
        rows, raw = table[table["file"] == record["file"]], reduction.profile()
        assert_allclose(rows["time"], raw.index)
        assert_allclose(rows["ratio"] * record["factor"], raw["ratio"])
        assert_allclose(rows["factor"], record["factor"])
    truth = table["sample"].map({"A": 0.25, "B": 0.5, "standard": 0.9})
    assert ((table["low"] < truth) & (truth < table["high"])).mean() > 0.93


def test_the_accepted_values_error_widens_the_band(tmp_path):
    def written(**more):
        options = {"standard": "standard", "accepted": 0.9, **WINDOWS, **more}
        path = tmp_path / "profile.csv"  # which the second run writes over
        reduce_batch(make_batch(random_state=1), "Pb207/Pb206", profile=path, **options)
        return pd.read_csv(path)

    plain, wide = written(), written(accepted_stderr=0.018)
    added = 0.02 * plain["ratio"]
    assert_allclose(wide["stderr"], np.hypot(plain["stderr"], added))
    expected = np.hypot(plain["high"] - plain["ratio"], 1.959964 * added)
    assert_allclose(wide["high"] - wide["ratio"], expected)


def test_without_a_standard_it_is_raw_and_names_stay_text(tmp_path):
    spots = {
        "=1+1": make_ablation(random_state=0),
        "Plešovice": make_ablation(random_state=1),
    }
    batch = reduce_batch(
        spots,
        "Pb207/Pb206",
        profile=tmp_path / "p.csv",
        confidence_level=0.8,
        **WINDOWS,
    )
    table = pd.read_csv(tmp_path / "p.csv")
    assert list(table["file"].unique()) == ["'=1+1", "Plešovice"]
    assert table["factor"].isna().all()
    assert " ".join(table) == (
        "file spot sample numerator denominator time ratio stderr low high width "
        "factor excluded"
    )
    expected = pd.concat(
        [each.profile(confidence_level=0.8) for each in batch.reductions]
    )
    assert_allclose(table[expected.columns], expected)


def test_dates_are_written_as_dates(tmp_path, rng):
    dates = pd.date_range("2025-06-14 08:00", periods=300, freq="min")
    f = 20 + 5 * np.sin(np.arange(300) / 9)
    frame = pd.DataFrame(
        {"time": dates, "a": rng.normal(f, 0.1), "b": rng.normal(f, 0.1)}
    )
    reduce_batch({"site": frame}, "a/b", intercept=True, profile=tmp_path / "p.csv")
    assert list(pd.to_datetime(pd.read_csv(tmp_path / "p.csv")["time"])) == list(dates)


@pytest.mark.parametrize("name", ["spot.csv", "missing/p.csv"])
def test_an_export_is_not_overwritten_and_a_failure_costs_no_result(
    name, tmp_path, capsys
):
    make_ablation(random_state=0).to_csv(export := tmp_path / "spot.csv", index=False)
    before = export.read_bytes()
    flags = [
        "--ratio",
        "Pb207/Pb206",
        "--blank",
        "0:9",
        "--profile",
        str(tmp_path / name),
    ]
    assert main([str(export), *flags]) == 1
    out, error = capsys.readouterr()
    assert "0.25" in out or "0.24" in out
    assert name.split("/")[-1] in error
    assert export.read_bytes() == before
