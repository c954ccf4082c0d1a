"""York's regression on awkward points: little spread, scatter, and wild errors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from benchmarks import known, points
from benchmarks.common import peak_bytes
from sklearn_ratio import DemingRegressor, ModelWarning, RatioDisplay, YorkRegressor
from tests.chance import may_be_weak, may_misfit


def chi_square(slopes, X, y, X_error, y_error, correlation=0):
    slopes = np.c_[np.atleast_1d(slopes)]
    shared = correlation * X_error * y_error
    weight = np.ones_like(y) / (
        y_error**2 + slopes**2 * X_error**2 - 2 * slopes * shared
    )
    residual = y - slopes * X[:, 0]
    residual -= np.average(residual, axis=1, weights=weight, keepdims=True)
    return np.sum(weight * residual**2, axis=1)


# Little spread


@may_be_weak
@may_misfit
@pytest.mark.parametrize(
    "design", ["A shared error", "Very uneven, with any correlation"]
)
def test_points_that_spread_by_half_their_errors_are_covered(design, rng):
    held = [points.york(points.DESIGNS[design], 12, 0.5, rng)[0] for _ in range(200)]
    assert np.mean(held) >= 0.93


@pytest.fixture
def lopsided():
    X, y, errors, _ = points.isochron(12, 0.7, np.random.default_rng(3))
    return X, y, errors, YorkRegressor().fit(X, y, **errors)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_the_far_end_is_moreiras_and_the_near_one_yorks(level, rng):
    """With equal errors, the sum at any slope and the spread add up to a constant."""
    f = np.linspace(-1.7, 1.7, 20)
    x, y = rng.normal([f, 2 * f], 1)
    model = YorkRegressor().fit(np.c_[x], y, X_error=1, y_error=1)
    low, high = model.confidence_interval(level)

    least, most = np.linalg.eigvalsh(19 * np.cov(x, y))
    excess = chi_square(high, np.c_[x], y, 1, 1).item() - least

    def tail(j):  # here the excess and the spread add up to `most`
        return stats.chi2.pdf(j, 18) * stats.chi2.sf(excess * (1 - j / most), 1)

    assert integrate.quad(tail, 0, 200)[0] == pytest.approx(1 - level, rel=1e-5)
    yorks = np.sqrt(max(least / 18, 1) / most) * (1 + model.ratio_**2)
    assert model.ratio_ - low == pytest.approx(stats.norm.ppf(0.5 + level / 2) * yorks)


def test_a_lopsided_interval_is_that_of_the_test_the_pickle_and_the_plot(lopsided):
    X, y, _, model = lopsided
    ends = model.confidence_interval()
    assert model.ratio_ - ends.low > 1.5 * (ends.high - model.ratio_)
    assert_allclose([model.test_line(end).pvalue for end in ends], 0.05, rtol=1e-6)
    assert pickle.loads(pickle.dumps(model)).confidence_interval() == ends
    path = RatioDisplay.from_estimator(model, X, y).path
    assert_allclose(path.iloc[-1], [model.ratio_, *ends])
    # The error is raised too, for those who quote only that.
    assert model.stderr_ == pytest.approx(np.ptp(ends) / 2 / 1.959964 / 1.1)


def test_an_isochron_that_could_be_vertical_says_so():
    X, y, errors, _ = points.isochron(12, 0.2, np.random.default_rng(3))
    with pytest.warns(ModelWarning, match="do not rule out a vertical line"):
        model = YorkRegressor().fit(X, y, **errors)
    assert model.confidence_interval() == (-np.inf, np.inf)
    assert model.stderr_ == model.intercept_stderr_ == np.inf
    assert model.misfit_.cause == "unbounded"


@may_be_weak
@may_misfit
def test_they_are_covered_beside_a_further_column_too(rng):
    held, other = [], np.linspace(-1, 1, 12)
    for _ in range(300):
        X, y, errors, slope = points.isochron(12, 0.5, rng)
        for name in ("X_error", "correlation"):
            errors[name] = np.c_[errors[name], np.zeros(12)]
        model = YorkRegressor().fit(np.c_[X, other], y + other, **errors)
        low, high = model.confidence_interval()
        held.append(low[0] <= slope <= high[0])
    assert np.mean(held) >= 0.93


def test_each_of_several_references_counts_its_own_noise(rng):
    """The large-sample covariance, for a faint reference beside a strong one."""
    f = rng.normal(0, [[1], [30]], (2, 2000))
    *X, y = rng.normal([*f, f.sum(axis=0)])
    model = YorkRegressor().fit(np.transpose(X), y, X_error=1, y_error=1)
    ratio, scale = model.ratio_, max(model.mswd_, 1)
    variance = scale * (1 + ratio @ ratio)
    left = scale * (np.eye(2) - np.outer(ratio, ratio) / (1 + ratio @ ratio))
    source = np.cov(X) - model.mswd_ * np.eye(2)
    inverse = np.linalg.inv(source)
    expected = variance * inverse @ (source + left) @ inverse / 2000
    assert_allclose(model.stderr_**2, expected.diagonal(), rtol=0.05)


def test_pearsons_points_keep_yorks_interval():
    model = known.york(*known.PEARSON)
    reach = 1.959964 * 0.057985 * 1.48329**0.5
    assert_allclose(
        model.confidence_interval(), [-0.480533 - reach, -0.480533 + reach], rtol=1e-5
    )


# Several minima


@may_misfit
@pytest.mark.parametrize("n_copies", [1, 300])
def test_the_lower_of_two_minima_is_found(n_copies):
    x = [10.06, 5.26, 3.37, -0.64, 5.07, 7.94, 7.06, 7.55]
    y = [-9.96, -26.91, 0.52, 0.77, -3.89, -3.27, -1.76, -3.82]
    a = [2.44, 0.26, 0.42, 2.19, 0.73, 0.12, 0.78, 1.7]
    b = [0.69, 2.53, 0.14, 0.31, 2.06, 0.22, 0.15, 1.05]
    model = known.york(*np.repeat([x, a, y, b], n_copies, axis=1), 0)
    assert model.ratio_ == pytest.approx(-0.846, abs=5e-4)


@may_be_weak
@may_misfit
def test_no_slope_has_a_lower_sum_and_all_that_come_near_are_held(rng):
    slopes, n_with_holes = np.tan(np.linspace(-1.57, 1.57, 2000)), 0
    for _ in range(150):
        X, y, errors, _ = points.independent(6, 1, rng, 1.5, 0.95)
        model = YorkRegressor().fit(X, y, **errors)
        excess = chi_square(slopes, X, y, **errors) - 4 * model.mswd_
        assert excess.min() > -1e-6
        near, (low, high) = np.flatnonzero(excess < 3.84), model.confidence_interval()
        assert (low <= slopes[near]).all()
        assert (slopes[near] <= high).all()
        n_with_holes += np.isfinite(high) and (np.diff(near) > 1).any()
    assert n_with_holes


@may_be_weak
@may_misfit
def test_the_least_sum_is_found_where_the_errors_lie_nearly_along_the_line(rng):
    slopes = np.linspace(0.5, 1.5, 5000)
    for _ in range(20):
        f, shared = rng.normal(20, 0.2, 8), rng.normal(size=8)
        x, y = rng.normal([f + shared, 0.95 * f + shared], 0.01)
        errors = {
            "X_error": 1,
            "y_error": rng.normal(1, 0.03, 8),
            "correlation": 0.9999,
        }
        model = YorkRegressor().fit(np.c_[x], y, **errors)
        assert 6 * model.mswd_ < chi_square(slopes, np.c_[x], y, **errors).min() + 1e-6


@may_be_weak
@may_misfit
def test_a_scan_of_every_other_row_does_not_mislead_a_long_fit():
    X, y, errors, _ = points.independent(8, 1, np.random.default_rng(7), 1.5, 0.95)
    sums = []
    for rows in np.arange(8), np.arange(8 * 257) % 8:
        model = YorkRegressor().fit(
            X[rows], y[rows], **{k: v[rows] for k, v in errors.items()}
        )
        sums.append(model.mswd_ * (len(rows) - 2) / len(rows))
    assert_allclose(*sums)


# Rows with wild errors


@may_misfit
@pytest.mark.parametrize("dispersion", [False, True])
@pytest.mark.parametrize("names", [["X_error"], ["y_error"], ["X_error", "y_error"]])
@pytest.mark.parametrize("row", [0, 7])
def test_a_row_with_an_enormous_error_is_left_out(row, names, dispersion, rng):
    X, y, errors, _ = points.independent(15, 50, rng, 0.3)
    y = rng.normal(y, 2)
    y[row] += 1000
    for name in names:
        errors[name][row] = 1e9
    kept, model = np.arange(15) != row, YorkRegressor(dispersion=dispersion)

    def answers(X, y, errors):
        model.fit(X, y, **errors)
        table = model.summary().select_dtypes(float).drop(columns="constancy_pvalue")
        band = model.predict_interval([[9]], kind="reading")
        return [*table.iloc[0], model.mswd_, model.dispersion_, *np.ravel(band)]

    without = answers(X[kept], y[kept], {k: v[kept] for k, v in errors.items()})
    assert_allclose(answers(X, y, errors), without, rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize(
    ("X_error", "idle"),
    [
        (0.1, [3, -9999, 0.1, 1e5]),
        (0.1, [3, 1e9, 0.1, 1e9]),
        (0.1, [3, 7, 1e100, 1e100]),
        (0, [3, 7, 1e9, 0.2]),
    ],
)
@pytest.mark.parametrize("n_idle", [5, 5000])
def test_idle_rows_do_not_dilute_the_mswd(X_error, idle, n_idle):
    x = np.arange(10.0)
    sound = np.c_[x, 2 * x + 0.45 * (-1) ** x, 0 * x + X_error, 0 * x + 0.2]
    found = []
    for x, y, a, b in sound.T, np.vstack([sound, [idle] * n_idle]).T:
        with pytest.warns(ModelWarning, match="scatter more"):
            model = known.york(x, a, y, b, 0)
        found.append([model.ratio_, model.stderr_, model.mswd_])
    assert_allclose(*found)


@pytest.mark.parametrize(
    ("last", "errors"),
    [(1e5, [0.1, 0.1, 0.1, 0.1, 1000]), (5, [1e-6, 0.1, 0.1, 0.1, 1e-6])],
    ids=["far away", "beside two exact points"],
)
def test_rows_of_little_weight_that_test_the_line_still_count(last, errors):
    x, errors = np.array([1, 2, 3, 4, last]), np.array(errors)
    y = 2 * x + errors * [1, -1, -1, 1, 0.3]
    model = YorkRegressor().fit(np.c_[x], y, X_error=0, y_error=errors)
    residual = (y - model.predict(np.c_[x])) / errors
    assert model.mswd_ == pytest.approx(residual @ residual / 3)


def test_a_blank_counts_though_it_cannot_turn_a_line_through_the_origin():
    model = YorkRegressor(fit_intercept=False)
    model.fit([[0], [1], [2], [3]], [1, 2, 4, 6], X_error=0, y_error=1)
    assert model.mswd_ == pytest.approx(1 / 3)


def test_a_level_line_has_the_error_that_was_stated():
    x = np.arange(10.0)
    model = YorkRegressor().fit(np.c_[x], 0 * x + 0.7, X_error=0.1, y_error=0.01)
    assert model.stderr_ == pytest.approx(0.01 / np.sqrt(10 * x.var()))


@may_be_weak
def test_a_weak_fit_tests_as_its_interval_says():
    x, a = [0.1, -0.65, -0.01, 0.07, 0.61], [0.21, 1.01, 0.18, 1.32, 0.1]
    y, b = [-0.36, 0.04, 0.36, 0.37, 0.61], [0.31, 0.63, 0.13, 1.33, 0.59]
    model = known.york(x, a, y, b, 0)
    pvalues = [model.test_line(end).pvalue for end in model.confidence_interval()]
    assert_allclose([*pvalues, model.stderr_], [0.05, 0.05, np.inf], rtol=1e-6)


def test_a_row_with_a_tiny_error_anchors_the_line(rng):
    X, y, errors, _ = points.independent(15, 10, rng)
    through_origin = YorkRegressor(fit_intercept=False).fit(X, y, **errors)
    tiny = np.append(np.ones(15), 1e-9)
    model = YorkRegressor().fit(
        np.r_[X, [[0]]], np.r_[y, 0], X_error=tiny, y_error=tiny
    )
    for name in ("ratio_", "stderr_", "mswd_"):
        assert getattr(model, name) == pytest.approx(getattr(through_origin, name))


# Dispersion


def test_scatter_in_y_biases_york_and_the_warning_names_the_remedy(rng):
    X, y, errors, _ = points.independent(2000, 3, rng, 0.3)
    y = rng.normal(y, 4)
    with pytest.warns(ModelWarning, match="biases the slope.*dispersion=True"):
        plain = YorkRegressor().fit(X, y, **errors)
    model = YorkRegressor(dispersion=True).fit(X, y, **errors)
    assert plain.ratio_ > 1.5
    assert abs(model.ratio_ - 1) < 2 * model.stderr_ < 0.07
    assert model.dispersion_ == pytest.approx(4, abs=0.15)
    assert (plain.dispersion_, model.mswd_) == (0, plain.mswd_)

    errors["y_error"] = np.hypot(errors["y_error"], model.dispersion_)
    told = YorkRegressor().fit(X, y, **errors)
    assert_allclose([told.ratio_, told.mswd_], [model.ratio_, 1])


def test_dispersion_beside_an_exact_x_is_least_squares(rng):
    x = np.arange(10.0)
    y = rng.normal(1 + 2 * x, 3)
    line = stats.linregress(x, y)
    model = YorkRegressor(dispersion=True).fit(np.c_[x], y, X_error=0, y_error=0.5)
    ends = stats.t.interval(0.95, 8, line.slope, line.stderr)
    assert_allclose(model.confidence_interval(), ends)
    assert_allclose(model.intercept_stderr_, line.intercept_stderr)
    variance = np.sum((y - line.intercept - line.slope * x) ** 2) / 8
    assert model.dispersion_**2 == pytest.approx(variance - 0.25)


def test_dispersion_with_equal_errors_is_fullers_estimator(rng):
    """The method of moments, where only the variance of X's error is known."""
    f = rng.normal(0, 1.5, 3000)
    x, y = rng.normal([f, 2 * f], [[1], [2]])
    model = YorkRegressor(dispersion=True).fit(np.c_[x], y, X_error=1, y_error=0.1)
    (xx, xy), _ = np.cov(x, y)
    slope = xy / (xx - 1)
    variance = (xx * np.var(y - slope * x) + slope**2) / (xx - 1) ** 2 / 3000
    assert model.ratio_ == pytest.approx(slope, rel=1e-3)
    # The dispersion's error is counted as larger errors in all rows, beside which they
    # spread less. At this much noise in X, that adds 4%.
    reach = np.ptp(model.confidence_interval()) / 2
    assert reach == pytest.approx(1.04 * 1.96 * variance**0.5, rel=0.01)


def test_no_dispersion_is_found_among_points_within_their_errors(rng):
    X, y, errors, _ = points.independent(10, 20, rng)
    errors = {"X_error": 3, "y_error": 3}
    plain, model = (
        YorkRegressor(dispersion=d).fit(X, y, **errors) for d in (False, True)
    )
    assert (model.dispersion_, model.ratio_, model.dof_) == (0, plain.ratio_, 8)


def test_each_signal_has_its_own_dispersion(rng):
    X, y, errors, _ = points.independent(40, 10, rng)
    signals, model = rng.normal(np.c_[y], [2, 6]), YorkRegressor(dispersion=True)
    alone = [model.fit(X, each, **errors).dispersion_ for each in signals.T]
    assert_allclose(model.fit(X, signals, **errors).dispersion_, alone)
    with pytest.raises(ValueError, match="dispersion="):
        YorkRegressor(dispersion="yes").fit(X, y, **errors)


# Deming


def test_proportional_errors_in_other_units_need_the_slope_squared(rng):
    f = rng.uniform(4, 8, 4000)
    x, y = np.array([f, 18 * f]) * rng.normal(1, 0.06, (2, 4000))
    wrong, right = (
        DemingRegressor(ratio, proportional=True).fit(np.c_[x], y)
        for ratio in (1, 18**2)
    )
    assert abs(right.ratio_ - 18) < 2 * right.stderr_ < 0.3 < wrong.ratio_ - 19
    assert "(slope * cv_y / cv_x) ** 2" in DemingRegressor.__doc__


def test_many_columns_take_memory_in_proportion_and_keep_their_covariance(rng):
    mixed = rng.normal(size=(4000, 60)) + rng.normal(size=(4000, 1))
    mixed[:, 1] += 3 * mixed[:, 0]
    y = rng.normal(mixed.sum(axis=1))
    model = DemingRegressor(1e12)
    peak = peak_bytes(lambda: model.fit(mixed, y))
    assert peak < 12 * mixed.nbytes

    textbook = np.linalg.inv(np.cov(mixed.T))
    textbook /= np.sqrt(np.outer(textbook.diagonal(), textbook.diagonal()))
    found = model.covariance_ / np.outer(model.stderr_, model.stderr_)
    assert np.abs(found - textbook).max() < 0.2
    assert np.linalg.matrix_rank(found) == 60
