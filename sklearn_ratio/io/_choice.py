"""Choose the table of readings among those in a file, and check that it is one.

A table of readings has a row for each reading and a column for each channel.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._advice import option
from sklearn_ratio.io._cells import AXIS, BLANK, LABELS, SUMMARY, kind
from sklearn_ratio.io._rows import MIN_ROWS, RAGGED, SKIPPED, Table

_MAX_LISTED = 12
_NOT_READINGS = (
    "the file does not have a row for each reading and a column for each channel"
)
_TIME = re.compile(r"(?:elapsed )?time(?:\s?[(\[].*[)\]])?", re.I)
_READING = re.compile(r"(?:cycle|scan|sweep|reading|rep(?:licate)?)[\W_]*\d+", re.I)
# Stricter than for a header, since S10 is more likely a sample than sulphur.
_ISOTOPE = re.compile(r"(?:\d{1,3}[A-Z][a-z]?|[A-Z][a-z]\d{1,3}|U23\d)(?:\W.*)?")


def choose_table(sheets: dict[str, list[Table]], wanted: str | int | None) -> Table:
    """Return the table with the title or position ``wanted``, or else the largest.

    Of tables with the same columns, the first is taken. Its ``doubts`` get warnings of
    doubtful lines and other tables. Raise if none fits, or the choice is unsafe.
    """
    tables = _list_tables(sheets)
    found = tables if wanted is None else _find(tables, wanted)
    found = [table for table in found if table.rows]
    if not found:
        raise ValueError(
            f"{option('table', wanted)} holds no numbers; choose {_menu(tables)}"
        )

    largest = max(found, key=_weight)
    alike = [t for t in found if (t.names, t.width) == (largest.names, largest.width)]
    chosen = alike[0]
    if others := [table for table in found if table is not chosen]:
        _refuse_untitled_twin(found, alike)
        _refuse_channels_in_sections(alike)
        where = f" of sheet {others[0].sheet!r}" if others[0].sheet else ""
        chosen.doubts.append(
            f"line {others[0].rows[0].number}{where} starts another table; "
            f"{_describe(chosen)} is read, and not {_menu(others)}"
        )
    for fault, lines in chosen.faults.items():
        n_more = sum(line.n_lines for line in lines) - 1
        more = f" (and {n_more} more)" if n_more else ""
        chosen.doubts.append(f"line {lines[0].number}{more} {fault}")
    return chosen


def _list_tables(sheets: dict[str, list[Table]]) -> list[Table]:
    """Return all tables, and set the ``position`` and ``title`` by which to pick each.

    The title is the last line of a table's heading that not all tables share.
    """
    firsts, rest = [], []
    for sheet, tables in sheets.items():
        uses = Counter(text for t in tables for text in {r.plain for r in t.heading})
        tables = tables or [Table()]  # A sheet without numbers keeps its position.
        for table in tables:
            own = [r for r in table.heading if uses[r.plain] < len(tables)]
            lines = own if own or sheet else table.heading
            lines = [r for r in lines if r.kind.width < 2] or lines
            title = _trimmed(lines[-1].text) if lines else ""
            table.sheet, table.title = sheet, ": ".join(filter(None, [sheet, title]))
        firsts.append(tables[0])
        rest += tables[1:]
    # In this order, the position of a sheet is that of its first table.
    for position, table in enumerate(firsts + rest):
        table.position = position
    return firsts + rest


def _find(tables: list[Table], wanted: str | int) -> list[Table]:
    """Return the tables that ``wanted`` selects; raise if it is unknown or ambiguous.

    It is tried as a sheet's name, a title, a position and a part of a title, in that
    order.
    """

    def titles(table: Table) -> list[str]:
        texts = [table.title, *(line.text for line in table.heading)]
        return [_trimmed(text).casefold() for text in texts]

    if isinstance(wanted, str) and (key := _trimmed(wanted).casefold()):
        found = [t for t in tables if _trimmed(t.sheet).casefold() == key]
        if found := found or [t for t in tables if key in titles(t)]:
            return found
        if wanted.strip().isdecimal():
            return _find(tables, int(wanted))
        part = re.compile(rf"(?<![^\W_]){re.escape(key)}(?![^\W_])")
        found = [t for t in tables if any(map(part.search, titles(t)))]
    else:
        found = [t for t in tables if t.position == wanted]
    if len(found) != 1:
        fault = "fits several titles" if found else "is not in the file"
        raise ValueError(
            f"{option('table', wanted)} {fault}; choose {_menu(found or tables)}"
        )
    return found


def _refuse_untitled_twin(found: list[Table], alike: list[Table]) -> None:
    """Raise if an untitled table has the chosen table's width, but other names.

    Its header may be just a remark amid one table's rows. ``found`` are all candidate
    tables, and ``alike`` the chosen table followed by those with the same names.
    """
    chosen = alike[0]
    for table in found:
        later = max(chosen, table, key=lambda t: t.position)
        is_twin = len(table.usual) == len(chosen.usual) and table.sheet == chosen.sheet
        if is_twin and table not in alike and not later.heading:
            raise ValueError(
                f"line {later.rows[0].number - 1} looks like the header of a second "
                f"table; start it with '# ' if it is a remark, or choose {_menu(found)}"
            )


def _refuse_channels_in_sections(alike: list[Table]) -> None:
    """Raise if the file has a section for each channel, instead of a column.

    ``alike`` are the chosen table, followed by those with the same column names.
    """
    chosen = alike[0]
    stack = [table for table in alike if table.sheet == chosen.sheet]
    # An axis has the name of one, or starts with the same values in every section.
    starts = {tuple(r.text.split()[0] for r in t.rows[:3] if r.kind) for t in stack}
    starts_alike = len(starts) == 1 and kind(min(starts)[0]) == "n"
    has_axis = starts_alike or any(map(AXIS.fullmatch, chosen.names))
    if len(stack) > 1 and chosen.usual.n_values <= 1 + has_axis:
        raise ValueError(
            f"{_NOT_READINGS}: each section holds one channel; export the channels "
            f"side by side, or read one with {_menu(alike)}"
        )


def _weight(table: Table) -> float:
    """Return a table's number of values, much reduced if it looks like a summary."""
    is_summary = sum(bool(SUMMARY.fullmatch(name)) for name in table.names) > 1
    is_summary |= bool(re.search("summary|statistic|result", table.title, re.I))
    return table.n_rows * table.usual.n_values / (20 if is_summary else 1)


def _trimmed(title: str) -> str:
    """Strip the decoration around a title, as in "=== Blank ==="."""
    return " ".join(title.split()).strip(" #%/=*-_:;,[]<>")


def _menu(tables: list[Table]) -> str:
    """List tables for a message, each with the option that selects it."""
    more = f" or {len(tables) - _MAX_LISTED} more" if len(tables) > _MAX_LISTED else ""
    return " or ".join(map(_describe, tables[:_MAX_LISTED])) + more


def _describe(table: Table) -> str:
    title = f" {table.title[:60]!r}" if table.title else ""
    return f"{option('table', table.position)}{title} ({table.n_rows} rows)"


def check_orientation(table: Table, signals: pd.DataFrame) -> None:
    """Raise unless the table has a row for each reading and a column for each channel.

    ``signals`` is the same table, parsed. Transposed tables, long-format tables and
    rows that wrap over several lines are refused.
    """
    if reason := (
        _wrapped_rows(table)
        or _channels_in_rows(table)
        or _runs_in_rows(table, signals)
        or _readings_in_columns(table, signals)
    ):
        raise ValueError(f"{_NOT_READINGS}: {reason}; export it in that form")


def _wrapped_rows(table: Table) -> str:
    """Return a reason to refuse a table whose rows wrap over several lines, or ""."""
    odd = table.faults.get(RAGGED, []) + table.faults.get(SKIPPED, [])
    whole = table.n_rows - table.kinds[BLANK]
    if len(odd) >= max(MIN_ROWS, 0.6 * whole):
        return f"lines of different forms take turns, from line {odd[0].number} on"
    return ""


def _channels_in_rows(table: Table) -> str:
    """Return a reason to refuse a table in which a column names the channels, or "".

    Such a table is transposed, or in long format.
    """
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
    """Return a reason to refuse a table with a whole measurement in each row, or "".

    Its header repeats a few names many times. ``signals`` is the table, parsed.
    """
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
    """Return a reason to refuse a table whose readings run along its rows, or "".

    Such a table has no header or a numbered one, and is very wide, or wide and smoother
    across than down. ``signals`` is the table, parsed.
    """
    are_numbers = all(kind(n) == "n" or _READING.fullmatch(n) for n in table.names[1:])
    if table.names and not (
        are_numbers and _has_text(signals) and not LABELS.fullmatch(signals.columns[0])
    ):
        return ""
    values = _first_values(signals)
    n_rows, n_columns = len(signals), values.shape[1]
    if n_columns > max(MIN_ROWS, n_rows):  # Transposed, it would be a long table.
        with np.errstate(invalid="ignore"):
            across = np.median(np.abs(np.diff(values, axis=1)))
            down = np.median(np.abs(np.diff(values, axis=0))) if n_rows > 1 else 0
        if down > 5 * across or n_columns >= 4 * max(n_rows, 2):
            return "the readings run along the rows"
    return ""


def _has_text(signals: pd.DataFrame) -> bool:
    return any(dtype.kind == "O" for dtype in signals.dtypes)


def _first_values(signals: pd.DataFrame) -> NDArray[np.float64]:
    return signals.head(100).select_dtypes(float).dropna(axis=1).to_numpy()
