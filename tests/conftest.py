import matplotlib
import numpy as np
import pytest

from benchmarks.common import fit_noting_warnings
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor

matplotlib.use("Agg")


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
    """A record with the ratio 0.5, in which the checks see nothing amiss.

    Hundreds of tests share it, and one false alarm would fail them all.
    """
    for _ in range(3):
        d, s = rng.normal([f, 0.5 * f], 0.05)
        model = RatioRegressor()
        if (
            not fit_noting_warnings(model, np.c_[d], s)
            and model.method_ == "differences"
        ):
            return np.c_[d], s
    pytest.fail("Three clean records in a row raised a false alarm.")
