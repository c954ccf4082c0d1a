"""Find the tables in a text.

The lines are cut into parts at each new header. In each part, the usual row leads to
the header above it (`_header`), and to the other rows and the footer below (`_rows`).
"""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby

from sklearn_ratio.io._cells import (
    BLANK,
    LABELS,
    VALUES,
    Signature,
    count_known_names,
    signature,
)
from sklearn_ratio.io._header import NUMBERED, find_header, is_header, name_columns
from sklearn_ratio.io._lines import (
    SAMPLE_BYTES,
    SPACE_SPLITTERS,
    Line,
    Splitter,
    count_kinds,
    read_lines,
)
from sklearn_ratio.io._rows import (
    MIN_ROWS,
    Fault,
    RowForm,
    Table,
    collect_sections,
    find_footer,
)

#: Tells by its name whether the user wants a column as text.
_IsText = Callable[[str], bool]

_OTHER_TABLE = (
    "starts another table, which is left out; to read it, save it in a file of its own"
)
_NOT_NAMES = (
    "is taken for the header, though it is not all names; add a line of names if it "
    "is not the header"
)


def find_tables(
    texts: dict[str, bytes], separator: str, is_text: _IsText
) -> dict[str, list[Table]]:
    """Return the tables in the text of each sheet, and raise if there are none.

    Both dicts are keyed by sheet name. ``is_text`` tells from a column's name whether
    the user wants that column kept as text.
    """
    sheets, empty = {}, []
    for sheet, text in texts.items():
        split = _best_splitter(text, is_text) if separator == " " else None
        lines = read_lines(text, separator, split)
        sheets[sheet] = _tables_in(lines, separator, is_text)
        if not sheets[sheet]:
            empty += _empty_columns(lines, separator)
    if not any(sheets.values()):
        cause = f", since column {empty[0]!r} has no values" if empty else ""
        raise ValueError(
            f"no table of numbers found{cause}; export the readings with one row for "
            "each"
        )
    return sheets


def _empty_columns(lines: list[Line], separator: str) -> list[str]:
    """Return the names of a table's empty columns, if it has times but no numbers.

    This explains why no table was found. For any other lines, return [].
    """
    kinds = count_kinds([line for line in lines if line.kind.n_values])
    if not kinds or any("n" in kind for kind in kinds):
        return []
    model = kinds.most_common(1)[0][0]
    names = find_header(lines, RowForm(model, model.width, separator)).names
    return [n for n, letter in zip(names, model, strict=False) if n and letter in "-m"]


def _best_splitter(text: bytes, is_text: _IsText) -> Splitter:
    """Return the function that best splits the lines of a space-aligned table.

    Each candidate is tried on the start of ``text``, and rated by how well header and
    rows then fit. ``is_text`` tells by name which columns are to stay text.
    """
    head = "\n".join(text[:SAMPLE_BYTES].decode(errors="ignore").split("\n")[:1000])

    def merit(split: Splitter) -> tuple[int, ...]:
        tables = _tables_in(read_lines(head.encode(), " ", split), " ", is_text)
        named = sum(table.n_rows for table in tables if table.names)
        values = sum(k.n_values * n for t in tables for k, n in t.kinds.items())
        texts = [text for t in tables for text in t.names + [r.text for r in t.rows]]
        return (
            named.bit_length(),  # The number of rows counts only roughly.
            0 if named else values,
            # A header that does not fit is no fault: finding none would be no better.
            -sum(NUMBERED not in fault for t in tables for fault in t.faults),
            -sum('"' in text for text in texts),
            -max(table.width for table in tables) if named else 0,
            -sum(len(t.names) - len(set(t.names)) for t in tables),  # Repeated names.
        )

    return max(SPACE_SPLITTERS, key=merit)


def _tables_in(lines: list[Line], separator: str, is_text: _IsText) -> list[Table]:
    """Return the tables in the lines of one file or sheet.

    ``is_text`` tells from a column's name whether the user wants it kept as text.
    """
    tables: list[Table] = []
    top = 0
    for part, stop in enumerate([*_new_headers(lines), len(lines)]):
        found, end = _read_part(lines[top:stop], separator, is_text)
        # Ahead of the first header, a few lines of numbers are a preamble.
        if found and (part > 0 or stop == len(lines) or _is_sizeable(found[0])):
            tables += found
            top += end
    for table in tables[1:]:  # The file's preamble applies to every table.
        table.preamble += tables[0].preamble
    return tables


def _new_headers(lines: list[Line]) -> list[int]:
    """Return the index of each header that starts a new table. Repeats do not count."""
    heads = _possible_headers(lines)
    cuts, done = [], -1
    seen: set[str] = set()  # The lines since the last cut that are not rows.
    previous, last_row = None, ""
    for i, line in enumerate(lines):
        is_new = i in heads and i > done and line.plain not in seen
        if is_new and _starts_table(lines[heads[i] : heads[i] + 15], last_row):
            is_meant = line.kind or _is_commented_header(line, lines[i - 1], previous)
            if is_meant:
                cuts.append(i)
                seen.clear()
            if is_meant or not previous:
                previous, done = line, heads[i]
        if i in heads or not line.kind.n_values:
            seen.add(line.plain)
        else:
            last_row = line.kind
    return cuts


def _possible_headers(lines: list[Line]) -> dict[int, int]:
    """Map the index of each line that may be a header to that of its first data row."""
    heads, row = {}, None
    for i in reversed(range(len(lines))):
        if row is not None and row - i < 9 and _is_header_of(lines[i], lines[row]):
            heads[i] = row
        elif lines[i].kind.n_values:
            row = i
    return heads


def _is_header_of(line: Line, row: Line) -> bool:
    """Tell whether ``line`` could be the header of a table that starts with ``row``."""
    if row.kind.n_values <= line.kind.n_values or row.kind.n_values < 2:
        return False
    words = line.uncommented
    return (
        len(set(words) - {""}) > 1
        and is_header(words, row.kind)
        and (signature(words).width == row.kind.width or count_known_names(words) > 1)
        and not line.starts_like(row)
    )


def _starts_table(rows: list[Line], last_row: str) -> bool:
    """Tell whether the ``rows`` below a header are data, not settings or a summary.

    ``last_row`` has the cell types, such as "tnn", of the last line with values above
    that header.
    """
    kind = rows[0].kind
    n_alike = count_kinds([row for row in rows if not row.summary_label])[kind]
    is_likely = kind[0] != "t" or kind == last_row or n_alike > 2
    return is_likely and not rows[0].summary_label


def _is_commented_header(line: Line, above: Line, previous: Line | None) -> bool:
    """Tell whether the comment ``line`` is the header of a new table.

    Its names must differ from the ``previous`` header's. It must also start with the
    same name, unless that header was a comment too and the line ``above`` is blank or a
    comment.
    """
    if previous is None or previous.uncommented == line.uncommented:
        return False
    is_set_off = not (previous.kind or above.kind)
    return is_set_off or previous.uncommented[0] == line.uncommented[0]


def _read_part(
    lines: list[Line], separator: str, is_text: _IsText
) -> tuple[list[Table], int]:
    """Return the tables in lines that share a header, and the index after their rows.

    That is ``([], 0)`` if there is no table. ``is_text`` tells from a column's name
    whether the user wants it kept as text.
    """
    counts = count_kinds(lines)
    model = _usual_row(lines, counts.copy())
    # With the readings missing, a line of the preamble would pass for a table.
    is_scant = counts[model] < min(MIN_ROWS, (counts.total() - counts[BLANK]) / 4)
    if not model or (is_scant and model[0] == "t"):
        return [], 0

    start, names, is_guess = find_header(lines, RowForm(model, model.width, separator))
    above, body = lines[:start], lines[start:]
    if names and LABELS.fullmatch(names[0]):
        model = _mark_sample_names(body, model)
    if labels := [j for j, name in enumerate(names) if is_text(name)]:
        model = _mark_text_columns(body, model, labels)
    form = RowForm(model, max(signature(names).width, model.width), separator)
    stop, faults = find_footer(body, form)
    faults += [(above[-1], _NOT_NAMES)] if is_guess else []
    faults += _other_table(above[: -1 if names else None]) or _other_table(body[stop:])

    tables = collect_sections(form, above, body[:stop], body[stop:], bool(names))
    for table in tables:
        name_columns(table, above, names, form)
        table.add_faults(*faults)
        table.separator = separator
    if is_scant and not any(table.names for table in tables):
        return [], 0
    return tables, start + stop


def _usual_row(lines: list[Line], counts: Counter[Signature]) -> Signature:
    """Return the typical data row's cell types, such as "tnn"; "" without numbers.

    That is the pattern whose lines hold the most values. ``counts`` has the number of
    lines with each pattern, and closing summary lines are subtracted from it in place.
    """
    # In a short table, the summary may have more lines than the data.
    counts.subtract(line.kind for line in lines[-30:] if line.summary_label)

    def weight(kind: Signature) -> tuple[float, int]:
        values = counts[kind] * kind.n_values
        if re.fullmatch("tn-*", kind):  # Likely settings, such as "Gain, 1.5".
            return values / 20, 0
        # Two rows that agree outweigh one that is twice as long.
        return values / (2 if counts[kind] == 1 else 1), kind[0] != "t"

    return max((kind for kind in counts if "n" in kind), key=weight, default=BLANK)


def _is_sizeable(table: Table) -> bool:
    """Tell whether a table is more than a few lines of numbers in a preamble."""
    kind, n_rows = table.usual, table.kinds[table.usual]
    is_headed = bool(table.names) and _NOT_NAMES not in table.faults
    return kind.n_values > 1 and n_rows > 2 and (is_headed or kind[0] != "t")


def _mark_sample_names(body: list[Line], model: Signature) -> Signature:
    """Retype the first column as text if its names mix numbers and words: 610, "GJ1".

    The ``kind`` of each row in ``body`` is changed in place. ``model`` has the typical
    row's cell types, and is returned with the same change.
    """
    named, numbered = Signature("t" + model[1:]), "n" + model[1:]
    if not any(line.kind == named and not line.summary_label for line in body):
        return model
    for line in body:
        line.kind = named if line.kind == numbered else line.kind
    return named


def _mark_text_columns(
    body: list[Line], model: Signature, labels: list[int]
) -> Signature:
    """Retype the columns at the indices ``labels`` as text, in the rows of ``body``.

    Each row's ``kind`` is changed in place. ``model`` has the typical row's cell types,
    and is returned with the same change.
    """

    def labelled(kind: Signature) -> Signature:
        return Signature("".join("t" if j in labels else k for j, k in enumerate(kind)))

    usual = labelled(model)
    alike = {kind for kind in count_kinds(body) if labelled(kind) == usual}
    for line in body:
        is_row = line.kind == model or (line.kind in alike and not line.summary_label)
        line.kind = usual if is_row else line.kind
    return usual


def _other_table(lines: list[Line]) -> list[Fault]:
    """Return [(line, warning)] if ``lines`` hold a table without a header, or [].

    ``lines`` are a preamble or a footer, where three similar lines of values suffice.
    """
    for kind, group in groupby(
        lines, lambda line: BLANK if line.summary_label else line.kind
    ):
        run = list(group)
        if kind.n_values > 1 and kind[0] in VALUES and len(run) > 2:
            return [(run[0], _OTHER_TABLE)]
    return []
