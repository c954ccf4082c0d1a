"""Find a table's columns as people name them."""

import difflib

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats


def plain(name: object) -> str:
    """Return a name without letter case or stray spaces."""
    return " ".join(str(name).split()).casefold()


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column called ``name``, overlooking letter case and stray spaces."""
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if plain(column) == plain(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"Column {name!r} could be any of {matches}: give its exact name."
        )
    for column, values in frame.items():
        if values.dtype.kind == "O" and plain(name) in map(plain, values.unique()):
            raise ValueError(
                f"No column {name!r}: it is a value of the column {column!r}. Pivot "
                f"the table, so that each value of {column!r} has a column of its own."
            )

    def likeness(column: str) -> float:
        wanted, other = plain(name), plain(column)
        # 238U and U238 are the same isotope.
        same_letters = sorted(wanted) == sorted(other)
        return difflib.SequenceMatcher(None, wanted, other).ratio() + same_letters / 2

    raise ValueError(
        f"No column {name!r}. The nearest is {max(frame.columns, key=likeness)!r}; "
        f"the columns are {list_columns(frame)}."
    )


def list_columns(frame: pd.DataFrame) -> str:
    """Return the columns' names, for a message."""
    return ", ".join(map(str, frame.columns))


def read_column(frame: pd.DataFrame, name: str) -> Floats:
    """Return a column as floats, with NaN for what is missing or infinite."""
    column = frame[name]
    if column.dtype.kind not in "fiub" and column.notna().any():
        raise ValueError(f"Column {name!r} does not hold numbers: choose another.")
    values = column.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).any():
        raise ValueError(f"Column {name!r} is empty: choose another.")
    return np.where(np.isfinite(values), values, np.nan)


def numeric_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return every column of numbers, as floats."""
    return {
        str(name): column.to_numpy(np.float64, na_value=np.nan)
        for name, column in frame.items()
        if column.dtype.kind in "fiu"
    }
