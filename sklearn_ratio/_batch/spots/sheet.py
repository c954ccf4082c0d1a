"""The spot sheet: a table in which users set samples, exclusions, windows and times.

It is read as text, in whatever form a spreadsheet saved it. Each row is then matched
with the spots that it describes.
"""

import csv
import difflib
import io
import json
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio._batch.spots.spot import BY_USER, Spot, spot_name, stem
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.windows.spans import parse_windows
from sklearn_ratio._text import abridged, visible
from sklearn_ratio._time.dates import read_dates
from sklearn_ratio.io._binary import is_workbook
from sklearn_ratio.io._source import to_utf8

COLUMNS = ("file", "spot", "sample", "exclude", "blank", "signal", "acquired")
FORMULA_STARTS = ("=", "+", "-", "@")  # a cell that starts so is written after a '

# With the words that spreadsheets in other languages save for a box that is ticked.
_YES = {"1", "x", "y", "yes", "true", "wahr", "vrai", "verdadero", "vero", "waar"}
_NO = {"0", "-", "n", "no", "false", "falsch", "faux", "falso", "onwaar"}


class Row(NamedTuple):
    """A row's number in the sheet, and its cells that are not empty, by column."""

    number: int
    cells: dict[str, str]

    def error(self, text: object) -> ValueError:
        return ValueError(f"Row {self.number} of the spot sheet: {text}")


def read_sheet(sheet: Any, encoding: str | None) -> list[Row]:
    """Return the rows under the first header that has a column ``file``."""
    for table in _tables(sheet, encoding):
        rows = [list(map(_text, row)) for row in table]
        for i, header in enumerate(list(map(plain, row)) for row in rows):
            if "file" in header:
                _check_header(header)
                numbered = enumerate(rows[i + 1 :], start=i + 2)
                found = (Row(number, _cells(header, row)) for number, row in numbered)
                return [row for row in found if row.cells]
    raise ValueError(
        "The spot sheet has no column 'file'. It takes that and any of "
        f"{', '.join(COLUMNS[1:])}."
    )


def _tables(sheet: Any, encoding: str | None) -> Iterable[Iterable[Sequence[Any]]]:
    """Yield each way to read ``sheet`` as rows of cells."""
    if isinstance(sheet, pd.DataFrame):
        yield [list(sheet.columns), *sheet.to_numpy(object)]
        return
    try:
        data = Path(sheet).read_bytes()
        if is_workbook(data):
            options: Any = {"header": None, "dtype": object, "na_filter": False}
            book = pd.read_excel(io.BytesIO(data), sheet_name=None, **options)
            yield from (table.to_numpy() for table in book.values())
        else:
            lines = _decoded(data, encoding).splitlines(keepends=True)
            yield from (list(csv.reader(lines, delimiter=mark)) for mark in ",;\t")
    except Exception as error:  # each engine has errors of its own for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise ValueError(f"The spot sheet {sheet} cannot be read: {reason}") from error


def _decoded(data: bytes, encoding: str | None) -> str:
    """Return the text. ``encoding`` counts only if the sheet shows none itself."""
    text, is_guess = to_utf8(data, None)
    if is_guess and encoding is None:
        warn(
            "The sheet is not UTF-8, and was read as Western European. If names look "
            f"wrong, save it as UTF-8, or give {option('encoding')}."
        )
    return (to_utf8(data, encoding)[0] if is_guess else text).decode()


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple):  # windows, from a DataFrame
        return json.dumps(cell, default=str) if cell else ""
    text = "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else cell
    text = str(text).strip()
    is_shielded = text.startswith("'") and text[1:].lstrip().startswith(FORMULA_STARTS)
    return text[is_shielded:]


def _cells(header: list[str], row: list[str]) -> dict[str, str]:
    pairs = zip(header, row, strict=False)
    return {name: cell for name, cell in pairs if name in COLUMNS and cell}


def _check_header(header: list[str]) -> None:
    for name in header:
        if name in COLUMNS and header.count(name) > 1:
            raise ValueError(f"The spot sheet has two columns {name!r}: delete one.")
        near = difflib.get_close_matches(name, COLUMNS, 1, cutoff=0.8)
        if near and near[0] not in header:
            warn(f"The column {name!r} is ignored. If {near[0]!r} is meant, rename it.")


def apply_sheet(
    rows: Sequence[Row], spots: Sequence[Spot], dayfirst: bool | None
) -> None:
    """Change the ``spots`` as the ``rows`` say. A spot's row overrides its file's."""
    by_name = defaultdict(list)
    for spot in spots:
        by_name[plain(visible(stem(spot.file)))].append(spot)
    alike: dict[tuple[int, ...], list[Row]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: "spot" in row.cells):
        found = _of_label(row, _of_file(row, by_name))
        alike[("spot" in row.cells, *(spot.position for spot in found))].append(row)
    for (_, *positions), its_rows in alike.items():
        for row, spot in _pair(its_rows, [spots[i - 1] for i in positions]):
            try:
                _apply(row.cells, spot, dayfirst)
            except ValueError as error:
                raise row.error(error) from None

    # Spots that the sheet left alone take its spelling of their sample.
    spelt = {plain(s.sample): s.sample for s in spots if "sample" in s.edited}
    for spot in spots:
        if "sample" not in spot.edited:
            spot.sample = spelt.get(plain(spot.sample), spot.sample)


def _of_file(row: Row, by_name: dict[str, list[Spot]]) -> list[Spot]:
    """Return the spots of the file whose path ends most like the row's.

    So a sheet still serves when its folder has moved, even to another system.
    """
    if "file" not in row.cells:
        raise row.error("it names no file.")
    wanted = _backward(row.cells["file"])
    name = wanted[0] if wanted else ""
    spots = by_name.get(stem(name)) or by_name.get(name)
    if not spots:
        raise row.error(
            f"no file of the batch is {row.cells['file']!r}. Correct or delete the "
            "row.",
        )

    def likeness(file: str) -> tuple[int, bool]:
        shared = os.path.commonprefix([wanted, _backward(visible(file))])  # noqa: RUF071
        return len(shared), file == row.cells["file"]

    scores = {spot.file: likeness(spot.file) for spot in spots}
    files = [file for file, score in scores.items() if score == max(scores.values())]
    if len(files) > 1:
        raise row.error(f"it could mean any of {abridged(files)}. Give the whole path.")
    return [spot for spot in spots if spot.file == files[0]]


def _backward(path: str) -> list[str]:
    return [plain(part) for part in reversed(PureWindowsPath(path).parts)]


def _of_label(row: Row, spots: list[Spot]) -> list[Spot]:
    """Return those of a file's ``spots`` that the row's label names, or else all."""
    label = row.cells.get("spot")
    if label is None or spots[0].acquisition is None:
        return spots
    found = [spot for spot in spots if _are_alike(label, spot.label)]
    if not found:
        labels = abridged((spot.label for spot in spots if spot.label), 12)
        remedy = (
            f"Its spots are {labels}." if labels else f"Is {option('group')} missing?"
        )
        raise row.error(f"{spot_name(spots[0].file, label)} is no spot. {remedy}")
    return found


def _are_alike(cell: str, text: str | None) -> bool:
    """Tell whether a cell means ``text``, comparing numbers by their value."""
    if text is None:
        return False
    try:
        return float(cell.replace(",", ".")) == float(text)
    except ValueError:
        return plain(cell) == plain(visible(text))


def _pair(rows: list[Row], spots: list[Spot]) -> Iterator[tuple[Row, Spot]]:
    """Pair ``rows`` and ``spots``, where each of the rows could mean any of the spots.

    Exact labels decide first, and then the order. Otherwise the rows must all agree.
    """
    if "spot" in rows[0].cells:
        labels = {spot.label for spot in spots}
        written = {row.cells["spot"] for row in rows}
        if (
            len(labels) > 1
            and written <= labels
            and len(written) in (len(rows), len(labels))
        ):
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
    if "sample" in cells and not _is_unchanged(cells["sample"], spot.sample):
        spot.sample = cells["sample"]
        spot.edited.append("sample")
    if (reason := cells.get("exclude")) is not None:
        word = plain(unicodedata.normalize("NFKC", reason)).rstrip(".!")
        spot.excluded = None if word in _NO else BY_USER if word in _YES else reason
    for name in ("blank", "signal"):
        if name in cells:
            spot.windows[name] = parse_windows(name, cells[name])
            spot.edited.append(name)
    if "acquired" in cells:
        _set_time(cells["acquired"], spot, dayfirst)


def _is_unchanged(cell: str, sample: str) -> bool:
    """Tell whether a cell is ``sample`` as listed, or as a spreadsheet rewrote it.

    A spreadsheet turns 007 into 7, but another letter case is the user's own edit.
    """
    return _are_alike(cell, sample) and (
        cell == visible(sample) or plain(cell) != plain(sample)
    )


def _set_time(cell: str, spot: Spot, dayfirst: bool | None) -> None:
    # A spreadsheet rewrites a time in its own order, and often drops the seconds.
    own = {each for d in spot.dates for each in (d, d.floor("s"), d.floor("min"))}
    if own.intersection(read_dates(cell)):
        return
    spot.dates = read_dates(cell, dayfirst)
    spot.edited.append("acquired")
    if not spot.dates:
        raise ValueError(f"{cell!r} is not a time such as 2025-03-14 10:05.")
