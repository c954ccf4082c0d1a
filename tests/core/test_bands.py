"""The parts of the band route, against closed forms and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ratio._core.bracket import frisch_bounds
from sklearn_ratio._core.inference.prewhitened import prewhitened_errors
from sklearn_ratio._core.methods.bands import band_weights
from sklearn_ratio._core.spectrum import Spectrum


def spectrum(count, coherence, sign=1):
    """Bands of unit power in both channels."""
    count = np.array(count)
    shared = count * np.multiply(coherence, sign)
    return Spectrum(
        np.cumsum(count) - count, count, 1.0 * count, shared, 1.0 * count, 1
    )


def test_the_ends_are_the_two_regressions_with_their_errors(rng):
    f = rng.normal(size=(4000, 1, 200))
    rows = rng.normal(f * np.c_[[1, -2]])
    d, s = rows[:, 0], rows[:, 1]
    direct = np.vecdot(d, s) / np.vecdot(d, d)
    reverse = np.vecdot(s, s) / np.vecdot(d, s)
    middle, bracket = frisch_bounds(rows[0] @ rows[0].T)
    assert_allclose(middle + bracket.ends, [[reverse[0]], [direct[0]]])
    assert middle**2 == pytest.approx(reverse[0] * direct[0])
    stretch = frisch_bounds(np.array([[2.0, -2], [-2, 5]]))[1].stretch[:, 0]
    assert stretch[0] / stretch[1] == pytest.approx(
        reverse.std() / direct.std(), rel=0.1
    )


def test_weights_from_two_bands_cost_meiers_factor():
    effect, residual = np.full((1, 1000), 1e-3), np.resize([1.0, -1.0], 1000)
    variance, dof = prewhitened_errors(effect, residual, np.ones((2, 1)), np.full(2, 7))
    assert_allclose([variance[0], dof[0]], [(1 + 2 / 7) / 999, 14])


def test_a_dip_in_the_slowest_band_is_taken_for_chance_but_a_rise_is_not():
    pooled = spectrum([8, 8, 16], 0.5).pooled
    assert_allclose(pooled(np.array([1.0, 3, 9])), [2, 3, 9])
    assert_allclose(pooled(np.array([9.0, 3, 1])), [9, 3, 1])


def test_a_band_that_is_one_of_many_must_beat_the_slowest_clearly():
    count, sign = [8, 8, 16, 32, 64], [1, 1, -1, 1, 1]
    by_chance = band_weights(spectrum(count, [0.8, 0.1, 0.72, 0, 0], sign))
    assert by_chance.argmax() == 0
    assert band_weights(spectrum(count, [0.8, 0.1, 0.95, 0, 0], sign)).argmax() == 2


def test_a_narrow_band_must_be_surer_than_a_wide_one():
    weights = band_weights(spectrum([8, 24], [0.985, 0.955], [1, -1]))
    assert weights.argmax() == 1
