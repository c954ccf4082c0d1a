"""The table for a paper."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import list_spots, reduce_batch

RATIOS = ["Pb207/U235", "Pb206/U238"]
STANDARD = {"standard": "STD", "accepted": [0.5, 0.2]}


def zircons(rng, n, scatter=0.0):
    """Return spots of one material, whose Pb/U is off by ``scatter`` in both ratios."""
    on, frames = 1e4 * (np.arange(60) >= 20), {}
    for i in range(n):
        lead = 1 + scatter * rng.normal()
        flicker = 1 + 0.02 * rng.normal(size=60)  # which both ratios share
        means = {"U235": on, "U238": on, "Pb207": on / 2, "Pb206": on / 5}
        frames[f"{'A' if i % 3 else 'STD'}-{i}"] = pd.DataFrame(
            {
                name: rng.poisson(10 + mean * (lead * flicker) ** name.startswith("P"))
                for name, mean in means.items()
            }
        ).assign(Time=range(60))
    return frames


def wide(frames, ratios=RATIOS, **keywords):
    windows = {"blank": (0, 19), "signal": (20, 59), "quiet": True}
    batch = reduce_batch(frames, ratios, **windows | keywords)
    return pd.read_csv(io.StringIO(batch.to_text("wide"))), batch


def test_it_has_a_row_for_each_spot_and_isoplotrs_five_columns(rng):
    frames = zircons(rng, 9)
    table, batch = wide(frames, **STANDARD, exclude="A-2")
    assert list(table.columns) == [
        "name",
        "sample",
        "Pb207/U235",
        "Pb207/U235 random error (1 s.e.)",
        "Pb206/U238",
        "Pb206/U238 random error (1 s.e.)",
        "correlation of Pb207/U235 and Pb206/U238",
        "Pb207/U235 total error (1 s.e.)",
        "Pb206/U238 total error (1 s.e.)",
        "flag",
    ]
    assert list(table.name) == list(frames)
    assert table.flag[2] == "OUT: by the user"
    assert_allclose(table[RATIOS].T.stack(), batch.spots.calibrated)
    assert_allclose(table.iloc[:, 7:9].T.stack(), batch.spots.calibrated_stderr)


def test_only_the_total_error_holds_the_accepted_values(rng):
    frames = zircons(rng, 9)
    exact, _ = wide(frames, **STANDARD)
    table, _ = wide(frames, **STANDARD, accepted_stderr=[0.01, 0.004])
    assert_allclose(table.iloc[:, 2:7], exact.iloc[:, 2:7])
    added = 0.02 * table[RATIOS].to_numpy()
    assert_allclose(table.iloc[:, 7:9], np.hypot(exact.iloc[:, 7:9], added))
    assert (exact.iloc[:, [3, 5]].to_numpy() < exact.iloc[:, 7:9].to_numpy()).all()


@pytest.mark.parametrize("scatter", [0, 0.02])
def test_the_random_errors_and_their_correlation_are_the_spots_scatter(rng, scatter):
    table, _ = wide(zircons(rng, 150, scatter), **STANDARD)
    x, x_error, y, y_error, rho = table.query("sample == 'A'").iloc[:, 2:7].T.to_numpy()
    assert [x_error.mean(), y_error.mean()] == pytest.approx(
        [x.std(), y.std()], rel=0.2
    )
    found = np.corrcoef(x, y)[0, 1]
    assert rho.mean() == pytest.approx(found, abs=0.02 if scatter else 0.15)


def test_without_a_standard_the_ratios_are_raw_and_have_no_total_error(rng):
    table, batch = wide(zircons(rng, 3))
    first = batch.spots[:3]
    assert list(table.columns[7:]) == ["flag"]
    expected = first[["ratio", "stderr", "correlation_with_Pb206/U238"]]
    assert_allclose(table.iloc[:, [2, 3, 6]], expected)


def test_a_spot_that_lacks_one_ratio_keeps_its_row_and_text_stays_text(rng):
    frames = zircons(rng, 3)
    frames["=A1"] = frames.pop("A-1").drop(columns="U235")
    table, batch = wide(frames)
    row = table.iloc[2]
    assert (row["name"], row.flag) == ("'=A1", "FAILED: no result (Pb207/U235)")
    assert list(row.iloc[2:7].isna()) == [True, True, False, False, True]
    assert row["Pb206/U238"] == pytest.approx(batch.records[-1]["ratio"])


def test_a_spot_without_any_ratio_keeps_its_row(rng):
    frames = zircons(rng, 3)
    frames["A-1"] = frames["A-1"][["Time", "U235"]]
    table, _ = wide(frames)
    assert list(table.name) == list(frames)
    assert list(table.iloc[1, [1, -1]]) == ["A", "FAILED: no result"]


def test_the_table_is_not_taken_for_a_spot(rng, tmp_path):
    frames = zircons(rng, 5)
    (tmp_path / "table.csv").write_text(wide(frames)[1].to_text("wide"))
    frames["A-1"].to_csv(tmp_path / "A-1.csv", index=False)
    assert len(list_spots(tmp_path).records) == 1
