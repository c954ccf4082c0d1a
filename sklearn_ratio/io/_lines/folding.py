"""Find long runs of like lines without looking at each.

The search for the table then sees only the head, the tail and what is unusual in
between, while the runs go to pandas' parser unread. Lines are alike if they have the
same outline: what remains without numbers, and with each text cut to one letter. So
"S1,0.5,OVER" has the outline "a,,a".
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sklearn_ratio.io._kinds import LABELS, VALUES, Signature, run_lengths, signatures
from sklearn_ratio.io._lines.splitting import Splitter, to_tabs
from sklearn_ratio.io._table import Line

_MIN_BLOCK_BYTES = 32_000  # Below this, folding saves nothing.
_MARGIN = 16  # Lines left in sight at each end of a run; more than a summary has.
_NEWLINE, _TAB, _SPACE, _QUOTE, _LETTER = b'\n\t "a'
_TO_OUTLINE = bytes(byte if byte in b'\t\n"#%/:' else _LETTER for byte in range(256))
_EMPTY = -1  # The family of lines that hold nothing.


class Run(NamedTuple):
    start: int  # In bytes of the block.
    stop: int
    n_lines: int
    text: bytes  # With tabs between cells, and no quotes.


def find_runs(
    block: bytes, separator: str, split: Splitter | None, head: bytes
) -> Iterator[Run]:
    """Yield the runs of a block; `head` is the start of the file."""
    if len(block) < _MIN_BLOCK_BYTES or not separator.isascii():
        return
    starts = _line_starts(block)
    if (n_lines := len(starts) - 1) < 4 * _MARGIN:
        return
    label = rf'^"?(?:{LABELS.pattern})"?{re.escape(separator)}'.encode()
    is_labelled = bool(re.search(label, head, re.I | re.M))
    tabbed = _with_tabs(_single_spaced(block) if split else block, separator)
    tabbed_starts = _line_starts(tabbed) if split else starts

    def line(i: int) -> Line:
        text = block[starts[i] : starts[i + 1] - 1].decode()
        texts = to_tabs([text], separator, split)
        return Line(i, texts[0], signatures(texts)[0])

    codes, outlines = _outlines(tabbed, n_lines)
    uses = np.bincount(codes)
    if is_labelled:
        uses *= [20 if text.startswith((b"a", b'"a')) else 1 for text in outlines]
    usual = int(uses.argmax())
    model = line(int((codes == usual).argmax())).kind
    is_usual = np.array([_is_variant(o, outlines[usual], model) for o in outlines])
    families = np.where(is_usual[codes], usual, codes)
    # Empty cells leave the same outline as numbers, but a shorter line.
    bare = np.array([-1 if b"a" in text else len(text) + 1 for text in outlines])
    families[np.diff(tabbed_starts) == bare[codes]] = _EMPTY

    def is_typical(i: int) -> bool:
        if families[i] == _EMPTY:
            return not line(i).kind
        return bool(codes[i] == families[i] and line(i).kind.n_values)

    firsts, lengths = run_lengths(families)
    for first, length in np.c_[firsts, lengths][lengths > 3 * _MARGIN].tolist():
        stop = first + length - _MARGIN
        # The first line of a run speaks for it, so it has to be typical.
        for i in filter(is_typical, range(first + _MARGIN, stop)[: 19 * _MARGIN]):
            text = tabbed[tabbed_starts[i] : tabbed_starts[stop]]
            if text := _cut_like(line(i), text, stop - i, aligned=bool(split)):
                yield Run(starts[i], starts[stop], stop - i, text)
            break


def _with_tabs(block: bytes, separator: str) -> bytes:
    """Put a tab for each separator outside quotes, and nowhere else."""
    tabbed = block.translate(bytes.maketrans(f"\t{separator}".encode(), b" \t"))
    if b'"' not in block:
        return tabbed
    letters = np.frombuffer(tabbed, np.uint8).copy()
    quoted = np.logical_xor.accumulate(letters == _QUOTE)
    letters[quoted & (letters == _TAB)] = ord(separator.replace("\t", " "))
    return letters.tobytes()


def _outlines(block: bytes, n_lines: int) -> tuple[NDArray[np.intp], list[bytes]]:
    """Return a code for each line, and the outline that each code stands for."""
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
    """Tell whether a line differs from the usual only in labels or a few readings.

    A header, a summary and a comment all differ at the first value or before.
    """
    cells, others = outline.split(b"\t"), usual.split(b"\t")
    if not len(cells) == len(others) == len(model):
        return False
    changed = [cells[j] != others[j] for j, kind in enumerate(model) if kind in VALUES]
    return (
        not outline.startswith((b"#", b"%", b"//"))
        and all(cell.count(b'"') in (0, 2) for cell in cells)
        and not any(changed[:1])
        and 2 * sum(changed) < max(3, len(changed))
    )


def _cut_like(first: Line, run: bytes, n_lines: int, aligned: bool) -> bytes:
    """Return a run with the cells that its first line has, or nothing if unsure."""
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
    """Return where each whole line starts, and where the last one ends."""
    return np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == _NEWLINE) + 1)


def _single_spaced(block: bytes) -> bytes:
    letters = np.frombuffer(b"\n" + block.replace(b"\t", b" "), np.uint8)
    repeats = (letters[1:] == _SPACE) & (letters[:-1] <= _SPACE)
    return bytes(letters[1:][~repeats]).replace(b" \n", b"\n")
