"""Cut text into lines of tab-separated cells, with long runs folded into one line."""

import re
from itertools import accumulate

from sklearn_ratio.io._kinds import BLANK, Signature, signatures, split_unit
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
    texts: list[str] = []
    folded = {}
    for block in to_blocks(data):
        done = 0
        for run in find_runs(block, separator, split, data[:9999]):
            texts += block[done : block.index(b"\n", run.start)].decode().split("\n")
            folded[len(texts) - 1] = run.n_lines, run.text
            done = run.stop
        texts += block[done:].decode().removesuffix("\n").split("\n")
    if not data or data.endswith(b"\n"):
        texts.append("")

    tabbed = to_tabs(texts, separator, split)
    sizes = [folded[i][0] if i in folded else 1 for i in range(len(texts))]
    numbers = accumulate(sizes, initial=1)
    lines = list(map(Line, numbers, tabbed, signatures(tabbed), sizes))
    for i, (_, whole) in folded.items():
        lines[i].run = whole
    for line, text in zip(lines, texts, strict=True) if b'"' in data else ():
        line.has_name = bool(_ROW_NAME.match(text))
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
