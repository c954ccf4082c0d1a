"""Every kind of table gives what NumPy-backed pandas gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from sklearn_ratio import RatioRegressor, align, estimate_ratio

KINDS = {
    "arrow-backed": lambda f: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype),
    "nullable": lambda frame: frame.convert_dtypes(),
    "polars": pl.from_pandas,
    "pyarrow": pa.table,
}
CLOCKS = {
    "numbers": lambda i: 1_700_000_000_000_000_000 + i,
    "dates": lambda i: pd.to_datetime(i, unit="D"),
    "zoned": lambda i: pd.to_datetime(i, unit="h", utc=True).tz_convert("Asia/Tokyo"),
    "durations": lambda i: pd.to_timedelta(i, unit="ms"),
}


def shuffled(base, clock):
    order = np.random.default_rng(0).permutation(200)
    X = pd.DataFrame({"t": CLOCKS[clock](order), "d": base[0][order, 0]})
    return X, pd.DataFrame({"s": base[1][order]})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_results_and_labels(base, kind, clock):
    X, y = shuffled(base, clock)
    expected = RatioRegressor(time="t").fit(X, y)
    table, signals = KINDS[kind](X), KINDS[kind](y)
    model = RatioRegressor(time="t").fit(table, signals)
    pd.testing.assert_frame_equal(model.summary(), expected.summary())
    assert_array_equal(model.predict(table), expected.predict(X))
    assert model.score(table, signals["s"]) == expected.score(X, y)
    assert model.ratio_ == RatioRegressor().fit(*base).ratio_


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clock", ["dates", "zoned", "durations"])
def test_times_are_never_taken_for_a_reference(base, kind, clock):
    X, y = shuffled(base, clock)
    with pytest.raises(ValueError, match="set time='t'"):
        RatioRegressor().fit(KINDS[kind](X), y)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("column", "message"), [("t", "NaT"), ("d", "X contains NaN")])
def test_a_missing_value_is_named(base, kind, column, message):
    X, y = shuffled(base, "dates")
    X.loc[7, column] = None
    with pytest.raises(ValueError, match=message):
        RatioRegressor(time="t").fit(KINDS[kind](X), y)


@pytest.mark.parametrize("kind", KINDS)
def test_columns_serve_the_plain_functions(base, kind):
    d, s = base[0][:, 0], base[1]
    table = KINDS[kind](pd.DataFrame({"d": d, "s": s}))
    assert estimate_ratio(table["s"], table["d"]) == estimate_ratio(s, d)


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_arrow_backed_index(base, clock):
    X, y = shuffled(base, clock)
    plain, backed = X.set_index("t"), KINDS["arrow-backed"](X).set_index("t")
    model = RatioRegressor(time="index").fit(backed, y["s"].to_numpy())
    assert model.ratio_ == RatioRegressor().fit(*base).ratio_
    assert_array_equal(align(backed, plain["d"])[1], base[0][:, 0])


def test_a_masked_time_is_refused(base):
    X = np.ma.masked_equal(np.c_[np.arange(200), base[0]], 17)
    with pytest.raises(ValueError, match="time=0 contains NaN"):
        RatioRegressor(time=0).fit(X, base[1])


def test_signals_may_share_a_label(base):
    y = pd.DataFrame(np.c_[base[1], 2 * base[1]], columns=["s", "s"])
    first, second = RatioRegressor().fit(base[0], y).ratio_
    assert second == pytest.approx(2 * first)
