"""Outliers among the replicates of a sample, or of a drifting standard.

Each suspect is held out, and compared with what the others predict for it. Several are
held out in turn before any is judged, so that two bad spots do not hide each other, as
in the generalised extreme Studentised deviate test.

Reference: Rosner (1983), "Percentage points for a generalized ESD many-outlier
procedure".
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.stats import student_pvalue, welch_dof
from sklearn_ratio._replicates.calibration import Calibration
from sklearn_ratio._replicates.drift import drift_basis, elapsed, fit_drift
from sklearn_ratio._replicates.means import Variance, mean_and_mswd, moderate


class _Prediction(NamedTuple):
    """Every spot's expected value and its variance, from the spots that are kept."""

    value: Floats
    variance: Floats
    extrapolation: Floats  # a further variance, for spots before or after all of them


Predict: TypeAlias = Callable[[Flags], _Prediction]

_FALSE_ALARM_RATE = 5e-3  # for all the spots of a material together
_LOOK_AHEAD = 2  # suspects in a row that may pass before the search ends


def sample_outliers(values: Floats, stderr: Floats, dof: Floats) -> Floats:
    """Return each outlier's relative distance from the mean of the other spots.

    Spots that are no outliers get NaN.
    """
    variance = moderate(Variance.of(stderr, dof))

    def predict(kept: Flags) -> _Prediction:
        mean, of_mean, _ = mean_and_mswd(values[kept], variance.value[kept])
        return _Prediction(*np.outer([mean, of_mean, 0], np.ones(len(values))))

    return _find_outliers(values, variance, predict, fewest=2)


def standard_outliers(calibration: Calibration, dof: Floats) -> Floats:
    """Find the standard's spots that are outliers from the drift of its other spots.

    Return each outlier's relative distance from that drift, and NaN for all other
    spots. Each session is searched by itself. ``dof`` is that of each standard error.
    """
    assert calibration.session is not None
    times = elapsed(calibration.times) * calibration.follows_drift
    distances = np.full(len(dof), np.nan)
    for session in np.unique(calibration.session):
        rows = calibration.is_standard & (calibration.session == session)
        if rows.any():
            own = Variance.of(calibration.stderr[rows], dof[rows])
            distances[rows] = _drift_outliers(
                calibration.ratios[rows], own, times[rows]
            )
    return distances


def _drift_outliers(values: Floats, own: Variance, times: Floats) -> Floats:
    """Return each outlier's relative distance from a drift fitted to the other values.

    Values that are not outliers get NaN. ``own`` holds the values' variances.
    """
    order = np.argsort(times, kind="stable")
    values, times = values[order], times[order]
    own = moderate(own.take(order))
    basis = drift_basis(times, np.ones(len(times), dtype=bool))

    def predict(kept: Flags) -> _Prediction:
        drift = fit_drift(basis[kept], values[kept], own.take(kept))
        curve = basis @ drift.coefficients
        # Past its ends, a drift such as a warm-up may well be twice as steep.
        beyond = curve - np.interp(times, times[kept], curve[kept])
        beyond *= (times < times[kept][0]) | (times > times[kept][-1])
        return _Prediction(curve, drift.variance(basis), beyond**2)

    return _find_outliers(values, own, predict, fewest=3)[order.argsort()]


def _find_outliers(
    values: Floats, own: Variance, predict: Predict, fewest: int
) -> Floats:
    """Return each outlier's relative distance from its prediction; NaN for the rest.

    This is the generalised ESD test, with ``predict(kept)`` in place of a plain mean,
    and ``own`` as the variances. Up to a quarter of the values are held out, the worst
    first, but at least ``fewest`` are kept.
    """
    count = len(values)
    kept, outliers = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    for _ in range(min(max(count // 4, 1), count - fewest)):
        rows = np.flatnonzero(kept)
        misfit = (values - predict(kept).value) ** 2 / own.value
        # A curve bends toward a bad spot at either end, so its residual may be small.
        suspects = {rows[misfit[rows].argmax()], rows[0], rows[-1]}
        _, p_value, worst = min(
            (*_p_values(values, own, predict, kept, row), row) for row in suspects
        )
        kept[worst] = False
        if p_value * count < _FALSE_ALARM_RATE:
            outliers = ~kept
        elif np.sum(~kept & ~outliers) > _LOOK_AHEAD:
            break
    if not outliers.any():
        return np.full(count, np.nan)
    with np.errstate(divide="ignore"):
        return np.where(outliers, values / predict(~outliers).value - 1, np.nan)


def _p_values(
    values: Floats, own: Variance, predict: Predict, kept: Flags, row: int
) -> tuple[float, float]:
    """Return two t-test p-values of ``values[row]``, against the other ``kept`` values.

    ``predict`` gives the expected values, and ``own`` holds the variances. The first
    p-value ranks suspected outliers. The second decides, and is more lenient, since it
    allows for the error of extrapolating a drift.
    """
    others = kept & (np.arange(len(values)) != row)
    expected, of_expected, extrapolation = predict(others)
    squares, n_free = (values - expected) ** 2, others.sum() - 1
    mswd = np.sum(squares[others] / own.value[others]) / n_free
    # Any scatter of the others beyond their errors is known only from those few spots.
    scale = np.array([1, max(mswd - 1, 0)])
    variance = scale.sum() * own.value[row] + of_expected[row]
    dof = welch_dof(scale, [own.dof[row], n_free])
    sizes = np.sqrt(squares[row] / (variance + np.array([0, extrapolation[row]])))
    plain, lenient = student_pvalue(sizes, dof)
    return plain, lenient
