"""Find a table's columns as people name them."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.isotopes import Isotope


def plain(name: object) -> str:
    """Return a name without letter case or stray spaces."""
    return " ".join(str(name).split()).casefold()


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column called ``name``, overlooking letter case and stray spaces.

    An isotope such as 88Sr also finds the one column that is named like ``Sr88 (V)``.
    """
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if plain(column) == plain(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"Column {name!r} could be any of {matches}: give its exact name."
        )
    if (isotope := Isotope.named(name)) and str(name).isalnum():
        matches = [each for each in frame.columns if Isotope.named(each) == isotope]
        if len(matches) == 1:
            return matches[0]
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


def split_names(columns: Iterable[Any], text: str, mark: str) -> tuple[str, str]:
    """Return the names on both sides of a ``mark``, which they may hold themselves."""
    known = set(map(plain, columns))
    splits = [(text[:i], text[i + 1 :]) for i, each in enumerate(text) if each == mark]
    found = [sum(plain(name) in known for name in split) for split in splits]
    if found.count(2) > 1:
        raise ValueError(
            f"{text!r} can be split in several ways: give its columns other names with "
            "`rename`."
        )
    first, second = splits[found.index(max(found))]
    return first.strip(), second.strip()


def renamed(frame: pd.DataFrame, renames: dict[Any, str]) -> pd.DataFrame:
    """Return a table with new names for some columns."""
    if not renames:
        return frame
    names = {find_column(frame, old): new for old, new in renames.items()}
    frame = frame.rename(columns=names)
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise ValueError(f"`rename` gives two columns the name {twice[0]!r}.")
    attrs = frame.attrs
    if "clock_columns" in attrs:
        attrs["clock_columns"] = [names.get(n, n) for n in attrs["clock_columns"]]
    for key in attrs.keys() & {"clock_dates", "utc_offsets", "ambiguous_dates"}:
        attrs[key] = {names.get(name, name): each for name, each in attrs[key].items()}
    return frame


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
