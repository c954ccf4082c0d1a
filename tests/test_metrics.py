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
    assert corrected_r2_score(y, 2 * d) == pytest.approx(0, abs=0.001)


def test_several_signals_are_averaged_and_score_is_the_same(Estimator, base):
    X, y = base
    Y = np.c_[y, 3 * X[:, 0] - 5 * y]
    model = Estimator().fit(X, Y)
    each = [
        corrected_r2_score(*pair) for pair in zip(Y.T, model.predict(X).T, strict=True)
    ]
    assert model.score(X, Y) == pytest.approx(np.mean(each))


@pytest.mark.parametrize("n_rows", [50, 500])
def test_noise_scores_as_zeros_do_whatever_its_scale(n_rows, rng):
    for y, noise in rng.normal(size=(150, 2, n_rows)):
        assert corrected_r2_score(y, 100 * noise) == pytest.approx(
            1 - np.mean(y**2) / y.var()
        )


def test_a_signal_that_is_not_in_y_costs_its_energy(rng):
    y, f = rng.normal(size=2000), np.sin(np.arange(2000) / 50)
    assert corrected_r2_score(y, rng.normal(4 * f)) == pytest.approx(-8, abs=0.3)


def test_a_few_rows_that_agree_get_plain_r2():
    y, predicted = [3, -2, 1, -4, 2], [2.9, -2.2, 1.1, -3.9, 2.1]
    assert corrected_r2_score(y, predicted) == r2_score(y, predicted)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_the_unit_does_not_matter(base, unit):
    y, predicted, weight = base[1], 0.4 * base[0][:, 0], np.linspace(1, 2, 200)
    found = corrected_r2_score(unit * y, unit * predicted, sample_weight=unit * weight)
    expected = corrected_r2_score(y, predicted, sample_weight=weight)
    assert found == pytest.approx(expected, rel=1e-12)
