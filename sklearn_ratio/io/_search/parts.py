"""Cut lines at each header that starts another table."""

from sklearn_ratio.io._kinds import count_names, signature
from sklearn_ratio.io._search.header import is_header
from sklearn_ratio.io._table import Line, count_kinds


def new_headers(lines: list[Line]) -> list[int]:
    """Return the index of each header that does not repeat the one before."""
    heads = _possible_headers(lines)
    cuts, seen, done = [], set[str](), -1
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
    """Map the index of each line that may be a header to that of the row below."""
    heads, row = {}, None
    for i in reversed(range(len(lines))):
        if row is not None and lines[i].kind == lines[row].kind:
            row = i
        elif row is not None and row - i < 9 and _heads(lines[i], lines[row]):
            heads[i] = row
        elif lines[i].kind.n_values:
            row = i
    return heads


def _heads(line: Line, row: Line) -> bool:
    if row.kind.n_values < max(2, line.kind.n_values + 1):
        return False
    words = line.uncommented
    return (
        len(set(words) - {""}) > 1
        and is_header(words, row.kind)
        and (signature(words).width == row.kind.width or count_names(words) > 1)
        and not line.starts_like(row)
    )


def _starts_table(rows: list[Line], last_row: str) -> bool:
    """Tell rows from settings and summaries, which may have a header too."""
    kind = rows[0].kind
    n_alike = count_kinds([row for row in rows if not row.summary_label])[kind]
    is_likely = kind[0] != "t" or kind == last_row or n_alike > 2
    return is_likely and not rows[0].summary_label


def _is_commented_header(line: Line, above: Line, previous: Line | None) -> bool:
    """Tell whether a comment is enough like the previous header to be another."""
    if previous is None or previous.uncommented == line.uncommented:
        return False
    is_set_off = not (previous.kind or above.kind)
    return is_set_off or previous.uncommented[0] == line.uncommented[0]
