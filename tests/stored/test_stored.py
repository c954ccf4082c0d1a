"""Estimators pickled by a release must open whole in every later one."""

import dataclasses
import inspect
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import sklearn_ratio
from sklearn_ratio import RatioRegressor, Reduction, error_correlation, reduce_signals
from sklearn_ratio._estimators.result import Result
from sklearn_ratio._estimators.stream import Stream
from sklearn_ratio._stored.estimators import fields_by_key
from sklearn_ratio.datasets import make_ablation
from tests.stored.make import answers

FOLDER = Path(__file__).parent
STORED = sorted(FOLDER.glob("*.pickle"))


def assert_same_summary(model, stored, **tolerance):
    """Later releases may add columns, but only after those that were stored."""
    stored = pd.DataFrame(stored)
    found = model.summary().iloc[:, : stored.shape[1]]
    pd.testing.assert_frame_equal(found, stored, **tolerance)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore:The noise has memory")  # a forced method says so
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_stored_estimators_give_the_results_stored_with_them(path):
    stored = pickle.loads(path.read_bytes())
    X, y = stored["X"], stored["y"]
    for model, summary, predictions, covariance in stored["models"]:
        assert_same_summary(model, summary)
        assert model.predict(X) == pytest.approx(predictions)
        assert model.covariance_ == pytest.approx(covariance)
        if isinstance(model, RatioRegressor):
            whole = RatioRegressor(**model.get_params()).fit([*X, *X], [*y, *y])
            assert model.partial_fit(X, y).ratio_ == pytest.approx(whole.ratio_)


def open_results(release):
    """Results, streams and an unfitted estimator, as a release pickled them."""
    if release == "0.2.0":  # pandas opens no pickle of a later release of its own
        pytest.importorskip("pandas", minversion="3")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((FOLDER / "results" / f"{release}.pickle").read_bytes())


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0", "format-3", "0.4.0"])
def released(request):
    return open_results(request.param)


def test_the_results_that_0_2_0_added_open_whole():
    stored = open_results("0.2.0")
    assert stored["calibration"].means["rock"].mean == pytest.approx(0.5, abs=1e-3)
    assert "rock" in repr(stored["calibration"])
    assert stored["offset"].offset == pytest.approx(2.4, abs=0.01)
    assert stored["windows"].blank[0][0] == 0.1
    assert error_correlation([spot for spot, _ in stored["spots"]]).min(axis=None) > 0.7


def test_a_batch_of_0_4_0_gives_the_tables_that_it_gave():
    stored = open_results("0.4.0")
    batch, *tables = stored["batch"]
    assert [batch.to_text("csv"), batch.to_text("wide")] == tables
    assert stored["listing"].spots["sample"].tolist() == ["A"]


@pytest.mark.parametrize("release", ["0.3.0", "format-3", "0.4.0"])
def test_every_estimator_and_method_opens_with_its_errors_and_faults(release):
    models = open_results(release)["models"]
    for model, X, stored in models:
        found = answers(model, X)
        assert found["misfits"] == stored["misfits"]
        assert_same_summary(model, stored["summary"], rtol=1e-9)
        assert found["predictions"] == pytest.approx(stored["predictions"])
        assert found["covariance"] == pytest.approx(stored["covariance"])
    methods = {name for model, *_ in models for name in np.atleast_1d(model.method_)}
    assert methods >= {"york", "deming", "instruments", "adaptive", "bands"}
    assert models[1][0].mswd_ > 10


@pytest.mark.parametrize("kind", [Result, Stream])
def test_every_private_field_has_a_key(kind):
    def check(annotation):
        for each in get_args(annotation):
            check(each)
        if dataclasses.is_dataclass(annotation) or hasattr(annotation, "_fields"):
            fields = get_type_hints(annotation)
            assert sorted(fields_by_key(annotation.__name__).values()) == sorted(fields)
            for each in fields.values():
                check(each)

    check(kind)


def test_a_renamed_field_keeps_its_key():
    (stream, *_) = (
        model
        for model, X, _ in open_results("0.3.0")["models"]
        if isinstance(model, RatioRegressor) and X.shape[1] == 2
    )
    assert stream.__getstate__()["_stream"]["values"][1].tolist() == [0, 1]


def test_stored_results_open_whole(released):
    for spot, summary in released["spots"]:
        assert isinstance(spot, Reduction)
        assert (spot.in_blank.sum(), spot.in_signal.sum()) == (30, 167)
        assert_same_summary(spot.estimator, summary)
        assert spot.estimator.misfit_ is None
        assert clone(spot.estimator).exact is None
    assert released["mean"].mean == 2
    assert released["bootstrap"].confidence_interval.high > 2
    assert released["unfitted"].get_params()["robust"] is True


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "format-3"])
def test_an_early_fit_gives_its_line_and_asks_for_a_refit_to_give_readings(release):
    for spot, _ in open_results(release)["spots"]:
        model, one = spot.estimator, spot.X.iloc[:1] * 0 + 1
        band = np.ravel(model.predict_interval(one))
        assert band == pytest.approx(model.confidence_interval())
        assert model.test_line(band[0]).pvalue == pytest.approx(0.05)
        assert model.line_covariance_[0, 0] == pytest.approx(model.stderr_**2)
        assert spot.profile().loc[:30].eval("low < 0.25 < high").all()
        with pytest.raises(ValueError, match=r"earlier release.*Refit"):
            model.predict_interval(one, kind="reading")
        with pytest.raises(ValueError, match="Refit"):
            model.inverse_predict([1.0])


def test_a_fit_of_0_4_0_gives_readings():
    for spot, _ in open_results("0.4.0")["spots"]:
        model, row = spot.estimator, spot.X[spot.in_signal].iloc[:1]
        low, high = model.predict_interval(row, kind="reading")
        assert low < model.predict_interval(row).low < model.predict(row) < high


def test_a_stored_stream_goes_on(released):
    X, y = released["X"], released["y"]
    for model, n_seen in released["streams"]:
        whole = clone(model).fit(X, y)
        model.partial_fit(X[n_seen:], y[n_seen:])
        pd.testing.assert_frame_equal(model.summary(), whole.summary(), rtol=1e-9)


def test_partial_fit_keeps_the_error_of_a_blank(released):
    fresh = reduce_signals(
        make_ablation(random_state=0)[::3],
        "Pb207",
        "Pb206",
        blank=(0, 9),
        signal=(10, 60),
        estimator=RatioRegressor(),
    )
    for spot in (fresh, released["spots"][0][0]):
        X, y = spot.X[spot.in_signal], spot.y[spot.in_signal]
        without = RatioRegressor().fit(X, y).partial_fit(X.tail(2), y.tail(2))
        before = spot.estimator.stderr_
        after = spot.estimator.partial_fit(X.tail(2), y.tail(2)).stderr_
        assert after == pytest.approx(before, rel=0.01)
        assert after > 1.1 * without.stderr_


def test_a_pickle_names_no_private_module(Estimator):
    frame = make_ablation(random_state=0)
    spot = reduce_signals(frame, "Pb207", "Pb206", blank=(0, 9), estimator=Estimator())
    stored = pickle.dumps(spot)
    assert b"sklearn_ratio." not in stored
    opened = pickle.loads(stored).estimator
    pd.testing.assert_frame_equal(opened.summary(), spot.estimator.summary())
    assert opened.inverse_predict(50) == spot.estimator.inverse_predict(50)


def test_a_newer_format_is_refused(Estimator, base):
    state = Estimator().fit(*base).__getstate__() | {"_format": 4}
    with pytest.raises(ValueError, match=r"format 4, by a newer release.*upgrade"):
        Estimator().__setstate__(state)


def test_a_stored_file_opens_before_the_package_is_imported():
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    command = [sys.executable, "-c", code, STORED[0]]
    assert subprocess.run(command, cwd=FOLDER.parents[1], check=False).returncode == 0


def test_public_classes_show_their_source():
    for name in sklearn_ratio.__all__:
        if inspect.isclass(kind := getattr(sklearn_ratio, name)):
            assert f"class {name}" in inspect.getsource(kind)
