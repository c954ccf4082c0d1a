"""fit_dask against fit on the whole record."""

from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client
from numpy.testing import assert_allclose

from benchmarks.scale import local_cluster
from sklearn_ratio import (
    AdaptiveRatioRegressor,
    RatioRegressor,
    fit_dask,
)
from sklearn_ratio.datasets import make_signals


def assert_same(*models):
    pd.testing.assert_frame_equal(*(m.summary() for m in models), rtol=1e-9, atol=0)


@pytest.fixture(scope="class")
def client():
    with local_cluster() as cluster, Client(cluster) as client:
        yield client


@pytest.mark.usefixtures("client")
class TestDask:
    X, y = make_signals(20_001, random_state=0)

    @pytest.mark.parametrize("fit_intercept", [False, True])
    def test_arrays_with_unlike_odd_and_empty_chunks(self, fit_intercept):
        X = da.from_array(self.X, chunks=((0, 1, 7_777, 0, 12_222, 1), 1))
        model = fit_dask(
            RatioRegressor(fit_intercept=fit_intercept), X, da.from_array(self.y, 999)
        )
        assert_same(
            model, RatioRegressor(fit_intercept=fit_intercept).fit(self.X, self.y)
        )

    def test_arrays_of_unknown_length(self):
        X, y, kept = (
            da.from_array(self.X, 5_000),
            da.from_array(self.y, 5_000),
            self.y > 15,
        )
        model = fit_dask(RatioRegressor(), X[y > 15], y[y > 15])
        assert_same(model, RatioRegressor().fit(self.X[kept], self.y[kept]))

    def test_frames_with_a_time_column_and_copies(self):
        frame = pd.DataFrame({"t": np.arange(20_001), "d": self.X[:, 0], "s": self.y})
        frame = frame.iloc[np.r_[0, 0, 5, 0:20_001]].reset_index(drop=True)
        parts = dd.from_pandas(frame, npartitions=7)
        model = fit_dask(RatioRegressor(time="t"), parts[["t", "d"]], parts["s"])
        assert_same(model, RatioRegressor(time="t").fit(frame[["t", "d"]], frame["s"]))
        assert list(model.feature_names_in_) == ["t", "d"]

    def test_bad_input_is_named(self):
        X, y = da.from_array(self.X, 5_000), da.from_array(self.y, 5_000)
        with pytest.raises(ValueError, match="20001 rows"):
            fit_dask(RatioRegressor(), X, y[1:])
        with pytest.raises(TypeError, match="use fit"):
            fit_dask(RatioRegressor(), self.X, y)
        with pytest.raises(TypeError, match="takes a RatioRegressor"):
            fit_dask(AdaptiveRatioRegressor(), X, y)


@pytest.fixture
def frame():
    X, y = make_signals(2000, shape="decay", ratio=2, random_state=0)
    unused = dict.fromkeys("abcdef", y)
    with dask.config.set(scheduler="synchronous"):
        yield pd.DataFrame({"t": np.arange(2000) // 4, "d": X[:, 0], "s": y, **unused})


@pytest.mark.parametrize("time", [None, "t"])
@pytest.mark.parametrize("as_arrays", [(), ("X",), ("y",), ("X", "y")])
def test_columns_of_a_parquet_file(frame, tmp_path, time, as_arrays):
    dd.from_pandas(frame, npartitions=10).to_parquet(tmp_path)
    stored, columns = dd.read_parquet(tmp_path), ["t", "d"] if time else ["d"]
    stored, frame = stored[stored["t"] >= 70], frame[frame["t"] >= 70]
    data = {"X": stored[columns], "y": stored["s"]}
    data |= {name: data[name].to_dask_array() for name in as_arrays}
    model = fit_dask(RatioRegressor(time=time and 0), **data)
    whole = RatioRegressor(time=time).fit(frame[columns], frame["s"])
    assert_allclose(
        [model.ratio_, model.stderr_], [whole.ratio_, whole.stderr_], rtol=1e-9
    )


@pytest.mark.parametrize("time", [None, 0])
@pytest.mark.parametrize("kind", ["frames", "arrays"])
def test_a_partition_is_loaded_twice_and_no_collection_changes(frame, time, kind):
    loads = Counter()

    def load(start):
        loads[start] += 1
        part = frame[["t", "d", "s"]][start : start + 400]
        return part if kind == "frames" else part.to_numpy()

    starts, first = range(0, 2000, 400), 1 if time is None else 0
    if kind == "frames":
        source = dd.from_map(load, starts, meta=frame[["t", "d", "s"]][:0])
        X, y = source[["t", "d"][first:]], source["s"]
    else:
        pieces = [dask.delayed(load)(start) for start in starts]
        source = da.concatenate(
            [da.from_delayed(p, (np.nan, 3), float) for p in pieces]
        )
        X, y = source[:, first:2], source[:, 2]
    before = repr(X), repr(y)
    fit_dask(RatioRegressor(time=time, fit_intercept=True), X, y)
    assert loads == dict.fromkeys(starts, 2)
    assert (repr(X), repr(y)) == before
