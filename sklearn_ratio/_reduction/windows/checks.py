"""Choose a record's windows, and warn where they do not fit its beam."""

import numpy as np
from scipy.special import stdtrit

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import OVERLAP, noise_of_sum
from sklearn_ratio._core.outliers import noise_at_limit
from sklearn_ratio._reduction.blanks import split_blanks
from sklearn_ratio._reduction.result import (
    RARE,
    Reduction,
    net_readings,
    raw_readings,
    rows_set_aside,
)
from sklearn_ratio._reduction.windows.detection import (
    DETECTION_LIMIT,
    EDGE,
    FEWEST_TO_COMPARE,
    Acquisition,
    Beam,
    Windows,
)
from sklearn_ratio._reduction.windows.spans import (
    WindowsLike,
    format_windows,
    inside,
    is_auto,
    read_windows,
    runs,
    spans_at,
)

_LEAST_SHARE_ON = 0.05  # of the signal window's rows
_LEAST_SHARE_FLOORED = 0.3  # of a blank's rows: with fewer, its mean is nearly right


def choose_windows(
    acquisition: Acquisition, clock: str | None, blank: WindowsLike, signal: WindowsLike
) -> Windows:
    """Return the blank and signal windows: as given, or detected for "auto".

    Their ends are numbers on the scale of the time column ``clock``. Warn if detection
    finds no blank, or several signals.
    """
    blanks = read_windows("blank", blank, acquisition.frame, clock)
    signals = read_windows("signal", signal, acquisition.frame, clock)
    beam, found = acquisition.detect(clock)
    if is_auto(blank):
        if not found.blank:
            warn(
                "No blank was found: the record has no flat stretch with the beam off. "
                "Nothing was subtracted; if there is one, give its window as "
                f"{option('blank')}.",
                cause="no blank",
            )
        clear_of_signal = tuple(
            (start, stop)
            for start, stop in found.blank
            if all(stop < first or last < start for first, last in signals)
        )
        blanks = clear_of_signal or found.blank
    if is_auto(signal) and beam and found.blank:  # without a blank, all rows are signal
        signals = found.signal
        if (count := len(beam.pulses)) > 1:
            warn(
                f"The record holds {count} signals, and only "
                f"{format_windows(signals)} was fitted. To make each a spot of a "
                f"batch, give {option('split', True)}.",
                cause="several spots",
            )
    return Windows(blanks, signals)


def check_windows(
    reduction: Reduction, beam: Beam | None, found: Windows, has_blank: bool
) -> None:
    """Warn of a blank or a signal window that would bias the ratio of a ``reduction``.

    ``beam`` and ``found`` are the on/off trace and the windows detected in its record.
    ``has_blank`` says whether a blank was subtracted.
    """
    readings, is_blank_clear = net_readings(reduction), True
    if beam:
        is_blank_clear = _check_overlap(reduction, beam)
        _check_signal(reduction, readings, found, has_blank)
    signal = readings[reduction.in_signal]
    matters = reduction.in_blank.any() and not reduction.estimator.fit_intercept
    if is_blank_clear and matters and len(signal) > 1:
        level, numerator = signal.mean(axis=0)
        ratio, error = float(divide(numerator, level)), _rough_error(signal)
        raw = raw_readings(reduction)
        _check_clipped_blank(reduction, raw, level, ratio, error)
        _check_steady_blank(reduction, raw, level, ratio, error)


def _check_overlap(reduction: Reduction, beam: Beam) -> bool:
    """Warn if the beam is on within the blank window; return True if it is not."""
    overlap = inside(beam.times, reduction.blank) & beam.loud & (beam.level > EDGE)
    if overlap.any():
        warn(
            f"The blank runs into the signal: the beam is on at "
            f"{beam.times[overlap][0]:.12g}, inside {format_windows(reduction.blank)}. "
            f"Shorten the blank, or use {option('blank', 'auto')}.",
            cause="blank",
        )
    return not overlap.any()


def _check_signal(
    reduction: Reduction, readings: Floats, found: Windows, has_blank: bool
) -> None:
    """Warn if the signal window holds almost no rows above the detected background.

    Also warn if that background would move the ratio by over its error, but none was
    subtracted (``has_blank`` is False). ``readings`` holds the denominator and the
    numerator, and ``found`` the windows that were detected in them.
    """
    times = reduction.X.index.to_numpy()
    blank = readings[inside(times, found.blank)]
    if len(blank) < 2:
        return
    is_on = inside(times, found.signal)
    if not is_on[reduction.in_signal].all():
        above = readings - blank.mean(axis=0)
        is_on |= (above > DETECTION_LIMIT * blank.std(axis=0, ddof=1)).any(axis=1)
    signal = readings[reduction.in_signal & is_on]
    if is_on[reduction.in_signal].mean() < _LEAST_SHARE_ON or len(signal) < 2:
        warn(
            f"The signal window {format_windows(reduction.signal)} holds no signal: "
            f"the beam is on at {format_windows(found.signal)}. Move the window, or "
            f"use {option('signal', 'auto')}.",
            cause="no signal",
        )
    elif not has_blank and not reduction.estimator.fit_intercept:
        gross = signal.mean(axis=0)
        ratio, net = (divide(y, x) for x, y in (gross, gross - blank.mean(axis=0)))
        if abs(net - ratio) > _rough_error(signal):
            warn(
                f"The record has a blank at {format_windows(found.blank)} that was not "
                "subtracted, and would move the ratio by "
                f"{divide(net, ratio) - 1:+.2%}. Give that window as "
                f"{option('blank')}, or use {option('blank', 'auto')}.",
                cause="blank",
            )


def _check_clipped_blank(
    reduction: Reduction, raw: Floats, level: float, ratio: float, error: float
) -> None:
    """Warn of a blank whose noise was cut off at zero, which raises its mean.

    ``raw`` holds denominator and numerator before subtraction, and ``level`` is the
    mean net denominator. Only a bias in ``ratio`` above its standard ``error`` counts.
    """
    blank = raw[reduction.in_blank].T
    for j, zeros in enumerate(blank == 0):
        if not _LEAST_SHARE_FLOORED < zeros.mean() < 1:
            continue
        shift = divide(blank[j].mean() * (1 if j else ratio), level)
        if abs(shift) > error and noise_at_limit(blank, j, zeros, np.inf):
            name = reduction.y.name if j else reduction.X.columns[0]
            warn(
                f"In the blank, {name!r} seems cut off at 0, so its mean is too high. "
                "Export the readings with their negative values. If the instrument "
                f"has subtracted a background already, give no {option('blank')}.",
                cause="blank",
            )


def _check_steady_blank(
    reduction: Reduction, raw: Floats, level: float, ratio: float, error: float
) -> None:
    """Warn of a blank whose two halves differ, since its error assumes no drift.

    ``raw`` holds denominator and numerator before subtraction, and ``level`` is the
    mean net denominator. Only a change in ``ratio`` above its standard ``error``
    counts.
    """
    kept = ~rows_set_aside(reduction)
    times, (x, y) = reduction.X.index.to_numpy(), raw.T
    residual = y - ratio * x
    blanks = split_blanks(reduction.in_blank & kept, reduction.in_signal)
    if len(blanks) > 1:  # the line between them is subtracted
        ends = [(times[b].mean(), residual[b].mean()) for b in (blanks[0], blanks[-1])]
        duration, rise = np.diff(ends, axis=0)[0]
        residual -= rise / duration * times
    for rows in blanks:
        values = residual[rows]
        if len(values) < FEWEST_TO_COMPARE:
            continue
        middle = (len(values) + 1) // 2
        change = abs(values[middle:].mean() - values[:middle].mean())
        by_chance = 2 * _row_noise(values) / np.sqrt(len(values))
        critical = -stdtrit(len(values) / OVERLAP, RARE)  # in either direction
        effect = abs(float(divide(change, level)))
        if change > critical * by_chance and effect > error:
            where = format_windows(spans_at(times, runs(rows)[:1]))
            warn(
                f"The blank at {where} is not steady: its halves give ratios "
                f"{abs(divide(effect, ratio)):.2%} apart, and the error may be too "
                "small. Use blanks close to the signal window, on both sides.",
                cause="blank",
            )
            return


def _rough_error(signal: Floats) -> float:
    """Return a rough standard error of Σy / Σx, for a ``signal`` with columns x and y.

    It uses successive differences of the residuals, which a wrong blank hardly
    inflates.
    """
    x, y = signal.T
    residual = y - divide(y.mean(), x.mean()) * x
    return float(divide(_row_noise(residual), abs(x.mean()) * np.sqrt(len(x))))


def _row_noise(values: Floats) -> float:
    """Return the noise's standard deviation, estimated from successive differences."""
    return float(noise_of_sum(values) / np.sqrt(len(values) - 1))
