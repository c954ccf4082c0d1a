"""From a table or anything like an array to real numbers, with their sizes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.utils import check_array

from sklearn_ratio._core import Floats
from sklearn_ratio._inputs.frames import Frame, as_frame, unmasked


def read_numbers(values: Any, name: str, **shape: Any) -> NDArray[Any]:
    """Return real numbers in their own type; ``shape`` is as for ``check_array``."""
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
    squares = sums.astype(np.float64) / len(columns)
    if all(1e-300 < square < np.inf for square in squares.tolist()):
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
            remedy = (
                f"set time={label!r}, or drop it" if name == "X" else "give numbers"
            )
            raise ValueError(f"Column {label!r} of {name} holds times: {remedy}.")
    columns = list(map(_floats_from_objects, frame.columns))
    if len(columns) != 1:
        return np.array(columns).T if columns else np.empty((0, 0))
    return columns[0] if frame.is_series else columns[0][:, np.newaxis]
