"""Measure each ratio's down-hole curve on the standard."""

import numpy as np

from sklearn_ratio._batch.entries import Entry
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._reduction.corrections.downhole import DownholeCurve, fit_curve
from sklearn_ratio._reduction.result import fitted_rows, net_readings
from sklearn_ratio._reduction.windows.detection import onset


def measure_curve(standards: list[Spot], entries: list[Entry]) -> DownholeCurve | None:
    """Return the curve through the standard's uncorrected ``entries`` of one ratio."""
    traces = []
    for spot, entry in zip(standards, entries, strict=True):
        if spot.acquisition and (reduction := entry.reduction) and entry.is_usable:
            index, rows = reduction.X.index, fitted_rows(reduction)
            clock = str(index.name) if index.name in spot.frame else None
            start = onset(
                spot.acquisition.beam(clock), index.to_numpy(), reduction.in_signal
            )
            x, y = net_readings(reduction)[rows].T
            traces.append(
                np.array([index[rows] - start, x, y - reduction.estimator.intercept_])
            )
    return fit_curve(traces) if traces else None
