"""Split text into `Line`s of tab-separated cells, whatever separator the file has.

In a long file, each *run* of consecutive lines with the same layout is *folded* into
one `Line`. The search for the table then sees only the head, the tail and what is
unusual in between, while the runs go straight to pandas' parser.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio._time.clocks import CLOCK, run_lengths
from sklearn_ratio._time.dates import DATE
from sklearn_ratio.io._cells import (
    BLANK,
    LABELS,
    SUMMARY,
    SURE_SUMMARY,
    VALUES,
    Signature,
    kind,
    plain_text,
    signatures,
    split_unit,
    to_shapes,
)
from sklearn_ratio.io._source import to_blocks

Splitter = Callable[[str], list[str]]

SAMPLE_BYTES = 1 << 19  # How much of a file decides how its lines are split.
_N_SAMPLED = 50  # The rows that show whether a column has units.
SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*', re.I)
_DATE_OR_CLOCK = re.compile(r"9+([-/.:])9+(?:\1)9+")
_ROW_NAME = re.compile(r'"[^"]*"(?:[^"]"[^"]*")*[^"]{2}')

# Below either of these, folding and pandas' parser cost more than they save.
FEW_LINES = 1000
_FEW_BYTES = 32_000
_MARGIN = 16  # Lines left unfolded at each end of a run; more than a summary has.
_NEWLINE, _TAB, _SPACE, _QUOTE, _LETTER = b'\n\t "a'
_TO_OUTLINE = bytes(byte if byte in b'\t\n"#%/:' else _LETTER for byte in range(256))


@dataclass(slots=True)
class Line:
    """A line of the file, or a run of similar lines represented by the first."""

    number: int
    text: str  # With tabs between its cells, and no quotes.
    kind: Signature  # A letter for each cell; empty for a blank line or a comment.
    n_lines: int = 1
    run: bytes = b""  # The text of all the lines that it stands for, if folded.
    cut_off: bool = False  # The file stops within it.
    has_name: bool = False  # It starts with a quoted name of the row, as R writes it.

    @property
    def cells(self) -> list[str]:
        return list(map(str.strip, self.text.split("\t")))

    @property
    def uncommented(self) -> list[str]:
        """The cells, without a leading comment sign such as "#"."""
        text = re.sub(r"^\s*(?:#+|%+|//)\s*", "", self.text)
        return [cell.strip() for cell in text.split("\t")]

    @property
    def plain(self) -> str:
        return plain_text(self.text)

    @property
    def summary_label(self) -> str:
        """The cell, such as "Mean", that labels the line as a summary; else ""."""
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
        """Tell whether two lines' first cells differ at most in digits: "S1", "S2".

        Empty first cells do not count as alike.
        """
        first, second = (re.sub("[0-9]+", "9", x.cells[0]) for x in (self, other))
        return first == second != ""


def count_kinds(lines: list[Line]) -> Counter[Signature]:
    """Count the file's lines by their pattern of cell types, such as "tnn".

    A `Line` that stands for a run of similar lines counts once for each of them.
    """
    counts = Counter([line.kind for line in lines])
    for line in [line for line in lines if line.run]:
        counts[line.kind] += line.n_lines - 1
    return counts


def read_lines(
    data: bytes, separator: str, split: Splitter | None = None
) -> list[Line]:
    """Split UTF-8 text into `Line`s; in a long text, one may stand for many alike.

    ``separator`` is "" for the text of a workbook or a DataFrame, which has tabs
    already. It is " " for columns aligned with spaces, which ``split`` then splits.
    """
    separator = separator or "\t"
    texts: list[str] = []
    runs: dict[int, _Run] = {}
    is_long = len(data) > SAMPLE_BYTES or data.count(b"\n") >= FEW_LINES
    for block in to_blocks(data):
        done = 0
        for run in _find_runs(block, separator, split, data[:9999]) if is_long else ():
            texts += block[done : block.index(b"\n", run.start)].decode().split("\n")
            runs[len(texts) - 1], done = run, run.stop
        texts += block[done:].decode().removesuffix("\n").split("\n")
    if not data or data.endswith(b"\n"):
        texts.append("")

    tabbed = to_tabs(texts, separator, split)
    sizes = [runs[i].n_lines if i in runs else 1 for i in range(len(texts))]
    numbers = accumulate(sizes, initial=1)
    lines = list(map(Line, numbers, tabbed, signatures(tabbed), sizes))
    for i, run in runs.items():
        lines[i].run = run.text
    for line, text in zip(lines, texts, strict=True) if b'"' in data else ():
        line.has_name = bool(_ROW_NAME.match(text))
    lines[-1].cut_off = True
    _mark_quantities(lines)
    return lines


def _mark_quantities(lines: list[Line]) -> None:
    """Retype cells such as "5 ppm" as numbers, in columns that are full of them.

    Each line's ``kind`` is changed in place. In other columns such a cell stays text,
    since it is a name or a setting, as in the header "Time, 410 nm".
    """
    counts = count_kinds([line for line in lines if line.kind])
    usual = max(counts, key=counts.__getitem__, default=BLANK)
    if "t" not in usual:
        return
    rows = [line for line in lines if line.kind == usual][1:]  # Not the header.
    sample = [row.cells for row in rows[:: len(rows) // _N_SAMPLED + 1]]
    for j in [j for j, letter in enumerate(usual) if letter == "t"]:
        if sum(bool(split_unit(cells[j])[1]) for cells in sample) > 0.8 * len(sample):
            for line in lines:
                if line.kind[j : j + 1] == "t" and split_unit(line.cells[j])[1]:
                    line.kind = Signature(f"{line.kind[:j]}n{line.kind[j + 1 :]}")


# Splitting a line into cells


def find_separator(data: bytes, decimal: str | None) -> str:
    """Guess the cell separator that puts the most digits in numbers, times or dates.

    Return " " for columns aligned with spaces, and a tab for a single column.
    ``decimal`` is the decimal mark, if the user gave one.
    """
    middle = len(data) // 2
    if middle > SAMPLE_BYTES:
        data = data[:100] + data[middle : middle + SAMPLE_BYTES]
    lines = data.decode(errors="ignore").split("\n")
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        return declared[1]
    filled = [line for line in lines if line]
    # An odd step, so as not to keep step with alternating lines.
    sample = filled[:: len(filled) // 16 | 1]
    shapes = to_shapes(sample)
    scores = {
        separator: sum(_count_digits(_split(line, separator)) for line in shapes)
        for separator in SEPARATORS
        if any(separator in line for line in shapes)
    }
    # Spaces also occur within names, beside the real separator, and around the
    # dates of a preamble, which therefore count for little.
    spaced = [_DATE_OR_CLOCK.sub("99", line.replace('"', "")) for line in shapes]
    scores[" "] = 0.6 * sum(_count_digits(line.split()) for line in spaced)
    alone = sum(_count_digits([line.strip('"'), ""]) for line in shapes)
    best = max(scores, key=scores.__getitem__)
    if alone > 2 * scores[best] or (decimal == best and alone >= scores[best]):
        return "\t"
    return best


def _count_digits(cells: list[str]) -> float:
    """Count the digits in a line's numbers, times and dates; 0 for a single cell."""
    return sum(map(_readable_digits, cells)) if len(cells) > 1 else 0


@lru_cache(maxsize=4096)
def _readable_digits(shape: str) -> int:
    return shape.count("9") if kind(split_unit(shape)[0]) in VALUES else 0


def to_tabs(lines: list[str], separator: str, split: Splitter | None) -> list[str]:
    """Rewrite each line with tabs between its cells, and without quotes.

    ``split``, if given, cuts a line into cells in place of ``separator``. Otherwise a
    record with a line break inside quotes is joined into its first line, and its other
    lines become empty, so that line numbers stay right.
    """
    if split:
        return ["\t".join(split(line)) for line in lines]
    text = "\n".join(lines)
    if separator != "\t":
        text = text.replace("\t", " ").replace(separator, "\t")
    tabbed = text.split("\n")
    done = 0
    for start in [i for i, line in enumerate(lines) if '"' in line]:
        if start >= done:
            done = _end_of_record(lines, start, separator)
            record = _split(" ".join(lines[start:done]), separator)
            tabbed[start:done] = [""] * (done - start)
            tabbed[start] = "\t".join([cell.replace("\t", " ") for cell in record])
    return tabbed


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    # One line at a time, so that a stray quote cannot swallow the rows below.
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _end_of_record(lines: list[str], start: int, separator: str) -> int:
    """Return the index after the last line of the CSV record at ``lines[start]``.

    That is ``start + 1``, unless a quoted cell goes on over the next few lines.
    """
    if lines[start].count('"') % 2 == 0:
        return start + 1
    # Lines are joined only if the quote opens a text, and soon closes at a cell's end.
    before, _, opened = lines[start].rpartition('"')
    if before.rstrip(" ")[-1:] in ("", separator) and kind(opened) == "t":
        inside = opened
        for stop in range(start + 1, min(start + 10, len(lines))):
            head, quote, tail = lines[stop].replace('""', "").partition('"')
            inside += separator + head
            if quote:
                holds_rows = sum(kind(c) in VALUES for c in inside.split(separator)) > 1
                closes = tail[:1] in ("", separator) and not holds_rows
                return stop + 1 if closes else start + 1
    return start + 1


def _splitter(*patterns: str) -> Splitter:
    """Return a function that splits a line into cells by regular expressions.

    A cell is a quoted text, without its quotes, or a match of one of ``patterns``.
    """
    cell = re.compile("|".join([r'"[^"]*"', *patterns]), re.I)
    return lambda line: [match[0].strip('"') for match in cell.finditer(line)]


_WHOLE_DATE = rf"(?:{DATE.pattern})(?!\S)"
# Without the names of its groups, which the date has as well.
_WHOLE_CLOCK = re.sub(r"\?P<\w+>", "?:", CLOCK.pattern) + r"(?!\S)"
_WORD = r"\S+(?: [(\[][^\s()\[\]]*[)\]])?"  # With its unit, as in "Time (s)".
_PHRASE = r"[-+]?[\d.,]+(?:e[-+]?\d+)?(?!\S)|#(?= )|\S+(?: \S+)*"
#: In aligned columns, a single space may end a cell or lie within one. Each of these
#: keeps more of such spaces within cells than the one before it.
SPACE_SPLITTERS: list[Splitter] = [
    str.split,
    _splitter(_WHOLE_CLOCK, _WORD),
    _splitter(_WHOLE_DATE, _WHOLE_CLOCK, _WORD),
    _splitter(_WHOLE_DATE, _WHOLE_CLOCK, _PHRASE),
]


# Folding runs of similar lines


class _Run(NamedTuple):
    start: int  # In bytes of the block.
    stop: int
    n_lines: int
    text: bytes  # With tabs between cells, and no quotes.


def _find_runs(
    block: bytes, separator: str, split: Splitter | None, head: bytes
) -> Iterator[_Run]:
    """Yield each long run of consecutive lines with the same layout in a text block.

    Layouts are compared without numbers, and with each text cut to one letter:
    "S1,0.5,OVER" is "a,,a". ``split`` cuts space-aligned lines into cells, and ``head``
    is the start of the file, which is searched for a column of sample names.
    """
    if len(block) < _FEW_BYTES or b"\n" not in block or not separator.isascii():
        return
    starts = _line_starts(block)
    tabbed = _with_tabs(_single_spaced(block) if split else block, separator)
    tabbed_starts = _line_starts(tabbed) if split else starts

    def line(i: int) -> Line:
        text = block[starts[i] : starts[i + 1] - 1].decode()
        texts = to_tabs([text], separator, split)
        return Line(i, texts[0], signatures(texts)[0])

    codes, outlines = _outlines(tabbed, len(starts) - 1)
    uses = np.bincount(codes)
    label = rf'^"?(?:{LABELS.pattern})"?{re.escape(separator)}'.encode()
    # In a column of sample names, 610 is a name too: prefer rows that start with text.
    if re.search(label, head, re.I | re.M):
        uses *= [20 if text.startswith((b"a", b'"a')) else 1 for text in outlines]
    usual = int(uses.argmax())
    model = line(int((codes == usual).argmax())).kind
    is_usual = np.array([_is_variant(o, outlines[usual], model) for o in outlines])
    # Lines of one family form runs. The usual outline and its variants count as one.
    families, empty = np.where(is_usual[codes], usual, codes), len(outlines)
    # Empty cells leave the same outline as numbers, but a shorter line.
    bare = np.array([-1 if b"a" in text else len(text) + 1 for text in outlines])
    families[np.diff(tabbed_starts) == bare[codes]] = empty

    def is_typical(i: int) -> bool:
        if families[i] == empty:
            return not line(i).kind
        return bool(codes[i] == families[i] and line(i).kind.n_values)

    firsts, lengths = run_lengths(families)
    for first, length in np.c_[firsts, lengths][lengths > 3 * _MARGIN].tolist():
        stop = first + length - _MARGIN
        # A run is represented by its first line, so it starts at a typical one.
        for i in filter(is_typical, range(first + _MARGIN, stop)[:300]):
            text = tabbed[tabbed_starts[i] : tabbed_starts[stop]]
            if text := _match_first_line(line(i), text, stop - i, aligned=bool(split)):
                yield _Run(starts[i], starts[stop], stop - i, text)
            break


def _with_tabs(block: bytes, separator: str) -> bytes:
    """Replace each separator outside quotes by a tab, and other tabs by spaces."""
    tabbed = block.translate(bytes.maketrans(f"\t{separator}".encode(), b" \t"))
    if b'"' not in block:
        return tabbed
    letters = np.frombuffer(tabbed, np.uint8).copy()
    quoted = np.logical_xor.accumulate(letters == _QUOTE)
    letters[quoted & (letters == _TAB)] = ord(separator.replace("\t", " "))
    return letters.tobytes()


def _outlines(block: bytes, n_lines: int) -> tuple[NDArray[np.intp], list[bytes]]:
    """Return each line's index into a list of the distinct outlines, and that list.

    An outline is a tab-separated line without its numbers, and with each text cut to
    the letter "a".
    """
    text = block.translate(_TO_OUTLINE, delete=b"0123456789.,+-eE ")
    if b"aa" in text:
        letters = np.frombuffer(text, np.uint8)
        is_letter = letters == _LETTER
        text = letters[np.append(True, ~(is_letter[1:] & is_letter[:-1]))].tobytes()
    first = text[: text.index(b"\n") + 1]
    if text == first * n_lines:
        return np.zeros(n_lines, np.intp), [first[:-1]]
    codes, outlines = pd.factorize(np.array(text.split(b"\n")[:n_lines], object))
    return codes, list(outlines)


def _is_variant(outline: bytes, usual: bytes, model: Signature) -> bool:
    """Tell whether a line is a data row, though laid out unlike the ``usual`` row.

    ``outline`` and ``usual`` are lines with numbers deleted and each text cut to "a";
    ``model`` has the usual row's cell types. Labels and a few readings ("OVER") may
    differ, but not the first value, where headers and summaries do.
    """
    cells, others = outline.split(b"\t"), usual.split(b"\t")
    if not len(cells) == len(others) == len(model):
        return False
    changed = [cells[j] != others[j] for j, k in enumerate(model) if k in VALUES]
    return (
        not outline.startswith((b"#", b"%", b"//"))
        and all(cell.count(b'"') in (0, 2) for cell in cells)
        and not any(changed[:1])
        and (sum(changed) <= 1 or 2 * sum(changed) < len(changed))
    )


def _match_first_line(first: Line, run: bytes, n_lines: int, aligned: bool) -> bytes:
    """Return ``run``, a block of tab-separated lines, split as its ``first`` line is.

    Quotes are removed. If columns were ``aligned`` with spaces, a tab inside a cell
    such as a date becomes a space again. Return b"" if the cells do not match.
    """
    head = run[: run.index(b"\n")]
    if head.count(b'"') % 2:
        return b""
    run = run.replace(b'"', b"")
    if aligned and head.count(b"\t") >= len(first.cells):
        # Some spaces lie within a cell, such as a date.
        inner = [j > 0 for cell in first.cells for j in range(cell.count(" ") + 1)][1:]
        letters = np.frombuffer(run, np.uint8).copy()
        tabs = np.flatnonzero(letters == _TAB)
        if len(tabs) != n_lines * len(inner):
            return b""
        letters[tabs.reshape(n_lines, -1)[:, inner]] = _SPACE
        run = letters.tobytes()
    cells = run[: run.index(b"\n")].decode().split("\t")
    return run if list(map(str.strip, cells)) == first.cells else b""


def _line_starts(block: bytes) -> NDArray[np.intp]:
    """Return the byte offset of each line's start, and of the last whole line's end."""
    return np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == _NEWLINE) + 1)


def _single_spaced(block: bytes) -> bytes:
    """Leave one space between aligned cells, and none at the ends of a line."""
    letters = np.frombuffer(b"\n" + block.replace(b"\t", b" "), np.uint8)
    repeats = (letters[1:] == _SPACE) & (letters[:-1] <= _SPACE)
    return bytes(letters[1:][~repeats]).replace(b" \n", b"\n")
