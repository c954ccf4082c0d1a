"""Turn the cells of a column into values. There is one class for each kind of column.

A column names the ``dtype`` in which it wants its cells. `parse_cells` hands them to
its ``read``, block by block, and then ``finish`` returns the values of all rows.
"""

import contextlib
import csv
import io
import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option
from sklearn_ratio._time import dates
from sklearn_ratio._time.clocks import DAY, HOUR, ClockFormat, unwrap
from sklearn_ratio.io._cells import (
    CENSORED,
    NUMBER,
    OVER_RANGE,
    SURE_SUMMARY,
    composed,
    kind,
    plain_text,
    split_unit,
    to_shapes,
)
from sklearn_ratio.io._rows import Table
from sklearn_ratio.io._source import BLOCK_BYTES

_SAMPLE_ROWS = 2000
_STOPWATCH = re.compile(r"elaps|durat|dauer|(?:run|up)\W?time", re.I)

_OTHER_MARK = {".": ",", ",": "."}
# Python's `float` takes only a decimal point, and would take 1_0 for 10.
_PLAIN_TO_PYTHON = {
    ".": bytes.maketrans(b"_", b"?"),
    ",": bytes.maketrans(b"_.,", b"??."),
}
_SIGNS = {"−": "-", "∞": "inf", "d": "e", "D": "e"} | dict.fromkeys("'’ \xa0\u202f", "")
_ANY_TO_PYTHON = {
    mark: str.maketrans(_SIGNS | {mark: ".", other: ""})
    for mark, other in _OTHER_MARK.items()
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


@dataclass(frozen=True)
class ColumnOptions:
    """The keywords of `read_signals` that say how cells are read."""

    decimal: str | None
    dayfirst: bool | None
    text_columns: Collection[str] | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True or False, not {self.dayfirst!r}")
        names = () if self.text_columns is None else self.text_columns
        is_list = isinstance(names, Collection) and not isinstance(names, str)
        if not (is_list and all(isinstance(name, str) for name in names)):
            raise ValueError(f"text_columns must be a list of names, not {names!r}")

    def is_text(self, name: str) -> bool:
        """Tell whether the user asked to keep the column ``name`` as unparsed text."""
        names = self.text_columns
        return names is not None and plain_text(name) in map(plain_text, names)


@dataclass
class Column(ABC):
    """A parser for one column of a table. It adds its warnings to ``table.doubts``."""

    table: Table
    position: int
    name: str
    options: ColumnOptions
    dtype: str | None = None  # None asks for floats if all cells are plain numbers.

    @abstractmethod
    def __post_init__(self) -> None:
        """Set the ``dtype`` in which cells are passed, and allocate the values."""

    @abstractmethod
    def read(self, cells: Any, rows: slice) -> None:
        """Parse and store this column's ``cells`` for one block of the table's rows.

        ``cells`` is a Series, or an array of floats or bytes.
        """

    @abstractmethod
    def finish(self) -> NDArray[Any] | pd.Series:
        """Return the column's parsed values, once every block has been read."""

    def sample(self, kind: str) -> list[str]:
        """Return an evenly spaced sample of this column's cells of one type.

        ``kind`` is "n" for numbers, "c" for clock times or "d" for dates.
        """
        j = self.position
        rows = [row for row in self.table.rows if row.kind[j : j + 1] == kind]
        return [row.cells[j] for row in rows[:: len(rows) // _SAMPLE_ROWS | 1]]

    def as_text(self) -> pd.Series:
        """Read the column again as text, for when its cells cannot be parsed."""
        column = TextColumn(self.table, self.position, self.name, self.options)
        parse_cells(self.table, [column])
        return column.texts()


def parse_cells(table: Table, columns: Sequence[Column]) -> None:
    """Split the table's rows into cells, and pass them to each column's ``read``."""
    decimal = table.decimal or "."
    if table.is_short:  # Setting up pandas' parser would take longer than the work.
        tabs = [row.text.count("\t") for row in table.rows]
        width = max(table.width, max(tabs) + 1)
        padded = zip(table.rows, tabs, strict=True)
        text = "".join([row.text + "\t" * (width - n) for row, n in padded]).encode()
        cells = text.split(b"\t")[:-1]
        for column in columns:
            own = cells[column.position :: width]
            column.read(_as_dtype(own, column.dtype, decimal), slice(0, len(own)))
        return

    # Before 3.1 the default parser can be off in the last digits; 3.1 drops the option.
    is_inexact = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_inexact else {}
    start = 0
    for text in _blocks(table):
        block = pd.read_csv(
            io.BytesIO(text),
            sep="\t",
            header=0,
            names=range(table.width + 1),
            usecols=[column.position for column in columns],
            index_col=False,
            dtype={c.position: c.dtype for c in columns if c.dtype},
            decimal=decimal,
            quoting=csv.QUOTE_NONE,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            low_memory=False,
            **exact,
        )
        for column in columns:
            column.read(block[column.position], slice(start, start + len(block)))
        start += len(block)


def _as_dtype(cells: list[bytes], dtype: str | None, decimal: str) -> Any:
    """Convert a column's cells to an array or Series of ``dtype``, as pandas would.

    None gives floats if all cells are plain numbers with the ``decimal`` mark, and text
    otherwise.
    """
    if dtype is None:
        text = b"\n".join(cells).translate(_PLAIN_TO_PYTHON[decimal])
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, text.split(b"\n")), float, len(cells))
    elif dtype != "str":
        return np.array(cells, dtype)
    return pd.Series([cell.decode() or np.nan for cell in cells], dtype="str")


def _blocks(table: Table) -> Iterator[bytes]:
    """Yield a table's rows as blocks of tab-separated text, each under a dummy header.

    A stray word in a numeric column then slows the parsing of only its own block.
    """
    pieces, size = [], 0
    for row in table.rows:
        pieces.append(row.run or f"{row.text}\n".encode())
        size += len(pieces[-1])
        if size > BLOCK_BYTES / 2 or row is table.rows[-1]:
            # A full first line sets the width, however short the rows are.
            yield b"".join([b"\t" * table.width, b"\n", *pieces])
            pieces, size = [], 0


class TextColumn(Column):
    """Labels and remarks, without stray spaces."""

    def __post_init__(self) -> None:
        self.dtype = "str"
        self.pieces: list[pd.Series] = []
        self.suspects: set[str] = set()  # Labels of what may be a header or a summary.

    def read(self, cells: pd.Series, rows: slice) -> None:
        typed = pd.Series(cells.unique()).dropna().tolist()
        labels = [composed(label.strip()) for label in typed]
        if labels != typed:
            cells = cells.str.strip().str.normalize("NFC")
            cells = cells.mask(cells == "")
        self.pieces.append(cells)
        if self.name in labels and self.name in self.table.names:
            self.suspects.add(self.name)
        if any(map(SURE_SUMMARY.fullmatch, set(to_shapes(labels)))):  # A quick look.
            self.suspects.update(filter(SURE_SUMMARY.fullmatch, labels))

    def texts(self) -> pd.Series:
        return pd.concat(self.pieces, ignore_index=True)

    def finish(self) -> pd.Series:
        column = self.texts()
        self.pieces.clear()
        found = column[column.isin(self.suspects)] if self.suspects else column[:0]
        if 0 < len(found) < len(column) / 2:
            self.table.doubts.append(
                f"line {self.table.line_number(found.index[0])} is labelled "
                f"{found.iloc[0]!r} but lies among the rows and is read as data; "
                "delete it if it is a summary or a header"
            )
        return column


class NumberColumn(Column):
    """Numbers, with NaN for each cell that holds none."""

    def __post_init__(self) -> None:
        self.values = np.empty(self.table.n_rows)
        self.censored: Counter[str] = Counter()
        self.misfits: list[tuple[int, str]] = []  # Cells with the other mark.
        self.bracketed = ""  # An example of a number in brackets.

    def read(self, cells: Any, rows: slice) -> None:
        if cells.dtype.kind in "fiu":
            self.values[rows] = cells
            return
        typed = list(map(str, cells.to_numpy(object, na_value="")))
        to_python = _PLAIN_TO_PYTHON[self.table.decimal or "."]
        texts = "\n".join(typed).encode().translate(to_python).split(b"\n")
        unusual = defaultdict(list)  # These are slow to read, and often repeat.
        for row, text in enumerate(texts, rows.start):
            try:
                self.values[row] = float(text)
            except ValueError:
                unusual[typed[row - rows.start]].append(row)
        for cell, places in unusual.items():
            self.values[places] = self._read_cell(cell, places[0], len(places))

    def finish(self) -> NDArray[np.float64] | pd.Series:
        # A mark that the user gave overrules a stray cell, but not much of a column.
        allowed = 1 + self.table.n_rows / 10 if self.options.decimal else 0
        if len(self.misfits) > allowed:
            position, cell = self.misfits[0]
            raise ValueError(
                f"line {self.table.line_number(position)}: {cell!r} does not have the "
                f"decimal mark {self.table.decimal or '.'!r}; use one mark throughout, "
                f"or {_ask_for_decimal()} if few cells differ"
            )
        if self.bracketed:
            self.table.doubts.append(
                f"column {self.name!r} has numbers in brackets, such as "
                f"{self.bracketed!r}, which are read as negative; remove the brackets "
                "if they are not"
            )
        count = self.censored.total()
        for cell, _ in self.censored.most_common(1):
            if count > 1 or not OVER_RANGE.fullmatch(cell):  # One is just a spike.
                self.table.doubts.append(
                    f"column {self.name!r} has {count} censored cell(s), such as "
                    f"{cell!r}, which are read as missing; the ratio may be biased "
                    "without them, so export the measured values if you can"
                )
        return self.values

    def _read_cell(self, typed: str, position: int, count: int) -> float:
        """Parse a cell that `float` refused, such as "1'234" or "(5)", or return NaN.

        The cell ``typed`` occurs ``count`` times, first in row ``position``. Brackets
        (read as a minus), a wrong decimal mark and "<LOD" are recorded for later
        messages. Raise if a comma may be a decimal mark or a thousands separator.
        """
        cell, mark = typed.strip(), self.table.decimal or "."
        cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
        if re.fullmatch(r"\(\d.*\)", cell) and kind(cell[1:-1]) == "n":
            self.bracketed, cell = cell, f"-{cell[1:-1]}"
        if NUMBER[mark].fullmatch(cell):
            cell = f"-{cell[:-1]}" if cell.endswith("-") else cell
            if "," in cell and not self.table.decimal and "." not in cell:
                raise unknown_decimal_error(self.table.line_number(position), cell)
            return float(cell.translate(_ANY_TO_PYTHON[mark]))
        if NUMBER[_OTHER_MARK[mark]].fullmatch(cell):
            self.misfits += [(position, cell)] * count
        elif CENSORED.fullmatch(cell):
            self.censored[cell] += count
        return np.nan


class QuantityColumn(NumberColumn):
    """Numbers that each have their unit behind them, such as "38.5%"."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.dtype = "str"
        self.units: dict[str, int] = {}  # The first row that has each.

    def read(self, cells: pd.Series, rows: slice) -> None:
        numbers = {}
        for row, cell in cells.dropna().drop_duplicates().items():
            numbers[cell], unit = split_unit(cell)
            if unit:
                self.units.setdefault(unit, rows.start + row)
        super().read(cells.map(numbers).astype(object), rows)

    def finish(self) -> NDArray[Any] | pd.Series:
        if len(self.units) < 2:
            return super().finish()
        first, second, *_ = self.units
        self.table.doubts.append(
            f"line {self.table.line_number(self.units[second])} has {second!r} in "
            f"column {self.name!r}, which starts in {first!r}, so the column stays "
            "text; use one unit throughout"
        )
        return self.as_text()


def unknown_decimal_error(line: int, cell: str) -> ValueError:
    """Return the error for a number such as 1,234, whose decimal mark is ambiguous."""
    return ValueError(
        f"line {line}: {cell!r} may have a decimal mark or a thousands separator; "
        f"{_ask_for_decimal()}"
    )


def _ask_for_decimal() -> str:
    return f"pass {option('decimal', '.')} or {option('decimal', ',')}"


class ClockColumn(Column):
    """Times of day or durations, as seconds."""

    def __post_init__(self) -> None:
        sample = self.sample("c")
        self.format, self.dtype = ClockFormat(sample), _bytes_dtype(sample)
        self.seconds = np.full(self.table.n_rows, np.nan)
        self.days: NDArray[np.datetime64] | None = None  # From a column of dates.

    @property
    def is_time_of_day(self) -> bool:
        is_outside = (self.seconds < 0) | (self.seconds > DAY)
        is_stopwatch = is_outside.any() or _STOPWATCH.search(self.name)
        return self.format.has_hours and not is_stopwatch

    def read(self, cells: Any, rows: slice) -> None:
        self.seconds[rows] = self.format.read(np.asarray(cells, self.dtype))

    def finish(self) -> NDArray[np.float64]:
        if self.days is not None:
            since = (self.days - np.nanmin(self.days)) / np.timedelta64(1, "s")
            # A date that never changes, or that most rows lack, is that of the start.
            if np.nanmax(since) and 2 * np.isnan(since).sum() < len(since):
                return np.asarray(self.seconds + since)
        elif self.format.is_guess:
            self.table.doubts.append(
                f"column {self.name!r} has times such as {self.sample('c')[0]!r}, "
                "which are read as hours:minutes; write them as 0:mm:ss if they are "
                "minutes:seconds"
            )
        return unwrap(self.seconds, DAY if self.format.has_hours else HOUR)


class DateColumn(Column):
    """Dates, with or without times. They stay text if day and month are ambiguous."""

    def __post_init__(self) -> None:
        sample = self.sample("d")
        self.format = ClockFormat(sample, has_dates=True)
        self.dtype, self.example = _bytes_dtype(sample), sample[0]
        self.stamps = np.full((2, self.table.n_rows), dates.NO_DATE)
        self.times: ClockColumn | None = None  # Of day, in a column of their own.
        self.fault = ""  # Why the dates are left as text.

    @property
    def is_whole_days(self) -> bool:
        known = self.stamps[~np.isnat(self.stamps)]
        return bool((known == known.astype("datetime64[D]")).all())

    def read(self, cells: Any, rows: slice) -> None:
        letters = np.asarray(cells, self.dtype)
        self.stamps[:, rows] = dates.read_both_orders(letters, self.format)

    def finish(self) -> NDArray[Any] | pd.Series:
        is_unread = np.isnat(self.stamps).all(axis=0)
        if 2 * is_unread.sum() > self.table.n_rows:  # These are no dates at all.
            return self.as_text()
        expected = dates.expected_order(self.example, self.options.dayfirst)
        seconds = self.times.seconds if self.times else None
        order = dates.choose_order(self.stamps, expected, seconds)
        if order is None:
            texts = self.as_text()
            row, remedy = dates.explain_no_order(self.stamps, self.options.dayfirst)
            line = self.table.line_number(row)
            self.fault = f"line {line}: {texts[row]!r} in column {self.name!r} {remedy}"
            if self.times:
                self.table.doubts.append(
                    f"{self.fault}, or {self.times.name!r} is read without them"
                )
            return texts
        if expected not in (None, order):
            row = int((np.isnat(self.stamps[1 - order]) & ~is_unread).argmax())
            text = self.as_text()[row]
            self.table.doubts.append(dates.explain_other_order(text, order))
        days = np.array(self.stamps[order])
        if self.times:
            self.times.days = days
        return days


def _bytes_dtype(sample: list[str]) -> str:
    """Return a NumPy bytes dtype, such as "S20", with room beyond the longest cell."""
    return f"S{max(map(len, sample)) + 12}"
