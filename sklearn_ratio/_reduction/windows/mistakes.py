"""Warn of windows that do not fit their record."""

import numpy as np
from scipy.special import stdtrit

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.misfit.clipping import noise_at_limit
from sklearn_ratio._core.noise import OVERLAP, noise_of_sum
from sklearn_ratio._reduction.background import split_blanks
from sklearn_ratio._reduction.result import (
    Reduction,
    net_readings,
    raw_readings,
    rows_set_aside,
)
from sklearn_ratio._reduction.windows.beam import Beam
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._reduction.windows.spans import format_windows, inside, spans_of
from sklearn_ratio._warnings import warn

_ON = 0.2  # of the beam's usual height
_LEAST_SIGNAL = 3  # standard deviations of a blank row
_LEAST_SHARE_ON = 0.05  # of the signal window's rows
_FEWEST_BLANK_ROWS = 8  # to compare its halves
_FALSE_ALARM_RATE = 2e-3
_LEAST_SHARE_FLOORED = 0.3  # of a blank's rows: with fewer, its mean is nearly right


def check_windows(
    reduction: Reduction, beam: Beam, found: Windows, has_blank: bool
) -> bool:
    """Compare a ``reduction``'s windows with those ``found`` in its record.

    Return whether its blank is clear of the beam.
    """
    overlap = inside(beam.times, reduction.blank) & beam.loud & (beam.level > _ON)
    if overlap.any():
        warn(
            f"The blank runs into the signal: the beam is on at "
            f"{beam.times[overlap][0]:.12g}, inside {format_windows(reduction.blank)}. "
            "Shorten the blank, or use blank='auto'.",
            cause="blank",
        )
    times = reduction.X.index.to_numpy()
    readings = net_readings(reduction)
    blank = readings[inside(times, found.blank)]
    if len(blank) < 2:
        return not overlap.any()

    above = readings - blank.mean(axis=0)
    is_on = (above > _LEAST_SIGNAL * blank.std(axis=0, ddof=1)).any(axis=1)
    is_on |= inside(times, found.signal)
    signal = readings[reduction.in_signal & is_on]
    if is_on[reduction.in_signal].mean() < _LEAST_SHARE_ON or (len(signal) < 2):
        warn(
            f"The signal window {format_windows(reduction.signal)} holds no signal: "
            f"the beam is on at {format_windows(found.signal)}. Move the window, or "
            "use signal='auto'.",
            cause="no signal",
        )
    elif not has_blank and not reduction.estimator.fit_intercept:
        gross = signal.mean(axis=0)
        ratio, net = (divide(y, x) for x, y in (gross, gross - blank.mean(axis=0)))
        if abs(net - ratio) > _usual_error(signal):
            warn(
                f"The record has a blank at {format_windows(found.blank)} that was not "
                "subtracted, and would move the ratio by "
                f"{divide(net, ratio) - 1:+.2%}. Give that window as `blank`, or use "
                "blank='auto'.",
                cause="blank",
            )
    return not overlap.any()


def check_blank(reduction: Reduction) -> None:
    """Warn of a blank whose mean does not stand for what lies under the signal."""
    signal = net_readings(reduction)[reduction.in_signal]
    matters = reduction.in_blank.any() and not reduction.estimator.fit_intercept
    if matters and len(signal) > 1:
        beam, numerator = signal.mean(axis=0)
        ratio, error = float(divide(numerator, beam)), _usual_error(signal)
        _check_floor(reduction, beam, ratio, error)
        _check_halves(reduction, beam, ratio, error)


def _check_floor(reduction: Reduction, beam: float, ratio: float, error: float) -> None:
    """Look for noise that was cut off at zero, which raises the blank's mean."""
    blank = raw_readings(reduction)[reduction.in_blank].T
    for j, name in enumerate([reduction.X.columns[0], reduction.y.name]):
        zeros = blank[j] == 0
        if not _LEAST_SHARE_FLOORED < zeros.mean() < 1:
            continue
        shift = divide(blank[j].mean() * (1 if j else ratio), beam)
        if abs(shift) > error and noise_at_limit(blank, j, zeros, np.inf):
            warn(
                f"In the blank, {name!r} seems cut off at 0, so its mean is too high. "
                "Export the readings with their negative values. If the instrument "
                "has subtracted a background already, give no `blank`.",
                cause="blank",
            )


def _check_halves(
    reduction: Reduction, beam: float, ratio: float, error: float
) -> None:
    """Look for a drift or a wander: the blank's error is that of a steady one."""
    kept = ~rows_set_aside(reduction)
    times, (x, y) = reduction.X.index.to_numpy(), raw_readings(reduction).T
    residual = y - ratio * x
    blanks = split_blanks(reduction.in_blank & kept, reduction.in_signal)
    if len(blanks) > 1:  # the line between them is subtracted
        ends = [(times[b].mean(), residual[b].mean()) for b in (blanks[0], blanks[-1])]
        duration, rise = np.diff(ends, axis=0)[0]
        residual -= rise / duration * times
    for rows in blanks:
        values = residual[rows]
        if len(values) < _FEWEST_BLANK_ROWS:
            continue
        change = np.ptp([half.mean() for half in np.array_split(values, 2)])
        by_chance = 2 * _noise(values) / np.sqrt(len(values))
        critical = -stdtrit(len(values) / OVERLAP, _FALSE_ALARM_RATE / 2)
        effect = abs(float(divide(change, beam)))
        if change > critical * by_chance and effect > error:
            warn(
                f"The blank at {format_windows(spans_of(times, rows)[:1])} is not "
                f"steady: its halves give ratios {abs(divide(effect, ratio)):.2%} "
                "apart, and the error may be too small. Use blanks close to the signal "
                "window, on both sides.",
                cause="blank",
            )
            return


def _usual_error(signal: Floats) -> float:
    """Return the error of the ratio of sums, which no misfit of the zero inflates."""
    x, y = signal.T
    residual = y - divide(y.mean(), x.mean()) * x
    return float(divide(_noise(residual), abs(x.mean()) * np.sqrt(len(x))))


def _noise(values: Floats) -> float:
    return float(noise_of_sum(values) / np.sqrt(len(values) - 1))
