"""A long record in memory is searched for bad rows one by one, not only by cells."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_ratio import ModelWarning, RatioRegressor, estimate_ratio
from sklearn_ratio._core.checks.evidence import Finding
from sklearn_ratio.datasets import make_signals
from tests.chance import may_be_weak


@pytest.fixture
def long():
    return make_signals(100_000, shape="decay", ratio=2, random_state=0)


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_one_spike_is_one_row_with_the_effect_of_dropping_it(long, fit_intercept):
    X, y = long
    y[1234] += 1e4
    with pytest.warns(ModelWarning, match="spikes"):
        model = RatioRegressor(fit_intercept=fit_intercept).fit(X, y)
    assert "spikes in 0.001% of the rows" in model.misfit_.details
    assert_array_equal(model.misfit_.rows, [1234])
    rest = np.arange(len(y)) != 1234
    without = RatioRegressor(fit_intercept=fit_intercept).fit(X[rest], y[rest])
    assert model.misfit_.effect == pytest.approx(abs(model.ratio_ - without.ratio_))


def test_a_stream_locates_the_spike_to_its_cell(long):
    X, y = long
    y[1234] += 1e4
    with pytest.warns(ModelWarning, match="spikes"):
        model = RatioRegressor().partial_fit(X, y)
    assert_array_equal(model.misfit_.rows, np.arange(1216, 1280))


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("value", [0, -9999])
def test_a_stream_gives_the_effect_of_a_stuck_stretch(long, value, fit_intercept):
    X, y = long
    sound = RatioRegressor(fit_intercept=fit_intercept).fit(X, y)
    y[10_000:15_000] = value
    with pytest.warns(ModelWarning, match="fill value"):
        model = RatioRegressor(fit_intercept=fit_intercept).partial_fit(X, y)
    moved = abs(model.ratio_ - sound.ratio_)
    assert model.misfit_.effect == pytest.approx(moved, rel=0.15)


@may_be_weak
@pytest.mark.parametrize(
    "settings", [{}, {"fit_intercept": True}, {"sigma2": 1}, {"method": "sums"}]
)
@pytest.mark.parametrize("channel", [0, 1])
def test_a_stream_names_fill_values_that_are_in_most_cells(
    long, channel, settings, rng
):
    X, y = long
    (X, y)[channel][rng.random(len(y)) < 0.02] = -999
    with pytest.warns(ModelWarning, match="exactly -999"):
        model = RatioRegressor(**settings).partial_fit(X, y)
    assert (model.misfit_.cause, "also" in model.misfit_.details) == ("fill", False)


def test_a_stream_gives_a_fill_values_effect_on_each_coefficient(long, rng):
    flag = rng.random(len(long[1])) < 0.5
    X, y = np.c_[long[0], flag], long[1] + flag
    y[10_000:15_000] = -99
    with pytest.warns(ModelWarning, match="exactly -99"):
        streamed = RatioRegressor(exact=1).partial_fit(X, y)
    with pytest.warns(ModelWarning, match="exactly -99"):
        whole = RatioRegressor(exact=1).fit(X, y)
    assert streamed.misfit_.effect == pytest.approx(whole.misfit_.effect, rel=0.15)


def test_fill_values_between_the_sampled_rows_are_named(long):
    X, y = long
    rows = [1001, 2002, 3003]
    y[rows] = -9999
    with pytest.warns(ModelWarning, match="exactly -9999"):
        assert_array_equal(RatioRegressor().fit(X, y).misfit_.rows, rows)
    with pytest.warns(ModelWarning, match="exactly -9999"):
        estimate_ratio(y, X[:, 0])


def test_spikes_keep_their_rows_after_fill_values_were_dropped(long):
    X, y = long
    fills, spikes = np.arange(500, 10_000, 200), np.arange(20_000, 29_000, 100)
    y[fills] = -1e5
    y[spikes] += 2e4
    with (
        mock.patch.object(Finding, "matters", autospec=True) as matters,
        pytest.warns(ModelWarning, match="fill value"),
    ):
        RatioRegressor().fit(X, y)
    rows = {finding.cause: finding.rows for (finding, _), _ in matters.call_args_list}
    assert_array_equal(rows["fill"], fills)
    assert_array_equal(rows["spikes"], spikes)


def test_small_spikes_that_no_cell_shows_are_found(long, rng):
    X, y = long
    rows = np.sort(rng.choice(len(y), 1000, replace=False))
    y[rows] += 40
    with pytest.warns(ModelWarning, match="spikes"):
        found = RatioRegressor().fit(X, y).misfit_.rows
    assert len(found) > len(rows) / 2
    assert set(found) <= set(rows)


@pytest.fixture
def with_last_event(rng):
    """A record whose last rows hold an event of another ratio, and fill values."""
    f = 2 + np.sin(np.linspace(0, 9, 20_001))
    d, s = rng.normal([f, f], 0.1)
    event = 30 * np.sin(np.linspace(0, 20, 1000)) ** 2
    d[-1000:] += event
    s[-1000:] += 2 * event
    d[rng.choice(18_000, 100, replace=False)] = -99
    return d, s


def test_a_stretch_ends_with_the_record(with_last_event):
    d, s = with_last_event
    with pytest.warns(ModelWarning, match="one stretch"):
        assert RatioRegressor().fit(np.c_[d], s).misfit_.rows.max() == len(s) - 1


def test_harmless_fill_values_hide_no_other_fault(with_last_event):
    d, s = with_last_event
    flag = np.linspace(0, 7, len(s)) % 1 > 0.5
    X, y, lows = np.c_[d, flag], s + flag, []
    for rows in (slice(None), d != -99):
        with pytest.warns(ModelWarning, match="one stretch"):
            lows.append(RatioRegressor().fit(X[rows], y[rows]).confidence_interval()[0])
    assert lows[0][0] == pytest.approx(lows[1][0], rel=1e-9)
