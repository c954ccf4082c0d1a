"""The spot sheet: a table in which users set samples, exclusions, windows and times.

It is read as text, in whatever form a spreadsheet saved it. Each row is then matched
with the spots that it describes.
"""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from sklearn_ratio._advice import option, warn
from sklearn_ratio._batch.log import INPUT_ERRORS, Log, reason_for
from sklearn_ratio._batch.spots.spot import BY_USER, Spot, spot_name, stem
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.windows.spans import parse_windows
from sklearn_ratio._text import abridged, visible
from sklearn_ratio._time.dates import read_dates
from sklearn_ratio.io._grid import MISSING, read_grids

COLUMNS = ("file", "spot", "sample", "exclude", "blank", "signal", "acquired")
FORMULA_STARTS = ("=", "+", "-", "@")  # a cell that starts so is written after a '

# Such as "File name" and "exclude (x)".
_HEADING = re.compile(
    rf"({'|'.join(COLUMNS)})[\W_]*(?:name|id|n[or]|number)?\W*(?:[(\[].*[)\]])?"
)
_LABELS = ("name", "label", "analysis", "ablation", "line", "grain")  # may mean "spot"
_DITTO = ('"', "''", "”", "“", "„", "〃", "ditto")
# With the words of people and spreadsheets in other languages.
_YES = re.compile(
    r"x|y|t|yes|true|wahr|vrai|verdadero|vero|waar|ja|oui|s[iíì]|sim|да|是"
)
_NO = re.compile(
    r"\W*[-–—]|n|f|no(?:ne?)?|false?|falsch|faux|falso|onwaar|ne[ej]?|nein?|nie|não|нет|否"
    r"|keep|kept|ok(?:ay)?|good|use|included?|accept(?:ed)?"
)


class Row(NamedTuple):
    """A row's number in the sheet, and its cells that are not empty, by column."""

    number: int
    cells: dict[str, str]

    def error(self, text: object) -> ValueError:
        return ValueError(f"Row {self.number} of the spot sheet: {text}")


def read_sheet(sheet: Any, encoding: str | None) -> list[Row]:
    """Read a spot sheet from a file or a DataFrame, and return its rows.

    The header is the row that names ``file`` and the most other known columns.
    """
    try:
        grids = read_grids(sheet, encoding)
    except INPUT_ERRORS as error:
        reason = reason_for(error)
        raise ValueError(f"The spot sheet {sheet} cannot be read: {reason}") from error
    headers = [
        (columns, i, grid)
        for grid in grids
        for i, row in enumerate(grid)
        if "file" in (columns := _find_columns(row))
    ]
    if not headers:
        raise ValueError(
            "The spot sheet has no column 'file'. It takes that and any of "
            f"{', '.join(COLUMNS[1:])}."
        )
    columns, top, grid = max(headers, key=lambda header: len(header[0]))
    header = list(map(plain, grid[top]))
    _check_header(header, columns)
    labels = [j for j, name in enumerate(header) if name in _LABELS]
    if labels and "spot" not in columns:
        columns["label"] = labels[0]
    rows = []
    for number, row in enumerate(grid[top + 1 :], start=top + 2):
        cells = {name: row[j] for name, j in columns.items() if any(row[j : j + 1])}
        rows.append(Row(number, {name: _unescaped(c) for name, c in cells.items()}))
    return rows


def _find_columns(header: list[str]) -> dict[str, int]:
    """Return the position in ``header`` of each spot sheet column that it names.

    Of several headings for one column the shortest counts: "sample", not "Sample ID".
    """
    matches = [
        (j, m) for j, n in enumerate(header) if (m := _HEADING.fullmatch(plain(n)))
    ]
    return {m[1]: j for j, m in sorted(matches, key=lambda pair: -len(pair[1][0]))}


def _unescaped(cell: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from reading a formula."""
    is_escaped = cell.startswith("'") and cell[1:].lstrip().startswith(FORMULA_STARTS)
    return cell[is_escaped:]


def _check_header(header: list[str], columns: dict[str, int]) -> None:
    """Refuse a doubled column, and warn of a heading that seems misspelt."""
    for name in header:
        if _HEADING.fullmatch(name) and header.count(name) > 1:
            raise ValueError(f"The spot sheet has two columns {name!r}: delete one.")
        near = difflib.get_close_matches(name, COLUMNS, 1, cutoff=0.8)
        if near and near[0] not in columns:
            warn(f"The column {name!r} is ignored. If {near[0]!r} is meant, rename it.")


def apply_sheet(
    rows: Sequence[Row], spots: Sequence[Spot], dayfirst: bool | None, log: Log
) -> None:
    """Set the spots' samples, exclusions, windows and times from a spot sheet's rows.

    A row for one spot overrides a row for its whole file.
    """
    if not rows:
        return
    index = _Index(spots)
    alike: dict[tuple[int, ...], list[Row]] = defaultdict(list)
    rows = [row for row in map(index.cleaned, rows) if row.cells]
    for row in sorted(rows, key=lambda row: "spot" in row.cells):
        found = index.find(row)
        alike[("spot" in row.cells, *(spot.position for spot in found))].append(row)
    for (_, *positions), its_rows in alike.items():
        for row, spot in _pair(its_rows, [spots[i - 1] for i in positions]):
            try:
                _apply(row.cells, spot, dayfirst)
            except ValueError as error:
                raise row.error(error) from None

    # A sample that the sheet names has one spelling: the sheet's first.
    spelt: dict[str, str] = {}
    for spot in sorted(spots, key=lambda spot: "sample" not in spot.edited):
        if "sample" in spot.edited:
            spelt.setdefault(plain(spot.sample), spot.sample)
        spot.sample = spelt.get(plain(spot.sample), spot.sample)
    if any("exclude" in row.cells for row in rows):
        reasons = Counter(spot.excluded for spot in spots if spot.excluded)
        listed = ", ".join(
            f"{count} {'without a reason' if reason == BY_USER else f'for {reason!r}'}"
            for reason, count in reasons.most_common()
        )
        log.add("note", f"left out {reasons.total()} spot(s){listed and ': '}{listed}.")


class _Index:
    """The spots of a batch, to be looked up by file and by label."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        self.of_file: dict[str, list[Spot]] = defaultdict(list)
        self.of_label: dict[tuple[str, float | str], list[Spot]] = defaultdict(list)
        for spot in spots:
            self.of_file[spot.file].append(spot)
            if spot.label is not None:
                self.of_label[spot.file, _canonical(spot.label)].append(spot)
        self.names: dict[str, set[str | None]] = {
            "spot": {s.label for s in spots},
            "file": set(map(stem, self.of_file)),
        }
        # Each file under its stem, and under each end of its path, from its name up.
        self.files: dict[str | tuple[str, ...], list[str]] = defaultdict(list)
        for file in self.of_file:
            self.files[plain(visible(stem(file)))].append(file)
            parts = _reversed_parts(visible(file))
            for length in range(1, len(parts) + 1):
                self.files[parts[:length]].append(file)

    def cleaned(self, row: Row) -> Row:
        """Drop cells such as NA from a sheet's row, unless they name a spot or file.

        A cell under a heading such as "name" counts only if it is a spot's label.
        """
        cells = {
            name: cell
            for name, cell in row.cells.items()
            if cell not in MISSING or cell in self.names.get(name, ())
        }
        if (label := cells.pop("label", "")) in self.names["spot"]:
            cells["spot"] = label
        return Row(row.number, cells)

    def find(self, row: Row) -> list[Spot]:
        """Return the spot(s) that a sheet's row names, or all of its file's spots.

        Raise ValueError if the batch has no such file or spot.
        """
        spots, label = self.of_file[file := self._file(row)], row.cells.get("spot")
        if label is None or spots[0].acquisition is None:
            return spots
        if found := self.of_label.get((file, _canonical(label))):
            return found
        known = abridged((spot.label for spot in spots if spot.label), 12)
        hint = f"Its spots are {known}." if known else f"Is {option('group')} missing?"
        raise row.error(f"{spot_name(file, label)} is no spot. {hint}")

    def _file(self, row: Row) -> str:
        """Return the batch's file whose path ends most like the one in a sheet's row.

        So a sheet still serves when its folder has moved. Raise ValueError unless
        exactly one file fits.
        """
        if (written := row.cells.get("file")) is None:
            raise row.error("it names no file.")
        if written in self.of_file:
            return written
        parts = _reversed_parts(written) or ("",)
        ends = [parts[:length] for length in range(len(parts), 0, -1)]
        keys = [*ends, stem(parts[0]), parts[0]]
        files = next((self.files[key] for key in keys if key in self.files), None)
        if not files:
            raise row.error(
                f"no file of the batch is {written!r}. Correct or delete the row."
            )
        if len(files) > 1:
            listed = abridged(files)
            raise row.error(f"it could mean any of {listed}. Give the whole path.")
        return files[0]


def _reversed_parts(path: str) -> tuple[str, ...]:
    return tuple(plain(part) for part in reversed(PureWindowsPath(path).parts))


def _canonical(cell: str) -> float | str:
    """Return a form for comparing cells: a number's value, or else plain text.

    A spreadsheet turns 007 into 7, and these must still match.
    """
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", plain(cell))
    return float(cell.replace(",", ".")) if is_number else plain(visible(cell))


def _pair(rows: list[Row], spots: list[Spot]) -> Iterator[tuple[Row, Spot]]:
    """Yield each spot with its row of the sheet, where any row could mean any spot.

    Exact labels decide first, and then the order if the counts are equal. Otherwise the
    rows must be identical, or ValueError is raised.
    """
    if "spot" in rows[0].cells:
        labels = {spot.label for spot in spots}
        written = {row.cells["spot"] for row in rows}
        are_exact = len(labels) > 1 and written <= labels
        if are_exact and len(written) in (len(rows), len(labels)):
            for label in written:
                yield from _pair(
                    [row for row in rows if row.cells["spot"] == label],
                    [spot for spot in spots if spot.label == label],
                )
            return
        if len(rows) == len(spots):
            yield from zip(rows, spots, strict=True)
            return
    if any(row.cells != rows[0].cells for row in rows):
        raise rows[-1].error(
            f"it and row {rows[0].number} both describe {spots[0].name}. Keep one row "
            "for each spot.",
        )
    yield from ((rows[0], spot) for spot in spots)


def _apply(cells: dict[str, str], spot: Spot, dayfirst: bool | None) -> None:
    """Set a spot's sample, exclusion, windows and time from the ``cells`` of a row."""
    for name, cell in cells.items():
        if cell.casefold() in _DITTO:
            raise ValueError(f"its {name} is a ditto mark. Write the value out.")
    if "sample" in cells and not _is_unchanged(cells["sample"], spot.sample):
        spot.sample = cells["sample"]
        spot.edited.append("sample")
    if (reason := cells.get("exclude")) is not None:
        spot.excluded = _read_exclusion(reason)
    for name in ("blank", "signal"):
        if name in cells:
            spot.windows[name] = parse_windows(name, cells[name])
            spot.edited.append(name)
    if "acquired" in cells:
        _set_time(cells["acquired"], spot, dayfirst)


def _read_exclusion(cell: str) -> str | None:
    """Return the reason to leave a spot out, or None if the cell says to keep it."""
    word = plain(unicodedata.normalize("NFKC", cell)).rstrip(".!")
    if _NO.fullmatch(word) or _canonical(word) == 0:
        return None
    return BY_USER if _YES.fullmatch(word) or _canonical(word) == 1 else cell


def _is_unchanged(cell: str, sample: str) -> bool:
    """Tell whether a sheet's cell still holds the name ``sample``, unedited.

    A spreadsheet's rewriting of 007 as 7 is no edit, but a change of letter case is.
    """
    return _canonical(cell) == _canonical(sample) and (
        cell == visible(sample) or plain(cell) != plain(sample)
    )


def _set_time(cell: str, spot: Spot, dayfirst: bool | None) -> None:
    """Set when a spot was acquired, unless the cell only repeats its file's time."""
    # A spreadsheet rewrites a time in its own order, and often drops the seconds.
    own = {each for d in spot.dates for each in (d, d.floor("s"), d.floor("min"))}
    if own.intersection(read_dates(cell)):
        return
    spot.dates = read_dates(cell, dayfirst)
    spot.edited.append("acquired")
    if not spot.dates:
        raise ValueError(f"{cell!r} is not a time such as 2025-03-14 10:05.")
