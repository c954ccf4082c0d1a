"""Zeros that wander as a random walk widen the error, and change nothing else."""

import pickle
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from benchmarks.records import RATIO, clean, decay, noisy, swell
from benchmarks.scenarios import ar1
from sklearn_ratio import ModelWarning, RatioRegressor
from sklearn_ratio._core import fit as fit_module
from sklearn_ratio._core.inference.estimate import Fit
from tests.chance import may_misfit


@contextmanager
def switched_off():
    with mock.patch.object(Fit, "with_wander", lambda fit: fit):
        yield


def walking(rng, f, step):
    return noisy(rng, f, 0.1) + rng.normal(0, step, (2, len(f))).cumsum(axis=1)


def fit(Estimator, record, fit_intercept=True):
    return Estimator(fit_intercept=fit_intercept).fit(np.c_[record[0]], record[1])


@may_misfit
def test_a_walk_under_a_slow_source_seldom_misses_in_silence(Estimator, rng):
    records = [walking(rng, decay(300), 0.03) for _ in range(100)]

    def n_silent_misses():
        models = (fit(Estimator, record) for record in records)
        ends = [model.confidence_interval() for model in models if not model.misfit_]
        return sum(not low < RATIO < high for low, high in ends)

    with switched_off():
        assert n_silent_misses() >= 20
    assert n_silent_misses() <= 3


def test_the_added_variance_is_the_walks_effect_on_the_ratio(rng, monkeypatch):
    """The reference is exact, and the 32 stretches of the model are 16 rows each."""
    # This walk could pass for a drift of the ratio, which would be reported instead.
    monkeypatch.setattr(fit_module, "check_fit", lambda evidence: (evidence.fit, None))
    d = np.linspace(5, 0, 512)
    s = RATIO * d + rng.normal(0, 0.1, 512) + rng.normal(0, 0.02, 512).cumsum()
    model = RatioRegressor(sigma2=0, fit_intercept=True)
    with switched_off():
        before = model.fit(np.c_[d], s).stderr_ ** 2
    added = model.fit(np.c_[d], s).stderr_ ** 2 - before

    means = np.array([np.ones(512), d, s]).reshape(3, 32, 16).mean(axis=2)
    contrasts, times = linalg.null_space(means[:2]), (np.arange(32) + 0.5) / 32
    walk, left = contrasts.T @ np.minimum.outer(times, times) @ contrasts, means[2]
    left = left @ contrasts
    fits = []
    for size in 2.0 ** np.arange(12) / linalg.norm(walk, 2):
        covariance = np.eye(30) + size * walk
        noise = left @ linalg.solve(covariance, left) / 30
        fits.append((np.linalg.slogdet(noise * covariance)[1], noise * size))
    effect, times = (d - d.mean()) / (512 * d.var()), (np.arange(512) + 0.5) / 512
    expected = min(fits)[1] * effect @ np.minimum.outer(times, times) @ effect
    assert_allclose(added, expected, rtol=2e-3)  # the faster waves add a little


def test_only_the_errors_change_and_a_pickle_keeps_them(Estimator):
    record = walking(np.random.default_rng(1), decay(300), 0.03)
    with switched_off():
        plain = fit(Estimator, record)
    model = pickle.loads(pickle.dumps(fit(Estimator, record)))
    assert (model.ratio_, model.intercept_) == (plain.ratio_, plain.intercept_)
    assert model.stderr_ > 1.5 * plain.stderr_
    assert model.intercept_stderr_ > plain.intercept_stderr_
    scaled = fit(Estimator, record * np.c_[[1e-30, 1e30]])
    assert_allclose(scaled.stderr_, 1e60 * model.stderr_)


@may_misfit
@pytest.mark.parametrize("memory", [0, 0.6])
def test_noise_that_does_not_wander_is_seldom_widened(Estimator, memory, rng):
    records = [clean(decay(1000)) + ar1(rng, memory, (2, 1000)) for _ in range(40)]
    with switched_off():
        plain = [fit(Estimator, record).stderr_ for record in records]
    assert np.sum(plain != np.array([fit(Estimator, r).stderr_ for r in records])) <= 2


def test_a_step_in_the_ratio_is_not_taken_for_a_walk(Estimator, rng):
    d, s = noisy(rng, swell(400), 0.1)
    s[200:] *= 1.3
    with pytest.warns(ModelWarning, match="steps"):
        model = fit(Estimator, [d, s], fit_intercept=False)
    with switched_off(), pytest.warns(ModelWarning):
        assert model.stderr_ == fit(Estimator, [d, s], fit_intercept=False).stderr_
