"""Each standard error and interval, against its formula written with dense matrices.

The formulas use nothing of the package. The reference is d, the signal s and the
residual e. That they also describe the true scatter is tested in `test_z_scores.py`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import fft, stats
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import softmax

from sklearn_ratio import (
    AdaptiveRatioRegressor,
    DemingRegressor,
    ModelWarning,
    RatioDisplay,
    RatioRegressor,
    WeakDenominatorWarning,
    YorkRegressor,
    bootstrap_ratio,
    estimate_offset,
    reduce_signals,
)
from sklearn_ratio._core.inference.estimate import Fit

N = 512
T = np.arange(N) / N
F = 3 + np.sin(6 * T)
BLOCK = 4  # rows: the power of two nearest to N^(1/3) / 2
COSINES = fft.dct(np.eye(N), norm="ortho", axis=0)  # a wave in each row, slowest first
OCTAVES = np.split(np.arange(N), 2 ** np.arange(3, 9))  # 8, 8, 16, 32, ... waves


def assert_fit(model, method, ratio, variance, dof, rtol=1e-9):
    assert model.method_ == method
    assert_allclose(model.ratio_, np.squeeze(ratio), rtol=rtol)
    assert_allclose(model.stderr_**2, np.squeeze(variance), rtol=rtol)
    assert_allclose(model.dof_, np.squeeze(dof), rtol=rtol)


def centered(values, weight=None):
    return values - np.average(values, axis=0, weights=weight)


def correlated(rng, coefficient, shape):
    """Return AR(1) noise of unit variance."""
    return lfilter(
        [np.sqrt(1 - coefficient**2)], [1, -coefficient], rng.normal(size=shape)
    )


def welch(variances, dofs):
    return np.sum(variances) ** 2 / np.sum(np.square(variances) / dofs)


def frisch_bounds(d, s):
    """Return the slopes of the direct regression and of the reverse one."""
    return np.array([d @ s / (d @ d), s @ s / (d @ s)])


# The sandwich over blocks of rows


class Sandwich(NamedTuple):
    ratio: np.ndarray
    variance: np.ndarray
    dof: np.ndarray
    influence: np.ndarray  # (blocks, references): each block's part in the error
    leverage: np.ndarray  # (blocks, 1)
    inverse: np.ndarray  # of the denominator D

    @property
    def deviations(self):
        return self.influence / np.sqrt(1 - self.leverage)


def outer(left, right):
    """Return a matrix for each row."""
    return np.einsum("ni,nj->nij", np.c_[left], np.c_[right])


def by_block(values, blocks=BLOCK):
    """Sum the rows in blocks, given as a length or as their first rows."""
    starts = blocks if np.ndim(blocks) else np.arange(0, len(values), blocks)
    return np.add.reduceat(values, starts)


def sandwich(a, b, energy, blocks=BLOCK, spent=0):
    """Return ``Σa / Σb`` with its CR2 variance and Satterthwaite's degrees of freedom.

    ``energy`` is each row's information, and ``spent`` its leverage on an intercept.
    """
    inverse = np.linalg.inv(b.sum(axis=0))
    ratio = inverse @ a.sum(axis=0)[:, 0]
    influence = by_block((a[..., 0] - b @ ratio) @ inverse.T, blocks)
    leverage = np.einsum("nij,ji->n", energy, np.linalg.inv(energy.sum(axis=0)))
    leverage = by_block(leverage + spent, blocks)[:, np.newaxis]
    shares = by_block(np.einsum("ij,njk,ik->ni", inverse, energy, inverse), blocks)
    shares /= shares.sum(axis=0)
    variance = np.sum(influence**2 / (1 - leverage), axis=0)
    dof = (1 - np.sum(leverage * shares, axis=0)) / np.sum(shares**2, axis=0)
    return Sandwich(ratio, variance, dof, influence, leverage, inverse)


def paper(X, s, noise=None, n_spent=0, **options):
    """Return the paper's estimator. By default a row's noise is that of its pair."""
    if noise is None:
        steps = np.repeat(X[::2] - X[1::2], 2, axis=0)
        noise = outer(steps, steps) / 2
    b = outer(X, X) - noise * (1 - n_spent / len(s))
    return sandwich(outer(X, s), b, outer(X, X), **options)


@pytest.fixture
def record(rng):
    d, s = rng.normal([F, 2 * F], 0.5)
    return np.c_[d], s


def test_the_papers_estimator(record):
    assert_fit(RatioRegressor().fit(*record), "differences", *paper(*record)[:3])


def test_known_noise(record):
    expected = paper(*record, noise=0.25)
    assert_fit(RatioRegressor(sigma2=0.25).fit(*record), "known", *expected[:3])


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n_references", [1, 2])
def test_neighbors(n_references, is_weighted, rng):
    f = np.c_[F, 3 * np.cos(4 * T)][:, :n_references]
    X, s = rng.normal(f, 0.5), rng.normal(2 * f.sum(axis=1), 0.5)
    weight = rng.uniform(0.5, 2, (N, 1)) if is_weighted else np.ones((N, 1))
    u = weight * (np.eye(N, k=1) + np.eye(N, k=-1)) @ X / 2
    energy = (outer(u, X) + outer(weight * X, X)) / 2
    expected = sandwich(outer(u, s), outer(u, X), energy)
    model = RatioRegressor(method="neighbors").fit(X, s, sample_weight=weight[:, 0])
    # This energy is not quite symmetric, which leaves the leverage open to that extent.
    assert_fit(model, "neighbors", *expected[:3], rtol=1e-5)


def test_neighbors_run_once_pearsons_test_finds_f_in_the_steps(rng):
    noise, dof = rng.normal(0, 0.5, (2, N)), (N - 1) / 1.5 - 1  # steps overlap

    def channels(roughness):
        return np.outer([1, 2], F + roughness * np.sin(np.arange(N))) + noise

    def margin(roughness):
        of_d, of_s = np.diff(channels(roughness))
        r = of_d @ of_s / np.sqrt((of_d @ of_d) * (of_s @ of_s))
        return stats.t.sf(r * np.sqrt(dof / (1 - r**2)), dof) - stats.norm.sf(2.5)

    limit = brentq(margin, 0, 2)
    for factor, method in ((0.999, "differences"), (1.001, "neighbors")):
        d, s = channels(factor * limit)
        assert RatioRegressor().fit(np.c_[d], s).method_ == method


def test_neighbors_report_the_noise_that_the_signal_does_not_share(rng):
    d, s = rng.normal(np.outer([1, 2], 3 + np.sin(np.arange(N))), 0.5)
    model = RatioRegressor().fit(np.c_[d], s)
    assert_allclose(
        model.sigma2_, np.mean(np.diff(d) * np.diff(d - s / model.ratio_)) / 2
    )


def test_several_references(rng):
    f = np.c_[F, 3 * np.cos(4 * T)]
    X, s = rng.normal(f, [0.5, 0.2]), rng.normal(f @ [2, -1], 0.5)
    model, expected = RatioRegressor().fit(X, s), paper(X, s)
    assert_fit(model, "differences", *expected[:3])
    assert_allclose(model.covariance_, expected.deviations.T @ expected.deviations)


def test_several_signals_covary_through_their_reference(record, rng):
    X, Y = record[0], np.c_[record[1], rng.normal(-F, 0.5)]
    deviations = np.hstack([paper(X, s).deviations for s in Y.T])
    assert_allclose(RatioRegressor().fit(X, Y).covariance_, deviations.T @ deviations)


def test_an_intercept(record):
    X, s = record
    expected = paper(centered(X), centered(s), n_spent=1, spent=1 / N)
    model = RatioRegressor(fit_intercept=True).fit(X, s + 5)
    assert_fit(model, "differences", *expected[:3])

    of_mean = by_block(np.c_[centered(s - X @ expected.ratio)]) / N
    influence = of_mean - X.mean() * expected.influence
    variance = np.sum(influence**2 / (1 - expected.leverage))
    assert_allclose(model.intercept_stderr_**2, variance)


def test_a_long_stream(rng):
    f = 3 + np.sin(np.linspace(0, 6, 70_000))
    d, s = rng.normal([f, 2 * f], 0.5)
    model = RatioRegressor()
    for rows in np.split(np.arange(len(f)), [1001, 30_003]):
        model.partial_fit(np.c_[d[rows]], s[rows])
    expected = paper(np.c_[d], s, blocks=64)  # the least that makes under 2,048 blocks
    assert_fit(model, "differences", *expected[:3])


def test_blocks_grow_while_their_neighbors_are_correlated(rng):
    d, s = np.c_[[10, 20]] + correlated(rng, 0.8, (2, 4096))
    X, size = np.c_[d], 8

    def neighbors_correlation(size):
        e = paper(X, s, noise=1, blocks=size).influence[:, 0]
        return np.sum(e[1:] * e[:-1]) / np.linalg.norm(e[1:] * e[:-1])

    while neighbors_correlation(size) > 2.5:  # standard deviations
        size *= 2
    assert size > 8
    expected = paper(X, s, noise=1, blocks=2 * size)  # once more, for what is left
    assert_fit(RatioRegressor(sigma2=1).fit(X, s), "known", *expected[:3])


def test_an_exact_column(record, rng):
    """By Frisch, Waugh and Lovell, the ratio is that of what the column leaves."""
    (X, s), z = record, np.c_[rng.normal(1, 1, N)]
    s = s + 1.5 * z[:, 0]
    projection = z @ np.linalg.pinv(z)
    left = np.eye(N) - projection
    spent = np.repeat(by_block(z[:, 0]) ** 2 / BLOCK**2 / np.sum(z**2), BLOCK)
    fit = paper(left @ X, left @ s, noise=0.25, n_spent=1, spent=spent)

    # The column's own error is that of least squares, and it inherits the ratio's.
    e, slope = s - X @ fit.ratio, (np.linalg.pinv(z) @ X).item()
    shares = by_block(np.c_[projection.diagonal()])
    own = by_block(np.linalg.pinv(z).T * np.c_[left @ e]) / np.sqrt(1 - shares)
    inherited = slope * fit.deviations
    dof = welch(
        [np.sum(own**2), np.sum(inherited**2)], [1 / np.sum(shares**2) - 1, *fit.dof]
    )
    model = RatioRegressor(sigma2=[0.25, 0], exact=1).fit(np.c_[X, z], s)
    assert_fit(
        model,
        "known",
        [*fit.ratio, *np.linalg.pinv(z) @ e],
        [*fit.variance, np.sum((own - inherited) ** 2)],
        [*fit.dof, dof],
    )
    ends = stats.t.interval(0.95, dof, model.ratio_[1], model.stderr_[1])
    assert_allclose(np.array(model.confidence_interval())[:, 1], ends)


def test_the_noise_is_measured_on_what_an_exact_columns_steps_leave(record, rng):
    z = rng.normal(size=N)
    d, s = record[0][:, 0] + z, record[1]
    of_z = np.diff(z)
    steps = np.diff(d) - of_z * (of_z @ np.diff(d)) / (of_z @ of_z)
    spent = 2 * (of_z[::2] @ of_z[::2]) / (of_z @ of_z)  # rows, on that slope
    model = RatioRegressor(method="differences", exact=1).fit(np.c_[d, z], s)
    assert_allclose(model.sigma2_, [steps[::2] @ steps[::2] / (N - spent), 0])


def test_an_intercept_beside_a_flag_is_the_coefficient_of_the_other_rows(record, rng):
    (X, s), flag = record, rng.random(N) < 0.5
    model = RatioRegressor(sigma2=[0.25, 0], fit_intercept=True).fit(np.c_[X, flag], s)
    flags = RatioRegressor(sigma2=[0.25, 0, 0]).fit(np.c_[X, flag, ~flag], s)
    assert_allclose(model.intercept_, flags.ratio_[2])
    assert_allclose(model.intercept_stderr_, flags.stderr_[2])


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_smoothing_is_weighted_by_the_f_and_the_noise_that_it_reports(
    fit_intercept, rng
):
    f = 1 + 20 * np.exp(-(((T - 0.5) / 0.1) ** 2))
    d, s = rng.normal([f, 2 * f], 0.3 * np.sqrt(f))
    model = AdaptiveRatioRegressor(fit_intercept=fit_intercept).fit(np.c_[d], s)
    assert model.noise_model_ == "counting"
    f, weight, spent = model.latent_, 1 / model.residual_variance_, 0
    if fit_intercept:
        f, d, s = centered(np.c_[f, d, s], weight).T
        spent = weight / weight.sum()

    # The blocks hold equal information, as far as a grid of two rows allows.
    u, shares = weight * f, weight * f**2 / (weight @ f**2)
    count = round(1 / (shares @ shares))
    cuts = np.searchsorted(shares.cumsum() - shares / 2, np.arange(count) / count)
    starts = np.unique(2 * np.round(cuts / 2).astype(int))
    expected = sandwich(
        outer(u, s), outer(u, d), outer(u, f), starts[starts < N], spent
    )
    assert_fit(model, "adaptive", *expected[:3])


# Fieller's interval, the guard, constancy and the bootstrap


@pytest.mark.parametrize("spread", [1, (F / 3.5) ** 3], ids=["constant", "growing"])
def test_fiellers_ends_solve_his_quadratic(spread, rng):
    """At either end, ``Σa - r Σb`` is t of its own standard errors from zero."""
    d, s = rng.normal([F / 5, 2 * F / 5], spread)
    X, fit = np.c_[d], paper(np.c_[d], s)
    ratio, V = fit.ratio.item(), fit.variance.item()
    sigma2 = np.mean((d[::2] - d[1::2]) ** 2) / 2
    of_d, of_e = np.diff(d), np.diff(s - ratio * d)
    # The relative variance of D, and its covariance with the ratio's error.
    Q = sigma2 * max(
        (d @ d + N * sigma2) * fit.inverse.item() ** 2, 2 * V / np.mean(of_e**2)
    )
    C = np.mean(of_d * of_e) / np.sqrt(2 * sigma2 * np.mean(of_e**2)) * np.sqrt(V * Q)

    model = RatioRegressor().fit(X, s)
    for level in (0.68, 0.99):
        t2 = stats.t.ppf((1 + level) / 2, fit.dof.item()) ** 2
        shifts = np.sort(np.roots([1 - t2 * Q, 2 * t2 * C, -t2 * V]))
        assert_allclose(model.confidence_interval(level), ratio + shifts)
    # A denominator that is too large by chance makes the ratio too small, and so the
    # interval must reach farther up than down.
    assert shifts[1] > -shifts[0]


def assert_strength(fit, D, linear, constant):
    """Test that ``fit(alpha)`` passes the guard just up to D over its upper limit U.

    U is 1.645 standard errors above D, where ``Var D = linear * U + constant``.
    """
    z2 = stats.norm.ppf(0.95) ** 2
    upper = np.roots([1, -2 * D - z2 * linear, D**2 - z2 * constant]).max()
    assert fit(D / upper - 1e-9).denominator_ok_
    with pytest.warns(WeakDenominatorWarning):
        assert not fit(D / upper + 1e-9).denominator_ok_


@pytest.mark.parametrize(
    ("settings", "b", "c"),
    [({"sigma2": 1}, 4, 2), ({}, 4, 4), ({"method": "sums", "sigma2": 1}, 2, 0)],
)
def test_the_guard(settings, b, c, rng):
    """Its variance of D is ``b σ² ‖f‖² + c n σ⁴``."""
    d, s = rng.normal([F / 5, 2 * F / 5])

    def fit(alpha):
        return RatioRegressor(alpha=alpha, **settings).fit(np.c_[d], s)

    D, sigma2 = fit(0).denominator_, fit(0).sigma2_
    assert_strength(fit, D, b * sigma2, c * N * sigma2**2)


def test_the_guard_tests_the_weakest_mix_of_the_references(rng):
    X, s = rng.normal(np.c_[F, F + np.cos(9 * T)], 0.5), rng.normal(3 * F, 0.5)

    def fit(alpha):
        return RatioRegressor(alpha=alpha, sigma2=0.25).fit(X, s)

    D = np.linalg.eigvalsh(X.T @ X)[0] - N * 0.25
    assert_strength(fit, D, 4 * 0.25, 2 * N * 0.25**2)


def test_the_test_of_constancy_is_hotellings(record):
    """The residuals must sum to zero under three slow waves, and equal weights."""
    X, s = record
    fit, d = paper(X, s), X[:, 0]
    influence = fit.influence[:, 0]
    steps = np.repeat(d[::2] - d[1::2], 2)
    b = by_block(d**2 - steps**2 / 2) * fit.inverse.item()
    shares = by_block(d**2) / (d @ d)
    waves = np.cos(np.pi * np.outer([1, 2, 3], shares.cumsum() - shares / 2))
    # Each sum loses the part that the ratio's own error explains.
    scores = np.vstack(
        [
            (waves - np.c_[waves @ b]) * influence,
            by_block(s - fit.ratio * d) - d.sum() * influence,
        ]
    )
    (p, n), mean = scores.shape, scores.mean(axis=1)
    t2 = n * mean @ np.linalg.solve(np.cov(scores), mean)
    p_value = stats.f.sf(t2 * (n - p) / (p * (n - 1)), p, n - p)
    assert_allclose(RatioRegressor().fit(X, s).constancy_pvalue_, p_value)


def test_a_fallback_counts_its_distance_from_the_corrected_ratio(record):
    X, s = record
    corrected, least_squares = paper(X, s), np.linalg.lstsq(X, s)[0]
    with pytest.warns(WeakDenominatorWarning):
        model = RatioRegressor(beta=100).fit(X, s)
    variance = corrected.variance + (least_squares - corrected.ratio) ** 2
    assert_fit(model, "differences", least_squares, variance, corrected.dof)


def test_a_fault_stretches_the_errors_to_the_result_without_it(record):
    (X, s), is_lost = record, np.arange(N) % 4 == 0
    s[is_lost] = 0
    with pytest.warns(ModelWarning, match="exactly 0"):
        model = RatioRegressor(sigma2=0.25).fit(X, s)
    rest = paper(X[~is_lost], s[~is_lost], noise=0.25)
    assert_allclose(2 * model.stderr_, rest.ratio - model.ratio_)
    reach = stats.t.ppf(0.975, rest.dof) * np.sqrt(rest.variance)
    assert_allclose(model.confidence_interval().high, rest.ratio + reach)


def test_the_bootstrap_flips_the_signs_of_the_blocks(rng):
    """Six blocks have 64 patterns of signs, and the resamples are just those."""
    X, s = np.ones((12, 1)), rng.normal(size=12)
    fit = paper(X, s, noise=0, blocks=2)
    errors = list(product([-1, 1], repeat=6)) @ fit.deviations
    model = RatioRegressor(sigma2=0)
    drawn = bootstrap_ratio(model, X, s, n_resamples=100_000, random_state=0)
    distances = np.abs(fit.ratio + errors - drawn.bootstrap_distribution)
    assert distances.min(axis=0).max() < 1e-12
    assert distances.min(axis=1).max() < 1e-12

    # As in Student's t, each error is divided by a scale with 5 degrees of freedom.
    reach = brentq(
        lambda x: stats.chi2.cdf(5 * (errors / x) ** 2, 5).mean() - 0.05, 0.1, 9
    )
    assert_allclose(drawn.confidence_interval - fit.ratio, [-reach, reach], rtol=0.01)


@pytest.mark.parametrize(
    "model",
    [DemingRegressor(1e12, fit_intercept=False), AdaptiveRatioRegressor(exact=0)],
    ids=["modelled", "prewhitened"],
)
def test_a_running_estimates_variance_falls_as_the_information_grows(model, rng):
    X, s = np.c_[F], rng.normal(2 * F)
    path = RatioDisplay.from_estimator(model.fit(X, s), X, s).path.iloc[10:]
    shares = np.cumsum(F**2)[path.index - 1] / (F @ F)
    reach = stats.t.ppf(0.975, model.dof_) * model.stderr_ / np.sqrt(shares)
    assert_allclose((path["high"] - path["low"]) / 2, reach, rtol=1e-6)


# The ratio of sums, and what a reduction adds to it


def cosine_variance(d, s, n_waves=12):
    """Return the equal-weighted cosine estimate of ``Var(Σs / Σd)``, and its dof."""
    counts = d / d.sum()
    pace = (counts + 1 / len(d)) / 2
    waves = np.cos(np.pi * np.outer(1 + np.arange(n_waves), pace.cumsum() - pace / 2))
    waves = waves @ (np.eye(len(d)) - np.outer(counts, np.ones(len(d))))
    spectrum = np.linalg.eigvalsh(waves @ np.diag(counts) @ waves.T)
    variance = np.sum((waves @ s) ** 2) / spectrum.sum() / d.sum() ** 2
    return variance, spectrum.sum() ** 2 / np.sum(spectrum**2)


@pytest.mark.parametrize(("n_rows", "n_waves"), [(20, 4), (100, 8), (N, 12)])
def test_the_sums_of_counts(Estimator, n_rows, n_waves, rng):
    f = 200 * np.exp(-np.linspace(0, 3, n_rows))
    d, s = rng.poisson([f, 0.3 * f])
    model = Estimator(method="sums").fit(np.c_[d], s)
    assert_fit(model, "sums", s.sum() / d.sum(), *cosine_variance(d, s, n_waves))


@pytest.mark.parametrize("method", ["sums", "differences"])
def test_a_blank_adds_the_error_of_its_mean(record, method, rng):
    blank = rng.normal(1, 0.5, (60, 2))
    frame = pd.DataFrame(np.r_[blank, 1 + np.c_[record]], columns=["d", "s"])
    frame["time"] = frame.index
    estimator = RatioRegressor(method=method)
    model = reduce_signals(
        frame, "s", "d", blank=(0, 59), estimator=estimator
    ).estimator

    d, s = (1 + np.c_[record] - blank.mean(axis=0)).T
    if method == "sums":
        ratio, per_zero = s.sum() / d.sum(), N / d.sum()
        variance, dof = cosine_variance(d, s)
    else:
        fit = paper(np.c_[d], s)
        ratio, variance, dof = np.ravel(fit[:3])
        per_zero = d.sum() * fit.inverse.item()
    means = by_block(blank @ [-ratio, 1], 2) / 2
    parts = [variance, (per_zero * stats.sem(means)) ** 2]
    assert_fit(model, method, ratio, sum(parts), welch(parts, [dof, len(means) - 1]))


def test_the_guard_counts_a_blanks_error_in_every_row(record, rng):
    blank = rng.normal(0, 0.5, (60, 2))
    frame = pd.DataFrame(np.r_[blank, np.c_[record]], columns=["d", "s"])
    frame["time"] = frame.index

    def fit(alpha):
        model = RatioRegressor(alpha=alpha, sigma2=0.25)
        return reduce_signals(frame, "s", "d", blank=(0, 59), estimator=model).estimator

    of_zero = stats.sem(by_block(blank[:, 0], 2) / 2) ** 2
    assert_strength(fit, fit(0).denominator_, 4 * (0.25 + N * of_zero), 2 * N * 0.25**2)


def test_an_estimated_offset_adds_its_error_times_the_ratios_slope(rng):
    def beam(time):
        return 100 * np.exp(-time / 60) * (1 + 0.3 * np.sin(time / 4))

    time = np.arange(200.0)
    d, s = rng.normal([beam(time), 2 * beam(time + 0.3)], 0.5)
    frame = pd.DataFrame({"time": time, "d": d, "s": s})
    found = reduce_signals(frame, "s", "d", offset="auto")
    given = reduce_signals(frame, "s", "d", offset=found.offset, align_method="cubic")

    # An offset δ multiplies Σ u s by 1 + δ ∫ u f' / ∫ u f. Of u = 1, f, take the worse.
    d, s = found.X.to_numpy()[:, 0], found.y.to_numpy()
    rates = [(d[0] ** p - d[-1] ** p) / p / np.trapezoid(d**p) for p in (1, 2)]
    slope = d @ s / (d @ d) * max(rates)
    added = found.estimator.stderr_**2 - given.estimator.stderr_**2
    assert_allclose(added, (slope * found.offset_stderr) ** 2)


def test_an_offset_and_a_drift_come_near_the_cramer_rao_bound(rng):
    """Their errors come from a filter that the data choose, so this is not exact."""
    time, pace = np.arange(16_000.0), 2 * np.pi * np.c_[[0.047, 0.053, 0.061]]
    f = np.c_[[1, 2]] * np.sin(pace * time).sum(axis=0)
    slope = 2 * np.sum(pace * np.cos(pace * time), axis=0)
    design = np.c_[slope, slope * time]
    information = design.T @ design / (5 * 0.02**2)

    d, s = rng.normal(f, 0.02)
    steady = estimate_offset(pd.Series(d, time), pd.Series(s, time))
    assert_allclose(steady.stderr**2, 1 / information[0, 0], rtol=0.06)

    # Scatter between the 16 stretches would add to the errors, so all get one noise.
    flat_spectrum = np.exp(2j * np.pi * rng.random((2, 501)))
    d, s = f + 0.02 * np.tile(fft.irfft(flat_spectrum, norm="ortho"), 16)
    line = estimate_offset(pd.Series(d, time), pd.Series(s, time), drift=True)
    variances = np.square([line.stderr, line.drift_stderr])
    excess = variances / np.linalg.inv(information).diagonal()
    assert np.all((excess > 1) & (excess < 1.2))


# Bands of frequency and further sensors


def hc2(effect, e, stretches=1):
    """Return the variance of ``effect @ e``, and its dof, from stretches of rows."""
    shares = by_block(effect**2, stretches) / (effect @ effect)
    variance = np.sum(by_block(effect * e, stretches) ** 2 / (1 - shares))
    return variance, 1 / (shares @ shares) - 1


def band_filter(gains):
    """Return the matrix that multiplies each octave by its gain."""
    by_wave = np.repeat(gains, [len(band) for band in OCTAVES])
    return COSINES.T @ (by_wave[:, np.newaxis] * COSINES)


def octave_energies(values):
    return np.array([np.sum((COSINES[band] @ values) ** 2) for band in OCTAVES])


@pytest.fixture
def slow_source(rng):
    """A record with red noise, and all of f in the slowest octave."""
    f = 40 * COSINES[3] + 30 * COSINES[6]
    colour = band_filter(0.7 ** np.arange(7))
    return np.array([f, 2 * f]) + rng.normal(size=(2, N)) @ colour


@pytest.mark.parametrize("fit_intercept", [False, True])
def test_bands(Estimator, slow_source, fit_intercept, monkeypatch):
    # Red noise can pass for a walk, whose added variance is in `test_wander.py`.
    monkeypatch.setattr(Fit, "with_wander", lambda fit: fit)
    d, s = centered(slow_source.T).T if fit_intercept else slow_source
    low_pass = band_filter([1, 0, 0, 0, 0, 0, 0])
    bounds = frisch_bounds(low_pass @ d, low_pass @ s)
    ratio = stats.gmean(bounds)
    u, e = low_pass @ (d + s / ratio), s - ratio * d

    dof = np.array([len(band) - 1 for band in OCTAVES])
    dof[0] -= fit_intercept
    power = octave_energies(e) / dof
    assert power[0] > power[1]  # or the two would be pooled
    effect = np.sqrt(power[0]) * u / (u @ d)
    variance, _ = hc2(effect, band_filter(power**-0.5) @ e)

    model = Estimator(fit_intercept=fit_intercept).fit(np.c_[d], s)
    stderr = np.sqrt(variance) + np.ptp(bounds) / 4
    assert_fit(model, "bands", ratio, stderr**2, dof[0], rtol=1e-6)
    # Each bound has the standard error of its own regression.
    coherence = bounds[0] / ratio
    errors = np.sqrt(variance) * (1 + coherence) / 2 / np.array([-1, coherence**2])
    ends = bounds + stats.t.ppf(0.975, dof[0]) * errors
    assert_allclose(model.confidence_interval(), ends)
    assert_allclose(model.fit(np.c_[d], -s).confidence_interval(), -ends[::-1])


def test_a_far_intercept_has_the_ratios_whole_error_times_the_distance(slow_source):
    d, s = slow_source
    model = RatioRegressor(fit_intercept=True).fit(np.c_[d + 1e6], s)
    assert model.method_ == "bands"
    assert_allclose(model.intercept_stderr_, 1e6 * model.stderr_, rtol=1e-5)


def test_bands_in_a_long_stream_are_those_of_the_means_of_its_cells(rng):
    f = 3 * np.sin(np.linspace(0, 20, 4 * 2048))
    rows = np.array([f, 2 * f]) + correlated(rng, 0.9, (2, len(f)))
    d, s = rows.reshape(2, 2048, 4).mean(axis=2)
    cells = RatioRegressor().fit(np.c_[d], s)
    model = RatioRegressor().fit(np.c_[rows[0]], rows[1])
    assert_fit(model, "bands", cells.ratio_, cells.stderr_**2, cells.dof_)


def test_a_method_that_memory_biases_is_widened_to_frischs_bounds(rng):
    d, s = np.array([F, 2 * F]) + correlated(rng, 0.5, (2, N))
    with pytest.warns(ModelWarning, match="memory"):
        model = RatioRegressor(method="differences").fit(np.c_[d], s)
    fit = paper(np.c_[d], s)
    stderr = np.sqrt(fit.variance) + np.ptp(frisch_bounds(d, s)) / 4
    assert_fit(model, "differences", fit.ratio, stderr**2, fit.dof)


def instrumented(u, d, s):
    """Return ``Σ u s / Σ u d``, with the larger variance: by rows or by stretches."""
    ratio = u @ s / (u @ d)
    effect, e = u / (u @ d), s - ratio * d
    variance, dof = hc2(effect, e)
    count = int(np.sqrt(dof))
    long, long_dof = hc2(effect, e, np.arange(count) * len(e) // count)
    added = np.clip(long / variance - 1, 0, 1)
    return ratio, max(variance, long), welch([1 - added, added], [dof, long_dof])


@pytest.mark.parametrize("wander", [0, 0.05])
def test_a_third_sensor_in_white_noise_is_triple_collocation(wander, rng):
    """A wandering gain shows in long stretches, whose scatter then sets the error."""
    f = rng.normal(0, 2, 400)
    gain = 2 + wander * np.repeat(rng.normal(size=16), 25)
    d, s, z = centered(rng.normal([f, gain * f, f], 0.2).T).T
    model = AdaptiveRatioRegressor(fit_intercept=True).fit(np.c_[d], s, instruments=z)
    assert_fit(model, "instruments", *instrumented(z, d, s))
    assert (model.dof_ < 50) == bool(wander)


def test_with_known_zeros_a_weak_sensor_adds_to_the_mean(rng):
    f = rng.normal(1, 2, 400)
    d, s, z = rng.normal([f, 2 * f, f], [[0.2], [0.2], [5]])
    line = stats.linregress(z, d)
    trust = 1 - (2.5 * line.stderr / line.slope) ** 2
    u = d.mean() + trust * line.slope * centered(z)
    model = AdaptiveRatioRegressor().fit(np.c_[d], s, instruments=z)
    assert_fit(model, "instruments", *instrumented(u, d, s))


def test_an_exact_reference_in_red_noise_gets_generalised_least_squares(rng):
    d = rng.normal(size=N) + 100 * COSINES[5] + 50 * COSINES[12]
    s = 2 * d + correlated(rng, 0.8, N)
    counts = np.array([len(band) for band in OCTAVES])
    ratio = d @ s / (d @ d)
    for _ in range(2):
        whiten = band_filter(np.sqrt(counts / octave_energies(s - ratio * d)))
        x, y = whiten @ d, whiten @ s
        ratio = x @ y / (x @ x)

    variance, dof = hc2(x / (x @ x), y - ratio * x)
    shares = octave_energies(x) / (x @ x)
    variance *= 1 + 4 * np.sum(shares * (1 - shares) / (counts - 1))  # Meier (1953)
    variance *= shares @ (counts / (counts - 1))  # each band's fit takes one of its dof
    model = AdaptiveRatioRegressor(exact=0).fit(np.c_[d], s)
    assert_fit(model, "known", ratio, variance, min(dof, welch(shares, counts - 1)))


# A few points


def pooled_variance(X, s, levels):
    """Return each row's noise variance about the line through X, and its dof.

    The noise is constant, with odds of 2 to 1, or grows 3, 9, ... times over one of the
    ``levels``. These laws are averaged by their restricted likelihood (REML).
    """
    growths = 3.0 ** np.arange(1, 8)
    laws = [1 + (g - 1) * x / x.max() for g in growths for x in levels]
    dof, variances, log_likelihoods, counts = len(s) - X.shape[1], [], [], []
    for spread in [np.ones(len(s)), *laws]:
        x, y = X / np.c_[spread], s / spread
        e = y - x @ np.linalg.lstsq(x, y)[0]
        variances.append(e @ e / dof * spread**2)
        determinant = np.linalg.det(x.T @ x) * np.prod(spread**2)
        log_likelihoods.append(-(dof * np.log(e @ e) + np.log(determinant)) / 2)
        counts.append(3 * (e @ e) ** 2 / np.sum(e**4))
    posterior = softmax(np.log([2 * len(laws), *[1] * len(laws)]) + log_likelihoods)
    return posterior @ variances, min(dof, counts[posterior.argmax()])


def test_a_few_points_get_frischs_bounds_and_pooled_noise(rng):
    f = np.arange(1.0, 9)
    d, s = rng.normal([f, 2 * f], 0.1)
    bounds = frisch_bounds(d, s)
    ratio = np.clip(s.sum() / d.sum(), *bounds)
    e = s - ratio * d
    u = d - (d @ e) / (e @ e) * e
    noise, dof = pooled_variance(np.c_[d], s, levels=[d])
    variance = max(u**2 @ noise, u**2 @ e**2) / (u @ d) ** 2
    stderr = np.sqrt(variance) + np.ptp(bounds) / 4
    model = RatioRegressor().fit(np.c_[d], s)
    assert_fit(model, "bands", ratio, stderr**2, dof, rtol=1e-5)


@pytest.mark.parametrize("last_error", [0, 1])
def test_a_few_points_with_known_noise_get_pooled_noise(last_error, rng):
    """The rows that decide the ratio count with their own residuals, if larger."""
    d = np.arange(1.0, 7)
    s = rng.normal(2 * d, 0.1) + last_error * np.array([0, 0, 0, 0, -0.3, 0.3])
    ratio = d @ s / (d @ d)
    noise, dof = pooled_variance(np.c_[d], s, levels=[d])
    pooled, own = d**2 @ noise, d**2 @ (s - ratio * d) ** 2
    model = RatioRegressor(sigma2=0).fit(np.c_[d], s)
    assert_fit(model, "known", ratio, max(pooled, own) / (d @ d) ** 2, dof)


def test_the_intercept_of_a_few_points(rng):
    d = np.arange(1.0, 7)
    design, s = np.c_[d, np.ones(6)], rng.normal(2 * d + 1, 0.1)
    effects = np.linalg.pinv(design)
    noise, dof = pooled_variance(design, s, levels=[d - 1, 6 - d])
    own = effects[0] ** 2 @ (s - design @ effects @ s) ** 2
    variances = effects**2 @ noise * max(own / (effects[0] ** 2 @ noise), 1)
    model = RatioRegressor(sigma2=0, fit_intercept=True).fit(np.c_[d], s)
    assert_fit(model, "known", effects[0] @ s, variances[0], dof)
    assert_allclose(model.intercept_stderr_**2, variances[1])


# York and Deming


@pytest.mark.parametrize("scatter", [0.7, 2])
def test_york_has_the_errors_of_his_unified_equations(scatter, rng):
    """York, Evensen, Martínez and Delgado (2004), times √MSWD if that exceeds 1."""
    (a, b), rho = rng.uniform(0.05, 0.3, (2, 30)), 0.6
    f, (u, v) = rng.uniform(0, 10, 30), scatter * rng.normal(size=(2, 30))
    d, s = f + a * u, 1 + 2 * f + b * (rho * u + 0.8 * v)
    ratio = 2
    for _ in range(20):
        W = 1 / (b**2 + ratio**2 * a**2 - 2 * ratio * rho * a * b)
        U, V = centered(np.c_[d, s], W).T
        beta = W * (U * b**2 + ratio * V * a**2 - (ratio * U + V) * rho * a * b)
        ratio = W @ (beta * V) / (W @ (beta * U))
    adjusted, mswd = np.average(d, weights=W) + beta, W @ (V - ratio * U) ** 2 / 28
    variance = max(mswd, 1) / (W @ centered(adjusted, W) ** 2)
    of_intercept = (
        max(mswd, 1) / W.sum() + np.average(adjusted, weights=W) ** 2 * variance
    )

    model, errors = YorkRegressor(), {"X_error": a, "y_error": b, "correlation": rho}
    if scatter > 1:
        with pytest.warns(ModelWarning, match="MSWD"):
            assert model.fit(np.c_[d], s, **errors).dof_ == 28
    else:
        assert model.fit(np.c_[d], s, **errors).dof_ > 1e6
    assert_allclose([model.ratio_, model.mswd_], [ratio, mswd])
    assert_allclose(model.stderr_**2, variance)
    assert_allclose(model.intercept_stderr_**2, of_intercept)


@pytest.mark.parametrize("n_rows", [5, 12])
def test_deming_with_an_exact_reference_is_linregress(n_rows):
    d = np.arange(float(n_rows))
    s = 1 + 2 * d + 0.3 * np.sin(np.pi * d / (n_rows - 1)) * (-1) ** d
    line, model = stats.linregress(d, s), DemingRegressor(1e12).fit(np.c_[d], s)
    assert_fit(model, "deming", line.slope, line.stderr**2, n_rows - 2)
    assert_allclose(model.intercept_stderr_, line.intercept_stderr)
    ends = stats.t.interval(0.95, n_rows - 2, line.slope, line.stderr)
    assert_allclose(model.confidence_interval(), ends)


def orthogonal_regression(d, s):
    """Return the slope, the residuals and the adjusted points, about the means."""
    points = centered(np.c_[d, s])
    along = np.linalg.svd(points)[2][0]
    ratio = along[1] / along[0]
    return ratio, points @ [-ratio, 1], points @ along * along[0]


@pytest.mark.parametrize("growth", [0, 1])
def test_deming_counts_the_noise_in_the_adjusted_points(growth, rng):
    """Fuller (1987), theorem 1.3.1, with more noise if the far points show more."""
    f = np.linspace(-2, 2, 100)
    spread = np.abs(f) / 2 if growth else 1 - np.abs(f) / 4
    d, s = rng.normal([f, 2 * f], spread)
    ratio, e, adjusted = orthogonal_regression(d, s)
    of_residual, energy = e @ e / 98, adjusted @ adjusted
    sigma2 = of_residual / (1 + ratio**2)
    D = energy - 100 * sigma2 / (1 + ratio**2)
    variance = max(of_residual * energy, adjusted**2 @ e**2) / D**2
    model = DemingRegressor().fit(np.c_[d], s)
    assert_fit(model, "deming", ratio, variance, 98)
    assert_allclose([model.sigma2_, model.denominator_], [sigma2, D])


def test_yorks_error_grows_where_his_formula_is_over_a_tenth_too_small(rng):
    f = np.linspace(-1, 1, 400)
    d, s = rng.normal([f, f], 0.6)
    ratio, e, adjusted = orthogonal_regression(d, s)
    of_residual, energy = max(e @ e / 398, 0.36 * (1 + ratio**2)), adjusted @ adjusted
    D = energy - 400 * of_residual / (1 + ratio**2) ** 2
    model = YorkRegressor().fit(np.c_[d], s, X_error=0.6, y_error=0.6)
    assert_allclose(model.stderr_**2, of_residual * energy / (1.1 * D) ** 2)


def test_proportional_deming_is_linnets_iteration(rng):
    f, variance_ratio = rng.lognormal(0, 1, 40), 4
    d, s = np.array([f, 2 * f]) * rng.normal(1, 0.03, (2, 40))
    adjusted, fitted = d, s
    for _ in range(30):
        w = ((variance_ratio * adjusted + fitted) / (1 + variance_ratio)) ** -2
        points = centered(np.c_[d, s], w)
        (dd, ds), (_, ss) = points.T * w @ points
        half = (ss - variance_ratio * dd) / (2 * ds)
        ratio = half + np.sqrt(half**2 + variance_ratio)
        e, total = points @ [-ratio, 1], variance_ratio + ratio**2
        adjusted, fitted = d + ratio * e / total, s - variance_ratio * e / total

    u, scale = centered(adjusted, w), w @ e**2 / 38
    D = w @ u**2 - 40 * scale * variance_ratio / total**2
    variance = max(scale * w @ u**2, (w * u) ** 2 @ e**2) / D**2
    model = DemingRegressor(variance_ratio, proportional=True).fit(np.c_[d], s)
    assert_fit(model, "deming", ratio, variance, 38, rtol=1e-7)
