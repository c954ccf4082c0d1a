"""The `time` parameter: where the times are, and in what form they sort."""

import enum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import infer_dtype
from pandas.util import hash_array

from sklearn_ratio._advice import warn
from sklearn_ratio._core import Floats
from sklearn_ratio._core.memory import evidence_of_order, seems_sorted
from sklearn_ratio._core.stats import DECISIVE
from sklearn_ratio._inputs.arrays import Frame, is_whole, pandas_values, unmasked
from sklearn_ratio._time.dates import stated_offset, to_utc


class IndexUse(enum.Enum):
    """When a pandas index orders the rows although `time` is None."""

    IF_SMOOTHER = enum.auto()
    IF_POSSIBLE = enum.auto()  # to score a fit which found that it does


class Position(int):
    """The time column's position as `fit` found it, never to be taken for a label."""


def find_times(
    X: Any, y: Any, weight: Any, time: Any
) -> tuple[int | None, NDArray[Any] | None]:
    """Return the time column's position in ``X``, and the times that ``time`` selects.

    ``time`` is a column's name or position, "index" for the pandas index (the position
    is then None), or None (both are None). ``y`` and ``weight`` matter only for
    "index".
    """
    if time is None:
        return None, None
    if isinstance(time, str) and time == "index":
        return None, sortable_times(_shared_index(X, y, weight), "The index")
    if isinstance(X, Frame):
        names, columns = ([], []) if X.is_series else (list(X.labels), X.columns)
    else:
        array = np.asanyarray(X)
        names, columns = [], list(array.T) if array.ndim == 2 else []
    width = len(columns)
    if isinstance(time, str) and time in names:
        position = names.index(time)
    elif is_whole(time) and -width <= int(time) < width:
        position = int(time) % width
        is_label = time in names and not isinstance(time, Position)
        if is_label and names.index(int(time)) != position:
            raise ValueError(
                f"time={time!r} is a position, but also the name of another column. "
                "Give the columns of X names that are text."
            )
    else:
        by_name = f"one of the columns {names}, or " if names else "or "
        raise ValueError(
            f"time={time!r} is not allowed: give None, False, 'index', {by_name}the "
            f"position of one of the {width} column(s) of X."
        )
    if width == 1:
        raise ValueError(f"time={time!r} is the only column of X: add the reference.")
    return position, sortable_times(columns[position], f"The column time={time!r}")


def sortable_times(values: pd.Index | NDArray[Any], subject: str) -> NDArray[Any]:
    """Return times as numbers, or as NumPy's datetimes (in UTC) or timedeltas.

    Other types and missing times raise a ValueError, which calls the input ``subject``.
    """
    times = pandas_values(values) if isinstance(values, pd.Index) else unmasked(values)
    if times.dtype.kind == "O":
        index = pd.Index(times).infer_objects()
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        elif infer_dtype(index) in ("date", "datetime"):
            # Days, or times whose offset changes. All or none must state a zone.
            has_zone = {stated_offset(time) is not None for time in index.dropna()}
            index = to_utc(index) if len(has_zone) == 1 else index
        times = pandas_values(index)
    if times.dtype.kind not in "fiumM":
        raise ValueError(
            f"{subject} holds {times.dtype} values, not times. Convert it to numbers, "
            "datetimes or timedeltas, as with pandas.to_datetime."
        )
    if not np.isfinite(times).all():
        raise ValueError(f"{subject} contains NaN, NaT or infinity. Drop such rows.")
    return times


def elapsed_times(times: NDArray[Any]) -> Floats:
    """Return the time since the earliest as floats, in seconds for dates."""
    elapsed = times - times.min() if len(times) else times
    if elapsed.dtype.kind == "m":
        elapsed = elapsed / np.timedelta64(1, "s")
    return elapsed.astype(np.float64)


def _shared_index(X: Any, y: Any, weight: Any) -> pd.Index:
    """Return the pandas index of ``X``, or else of ``y``, to use as the times.

    Raise ValueError if neither has an index, or if the inputs' indexes conflict. Warn
    if unsorted rows have to be paired by position.
    """
    of_x, of_y, of_weight = (
        each.index if isinstance(each, Frame) else None for each in (X, y, weight)
    )
    # A Pipeline's transformers drop the index of X, but not that of y.
    index = of_y if of_x is None else of_x
    if index is None:
        raise ValueError(
            "time='index' is not allowed without a pandas index: pass X as a "
            "DataFrame, or give a column of X as `time`."
        )
    for name, other in (("y", of_y), ("sample_weight", of_weight)):
        if other is None or other.equals(index):
            continue
        is_default = other.equals(pd.RangeIndex(len(other)))
        # A default index goes with any rows that are in order, as an array does.
        if is_default and index.is_monotonic_increasing:
            continue
        if index.isin(other).all() or (name == "y" and not is_default):
            raise ValueError(
                f"X and {name} have different indexes. Put them in the same order, or "
                "pass channels with their own times through `align`."
            )
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            warn(
                f"X is not in time order and {name} does not have its index, so their "
                f"rows are paired by position. If that is right, give {name} as an "
                "array."
            )
    return index


def index_as_times(X: Any, y: Any, table: list[NDArray[Any]], use: IndexUse) -> Any:
    """Return the pandas index as times if it should sort the rows, or else None.

    ``table`` holds the references and the signals, each as (rows, columns). ``use``
    says whether to sort whenever possible, or only if that restores order to shuffled
    rows.
    """
    # A Pipeline's transformers drop or reset the index of X, but not that of y.
    given = [each.index for each in (X, y) if isinstance(each, Frame)]
    indexes = [each for each in given if each is not None and not _is_in_order(each)]
    if not indexes or not indexes[0].equals(indexes[-1]):
        return None
    try:
        times = sortable_times(indexes[0], "The index")
    except ValueError:  # labels, which have no order to restore
        return None
    _, firsts, labels = np.unique(times, return_index=True, return_inverse=True)
    if any((values != values[firsts[labels]]).any() for values in table):
        return None  # a label that stands for several rows is no row's number
    has_only_copies_added = indexes[0].is_monotonic_increasing
    if use is IndexUse.IF_POSSIBLE or has_only_copies_added:
        return times
    as_given, by_index = (
        max(evidence_of_order(values[rows].T.astype(np.float64)) for values in table)
        for rows in (np.sort(firsts), firsts)
    )
    # Rows that show an order as they came keep it, though a sort by value is smoother.
    if not as_given < DECISIVE < by_index:
        return None
    columns = np.hstack(table)[firsts].T.astype(np.float64)
    return None if seems_sorted(columns) else times


def arbitrary_times(columns: list[NDArray[Any]]) -> NDArray[np.uint64]:
    """Return sort keys that put rows in a pseudo-random order set by their values.

    The same rows end up in the same order, whatever order they came in.
    """
    keys = np.empty(len(columns[0]), dtype=np.uint64)
    keys[np.lexsort(columns)] = hash_array(np.arange(len(keys)))
    return keys


def _is_in_order(index: pd.Index) -> bool:
    return index.is_monotonic_increasing and index.is_unique
