"""Results in the words and digits that the terminal and the page share."""

import math
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sklearn_ratio._batch.entries import ResultRow, is_in_mean
from sklearn_ratio._batch.results import RatioResults
from sklearn_ratio._batch.samples import is_overdispersed, value_fields
from sklearn_ratio._batch.spots.names import stem
from sklearn_ratio._batch.spots.spot import spot_name
from sklearn_ratio._batch.stats.calibration import describe_factor
from sklearn_ratio._reduction.corrections.linear import describe_corrections
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.rounding import rounded, with_error

BY_TOTALS = "for so few counts, this is the ratio of the spots' totals"


class MeanRow(NamedTuple):
    """The mean of one ratio of one sample, as text."""

    ratio: str
    sample: str  # "" for all spots together
    kind: str
    value: str  # "" if the spots are not one material
    mswd: str
    used: str
    remarks: list[str]


def guard(record: ResultRow) -> str:
    """Return the verdict on one ratio of one spot."""
    if record["excluded"]:
        return "OUT"
    return (
        "WEAK" if not record["denominator_ok"] else "CHECK" if record["check"] else "ok"
    )


def reasons(record: ResultRow) -> list[str]:
    """Say why the verdict is not "ok"."""
    return [record["excluded"]] if record["excluded"] else record["check"]


def short_name(record: ResultRow) -> str:
    """Return a spot's label, or its file's name, or both if the label is a number."""
    file, label = stem(record["file"]), record["spot"]
    return label if label and not label.isdigit() else spot_name(file, label)


def without_folder(files: Iterable[str]) -> Callable[[str], str]:
    """Return a function that takes from a file the folder that all ``files`` share."""
    shared = os.path.commonprefix(list(files))  # noqa: RUF071
    start = max(map(shared.rfind, {"/", os.sep})) + 1
    return lambda file: file[start:]


def spot_cells(r: ResultRow) -> dict[str, str]:
    """Return the numbers of one ratio of one spot, rounded, and its verdict."""
    if r["ratio"] is None:
        return {"guard": guard(r), "why": ", ".join(reasons(r))}
    row = {k: rounded(r[k], r["stderr"]) for k in ("ratio", "stderr", "low", "high")}
    row["guard"] = guard(r)
    p_value = r["constancy_pvalue"]
    row["constancy p"] = "-" if math.isnan(p_value) else f"{p_value:.2g}"
    for name in ("intercept", "offset", "calibrated"):
        if (error := r[f"{name}_stderr"]) is not None and (error or name != "offset"):
            row[name] = with_error(r[name], error)
    if r.get("clock_drift"):
        row["clock drift"] = drift(r)
    if r.get("true_ratio"):
        row["true"] = f"{r['true_ratio']:g}"
    return row | ({"why": ", ".join(reasons(r))} if reasons(r) else {})


def drift(record: ResultRow) -> str:
    """Write a clock's drift and its error."""
    value, error = (
        1e6 * record[name] for name in ("clock_drift", "clock_drift_stderr")
    )
    return f"{with_error(value, error)} ppm"


def is_pooled(part: RatioResults) -> bool:
    """Tell whether the mean to show is that of all spots, as no two share a sample."""
    has_mean = part.records[0]["weighted_mean"] is not None
    return has_mean and len(part.samples) == len(part.records) and not part.calibration


def mean_rows(part: RatioResults) -> list[MeanRow]:
    """Return a row for each sample that has a mean or an accepted value."""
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


def factor_line(part: RatioResults) -> str:
    """Say what the standard showed."""
    assert part.calibration
    return f"{part.label} {describe_factor(part.calibration, part.records[0]['order'])}"


def correction_line(label: str, reductions: list[Reduction]) -> str:
    """Say what was corrected in a ratio: for several spots, over what range."""
    corrections = [each.correction for each in reductions if each.correction]
    error = max(each.estimator.stderr_ for each in reductions)
    return f"{label}: {describe_corrections(corrections, error)}"


def _range(part: RatioResults, records: list[ResultRow]) -> str:
    """Write the lowest and the highest of a sample's spots."""
    value, error = value_fields(part.calibration is not None)
    spots = [(r[value], r[error]) for r in records if is_in_mean(r)]
    spots = [spot for spot in spots if not math.isnan(spot[0])]
    return f"{rounded(*min(spots))} to {rounded(*max(spots))}"


def _mean_row(
    part: RatioResults, sample: ResultRow, records: list[ResultRow]
) -> MeanRow:
    count, first, mswd = (
        sum(map(is_in_mean, records)),
        records[0],
        sample["sample_mswd"],
    )
    remarks = ["the standard"] if sample.get("is_standard") else []
    if first.get("true_ratio"):
        remarks.append(f"true ratio {first['true_ratio']:g}")
    if accepted := sample.get("secondary_accepted"):
        error = 100 * sample["sample_mean_stderr"] / abs(accepted)
        percent = sample["secondary_percent"]
        remarks.append(
            f"secondary standard: {'+' * (percent >= 0)}{rounded(percent, error)}% or "
            f"{sample['secondary_errors']:+.1f} errors from the accepted "
            f"{accepted:.10g}"
        )
    value = with_error(sample["sample_mean"], sample["sample_mean_stderr"])
    if first.get("is_mixed"):
        value = ""
        remarks.append(f"not one material, so quote its spots: {_range(part, records)}")
    elif is_overdispersed(mswd, count):
        remarks.append("the spots differ beyond their errors: are they one material?")
    if value and any(record.get("by_totals") for record in records):
        remarks.append(BY_TOTALS)
    return MeanRow(
        ratio=part.label,
        sample=sample["sample"],
        kind="calibrated" if part.calibration else "weighted",
        value=value,
        mswd="-" if math.isnan(mswd) else f"{mswd:.2f}",
        used=f"{count} of {len(records)} {'spots' if first['spot'] else 'files'}",
        remarks=remarks,
    )
