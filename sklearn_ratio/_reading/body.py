"""Collect the rows between header and footer, with damaged rows made harmless."""

from collections import defaultdict

from sklearn_ratio._reading.kinds import cells, count_values, filled_width
from sklearn_ratio._reading.roles import ROWS, Layout, Role

_SKIPPED = (
    "holds numbers but is not like a row, and is left out; correct it if it is data"
)
_RAGGED = (
    "has the wrong number of cells, so its row is read as missing; correct the line "
    "to use it"
)
_LABELLED = "starts with text where a value is expected; delete it if it is not data"


def collect_rows(
    layout: Layout, span: range, aligned: bool, doubts: list[str]
) -> dict[int, str]:
    """Map the index of each row in `span` to its text."""
    lines, kinds = layout.lines, layout.kinds
    rows = dict(zip(span, lines[span.start : span.stop], strict=True))
    roles = {i: layout.role(i) for i in span if kinds[i] != layout.model}
    first = next((i for i in span if roles.get(i, Role.ROW) in ROWS), span.stop)
    # Paged and joined exports repeat their header, units and preamble.
    above = {_plain(lines[i]) for i in range(first) if kinds[i] != layout.model}
    ending = span.stop if aligned else _start_of_taper(kinds, span)

    faults = defaultdict(list)
    for i, role in roles.items():
        if role is Role.ROW:
            continue
        if role is Role.SHORT and i == len(lines) - 1:
            # The file stops within this line, so perhaps within its last number.
            rows[i] = lines[i].rpartition("\t")[0]
        elif role is Role.SHORT and i >= ending:
            continue
        elif role in ROWS:
            # There is no telling which cell belongs to which column.
            rows[i] = ""
            faults[_RAGGED].append(i)
        elif role is Role.BLANK or (i > first and _plain(lines[i]) in above):
            del rows[i]
        elif not count_values(kinds[i]):
            if i > first and role is Role.TEXT:
                _refuse_second_header(layout, i, span.stop)
            if i > first and role is Role.SUMMARY:
                faults["starts a summary, but the rows below are read as data"].append(
                    i
                )
            if i < first or not _is_unreadable_row(kinds[i], layout.model, aligned):
                del rows[i]
        elif role is Role.LABELLED and i > first and len(kinds[i]) == len(layout.model):
            faults[_LABELLED].append(i)
        else:
            del rows[i]
            faults[_SKIPPED].append(i)

    for fault, where in faults.items():
        more = f" (and {len(where) - 1} more)" if len(where) > 1 else ""
        doubts.append(f"line {where[0] + 1}{more} {fault}")
    return rows


def _plain(line: str) -> str:
    return "\t".join(cells(line)).rstrip().casefold()


def _is_unreadable_row(signature: str, model: str, aligned: bool) -> bool:
    """Tell a row without any value from a remark, which may be padded to width."""
    if aligned or len(signature) != len(model):
        return False
    return (
        model[0] == "t"
        or filled_width(signature) == filled_width(model) > 1
        or (len(model) == 1)
    )


def _start_of_taper(kinds: list[str], span: range) -> int:
    """Return the index from which rows only get narrower, as columns run out."""
    width = 0
    for i in reversed(span):
        if kinds[i]:
            if len(kinds[i]) < width:
                return i + 1
            width = len(kinds[i])
    return span.start


def _refuse_second_header(layout: Layout, i: int, stop: int) -> None:
    names = [name for name in cells(layout.lines[i]) if name]
    if len(set(names)) < 2:
        return
    nearby = layout.kinds[i + 1 : min(i + 5, stop)]
    row = next(filter(count_values, nearby), "")
    if filled_width(row) == filled_width(layout.kinds[i]):
        raise ValueError(
            f"line {i + 1} looks like the header of a second table; save each table "
            "in a file of its own, or start the line with '# ' if it is a remark"
        )
