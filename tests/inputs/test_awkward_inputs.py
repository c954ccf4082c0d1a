"""Inputs that break tools of this kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio import RatioRegressor, WeakDenominatorWarning
from tests.chance import may_be_weak


def test_zeros_and_negative_readings(Estimator):
    d = np.array([3, -1, 0, 2, 4, -2, 5])
    assert Estimator().fit(np.c_[d], d / 2).ratio_ == pytest.approx(0.5)


@pytest.mark.parametrize("ratio", [0.001, 0, -0.5])
def test_small_and_negative_ratios(Estimator, f, ratio, rng):
    d, s = rng.normal([f, ratio * f], 0.05)
    for model in (Estimator(), RatioRegressor(method="neighbors")):
        low, high = model.fit(np.c_[d], s).confidence_interval(0.99)
        assert low < ratio < high < low + 0.012
        assert model.sigma2_ == pytest.approx(0.05**2, rel=0.15)


@pytest.mark.parametrize(
    "convert", [np.int32, np.uint32, lambda values: values.tolist()]
)
def test_integer_counts(Estimator, rng, convert):
    d, s = rng.poisson([[175_000], [87_500]], (2, 200))
    expected = Estimator().fit(np.c_[d].astype(float), s.astype(float))
    assert Estimator().fit(convert(np.c_[d]), convert(s)).ratio_ == expected.ratio_


def test_unsigned_differences_do_not_wrap():
    d = np.array([1000, 999, 1001, 998], dtype=np.uint16)
    model = RatioRegressor().fit(np.c_[d], np.full(4, 500, dtype=np.uint16))
    assert model.sigma2_ == (1**2 + 3**2) / 4


def test_a_million_rows_of_float32(Estimator, rng):
    d, s = rng.normal([[10_000], [5_000]], 1, (2, 1_000_000)).astype(np.float32)
    wide = Estimator().fit(np.c_[d].astype(float), s.astype(float))
    narrow = Estimator().fit(np.c_[d], s)
    assert (narrow.ratio_, narrow.stderr_) == (wide.ratio_, wide.stderr_)
    assert narrow.sigma2_ == pytest.approx(1, abs=0.01)


def test_huge_offsets_with_an_intercept(Estimator, base):
    X, y = base
    plain = Estimator(fit_intercept=True).fit(X, y)
    moved = Estimator(fit_intercept=True).fit(X + 1e9, y + 1e9)
    assert_allclose(
        [moved.ratio_, moved.stderr_], [plain.ratio_, plain.stderr_], rtol=1e-5
    )
    assert_allclose(moved.predict(X + 1e9) - 1e9, plain.predict(X), atol=1e-5)


@pytest.mark.parametrize(
    "clock",
    [
        lambda ms: 1_700_000_000_000 + ms,
        lambda ms: 1_700_000_000_000_000_000 + ms,  # too fine for float64
        lambda ms: pd.to_datetime(ms, unit="ms"),
        lambda ms: pd.to_datetime(ms, unit="ms", utc=True).tz_convert("Asia/Tokyo"),
        lambda ms: pd.to_timedelta(ms, unit="ms"),
    ],
)
def test_kinds_of_time(Estimator, base, rng, clock):
    X, y = base
    frame = pd.DataFrame({"d": X[:, 0], "t": clock(np.cumsum(rng.integers(1, 9, 200)))})
    rows = rng.permutation(200)
    model = Estimator(time="t").fit(frame.iloc[rows], y[rows])
    assert model.ratio_ == Estimator().fit(X, y).ratio_
    assert_allclose(model.predict(frame), model.ratio_ * X[:, 0])


def test_a_column_of_dates_is_never_taken_for_a_reference(Estimator, base):
    frame = pd.DataFrame({"d": base[0][:, 0], "t": pd.date_range("2020", periods=200)})
    with pytest.raises(ValueError, match="set time='t'"):
        Estimator().fit(frame, base[1])


@pytest.mark.parametrize("name", ["X", "y", "sample_weight"])
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_a_bad_value_is_named(Estimator, base, name, bad, word):
    inputs = {"X": base[0], "y": base[1], "sample_weight": np.ones(200)}
    inputs[name][17] = bad
    with pytest.raises(
        ValueError, match=rf"Input {name} contains {word}, first at \[17"
    ):
        Estimator().fit(**inputs)


def test_masked_values_are_not_used_silently(Estimator, base):
    with pytest.raises(ValueError, match="Input y contains NaN"):
        Estimator().fit(base[0], np.ma.masked_greater(base[1], 1.4))


@pytest.mark.parametrize("n", [0, 1])
def test_too_few_rows(Estimator, base, n):
    with pytest.raises(ValueError, match="at least 2 rows"):
        Estimator().fit(base[0][:n], base[1][:n])


@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_few_rows(Estimator, f, n, rng):
    draws = rng.normal([f[:n], 0.5 * f[:n]], 0.05, (20, 2, n))
    fits = [Estimator().fit(np.c_[d], s) for d, s in draws]
    assert np.mean([each.ratio_ for each in fits]) == pytest.approx(0.5, abs=0.01)
    low, high = np.transpose([each.confidence_interval(0.99) for each in fits])
    assert np.sum((low < 0.5) & (high > 0.5)) >= 19


def test_one_row_with_known_noise():
    model = RatioRegressor(sigma2=1).fit([[10]], [5])
    assert (model.ratio_, model.stderr_) == (50 / 99, np.inf)


@pytest.mark.parametrize("spread", [0, 0.05])
@pytest.mark.parametrize("on_weak", ["least_squares", "keep"])
def test_a_reference_without_signal(Estimator, base, spread, on_weak, rng):
    with pytest.warns(WeakDenominatorWarning) as caught:
        model = Estimator(on_weak=on_weak).fit(rng.normal(0, spread, (200, 1)), base[1])
    assert [warning.filename for warning in caught] == [__file__]
    assert not model.denominator_ok_
    assert model.confidence_interval() == (-np.inf, np.inf)


def test_constant_channels(Estimator):
    model = Estimator().fit(np.full((200, 1), 10_000), np.full(200, 5_000))
    assert (model.ratio_, *model.confidence_interval()) == (0.5, 0.5, 0.5)
    assert model.constancy_pvalue_ == 1


@may_be_weak
def test_a_signal_that_counts_nothing_claims_no_certainty(Estimator):
    model = Estimator().fit(np.c_[[2, 3, 1, 2, 4, 2]], np.zeros(6))
    assert (model.ratio_, model.stderr_) == (0, np.inf)
    assert model.confidence_interval().high == np.inf


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"alpha": 1.5}, r"alpha=1.5 .* \[0, 1\)"),
        ({"alpha": np.nan}, r"alpha=nan .* \[0, 1\)"),
        ({"beta": -1}, r"beta=-1 .* \[0, inf\)"),
        ({"sigma2": np.nan}, r"sigma2=nan .* \[0, inf\)"),
        ({"sigma2": [1, 2]}, r"sigma2=\[1, 2\] .* 1 reference"),
        ({"method": "paper"}, "method='paper' .* 'neighbors'"),
        ({"on_weak": None}, "on_weak=None .* 'raise'"),
        ({"fit_intercept": "yes"}, "fit_intercept='yes' .* True"),
        ({"time": "clock"}, r"time='clock' .* \['d'\]"),
        ({"time": 3}, "time=3 .* 1 column"),
        ({"time": "d"}, "only column"),
    ],
)
def test_bad_parameters(base, parameters, message):
    with pytest.raises(ValueError, match=message):
        RatioRegressor(**parameters).fit(pd.DataFrame({"d": base[0][:, 0]}), base[1])
