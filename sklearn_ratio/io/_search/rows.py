"""Tell the rows of a table from the other lines, given its usual row."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from sklearn_ratio.io._kinds import BLANK, SMUDGED, VALUES, Signature
from sklearn_ratio.io._table import Line

# Units may hold digits, and settings such as "dwell=0.05" or "(0.05 s)" decimals.
_DECIMAL = re.compile(r"[^=(\[]*\.\d")
SKIPPED = (
    "holds numbers but is not like a row, and is left out; correct it if it is data"
)
RAGGED = (
    "has the wrong number of cells, so its row is read as missing; correct the line "
    "to use it"
)
_LABELLED = "starts with text where a value is expected; delete it if it is not data"


class Role(Enum):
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
    model: Signature  # Of the usual row.
    width: int
    aligned: bool = False

    def role(self, line: Line) -> Role:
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
            smudged = any(b in VALUES and SMUDGED.match(cell) for cell, b in cells)
            is_text = labelled or "m" not in kind or len(kind) < len(model)
            return Role.TEXT if is_text and not smudged else self._role_by_width(kind)
        smudged = kind[1:] == model[1:] and any(map(str.isdigit, line.cells[0]))
        if labelled and model.lstrip("-")[0] != "t" and not smudged:
            return Role.LABELLED
        agrees = any(a in VALUES and b in (a, "-") for a, b in pairs)
        return self._role_by_width(kind) if agrees else Role.LABELLED

    def as_row(
        self, line: Line, is_first: bool, tapers: bool
    ) -> tuple[Line | None, str]:
        """Return a line of the body made harmless, or None, and its fault."""
        role, kind, model = self.role(line), line.kind, self.model
        if role is Role.BLANK:
            return None, ""
        if role is Role.SHORT and line.cut_off:  # Perhaps within its last number.
            return replace(line, text=line.text.rpartition("\t")[0]), ""
        if role is Role.ROW or (role is Role.SHORT and tapers and not self.aligned):
            return line, ""
        if role in ROWS:  # There is no telling which cell belongs to which column.
            return replace(line, text="", kind=BLANK, run=b"\n" * line.n_lines), RAGGED
        as_wide = len(kind) == len(model) and not is_first
        if kind.n_values:
            is_row = role is Role.LABELLED and as_wide
            return (line, _LABELLED) if is_row else (None, SKIPPED)
        # A row without any value, unlike a remark that is padded to width.
        is_full = kind.width == model.width or model[0] == "t"
        if as_wide and is_full and not self.aligned:
            return line, ""
        numbers = _DECIMAL.match(line.text) if is_first else re.search(r"\d", line.text)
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
