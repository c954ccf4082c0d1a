"""Find the separator, and rewrite lines with tabs between cells and no quotes."""

import csv
import re
from collections.abc import Callable
from functools import lru_cache

from sklearn_ratio.io._kinds import CLOCK, DATE, VALUES, kind, split_unit, to_shapes

Splitter = Callable[[str], list[str]]

_SAMPLE_BYTES = 1 << 19
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*', re.I)

_DATE_OR_CLOCK = re.compile(r"9+([-/.:])9+(?:\1)9+")
_QUOTED = r'"[^"]*"'
_TIME = rf"(?:{DATE.pattern}|{CLOCK.pattern})(?!\S)"
_WORD = r"\S+(?: [(\[][^\s()\[\]]*[)\]])?"  # With its unit, as in "Time (s)".
_PHRASE = r"[-+]?[\d.,]+(?:e[-+]?\d+)?(?!\S)|#(?= )|\S+(?: \S+)*"


def _splitter(*patterns: str) -> Splitter:
    cell = re.compile(re.sub(r"\?P<\w+>", "?:", "|".join(patterns)), re.I)
    return lambda line: [match[0].strip('"') for match in cell.finditer(line)]


# A single space may end a cell or lie within one. These are the ways to take it.
SPACE_SPLITTERS: list[Splitter] = [
    str.split,
    _splitter(_QUOTED, rf"{CLOCK.pattern}(?!\S)", _WORD),
    _splitter(_QUOTED, _TIME, _WORD),
    _splitter(_QUOTED, _TIME, _PHRASE),
]


def find_separator(data: bytes, decimal: str | None) -> str:
    """Return the separator that leaves the most digits in readable cells.

    It is " " for aligned columns, and a tab for a single column.
    """
    middle = len(data) // 2
    if middle > _SAMPLE_BYTES:
        data = data[:100] + data[middle : middle + _SAMPLE_BYTES]
    lines = data.decode(errors="ignore").split("\n")
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        return declared[1]
    filled = [line for line in lines if line]
    # An odd step, so as not to keep step with alternating lines.
    sample = filled[:: len(filled) // 16 | 1]
    shapes = to_shapes(sample)
    scores = {
        separator: sum(_score(_split(line, separator)) for line in shapes)
        for separator in _SEPARATORS
        if any(separator in line for line in shapes)
    }
    # Spaces also occur within names, beside the real separator, and around the
    # dates of a preamble, which therefore count for little.
    spaced = [_DATE_OR_CLOCK.sub("99", line.replace('"', "")) for line in shapes]
    scores[" "] = 0.6 * sum(_score(line.split()) for line in spaced)
    alone = sum(_score([line.strip('"'), ""]) for line in shapes)
    best = max(scores, key=scores.__getitem__)
    if alone > 2 * scores[best] or (decimal == best and alone >= scores[best]):
        return "\t"
    return best


def to_tabs(lines: list[str], separator: str, split: Splitter | None) -> list[str]:
    """Rewrite lines, each in its place so that line numbers hold."""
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


def _score(cells: list[str]) -> float:
    if len(cells) < 2:
        return 0
    return sum(map(_readable_digits, cells))


@lru_cache(maxsize=4096)
def _readable_digits(shape: str) -> int:
    return shape.count("9") if kind(split_unit(shape)[0]) in VALUES else 0


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    # One line at a time, so that a stray quote cannot swallow the rows below.
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _end_of_record(lines: list[str], start: int, separator: str) -> int:
    """Return the index after the last line of a record that has quoted cells."""
    if lines[start].count('"') % 2 == 0:
        return start + 1
    # Lines are joined only if the quote opens a text, and closes well and soon.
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
