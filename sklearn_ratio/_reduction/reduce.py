"""From a table to a ratio: columns, windows, times, blank, corrections, fit."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.counts import count_size
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._estimators.base import (
    BaseRatioRegressor,
    fit_with_errors,
    result_of,
)
from sklearn_ratio._reduction.blanks import (
    Background,
    SeparateBlank,
    measure_background,
)
from sklearn_ratio._reduction.channels import AlignedRows, Channels
from sklearn_ratio._reduction.columns import find_spot_column, renamed
from sklearn_ratio._reduction.correction import (
    Correction,
    Scheme,
    check_numerator,
    find_scheme,
    linearize,
    warn_of_unused,
)
from sklearn_ratio._reduction.downhole import evaluate_curve
from sklearn_ratio._reduction.options import (
    Options,
    check_estimator,
    check_offset,
    for_spots,
    is_robust,
    parse_constants,
    parse_renames,
)
from sklearn_ratio._reduction.pairing import Logbook, PairedChannels
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.time.align import OffsetEstimate
from sklearn_ratio._reduction.time.clocks import no_clock_error
from sklearn_ratio._reduction.windows.checks import check_windows, choose_windows
from sklearn_ratio._reduction.windows.detection import Acquisition, Beam, Windows, onset
from sklearn_ratio._reduction.windows.spans import (
    WindowsLike,
    check_filled,
    inside,
    read_windows,
    runs,
    signal_rows,
)


def reduce_signals(
    frame: pd.DataFrame,
    numerator: str,
    denominator: str,
    *,
    estimator: BaseRatioRegressor | None = None,
    blank: WindowsLike | pd.DataFrame = None,
    signal: WindowsLike = None,
    time: str | None = None,
    numerator_time: str | None = None,
    offset: float | Literal["auto"] = 0.0,
    align_method: str | None = None,
    normalize: Any = None,
    subtract: Any = None,
    rename: Any = None,
    downhole: Callable[[Floats], Floats] | None = None,
) -> Reduction:
    """Estimate the ratio of two columns of a table, as the command line does.

    Parameters
    ----------
    frame : DataFrame
        One record, as from :func:`sklearn_ratio.io.read_signals`.
    numerator, denominator : str
        Column names. Letter case and stray spaces do not matter.
    estimator : RatioRegressor or AdaptiveRatioRegressor, default=None
        It is cloned. None means the adaptive one: with ``method="sums"`` if there is a
        ``blank``, as in a run of spots.
    blank : (start, stop), list of those, "auto" or DataFrame, default=None
        The windows whose mean is subtracted, ends included. Blanks on both sides of
        the signal are interpolated. An end is a number in the time column's unit (for
        dates and clock times, seconds from the first reading), a date, a time of day,
        or None for the record's end. ``"auto"`` uses :func:`find_windows`. A DataFrame
        is a blank that was measured in a record of its own.
    signal : (start, stop), list of those or "auto", default=None
        The windows to fit, likewise. None means all but the blank.
    time, numerator_time : str, default=None
        The time column, and the numerator's if it has its own. By default both are
        found by their names.
    offset : float or "auto", default=0.0
        How much later than its stated time the numerator is read. ``"auto"`` uses
        :func:`estimate_offset`, and counts its error in the ratio's. It follows a
        clock that drifts, where the data show one. Without a time column it counts
        in rows.
    align_method : str, default=None
        Passed to :func:`align` where the channels' times differ. None means
        ``"linear"``, or ``"cubic"`` with ``offset="auto"``.
    normalize : dict or list of str, default=None
        Pairs of isotopes and their true ratios, as ``{"86Sr/88Sr": 0.1194}`` or
        ``["86Sr/88Sr=0.1194"]``. They correct the mass bias, by the exponential law.
        An element without a pair that can be measured takes the first pair's bias.
    subtract : dict or list of str, default=None
        Interferences, as ``{"87Sr:85Rb": 0.38504}``: from the channel 87Sr take the
        87Rb, whose true ratio to the monitor 85Rb is given. Without ``normalize``,
        that multiple of the monitor is subtracted, and any names will do.
    rename : dict or list of str, default=None
        New names for columns, as ``{"3": "88Sr"}`` or ``["3=88Sr"]``. The other
        arguments use the new ones.
    downhole : callable, default=None
        A function of the time since the beam came on, to divide the numerator by.
        :func:`reduce_batch` measures one on a standard.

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
    model = check_estimator(estimator)
    if estimator is None and blank is not None:
        model = for_spots(model)
    options = Options(
        estimator=model,
        blank=None if isinstance(blank, pd.DataFrame) else blank,
        signal=signal,
        time=time,
        numerator_time=numerator_time,
        offset=check_offset(offset),
        align=align_method,
        rename=parse_renames(rename),
        normalize=parse_constants("normalize", normalize),
        subtract=parse_constants("subtract", subtract),
    )
    tables = [blank] if isinstance(blank, pd.DataFrame) else []
    blanks = [SeparateBlank(renamed(each, options.rename), 1.0) for each in tables]
    acquisition = Acquisition(renamed(frame, options.rename))
    names = numerator, denominator
    reduction = reduce_ratio(acquisition, names, options, blanks, downhole)
    # One list of interferences may serve several ratios, so only warn if none was used.
    if reduction.correction and not reduction.correction.subtracted:
        warn_of_unused(options.subtract)
    return reduction


def reduce_ratio(
    acquisition: Acquisition,
    names: tuple[str, str],
    options: Options,
    blanks: Sequence[SeparateBlank] = (),
    downhole: Callable[[Floats], Floats] | None = None,
) -> Reduction:
    """Fit the ratio of the columns ``names``, (numerator, denominator), of one spot.

    The channels are aligned in time, and corrected for blank, interferences and mass
    bias. ``blanks`` are separately measured blanks. The numerator is divided by
    ``downhole``, a function of the time since the beam came on.
    """
    frame, model = acquisition.frame, copy.copy(options.estimator)
    scheme = None
    if options.normalize or options.subtract:
        scheme = find_scheme(frame, names, options.normalize, options.subtract)
    others, has_offset = scheme.channels[2:] if scheme else [], options.offset != 0
    clocks = options.time, options.numerator_time
    channels = Channels.read(acquisition, *names, *clocks, others, has_offset)
    if channels.clock is None and options.offset not in (0, "auto"):
        raise no_clock_error(frame)
    channels.check_times(frame, has_offset)

    windows = choose_windows(acquisition, channels.clock, options.blank, options.signal)
    beam, found = acquisition.detect(channels.clock)
    rows = _align(channels, windows, options)
    pair = _correct(rows, blanks, scheme, model)
    if downhole:
        pair = _divide_by_curve(pair, downhole, rows, beam)
    reduction = _unfitted(model, rows, pair)

    if acquisition.has_labels:
        _check_pooling(frame, inside(channels.times[0], reduction.signal))
    check_windows(reduction, beam, found, has_blank=bool(pair.background))
    reduction = _fit(reduction, pair)
    if scheme and pair.correction:
        check_numerator(scheme, pair.correction, model)
    return reduction


def reduce_against(
    sensor: Logbook, monitor: Logbook, names: tuple[str, str], options: Options
) -> Reduction:
    """Fit the ratio of a sensor to a reference instrument, pairing rows by time.

    ``names`` are the numerator's column in ``sensor`` and the denominator's in
    ``monitor``.
    """
    model = copy.copy(options.estimator)
    channels = PairedChannels.pair(monitor, sensor, names[::-1], options)
    windows = Windows(
        read_windows("blank", options.blank, monitor.frame, channels.clock),
        read_windows("signal", options.signal, monitor.frame, channels.clock),
    )
    rows = _align(channels, windows, options)
    pair = _correct(rows._replace(readings=rows.readings[:, :2]), (), None, model)
    reduction = _unfitted(model, rows, pair)
    channels = cast(PairedChannels, rows.channels)  # if robust, without fill values
    channels.check_covariates(rows)
    channels.check_periods(rows)
    if covariates := list(channels.names[2:]):
        reduction.X[covariates] = rows.readings[:, 2:]
        model.set_params(exact=list(range(1, reduction.X.shape[1])))
    return replace(
        _fit(reduction, pair),
        dropped=channels.count_dropped(rows, windows),
        sensor=channels.sensor_readings(rows.timing),
        noise_kept=channels.noise_kept(rows),
    )


def _align(channels: Channels, windows: Windows, options: Options) -> AlignedRows:
    """Resample the channels to common times, and flag the blank and signal rows.

    The numerator is first shifted by ``options.offset``, which is estimated if "auto".
    """
    if is_robust(options.estimator) and channels.are_interpolated(options.offset != 0):
        channels = channels.without_fills()
    if options.offset == "auto":
        timing = channels.find_offset(windows)
    else:
        timing = OffsetEstimate(options.offset, 0.0)
    times, readings = channels.aligned(timing, options.align)
    index = channels.index(times)
    check_filled("blank", windows.blank, index)
    check_filled("signal", windows.signal, index)
    in_blank, in_signal = inside(times, windows.blank), signal_rows(times, *windows)
    return AlignedRows(channels, timing, index, readings, in_blank, in_signal)


class _Pair(NamedTuple):
    """The denominator and the numerator to fit, and the corrections behind them."""

    gross: Floats  # (rows, 2)
    taken: Floats  # what is subtracted from those
    mix: Floats  # (2, channels): from the table's channels to these two
    background: Background | None  # of the table's channels
    set_aside: Flags  # the spikes of the blank
    correction: Correction | None
    downhole: float | None = None  # the mean of what the numerator was divided by
    downhole_errors: Floats | None = None  # relative

    @property
    def net(self) -> Floats:
        return self.gross - self.taken


def _correct(
    rows: AlignedRows,
    blanks: Sequence[SeparateBlank],
    scheme: Scheme | None,
    model: BaseRatioRegressor,
) -> _Pair:
    """Return the denominator and numerator, and the background to subtract from them.

    ``blanks`` are separately measured blanks. With a ``scheme``, the two are mixtures
    of channels that correct for its interferences and mass bias.
    """
    background, aside = measure_background(rows, blanks, model)
    under = background.values if background else np.zeros_like(rows.readings)
    if scheme is None:
        return _Pair(rows.readings, under, np.eye(2), background, aside, None)
    mix, correction = linearize(scheme, (rows.readings - under)[rows.in_signal], model)
    gross, taken = rows.readings @ mix.T, under @ mix.T
    return _Pair(gross, taken, mix, background, aside, correction)


def _divide_by_curve(
    pair: _Pair, curve: Callable[[Floats], Floats], rows: AlignedRows, beam: Beam | None
) -> _Pair:
    """Return ``pair`` with its net numerator divided by a down-hole drift ``curve``.

    Only the signal window changes. The curve takes the time since the ``beam`` came on.
    """
    since = rows.times[rows.in_signal] - onset(beam, rows.times, rows.in_signal)
    (x, y), taken = pair.net[rows.in_signal].T, pair.taken.copy()
    factor, errors = evaluate_curve(curve, since, x)
    taken[rows.in_signal, 1] += y - y / factor
    mean = float(divide(x @ factor, x.sum()))
    return pair._replace(taken=taken, downhole=mean, downhole_errors=errors)


def _unfitted(model: BaseRatioRegressor, rows: AlignedRows, pair: _Pair) -> Reduction:
    """Assemble the `Reduction`, around a ``model`` that is yet to be fitted."""
    channels, timing, net = rows.channels, rows.timing, pair.net
    return Reduction(
        estimator=model,
        X=pd.DataFrame(net[:, :1], rows.labels, _header(channels.names[0]).copy()),
        y=pd.Series(net[:, 1], rows.labels, name=channels.names[1]),
        in_blank=rows.in_blank,
        in_signal=rows.in_signal,
        n_skipped=channels.n_skipped,
        background=pair.taken if pair.background or pair.downhole else None,
        offset=timing.offset,
        offset_stderr=timing.stderr,
        set_aside=pair.set_aside,
        correction=pair.correction,
        downhole=pair.downhole,
        clock_drift=timing.drift,
        clock_drift_stderr=timing.drift_stderr,
        start=channels.start,
    )


@lru_cache(typed=True)
def _header(name: str) -> pd.Index:
    """Return the column index of ``X``. It is cached, as pandas is slow to make one."""
    return pd.Index([name])


def _check_pooling(frame: pd.DataFrame, fitted: Flags) -> None:
    """Warn if a column of labels divides the ``fitted`` rows into several spots."""
    if column := find_spot_column(frame, fitted):
        warn(
            f"The table seems to hold several spots, labelled in {column!r}, and they "
            "were pooled. Reduce each by itself: in a batch, give "
            f"{option('group', column)}.",
            cause="several spots",
        )


def _fit(reduction: Reduction, pair: _Pair) -> Reduction:
    """Fit the signal window, and add the errors that all its rows have in common.

    Those come from the blank, the offset and the down-hole curve.
    """
    model, rows = reduction.estimator, reduction.in_signal
    x, y = pair.net[rows].T
    shared: dict[object, Floats] = {}
    variance, blank, counts = _timing_variance(reduction), None, None
    if pair.downhole_errors is not None:
        shared["downhole"] = parts = pair.downhole_errors * divide(x @ y, x @ x)
        variance += float(parts @ parts)
    if pair.background:
        counts = np.array([count_size(each) for each in pair.gross[rows].T])
        if not model.fit_intercept:  # which would absorb the blank's error
            blank = pair.background.error(pair.mix, rows, x)
    common = CommonErrors(blank, variance, counts)
    first, *others = runs(rows)
    fitted = rows if others else first  # pandas takes a slice much faster
    fit_with_errors(model, reduction.X.iloc[fitted], reduction.y.iloc[fitted], common)

    if pair.background and blank and not reduction.in_blank.any():  # separate blanks
        # The ratio is NaN where the denominator sums to 0.
        of_residual = np.nan_to_num(np.array([-model.ratio_, 1]) @ pair.mix)
        (fit,) = result_of(model).fits
        shared |= enumerate(pair.background.error_parts(of_residual) * fit.per_zero)
    aside = pair.set_aside.copy()
    aside[rows] = getattr(model, "outliers_", False)
    return replace(reduction, set_aside=aside, shared_errors=shared or None)


def _timing_variance(reduction: Reduction) -> float:
    """Return the variance that the error of the time offset adds to the ratio.

    If the offset could not be estimated, warn and return 0.
    """
    if not reduction.offset_stderr:
        return 0.0
    ratio, rate = _sensitivity_to_offset(reduction)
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


def _sensitivity_to_offset(reduction: Reduction) -> tuple[float, float]:
    """Return a rough ratio, and its relative change for each unit of time offset.

    An offset adds the slope f' of the beam f to the numerator, so an estimator with row
    weights u is off by ``Σ u f' / Σ u f``. The worse of u = 1 and u = f is taken; for
    both, ``Σ u f'`` depends only on the readings at the windows' ends.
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
