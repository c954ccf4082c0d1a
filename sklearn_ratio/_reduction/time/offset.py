"""Measure how far apart two channels' clocks are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core.lag.fit import fit_lag
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._estimators.result import by_signal
from sklearn_ratio._inputs.channels import read_channels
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
    """

    offset: Any
    stderr: Any


def estimate_offset(
    reference: pd.Series | pd.DataFrame, signal: pd.Series | pd.DataFrame
) -> OffsetEstimate:
    """Estimate how much later than stated the signal was read.

    The cross-correlation gives the offset to the nearest row. The rest is the shift
    at which the residual no longer follows the slope of the reference. The ratio may
    have either sign, the zeros may be unknown, and each channel's noise may be
    correlated in time.

    A constant, a straight line or an exponential holds no offset. A periodic beam
    fits one every half period, of which the nearest to zero is returned.

    Parameters
    ----------
    reference, signal : Series or DataFrame
        As for :func:`align`, with one reference. Each signal gets its own offset.

    Returns
    -------
    estimate : OffsetEstimate

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from sklearn_ratio import estimate_offset
    >>> t = np.arange(100.0)
    >>> reference = pd.Series(np.exp(-((t - 50) ** 2) / 40), t)
    >>> signal = pd.Series(3 * np.exp(-((t + 2.4 - 50) ** 2) / 40), t)
    >>> round(estimate_offset(reference, signal).offset, 2)
    2.4
    """
    X, times, _, signals = read_channels(reference, signal)
    if X.shape[1] != 1:
        raise ValueError(
            f"The reference has {X.shape[1]} columns, and an offset lies between two "
            "channels. Give the column that the signal follows."
        )
    readings = Readings(times, X.to_numpy(np.float64)[:, 0])
    offsets, errors = zip(*(fit_lag(readings, each) for each in signals), strict=True)
    return OffsetEstimate(by_signal(offsets), by_signal(errors))
