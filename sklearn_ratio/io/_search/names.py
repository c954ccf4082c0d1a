"""Match the names of a header to the columns, and say when that is in doubt."""

import re
from collections import Counter

from sklearn_ratio.io._kinds import (
    AXIS,
    ISOTOPE,
    KNOWN_NAME,
    Signature,
    count_names,
    kind,
    signature,
)
from sklearn_ratio.io._search.rows import RowForm
from sklearn_ratio.io._table import Line, Table

_REMARKS = re.compile("comment|note|remark|event|flag|mark|$", re.I)
_KEY = re.compile(r"[:=]$|^(?:operator|user|version|comment|method|instrument)$", re.I)
NUMBERED = "so the columns are numbered instead; give each column one name"
_CHECK = "check that the names are over the right columns"


def name_columns(
    table: Table, above: list[Line], names: list[str], form: RowForm
) -> None:
    """Set the table's names and width; `names` are the cells of the last line above."""
    rows, model = [row for row in table.rows if row.kind], form.model
    if names:
        table.names, doubt = _match_names(above, names, rows, form)
        if doubt:
            table.doubt((above[-1], doubt))
    if above and not table.names:
        table.split_decimals = _split_decimals(above[-1], rows, model)
    # Cells beyond the header get a column only if the usual row has room for them.
    widths = [Signature(kind[: len(model)]).width for kind in table.kinds]
    table.width = max(len(table.names), model.width, *widths)


def _match_names(
    lines: list[Line], names: list[str], rows: list[Line], form: RowForm
) -> tuple[list[str], str]:
    """Return the name of each column, or none, and what is doubtful about them."""
    model, aligned = form.model, form.aligned
    header, above = lines[-1], [line for line in lines[:-1] if line.kind]
    width, n_named = model.width, signature(names).width
    named = names[:n_named]
    count = f"has {len(list(filter(None, names)))} names for {width} columns"
    set_off = "-" in model[n_named - 1 : n_named + 1]  # As scratch cells are.

    if keyed := _doubt_key_and_value(above, header, named):
        return keyed
    if n_named == width - 1 and _have_row_names(rows):
        return ["", *named], ""
    if n_named < model.needed_width or (aligned and n_named != width):
        if above and (joined := _with_counters(above[-1], names, rows[0])):
            return joined, ""
        if aligned or not names[0] or not (set_off or len(names) >= len(model)):
            return [], f"{count}, {NUMBERED}"

    doubt = f"{count}; {_CHECK}" if n_named < width and not set_off else ""
    surplus = named[max(kind.width for kind in {row.kind for row in rows}) :]
    if not all(map(_REMARKS.match, surplus)) and (
        len(names) > max(len(row.kind) for row in rows)
        or not (names[0] or model[0] == "-")
    ):
        doubt = f"has more names than any row has cells; {_CHECK}"
    return _told_apart(named, above), doubt


def _have_row_names(rows: list[Line]) -> bool:
    """Tell R's row names, which have no header: quoted, distinct, and no times."""
    is_named = all(row.has_name and row.kind[0] in "nt" for row in rows)
    return is_named and len({row.cells[0] for row in rows}) == len(rows)


def _doubt_key_and_value(
    above: list[Line], header: Line, names: list[str]
) -> tuple[list[str], str] | None:
    """Doubt a header of two cells that continues a list of "key, value" lines."""
    keys = [line for line in above[-2:] if line.kind.width == len(names) == 2]
    if keys and keys[-1].number == header.number - 1 and not count_names(names[:1]):
        doubt = "looks like a setting, as the line above does"
        if header.starts_like(keys[-1]) or _KEY.search(names[0]):
            return [], f"{doubt}, {NUMBERED}"
        if len(keys) == 2 and " " in names[0] and not re.search(r"[(\[]", names[1]):
            return names, f"{doubt}, but is taken for the header; {_CHECK}"
    return None


def _with_counters(upper: Line, names: list[str], row: Line) -> list[str]:
    """Complete too few names by a line above that names counters at the left."""
    first, rest = list(filter(None, upper.uncommented)), list(filter(None, names))
    first = [name.lstrip("#") for name in first]
    counters = all(map(str.isdigit, row.cells[: len(first)]))
    is_whole = len(first) + len(rest) == row.kind.width
    is_meant = count_names(first) or (len(first) > 1 and not names[0])
    return first + rest if counters and is_whole and is_meant else []


def _told_apart(names: list[str], above: list[Line]) -> list[str]:
    """Replace a repeated name, such as "Intensity", by those in a line above."""
    names, uppers = list(names), []
    for line in reversed(above):
        if line.kind.width not in (len(names), len(names) - 1):
            break
        uppers.append([*line.cells, ""])
    uses = Counter(name for name in names if name and not AXIS.fullmatch(name))
    places = [j for j, name in enumerate(names) if uses[name] > 1]
    options = [
        cells
        for cells in uppers
        if len({cells[j] for j in places} - {"", *names}) == len(places) > 0
        and (re.search("mass|m/z", cells[0], re.I) or kind(cells[places[0]]) == "t")
    ]
    options.sort(key=lambda cells: not re.search(ISOTOPE, cells[places[0]]))
    for j, upper in enumerate(options[0][: len(names)] if options else []):
        if j in places or (re.match(ISOTOPE, upper) and not KNOWN_NAME.match(names[j])):
            names[j] = upper
    return names


def _split_decimals(header: Line, rows: list[Line], model: Signature) -> str:
    """Object to "1,5,2,5" under two names, which may well mean 1.5 and 2.5."""
    row = next((row for row in rows if row.kind == model), rows[0])
    could_pair = len(header.kind) < model.needed_width <= 2 * header.kind.width
    if not could_pair or "." in row.text:
        return ""
    return (
        f"line {row.number} has more cells than line {header.number} has names, so "
        "commas may be decimal marks; save with semicolons between cells, or pass "
        "decimal=',' for a single column or decimal='.' for integers"
    )
