"""Cut text into lines of tab-separated cells, with long runs folded into one line."""

import re

from sklearn_ratio.io._kinds import BLANK, LABELS, Signature, signatures, split_unit
from sklearn_ratio.io._lines.folding import find_runs
from sklearn_ratio.io._lines.splitting import Splitter, to_tabs
from sklearn_ratio.io._source import to_blocks
from sklearn_ratio.io._table import Line, count_kinds

_ROW_NAME = re.compile(r'"[^"]*"(?:[^"]"[^"]*")*[^"]{2}')
_SAMPLE_LINES = 50


def read_lines(
    data: bytes, separator: str, split: Splitter | None = None
) -> list[Line]:
    """Return the lines of UTF-8 text.

    `separator` is "" for the tabs that we wrote between typed cells, and " " for
    aligned columns, which `split` cuts.
    """
    separator = separator or "\t"
    label = rf'^"?(?:{LABELS.pattern})"?{re.escape(separator)}'.encode()
    is_labelled = bool(re.search(label, data[:9999], re.I | re.M))
    texts: list[str] = []
    folded = {}
    for block in to_blocks(data):
        done = 0
        for run in find_runs(block, separator, split, is_labelled):
            texts += block[done : block.index(b"\n", run.start)].decode().split("\n")
            folded[len(texts) - 1] = run.n_lines, run.text
            done = run.stop
        texts += block[done:].decode().removesuffix("\n").split("\n")
    if not data or data.endswith(b"\n"):
        texts.append("")

    named = {i for i, text in enumerate(texts) if _ROW_NAME.match(text)}
    texts = to_tabs(texts, separator, split)
    lines, number = [], 1
    for i, (text, kind) in enumerate(zip(texts, signatures(texts), strict=True)):
        lines.append(Line(number, text, kind, *folded.get(i, (1, b""))))
        lines[-1].has_name = i in named
        number += lines[-1].n_lines
    lines[-1].cut_off = True
    _count_quantities(lines)
    return lines


def _count_quantities(lines: list[Line]) -> None:
    """Take "5 ppm" for a number if its column is full of such cells.

    Elsewhere it is a name or a setting, as in the header "Time, 410 nm, 470 nm".
    """
    counts = count_kinds([line for line in lines if line.kind])
    usual = max(counts, key=counts.__getitem__, default=BLANK)
    rows = [line for line in lines if line.kind == usual][1:]  # Not the header.
    sample = [row.cells for row in rows[:: len(rows) // _SAMPLE_LINES + 1]]
    for j in [j for j, letter in enumerate(usual) if letter == "t"]:
        if sum(bool(split_unit(cells[j])[1]) for cells in sample) > 0.8 * len(sample):
            for line in lines:
                if line.kind[j : j + 1] == "t" and split_unit(line.cells[j])[1]:
                    line.kind = Signature(f"{line.kind[:j]}n{line.kind[j + 1 :]}")
