"""Channels that are each indexed by their own times, read onto one clock."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._inputs.arrays import pandas_values
from sklearn_ratio._inputs.times import elapsed_times, sortable_times


class TimedChannels(NamedTuple):
    """A reference and signals, on times that count from the signals' first.

    Dates and durations are counted in seconds.
    """

    reference: pd.DataFrame  # its complete rows, in time order
    times: Floats  # of those rows
    signals: pd.DataFrame  # as given
    readings: list[Readings]  # of each signal


def read_channels(reference: object, signal: object) -> TimedChannels:
    """Validate time-indexed pandas channels, and put their times on one numeric axis.

    Missing (NaN) readings and exact duplicates are dropped, and the rest sorted by
    time.
    """
    X, signals = _frame(reference, "reference"), _frame(signal, "signal")
    references = _values(X, "reference")
    rows = np.flatnonzero(~np.isnan(references).any(axis=1))
    targets, times = _common_clock(X.index[rows], signals.index)
    order = _distinct_in_order(targets, references[rows], X.index[rows], "reference")
    readings = []
    for values in _values(signals, "signal").T:
        read = np.flatnonzero(~np.isnan(values))
        column, labels = values[read, np.newaxis], signals.index[read]
        read = read[_distinct_in_order(times[read], column, labels, "signal")]
        readings.append(Readings(times[read], values[read]))
    return TimedChannels(X.iloc[rows[order]], targets[order], signals, readings)


def _frame(channel: object, name: str) -> pd.DataFrame:
    if isinstance(channel, pd.Series):
        return channel.to_frame(name if channel.name is None else channel.name)
    if not isinstance(channel, pd.DataFrame):
        raise TypeError(
            f"The {name} is a {type(channel).__name__}: give a pandas Series or "
            "DataFrame indexed by time, as in pd.Series(values, index=times)."
        )
    return channel


def _values(frame: pd.DataFrame, name: str) -> Floats:
    """Return the readings, of shape (rows, columns), with NaN where one is missing."""
    columns = [column for _, column in frame.items()]
    if not columns or any(column.dtype.kind not in "fiub" for column in columns):
        raise ValueError(f"The {name} must hold only numbers, with times as its index.")
    values = np.array([pandas_values(column) for column in columns], np.float64).T
    if np.isinf(values).any():
        raise ValueError(f"The {name} contains infinity. Mark bad readings with NaN.")
    return values


def _common_clock(reference: pd.Index, signal: pd.Index) -> tuple[Floats, Floats]:
    """Return both indexes as floats that count from the signal's earliest time.

    Dates and durations become seconds. Indexes of different kinds raise a ValueError.
    """
    first = sortable_times(reference, "The reference's index")
    second = sortable_times(signal, "The signal's index")
    kinds = {
        (times.dtype.kind if times.dtype.kind in "mM" else "", _has_zone(index))
        for times, index in ((first, reference), (second, signal))
    }
    if len(kinds) > 1:
        raise ValueError(
            f"The reference's times are {reference.dtype} and the signal's are "
            f"{signal.dtype}. Convert them to the same kind."
        )
    elapsed = elapsed_times(np.concatenate([first, second]))
    elapsed -= elapsed[len(first) :].min() if len(second) else 0
    return elapsed[: len(first)], elapsed[len(first) :]


def _distinct_in_order(
    times: Floats, values: Floats, labels: pd.Index, name: str
) -> NDArray[np.intp]:
    """Return the index of one row for each distinct time, in time order.

    Raise ValueError if rows at the same time differ in ``values``. The message quotes
    the channel's ``name``, and the time as it stands in ``labels``.
    """
    _, rows, groups = np.unique(times, return_index=True, return_inverse=True)
    if (clashes := (values != values[rows[groups]]).any(axis=1)).any():
        raise ValueError(
            f"The {name} has different readings at the same time, "
            f"{labels[clashes.argmax()]}. Align each record by itself, or use a finer "
            "clock."
        )
    return rows


def _has_zone(index: pd.Index) -> bool:
    return any(getattr(time, "tzinfo", None) is not None for time in index[:1])
