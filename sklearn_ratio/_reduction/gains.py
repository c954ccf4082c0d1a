"""Put a sensor's readings on the monitor's scale, and measure what that is worth.

Dividing by the gain is right on average at every level, but passes the sensor's noise
on in full. Least squares of the monitor on the sensor has the least error while
conditions stay the same, but reads peaks too low.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import sklearn  # which loads its slow submodules only on first use
from scipy.special import ndtri
from sklearn.base import clone

from sklearn_ratio._advice import collecting
from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.inference.reading import ReadingNoise
from sklearn_ratio._estimators.base import BaseRatioRegressor, result_of
from sklearn_ratio._reduction.result import Reduction, fitted_rows, raw_readings

RMSE_FIELDS = ("rmse_raw", "rmse_corrected", "rmse_best")

_ROWS_PER_LEVEL = 200  # to measure the noise of single readings at one level


def held_out_errors(reduction: Reduction) -> dict[str, float]:
    """Return a sensor's cross-validated RMSEs against the reference instrument.

    The keys are `RMSE_FIELDS`: for the readings as they are, corrected by the fitted
    gain, and corrected by least squares. Too few rows give an empty dict.
    """
    X, y, sensor = _fitted(reduction)
    folds = sklearn.model_selection.KFold()  # unshuffled: each is a stretch of time
    if len(y) < folds.n_splits * (X.shape[1] + 1):
        return {}
    predicted = np.empty((2, len(y)))
    for train, test in folds.split(y):
        # Rounding must not pass for the change of a covariate that is constant here.
        varies = np.ptp(X[train], axis=0) > ROUNDING**0.5 * np.ptp(X, axis=0)
        known = np.where(varies, X[train], X[train[0]])
        with collecting():  # the fit of all the rows has warned already
            model = clone(reduction.estimator).set_params(on_weak="least_squares")
            model.fit(known, y[train])
        best = sklearn.linear_model.LinearRegression().fit(sensor[train], X[train, 0])
        predicted[:, test] = _by_gain(model, sensor[test]), best.predict(sensor[test])
    monitor, as_read = raw_readings(reduction)[fitted_rows(reduction)].T
    errors = np.vstack([as_read - monitor, predicted - X[:, 0]])
    rmse = np.sqrt(np.mean(errors**2, axis=1))
    return dict(zip(RMSE_FIELDS, rmse.tolist(), strict=True))


def _fitted(reduction: Reduction) -> tuple[Floats, Floats, Floats]:
    """Return X, y and the matrix ``[y, covariates]``, in the rows that were fitted.

    X holds the reference instrument's readings and then the covariates; y is the
    sensor.
    """
    rows = fitted_rows(reduction)
    X, y = reduction.X.to_numpy()[rows], reduction.y.to_numpy()[rows]
    return X, y, np.column_stack([y, X[:, 1:]])


def _by_gain(model: BaseRatioRegressor, sensor: Floats) -> Floats:
    """Convert a sensor's readings to the reference's scale, by inverting the fit.

    Each row of ``sensor`` holds a reading and then its covariates.
    """
    gain, *others = model.coef_
    net = sensor[:, 0] - sensor[:, 1:] @ others - model.intercept_
    return np.asarray(net / (gain or np.nan))


def least_squares(reduction: Reduction) -> sklearn.linear_model.LinearRegression:
    """Regress the reference instrument's readings on the sensor and covariates."""
    X, _, sensor = _fitted(reduction)
    return sklearn.linear_model.LinearRegression().fit(sensor, X[:, 0])


def correct_readings(reduction: Reduction, confidence_level: float) -> pd.DataFrame:
    """Return a table of a sensor's readings, converted to the reference's scale.

    ``corrected`` inverts the fitted gain, and ``best`` is by least squares. The
    interval ``low`` to ``high`` is for a single reading: it includes the noise that
    averaging or interpolation hid from the fit.
    """
    assert reduction.sensor is not None
    sensor, index = reduction.sensor.to_numpy(copy=True), reduction.sensor.index
    table = index.to_frame(index=False).assign(reading=sensor[:, 0].copy())
    times, model = table.pop("paired").to_numpy(), reduction.estimator
    if reduction.background is not None:
        sensor[:, 0] -= np.interp(times, reduction.X.index, reduction.background[:, 1])
    rows = np.argsort(times)
    rows = rows[np.isfinite(sensor[rows]).all(axis=1)]
    values, line = np.full((4, len(table)), np.nan), Line(*result_of(model).fits)
    values[3, rows] = least_squares(reduction).predict(sensor[rows])
    if model.denominator_ok_ and line.fit.sample and not line.is_exact[0]:
        level = model.coef_[0] * _by_gain(model, sensor[rows])
        _, distinct, copies = np.unique(
            times[rows], return_index=True, return_inverse=True
        )
        lost = _reading_variance(level[distinct])[copies] * (1 - reduction.noise_kept)
        reach = ndtri((1 + confidence_level) / 2) * np.sqrt(lost)
        of_rows = ReadingNoise(line, line.fit.sample, confidence_level).of_signal
        values[:3, rows] = line.inverse(
            sensor[rows, 0],
            line.split(sensor[rows].T)[1],
            confidence_level,
            lambda x: np.hypot(of_rows(x), reach),
        )
    corrected, low, high, best = values
    return table.assign(corrected=corrected, low=low, high=high, best=best)


def _reading_variance(readings: Floats) -> Floats:
    """Estimate each reading's noise variance, from second differences at like values.

    It is too high if the true signal changes from row to row, and too low if the noise
    is positively autocorrelated.
    """
    squares = np.diff(readings, 2) ** 2 / 6
    if not len(squares):
        return np.full(len(readings), np.inf)
    levels = np.convolve(readings, np.ones(3) / 3, "valid")
    groups = np.array_split(levels.argsort(), max(len(levels) // _ROWS_PER_LEVEL, 1))
    at, variances = ([each[g].mean() for g in groups] for each in (levels, squares))
    return np.asarray(np.interp(readings, at, variances))
