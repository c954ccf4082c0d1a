"""The steps of one reduction: columns, windows, times, blank, corrections, fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._estimators.adaptive import AdaptiveRatioRegressor
from sklearn_ratio._estimators.base import (
    BaseRatioRegressor,
    fit_with_errors,
    result_of,
)
from sklearn_ratio._inputs.parameters import check_number
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.against import Logbook, PairedChannels
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.corrections.constants import Constants
from sklearn_ratio._reduction.corrections.scheme import Scheme
from sklearn_ratio._reduction.prepare import (
    AlignedRows,
    Prepared,
    SeparateBlank,
    prepare,
    without_downhole,
)
from sklearn_ratio._reduction.result import Reduction, rows_set_aside
from sklearn_ratio._reduction.spots import find_spot_column
from sklearn_ratio._reduction.time.clocks import no_clock_error
from sklearn_ratio._reduction.time.offset import OffsetEstimate
from sklearn_ratio._reduction.time.timing import find_offset, timing_variance
from sklearn_ratio._reduction.windows.beam import Beam
from sklearn_ratio._reduction.windows.detection import Windows, onset, pulses
from sklearn_ratio._reduction.windows.mistakes import check_blank, check_windows
from sklearn_ratio._reduction.windows.spans import (
    Spans,
    WindowsLike,
    format_windows,
    inside,
    is_auto,
    read_windows,
)
from sklearn_ratio._warnings import warn

_SURELY_NEGATIVE = 5  # standard errors


@dataclass(frozen=True)
class Recipe:
    """How to reduce one ratio: the arguments of `reduce_signals`, parsed."""

    numerator: str
    denominator: str
    estimator: BaseRatioRegressor | None = None
    blank: WindowsLike = None
    signal: WindowsLike = None
    time: str | None = None
    numerator_time: str | None = None
    offset: float | Literal["auto"] = 0.0
    align_method: str | None = None
    separate_blanks: Sequence[SeparateBlank] = ()
    constants: Constants | None = None
    downhole: Callable[[Floats], Floats] | None = None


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


def for_spots(estimator: BaseRatioRegressor) -> BaseRatioRegressor:
    """Return a copy that takes the ratio of sums of every spot, however faint.

    Calibration cancels a drift within the spots only if all are averaged alike.
    """
    model: BaseRatioRegressor = clone(estimator)
    model.set_params(method="sums", on_weak="keep")
    return model


def reduce_ratio(acquisition: Acquisition, recipe: Recipe) -> Reduction:
    """Do the work of `reduce_signals`."""
    frame, model = acquisition.frame, check_estimator(recipe.estimator)
    names = recipe.numerator, recipe.denominator
    scheme = Scheme.of(frame, *names, recipe.constants) if recipe.constants else None
    others = scheme.channels[2:] if scheme else []
    offset, clocks = _given_offset(recipe), (recipe.time, recipe.numerator_time)
    channels = Channels.read(frame, *names, *clocks, others, has_offset=offset != 0)
    if offset and channels.clock is None:
        raise no_clock_error(frame)
    channels.check_times(frame, has_offset=offset != 0)
    windows = _windows(acquisition, channels.clock, recipe)
    channels, timing = _timed(channels, windows, offset, model)
    rows = AlignedRows.select(channels, windows, timing, recipe.align_method)

    beam = acquisition.beam(channels.clock)
    prepared = prepare(rows, recipe.separate_blanks, scheme, model)
    if recipe.downhole:
        since = rows.times - onset(beam, rows.times, rows.in_signal)
        prepared = without_downhole(prepared, recipe.downhole, since, rows.in_signal)
    reduction = _to_reduction(model, channels, rows, prepared, timing)
    _check_pooling(frame, channels, reduction)
    found, has_blank = acquisition.windows(channels.clock), bool(prepared.background)
    if beam is None or check_windows(reduction, beam, found, has_blank):
        check_blank(reduction)
    reduction = _fit(reduction, prepared)
    if scheme:
        _check_numerator(reduction, scheme)
    return reduction


def reduce_against(sensor: Logbook, against: Logbook, recipe: Recipe) -> Reduction:
    """Reduce a numerator from ``sensor`` over a denominator from ``against``."""
    model, offset = check_estimator(recipe.estimator), _given_offset(recipe)
    paired = PairedChannels.pair(
        (against, sensor),
        (recipe.denominator, recipe.numerator),
        (recipe.time, recipe.numerator_time),
        offset or 0.0,
    )
    windows = Windows(
        read_windows("blank", recipe.blank, against.frame, paired.clock),
        read_windows("signal", recipe.signal, against.frame, paired.clock),
    )
    channels, timing = _timed(paired, windows, offset, model)
    rows = AlignedRows.select(channels, windows, timing, recipe.align_method)
    prepared = prepare(rows, (), None, model)
    return _fit(_to_reduction(model, channels, rows, prepared, timing), prepared)


def _given_offset(recipe: Recipe) -> float | None:
    """Return the offset that was given, or None if it is to be found."""
    return None if is_auto(recipe.offset) else check_number("offset", recipe.offset)


def _timed(
    channels: Channels,
    windows: Windows,
    offset: float | None,
    model: BaseRatioRegressor,
) -> tuple[Channels, OffsetEstimate]:
    """Return the channels that are to be aligned, and the numerator's offset."""
    if getattr(model, "robust", False) and channels.are_interpolated(offset != 0):
        channels = channels.without_fills()
    if offset is None:
        return channels, find_offset(channels, windows)
    return channels, OffsetEstimate(offset, 0.0)


def _windows(acquisition: Acquisition, clock: str | None, recipe: Recipe) -> Windows:
    blank = read_windows("blank", recipe.blank, acquisition.frame, clock)
    signal = read_windows("signal", recipe.signal, acquisition.frame, clock)
    beam, found = acquisition.beam(clock), acquisition.windows(clock)
    return Windows(
        _auto_blank(found.blank, signal) if is_auto(recipe.blank) else blank,
        _auto_signal(found, beam) if is_auto(recipe.signal) else signal,
    )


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
            f"The record holds {count} signals, and only "
            f"{format_windows(found.signal)} was fitted. To make each a spot of a "
            "batch, give split=True.",
            cause="several spots",
        )
    return found.signal


def _to_reduction(
    model: BaseRatioRegressor,
    channels: Channels,
    rows: AlignedRows,
    prepared: Prepared,
    timing: OffsetEstimate,
) -> Reduction:
    """Return the result, but for its fit."""
    index, net = channels.index(rows.times), prepared.net
    has_background = prepared.background or prepared.downhole
    return Reduction(
        estimator=model,
        X=pd.DataFrame(net[:, :1], index, [channels.names[0]]),
        y=pd.Series(net[:, 1], index, name=channels.names[1]),
        in_blank=rows.in_blank,
        in_signal=rows.in_signal,
        n_skipped=channels.n_skipped,
        background=prepared.taken if has_background else None,
        offset=timing.offset,
        offset_stderr=timing.stderr,
        set_aside=prepared.set_aside,
        correction=prepared.correction,
        downhole=prepared.downhole,
        clock_drift=timing.drift,
        clock_drift_stderr=timing.drift_stderr,
        start=channels.start,
    )


def _check_pooling(
    frame: pd.DataFrame, channels: Channels, reduction: Reduction
) -> None:
    if column := find_spot_column(frame, inside(channels.times[0], reduction.signal)):
        warn(
            f"The table seems to hold several spots, labelled in {column!r}, and they "
            f"were pooled. Reduce each by itself: in a batch, give group={column!r}.",
            cause="several spots",
        )


def _fit(reduction: Reduction, prepared: Prepared) -> Reduction:
    """Fit the signal window, counting the errors that all its rows have in common."""
    model, rows = reduction.estimator, reduction.in_signal
    x, y = prepared.net[rows].T
    shared: dict[object, Floats] = {}
    common = CommonErrors(timing_variance=timing_variance(reduction))
    if prepared.downhole_errors is not None:
        shared["downhole"] = parts = prepared.downhole_errors * divide(x @ y, x @ x)
        common = replace(
            common, timing_variance=common.timing_variance + float(parts @ parts)
        )
    # An intercept absorbs the blank's error.
    background = None if model.fit_intercept else prepared.background
    if prepared.background:
        counts = [count_size(each) for each in prepared.gross[rows].T]
        error = background.mixed(prepared.mix).error(rows, x) if background else None
        common = replace(common, blank=error, counts=np.array(counts))
    fit_with_errors(model, reduction.X[rows], reduction.y[rows], common)

    if background and not reduction.in_blank.any():
        of_residual = np.array([-model.ratio_, 1]) @ prepared.mix
        of_residual = np.nan_to_num(of_residual)  # where the denominator sums to 0
        (fit,) = result_of(model).fits
        shared |= enumerate(background.error_parts(of_residual) * fit.per_zero)
    aside = rows_set_aside(reduction).copy()  # so far, those of the blank
    aside[rows] = getattr(model, "outliers_", False)
    return replace(reduction, set_aside=aside, shared_errors=shared or None)


def _check_numerator(reduction: Reduction, scheme: Scheme) -> None:
    """Speak up if nothing is left. Noise alone may do that, as to 204Pb under 204Hg."""
    assert reduction.correction
    model, shares = reduction.estimator, reduction.correction.subtracted
    names = [term.name for term in scheme.interferences if term.top == scheme.ratio.top]
    if names and (share := sum(shares[name] for name in names)) >= 1 - 1e-9:
        text = (
            f"Subtracting {', '.join(names)} leaves nothing of {scheme.ratio.top!r}: "
            f"it takes {share:.1%}. Check the constant, and that the channel comes "
            "before the monitor."
        )
        if model.ratio_ < -_SURELY_NEGATIVE * model.stderr_:
            raise ValueError(text)
        warn(text, cause="nothing left")
