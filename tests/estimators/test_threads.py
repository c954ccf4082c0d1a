"""Work in threads leaves the process's settings as they were."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from threadpoolctl import threadpool_info

from sklearn_ratio import align, estimate_ratio, reduce_signals
from sklearn_ratio.datasets import make_ablation


@pytest.fixture
def jobs(Estimator, base):
    X, y = base
    counts, spot = np.round(100 * X).astype(int), make_ablation(random_state=0)[::3]
    frame = pd.DataFrame({"t": pd.date_range("2024", periods=200), "d": X[:, 0]})
    series, table, indexed = pd.Series(y), pl.from_pandas(frame), frame.set_index("t")
    windows = {"blank": (0, 9), "signal": (10, 60), "estimator": Estimator()}
    return [
        lambda: Estimator().fit(counts, y.tolist(), [1] * 200).predict(counts),
        lambda: Estimator(time="t").fit(frame, series).score(frame, series),
        lambda: Estimator(time="t").fit(table, y),
        lambda: Estimator(time="index").fit(indexed, series),
        lambda: estimate_ratio(series, frame["d"]),
        lambda: reduce_signals(spot, "Pb207", "Pb206", **windows),
        lambda: align(indexed, series.set_axis(indexed.index), method="mean"),
        lambda: reduce_signals(spot, "Pb207", "Pb206", offset="auto", **windows),
    ]


def test_nothing_swaps_the_warning_filters(jobs, monkeypatch):
    # `catch_warnings` in two threads at once can leave one's filters behind for good.
    callers, enter = [], warnings.catch_warnings.__enter__

    def record(self):
        callers.append(sys._getframe(1).f_code.co_name)
        return enter(self)

    for job in jobs:  # imports may do it, once
        job()
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", record)
    for job in jobs:
        job()
    assert not callers


def test_threads_leave_the_filters_and_blas_as_they_were(jobs):
    jobs[-1]()
    before = list(warnings.filters), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda job: job(), 2 * jobs))
    assert (warnings.filters, threadpool_info()) == before
