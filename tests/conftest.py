import matplotlib
import numpy as np
import pytest

from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor
from tests.seed import SEED

matplotlib.use("Agg")


@pytest.fixture(params=[RatioRegressor, AdaptiveRatioRegressor])
def Estimator(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


@pytest.fixture
def f():
    return 2 + np.sin(np.linspace(0, 6, 200))


@pytest.fixture
def base(f, rng):
    """A clean record with the ratio 0.5."""
    d, s = rng.normal([f, 0.5 * f], 0.05)
    return d[:, np.newaxis], s
