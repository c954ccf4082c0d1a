"""Separate a table's rows from the other lines below its header.

Each line is compared with the *model*, which is the signature of the usual row.
`RowForm` classifies one line, `find_footer` finds where the rows end, and
`collect_sections` gathers them into a `Table` for each titled section.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

from sklearn_ratio.io._cells import (
    BLANK,
    DAMAGED,
    SURE_SUMMARY,
    VALUES,
    Signature,
    to_shapes,
)
from sklearn_ratio.io._lines import FEW_LINES, Line, count_kinds

#: A doubtful line, and what the warning says after its number.
Fault = tuple[Line, str]

MIN_ROWS = 4  # Fewer lines than this may be similar by chance.
_MAX_SUMMARY_ROWS = 12

SKIPPED = (
    "holds numbers but is not like a row, and is left out; correct it if it is data"
)
RAGGED = (
    "has the wrong number of cells, so its row is read as missing; correct the line "
    "to use it"
)
_LABELLED = "starts with text where a value is expected; delete it if it is not data"
_FOOTER = (
    "holds numbers but is taken for a footer and left out; if it is data, make it "
    "like the rows above"
)
_UNLABELLED = "has no first cell and is read as data; delete it if it is a summary"
_SET_OFF = (
    "is set off from the rows above but is read as data; delete it and those below "
    "if they are a summary"
)
_SECTION = (
    "starts a new section, whose rows are read as part of the table; split the file "
    "if they are not"
)

# A decimal number, but not one in a setting such as "dwell=0.05" or "(0.05 s)".
_DECIMAL = re.compile(r"[^=(\[]*\.\d")
_DIGIT_FIRST = re.compile(r"\s*\d+(?![\d ])")  # But not "20 rows".
_NO_TITLE = re.compile(r"[\W_]*$|.*\b(?:page|seite) \d|sep=.$")


@dataclass(eq=False)
class Table:
    """A table found in a file: its unparsed rows, names, title and warnings."""

    names: list[str] = field(default_factory=list)  # Empty if there is no header.
    width: int = 0
    rows: list[Line] = field(default_factory=list)
    heading: list[Line] = field(default_factory=list)  # Holds the title, if any.
    preamble: list[str] = field(default_factory=list)
    separator: str = ""  # The file's; "" for the typed cells of a workbook.
    decimal: str = ""  # The decimal mark; "" until a number settles it.
    comma_error: str = ""  # Set if its commas may be decimal marks, not separators.
    faults: dict[str, list[Line]] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # The warnings, if it is read.
    # What the option `table` is compared with.
    sheet: str = ""
    title: str = ""
    position: int = 0

    @cached_property
    def n_rows(self) -> int:
        return sum(row.n_lines for row in self.rows)

    @cached_property
    def is_short(self) -> bool:
        """Whether the table is small enough to parse without pandas."""
        return self.n_rows == len(self.rows) < FEW_LINES

    @cached_property
    def kinds(self) -> Counter[Signature]:
        """The number of rows with each pattern of cell types, such as "tnn"."""
        return count_kinds(self.rows)

    @property
    def usual(self) -> Signature:
        """The rows' commonest pattern of cell types: "tnn" is text and two numbers."""
        return self.kinds.most_common(1)[0][0]

    def add_faults(self, *faults: Fault) -> None:
        """Record (line, warning text) pairs, grouped by text so each is issued once."""
        for line, fault in faults:
            self.faults.setdefault(fault, []).append(line)

    def line_number(self, position: int) -> int:
        """Return the line number in the file of the row at ``position``."""
        for row in self.rows:
            if position < row.n_lines:
                break
            position -= row.n_lines
        return row.number + position


class Role(Enum):
    """The part that a line plays in a table."""

    BLANK = auto()  # Nothing, or a comment.
    TEXT = auto()  # Words only.
    SUMMARY = auto()  # "Mean, 1.5, 2.5"
    LABELLED = auto()  # "Gain, 1.5, 2.5", where rows start with a number.
    ROW = auto()
    SHORT = auto()  # A row with too few cells,
    LONG = auto()  # or with too many.


ROWS = (Role.ROW, Role.SHORT, Role.LONG)


@dataclass(frozen=True)
class RowForm:
    """The layout of a table's rows, by which other lines are classified."""

    model: Signature
    width: int  # Of the header or of the model, whichever is wider.
    separator: str

    @property
    def aligned(self) -> bool:
        """Whether the columns are aligned with spaces, which hides empty cells."""
        return self.separator == " "

    def fits(self, names: list[str]) -> bool:
        """Tell whether a header's cells are enough to name a typical row's columns.

        If columns are aligned with spaces, the two counts must be equal.
        """
        if self.aligned:
            return len(names) == len(self.model)
        return len(names) >= self.model.needed_width

    def role(self, line: Line) -> Role:
        """Classify a line as a data row, a summary, text or blank, by its cell types.

        They are compared with the typical row's. A row may also be SHORT or LONG in
        cells, or LABELLED if it has text where a value belongs.
        """
        kind, model = line.kind, self.model
        if kind == model:
            return Role.ROW
        pairs = list(zip(kind, model, strict=False))
        # Text ahead of the first value, in a column that should hold a value.
        ahead = re.split("[ncd]", kind, maxsplit=1)[0]
        labelled = any(a == "t" and b in VALUES for a, b in pairs[: len(ahead)])
        if not kind or (labelled and line.text.lstrip().startswith(("#", "%", "//"))):
            return Role.BLANK
        if line.summary_label and kind.replace("m", "n") != model:
            return Role.SUMMARY
        if not kind.n_values:
            cells = zip(line.cells, model, strict=False)
            damaged = any(b in VALUES and DAMAGED.match(cell) for cell, b in cells)
            is_text = labelled or "m" not in kind or len(kind) < len(model)
            return Role.TEXT if is_text and not damaged else self._role_by_width(kind)
        damaged = kind[1:] == model[1:] and any(map(str.isdigit, line.cells[0]))
        if labelled and model.lstrip("-")[0] != "t" and not damaged:
            return Role.LABELLED
        agrees = any(a in VALUES and b in (a, "-") for a, b in pairs)
        return self._role_by_width(kind) if agrees else Role.LABELLED

    def as_row(
        self, line: Line, above_rows: bool, columns_end: bool
    ) -> tuple[Line | None, str]:
        """Return the line to use as a data row (None to skip it), and a warning or "".

        ``above_rows`` says that it lies between the header and the first row, as units
        do. ``columns_end`` says that no later row is wider, so a short row is kept.
        Other rows of the wrong width come back empty.
        """
        role, kind, model = self.role(line), line.kind, self.model
        if role is Role.BLANK:
            return None, ""
        if role is Role.SHORT and line.cut_off:  # Perhaps within its last number.
            return replace(line, text=line.text.rpartition("\t")[0]), ""
        if role is Role.ROW or (
            role is Role.SHORT and columns_end and not self.aligned
        ):
            return line, ""
        if role in ROWS:  # There is no telling which cell belongs to which column.
            return replace(line, text="", kind=BLANK, run=b"\n" * line.n_lines), RAGGED
        as_wide = len(kind) == len(model) and not above_rows
        if kind.n_values:
            is_row = role is Role.LABELLED and as_wide
            return (line, _LABELLED) if is_row else (None, SKIPPED)
        # A row without any value, unlike a remark that is padded to width.
        is_full = kind.width == model.width or model[0] == "t"
        if as_wide and is_full and not self.aligned:
            return line, ""
        numbers = (
            _DECIMAL.match(line.text) if above_rows else re.search(r"\d", line.text)
        )
        return None, SKIPPED if role is Role.TEXT and numbers else ""

    def _role_by_width(self, kind: Signature) -> Role:
        model, width = self.model, self.width
        if len(kind) < len(model) and kind.width < model.needed_width:
            return Role.SHORT
        if len(kind) > len(model) and kind.width > width:
            remark = kind.startswith(model.rstrip("-")) and model[-1] != "t"
            if not remark or VALUES.intersection(kind[width:]):
                return Role.LONG
        return Role.ROW


def find_footer(lines: list[Line], form: RowForm) -> tuple[int, list[Fault]]:
    """Return the index after a table's last data row, and (line, warning) pairs.

    ``lines`` start below the header, and ``form`` describes the typical row. The
    warnings are for lines near the end that could be either data or footer.
    """
    limit, faults = _start_of_summary(lines, form)
    # Search from the end, so that nothing in mid-table can end the table early.
    stop = whole = next(
        (i + 1 for i in reversed(range(limit)) if _is_sure_row(lines[i], form)), 0
    )
    # Damaged rows right below the last whole one still belong to the table.
    while stop < limit and (role := form.role(line := lines[stop])) in ROWS:
        if role is Role.SHORT and line.kind[0] == "t" and not line.cut_off:
            break  # More likely "Elapsed, 12.5" than a row.
        stop += 1
    if 0 < stop - whole <= 3 and lines[whole].kind[0] == "-":
        faults.append((lines[whole], _UNLABELLED))
    if form.model[0] == "t":
        faults += _unlabelled_summary(lines[:stop])
    return stop, faults + _row_in_footer(lines[stop:limit], form)


def _is_sure_row(line: Line, form: RowForm) -> bool:
    """Tell whether a line is a row, and not an average with an empty first cell."""
    is_row = form.role(line) is Role.ROW
    return is_row and (line.kind[0] != "-" or form.model[0] == "-")


def _start_of_summary(lines: list[Line], form: RowForm) -> tuple[int, list[Fault]]:
    """Return the index where closing rows such as "Mean" start, and any warning.

    The index is ``len(lines)`` if there are none. The list has a (line, warning) pair
    for the first line from there on that may be data, since it will be left out.
    """
    alike = [i for i, line in enumerate(lines) if line.kind == form.model]
    last = alike[-_MAX_SUMMARY_ROWS:]
    # Where rows have a name, only that name tells a summary from a row.
    labels = {i: lines[i].summary_label for i in alike[-999:] if "t" in form.model}
    uses = Counter(labels.values())
    for i in range(max([*last[:1], 1]), len(lines)):
        label = labels.get(i, "")
        # A row named "Std" is more likely a standard than a standard deviation.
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
    """Return [(line, warning)] for the first footer line that may be data, or []."""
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


def _unlabelled_summary(lines: list[Line]) -> list[Fault]:
    """Return [(line, warning)] if the last few rows may be a summary, or else [].

    Such rows follow the table's only gap, and their labels are unlike those above it,
    as "Drift" is unlike "S1" and "S2".
    """
    filled = [i for i, line in enumerate(lines) if line.kind.n_values]
    gaps = [n for n, i in enumerate(filled) if n and i > filled[n - 1] + 1]
    if len(gaps) == 1 and len(filled) - gaps[0] <= min(gaps[0] / 2, _MAX_SUMMARY_ROWS):
        labels = to_shapes([lines[i].cells[0] for i in filled])
        if set(labels[: gaps[0]]).isdisjoint(labels[gaps[0] :]):
            return [(lines[filled[gaps[0]]], _SET_OFF)]
    return []


def collect_sections(
    form: RowForm, above: list[Line], body: list[Line], footer: list[Line], named: bool
) -> list[Table]:
    """Gather the data rows of ``body`` into tables, with a new table at each title.

    ``above`` and ``footer`` are the lines before and after ``body``, and ``form``
    describes the typical row. If ``named``, the last line of ``above`` is the header.
    """
    first = next((i for i, r in enumerate(body) if form.role(r) in ROWS), len(body))
    header = above[-1] if named else None
    opening = above + body[:first]
    # Paged and joined exports repeat their header, units, preamble and footer.
    repeats = {line.plain for line in opening if line.kind != form.model}
    titles = {_pattern(line) for line in above if form.role(line) is Role.LABELLED}
    units = [r for r in body[:first] if r.kind.width == form.width > 1]
    untitled = {line.plain for line in [*units, header] if line}
    closing = {_pattern(line) for line in footer}

    def section(lines: list[Line]) -> Table:
        """Return an empty table whose heading is the ``lines`` that may be titles."""
        heading = [
            line
            for line in lines
            if not (line.plain in untitled or _NO_TITLE.match(line.plain))
            and not (line.kind.n_values and line.summary_label)
            and (lines is opening or _pattern(line) not in closing)
        ]
        return Table(heading=heading, preamble=[line.text for line in lines])

    tables, taper = [section(opening)], _start_of_taper(body)
    gap: list[Line] = []  # The lines since the last row.
    faults: list[Fault] = []
    for i, line in enumerate(body):
        is_header = header and line.text == header.text
        if line.kind == form.model and not (gap or is_header):  # Nearly every line.
            tables[-1].rows.append(line)
            continue
        may_repeat = i > first and (line.kind != form.model or is_header)
        if may_repeat and (
            is_header or line.plain in repeats or _pattern(line) in titles
        ):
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
        tables[-1].add_faults(*faults)
        tables[-1].rows.append(row)
        gap, faults = [], []
    return [table for table in tables if any(row.kind for row in table.rows)]


def _is_new_title(
    new: Table, gap: list[Line], current: Table, header: Line | None, form: RowForm
) -> bool:
    """Tell whether the lines in a ``gap`` between rows start a new table.

    ``new`` is that table, with its possible titles. A title is followed by the
    ``header`` again, or resembles the ``current`` table's title in words, brackets or
    place. A line that may be a title or a remark adds a warning to ``current``.
    """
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
        is_marked = (line.kind or set_off) and _prefix(line)
        if (
            any(
                _pattern(line) == _pattern(o) or is_marked == _prefix(o) != ""
                for o in old
            )
            or (old and is_words and set_off)
            or (is_direct and line.kind == old[-1].kind and (line.kind or set_off))
        ):
            return True
        if is_words and (set_off or (old and _is_phrase(old[-1]) and _is_phrase(line))):
            current.add_faults((line, _SECTION))
    return False


def _is_phrase(line: Line) -> bool:
    """Tell whether a line is a phrase, as "Second run", not a setting, as "Gain: 2"."""
    return line.text[0].isupper() and ":" not in line.text and "n" not in line.kind


def _pattern(line: Line) -> str:
    """Return the text with each number as 9, so that "Spot 1" is like "Spot 12"."""
    return re.sub(r"\d+", "9", line.plain)


def _prefix(line: Line) -> str:
    """Return the punctuation that starts a line, such as the "[" of "[Blank]"."""
    return re.split(r"[\w\s]", line.plain)[0]


def _start_of_taper(lines: list[Line]) -> int:
    """Return the index from which no line has more cells than the line before it.

    Blank lines are ignored. Short rows are expected in this last part of a table, since
    its columns may differ in length.
    """
    width = 0
    for i in reversed(range(len(lines))):
        if 0 < (n_cells := len(lines[i].kind)) < width:
            return i + 1
        width = n_cells or width
    return 0
