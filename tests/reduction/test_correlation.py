"""The correlation of two ratios' errors is that of the fits themselves."""

import numpy as np
import pandas as pd
import pytest

from sklearn_ratio import AdaptiveRatioRegressor, error_correlation, reduce_signals
from tests.chance import may_misfit

T = np.arange(4000) / 4000


@may_misfit
@pytest.mark.parametrize("drifts", [False, True])
def test_it_agrees_with_the_covariance_of_a_joint_fit(Estimator, drifts, rng):
    f = 3 * np.sin(900 * T) if drifts else 1.5 * np.exp(-4 * T)
    zeros = drifts * np.array([6 * T, -5 * T**2, 4 * T])
    frame = pd.DataFrame((rng.normal([f, f / 2, f / 2]) + zeros).T, columns=list("cab"))
    model = Estimator(fit_intercept=drifts)
    spots = [reduce_signals(frame, name, "c", estimator=model) for name in "ab"]
    model.fit(frame[["c"]], frame[["a", "b"]])
    expected = model.covariance_[0, 1] / model.stderr_.prod()
    # The adaptive fits each have their own blocks, and so their own sampling error.
    limit = 0.27 if Estimator is AdaptiveRatioRegressor and not drifts else 0.1
    assert error_correlation(spots).iloc[0, 1] == pytest.approx(expected, abs=limit)
    assert expected < 0.65
