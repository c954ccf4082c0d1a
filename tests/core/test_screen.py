"""The quick screen must pass most sound records, and change no result."""

import warnings
from unittest import mock

import numpy as np
import pytest

from benchmarks.records import clean, decay, pulses, swell
from benchmarks.scenarios import ar1
from sklearn_ratio import RatioRegressor
from sklearn_ratio._core import fit, paper_fitter

N_ROWS = 500
TIME = np.arange(N_ROWS) / N_ROWS
F = 2 * decay(N_ROWS)


def in_signal(values):
    return np.array([0 * values, values])


# Each is added to the two channels, at a size near the limit of what the checks report.
FAULTS = {
    "zero": lambda rng, z: z + in_signal(0.6 + 0 * TIME),
    "drift": lambda rng, z: z + in_signal(0.5 * F * (TIME - 0.1)),
    "step": lambda rng, z: z + in_signal(0.3 * F * (TIME < 0.05)),
    "curve": lambda rng, z: z + in_signal(0.04 * F**2),
    "lag": lambda rng, z: z + np.array([swell(N_ROWS), 2 * np.roll(swell(N_ROWS), 4)]),
    "spike": lambda rng, z: z + in_signal(25.0 * (np.arange(N_ROWS) == 3)),
    "ceiling": lambda rng, z: np.minimum(z, [[np.inf], [17]]),
    "memory": lambda rng, z: z + 0.5 * ar1(rng, 0.9, z.shape),
    "event": lambda rng, z: z + np.outer([1, 3], pulses(N_ROWS) * (TIME < 0.2)),
    "sorted": lambda rng, z: z[:, z[1].argsort()],
}


def result(d, s):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = RatioRegressor().fit(d[:, np.newaxis], s)
    cause = model.misfit_ and model.misfit_.cause
    return model.ratio_, model.stderr_, model.method_, cause


@pytest.mark.parametrize("name", FAULTS)
def test_faults_near_the_limit_get_the_result_of_the_full_checks(name, rng):
    records = [FAULTS[name](rng, rng.normal(clean(F))) for _ in range(20)]
    screened = [result(*record) for record in records]
    with mock.patch.object(paper_fitter, "is_sound", return_value=False):
        assert screened == [result(*record) for record in records]
    with mock.patch.object(paper_fitter, "is_sound", return_value=True):
        assert screened != [result(*record) for record in records]


def test_most_sound_records_skip_the_checks(rng):
    with mock.patch.object(fit, "check_fit", wraps=fit.check_fit) as checks:
        for _ in range(100):
            result(*rng.normal(clean(decay(1000))))
    assert checks.call_count <= 20


@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
def test_a_curve_is_found_under_unequal_noise_in_any_unit(unit):
    f = 4 * np.exp(-(((np.linspace(0, 1, 2000) - 0.5) / 0.12) ** 2))
    noise = np.random.default_rng(8).normal(size=(2, 2000))
    d, s = f + 0.9 * noise[0], f + 0.1 * f**2 + 0.05 * noise[1]
    assert result(unit * d, unit * s)[-1] == "curve"
