import gc

import matplotlib
import numpy as np
import pytest

from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

matplotlib.use("Agg")


def pytest_collection_finish():
    """Spare the garbage collector the many objects of the libraries and the tests."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(params=[RatioRegressor, AdaptiveRatioRegressor])
def Estimator(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def f():
    return 2 + np.sin(np.linspace(0, 6, 200))


@pytest.fixture
def base(f, rng):
    """A sound record with the ratio 0.5, which gets the paper's estimator."""
    d, s = rng.normal([f, 0.5 * f], 0.05)
    return np.c_[d], s
