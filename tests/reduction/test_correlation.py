"""The correlation of two ratios' errors is that of the fits themselves."""

import numpy as np
import pandas as pd
import pytest

from sklearn_ratio import error_correlation, reduce_signals

T = np.arange(4000) / 4000


@pytest.mark.filterwarnings("ignore::sklearn_ratio.ModelWarning")
@pytest.mark.parametrize("drifts", [False, True])
def test_it_agrees_with_the_covariance_of_a_joint_fit(Estimator, drifts, rng):
    f = 3 * np.sin(900 * T) if drifts else 1.5 * np.exp(-4 * T)
    zeros = drifts * np.array([6 * T, -5 * T**2, 4 * T])
    frame = pd.DataFrame((rng.normal([f, f / 2, f / 2]) + zeros).T, columns=list("cab"))
    model = Estimator(fit_intercept=drifts)
    spots = [reduce_signals(frame, name, "c", estimator=model) for name in "ab"]
    model.fit(frame[["c"]], frame[["a", "b"]])
    expected = model.covariance_[0, 1] / model.stderr_.prod()
    assert error_correlation(spots).iloc[0, 1] == pytest.approx(expected, abs=0.1)
    assert expected < 0.55
