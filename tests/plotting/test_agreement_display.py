"""Bland and Altman's plot, against their worked example and SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from sklearn_ratio import AgreementDisplay

# Peak flows of 17 people by two meters, from Bland and Altman (1986), "Statistical
# methods for assessing agreement between two methods of clinical measurement".
LARGE, MINI = np.array(
    [
        [494, 512], [395, 430], [516, 520], [434, 428], [476, 500], [557, 600],
        [413, 364], [442, 380], [650, 658], [433, 445], [417, 432], [656, 626],
        [267, 260], [478, 477], [178, 259], [423, 350], [427, 451],
    ]
).T  # fmt: skip


def test_the_peak_flow_example():
    """The paper has a bias of -2.1 (-22.0 to 17.8), and a spread of 38.8."""
    display = AgreementDisplay(MINI, LARGE)
    assert_allclose(
        [display.bias, *display.bias_interval], [-2.1, -22, 17.8], atol=0.06
    )
    assert_allclose(display.limits, [-2.1 - 1.96 * 38.8, -2.1 + 1.96 * 38.8], atol=0.1)


@pytest.mark.parametrize("percent", [False, True])
def test_the_intervals_at_another_level(percent):
    display = AgreementDisplay(MINI, LARGE, percent=percent, confidence_level=0.8)
    differences = (LARGE - MINI) * (200 / (LARGE + MINI) if percent else 1)
    expected = stats.ttest_1samp(differences, 0).confidence_interval(0.8)
    assert_allclose(display.bias_interval, expected)
    spread = differences.std(ddof=1)
    limits = np.array(stats.norm.interval(0.95, differences.mean(), spread))
    stderr = spread * np.sqrt(1 / 17 + 1.959964**2 / 32)
    assert_allclose(display.limits_interval, stats.t.interval(0.8, 16, limits, stderr))


def test_it_draws_its_numbers_under_the_users_names():
    ax = Figure().subplots()
    old, new = pd.DataFrame({"$mini": MINI}), pd.Series(LARGE, name="large$")
    display = AgreementDisplay.from_predictions(old, new, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    samples, *levels = ax.lines
    assert_allclose(samples.get_data(), [(MINI + LARGE) / 2, LARGE - MINI])
    assert_allclose(
        [line.get_ydata()[0] for line in levels], [0, display.bias, *display.limits]
    )
    bands = [
        [patch.get_y(), patch.get_y() + patch.get_height()] for patch in ax.patches
    ]
    assert_allclose(
        bands, [display.bias_interval, *np.transpose(display.limits_interval)]
    )
    assert ax.get_title() == "Bias -2, limits -78 to 74, n = 17"
    assert ax.get_ylabel() == r"large\$ − \$mini"
    assert pickle.loads(pickle.dumps(display)).bias_interval == display.bias_interval


def test_a_least_squares_line_leaves_no_bias():
    model = LinearRegression().fit(np.c_[MINI], LARGE)
    display = AgreementDisplay.from_estimator(
        model, np.c_[MINI], LARGE, ax=Figure().subplots()
    )
    assert display.bias == pytest.approx(0, abs=1e-10)
    assert_allclose(display.differences, model.predict(np.c_[MINI]) - LARGE)


def test_unsigned_readings_do_not_wrap_around():
    assert AgreementDisplay(*np.array([[200, 250], [190, 230]], np.uint8)).bias == -15


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ([1, 2, 3], [1, 2], {}, "one reading of each sample in both"),
        ([1], [1], {}, "at least 2 samples"),
        (np.eye(2), np.eye(2), {}, "one reading of each sample"),
        ([1, np.nan], [1, 2], {}, "y_true contains NaN.*Drop such rows"),
        ([0, 1], [0, 2], {"percent": True}, "mean of 1 sample.*percent=False"),
        ([1, 2], [1, 2], {"confidence_level": 95}, "confidence_level"),
    ],
)
def test_bad_input_is_refused(old, new, options, message):
    with pytest.raises(ValueError, match=message):
        AgreementDisplay(old, new, **options)
