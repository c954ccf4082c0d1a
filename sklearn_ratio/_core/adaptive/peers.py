"""Outliers among samples in no order, each judged by the rows of like strength."""

import numpy as np
from scipy.stats import rankdata

from sklearn_ratio._core import Flags, Floats, divide, dot, products
from sklearn_ratio._core.adaptive.noise_growth import relative_precision
from sklearn_ratio._core.adaptive.outliers import (
    LONG_MEDIAN,
    is_far,
    resolution,
    running_median,
)
from sklearn_ratio._core.bands.bounds import frisch_bounds
from sklearn_ratio._core.noise import MAD, residual_coefficients
from sklearn_ratio._core.records import FEWEST_ROWS, Record

_TRIMMED = 0.1  # of the rows at either end of each column, for the first line
_REFITS = 2


def outliers_by_peers(record: Record, counts: Floats) -> Flags | None:
    """Flag the rows that are off the line, or return None if f has an order."""
    columns, signal = record.columns, record.columns[-1]
    low, high = np.quantile(columns, [_TRIMMED, 1 - _TRIMMED], axis=1, keepdims=True)
    central = ((low <= columns) & (columns <= high)).all(axis=0) & record.has_weight
    if central.sum() < FEWEST_ROWS / 2:
        return None
    ratio, residual = _line(record, record.weight * central)
    if not _jumps(signal, signal - residual):
        return None
    outliers, spread = _judge(record, counts, ratio, residual)
    for _ in range(_REFITS):
        weight = record.weight * relative_precision(spread**2) * ~outliers
        outliers, spread = _judge(record, counts, *_line(record, weight))
    return outliers


def _judge(
    record: Record, counts: Floats, ratio: Floats, residual: Floats
) -> tuple[Flags, Floats]:
    """Return the rows that are off a line, and the spread that each was allowed."""
    noise = residual - running_median(residual)  # the zeros may drift
    spread = _most_spread(_level(record.columns[-1], residual, record.intercept), noise)
    return is_far(noise, spread, resolution(record.columns, counts, ratio)), spread


def _line(record: Record, weight: Floats) -> tuple[Floats, Floats]:
    columns = record.centered(record.columns, weight)
    ratio, _ = frisch_bounds(products(columns * weight, columns))
    return ratio, residual_coefficients(ratio) @ columns


def _jumps(signal: Floats, fitted: Floats) -> bool:
    """Tell whether most of the channels' variation is shared and new in each row."""
    ranks = rankdata([signal, fitted], axis=1)
    return bool(dot(*np.diff(ranks)) > len(signal) * ranks.var(axis=1).mean())


def _level(signal: Floats, residual: Floats, intercept: bool) -> Floats:
    """Return each row's level in its weaker channel, since a spike raises only one."""
    if intercept:  # with the zero unknown, measure from the end that has more rows
        low, middle, high = np.quantile(signal, [_TRIMMED, 0.5, 1 - _TRIMMED])
        signal = signal - (low if middle - low < high - middle else high)
    return np.minimum(np.abs(signal), np.abs(signal - residual))


def _most_spread(level: Floats, noise: Floats) -> Floats:
    """Return each row's standard deviation, from the rows of similar level.

    The strongest rows have few such peers, and those may be outliers themselves. There
    the noise is taken to grow in proportion to the level, and no faster.
    """
    order, half = np.argsort(level, kind="stable"), len(level) // 2
    level, size = level[order], np.abs(noise[order]) / MAD
    spread, relative = running_median(size), divide(size, level)
    top = slice(max(half, len(level) - LONG_MEDIAN // 2), None)
    spread[top] = np.maximum(spread, np.median(relative[-LONG_MEDIAN:]) * level)[top]
    most = np.maximum(np.median(relative[half // 2 :]) * level, spread[half])
    spread[half:] = np.minimum(spread, most)[half:]
    spread = np.maximum(spread, np.median(size) / 3)  # the error of the drift taken out
    margin = 1 + 5 / len(level)  # for the error of a median of few rows
    return np.asarray(margin * spread[order.argsort()])
