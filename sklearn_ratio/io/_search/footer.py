"""Find where the rows end and the summary or footer begins."""

import re
from collections import Counter

from sklearn_ratio.io._kinds import SURE_SUMMARY, to_shapes
from sklearn_ratio.io._search.rows import ROWS, Role, RowForm
from sklearn_ratio.io._table import Fault, Line

_MAX_SUMMARY_ROWS = 12
_DIGIT_FIRST = re.compile(r"\s*\d+(?![\d ])")  # But not "20 rows".
_FOOTER = (
    "holds numbers but is taken for a footer and left out; if it is data, make it "
    "like the rows above"
)
_UNLABELLED = "has no first cell and is read as data; delete it if it is a summary"
_SET_OFF = (
    "is set off from the rows above but is read as data; delete it and those below "
    "if they are a summary"
)


def find_footer(lines: list[Line], form: RowForm) -> tuple[int, list[Fault]]:
    """Return the index after the last row, and the doubtful lines about there."""
    limit, faults = _start_of_summary(lines, form)
    # Search from the end, so that nothing in mid-table can end the table early.
    stop = whole = next(
        (i + 1 for i in reversed(range(limit)) if _is_whole(lines[i], form)), 0
    )
    while stop < limit and (role := form.role(line := lines[stop])) in ROWS:
        if role is Role.SHORT and line.kind[0] == "t" and not line.cut_off:
            break  # More likely "Elapsed, 12.5" than a row.
        stop += 1
    if 0 < stop - whole <= 3 and lines[whole].kind[0] == "-":
        faults.append((lines[whole], _UNLABELLED))
    if form.model[0] == "t":
        faults += _last_block(lines[:stop])
    return stop, faults + _row_in_footer(lines[stop:limit], form)


def _is_whole(line: Line, form: RowForm) -> bool:
    # Spreadsheets often have an average, with no label, below the table.
    is_row = form.role(line) is Role.ROW
    return is_row and (line.kind[0] != "-" or form.model[0] == "-")


def _start_of_summary(lines: list[Line], form: RowForm) -> tuple[int, list[Fault]]:
    """Return the index at which the closing summary starts, or the end."""
    alike = [i for i, line in enumerate(lines) if line.kind == form.model]
    last = alike[-_MAX_SUMMARY_ROWS:]
    # Where rows have a name, only that name tells a summary from a row.
    labels = {i: lines[i].summary_label for i in alike[-999:] if "t" in form.model}
    uses = Counter(labels.values())
    for i in range(max([*last[:1], 1]), len(lines)):
        label = labels.get(i, "")
        # "Std" is a standard until a summary has begun.
        is_label = label and uses[label] == 1 and label.lower() != "std"
        if is_label or form.role(lines[i]) is Role.SUMMARY:
            below = [j for j in last if j >= i]
            unlabelled = [j for j in below if not labels.get(j)]
            is_sure = any(SURE_SUMMARY.fullmatch(labels.get(j, "")) for j in below)
            unsure = bool(label) and not is_sure
            if 3 * len(unlabelled) <= len(alike) and not (unsure and unlabelled):
                doubted = below if unsure else unlabelled
                return i, [(lines[j], _FOOTER) for j in doubted[:1]]
    return len(lines), []


def _row_in_footer(footer: list[Line], form: RowForm) -> list[Fault]:
    """Report the first line of a footer that could be a row."""
    for i, line in enumerate(footer):
        role = form.role(line)
        if i == 0:  # Here a damaged row is as likely as a footer.
            as_wide = role is Role.LABELLED and len(line.kind) == len(form.model)
            is_row = role in ROWS or as_wide or bool(_DIGIT_FIRST.match(line.text))
        else:
            is_row = role in ROWS and (line.kind[0] != "t" or line.kind.n_values > 1)
        if is_row:
            return [(line, _FOOTER)]
    return []


def _last_block(lines: list[Line]) -> list[Fault]:
    """Report the first of a few rows set off below, with names of another form."""
    filled = [i for i, line in enumerate(lines) if line.kind.n_values]
    gaps = [n for n, i in enumerate(filled) if n and i > filled[n - 1] + 1]
    if len(gaps) == 1 and len(filled) - gaps[0] <= min(gaps[0] / 2, _MAX_SUMMARY_ROWS):
        labels = to_shapes([lines[i].cells[0] for i in filled])
        if set(labels[: gaps[0]]).isdisjoint(labels[gaps[0] :]):
            return [(lines[filled[gaps[0]]], _SET_OFF)]
    return []
