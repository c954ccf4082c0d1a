"""What a user knows beyond X and y: exact columns, errors, and further sensors."""

from numbers import Integral
from typing import Any

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._inputs.arrays import finite_sizes, read_numbers
from sklearn_ratio._inputs.rows import Layout, Rows


def check_exact(exact: Any, layout: Layout) -> Flags:
    """Return a flag for each reference, from names, positions in ``X`` or a mask."""
    names: list[str | None] = list(layout.reference_names)
    if layout.time_column is not None:
        names.insert(layout.time_column, None)
    flags = np.zeros(len(names), dtype=bool)
    if exact is not None:
        given = list(np.atleast_1d(np.asarray(exact, dtype=object)))
        if given and all(isinstance(each, bool | np.bool_) for each in given):
            if len(given) != len(names):
                raise ValueError(
                    f"exact={exact!r} is not allowed: a mask needs an entry for each "
                    f"of the {len(names)} column(s) of X."
                )
            flags[:] = given
        else:
            flags[[_position(each, names, layout.x_has_names) for each in given]] = True
    return flags if layout.time_column is None else np.delete(flags, layout.time_column)


def _position(column: Any, names: list[str | None], has_names: bool) -> int:
    if isinstance(column, str) and has_names and column in names:
        return names.index(column)
    is_number = isinstance(column, Integral) and not isinstance(column, bool)
    if is_number and -len(names) <= column < len(names):
        return int(column)
    if has_names:
        allowed = f"one of the columns {list(filter(None, names))}, a position"
    else:
        allowed = (
            "a position (X has no column names here; in a pipeline, "
            "set_output(transform='pandas') keeps them)"
        )
    raise ValueError(
        f"exact={column!r} is not allowed: give {allowed} among the {len(names)} "
        "column(s) of X, a list of those, or a mask."
    )


def check_by_row(
    values: Any, name: str, rows: Rows, width: int, low: float, high: float = np.inf
) -> Floats:
    """Return one number, one for each row, or ``width`` for each, as (width, rows)."""
    numbers = read_numbers(
        np.atleast_1d(values) if np.isscalar(values) else values, name, ensure_2d=False
    )
    finite_sizes(numbers, name)
    n_rows = rows.n_given
    if np.ndim(values) and numbers.shape not in (
        (n_rows,),
        (n_rows, 1),
        (n_rows, width),
    ):
        shapes = f"({n_rows},)" + f" or ({n_rows}, {width})" * (width > 1)
        raise ValueError(
            f"{name} has the shape {numbers.shape}: give one number, or one for each "
            f"row, with the shape {shapes}."
        )
    if (bad := (numbers < low) | (numbers > high)).any():
        allowed = (
            "standard deviations of 0 or more"
            if low == 0
            else f"numbers from {low:g} to {high:g}"
        )
        raise ValueError(f"{name} holds {numbers[bad][0]:g}: give {allowed}.")
    table = numbers.reshape(len(numbers), -1).astype(np.float64)
    return np.broadcast_to(
        (rows.ordered(table) if np.ndim(values) else table).T, (width, len(rows))
    )


def check_instruments(instruments: Any, rows: Rows, n_references: int) -> Floats:
    """Return further sensors as (sensors, rows), each with a size near 1."""
    values = read_numbers(instruments, "instruments", ensure_2d=False)
    finite_sizes(values, "instruments")
    if len(values) != rows.n_given:
        raise ValueError(
            f"instruments has {len(values)} rows and X has {rows.n_given}: give each "
            "sensor's reading in every row."
        )
    sensors = rows.ordered(values.reshape(len(values), -1)).T.astype(np.float64)
    if len(sensors) < n_references:
        raise ValueError(
            f"X has {n_references} noisy references, but instruments has "
            f"{len(sensors)} column(s). Give at least one for each, or name the others "
            "in `exact`."
        )
    sensors -= sensors[:, :1]
    sizes = np.abs(sensors).max(axis=1, keepdims=True)
    return np.asarray(sensors / np.where(sizes > 0, sizes, 1))
