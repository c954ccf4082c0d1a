"""Refuse a table that has not a row for each reading and a column for each channel."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._kinds import BLANK, LABELS, kind
from sklearn_ratio.io._search.rows import RAGGED, SKIPPED
from sklearn_ratio.io._table import Table

NOT_READINGS = (
    "the file does not have a row for each reading and a column for each channel"
)
_TIME = re.compile(r"(?:elapsed )?time(?:\s?[(\[].*[)\]])?", re.I)
_READING = re.compile(r"(?:cycle|scan|sweep|reading|rep(?:licate)?)[\W_]*\d+", re.I)
# Stricter than for a header, since S10 is more likely a sample than sulphur.
_ISOTOPE = re.compile(r"(?:\d{1,3}[A-Z][a-z]?|[A-Z][a-z]\d{1,3}|U23\d)(?:\W.*)?")


def check_orientation(table: Table, signals: pd.DataFrame) -> None:
    if reason := (
        _wrapped_rows(table)
        or _channels_in_rows(table)
        or _runs_in_rows(table, signals)
        or _readings_in_columns(table, signals)
    ):
        raise ValueError(f"{NOT_READINGS}: {reason}; export it in that form")


def _wrapped_rows(table: Table) -> str:
    odd = table.faults.get(RAGGED, []) + table.faults.get(SKIPPED, [])
    whole = table.n_rows - table.kinds[BLANK]
    if len(odd) >= max(4, 0.6 * whole):
        return f"lines of different forms take turns, from line {odd[0].number} on"
    return ""


def _channels_in_rows(table: Table) -> str:
    usual = table.usual
    names = [*table.names, *[""] * len(usual)]
    forms = {re.sub(r"[\d.,]+", "9", names[j]) for j, k in enumerate(usual) if k == "n"}
    are_numbered = usual.count("n") > 2 and len(forms) == 1
    for j in [j for j, letter in enumerate(usual) if letter == "t"]:
        labels = {row.cells[j] for row in table.rows[:10_000] if row.kind == usual}
        if len(labels) > 1 and (
            (any(map(_TIME.fullmatch, labels)) and usual.count("n") > 1)
            or (all(map(_ISOTOPE.fullmatch, labels)) and (are_numbered or not names[j]))
        ):
            listed = ", ".join(sorted(labels)[:3])
            return f"column {j + 1} says what each row holds ({listed})"
    return ""


def _runs_in_rows(table: Table, signals: pd.DataFrame) -> str:
    uses = Counter(filter(None, table.names))
    repeated = [name for name in uses if uses[name] > 2]
    if len(repeated) < 2 or sum(uses[name] for name in repeated) < 0.75 * table.width:
        return ""
    # Runs side by side have a time that goes down the rows, and need no label.
    times = signals[[n for n in repeated if _TIME.fullmatch(n)]].select_dtypes(float)
    is_timed = times.diff().median().all() if times.shape[1] else not _has_text(signals)
    if is_timed and _first_values(signals).shape[1] <= len(signals):
        return ""
    return f"each row holds a whole run, with {repeated[0]!r} again and again"


def _readings_in_columns(table: Table, signals: pd.DataFrame) -> str:
    are_numbers = all(kind(n) == "n" or _READING.fullmatch(n) for n in table.names[1:])
    if table.names and not (
        are_numbers and _has_text(signals) and not LABELS.fullmatch(signals.columns[0])
    ):
        return ""
    values = _first_values(signals)
    n_rows, n_columns = len(signals), values.shape[1]
    if n_columns > max(4, n_rows):
        with np.errstate(invalid="ignore"):
            across = np.median(np.abs(np.diff(values, axis=1)))
            down = np.median(np.abs(np.diff(values, axis=0))) if n_rows > 1 else 0
        if down > 5 * across or n_columns >= max(8, 4 * n_rows):
            return "the readings run along the rows"
    return ""


def _has_text(signals: pd.DataFrame) -> bool:
    return any(dtype.kind == "O" for dtype in signals.dtypes)


def _first_values(signals: pd.DataFrame) -> NDArray[np.float64]:
    return signals.head(100).select_dtypes(float).dropna(axis=1).to_numpy()
