"""Reduce each ratio of each spot, and keep a record of it."""

import argparse
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from sklearn_ratio import (
    Calibration,
    Reduction,
    WeightedMean,
    __version__,
    error_correlation,
    reduce_signals,
)
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.result import spikes
from sklearn_ratio._reduction.time.clocks import (
    find_clock,
    has_own_origin,
    record_times,
)
from sklearn_ratio.cli._log import Log
from sklearn_ratio.cli._sources import Spot, read_spots
from sklearn_ratio.cli._values import Ratio

Record: TypeAlias = dict[str, Any]

_INCONSTANT = 1e-3  # a constancy p-value that chance rarely gives in a batch


@dataclass
class Entry:
    """One ratio of one spot."""

    name: str
    position: int  # of the spot in the batch
    record: Record
    attrs: dict[Any, Any]  # the file's
    reduction: Reduction | None  # kept only for pictures
    is_doubted: bool

    @property
    def is_usable(self) -> bool:
        """Whether it can be weighted into a mean."""
        record = self.record
        return bool(record["denominator_ok"] and 0 < record["stderr"] < np.inf)


@dataclass
class Series:
    """One ratio over the whole batch."""

    ratio: Ratio
    entries: list[Entry] = field(default_factory=list)
    means: dict[str, WeightedMean] = field(default_factory=dict)  # by sample
    pooled: WeightedMean | None = None
    calibration: Calibration | None = None
    order: str | None = None  # where the calibration's times came from

    @property
    def label(self) -> str:
        return label(self.entries[0].record)

    @property
    def by_sample(self) -> dict[str, list[Entry]]:
        """Each sample's entries, with the standard last."""
        samples: dict[str, list[Entry]] = {}
        for entry in sorted(self.entries, key=lambda e: e.record["is_standard"]):
            samples.setdefault(entry.record["sample"], []).append(entry)
        return samples


def label(record: Record) -> str:
    """Return the name of a record's ratio."""
    return f"{record['numerator']}/{record['denominator']}"


def reduce_batch(args: argparse.Namespace, log: Log) -> list[Series]:
    """Return a series for each ratio that any spot gave."""
    batch = [Series(ratio) for ratio in args.ratios]
    for spots in read_spots(args, log):
        for spot, delay in zip(spots, _delays(spots, args, log), strict=True):
            _reduce_spot(spot, delay, batch, args, log)
    return [series for series in batch if series.entries]


def _reduce_spot(
    spot: Spot, delay: float, batch: list[Series], args: argparse.Namespace, log: Log
) -> None:
    done: list[tuple[Record, Reduction]] = []
    for series in batch:
        ratio, reduction = series.ratio, None
        tag = ratio.text if len(batch) > 1 else ""
        with log.attempt(spot.name, tag) as doubts:
            reduction = reduce_signals(
                spot.frame,
                *ratio.names_in(spot.frame),
                estimator=args.model,
                blank=_delayed(args.blank, delay),
                signal=_delayed(args.signal, delay),
                time=args.time,
                numerator_time=ratio.numerator_time,
                offset=ratio.offset,
                align_method=args.align,
            )
        if reduction is None:
            continue
        record = _to_record(spot, reduction, args.confidence_level)
        record["warnings"] = spot.warnings + doubts
        if count := record["n_skipped"]:
            text = f"skipped {count} row(s) without a finite reading."
            record["warnings"].append(log.add(spot.name, "warning", text, tag))
        if count := record["n_outliers"]:
            log.add(spot.name, "note", f"set aside {count} row(s) as spikes.", tag)
        is_inconstant = record["constancy_pvalue"] < _INCONSTANT
        is_doubted = bool(doubts) or is_inconstant or np.isinf(record["stderr"])
        kept = reduction if args.plot or args.report else None
        series.entries.append(
            Entry(spot.name, spot.position, record, spot.frame.attrs, kept, is_doubted)
        )
        done.append((record, reduction))

    if len(done) > 1:
        records, reductions = zip(*done, strict=True)
        table = error_correlation(reductions)
        names = [f"correlation_with_{name}" for name in table.columns]
        for record, row in zip(records, table.to_numpy().tolist(), strict=True):
            record.update(zip(names, row, strict=True))


def _to_record(spot: Spot, reduction: Reduction, confidence_level: float) -> Record:
    model = reduction.estimator
    columns = result_of(model).summary(confidence_level)
    summary = {name: values.item() for name, values in columns.items()}
    intercept_stderr = summary.pop("intercept_stderr", None)
    record = {
        "file": spot.file,
        "numerator": str(reduction.y.name),
        "denominator": str(reduction.X.columns[0]),
        **summary,
        "intercept": model.intercept_,
        "n_rows": int(reduction.in_signal.sum()),
        "n_skipped": reduction.n_skipped,
        "n_outliers": int(spikes(reduction).sum()),
        # The fields of release 0.1.0 keep their places, and later ones follow.
        **dict.fromkeys(["weighted_mean", "weighted_mean_stderr", "mswd"]),
        "spot": spot.label,
        "sample": spot.sample,
        **dict.fromkeys(["sample_mean", "sample_mean_stderr", "sample_mswd"]),
        **dict.fromkeys(["calibrated", "calibrated_stderr", "factor", "factor_stderr"]),
        "is_standard": False,
        **dict.fromkeys(["accepted", "accepted_stderr", "order"]),
        "acquired": spot.frame.attrs.get("acquired"),
        "dof": model.dof_,
        "intercept_stderr": intercept_stderr,
        "blank": reduction.blank,
        "signal": reduction.signal,
        "offset": reduction.offset,
        "offset_stderr": reduction.offset_stderr,
        "confidence_level": confidence_level,
        "version": __version__,
    }
    if truth := spot.frame.attrs.get("true_ratios", {}).get(label(record)):
        record["true_ratio"] = truth
    return record


def _delays(spots: list[Spot], args: argparse.Namespace, log: Log) -> list[float]:
    """Return when each spot of a file starts after the first, if its clock runs on."""
    delays = [0.0] * len(spots)
    if len(spots) > 1 and any(isinstance(w, list) for w in (args.blank, args.signal)):
        with log.attempt(spots[0].file):
            clock = find_clock(spots[0].frame, args.time)
            if clock and has_own_origin(spots[0].frame, clock):
                times = [record_times(spot.frame, clock) for spot in spots]
                starts, ends = np.array([(np.nanmin(t), np.nanmax(t)) for t in times]).T
                if (starts[1:] > ends[:-1]).all():
                    delays = (starts - starts[0]).tolist()
                    text = "its time runs on, so the windows move along with each spot."
                    log.add(spots[0].file, "note", text)
    return delays


def _delayed(windows: Any, delay: float) -> Any:
    if not delay or not isinstance(windows, list):
        return windows

    def moved(end: Any, side: int) -> Any:
        # The slack keeps rounding from moving a row on a window's end out of it.
        return end + delay * (1 + side * 1e-12) if isinstance(end, float) else end

    return [(moved(start, -1), moved(stop, 1)) for start, stop in windows]
