"""The adaptive fit makes no idle passes. No public attribute shows their number."""

from unittest import mock

import numpy as np
import pytest

from benchmarks.scenarios import CORRELATED, INDEPENDENT
from sklearn_ratio import AdaptiveRatioRegressor
from sklearn_ratio._core.methods import adaptive

NAMED = {scenario.name: scenario for scenario in [*INDEPENDENT, CORRELATED]}


@pytest.mark.parametrize(
    ("name", "n_passes"), [("decay", 1), ("counts", 2), ("AR(1)", 0)]
)
def test_the_passes_stop_once_nothing_is_new(name, n_passes, rng):
    d, s, _ = NAMED[name].draw(rng)
    with mock.patch.object(adaptive, "smooth", wraps=adaptive.smooth) as smooth:
        AdaptiveRatioRegressor().fit(np.c_[d], s)
    assert smooth.call_count == n_passes
