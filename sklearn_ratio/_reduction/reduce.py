"""From a table of readings to a ratio: times, windows and the blank."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._estimators.adaptive import AdaptiveRatioRegressor
from sklearn_ratio._estimators.base import BaseRatioRegressor, fit_with_errors
from sklearn_ratio._inputs.parameters import check_number
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.background import Background, blank_spikes
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.result import Reduction, spikes
from sklearn_ratio._reduction.spots import find_spot_column
from sklearn_ratio._reduction.time.clocks import no_clock_error
from sklearn_ratio._reduction.time.offset import OffsetEstimate
from sklearn_ratio._reduction.time.timing import find_offset, timing_variance
from sklearn_ratio._reduction.windows.beam import Beam
from sklearn_ratio._reduction.windows.detection import Windows, pulses
from sklearn_ratio._reduction.windows.mistakes import check_blank, check_windows
from sklearn_ratio._reduction.windows.spans import (
    Spans,
    WindowsLike,
    check_filled,
    describe,
    inside,
    is_auto,
    read_windows,
    signal_rows,
)
from sklearn_ratio._warnings import warn


@dataclass(frozen=True)
class Recipe:
    """How to reduce one ratio: the arguments of `reduce_signals`."""

    numerator: str
    denominator: str
    estimator: BaseRatioRegressor | None = None
    blank: WindowsLike = None
    signal: WindowsLike = None
    time: str | None = None
    numerator_time: str | None = None
    offset: float | Literal["auto"] = 0.0
    align_method: str | None = None


def reduce_signals(
    frame: pd.DataFrame,
    numerator: str,
    denominator: str,
    *,
    estimator: BaseRatioRegressor | None = None,
    blank: WindowsLike = None,
    signal: WindowsLike = None,
    time: str | None = None,
    numerator_time: str | None = None,
    offset: float | Literal["auto"] = 0.0,
    align_method: str | None = None,
) -> Reduction:
    """Estimate the ratio of two columns of a table, as the command line does.

    Parameters
    ----------
    frame : DataFrame
        One record, as from :func:`sklearn_ratio.io.read_signals`.
    numerator, denominator : str
        Column names. Letter case and stray spaces do not matter.
    estimator : RatioRegressor or AdaptiveRatioRegressor, default=None
        It is cloned. None means the adaptive one.
    blank : (start, stop), list of those or "auto", default=None
        The windows whose mean is subtracted, ends included. Blanks on both sides of
        the signal are interpolated. An end is a number in the time column's unit (for
        dates and clock times, seconds from the first reading), a date, a time of day,
        or None for the record's end. ``"auto"`` uses :func:`find_windows`.
    signal : (start, stop), list of those or "auto", default=None
        The windows to fit, likewise. None means all but the blank.
    time, numerator_time : str, default=None
        The time column, and the numerator's if it has its own. By default both are
        found by their names.
    offset : float or "auto", default=0.0
        How much later than its stated time the numerator is read. ``"auto"`` uses
        :func:`estimate_offset`, and counts its error in the ratio's; without a time
        column it counts in rows.
    align_method : str, default=None
        Passed to :func:`align` where the channels' times differ. None means
        ``"linear"``, or ``"cubic"`` with ``offset="auto"``.

    Returns
    -------
    reduction : :class:`Reduction`
        The ratio is its ``estimator.ratio_``, and the error ``estimator.stderr_``.

    Warns
    -----
    UserWarning
        If a blank that matters is left in, the blank drifts, holds a spike or runs
        into the beam, the signal window holds no beam, or the table seems to hold
        several spots.

    Examples
    --------
    >>> from sklearn_ratio import reduce_signals
    >>> from sklearn_ratio.datasets import make_ablation
    >>> frame = make_ablation(random_state=0)
    >>> spot = reduce_signals(frame, "Pb207", "Pb206", blank=(0, 9), signal=(10, 60))
    >>> low, high = spot.estimator.confidence_interval(0.99)
    >>> low < 0.25 < high
    True
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a DataFrame, not {type(frame).__name__}. Read a file with "
            "sklearn_ratio.io.read_signals first, or give its path to reduce_batch."
        )
    recipe = Recipe(
        numerator,
        denominator,
        estimator=estimator,
        blank=blank,
        signal=signal,
        time=time,
        numerator_time=numerator_time,
        offset=offset,
        align_method=align_method,
    )
    return reduce_ratio(Acquisition(frame), recipe)


def check_estimator(estimator: object) -> BaseRatioRegressor:
    """Return an unfitted copy that takes rows as they come, or the adaptive one."""
    if estimator is None:
        return AdaptiveRatioRegressor()
    if not isinstance(estimator, BaseRatioRegressor):
        raise TypeError(
            f"estimator={estimator!r} is not one of this package's regressors."
        )
    model: BaseRatioRegressor = clone(estimator)
    model.time = None
    return model


def reduce_ratio(acquisition: Acquisition, recipe: Recipe) -> Reduction:
    """Do the work of `reduce_signals`."""
    frame, model, offset = (
        acquisition.frame,
        check_estimator(recipe.estimator),
        recipe.offset,
    )
    channels = Channels.read(
        frame, recipe.numerator, recipe.denominator, recipe.time, recipe.numerator_time
    )
    if not is_auto(offset):
        offset = check_number("offset", offset)
        if offset and channels.clock is None:
            raise no_clock_error(frame)
    given = Windows(
        read_windows("blank", recipe.blank, frame, channels.clock),
        read_windows("signal", recipe.signal, frame, channels.clock),
    )
    channels.check_times(frame, has_offset=bool(offset))
    beam, found = acquisition.beam(channels.clock), acquisition.windows(channels.clock)
    windows = Windows(
        _auto_blank(found.blank, given.signal)
        if is_auto(recipe.blank)
        else given.blank,
        _auto_signal(found, beam) if is_auto(recipe.signal) else given.signal,
    )

    method = recipe.align_method or ("cubic" if is_auto(offset) else "linear")
    timing = (
        find_offset(channels, windows)
        if is_auto(offset)
        else OffsetEstimate(offset, 0.0)
    )
    reduction, common = _prepare(model, channels, windows, timing, method)
    if column := find_spot_column(frame, inside(channels.times[0], reduction.signal)):
        warn(
            f"The table seems to hold several spots, labelled in {column!r}, and they "
            f"were pooled. Reduce each by itself: in a batch, give group={column!r}.",
            cause="several spots",
        )
    if beam is None or check_windows(reduction, beam, found):
        check_blank(reduction)
    rows = reduction.in_signal
    common = replace(common, timing_variance=timing_variance(reduction))
    fit_with_errors(model, reduction.X[rows], reduction.y[rows], common)
    aside = spikes(reduction).copy()  # so far, those of the blank
    aside[rows] = getattr(model, "outliers_", False)
    return replace(reduction, set_aside=aside)


def _auto_blank(found: Spans, signal: Spans) -> Spans:
    """Return the blanks that were found, but for one that a given signal takes in."""
    if not found:
        warn(
            "No blank was found: the record has no flat stretch with the beam off. "
            "Nothing was subtracted; if there is one, give its window as `blank`.",
            cause="no blank",
        )
    clear = tuple(
        (start, stop)
        for start, stop in found
        if all(stop < first or last < start for first, last in signal)
    )
    return clear or found


def _auto_signal(found: Windows, beam: Beam | None) -> Spans:
    """Return the signal that was found; none, for all rows, if there is no blank."""
    if beam is None or not found.blank:
        return ()
    if (count := len(pulses(beam))) > 1:
        warn(
            f"The record holds {count} signals of about the same length, and only "
            f"{describe(found.signal)} was fitted. Give their windows as `signal`.",
            cause="several spots",
        )
    return found.signal


def _prepare(
    model: BaseRatioRegressor,
    channels: Channels,
    windows: Windows,
    timing: OffsetEstimate,
    align_method: str,
) -> tuple[Reduction, CommonErrors]:
    """Align the channels and subtract the blank, ready for ``model`` to be fitted."""
    times, readings = channels.aligned(timing.offset, align_method)
    index = channels.index(times)
    check_filled("blank", windows.blank, index)
    check_filled("signal", windows.signal, index)
    in_blank, in_signal = inside(times, windows.blank), signal_rows(times, *windows)

    under, common, aside = None, CommonErrors(), np.zeros(len(times), dtype=bool)
    if windows.blank:
        aside = _screen_blank(model, times, blank_spikes(readings, in_blank, in_signal))
        background = Background.measure(times, readings, in_blank & ~aside, in_signal)
        under = background.at(times)
        counts = np.array([count_size(each) for each in readings[in_signal].T])
        readings = readings - under
        error = background.error(times[in_signal], readings[in_signal, 0])
        # An intercept absorbs the blank's error.
        common = CommonErrors(None if model.fit_intercept else error, counts=counts)
    reduction = Reduction(
        model,
        pd.DataFrame(readings[:, :1], index, [channels.names[0]]),
        pd.Series(readings[:, 1], index, name=channels.names[1]),
        in_blank,
        in_signal,
        channels.n_skipped,
        under,
        timing.offset,
        timing.stderr,
        aside,
    )
    return reduction, common


def _screen_blank(model: BaseRatioRegressor, times: Floats, found: Flags) -> Flags:
    """Return the blank's spikes to set aside, or else warn of those ``found``."""
    if getattr(model, "robust", False):
        return found
    if found.any() and not model.fit_intercept:
        warn(
            f"The blank has a gross spike or a fill value at {times[found][0]:.12g}, "
            "which moves its mean. Leave that row out of `blank`, or use "
            "AdaptiveRatioRegressor with robust=True.",
            cause="blank",
        )
    return np.zeros_like(found)
