"""A batch's results as tables: rounded for people, and in full as CSV or JSON.

The cells come first, since the report's page shows the same ones as the terminal.
"""

import csv
import io
import json
import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, NamedTuple, TextIO

import pandas as pd

from sklearn_ratio._batch.results import (
    RatioResults,
    ResultRow,
    Results,
    is_in_mean,
    label,
    split_by_ratio,
    value_fields,
)
from sklearn_ratio._batch.samples import is_overdispersed
from sklearn_ratio._batch.spots.sheet import FORMULA_STARTS
from sklearn_ratio._batch.spots.spot import spot_name, stem
from sklearn_ratio._inputs.parameters import check_option
from sklearn_ratio._reduction.correction import describe_corrections
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.windows.spans import format_windows
from sklearn_ratio._replicates.calibration import describe_factor
from sklearn_ratio._text import abridged, rounded, visible, with_error

BY_TOTALS = "for so few counts, this is the ratio of the spots' totals"

_TERMINAL_WIDTH = 100
_LEFT_ALIGNED = ("file", "spot", "name", "blank", "signal", "why", "exclude")
# Columns that are dropped, in this order, until the table fits the terminal.
_DISPENSABLE = (("constancy p",), ("low", "high"))
_TEXT_FIELDS = ("spot", "acquired", "time", "order", "method", "exclude", "excluded")


def with_fits(results: Results) -> list[tuple[ResultRow, Reduction]]:
    """Return (result row, fit) for each spot and ratio of a batch that has a fit."""
    pairs = zip(results.records, results.reductions, strict=True)
    return [(record, reduction) for record, reduction in pairs if reduction]


def verdict(record: ResultRow) -> str:
    """Return the status of one ratio of one spot.

    It is "OUT" if excluded, "WEAK" if the denominator is too near its noise, "CHECK" if
    a warning flagged it, and otherwise "ok".
    """
    if record["excluded"]:
        return "OUT"
    if not record["denominator_ok"]:
        return "WEAK"
    return "CHECK" if record["check"] else "ok"


def reasons(record: ResultRow) -> list[str]:
    """Return why a spot's result was excluded, or else the causes of its flags."""
    return [record["excluded"]] if record["excluded"] else record["check"]


def short_name(record: ResultRow) -> str:
    """Return a spot's label, or its file's name, or both if the label is a number."""
    file, label = stem(record["file"]), record["spot"]
    return label if label and not label.isdigit() else spot_name(file, label)


def spot_names(records: list[ResultRow]) -> dict[int, str]:
    """Map each spot's position in the batch to its name, or its path if names clash."""
    shorten = without_folder(record["file"] for record in records)
    files = defaultdict(set)
    for record in records:
        files[short_name(record)].add(record["file"])
    return {
        r["position"]: short_name(r)
        if len(files[short_name(r)]) == 1
        else spot_name(shorten(r["file"]), r["spot"])
        for r in records
    }


def without_folder(files: Iterable[str]) -> Callable[[str], str]:
    """Return a function that strips the folder common to all ``files`` from a path."""
    shared = os.path.commonprefix(list(files))  # noqa: RUF071
    start = max(map(shared.rfind, {"/", os.sep})) + 1
    return lambda file: file[start:]


def spot_cells(record: ResultRow) -> dict[str, str]:
    """Return one result's rounded numbers and status as table cells, by column name."""
    why = ", ".join(reasons(record))
    if record["ratio"] is None:
        return {"guard": verdict(record), "why": why}
    row = {
        name: rounded(record[name], record["stderr"])
        for name in ("ratio", "stderr", "low", "high")
    }
    row["guard"] = verdict(record)
    p_value = record["constancy_pvalue"]
    row["constancy p"] = "-" if math.isnan(p_value) else f"{p_value:.2g}"
    for name in ("intercept", "offset", "calibrated"):
        error = record[f"{name}_stderr"]
        was_given = name == "offset" and error == 0
        if error is not None and not was_given:
            row[name] = with_error(record[name], error)
    for name, effect in coefficients(record).items():
        row[f"per {name}"] = with_error(*effect)
    if record.get("clock_drift"):
        row["clock drift"] = clock_drift(record)
    if record.get("true_ratio"):
        row["true"] = f"{record['true_ratio']:g}"
    return row | {"why": why} if why else row


def coefficients(record: ResultRow) -> dict[str, tuple[float, float]]:
    """Return each covariate's coefficient and its error, by name."""
    return {
        field.removeprefix("coefficient_"): (value, error)
        for field, value in record.items()
        if field.startswith("coefficient_")
        and (error := record.get(f"{field}_stderr")) is not None
    }


def clock_drift(record: ResultRow) -> str:
    """Write the drift of a sensor's clock and its error, in parts per million."""
    drift, error = record["clock_drift"], record["clock_drift_stderr"]
    return f"{with_error(1e6 * drift, 1e6 * error)} ppm"


class MeanRow(NamedTuple):
    """The mean of one ratio of one sample, as text."""

    ratio: str
    sample: str  # "" for all spots together
    kind: str
    value: str  # "" if the spots are not one material
    mswd: str
    used: str
    remarks: list[str]


def is_pooled(part: RatioResults) -> bool:
    """Tell whether one ratio is to be shown as a single mean of all the spots.

    That is so for an uncalibrated batch in which no two spots share a sample's name.
    """
    has_mean = part.records[0]["weighted_mean"] is not None
    return has_mean and len(part.samples) == len(part.records) and not part.calibration


def mean_rows(part: RatioResults) -> list[MeanRow]:
    """Return one ratio's sample means, formatted as rows of a table.

    A sample needs two usable spots, or one if it is a secondary standard. In an
    uncalibrated batch without replicates, there is a mean of all spots.
    """
    samples = [
        sample
        for sample in part.samples
        if sample["n_used"] > (0 if sample["secondary_accepted"] else 1)
    ]
    rows = [_mean_row(part, sample, part.of_sample(sample)) for sample in samples]
    if is_pooled(part):
        first = part.records[0]
        pooled = {
            "sample": "",
            "sample_mean": first["weighted_mean"],
            "sample_mean_stderr": first["weighted_mean_stderr"],
            "sample_mswd": first["mswd"],
        }
        rows.append(_mean_row(part, pooled, part.records))
    return rows


def _mean_row(
    part: RatioResults, sample: ResultRow, records: list[ResultRow]
) -> MeanRow:
    first, mswd = records[0], sample["sample_mswd"]
    n_used = sum(map(is_in_mean, records))
    remarks = ["the standard"] if sample.get("is_standard") else []
    if first.get("true_ratio"):
        remarks.append(f"true ratio {first['true_ratio']:g}")
    if accepted := sample.get("secondary_accepted"):
        error = 100 * sample["sample_mean_stderr"] / abs(accepted)
        percent = sample["secondary_percent"]
        sign = "+" if percent >= 0 else ""
        remarks.append(
            f"secondary standard: {sign}{rounded(percent, error)}% or "
            f"{sample['secondary_errors']:+.1f} errors from the accepted "
            f"{accepted:.10g}"
        )
    value = with_error(sample["sample_mean"], sample["sample_mean_stderr"])
    if first.get("is_mixed"):
        value = ""
        remarks.append(
            f"not one material, so quote its spots: {_ratio_range(part, records)}"
        )
    elif is_overdispersed(mswd, n_used):
        remarks.append("the spots differ beyond their errors: are they one material?")
    if value and any(record.get("by_totals") for record in records):
        remarks.append(BY_TOTALS)
    return MeanRow(
        ratio=part.label,
        sample=sample["sample"],
        kind="calibrated" if part.calibration else "weighted",
        value=value,
        mswd="-" if math.isnan(mswd) else f"{mswd:.2f}",
        used=f"{n_used} of {len(records)} {'spots' if first['spot'] else 'files'}",
        remarks=remarks,
    )


def _ratio_range(part: RatioResults, records: list[ResultRow]) -> str:
    """Write the lowest and the highest ratio among a sample's spots."""
    value, error = value_fields(part.calibration is not None)
    spots = [(r[value], r[error]) for r in records if is_in_mean(r)]
    spots = [spot for spot in spots if not math.isnan(spot[0])]
    return f"{rounded(*min(spots))} to {rounded(*max(spots))}"


def factor_line(part: RatioResults) -> str:
    """Describe the calibration factor of one ratio, and its drift."""
    assert part.calibration
    return f"{part.label} {describe_factor(part.calibration, part.records[0]['order'])}"


def correction_line(label: str, reductions: list[Reduction]) -> str:
    """Describe the mass-bias and interference corrections of the ratio ``label``.

    ``reductions`` are the spots' fits. With several, the corrections' range is given.
    """
    corrections = [each.correction for each in reductions if each.correction]
    error = max(each.estimator.stderr_ for each in reductions)
    return f"{label}: {describe_corrections(corrections, error)}"


def batch_table(results: Results) -> str:
    """Return the command's table: a row for each spot and ratio, then the means."""
    rows = [
        names | {"name": label(record)} | spot_cells(record)
        for names, record in zip(
            _name_cells(results.records), results.records, strict=True
        )
    ]
    return _paragraphs(_align_columns(rows), *_mean_paragraphs(results))


def batch_summary(results: Results) -> str:
    """Return a batch's ``repr``: the samples' means, and the spots that are flagged."""
    records, kinds = results.records, Counter(each.kind for each in results.messages)
    counts = [
        f"{len({record['position'] for record in records})} spot(s)",
        f"{len(set(map(label, records)))} ratio(s)",
        *(f"{count} {kind}(s)" for kind, count in kinds.items()),
    ]
    flagged = defaultdict(list)
    for record in records:
        for reason in reasons(record):
            flagged[f"{verdict(record)} ({reason})"].append(short_name(record))
    flags = [f"{flag}: {abridged(names, 5)}" for flag, names in flagged.items()]
    heading = f"Batch: {', '.join(counts)}"
    return _paragraphs([heading], *_mean_paragraphs(results), flags).rstrip()


def listing_table(records: list[ResultRow]) -> str:
    """Return a text table of spots and windows, then their columns and samples."""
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
        for names, r in zip(_name_cells(records), records, strict=True)
    ]
    lines, layouts = [], Counter((r["time"], *r["columns"]) for r in records)
    for (time, *columns), count in layouts.items():
        where = f" in {count} of {len(records)}" if len(layouts) > 1 else ""
        lines += [
            f"Columns{where}: {', '.join(columns)}",
            f"Time: {time or 'none, so rows are counted'}",
        ]
    samples = Counter(record["sample"] for record in records)
    lines.append(f"Samples: {', '.join(f'{k} ({n})' for k, n in samples.items())}")
    return _paragraphs(_align_columns(rows), lines)


def _name_cells(records: list[ResultRow]) -> list[dict[str, str]]:
    """Return for each result the table cells that name it: "file", and maybe "spot".

    The files' common folder is left out. "spot" is there if any spot has a label.
    """
    shorten = without_folder(record["file"] for record in records)
    has_labels = any(record["spot"] is not None for record in records)
    return [
        {"file": shorten(r["file"])}
        | ({"spot": r["spot"] or "-"} if has_labels else {})
        for r in records
    ]


def _mean_paragraphs(results: Results) -> tuple[list[str], list[str]]:
    """Return two lists of lines: sample means, then corrections and calibrations.

    The first also has the RMSE of any sensors.
    """
    parts = split_by_ratio(results)
    means = []
    for row in (row for part in parts for row in mean_rows(part)):
        name = f"{row.ratio} of {row.sample}:" if row.sample else row.ratio
        mean = f"{row.kind} mean {row.value} (1 s.e.)" if row.value else "no mean"
        means += _with_remarks(
            f"{name} {mean}, MSWD {row.mswd}, {row.used}", *row.remarks
        )
    sensors = [r for r in results.records if r.get("rmse_raw") is not None]
    names = spot_names(results.records) if sensors else {}
    means += [
        f"{label(r)} of {names[r['position']]}: RMSE {r['rmse_raw']:.3g} as read, "
        f"{r['rmse_corrected']:.3g} by the gain, {r['rmse_best']:.3g} by least squares"
        for r in sensors
    ]
    notes = [correction_line(p.label, p.corrected) for p in parts if p.corrected]
    notes += [factor_line(part) for part in parts if part.calibration]
    return means, [line for note in notes for line in _with_remarks(*note.split("; "))]


def _with_remarks(line: str, *remarks: str) -> list[str]:
    """Return a line with its remarks appended, or as further lines if too long."""
    if len(whole := "; ".join([line, *remarks])) <= _TERMINAL_WIDTH:
        return [whole]
    return [line, *(f"  {remark}" for remark in remarks)]


def _align_columns(rows: list[dict[str, str]]) -> list[str]:
    """Lay out ``rows`` under a header, dropping columns to fit the terminal."""
    # The fullest row sets the order of the columns, but the reasons come last.
    fullest = max(rows, key=len, default={})
    names = dict.fromkeys(name for row in (fullest, *rows) for name in row)
    columns = {}
    for name in sorted(names, key=lambda name: name == "why"):
        missing = "" if name in ("why", "exclude") else "-"
        cells = [name, *(visible(row.get(name, missing)) for row in rows)]
        pad = str.ljust if name in _LEFT_ALIGNED else str.rjust
        width = max(map(len, cells))
        columns[name] = [pad(cell, width) for cell in cells]
    for dropped in _DISPENSABLE:
        if len("  ".join(cells[0] for cells in columns.values())) > _TERMINAL_WIDTH:
            columns = {name: columns[name] for name in columns if name not in dropped}
    return ["  ".join(row).rstrip() for row in zip(*columns.values(), strict=True)]


def _paragraphs(*paragraphs: list[str]) -> str:
    """Join lists of lines, with a blank line between those that are not empty."""
    blocks = ("".join(f"{visible(line)}\n" for line in lines) for lines in paragraphs)
    return "\n".join(filter(None, blocks))


def to_frame(records: list[ResultRow]) -> pd.DataFrame:
    """Return the records as a DataFrame, in which a missing number is NaN."""
    frame = pd.DataFrame(records)
    empty = [
        name for name in frame if name not in _TEXT_FIELDS and frame[name].isna().all()
    ]
    return frame.astype(dict.fromkeys(empty, float))


def to_text(records: list[ResultRow], format: str, table: Callable[[], str]) -> str:
    """Return the records as text in the ``format`` "csv", "json" or "table".

    For "table", the text is whatever the function ``table`` returns.
    """
    check_option("format", format, ("table", "csv", "json"))
    if format == "table":
        return table()
    if format == "json":
        rows = [{name: _json_value(r[name]) for name in r} for r in records]
        return json.dumps(rows, indent=2, allow_nan=False) + "\n"
    out = io.StringIO()
    if records:
        write_rows(out, records[0], (record.values() for record in records))
    return out.getvalue()


def write_rows(
    out: TextIO, header: Iterable[str], rows: Iterable[Iterable[Any]]
) -> None:
    """Write CSV, escaping text that a spreadsheet would run as a formula."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows(map(_csv_cell, row) for row in chain([header], rows))


def _json_value(value: Any) -> Any:
    """Return ``value``, or None if it is NaN or infinite, which JSON cannot hold."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> Any:
    """Return a value for a CSV cell: a list as JSON, and text made safe to open.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    if isinstance(value, list):
        value = json.dumps(value, ensure_ascii=False) if value else ""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(FORMULA_STARTS)
    return f"'{visible(value)}" if is_formula else visible(value)
