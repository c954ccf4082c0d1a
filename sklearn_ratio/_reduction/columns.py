"""Find a table's columns by name or by isotope, and split it by labels of spots."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import periodictable
from numpy.typing import NDArray

from sklearn_ratio._advice import option, warn
from sklearn_ratio._core import Flags, Floats

_SYMBOLS = {element.symbol.casefold(): element for element in periodictable.elements}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_NUMBER, _LETTERS = r"(?P<number>\d{1,3})", r"(?P<symbol>[A-Za-z]{1,2})"
_RATIO = re.compile(r"\w\s*/\s*[A-Za-z]{0,2}\d")
_FORMS = [
    re.compile(rf"(?<![A-Za-z\d])(?=i?{first}[-_ (\]]?{second}(?![A-Za-z\d]))")
    for first, second in ((_NUMBER, _LETTERS), (_LETTERS, _NUMBER))
]

_SPOT_COLUMN = re.compile(
    r"(spot|sample|analysis|grain|run|group|label|name|id)[\W_]*(id|name|no|nr|number)?\W*"
)
_OTHER_COLUMN = re.compile(r"block|cycle|step|phase|stat(e|us)|dat(e|um)|day|time")
_NUMBERED = re.compile(r"\d[\W_]*$")

SHORTEST_WINDOW = 3  # rows: fewer make no blank, no signal and no spot


def plain(name: object) -> str:
    """Return a name without letter case or stray spaces, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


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
    """Split ``text`` such as ``A/B`` at the separator ``mark``, into two column names.

    The names may contain the separator, as ``counts/s`` does: the split that best
    matches ``columns`` is chosen.
    """
    splits = [(text[:i], text[i + 1 :]) for i, each in enumerate(text) if each == mark]
    known = set(map(plain, columns)) if len(splits) > 1 else set()
    found = [sum(plain(name) in known for name in split) for split in splits]
    if found.count(2) > 1:
        raise ValueError(
            f"{text!r} can be split in several ways: give its columns other names with "
            f"{option('rename')}."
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
        raise ValueError(f"{option('rename')} gives two columns the name {twice[0]!r}.")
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
    if not (is_read := np.isfinite(values)).any():
        raise ValueError(f"Column {name!r} is empty: choose another.")
    return np.where(is_read, values, np.nan)


def numeric_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return every column of numbers, as floats."""
    return {
        str(name): column.to_numpy(np.float64, na_value=np.nan)
        for name, column in frame.items()
        if column.dtype.kind in "fiu"
    }


class Isotope(NamedTuple):
    """An element's symbol and a mass number."""

    symbol: str
    number: int

    @classmethod
    def named(cls, name: object) -> Isotope | None:
        """Parse a name such as ``88Sr`` or ``1:Sr88 (V)``; None unless one isotope."""
        text = str(name).translate(_SUPERSCRIPTS)
        if _RATIO.search(text):
            return None
        found = {
            cls(element.symbol, int(match["number"]))
            for form in _FORMS
            for match in form.finditer(text)
            if (element := _SYMBOLS.get(match["symbol"].casefold()))
            and int(match["number"]) in element.isotopes
            and not _is_cup(match)
        }
        return found.pop() if len(found) == 1 else None

    @property
    def mass(self) -> float:
        """The atomic mass, in daltons."""
        return float(_SYMBOLS[self.symbol.casefold()][self.number].mass)


def _is_cup(match: re.Match[str]) -> bool:
    """Tell whether a matched symbol and number are a Faraday cup (H2), not hydrogen."""
    return match["symbol"] in "Hh" and match.start("symbol") < match.start("number")


def split_spots(frame: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Split a table by the labels in ``column``; return each spot's label and rows.

    A label that returns after others, as a standard's does, starts a new spot. But
    where the labels alternate from row to row, all rows of a label are one spot.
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
    runs = _run_numbers(codes)
    keys = runs if np.median(np.bincount(runs)) >= SHORTEST_WINDOW else codes
    return [
        (str(names[codes[rows[0]]]), frame.iloc[rows].drop(columns=column))
        for rows in pd.Series(keys).groupby(keys).indices.values()
    ]


def label_columns(frame: pd.DataFrame) -> list[int]:
    """Return the positions of the columns whose name or text may label spots."""
    names = map(plain, frame.columns.tolist())
    # `frame.dtypes` would swap the warning filters of all threads.
    dtypes = [column.dtype for _, column in frame.items()]
    return [
        i
        for i, (name, dtype) in enumerate(zip(names, dtypes, strict=True))
        if _SPOT_COLUMN.fullmatch(name)
        or (dtype.kind == "O" and not _OTHER_COLUMN.search(name))
    ]


def find_spot_column(frame: pd.DataFrame, rows: Flags | None = None) -> str | None:
    """Return a column whose labels divide the ``rows`` into several spots."""
    for name, column in frame.iloc[:, label_columns(frame)].items():
        codes, labels = pd.factorize(column if rows is None else column[rows])
        lengths = np.bincount(_run_numbers(codes[codes >= 0]))
        if len(labels) < 2 or np.median(lengths) < SHORTEST_WINDOW:
            continue
        # Spots are numbered or follow each other, unlike states such as on and off.
        is_numbered = all(_NUMBERED.search(str(label)) for label in labels)
        is_named = _SPOT_COLUMN.fullmatch(plain(name))
        if is_named or is_numbered or len(lengths) == len(labels) > 2:
            return str(name)
    return None


def _run_numbers(codes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return for each element the number, from 0, of its run of equal ``codes``."""
    return np.cumsum(np.diff(codes, prepend=codes[:1]) != 0)


def _label(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else " ".join(str(value).split())
