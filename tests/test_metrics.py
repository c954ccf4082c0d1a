import numpy as np
import pytest
from sklearn.metrics import r2_score

from sklearn_ratio.datasets import make_signals
from sklearn_ratio.metrics import corrected_r2_score


@pytest.mark.parametrize("shape", ["paper", "decay"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_score_peaks_at_the_truth_where_plain_r2_does_not(shape, shuffled, rng):
    X, y = make_signals(50_000, shape=shape, ratio=10, random_state=0)
    rows = rng.permutation(len(y)) if shuffled else slice(None)
    d, y, slopes = X[rows, 0], y[rows], np.arange(7, 12, 0.5)
    scores = [corrected_r2_score(y, slope * d) for slope in slopes]
    assert slopes[np.argmax(scores)] == 10
    assert max(scores) <= 1
    assert slopes[np.argmax([r2_score(y, slope * d) for slope in slopes])] < 8.5


def test_it_is_plain_r2_for_predictions_without_noise(rng):
    predicted, weight = np.repeat(np.linspace(1, 5, 100), 2), rng.uniform(1, 2, 200)
    y = rng.normal(1.2 * predicted)
    found = corrected_r2_score(y, predicted, sample_weight=weight)
    assert found == pytest.approx(
        r2_score(y, predicted, sample_weight=weight), rel=1e-12
    )


def test_it_is_plain_r2_where_noise_and_signal_look_alike(rng):
    predicted = rng.normal(size=500)
    y = rng.normal(predicted, 0.5)
    assert corrected_r2_score(y, predicted) == r2_score(y, predicted)


def test_a_fold_of_blank_does_not_favour_a_small_slope(rng):
    d, y = rng.normal(size=(2, 100_000))
    assert corrected_r2_score(y, 2 * d) == pytest.approx(0, abs=0.06)


def test_several_signals_are_averaged_and_score_is_the_same(Estimator, base):
    X, y = base
    Y = np.c_[y, y**2]
    model = Estimator().fit(X, Y)
    each = [
        corrected_r2_score(*pair) for pair in zip(Y.T, model.predict(X).T, strict=True)
    ]
    assert model.score(X, Y) == pytest.approx(np.mean(each))
