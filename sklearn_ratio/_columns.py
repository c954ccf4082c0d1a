"""Find a table's columns as people name them, and the time that goes with each."""

import difflib
import re

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats

# From the surest sign of a time column to the weakest.
_TIME_NAMES = (
    re.compile(r"^\W*time(stamp)?"),
    re.compile(r"time|zeit|temps|tiempo|elapsed|^sec(ond)?s?\b|^t(?![a-z0-9])"),
)


def _plain(name: object) -> str:
    return " ".join(str(name).split()).casefold()


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column called ``name``, overlooking letter case and stray spaces."""
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if _plain(column) == _plain(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(
            f"Column {name!r} could be any of {matches}: give its exact name."
        )

    def likeness(column: str) -> float:
        wanted, other = _plain(name), _plain(column)
        # 238U and U238 are the same isotope.
        same_letters = sorted(wanted) == sorted(other)
        return difflib.SequenceMatcher(None, wanted, other).ratio() + same_letters / 2

    raise ValueError(
        f"No column {name!r}. The nearest is {max(frame.columns, key=likeness)!r}; "
        f"the columns are {', '.join(map(str, frame.columns))}."
    )


def find_time(frame: pd.DataFrame, channel: str) -> str | None:
    """Return the time column that belongs to ``channel``, if one looks like it."""
    columns = list(frame.columns)
    kinds = dict(zip(columns, (dtype.kind for dtype in frame.dtypes), strict=True))
    clocks = frame.attrs.get("clock_columns", ())
    groups = [
        [c for c in columns if pattern.search(_plain(c))] for pattern in _TIME_NAMES
    ]
    groups.append([c for c in columns if kinds[c] in "mM" or c in clocks])
    for group in groups:
        # A dwell time never changes, and is no clock.
        found = [c for c in group if kinds[c] in "fiumM" and frame[c].nunique() > 1]
        found = [c for c in found if c != channel]
        if found:
            return _own_time(found, channel, columns)
    return None


def _own_time(times: list[str], channel: str, columns: list[str]) -> str:
    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", _plain(name)))

    shared = set.intersection(*map(words, times))
    named = [time for time in times if (words(time) - shared) & words(channel)]
    if len(named) == 1:
        return named[0]
    # Under a repeated heading, each time column comes before its channels.
    repeats = [t for t in times if re.sub(r"\.\d+$", "", str(t)) == times[0]]
    before = [t for t in repeats if columns.index(t) < columns.index(channel)]
    return before[-1] if before else times[0]


def read_numbers(frame: pd.DataFrame, name: str) -> Floats:
    """Return a column as floats, with NaN for what is missing or infinite."""
    column = frame[name]
    if column.dtype.kind not in "fiub":
        raise ValueError(f"Column {name!r} does not hold numbers: choose another.")
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def read_times(frame: pd.DataFrame, name: str, zero: str) -> Floats:
    """Return a time column; dates and clocks in seconds from the start of ``zero``."""
    kind, zero_kind = frame[name].dtype.kind, frame[zero].dtype.kind
    is_clock = [c in frame.attrs.get("clock_columns", ()) for c in (name, zero)]
    if is_clock[0] != is_clock[1] or (
        kind != zero_kind and {kind, zero_kind} & set("mM")
    ):
        raise ValueError(f"Columns {name!r} and {zero!r} hold different kinds of time.")
    if kind in "mM":
        seconds = (frame[name] - frame[zero].min()).dt.total_seconds()
        return np.asarray(seconds, dtype=np.float64)
    return read_numbers(frame, name) - (
        float(frame[zero].min()) if is_clock[0] else 0.0
    )
