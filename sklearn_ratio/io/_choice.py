"""Choose the table of readings among those in a file, and check that it is one.

A table of readings has a row for each reading and a column for each channel.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option
from sklearn_ratio.io._cells import AXIS, BLANK, LABELS, SUMMARY, kind
from sklearn_ratio.io._rows import MIN_ROWS, RAGGED, SKIPPED, Table

_NO_TABLE = "no table of numbers found; export the readings with one row for each"
_MAX_LISTED = 12
_NOT_READINGS = (
    "the file does not have a row for each reading and a column for each channel"
)
_TIME = re.compile(r"(?:elapsed )?time(?:\s?[(\[].*[)\]])?", re.I)
_READING = re.compile(r"(?:cycle|scan|sweep|reading|rep(?:licate)?)[\W_]*\d+", re.I)
# Stricter than for a header, since S10 is more likely a sample than sulphur.
_ISOTOPE = re.compile(r"(?:\d{1,3}[A-Z][a-z]?|[A-Z][a-z]\d{1,3}|U23\d)(?:\W.*)?")


@dataclass(eq=False)
class _Choice:
    """A table, and the ways in which the user can ask for it."""

    table: Table  # Without rows for a sheet that has none.
    sheet: str
    title: str
    position: int = 0

    def __str__(self) -> str:
        title = f" {self.title[:60]!r}" if self.title else ""
        return f"{option('table', self.position)}{title} ({self.table.n_rows} rows)"


def choose_table(
    sheets: dict[str, list[Table]], wanted: str | int | None, doubts: list[str]
) -> Table:
    """Return the table that is wanted, or else the one with the most readings."""
    choices = _list_choices(sheets)
    if not any(choice.table.rows for choice in choices):
        raise ValueError(_NO_TABLE)
    found = choices if wanted is None else _find(choices, wanted)
    found = [choice for choice in found if choice.table.rows]
    if not found:
        raise ValueError(
            f"{option('table', wanted)} holds no numbers; choose {_menu(choices)}"
        )

    largest = max(found, key=_weight).table
    columns = largest.names, largest.width
    alike = [c for c in found if (c.table.names, c.table.width) == columns]
    chosen = alike[0]
    if others := [choice for choice in found if choice is not chosen]:
        _refuse_untitled_twin(found, alike)
        _refuse_channels_in_sections(alike)
        where = f" of sheet {others[0].sheet!r}" if others[0].sheet else ""
        doubts.append(
            f"line {others[0].table.rows[0].number}{where} starts another table; "
            f"{chosen} is read, and not {_menu(others)}"
        )
    doubts += chosen.table.doubts()
    return chosen.table


def _list_choices(sheets: dict[str, list[Table]]) -> list[_Choice]:
    """Give each table a position, and as its title the last line that only it has."""
    firsts, rest = [], []
    for sheet, tables in sheets.items():
        uses = Counter(text for t in tables for text in {r.plain for r in t.heading})
        choices = []
        for table in tables or [Table()]:
            own = [r for r in table.heading if uses[r.plain] < len(tables)]
            lines = own if own or sheet else table.heading
            lines = [r for r in lines if r.kind.width < 2] or lines
            title = _trimmed(lines[-1].text) if lines else ""
            choices.append(
                _Choice(table, sheet, ": ".join(filter(None, [sheet, title])))
            )
        firsts.append(choices[0])
        rest += choices[1:]
    # In this order, the position of a sheet is that of its first table.
    for position, choice in enumerate(firsts + rest):
        choice.position = position
    return firsts + rest


def _find(choices: list[_Choice], wanted: str | int) -> list[_Choice]:
    """Look for a sheet, a title, a position and a part of a title, in that order."""
    if isinstance(wanted, str):
        key = _trimmed(wanted).casefold()
        titles = {
            c: [
                _trimmed(t).casefold()
                for t in (c.title, *(r.text for r in c.table.heading))
            ]
            for c in choices
        }
        found = [c for c in choices if key and _trimmed(c.sheet).casefold() == key]
        if found := found or [c for c in choices if key and key in titles[c]]:
            return found
        if wanted.strip().isdecimal():
            return _find(choices, int(wanted))
        part = re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")
        found = [c for c in choices if key and any(map(part.search, titles[c]))]
    else:
        found = [choice for choice in choices if choice.position == wanted]
    if len(found) != 1:
        fault = "fits several titles" if found else "is not in the file"
        raise ValueError(
            f"{option('table', wanted)} {fault}; choose {_menu(found or choices)}"
        )
    return found


def _refuse_untitled_twin(found: list[_Choice], alike: list[_Choice]) -> None:
    """Refuse a second table that has as many columns as the chosen one, and no title.

    Its header may be just a remark, and then its rows belong to the first.
    """
    chosen = alike[0]
    for choice in found:
        earlier, later = sorted([chosen, choice], key=lambda c: c.position)
        cells = [len(c.table.usual) for c in (earlier, later)]
        is_twin = cells[0] == cells[1] and earlier.sheet == later.sheet
        if is_twin and choice not in alike and not later.table.heading:
            raise ValueError(
                f"line {later.table.rows[0].number - 1} looks like the header of a "
                "second table; start it with '# ' if it is a remark, or choose "
                + _menu(found)
            )


def _refuse_channels_in_sections(alike: list[_Choice]) -> None:
    """Refuse a stack of like tables that each hold a single channel."""
    chosen = alike[0]
    stack = [choice.table for choice in alike if choice.sheet == chosen.sheet]
    # An axis has the name of one, or starts with the same values in every section.
    starts = {
        tuple(row.text.split()[0] for row in t.rows[:3] if row.kind) for t in stack
    }
    has_axis = (len(starts) == 1 and kind(min(starts)[0]) == "n") or any(
        map(AXIS.fullmatch, chosen.table.names)
    )
    if len(stack) > 1 and chosen.table.usual.n_values <= 1 + has_axis:
        raise ValueError(
            f"{_NOT_READINGS}: each section holds one channel; export the channels "
            f"side by side, or read one with {_menu(alike)}"
        )


def _weight(choice: _Choice) -> float:
    """Count the values in a table, of which statistics such as means count little."""
    table = choice.table
    is_summary = sum(bool(SUMMARY.fullmatch(name)) for name in table.names) > 1
    is_summary |= bool(re.search("summary|statistic|result", choice.title, re.I))
    return table.n_rows * table.usual.n_values / (20 if is_summary else 1)


def _trimmed(title: str) -> str:
    """Remove the ornament around a title."""
    return " ".join(title.split()).strip(" #%/=*-_:;,[]<>")


def _menu(choices: list[_Choice]) -> str:
    more = f" or {len(choices) - _MAX_LISTED} more" * (len(choices) > _MAX_LISTED)
    return " or ".join(map(str, choices[:_MAX_LISTED])) + more


def check_orientation(table: Table, signals: pd.DataFrame) -> None:
    """Refuse a table with another layout. Each of the tests returns its reason."""
    if reason := (
        _wrapped_rows(table)
        or _channels_in_rows(table)
        or _runs_in_rows(table, signals)
        or _readings_in_columns(table, signals)
    ):
        raise ValueError(f"{_NOT_READINGS}: {reason}; export it in that form")


def _wrapped_rows(table: Table) -> str:
    """Notice a reading that takes several lines, of which only one passed for a row."""
    odd = table.faults.get(RAGGED, []) + table.faults.get(SKIPPED, [])
    whole = table.n_rows - table.kinds[BLANK]
    if len(odd) >= max(MIN_ROWS, 0.6 * whole):
        return f"lines of different forms take turns, from line {odd[0].number} on"
    return ""


def _channels_in_rows(table: Table) -> str:
    """Notice a column of text that holds the names of channels."""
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
    """Notice a header that names the same few channels over and over."""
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
    """Notice a wide table without names, whose values change little along a row."""
    are_numbers = all(kind(n) == "n" or _READING.fullmatch(n) for n in table.names[1:])
    if table.names and not (
        are_numbers and _has_text(signals) and not LABELS.fullmatch(signals.columns[0])
    ):
        return ""
    values = _first_values(signals)
    n_rows, n_columns = len(signals), values.shape[1]
    if n_columns > max(MIN_ROWS, n_rows):
        with np.errstate(invalid="ignore"):
            across = np.median(np.abs(np.diff(values, axis=1)))
            down = np.median(np.abs(np.diff(values, axis=0))) if n_rows > 1 else 0
        if down > 5 * across or n_columns >= 4 * max(2, n_rows):
            return "the readings run along the rows"
    return ""


def _has_text(signals: pd.DataFrame) -> bool:
    return any(dtype.kind == "O" for dtype in signals.dtypes)


def _first_values(signals: pd.DataFrame) -> NDArray[np.float64]:
    return signals.head(100).select_dtypes(float).dropna(axis=1).to_numpy()
