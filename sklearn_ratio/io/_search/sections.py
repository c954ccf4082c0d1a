"""Collect the rows under a header, and keep sections with different titles apart."""

import re

from sklearn_ratio.io._search.rows import ROWS, Role, RowForm
from sklearn_ratio.io._table import Fault, Line, Table

_NO_TITLE = re.compile(r"[\W_]*$|.*\b(?:page|seite) \d|sep=.$")
_SECTION = (
    "starts a new section, whose rows are read as part of the table; split the file "
    "if they are not"
)


def collect_sections(
    form: RowForm, above: list[Line], body: list[Line], footer: list[Line], named: bool
) -> list[Table]:
    """Return a table for each section of `body`; if `named`, `above` ends in names."""
    first = next((i for i, r in enumerate(body) if form.role(r) in ROWS), len(body))
    header = above[-1] if named else None
    opening = above + body[:first]
    # Paged and joined exports repeat their header, units, preamble and footer.
    repeats = {line.plain for line in opening if line.kind != form.model}
    titles = {_form(line) for line in above if form.role(line) is Role.LABELLED}
    units = [r for r in body[:first] if r.kind.width == form.width > 1]
    untitled = {line.plain for line in [*units, header] if line}
    closing = {_form(line) for line in footer}

    def section(lines: list[Line]) -> Table:
        heading = [
            line
            for line in lines
            if not (line.plain in untitled or _NO_TITLE.match(line.plain))
            and not (line.kind.n_values and line.summary_label)
            and (lines is opening or _form(line) not in closing)
        ]
        return Table(heading=heading, preamble=[line.text for line in lines])

    tables, taper = [section(opening)], _start_of_taper(body)
    gap: list[Line] = []
    faults: list[Fault] = []
    for i, line in enumerate(body):
        is_header = header and line.text == header.text
        if line.kind == form.model and not (gap or is_header):  # Nearly every line.
            tables[-1].rows.append(line)
            continue
        may_repeat = i > first and (line.kind != form.model or is_header)
        if may_repeat and (is_header or line.plain in repeats or _form(line) in titles):
            gap.append(line)
            continue
        row, fault = form.as_row(line, i < first, i >= taper)
        faults += [(line, fault)] if fault and not _NO_TITLE.match(line.plain) else []
        if row is None:
            gap.append(line)
            continue
        new = section(gap) if gap and i > first else None
        if new and _is_new_title(new, gap, tables[-1], header, form):
            tables.append(new)
            faults = [pair for pair in faults if pair[0] is line]  # Not the heading's.
        tables[-1].doubt(*faults)
        tables[-1].rows.append(row)
        gap, faults = [], []
    return [table for table in tables if any(row.kind for row in table.rows)]


def _is_new_title(
    new: Table, gap: list[Line], current: Table, header: Line | None, form: RowForm
) -> bool:
    """Tell a title from a remark among the rows, and report what may be either."""
    old = current.heading
    fresh = [line for line in new.heading if all(line.plain != o.plain for o in old)]
    headers = [line.number for line in gap if header and line.plain == header.plain]
    if fresh and headers and fresh[0].number < headers[-1]:
        return True
    blanks = {line.number for line in gap if not line.plain}
    # Whether titles stand right above the rows, with no header in between.
    is_direct = old and (not header or old[-1].number > header.number)
    for line in fresh:
        role = form.role(line)
        is_words = role in (Role.TEXT, Role.SUMMARY) and not line.kind.n_values
        set_off = line.number - 1 in blanks or role is Role.SUMMARY
        is_marked = (line.kind or set_off) and _ornament(line)
        if (
            any(_form(line) == _form(o) or is_marked == _ornament(o) != "" for o in old)
            or (old and is_words and set_off)
            or (is_direct and line.kind == old[-1].kind and (line.kind or set_off))
        ):
            return True
        if is_words and (set_off or (old and _is_title(old[-1]) and _is_title(line))):
            current.doubt((line, _SECTION))
    return False


def _is_title(line: Line) -> bool:
    return line.text[0].isupper() and ":" not in line.text and "n" not in line.kind


def _form(line: Line) -> str:
    """Return what "Spot 1" and "Spot 12" share."""
    return re.sub(r"\d+", "9", line.plain)


def _ornament(line: Line) -> str:
    """Return what "[Blank]" and "[Signal]" share."""
    return re.split(r"[\w\s]", line.plain)[0]


def _start_of_taper(lines: list[Line]) -> int:
    """Return the index from which rows only get narrower, as columns run out."""
    width = 0
    for i in reversed(range(len(lines))):
        if lines[i].kind:
            if len(lines[i].kind) < width:
                return i + 1
            width = len(lines[i].kind)
    return 0
