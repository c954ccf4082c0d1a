"""Estimate a record's offset between channels, and the error this adds to the ratio."""

import numpy as np

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.time.align import OffsetEstimate, estimate_offset
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._reduction.windows.spans import check_filled, runs, signal_rows


def find_offset(channels: Channels, windows: Windows) -> OffsetEstimate:
    """Estimate the offset, and any drift, over the rows that will be fitted."""
    if channels.has_pauses:  # the search takes each row to last until the next
        return OffsetEstimate(0.0, np.inf)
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
        "The data cannot tell the offset, as in a steady or exponential record or "
        "one with long pauses, so none was applied. Each unit of time by which it is "
        f"wrong moves the ratio by about {100 * rate:.2g}%, which the error leaves "
        f"out. If it is known, give {option('offset')}.",
        cause="offset",
    )
    return 0.0


def _sensitivity(reduction: Reduction) -> tuple[float, float]:
    """Return a rough ratio, and its relative change for each unit of offset.

    A small offset adds the slope f' of the beam f to the signal. An estimator that
    weights the rows by u is then off by ``Σ u f' / Σ u f``. Weights lie between 1 and
    f, so the worse of those two is taken. For both, ``Σ u f'`` depends only on the
    readings at the ends of the windows.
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
