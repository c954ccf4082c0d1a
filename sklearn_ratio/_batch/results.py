"""A batch's results: all that the tables, figures and the report read."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sklearn_ratio._batch.log import Message
from sklearn_ratio._reduction.downhole import DownholeCurve
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._replicates.calibration import Calibration

ResultRow: TypeAlias = dict[str, Any]  # one of `Batch.records`: a ratio of a spot

# Programs may rely on the places of these, so a new field goes at the end.
FIELDS = """
    file numerator denominator ratio stderr low high sigma2 method denominator_ok
    constancy_pvalue intercept n_rows n_skipped n_outliers weighted_mean
    weighted_mean_stderr mswd spot sample sample_mean sample_mean_stderr sample_mswd
    calibrated calibrated_stderr factor factor_stderr is_standard accepted
    accepted_stderr order acquired dof intercept_stderr blank signal offset
    offset_stderr confidence_level version warnings
""".split()  # noqa: SIM905
# These follow the fields that only some batches have, such as the correlations.
LATER_FIELDS = """
    position excluded check edited session secondary_accepted secondary_percent
    secondary_errors blank_spots downhole uncorrected against clock_drift
    clock_drift_stderr by_totals is_mixed n_dropped rmse_raw rmse_corrected rmse_best
""".split()  # noqa: SIM905


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """The fields of `Batch`. Pickles hold them, so they use no private class."""

    records: list[ResultRow]
    sample_records: list[ResultRow]
    reductions: list[Reduction | None]
    calibrations: dict[str, Calibration]
    messages: list[Message]
    settings: dict[str, Any]
    downhole_curves: dict[str, DownholeCurve] = field(default_factory=dict)
    failures: tuple[ResultRow, ...] = ()
    inputs: tuple[str, ...] = ()


class RatioResults(NamedTuple):
    """The part of the results that concerns one ratio."""

    label: str
    records: list[ResultRow]
    samples: list[ResultRow]
    calibration: Calibration | None
    corrected: list[Reduction]  # the fits with a correction, but for excluded spots

    def of_sample(self, sample: ResultRow) -> list[ResultRow]:
        return [r for r in self.records if r["sample"] == sample["sample"]]


def split_by_ratio(results: Results) -> list[RatioResults]:
    """Split the results by ratio, in the order that was asked for."""
    parts: dict[str, RatioResults] = {}
    for record, reduction in zip(results.records, results.reductions, strict=True):
        name = label(record)
        if name not in parts:
            parts[name] = RatioResults(name, [], [], results.calibrations.get(name), [])
        parts[name].records.append(record)
        if reduction and reduction.correction and not record["excluded"]:
            parts[name].corrected.append(reduction)
    for sample in results.sample_records:
        parts[label(sample)].samples.append(sample)
    return list(parts.values())


def label(record: ResultRow) -> str:
    """Return the name of a result row's ratio, as ``numerator/denominator``."""
    return f"{record['numerator']}/{record['denominator']}"


def has_error(record: ResultRow) -> bool:
    """Tell whether a result has a significant denominator and a finite stderr > 0."""
    return bool(record["denominator_ok"] and 0 < record["stderr"] < np.inf)


def is_usable(record: ResultRow) -> bool:
    """Tell whether a spot's result has a valid ratio and error, and is not excluded."""
    return has_error(record) and not record["excluded"]


def is_in_mean(record: ResultRow) -> bool:
    """Tell whether a spot's result enters its sample's mean.

    If that mean is a ratio of total counts, a spot too weak for a ratio enters too.
    """
    return is_usable(record) or bool(record.get("by_totals") and not record["excluded"])


def value_fields(is_calibrated: bool) -> tuple[str, str]:
    """Return the names of the fields that hold a spot's final value and its error."""
    return ("calibrated", "calibrated_stderr") if is_calibrated else ("ratio", "stderr")
