"""Align two channels that were read at different times, or by different clocks.

`estimate_offset` measures how far apart the clocks are, and `align` then brings the
signal onto the reference's times.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from sklearn_ratio._core import Floats
from sklearn_ratio._core.lag import DriftOption, fit_lag
from sklearn_ratio._core.readings import Readings, median_step
from sklearn_ratio._estimators.result import by_signal
from sklearn_ratio._inputs.channels import read_channels
from sklearn_ratio._inputs.parameters import check_option
from sklearn_ratio._inputs.times import sortable_times
from sklearn_ratio._stored import public
from sklearn_ratio._time.dates import stated_offset

ALIGN_METHODS = ("linear", "cubic", "nearest", "disjoint", "mean")

_SAME_TIME = 1e-6  # of a step: what rounding may do to times that should be equal


def align(
    reference: pd.Series | pd.DataFrame,
    signal: pd.Series | pd.DataFrame,
    *,
    method: str = "linear",
) -> tuple[pd.DataFrame, Any]:
    """Move the signal to the reference's times, ready for ``fit``.

    The reference is left alone, since interpolation would hide part of its noise.
    Its rows are left out where the signal would have to be extrapolated, or carried
    across a gap of more than four usual steps. NaN marks a dropped reading.

    Parameters
    ----------
    reference, signal : Series or DataFrame
        Each indexed by its own times: numbers, datetimes or timedeltas, in any order.
    method : {"linear", "cubic", "nearest", "disjoint", "mean"}, default="linear"
        ``"cubic"`` follows sharp pulses better. ``"nearest"`` ignores the offset.
        ``"disjoint"`` is linear with no reading used twice, which costs rows.
        ``"mean"`` averages a faster signal over each row of the reference. A row
        lasts the reference's median step, and its time stands for its middle.

    Returns
    -------
    X : DataFrame
        The reference, in time order.
    y : Series or DataFrame
        The signal on the same index.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_ratio import align
    >>> reference = pd.Series([10.0, 8.0, 6.0], index=[0, 2, 4], name="Pb206")
    >>> signal = pd.Series([4.5, 3.5, 2.5], index=[1, 3, 5], name="Pb207")
    >>> X, y = align(reference, signal)
    >>> X.join(y)
       Pb206  Pb207
    2    8.0    4.0
    4    6.0    3.0
    """
    check_option("method", method, ALIGN_METHODS)
    X, targets, signals, readings = read_channels(reference, signal)
    if method == "mean" and len(X) == 1:
        raise ValueError(
            "method='mean' takes the length of a row from the reference's times: "
            "give at least 2 rows."
        )
    moved = np.transpose([resample(each, targets, method) for each in readings])
    covered = np.flatnonzero(~np.isnan(moved).any(axis=1))
    if not len(covered):
        raise ValueError(
            f"The records do not overlap: no reading of the reference ({_span(X)}) "
            f"lies between nearby readings of the signal ({_span(signals.dropna())}). "
            "Check that both use the same clock and unit."
        )
    X = X.iloc[covered]
    if isinstance(signal, pd.Series):
        return X, pd.Series(moved[covered, 0], X.index, name=signal.name)
    return X, pd.DataFrame(moved[covered], X.index, signal.columns)


def _span(table: pd.DataFrame) -> str:
    return f"{table.index.min()} to {table.index.max()}" if len(table) else "empty"


def resample(signal: Readings, targets: Floats, method: str) -> Floats:
    """Interpolate the signal to sorted times ``targets``; NaN outside it and in gaps.

    ``method`` is as for `align`: "mean" averages around each target instead.
    """
    result = np.full(len(targets), np.nan)
    slack, row = _SAME_TIME * signal.step, median_step(targets)
    for run in signal.split_at_gaps():
        low = np.searchsorted(targets, run.times[0] - slack)
        high = np.searchsorted(targets, run.times[-1] + slack, side="right")
        inside = targets[low:high]
        if method == "mean":
            result[low:high] = run.means(inside, row)
        else:
            result[low:high] = _interpolate(run.times, run.values, inside, method)
    return result


def _interpolate(times: Floats, values: Floats, targets: Floats, method: str) -> Floats:
    """Interpolate ``values`` to ``targets``, which lie within the span of ``times``.

    ``method`` is "cubic", "linear", "nearest" or "disjoint". The last is linear, but
    gives NaN where a reading would be used a second time.
    """
    if method == "cubic" and len(times) > 1:
        return np.asarray(CubicSpline(times, values)(targets))
    if method in ("cubic", "linear"):
        return np.interp(targets, times, values)
    position = np.interp(targets, times, np.arange(len(times)))  # counted in readings
    if method == "nearest":
        # Midway targets all take the later reading, whatever rounding did to them.
        return values[(position + 0.5 + _SAME_TIME).astype(np.intp)]

    # "disjoint" is linear, but gives NaN where that would use a reading again.
    firsts, lasts = np.floor(position + _SAME_TIME), np.ceil(position - _SAME_TIME)
    fresh, used = np.zeros(len(targets), dtype=bool), -1
    for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first > used:
            fresh[i], used = True, last
    return np.where(fresh, np.interp(targets, times, values), np.nan)


@public
@dataclass(frozen=True)
class OffsetEstimate:
    """The result of :func:`estimate_offset`.

    Attributes
    ----------
    offset : float or ndarray of shape (n_signals,)
        How much later than stated the signal was read: add it to the signal's times.
        In the unit of the index; in seconds for datetimes and timedeltas.
    stderr : shaped like ``offset``
        Its standard error. Where the data cannot tell, this is infinite and the
        offset is 0.
    drift : shaped like ``offset``
        By how much the offset grows in each unit of the signal's time: 1e-4 for a
        clock that loses 100 ppm. It is 0 unless a drift was fitted.
    drift_stderr : shaped like ``offset``
        Its standard error. It is 0 if no drift was fitted, and infinite if one was
        asked for and the data cannot tell it.
    origin : label of the index or None
        With a drift, the time at which ``offset`` holds: the signal's first.
    """

    offset: Any
    stderr: Any
    drift: Any = 0.0
    drift_stderr: Any = 0.0
    origin: Any = None

    def apply(self, signal: pd.Series | pd.DataFrame) -> Any:
        """Return ``signal`` on the reference's clock, ready for :func:`align`.

        Parameters
        ----------
        signal : Series or DataFrame
            Indexed by the times of the clock that was measured. With one offset, all
            its columns move alike. With several, each moves by its own, and has NaN
            at the others' times.

        Returns
        -------
        corrected : Series or DataFrame
        """
        if np.ndim(self.offset) == 0:
            return self._moved(signal, self.offset, self.drift)
        if signal.ndim == 1 or signal.shape[-1] != len(self.offset):
            raise ValueError(
                f"There are {len(self.offset)} offsets: give a DataFrame with a column "
                "for each."
            )
        drifts = np.broadcast_to(self.drift, len(self.offset))
        columns = [column for _, column in signal.items()]
        moved = map(self._moved, columns, self.offset, drifts)
        return pd.concat(moved, axis=1, sort=True)

    def _moved(self, signal: Any, offset: float, drift: float) -> Any:
        times = _as_times(signal.index)
        is_number = times.dtype.kind in "fiu"
        shift: Any = offset if is_number else pd.Timedelta(seconds=offset)
        if drift:
            times = times.astype(np.float64) if is_number else times.as_unit("ns")
            shift = shift + drift * (times - self.origin)
        return signal.set_axis(times + shift)


def estimate_offset(
    reference: pd.Series | pd.DataFrame,
    signal: pd.Series | pd.DataFrame,
    *,
    drift: bool | Literal["auto"] = False,
) -> OffsetEstimate:
    """Estimate how much later than stated the signal was read.

    The cross-correlation gives the offset to the nearest row. The rest is the shift
    at which the residual no longer follows the slope of the reference. The ratio may
    have either sign, the zeros may be unknown, and each channel's noise may be
    correlated in time. Fill values and gross spikes are left out.

    A constant, a straight line or an exponential holds no offset. A periodic beam
    fits one every half period, of which the nearest to zero is returned.

    Parameters
    ----------
    reference, signal : Series or DataFrame
        As for :func:`align`, with one reference. Each signal gets its own offset.
    drift : bool or "auto", default=False
        Whether the clocks may run at different rates, up to 2% apart. A line is then
        fitted to the offsets of several stretches. ``"auto"`` keeps that line only if
        its slope is three standard errors from 0.

    Returns
    -------
    estimate : OffsetEstimate

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_ratio import align, estimate_offset
    >>> t = np.arange(100.0)
    >>> reference = pd.Series(np.exp(-((t - 50) ** 2) / 40), t)
    >>> signal = pd.Series(3 * np.exp(-((t + 2.4 - 50) ** 2) / 40), t)
    >>> found = estimate_offset(reference, signal)
    >>> round(found.offset, 2)
    2.4
    >>> X, y = align(reference, found.apply(signal))
    """
    if drift not in (True, False, "auto"):
        raise ValueError(f"drift={drift!r} is not allowed: give True, False or 'auto'.")
    X, times, table, signals = read_channels(reference, signal)
    if X.shape[1] != 1:
        raise ValueError(
            f"The reference has {X.shape[1]} columns, and an offset lies between two "
            "channels. Give the column that the signal follows."
        )
    readings = Readings(times, X.to_numpy(np.float64)[:, 0])
    wanted: DriftOption = "auto" if drift == "auto" else bool(drift)
    lags = [fit_lag(readings, each, wanted) for each in signals]
    offset, stderr, rate, rate_stderr = map(by_signal, zip(*lags, strict=True))
    origin = _as_times(table.index).min() if np.any(rate) else None
    return OffsetEstimate(offset, stderr, rate, rate_stderr, origin)


def _as_times(index: pd.Index) -> Any:
    """Convert an index to numbers, dates or durations, to which an offset can be added.

    Dates keep a time zone if they have one, although it may become UTC.
    """
    if index.dtype.kind in "mM":
        return index
    times = pd.Index(sortable_times(index, "The signal's index"), name=index.name)
    has_zone = any(stated_offset(time) is not None for time in index[:1])
    return pd.DatetimeIndex(times, tz="UTC") if has_zone else times
