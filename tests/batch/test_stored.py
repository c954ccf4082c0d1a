"""A batch that release 0.3.0 pickled, with pandas 2.2.2 and NumPy 2.0.0.

It holds five synthetic spots of STD (0.5) and A (0.25), with an interference and a
down-hole curve. Beside it are its CSV as that release wrote it, and one spot's listing.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

import sklearn_ratio
from sklearn_ratio import (
    Windows,
    error_correlation,
    find_windows,
)

RATIO = "Pb207/Pb206"


@pytest.fixture
def stored():
    return pickle.loads((Path(__file__).parent / "stored/0.3.0.pickle").read_bytes())


def test_a_stored_batch_gives_the_tables_that_it_gave(stored):
    batch = stored["batch"]
    assert batch.to_text("csv") == stored["text"]
    assert pickle.loads(pickle.dumps(batch)).to_text("csv") == stored["text"]
    assert list(batch.samples["sample"]) == ["A", "STD"]
    assert "0.24968 +/- 0.00065" in repr(batch)
    assert "0.24968" in batch.to_text()
    assert batch.settings["standard"] == "STD"
    assert f"\nA-1,A,{batch.records[1]['calibrated']}," in batch.to_text("wide")


def test_the_parts_of_a_stored_batch_agree_with_its_tables(stored):
    batch = stored["batch"]
    for record, reduction in zip(batch.records, batch.reductions, strict=True):
        model = reduction.estimator
        assert (model.ratio_, model.stderr_) == (record["ratio"], record["stderr"])
        assert model.confidence_interval() == pytest.approx(
            (record["low"], record["high"]), rel=1e-12
        )
        assert reduction.correction.uncorrected == record["uncorrected"]
        assert error_correlation([reduction]).loc[RATIO, RATIO] == pytest.approx(1)
        assert repr(reduction).startswith(f"Reduction: {RATIO}")
    calibration, curve = batch.calibrations[RATIO], batch.downhole_curves[RATIO]
    np.testing.assert_array_equal(calibration.calibrated, batch.spots["calibrated"])
    assert calibration.means["A"].mean == batch.sample_records[0]["sample_mean"]
    assert curve(curve.stop) == pytest.approx(curve.coefficients.sum())


def test_a_stored_batch_is_reported_and_drawn(stored, tmp_path):
    batch = stored["batch"]
    batch.write_report(tmp_path / "report.html")
    assert "0.24968" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert batch.plot().axes
    assert stored["listing"].plot().axes


def test_a_stored_listing_holds_its_readings_and_windows(stored):
    listing, windows = stored["listing"], stored["windows"]
    assert isinstance(windows, Windows)
    assert find_windows(listing.frames[0]) == windows
    assert listing.spots.loc[0, "signal"] == list(map(list, windows.signal))
    assert "A-1" in repr(listing)


@pytest.mark.parametrize(
    ("module", "name"), [("_reduction", "Reduction"), ("_replicates", "WeightedMean")]
)
def test_classes_are_found_where_the_first_release_had_them(module, name):
    reference = f"csklearn_ratio.{module}\n{name}\n.".encode()
    assert pickle.loads(reference) is getattr(sklearn_ratio, name)
