"""What a blank adds to a ratio's error, and the faults that it can hold."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import warnings_from
from sklearn_ratio import AdaptiveRatioRegressor, reduce_signals
from tests.chance import may_warn

T = np.arange(240.0)
ON = (T >= 60) & (T < 180)
ONE_BLANK = {"blank": (0, 59), "signal": (60, 179)}
TWO_BLANKS = ONE_BLANK | {"blank": [(0, 59), (180, 239)]}
ROBUST = AdaptiveRatioRegressor(robust=True)


def spot(rng, ratio=0.3, under_b=20.0):
    a, b = rng.poisson(2000 * ON + 5), rng.poisson(2000 * ratio * ON + under_b)
    return pd.DataFrame({"Time": T, "a": a, "b": b})


@pytest.mark.parametrize("value", [-9999, 2000])
def test_a_spike_is_named_or_set_aside(rng, value):
    frame = spot(rng)
    frame.loc[5, "b"] = value
    with pytest.warns(UserWarning, match="blank has a gross spike .* at 5,"):
        reduce_signals(frame, "b", "a", **ONE_BLANK)
    frame.loc[100, "b"] = 10**6  # which must not hide the other
    found = reduce_signals(frame, "b", "a", estimator=ROBUST, **ONE_BLANK)
    assert found.set_aside.nonzero()[0].tolist() == [5, 100]
    assert found.estimator.ratio_ == pytest.approx(0.3, rel=0.03)


def test_sparse_counts_are_no_spikes_under_a_sloping_blank(rng):
    frame = spot(rng, 1e-4, np.where(T < 120, 0.03, 0.1))
    found = reduce_signals(frame, "b", "a", estimator=ROBUST, **TWO_BLANKS)
    assert np.ptp(found.background, axis=0).any()
    assert not found.set_aside.any()
    of_sums = found.y[ON].sum() / found.X["a"][ON].sum()
    assert found.estimator.ratio_ == pytest.approx(of_sums, rel=0.05)


def test_they_give_no_warning_either(Estimator, rng):
    frame = spot(rng, 1e-4, np.where(T < 120, 0.03, 0.1))
    model = reduce_signals(
        frame, "b", "a", estimator=Estimator(), **TWO_BLANKS
    ).estimator
    assert abs(model.ratio_ - 1e-4) < 4 * model.stderr_


@may_warn
def test_the_error_of_a_short_blank_rests_on_all_its_rows(rng):
    a, b = rng.normal(np.outer([1, 2], 20.0 * (T >= 5)), np.where(T < 5, 1, 1e-3))
    frame = pd.DataFrame({"Time": T, "a": a, "b": b})
    model = reduce_signals(frame, "b", "a", blank=(0, 4)).estimator
    of_mean = np.std(b[:5] - model.ratio_ * a[:5], ddof=1) / np.sqrt(5)
    assert model.stderr_ == pytest.approx(of_mean / 20, rel=0.12)
    assert model.dof_ == pytest.approx(4, rel=0.01)


def warns_of(words, frame, windows):
    caught = warnings_from(reduce_signals, frame, "b", "a", **windows)
    return any(words in str(each.message) for each in caught)


@may_warn
def test_a_drift_is_named_unless_the_line_between_two_blanks_follows_it(rng):
    straight, curved = 300 - T, 50 + 300 * np.exp(-T / 60)
    model = reduce_signals(spot(rng, 0.3, straight), "b", "a", **TWO_BLANKS).estimator
    assert abs(model.ratio_ - 0.3) < 4 * model.stderr_
    followed = [spot(rng, 0.3, straight) for _ in range(5)]
    assert sum(warns_of("not steady", frame, TWO_BLANKS) for frame in followed) <= 1
    for under_b, windows in ((straight, ONE_BLANK), (curved, TWO_BLANKS)):
        frame = spot(rng, 0.3, under_b)
        assert warns_of("The blank at 0:59 is not steady", frame, windows)


def test_a_blank_that_is_cut_off_at_zero_is_named(rng):
    def is_named(floor):
        a, b = rng.normal(np.outer([20, 6], ON))
        frame = pd.DataFrame({"Time": T, "a": a, "b": b.clip(floor)})
        return warns_of("'b' seems cut off at 0", frame, ONE_BLANK)

    assert not any(is_named(-np.inf) for _ in range(10))
    assert sum(is_named(0) for _ in range(10)) >= 6
