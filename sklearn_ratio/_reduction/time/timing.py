"""An offset taken from the record itself, and what its error does to the ratio."""

import numpy as np

from sklearn_ratio._core import divide
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.time.offset import OffsetEstimate, estimate_offset
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._reduction.windows.spans import check_filled, runs, signal_rows
from sklearn_ratio._warnings import warn


def find_offset(channels: Channels, windows: Windows) -> OffsetEstimate:
    """Estimate the offset, and any drift, over the rows that will be fitted."""
    reference = channels.series(0)
    check_filled("signal", windows.signal, reference.index)
    rows = signal_rows(reference.index.to_numpy(), *windows)
    return estimate_offset(reference[rows], channels.series(1), drift="auto")


def timing_variance(reduction: Reduction) -> float:
    """Return the variance that the offset's error adds to the ratio."""
    if not reduction.offset_stderr:
        return 0.0
    ratio, rate = _sensitivity(reduction)
    if np.isfinite(reduction.offset_stderr):
        return (ratio * rate * reduction.offset_stderr) ** 2
    warn(
        "The data cannot tell the offset, as in a steady or exponential record, so "
        "none was applied. Each unit of time by which it is wrong moves the ratio by "
        f"about {100 * rate:.2g}%, which the error leaves out. If it is known, give "
        "`offset`.",
        cause="offset",
    )
    return 0.0


def _sensitivity(reduction: Reduction) -> tuple[float, float]:
    """Return a rough ratio, and its relative change for each unit of offset.

    An offset adds the slope of the beam f, so it changes ``Σ u f`` by ``Σ u f'``. The
    estimators' u lies between 1 and f, and both sums telescope to the windows' ends.
    """
    rows = reduction.in_signal
    x, y = reduction.X.to_numpy()[:, 0], reduction.y.to_numpy()
    times = reduction.X.index.to_numpy()
    powers = [1, 2]
    if reduction.estimator.fit_intercept:
        x, y, powers = x - x[rows].mean(), y - y[rows].mean(), [2]
    rates = []
    for power in powers:
        change = sum(x[r.stop - 1] ** power - x[r.start] ** power for r in runs(rows))
        area = sum(np.trapezoid(x[r] ** power, times[r]) for r in runs(rows))
        rates.append(abs(divide(change / power, area)))
    return float(divide(x[rows] @ y[rows], x[rows] @ x[rows])), float(max(rates))
