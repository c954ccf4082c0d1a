"""The lines that the search looks at, and the table that it makes of them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from sklearn_ratio.io._kinds import SUMMARY, SURE_SUMMARY, VALUES, Signature, plain_text
from sklearn_ratio.io._source import BLOCK_BYTES


@dataclass(slots=True)
class Line:
    """A line of the file, which may stand for a run of lines like it."""

    number: int
    text: str  # With tabs between its cells, and no quotes.
    kind: Signature  # Empty if the line holds nothing.
    n_lines: int = 1
    run: bytes = b""  # The text of all the lines that it stands for.
    cut_off: bool = False  # The file stops within it.
    has_name: bool = False  # Its first cell was quoted, unlike some other.

    @property
    def cells(self) -> list[str]:
        return list(map(str.strip, self.text.split("\t")))

    @property
    def uncommented(self) -> list[str]:
        text = re.sub(r"^\s*(?:#+|%+|//)\s*", "", self.text)
        return [cell.strip() for cell in text.split("\t")]

    @property
    def plain(self) -> str:
        return plain_text(self.text)

    @property
    def summary_label(self) -> str:
        """The word, such as "Mean", that labels the line as a summary."""
        if "t" not in self.kind:
            return ""
        words = SUMMARY
        for cell, letter in zip(self.cells, self.kind, strict=False):
            if letter in VALUES:
                words = SURE_SUMMARY  # After a value, "N" or "max" may be a flag.
            elif letter == "t" and words.fullmatch(cell[:50]):
                return cell
        return ""

    def starts_like(self, other: "Line") -> bool:
        """Tell whether first cells differ only in digits, as "S1" and "S2" do."""
        first, second = (re.sub("[0-9]+", "9", x.cells[0]) for x in (self, other))
        return first == second != ""


#: A line, and what a warning says about it.
Fault = tuple[Line, str]


@dataclass
class Table:
    """Rows of tab-separated text, with their names and what stood above them."""

    names: list[str] = field(default_factory=list)  # Empty if there is no header.
    width: int = 0
    rows: list[Line] = field(default_factory=list)
    heading: list[Line] = field(default_factory=list)  # Holds the title, if any.
    preamble: list[str] = field(default_factory=list)
    faults: dict[str, list[Line]] = field(default_factory=dict)
    split_decimals: str = ""  # Why it cannot be read if commas separate its cells.

    @cached_property
    def n_rows(self) -> int:
        return sum(row.n_lines for row in self.rows)

    @cached_property
    def is_short(self) -> bool:
        """Whether each row has a `Line` of its own."""
        return self.n_rows == len(self.rows)

    @cached_property
    def kinds(self) -> Counter[Signature]:
        """How many rows have each signature."""
        return count_kinds(self.rows)

    @property
    def usual(self) -> Signature:
        """The commonest signature."""
        return self.kinds.most_common(1)[0][0]

    def doubt(self, *faults: Fault) -> None:
        for line, fault in faults:
            self.faults.setdefault(fault, []).append(line)

    def doubts(self) -> Iterator[str]:
        for fault, lines in self.faults.items():
            more = sum(line.n_lines for line in lines) - 1
            others = f" (and {more} more)" if more else ""
            yield f"line {lines[0].number}{others} {fault}"

    def blocks(self) -> Iterator[bytes]:
        """Yield the text of the rows, in pieces that are worth a call to pandas."""
        pieces, size = [], 0
        for row in self.rows:
            pieces.append(row.run or f"{row.text}\n".encode())
            size += len(pieces[-1])
            if size > BLOCK_BYTES / 2 or row is self.rows[-1]:
                # A full first line sets the width, however short the rows are.
                yield b"".join([b"\t" * self.width, b"\n", *pieces])
                pieces, size = [], 0

    def line_number(self, position: int) -> int:
        """Return where in the file the row at `position` stands."""
        for row in self.rows:
            if position < row.n_lines:
                break
            position -= row.n_lines
        return row.number + position


def count_kinds(lines: list[Line]) -> Counter[Signature]:
    counts = Counter([line.kind for line in lines])
    for line in lines:
        if line.run:
            counts[line.kind] += line.n_lines - 1
    return counts
