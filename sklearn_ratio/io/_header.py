"""Find the line that names a table's columns, and match its names to them.

A *model* is the signature of the table's usual row.
"""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

from sklearn_ratio._advice import option
from sklearn_ratio.io._cells import (
    AXIS,
    DAMAGED,
    ISOTOPE,
    KNOWN_NAME,
    LABELS,
    UNIT,
    VALUES,
    Signature,
    count_known_names,
    kind,
    signature,
)
from sklearn_ratio.io._lines import Line
from sklearn_ratio.io._rows import ROWS, Role, RowForm, Table

_UNIT = re.compile(rf"[(\[].*[)\]]|.*=.*|{UNIT}|hh?:mm\S*|smp|avg", re.I)
_MASS = re.compile(r"\d+(?:\.5)?")  # A doubly charged ion is at half its mass.
_REMARKS = re.compile("comment|note|remark|event|flag|mark|$", re.I)
_KEY = re.compile(r"[:=]$|^(?:operator|user|version|comment|method|instrument)$", re.I)
NUMBERED = "so the columns are numbered instead; give each column one name"
_CHECK = "check that the names are over the right columns"


class Header(NamedTuple):
    """The result of `find_header`: where the rows start, and the columns' names."""

    stop: int  # The index of the line after it.
    names: list[str]  # Empty if there is no header.
    is_guess: bool = False  # The line might as well be a row or a setting.


def find_header(lines: list[Line], form: RowForm) -> Header:
    """Find the column names of a table, and the index of the line after them.

    ``form`` describes the table's typical data row. If there is no header, the names
    are empty and the index is that of the first row.
    """
    groups = groupby(range(len(lines)), lambda i: lines[i].kind == form.model)
    stretches = [list(group) for is_usual, group in groups if is_usual]
    usual = [i for stretch in stretches for i in stretch]
    # The table starts at the first stretch of usual rows that has a header.
    enough = min(3, max(map(len, stretches)))
    for first in [stretch[0] for stretch in stretches if len(stretch) >= enough][:3]:
        if found := _header_above(lines, form, first):
            i, names = found
            if 2 * sum(j < i for j in usual) > len(usual):
                break  # Most rows lie above it, so it is not their header.
            # If the header is repeated, the table starts below its first copy.
            return Header([line.text for line in lines].index(lines[i].text) + 1, names)
    return _guess_header(lines, form, _first_row(lines, form, usual[0]))


def is_header(names: list[str], model: Signature) -> bool:
    """Tell whether the cells ``names`` could be a header that names most columns.

    ``model`` has a letter for the type of each cell in a typical data row.
    """
    letters = signature(names)
    if "t" not in letters or (letters[0] != "n" and DAMAGED.match(names[0])):
        return False
    if letters.n_values and not _has_axis(names, model):
        # Masses or wavelengths are names too, but only among others.
        over_values = [a for a, b in zip(names, model, strict=False) if b in VALUES]
        n_words = signature(over_values).count("t")
        n_known = count_known_names(over_values)
        enough = 1 if n_known or not names[0] else 2
        outnumber = n_words > enough * letters.count("n") and letters[0] != "n"
        if not (n_known > 1 or outnumber) or re.search("[cd]", letters):
            return False
    # The first column is often an index without a name.
    named = len(letters) - letters.count("-") + letters.startswith("-")
    return 2 * named > len(model) - model.count("-")


def _header_above(
    lines: list[Line], form: RowForm, first_row: int
) -> tuple[int, list[str]] | None:
    """Search above ``lines[first_row]`` for a header: return (index, names) or None.

    The best is a line with a name for each column, above any units. Failing that comes
    a comment that has the names, and then a line with too few of them.
    """
    model = form.model
    found = commented = misfit = None
    for i in reversed(range(first_row)):
        line, names = lines[i], lines[i].cells
        if line.kind == model and not found:
            continue
        if not line.kind:
            # "#" may be the name of the first column.
            counter = names[0] == "#" and len(names) == len(model)
            if counter and not form.aligned and is_header(names, model):
                return i, names
            # numpy.savetxt and gnuplot write the header as a comment.
            names = names if counter else line.uncommented
            if signature(names).width == model.width and is_header(names, model):
                if found and found[0] == i + 1 and _is_units(found[1]):
                    return i, names
                if not commented or _is_units(commented[1]):
                    commented = i, names
        elif found:
            # What was found is a row of units if this line is the better header.
            timed = len(model) > 2 and KNOWN_NAME.fullmatch(names[0])
            fits = is_header(names, model) and form.fits(names)
            better = fits and (timed or _is_units_of(names, found[1]))
            if not better or line.kind.width > len(model):
                break
            found = i, names
        elif is_header(names, model) and not line.starts_like(lines[first_row]):
            if form.fits(names):
                found = i, names
            else:
                misfit = i, names
                if not _is_units(names) and lines[i - 1].kind != model:
                    break
        if found and count_known_names(found[1]):
            break
    return found or commented or misfit


def _first_row(lines: list[Line], form: RowForm, top: int) -> int:
    """Return the index of a table's first data row, by walking up from ``top``.

    ``top`` is the index of the first typical row. Rows above it may have missing values
    or the wrong number of cells.
    """
    for i in reversed(range(top)):
        role = form.role(lines[i])
        is_ragged = role in ROWS and i == top - 1 and lines[i].kind[0] != "t"
        if role is Role.ROW or is_ragged:
            top = i
        elif role is not Role.BLANK:
            break
    return top


def _guess_header(lines: list[Line], form: RowForm, top: int) -> Header:
    """Look for an unusual header, such as one that is mostly numbers.

    It is either ``lines[top]``, which was taken for the first data row, or the nearest
    filled line above. If there is none, the result has no names.
    """
    model, first, below = form.model, lines[top], lines[top + 1 :]
    if below and _has_numbers_for_names(first, below[0]):
        return Header(top + 1, first.cells)
    if _are_masses(first.cells, below):
        return Header(top + 1, first.cells, is_guess=True)

    if filled := [i for i in range(top) if lines[i].kind]:
        i = filled[-1]
        kind = lines[i].kind
        covers = kind.width >= model.width > 2
        is_close = i == top - 1 or kind.count("t") > 2
        if covers and is_close and (not form.aligned or len(kind) == len(model)):
            return Header(i + 1, lines[i].cells, is_guess=True)
        n_names = kind.count("t") + kind.count("n") * (kind[0] == "-")
        if n_names > 1 and 2 * n_names >= model.width:  # Too few names, but names.
            return Header(i + 1, lines[i].cells)
    if _has_words_over_values(first, below, model):
        return Header(top + 1, first.cells, is_guess=True)
    return Header(top, [])


def _has_words_over_values(first: Line, rows: list[Line], model: Signature) -> bool:
    """Tell whether ``first`` is a header such as "83.5, 86Sr", and not a damaged row.

    It must have a word where the typical row (cell types ``model``) has a value, and
    its cell types must differ from those of all the ``rows`` below it.
    """
    cells = zip(first.cells, first.kind, model, strict=False)
    return all(row.kind != first.kind for row in rows) and any(
        letter == "t" and usual in VALUES and not DAMAGED.match(cell)
        for cell, letter, usual in cells
    )


def _are_masses(cells: list[str], rows: list[Line]) -> bool:
    """Tell whether ``cells`` are a header of rising masses, such as "206, 207, 238".

    No cell of the next five ``rows`` may look like such a mass.
    """
    below = [cell for row in rows[:5] for cell in row.cells]
    is_alike = _MASS.fullmatch if "." in "".join(cells) else str.isdecimal
    return (
        len(cells) > 1
        and len(below) >= 5 * len(cells)
        and all(map(_MASS.fullmatch, cells))
        and not any(map(is_alike, below))
        and all(a < b for a, b in pairwise(map(float, cells)))
    )


def _has_numbers_for_names(first: Line, second: Line) -> bool:
    """Tell whether the ``first`` line is a header of numbers, as "Sample, 206, 207".

    Its first cell must be a word such as "Sample", or else be empty while the
    ``second`` line's is not, with distinct whole numbers after it.
    """
    corner, *names = first.cells
    whole = all(map(str.isdigit, names)) and len(set(names)) == len(names) > 1
    return bool(LABELS.fullmatch(corner) or (whole and not corner and second.cells[0]))


def _has_axis(names: list[str], model: Signature) -> bool:
    """Tell whether ``names`` head the first column of values "Time", "Cycle" or so.

    That shows "Time, 206, 207" to be a header. ``model`` has a typical row's cell
    types. The names must be as wide as that row, or include a second word.
    """
    column = next(j for j, letter in enumerate(model) if letter in VALUES)
    is_axis = column < len(names) and bool(AXIS.fullmatch(names[column]))
    letters = signature(names)
    return is_axis and (letters.width == model.width or letters.count("t") > 1)


def _is_units_of(upper: list[str], lower: list[str]) -> bool:
    """Tell whether the line of cells ``lower`` has the units for the names ``upper``.

    If not, ``upper`` may be titles of groups of columns, and ``lower`` the real names.
    """
    in_gaps = [b for a, b in zip(upper[1:], lower[1:], strict=False) if b and not a]
    return _is_units(lower) and all(map(_UNIT.fullmatch, in_gaps))


def _is_units(names: list[str]) -> bool:
    """Tell whether a line's cells are units, rather than column names.

    None may be a sure name such as "Time" or "206Pb", and one must be a known unit or
    occur twice.
    """
    filled = [name for name in names if name]
    repeats = len(set(filled)) < len(filled)
    return not count_known_names(names) and (
        repeats or any(map(_UNIT.fullmatch, filled))
    )


def name_columns(
    table: Table, above: list[Line], names: list[str], form: RowForm
) -> None:
    """Set ``table.names`` and ``table.width``, and record any doubt about the header.

    ``above`` are the lines above the rows, and ``names`` are the cells of the last of
    them, or [] if there is no header. ``form`` describes the typical row.
    """
    rows, model = [row for row in table.rows if row.kind], form.model
    if names:
        table.names, doubt = _match_names(above, names, rows, form)
        if doubt:
            table.add_faults((above[-1], doubt))
    if above and not table.names and form.separator == ",":
        table.comma_error = _comma_error(above[-1], rows, model)
    # Cells beyond the header get a column only if the usual row has room for them.
    widths = [Signature(kind[: len(model)]).width for kind in table.kinds]
    table.width = max(len(table.names), model.width, *widths)


def _match_names(
    lines: list[Line], names: list[str], rows: list[Line], form: RowForm
) -> tuple[list[str], str]:
    """Match a header's cells to the columns; return their names, and a warning or "".

    ``lines`` are those above the data ``rows``, and end with the header, whose cells
    are ``names``. The returned list is empty if they cannot be matched.
    """
    model, aligned = form.model, form.aligned
    header, above = lines[-1], [line for line in lines[:-1] if line.kind]
    width, n_named = model.width, signature(names).width
    named = names[:n_named]
    count = f"has {len(list(filter(None, names)))} names for {width} columns"
    # An empty column after the names sets off cells that someone used for sums.
    set_off = "-" in model[n_named - 1 : n_named + 1]

    if keyed := _doubt_setting(above, header, named):
        return keyed
    if n_named == width - 1 and _have_row_names(rows):
        return ["", *named], ""
    if n_named < model.needed_width or (aligned and n_named != width):
        if above and (joined := _join_split_header(above[-1], names, rows[0])):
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
    return _replace_repeats(named, above), doubt


def _have_row_names(rows: list[Line]) -> bool:
    """Tell whether rows start with R's row names: quoted, distinct, and not times."""
    is_named = all(row.has_name and row.kind[0] in "nt" for row in rows)
    return is_named and len({row.cells[0] for row in rows}) == len(rows)


def _doubt_setting(
    above: list[Line], header: Line, names: list[str]
) -> tuple[list[str], str] | None:
    """Check whether a two-cell header is just one more "key, value" line of settings.

    If the lines ``above`` suggest so, return the column names to use (``names``, or []
    to number the columns) and a warning. Otherwise return None.
    """
    keys = [line for line in above[-2:] if line.kind.width == len(names) == 2]
    is_adjacent = keys and keys[-1].number == header.number - 1
    if is_adjacent and not count_known_names(names[:1]):
        doubt = "looks like a setting, as the line above does"
        if header.starts_like(keys[-1]) or _KEY.search(names[0]):
            return [], f"{doubt}, {NUMBERED}"
        if len(keys) == 2 and " " in names[0] and not re.search(r"[(\[]", names[1]):
            return names, f"{doubt}, but is taken for the header; {_CHECK}"
    return None


def _join_split_header(upper: Line, names: list[str], row: Line) -> list[str]:
    """Return the column names of a header that spans two lines, or [] if it does not.

    Some instruments put "Block Cycle" on the ``upper`` line and the isotopes
    (``names``) on the next. Together they must name every cell of the data ``row``.
    """
    first, rest = list(filter(None, upper.uncommented)), list(filter(None, names))
    first = [name.lstrip("#") for name in first]
    counters = all(map(str.isdigit, row.cells[: len(first)]))
    is_whole = len(first) + len(rest) == row.kind.width
    is_meant = count_known_names(first) or (len(first) > 1 and not names[0])
    return first + rest if counters and is_whole and is_meant else []


def _replace_repeats(names: list[str], above: list[Line]) -> list[str]:
    """Return column names with repeats, such as "Intensity", replaced from ``above``.

    They are replaced by the cells of a line above the header that tells them all apart,
    preferably one of isotopes. Without such a line they are kept.
    """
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


def _comma_error(header: Line, rows: list[Line], model: Signature) -> str:
    """Return an error message if the commas in the rows may be decimal marks, or "".

    Under a header of two names, "1,5,2,5" may mean 1.5 and 2.5. ``model`` has the cell
    types of a typical row, as split at its commas.
    """
    row = next((row for row in rows if row.kind == model), rows[0])
    could_pair = len(header.kind) < model.needed_width <= 2 * header.kind.width
    if not could_pair or "." in row.text:
        return ""
    return (
        f"line {row.number} has more cells than line {header.number} has names, so "
        "commas may be decimal marks; save with semicolons between cells, or pass "
        f"{option('decimal', ',')} for a single column or {option('decimal', '.')} for "
        "integers"
    )
