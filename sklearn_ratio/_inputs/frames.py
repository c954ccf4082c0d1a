"""The one adapter from data frames (pandas, or any that narwhals reads) to NumPy.

pandas is read directly, since only it has an index, and labels that may repeat.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Frame:
    """A data frame, or a series as a frame of one column."""

    labels: Sequence[Hashable]  # None for a series without a name
    columns: list[NDArray[Any]]
    is_series: bool = False
    index: pd.Index | None = None


def as_frame(data: Any) -> Frame | None:
    """Return ``data`` as a frame, without copying numbers; None if it is not one."""
    if data is None or isinstance(data, np.ndarray):
        return None
    if isinstance(data, pd.DataFrame):
        columns = [pandas_values(column) for _, column in data.items()]
        return Frame(list(data.columns), columns, index=data.index)
    if isinstance(data, pd.Series):
        return Frame([data.name], [pandas_values(data)], True, data.index)
    if isinstance(data, pd.Index):
        return Frame([data.name], [pandas_values(data)], True)
    frame = nw.from_native(data, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return Frame(frame.columns, [each.to_numpy() for each in frame.iter_columns()])
    if isinstance(frame, nw.Series):
        return Frame([frame.name or None], [frame.to_numpy()], True)
    return None


def pandas_values(column: pd.Series | pd.Index) -> NDArray[Any]:
    """Return what NumPy-backed pandas would hold: NaN or NaT if missing, and UTC."""
    dtype: Any = column.dtype
    if isinstance(dtype, np.dtype):
        return column.to_numpy()
    if isinstance(dtype, pd.ArrowDtype):
        return np.asarray(column.array.__arrow_array__())
    if isinstance(dtype, pd.DatetimeTZDtype):
        return column.to_numpy(np.dtype(f"M8[{dtype.unit}]"))
    if dtype.kind in "fiub" and column.hasnans:
        return column.to_numpy(np.float64, na_value=np.nan)
    return column.to_numpy(getattr(dtype, "numpy_dtype", None))


def unmasked(values: Any) -> NDArray[Any]:
    """Return ``values`` as a plain array, with NaN or NaT where they were masked."""
    if not np.ma.is_masked(values):
        return np.asarray(values)
    if values.dtype.kind in "mM":
        return np.asarray(values.filled(values.dtype.type("NaT")))
    return np.where(values.mask, np.nan, values.data)
