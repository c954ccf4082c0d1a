"""Results as tables for a terminal."""

from collections import Counter

from sklearn_ratio._batch.entries import ResultRow, label
from sklearn_ratio._batch.results import Results, split_by_ratio
from sklearn_ratio._reduction.text import abridged, visible
from sklearn_ratio._reduction.windows.spans import format_windows
from sklearn_ratio._report.cells import (
    MeanRow,
    correction_line,
    factor_line,
    guard,
    mean_rows,
    reasons,
    short_name,
    spot_cells,
    without_folder,
)

_WIDTH = 100
_LEFT_ALIGNED = ("file", "spot", "name", "blank", "signal", "why", "exclude")
# Columns that give way, in this order, until the table fits.
_DISPENSABLE = (("constancy p",), ("low", "high"))


def batch_table(results: Results) -> str:
    """Return a row for each spot and ratio, and then the samples' means."""
    rows = [
        names | {"name": label(record)} | spot_cells(record)
        for names, record in zip(_names(results.records), results.records, strict=True)
    ]
    return _paragraphs(_aligned(rows), *_means(results))


def batch_summary(results: Results) -> str:
    """Return the samples' means, and what needs a look."""
    records, kinds = results.records, Counter(each.kind for each in results.messages)
    flagged: dict[str, list[str]] = {}
    for record in records:
        for reason in reasons(record):
            flagged.setdefault(f"{guard(record)} ({reason})", []).append(
                short_name(record)
            )
    counts = [
        f"{len({record['position'] for record in records})} spot(s)",
        f"{len(set(map(label, records)))} ratio(s)",
        *(f"{count} {kind}(s)" for kind, count in kinds.items()),
    ]
    looks = [f"{verdict}: {abridged(names, 5)}" for verdict, names in flagged.items()]
    return _paragraphs(
        [f"Batch: {', '.join(counts)}"], *_means(results), looks
    ).rstrip()


def listing_table(records: list[ResultRow]) -> str:
    """Return the spots of a first look, and then their columns and samples."""
    if not records:
        return ""
    rows = [
        {
            **names,
            "rows": str(r["rows"]),
            "from": f"{r['start']:.12g}",
            "to": f"{r['stop']:.12g}",
            "blank": format_windows(r["blank"]) or "none",
            "signal": format_windows(r["signal"]),
            **({"exclude": r["exclude"]} if r["exclude"] else {}),
        }
        for names, r in zip(_names(records), records, strict=True)
    ]
    lines, layouts = [], Counter((r["time"], *r["columns"]) for r in records)
    for (time, *columns), count in layouts.items():
        where = f" in {count} of {len(records)}" * (len(layouts) > 1)
        lines += [
            f"Columns{where}: {', '.join(columns)}",
            f"Time: {time or 'none, so rows are counted'}",
        ]
    samples = Counter(record["sample"] for record in records)
    lines.append(f"Samples: {', '.join(f'{k} ({n})' for k, n in samples.items())}")
    return _paragraphs(_aligned(rows), lines)


def _names(records: list[ResultRow]) -> list[dict[str, str]]:
    shorten = without_folder(record["file"] for record in records)
    has_labels = any(record["spot"] is not None for record in records)
    return [
        {"file": shorten(r["file"])}
        | ({"spot": r["spot"] or "-"} if has_labels else {})
        for r in records
    ]


def _means(results: Results) -> list[list[str]]:
    parts = split_by_ratio(results)
    rows = [row for part in parts for row in mean_rows(part)]
    corrections = [correction_line(p.label, p.corrected) for p in parts if p.corrected]
    factors = [factor_line(part) for part in parts if part.calibration]
    return [
        [line for row in rows for line in _mean_lines(row)],
        [line for each in corrections + factors for line in _fitted(*each.split("; "))],
    ]


def _mean_lines(row: MeanRow) -> list[str]:
    mean = f"{row.kind} mean {row.value} (1 s.e.)" if row.value else "no mean"
    line = (
        f"{row.ratio}{f' of {row.sample}:' * bool(row.sample)} {mean}, "
        f"MSWD {row.mswd}, {row.used}"
    )
    return _fitted(line, *row.remarks)


def _fitted(line: str, *remarks: str) -> list[str]:
    """Put remarks after a line, or below it if they do not fit."""
    whole = "; ".join([line, *remarks])
    return [whole] if len(whole) <= _WIDTH else [line, *(f"  {r}" for r in remarks)]


def _aligned(rows: list[dict[str, str]]) -> list[str]:
    """Return aligned columns under their names."""
    columns = {}
    in_order = max(rows, key=len, default={}), *rows
    for name in sorted(
        {name: None for row in in_order for name in row}, key="why".__eq__
    ):
        missing = "" if name in ("why", "exclude") else "-"
        cells = [name, *(visible(row.get(name, missing)) for row in rows)]
        pad, width = (
            str.ljust if name in _LEFT_ALIGNED else str.rjust,
            max(map(len, cells)),
        )
        columns[name] = [pad(cell, width) for cell in cells]
    for names in _DISPENSABLE:
        if sum(len(cells[0]) + 2 for cells in columns.values()) - 2 > _WIDTH:
            columns = {
                name: cells for name, cells in columns.items() if name not in names
            }
    return ["  ".join(row).rstrip() for row in zip(*columns.values(), strict=True)]


def _paragraphs(*paragraphs: list[str]) -> str:
    blocks = ("".join(f"{visible(line)}\n" for line in lines) for lines in paragraphs)
    return "\n".join(filter(None, blocks))
