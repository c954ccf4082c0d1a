"""Tables of many spots."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._core import Flags
from sklearn_ratio._reduction.columns import find_column, plain
from sklearn_ratio._warnings import warn

_SPOT_COLUMN = re.compile(
    r"(spot|sample|analysis|grain|run|group|label|name|id)[\W_]*(id|name|no|nr|number)?\W*"
)
_OTHER_COLUMN = re.compile(r"block|cycle|step|phase|stat(e|us)|dat(e|um)|day|time")
_NUMBERED = re.compile(r"\d[\W_]*$")
_FEWEST_SPOT_ROWS = 3


def split_spots(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Return each spot's label and rows, in the table's order.

    A label that returns after others, as a standard's does, starts a new spot. Where
    the labels alternate from row to row, each is one spot.
    """
    column = find_column(frame, column)
    labels = frame[column].map(_label, na_action="ignore")
    missing = labels.isna() | (labels == "")
    if missing.all():
        raise ValueError(f"Column {column!r} is empty: choose another.")
    if missing.any():
        warn(f"Left out {missing.sum()} row(s) that have no {column!r}.")
    frame = frame[~missing]
    codes, names = pd.factorize(labels[~missing])
    visits = _visits(codes)
    keys = visits if np.median(np.bincount(visits)) >= _FEWEST_SPOT_ROWS else codes
    return [
        (str(names[codes[rows[0]]]), frame.iloc[rows].drop(columns=column))
        for rows in pd.Series(keys).groupby(keys).indices.values()
    ]


def find_spot_column(frame: pd.DataFrame, rows: Flags | None = None) -> str | None:
    """Return a column whose labels divide the ``rows`` into several spots."""
    for name, column in frame.items():
        is_named = _SPOT_COLUMN.fullmatch(plain(name))
        is_text = column.dtype.kind == "O"
        if not is_named and (not is_text or _OTHER_COLUMN.search(plain(name))):
            continue
        codes, labels = pd.factorize(column if rows is None else column[rows])
        lengths = np.bincount(_visits(codes[codes >= 0]))
        if len(labels) < 2 or np.median(lengths) < _FEWEST_SPOT_ROWS:
            continue
        # Spots are numbered or follow each other, unlike states such as on and off.
        is_numbered = all(_NUMBERED.search(str(label)) for label in labels)
        if is_named or is_numbered or len(lengths) == len(labels) > 2:
            return str(name)
    return None


def _visits(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Number the runs of equal ``codes``, from 0."""
    return np.cumsum(np.diff(codes, prepend=codes[:1]) != 0)


def _label(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())
