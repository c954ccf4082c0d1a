"""Find the tables in a text.

The lines are cut at each new header (`parts`). In each part, the usual row leads to
the header above it (`header`, `names`) and the footer below (`footer`). The lines in
between are sorted into rows and others (`rows`), and cut at each title (`sections`).
"""

import re
from collections import Counter
from itertools import groupby

from sklearn_ratio.io._kinds import BLANK, LABELS, VALUES, Signature, signature
from sklearn_ratio.io._lines import read_lines
from sklearn_ratio.io._lines.splitting import SPACE_SPLITTERS, Splitter
from sklearn_ratio.io._options import Options
from sklearn_ratio.io._search.footer import find_footer
from sklearn_ratio.io._search.header import find_header
from sklearn_ratio.io._search.names import NUMBERED, name_columns
from sklearn_ratio.io._search.parts import new_headers
from sklearn_ratio.io._search.rows import RowForm
from sklearn_ratio.io._search.sections import collect_sections
from sklearn_ratio.io._table import Fault, Line, Table, count_kinds

_OTHER_TABLE = (
    "starts another table, which is left out; to read it, save it in a file of its own"
)
_NOT_NAMES = (
    "is taken for the header, though it is not all names; add a line of names if it "
    "is not the header"
)


def find_tables(text: bytes, separator: str, options: Options) -> list[Table]:
    """Return the tables in order."""
    if separator == " ":
        lines = read_lines(text, " ", _best_splitter(text, options))
        return _search(lines, options, aligned=True)
    return _search(read_lines(text, separator), options, aligned=False)


def _best_splitter(text: bytes, options: Options) -> Splitter:
    """Return the way to split on spaces that best explains the header and the rows."""
    head = "\n".join(text[:500_000].decode(errors="ignore").split("\n")[:1000])

    def merit(split: Splitter) -> tuple[int, ...]:
        tables = _search(read_lines(head.encode(), " ", split), options, aligned=True)
        named = sum(table.n_rows for table in tables if table.names)
        values = sum(k.n_values * n for t in tables for k, n in t.kinds.items())
        texts = [text for t in tables for text in t.names + [r.text for r in t.rows]]
        return (
            named.bit_length(),  # The number of rows counts only roughly.
            0 if named else values,
            # To overlook a header is no better than to find that it does not fit.
            -sum(NUMBERED not in fault for t in tables for fault in t.faults),
            -sum('"' in text for text in texts),
            -max(table.width for table in tables) if named else 0,
            -sum(len(t.names) - len(set(t.names)) for t in tables),  # Repeated names.
        )

    return max(SPACE_SPLITTERS, key=merit)


def _search(lines: list[Line], options: Options, aligned: bool) -> list[Table]:
    tables: list[Table] = []
    top = 0
    for part, stop in enumerate([*new_headers(lines), len(lines)]):
        found, end = _read_part(lines[top:stop], options, aligned)
        # Ahead of the first header, a few lines of numbers are a preamble.
        if found and (part > 0 or stop == len(lines) or _is_sizeable(found[0])):
            tables += found
            top += end
    for table in tables[1:]:
        table.preamble += tables[0].preamble
    return tables


def _read_part(
    lines: list[Line], options: Options, aligned: bool
) -> tuple[list[Table], int]:
    """Return the tables under one header, and the index after their last row."""
    counts = count_kinds(lines)
    model = _usual_row(lines, counts.copy())
    # With the readings missing, a line of the preamble would pass for a table.
    is_scant = counts[model] < min(4, (counts.total() - counts[BLANK]) / 4)
    if not model or (is_scant and model[0] == "t"):
        return [], 0

    start, names, is_guess = find_header(lines, model, aligned)
    above, body = lines[:start], lines[start:]
    if names and LABELS.fullmatch(names[0]):
        model = _name_rows(body, model)
    if labels := [j for j, name in enumerate(names) if options.is_text(name)]:
        model = _label_rows(body, model, labels)
    form = RowForm(model, max(signature(names).width, model.width), aligned)
    stop, faults = find_footer(body, form)
    faults += [(above[-1], _NOT_NAMES)] if is_guess else []
    faults += _other_table(above[: -1 if names else None]) or _other_table(body[stop:])

    tables = collect_sections(form, above, body[:stop], body[stop:], bool(names))
    for table in tables:
        name_columns(table, above, names, form)
        table.doubt(*faults)
    if is_scant and not any(table.names for table in tables):
        return [], 0
    return tables, start + stop


def _usual_row(lines: list[Line], counts: Counter[Signature]) -> Signature:
    """Return the signature that accounts for the most values."""
    # In a short table, the summary may have more lines than the data.
    counts.subtract(line.kind for line in lines[-30:] if line.summary_label)

    def weight(kind: Signature) -> tuple[float, int]:
        values = counts[kind] * kind.n_values
        if re.fullmatch("tn-*", kind):  # So may settings, as "Gain, 1.5".
            return values / 20, 0
        # Two rows that agree outweigh one that is twice as long.
        return values / (2 if counts[kind] == 1 else 1), kind[0] != "t"

    return max((kind for kind in counts if "n" in kind), key=weight, default=BLANK)


def _is_sizeable(table: Table) -> bool:
    kind, n_rows = table.usual, table.kinds[table.usual]
    is_headed = bool(table.names) and _NOT_NAMES not in table.faults
    return kind.n_values > 1 and n_rows > 2 and (is_headed or kind[0] != "t")


def _name_rows(body: list[Line], model: Signature) -> Signature:
    """Take the first column for text, if some of its sample names are not numbers."""
    named, numbered = Signature("t" + model[1:]), "n" + model[1:]
    if not any(line.kind == named and not line.summary_label for line in body):
        return model
    for line in body:
        line.kind = named if line.kind == numbered else line.kind
    return named


def _label_rows(body: list[Line], model: Signature, labels: list[int]) -> Signature:
    """Let rows be alike whatever they hold in the columns at `labels`."""

    def labelled(kind: Signature) -> Signature:
        return Signature("".join("t" if j in labels else k for j, k in enumerate(kind)))

    usual = labelled(model)
    alike = {kind for kind in count_kinds(body) if labelled(kind) == usual}
    for line in body:
        is_row = line.kind == model or (line.kind in alike and not line.summary_label)
        line.kind = usual if is_row else line.kind
    return usual


def _other_table(lines: list[Line]) -> list[Fault]:
    """Report a block of like rows without a header, outside the table."""
    for kind, group in groupby(
        lines, lambda line: BLANK if line.summary_label else line.kind
    ):
        run = list(group)
        if kind.n_values > 1 and kind[0] in VALUES and len(run) > 2:
            return [(run[0], _OTHER_TABLE)]
    return []
