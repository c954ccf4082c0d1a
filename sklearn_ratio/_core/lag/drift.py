"""A clock that runs fast or slow: a line through the offsets of several stretches."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.sandwich import FEWEST_BLOCKS
from sklearn_ratio._core.lag.equation import (
    MOST_STEPS,
    SETTLED,
    Filter,
    newton_step,
    widening,
)
from sklearn_ratio._core.lag.pairing import Pairing
from sklearn_ratio._core.lag.search import changes, correlogram, grid_step, on_grid
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._core.record import FEW_ROWS

_MOST_DRIFT = 0.02  # an uncalibrated oscillator's; a quartz clock's is below 0.0001
_FEWEST_STRETCHES = 3  # a line through two leaves no scatter to check their errors by


class Lag(NamedTuple):
    """A reading at the stated time t was taken ``offset + drift * t`` later."""

    offset: float
    stderr: float
    drift: float = 0.0
    drift_stderr: float = 0.0


def rough_drift(fixed: Readings, moved: Readings, offset: float) -> float:
    """Estimate by how much the clocks' offset grows per unit of time; 0 if few rows.

    ``offset`` is roughly the time to add to the clock of ``moved``. A drift smears the
    peak of the cross-correlation, but less so in a short stretch. So each length of
    stretch proposes a drift, and the one that aligns the whole record best is taken.
    """
    step = grid_step(fixed, moved)
    first, second = on_grid(fixed, step), on_grid(moved, step)
    lag = round((moved.times[0] + offset - fixed.times[0]) / step)
    rows = np.arange(max(-lag, 0), min(len(first) - lag, len(second)))
    if len(rows) < _FEWEST_STRETCHES * FEW_ROWS:
        return 0.0
    lines, length = [np.array([0, lag])], max(len(rows) // FEWEST_BLOCKS, FEW_ROWS)
    while length >= FEW_ROWS:
        lines.append(_line_of_peaks(first, second, rows, lag, length))
        length //= 8

    def agreement(line: Floats) -> float:
        pair = np.interp(rows + np.polyval(line, rows), range(len(first)), first)
        total = 0.0
        for width in _widths(len(rows) // FEWEST_BLOCKS):
            d, s = changes(pair, width), changes(second[rows], width)
            total += float(divide((d @ s) ** 2, (d @ d) * (s @ s)))
        return total

    return float(max(lines, key=agreement)[0])


def _line_of_peaks(
    first: Floats, second: Floats, rows: Floats, lag: int, length: int
) -> Floats:
    """Return the slope and intercept of two series' lag against the row of ``second``.

    Stretches of ``length`` rows, among the overlapping ``rows`` of ``second``, are
    cross-correlated with ``first`` around the rough ``lag``. Of the lines through two
    stretches' peaks, the one with most correlation in all stretches wins (Hough).
    """
    reach = int(_MOST_DRIFT * len(rows)) + 2
    lags = lag + np.arange(-reach, reach + 1)
    starts = np.linspace(rows[0], rows[-1] + 1 - length, FEWEST_BLOCKS).astype(int)
    heights = np.zeros((len(starts), len(lags)))
    for height, start in zip(heights, starts, strict=True):
        reached = range(start + lags[0], start + lags[-1] + length)
        pair = first.take(reached, mode="clip"), second[start : start + length]
        tried = (correlogram(*(changes(c, w) for c in pair)) for w in _widths(length))
        _, found = max(tried, key=lambda each: each[0])
        height[:] = found[(len(found) - len(lags)) // 2 :][: len(lags)] ** 2

    middles, peaks = starts + length / 2, lags[heights.argmax(axis=1)]
    i, j = np.transpose(list(combinations(range(len(starts)), 2)))
    slopes = (peaks[j] - peaks[i]) / (middles[j] - middles[i])
    slopes = slopes.clip(-_MOST_DRIFT, _MOST_DRIFT)
    zeros = peaks[i] - slopes * middles[i]
    votes = sum(
        np.interp(zeros + slopes * middle, lags, height, 0, 0)
        for middle, height in zip(middles, heights, strict=True)
    )
    return np.array([slopes, zeros])[:, np.argmax(votes)]


def _widths(n_rows: int) -> list[int]:
    return [4**k for k in range((max(n_rows // 8, 1).bit_length() + 1) // 2)]


def refine_drift(
    pairing: Pairing, band: Filter, offset: float, drift: float
) -> Lag | None:
    """Refine a clock's offset and drift, from the offsets in several stretches of rows.

    Each is measured through the filter ``band``. The stretches are made longer until
    half of them show a significant offset. Return None if fewer than three ever do, or
    the drift is too large for a clock.
    """
    found, most = None, pairing.along(offset, drift)[1].shape[1] // FEW_ROWS
    counts = np.minimum(FEWEST_BLOCKS // np.array([1, 2, 4]), max(most, 4))
    for n_stretches in dict.fromkeys(counts.tolist()):
        line, share = _iterate(pairing, band, Lag(offset, np.inf, drift), n_stretches)
        found = line or found
        if line and share >= 0.5:
            break
    return found


def _iterate(
    pairing: Pairing, band: Filter, line: Lag, n_stretches: int
) -> tuple[Lag | None, float]:
    """Refine the offset and drift in ``line``, by Newton's steps in equal stretches.

    Return the result, and the share of stretches with a significant offset. The result
    is None if those are fewer than three, or the drift is too large for a clock.
    """
    for _ in range(MOST_STEPS):
        times, rows = pairing.along(line.offset, line.drift)
        points = []
        for part in np.array_split(np.arange(len(times)), n_stretches):
            step = newton_step(rows[:, part], band)
            if step.is_clear:
                middle = np.interp(step.middle, range(len(part)), times[part])
                points.append((middle, step.shift, step.stderr))
        if len(points) < _FEWEST_STRETCHES:
            return None, 0.0
        change = _weighted_line(*np.transpose(points))
        line = change._replace(
            offset=line.offset + change.offset, drift=line.drift + change.drift
        )
        is_settled = abs(change.offset) < SETTLED * change.stderr
        if is_settled and abs(change.drift) < SETTLED * change.drift_stderr:
            break
    is_a_clock = abs(line.drift) < _MOST_DRIFT + 2 * line.drift_stderr
    return line if is_a_clock else None, len(points) / n_stretches


def _weighted_line(times: Floats, shifts: Floats, errors: Floats) -> Lag:
    """Fit ``shifts = offset + drift * times``, given each shift's standard error.

    A real lag wanders, as with the wind, and that must not pass for a drift. So each
    point gets an excess variance (Paule and Mandel's), which neighbours may share.
    """
    dof = len(times) - 2

    def fit(excess: float) -> tuple[Floats, Floats, Floats]:
        weights = 1 / np.sqrt(errors**2 + excess)
        line, covariance = np.polyfit(times, shifts, 1, w=weights, cov="unscaled")
        return line, covariance, weights * (shifts - np.polyval(line, times))

    def misfit(excess: float) -> float:
        return float(np.sum(fit(excess)[2] ** 2) - dof)

    most = np.ptp(shifts) ** 2
    excess = brentq(misfit, 0, most, xtol=1e-9 * most) if misfit(0) > 0 else 0.0
    line, covariance, scaled = fit(excess)
    # Fitting a line lowers the neighbours' correlation by about 2 / n.
    alike = float(scaled[1:] @ scaled[:-1]) / dof + 2 / len(times)
    alike = max(alike, 0) * excess / (excess + float(np.median(errors)) ** 2)
    shared = np.sqrt((1 + alike) / max(1 - alike, 1 / len(times)))
    scale = shared * max(1, np.sqrt(scaled @ scaled / dof) * widening(dof))
    drift_stderr, stderr = scale * np.sqrt(covariance.diagonal())
    return Lag(line[1], stderr, line[0], drift_stderr)
