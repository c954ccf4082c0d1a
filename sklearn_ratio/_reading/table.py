"""Find the table: its usual row, then the header above and the footer below."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

from sklearn_ratio._reading.body import collect_rows
from sklearn_ratio._reading.footer import doubt_other_tables, find_end
from sklearn_ratio._reading.header import LABELS
from sklearn_ratio._reading.kinds import cells, count_values, filled_width, signatures
from sklearn_ratio._reading.roles import SUMMARY, Layout
from sklearn_ratio._reading.splitting import SPACE_SPLITTERS, to_tabs
from sklearn_ratio._reading.start import find_start, refuse_split_decimals

_NO_TABLE = "no table of numbers found; export the readings as text, one row a line"


@dataclass(frozen=True)
class Table:
    names: list[str]  # Empty if there is no header.
    width: int
    rows: dict[int, str]  # Tab-separated text by line index.
    kinds: Counter[str]  # How many rows have each signature.
    doubts: list[str]


def find_table(lines: list[str], separator: str, decimal: str | None) -> Table:
    """Find the table among the lines of a file."""
    if separator != " ":
        check_commas = separator == "," and decimal != "."
        return _find(to_tabs(lines, separator), False, check_commas)

    # Try each way to split on spaces; the best explains the header and every row.
    ranks = {}
    for split in SPACE_SPLITTERS:
        with suppress(ValueError):
            table = _find(["\t".join(split(line)) for line in lines[:1000]], True)
            values = sum(count_values(k) * n for k, n in table.kinds.items())
            quotes = sum('"' in row for row in [*table.names, *table.rows.values()])
            fit = -table.width if table.names else values
            ranks[split] = (bool(table.names), -len(table.doubts), -quotes, fit)
    best = max(ranks, key=ranks.__getitem__, default=SPACE_SPLITTERS[0])
    return _find(["\t".join(best(line)) for line in lines], True)


def _find(lines: list[str], aligned: bool, check_commas: bool = False) -> Table:
    kinds = signatures(lines)
    model = _usual_row(lines, kinds)
    doubts: list[str] = []
    start, names = find_start(lines, kinds, model, aligned, doubts)
    if check_commas and start:
        refuse_split_decimals(lines, kinds, model, start - 1)

    layout = Layout(lines, kinds, model, max(len(names), filled_width(model)))
    if names and LABELS.fullmatch(names[0]):
        layout = _with_named_rows(layout, start)
    stop = find_end(layout, start, doubts)
    rows = collect_rows(layout, range(start, stop), aligned, doubts)
    if not any(rows.values()):
        raise ValueError(_NO_TABLE)
    doubt_other_tables(layout, range(start), doubts)
    doubt_other_tables(layout, range(stop, len(lines)), doubts)

    counts = Counter(layout.kinds[i] for i, row in rows.items() if row)
    if len(names) > max(map(len, counts)):
        doubts.append(
            f"line {start} has more names than any row has cells; check that the "
            "names are over the right columns"
        )
    # Cells beyond the header get a column only if the usual row has room for them.
    width = max(layout.width, *(filled_width(k[: len(model)]) for k in counts))
    return Table(names, width, rows, counts, doubts)


def _usual_row(lines: list[str], kinds: list[str]) -> str:
    """Return the signature that accounts for the most values."""
    counts = Counter(signature for signature in kinds if "n" in signature)
    if not counts:
        raise ValueError(_NO_TABLE)
    # In a short table, the summary may have more lines than the data.
    counts.subtract(
        signature
        for line, signature in zip(lines[-30:], kinds[-30:], strict=True)
        if signature in counts and any(map(SUMMARY.fullmatch, cells(line[:50])[:2]))
    )

    def weight(signature: str) -> tuple[float, int]:
        values = counts[signature] * count_values(signature)
        if re.fullmatch("tn-*", signature):  # So may settings, as "Gain, 1.5".
            return values / 20, 0
        # Two rows that agree outweigh one that is twice as long.
        return values / (2 if counts[signature] == 1 else 1), signature[0] != "t"

    return max(counts, key=weight)


def _with_named_rows(layout: Layout, start: int) -> Layout:
    """Take the first column for text, if some of its sample names are not numbers."""
    kinds, named = layout.kinds, "t" + layout.model[1:]
    below = range(start, len(kinds))
    if not any(kinds[i] == named and not layout.summary_label(i) for i in below):
        return layout
    renamed = [named if kind == "n" + named[1:] else kind for kind in kinds[start:]]
    return replace(layout, kinds=kinds[:start] + renamed, model=named)
