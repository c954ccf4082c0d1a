"""From a table, or anything like an array, to finite numbers of a usable size.

pandas is read directly, since only it has an index, and labels that may repeat. Other
data frames are read through narwhals.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.utils import check_array

from sklearn_ratio._advice import option
from sklearn_ratio._core import Floats

# An estimate takes squares of the readings, and its error takes fourth powers: of each
# channel, of their ratio and of the weighted reference. No unit in use comes near.
_SQUARABLE = 1e-152, 1e154
_TWICE_SQUARABLE = 1e-79, 1e77


@dataclass(frozen=True)
class Frame:
    """A data frame, or a series as a frame of one column."""

    labels: Sequence[Hashable]  # None for a series without a name
    columns: list[NDArray[Any]]
    is_series: bool = False
    index: pd.Index | None = None


def as_frame(data: Any) -> Frame | None:
    """Wrap a pandas, Polars or similar table or series in a `Frame`; otherwise None."""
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
    """Return a pandas column as a NumPy array, with missing values as NaN or NaT.

    Times with a time zone are converted to UTC.
    """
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
    if type(values) is np.ndarray or not np.ma.is_masked(values):
        return np.asarray(values)
    if values.dtype.kind in "mM":
        return np.asarray(values.filled(values.dtype.type("NaT")))
    return np.where(values.mask, np.nan, values.data)


def read_numbers(values: Any, name: str, **shape: Any) -> NDArray[Any]:
    """Convert an array-like or a table to a real-valued array, keeping a numeric dtype.

    ``shape`` holds options of scikit-learn's ``check_array``, such as ``ensure_2d``.
    Bad input raises an error that calls it ``name``. NaN and infinity are allowed.
    """
    frame = values if isinstance(values, Frame) else as_frame(values)
    if frame is not None:
        values = _side_by_side(frame, name)
    elif not (issparse(values) or isinstance(values, np.matrix)):
        values = _floats_from_objects(unmasked(values))
    # `check_array` costs as much as a small fit, and swaps the warning filters of all
    # threads. It is called only to word a refusal as scikit-learn does.
    if not _is_usable(values, **shape):
        values = check_array(
            values,
            ensure_all_finite=False,
            ensure_min_samples=0,
            input_name=name,
            **shape,
        )
    if values.dtype.kind not in "fiub":
        raise ValueError(f"Input {name} holds {values.dtype} values: give numbers.")
    return np.asarray(values)


def finite_sizes(values: NDArray[Any], name: str) -> Floats:
    """Require finite values, and return each column's root mean square."""
    columns = values if values.ndim == 2 else values.reshape(-1, 1)
    if not values.size:
        return np.zeros(columns.shape[1])
    # One pass with no temporary. BLAS would spend longer on waking its threads.
    precision = values.dtype if values.dtype.kind == "f" else np.float64
    sums = np.einsum("ij,ij->j", columns, columns, dtype=precision)
    squares = [float(total) / len(columns) for total in sums.tolist()]
    if all(1e-300 < square < math.inf for square in squares):
        return np.asarray(np.sqrt(squares))
    bad = ~np.isfinite(values)
    if bad.any():
        position = np.unravel_index(bad.argmax(), bad.shape)
        kind = "NaN" if np.isnan(values[position]) else "infinity"
        raise ValueError(
            f"Input {name} contains {kind}, first at {list(map(int, position))}. "
            "Drop such rows from all channels, or fill them."
        )
    largest = np.abs(columns).max(axis=0).astype(np.float64)
    scaled = columns / np.where(largest > 0, largest, 1)
    return np.asarray(largest * np.sqrt(np.mean(scaled**2, axis=0)))


def check_numbers(values: Any, name: str, **shape: Any) -> NDArray[Any]:
    """Convert an input to a numeric array, whose values are finite and safe to square.

    Otherwise raise a ValueError that calls the input ``name``. ``shape`` holds options
    of scikit-learn's ``check_array``, such as ``ensure_2d``.
    """
    numbers, (low, high) = read_numbers(values, name, **shape), _SQUARABLE
    size = float(finite_sizes(numbers, name).max(initial=0))
    _check_size(size, (low, high / math.sqrt(max(numbers.size, 1))), f"Input {name}")
    return numbers


def check_magnitudes(
    references: Floats, signals: Floats, weight: float, n_rows: int
) -> None:
    """Raise ValueError for data so large or small that standard errors would overflow.

    ``references`` and ``signals`` hold each column's root mean square, and ``weight``
    is the mean sample weight.
    """
    low, high = _SQUARABLE
    _check_size(weight, (low, high / max(n_rows, 1)), "Input sample_weight")
    for signal in signals.tolist():
        _check_size(signal, _TWICE_SQUARABLE, "Input y")
    for reference in filter(None, references.tolist()):
        _check_size(reference, _TWICE_SQUARABLE, "Input X")
        energy = n_rows * weight * reference**2
        _check_size(energy, (1e-154, 1e158), "The weighted sum of squares of X")
        for signal in signals.tolist():
            _check_size(signal / reference, _TWICE_SQUARABLE, "The ratio of y to X")


def is_whole(value: object) -> bool:
    """Tell whether ``value`` is an integer, and not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_size(size: float, limits: tuple[float, float], subject: str) -> None:
    low, high = limits
    if size and not low <= size <= high:
        raise ValueError(
            f"{subject} is too {'small' if size < low else 'large'} to square: it is "
            f"near {size:.0e}, and must lie between {low:.0e} and {high:.0e}. Use a "
            "unit that brings it nearer 1."
        )


def _is_usable(
    values: Any, ensure_2d: bool = True, allow_nd: bool = False, **_: Any
) -> bool:
    return (
        type(values) is np.ndarray
        and values.dtype.kind in "fiub"
        and (values.ndim >= 2 if ensure_2d else values.ndim >= 1)
        and (values.ndim <= 2 or allow_nd)
        and all(values.shape[1:])
    )


def _floats_from_objects(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.float64) if values.dtype.kind == "O" else values


def _side_by_side(frame: Frame, name: str) -> NDArray[Any]:
    for label, column in zip(frame.labels, frame.columns, strict=True):
        if column.dtype.kind in "mM":
            as_time = f"set {option('time', label)}, or drop it"
            remedy = as_time if name == "X" else "give numbers"
            raise ValueError(f"Column {label!r} of {name} holds times: {remedy}.")
    columns = list(map(_floats_from_objects, frame.columns))
    if len(columns) != 1:
        return np.array(columns).T if columns else np.empty((0, 0))
    return columns[0] if frame.is_series else columns[0][:, np.newaxis]
