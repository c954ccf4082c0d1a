"""Measure how far apart two channels' clocks are."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sklearn_ratio._core.lag.fit import DriftOption, fit_lag
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._estimators.result import by_signal
from sklearn_ratio._inputs.channels import read_channels
from sklearn_ratio._inputs.times import sortable_times
from sklearn_ratio._pickles import public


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
            return signal.set_axis(
                self._corrected(signal.index, self.offset, self.drift)
            )
        if signal.ndim == 1 or signal.shape[-1] != len(self.offset):
            raise ValueError(
                f"There are {len(self.offset)} offsets: give a DataFrame with a column "
                "for each."
            )
        drifts = np.broadcast_to(self.drift, len(self.offset))
        columns = [
            column.set_axis(self._corrected(signal.index, offset, drift))
            for (_, column), offset, drift in zip(
                signal.items(), self.offset, drifts, strict=True
            )
        ]
        return pd.concat(columns, axis=1, sort=True)

    def _corrected(self, index: pd.Index, offset: float, drift: float) -> Any:
        times = _as_times(index)
        is_number = times.dtype.kind in "fiu"
        shift: Any = offset if is_number else pd.Timedelta(seconds=offset)
        if drift:
            times = times.astype(np.float64) if is_number else times.as_unit("ns")
            shift = shift + drift * (times - self.origin)
        return times + shift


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
    """Return an index that can be shifted, with its time zone if it has one."""
    if index.dtype.kind in "mM":
        return index
    times = pd.Index(sortable_times(index, "The signal's index"), name=index.name)
    has_zone = any(getattr(time, "tzinfo", None) for time in index[:1])
    return pd.DatetimeIndex(times, tz="UTC") if has_zone else times
