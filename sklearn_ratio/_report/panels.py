"""Which spots share a panel, in the figure and on the page alike."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_ratio._batch.entries import ResultRow, has_error
from sklearn_ratio._batch.results import RatioResults
from sklearn_ratio._batch.samples import value_fields
from sklearn_ratio._batch.stats.calibration import Calibration
from sklearn_ratio._batch.stats.replicates import WeightedMean
from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.text import abridged
from sklearn_ratio._report.cells import is_pooled


class SamplePanel(NamedTuple):
    """The spots of a sample, and their mean if they have one."""

    title: str
    quantity: str
    records: list[ResultRow]
    values: Floats
    stderr: Floats
    mean: WeightedMean | None


class StandardPanel(NamedTuple):
    """The spots of one session, and the calibration's part for them."""

    title: str
    records: list[ResultRow]
    calibration: Calibration


def sample_panels(part: RatioResults, most: int | None = None) -> list[SamplePanel]:
    """Return a panel for each sample. Lone spots and those past ``most`` share one."""
    fields = value_fields(part.calibration is not None)
    quantity = f"{'Calibrated ' * bool(part.calibration)}{part.label}"

    def panel(records: list[ResultRow], *mean_fields: str) -> SamplePanel:
        numbers = [[record[name] for record in records] for name in fields]
        values, stderr = np.array(numbers, dtype=np.float64)
        stderr[[not has_error(record) for record in records]] = np.nan  # no bar
        first = records[0]
        mean = [] if first.get("is_mixed") else [first[name] for name in mean_fields]
        return SamplePanel(
            abridged(record["sample"] for record in records),
            quantity,
            records,
            values,
            stderr,
            WeightedMean(*mean) if mean and None not in mean else None,
        )

    if is_pooled(part):
        return [panel(part.records, "weighted_mean", "weighted_mean_stderr", "mswd")]
    own = [sample for sample in part.samples if sample["n_spots"] > 1][:most]
    of_mean = "sample_mean", "sample_mean_stderr", "sample_mswd"
    panels = [panel(part.of_sample(sample), *of_mean) for sample in own]
    shown = {sample["sample"] for sample in own}
    others = [record for record in part.records if record["sample"] not in shown]
    return [*panels, panel(others)] if others else panels


def standard_panels(part: RatioResults) -> list[StandardPanel]:
    """Return a panel for each session that has a standard."""
    if (whole := part.calibration) is None:
        return []
    assert whole.session is not None
    arrays: dict[str, Any] = {
        k: v for k, v in vars(whole).items() if isinstance(v, np.ndarray)
    }
    panels = []
    for session in np.unique(whole.session[whole.is_standard]):
        rows = np.flatnonzero((whole.session == session) & np.isfinite(whole.factor))
        title = f"{part.label} of the standard" + f", session {session}" * int(
            whole.session.max() > 1
        )
        own = Calibration(**vars(whole) | {k: v[rows] for k, v in arrays.items()})
        panels.append(StandardPanel(title, [part.records[i] for i in rows], own))
    return panels
