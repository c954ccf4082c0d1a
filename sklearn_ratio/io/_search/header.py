"""Find the line that names the columns."""

import re
from itertools import groupby, pairwise
from typing import NamedTuple

from sklearn_ratio.io._kinds import (
    AXIS,
    KNOWN_NAME,
    LABELS,
    SMUDGED,
    UNIT,
    VALUES,
    Signature,
    count_names,
    signature,
)
from sklearn_ratio.io._search.rows import ROWS, Role, RowForm
from sklearn_ratio.io._table import Line

_UNIT = re.compile(rf"[(\[].*[)\]]|.*=.*|{UNIT}|hh?:mm\S*|smp|avg", re.I)
_MASS = re.compile(r"\d+(?:\.5)?")  # A doubly charged ion is at half its mass.


class Header(NamedTuple):
    stop: int  # The index of the line after it.
    names: list[str]  # Empty if there is no header.
    is_guess: bool = False


def find_header(lines: list[Line], model: Signature, aligned: bool) -> Header:
    """Return the header of the rows like `model`."""
    groups = groupby(range(len(lines)), lambda i: lines[i].kind == model)
    stretches = [list(group) for is_usual, group in groups if is_usual]
    usual = [i for stretch in stretches for i in stretch]
    # The table starts at the first stretch of usual rows that has a header.
    enough = min(3, max(map(len, stretches)))
    for first in [stretch[0] for stretch in stretches if len(stretch) >= enough][:3]:
        if found := _look_upwards(lines, model, first, aligned):
            i, names = found
            if 2 * sum(j < i for j in usual) > len(usual):
                break
            # What was found may be a repeat.
            return Header([line.text for line in lines].index(lines[i].text) + 1, names)
    return _guess_header(lines, model, _first_row(lines, model, usual[0]), aligned)


def is_header(names: list[str], model: Signature) -> bool:
    """Tell whether cells are names for most columns of rows like `model`."""
    letters = signature(names)
    if "t" not in letters or (letters[0] != "n" and SMUDGED.match(names[0])):
        return False
    if letters.n_values and not _has_axis(names, model):
        # Masses or wavelengths are names too, but only among others.
        over_values = [a for a, b in zip(names, model, strict=False) if b in VALUES]
        n_words, n_known = signature(over_values).count("t"), count_names(over_values)
        enough = 1 if n_known or not names[0] else 2
        outnumber = n_words > enough * letters.count("n") and letters[0] != "n"
        if not (n_known > 1 or outnumber) or re.search("[cd]", letters):
            return False
    # The first column is often an index without a name.
    named = len(letters) - letters.count("-") + letters.startswith("-")
    return 2 * named > len(model) - model.count("-")


def _look_upwards(
    lines: list[Line], model: Signature, first_row: int, aligned: bool
) -> tuple[int, list[str]] | None:
    """Look upwards from a row for the header; return its index and its cells."""
    found = commented = misfit = None
    for i in reversed(range(first_row)):
        line, names = lines[i], lines[i].cells
        if line.kind == model and not found:
            continue
        if not line.kind:
            # "#" may be the name of the first column.
            counter = names[0] == "#" and len(names) == len(model)
            if counter and not aligned and is_header(names, model):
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
            fits = is_header(names, model) and _fits(names, model, aligned)
            better = fits and (timed or _is_units(found[1]))
            if not better or line.kind.width > len(model):
                break
            found = i, names
        elif is_header(names, model) and not line.starts_like(lines[first_row]):
            if _fits(names, model, aligned):
                found = i, names
            else:
                misfit = i, names
                if not _is_units(names) and lines[i - 1].kind != model:
                    break
        if found and count_names(found[1]):
            break
    return found or commented or misfit


def _first_row(lines: list[Line], model: Signature, top: int) -> int:
    """Return the index of the first row, given that of the first usual one."""
    form = RowForm(model, model.width)
    for i in reversed(range(top)):
        role = form.role(lines[i])
        is_ragged = role in ROWS and i == top - 1 and lines[i].kind[0] != "t"
        if role is Role.ROW or is_ragged:
            top = i
        elif role is not Role.BLANK:
            break
    return top


def _guess_header(
    lines: list[Line], model: Signature, top: int, aligned: bool
) -> Header:
    """Look for a header that is not plain: in the first row, or right above it."""
    first, below = lines[top], lines[top + 1 :]
    if below and _has_numbers_for_names(first, below[0]):
        return Header(top + 1, first.cells)
    if _are_masses(first.cells, below[:5]):
        return Header(top + 1, first.cells, is_guess=True)

    if filled := [i for i in range(top) if lines[i].kind]:
        i = filled[-1]
        kind = lines[i].kind
        covers = kind.width >= model.width > 2
        is_close = i == top - 1 or kind.count("t") > 2
        if covers and is_close and (not aligned or len(kind) == len(model)):
            return Header(i + 1, lines[i].cells, is_guess=True)
        n_names = kind.count("t") + kind.count("n") * (kind[0] == "-")
        if 2 * n_names >= max(4, model.width):  # Too few names, but names.
            return Header(i + 1, lines[i].cells)
    if _has_words_over_values(first, below, model):
        return Header(top + 1, first.cells, is_guess=True)
    return Header(top, [])


def _has_words_over_values(first: Line, rows: list[Line], model: Signature) -> bool:
    """Tell "83.5, 86Sr" from a damaged row: it has words, and no row is like it."""
    cells = zip(first.cells, first.kind, model, strict=False)
    return all(row.kind != first.kind for row in rows) and any(
        letter == "t" and usual in VALUES and not SMUDGED.match(cell)
        for cell, letter, usual in cells
    )


def _are_masses(cells: list[str], rows: list[Line]) -> bool:
    """Tell whether cells are rising masses, unlike those of five rows below."""
    below = [cell for row in rows for cell in row.cells]
    is_alike = _MASS.fullmatch if "." in "".join(cells) else str.isdecimal
    return (
        len(below) >= 5 * len(cells) > 5
        and all(map(_MASS.fullmatch, cells))
        and not any(map(is_alike, below))
        and all(a < b for a, b in pairwise(map(float, cells)))
    )


def _has_numbers_for_names(first: Line, second: Line) -> bool:
    """Tell whether what looks like the first row is a header, as "Sample, 206, 207"."""
    corner, *names = first.cells
    whole = all(map(str.isdigit, names)) and len(set(names)) == len(names) > 1
    return bool(LABELS.fullmatch(corner) or (whole and not corner and second.cells[0]))


def _has_axis(names: list[str], model: Signature) -> bool:
    """Tell "Time, 206, 207" from a row or a setting."""
    column = next(j for j, letter in enumerate(model) if letter in VALUES)
    is_axis = column < len(names) and bool(AXIS.fullmatch(names[column]))
    letters = signature(names)
    return is_axis and (letters.width == model.width or letters.count("t") > 1)


def _fits(names: list[str], model: Signature, aligned: bool) -> bool:
    if aligned:
        return len(names) == len(model)
    return len(names) >= model.needed_width


def _is_units(names: list[str]) -> bool:
    filled = [name for name in names if name]
    repeats = len(set(filled)) < len(filled)
    return not count_names(names) and (repeats or any(map(_UNIT.fullmatch, filled)))
