"""What a batch leaves behind. Tables, pictures and the report read only this."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sklearn_ratio._batch.entries import ResultRow, label
from sklearn_ratio._batch.log import Message
from sklearn_ratio._batch.stats.calibration import Calibration
from sklearn_ratio._reduction.corrections.downhole import DownholeCurve
from sklearn_ratio._reduction.result import Reduction


class RatioResults(NamedTuple):
    """The part of the results that concerns one ratio."""

    label: str
    records: list[ResultRow]
    samples: list[ResultRow]
    calibration: Calibration | None
    corrected: list[Reduction]  # the fits with a correction, but for excluded spots

    def of_sample(self, sample: ResultRow) -> list[ResultRow]:
        return [r for r in self.records if r["sample"] == sample["sample"]]


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """The fields of `Batch`: built-in types and public classes, for pickles' sake."""

    records: list[ResultRow]
    sample_records: list[ResultRow]
    reductions: list[Reduction | None]
    calibrations: dict[str, Calibration]
    messages: list[Message]
    settings: dict[str, Any]
    downhole_curves: dict[str, DownholeCurve] = field(default_factory=dict)


def split_by_ratio(results: Results) -> list[RatioResults]:
    """Part the results by ratio, in the order that was asked for."""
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
