"""Apply a spot sheet: the user's own word on samples, exclusions, windows and times."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath

from sklearn_ratio._batch.spots.names import stem
from sklearn_ratio._batch.spots.sheet_file import Row
from sklearn_ratio._batch.spots.spot import Spot, spot_name
from sklearn_ratio._batch.spots.times import read_dates
from sklearn_ratio._batch.windows import parse_windows
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.text import abridged, visible

BY_USER = "by the user"

# With the words that spreadsheets in other languages save for a box that is ticked.
_YES = {"1", "x", "y", "yes", "true", "wahr", "vrai", "verdadero", "vero", "waar"}
_NO = {"0", "-", "n", "no", "false", "falsch", "faux", "falso", "onwaar"}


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
                raise _error(row, str(error)) from None

    spelt = {plain(s.sample): s.sample for s in spots if "sample" in s.edited}
    for spot in spots:
        if "sample" not in spot.edited:
            spot.sample = spelt.get(plain(spot.sample), spot.sample)


def _error(row: Row, text: str) -> ValueError:
    return ValueError(f"Row {row.number} of the spot sheet: {text}")


def _of_file(row: Row, by_name: dict[str, list[Spot]]) -> list[Spot]:
    """Return the spots of the file whose path ends most like the row's.

    So a sheet still serves when its folder has moved, even to another system.
    """
    if "file" not in row.cells:
        raise _error(row, "it names no file.")
    wanted = _backward(row.cells["file"])
    name = wanted[0] if wanted else ""
    spots = by_name.get(stem(name)) or by_name.get(name)
    if not spots:
        raise _error(
            row,
            f"no file of the batch is {row.cells['file']!r}. Correct or delete the "
            "row.",
        )

    def likeness(file: str) -> tuple[int, bool]:
        shared = os.path.commonprefix([wanted, _backward(visible(file))])  # noqa: RUF071
        return len(shared), file == row.cells["file"]

    scores = {spot.file: likeness(spot.file) for spot in spots}
    files = [file for file, score in scores.items() if score == max(scores.values())]
    if len(files) > 1:
        raise _error(
            row, f"it could mean any of {abridged(files)}. Give the whole path."
        )
    return [spot for spot in spots if spot.file == files[0]]


def _backward(path: str) -> list[str]:
    return [plain(part) for part in reversed(PureWindowsPath(path).parts)]


def _of_label(row: Row, spots: list[Spot]) -> list[Spot]:
    label = row.cells.get("spot")
    if label is None or spots[0].acquisition is None:
        return spots
    found = [spot for spot in spots if _are_alike(label, spot.label)]
    if not found:
        labels = abridged((spot.label for spot in spots if spot.label), 12)
        remedy = f"Its spots are {labels}." if labels else "Is `group` missing?"
        raise _error(row, f"{spot_name(spots[0].file, label)} is no spot. {remedy}")
    return found


def _are_alike(cell: str, text: str | None) -> bool:
    """Tell whether a cell may hold ``text``, if need be as the number it looks like."""
    if text is None:
        return False
    try:
        return float(cell.replace(",", ".")) == float(text)
    except ValueError:
        return plain(cell) == plain(visible(text))


def _pair(rows: list[Row], spots: list[Spot]) -> Iterator[tuple[Row, Spot]]:
    """Pair rows with spots that fit them all: by their exact labels, or in order."""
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
        raise _error(
            rows[-1],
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
