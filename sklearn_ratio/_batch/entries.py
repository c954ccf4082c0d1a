"""Reduce each ratio of a spot, and keep a record of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.options import BatchOptions, ratio_text
from sklearn_ratio._batch.results import (
    FIELDS,
    LATER_FIELDS,
    ResultRow,
    has_error,
    is_usable,
    label,
)
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.columns import split_names
from sklearn_ratio._reduction.downhole import DownholeCurve
from sklearn_ratio._reduction.gains import RMSE_FIELDS, held_out_errors
from sklearn_ratio._reduction.pairing import OUTSIDE, Logbook
from sklearn_ratio._reduction.reduce import reduce_against, reduce_ratio
from sklearn_ratio._reduction.result import (
    RARE,
    Reduction,
    correlation_matrix,
    covariate_effects,
    rows_set_aside,
)
from sklearn_ratio._reduction.time.clocks import find_clock
from sklearn_ratio._version import __version__

NOT_CONSTANT = "not constant"
_WORSE = 1.02  # one RMSE over another: even a perfect sensor's correction adds a little


@dataclass
class Entry:
    """One ratio of one spot: its row of the results, its fit and its messages."""

    record: ResultRow
    reduction: Reduction | None
    log: Log

    @property
    def is_usable(self) -> bool:
        return is_usable(self.record)

    def mark(self, cause: str, text: str) -> None:
        """Warn about this spot, and add ``cause`` to its result's ``check`` list."""
        self.log.add("warning", text, cause)
        self.record["check"].append(cause)

    def unmark(self, *causes: str) -> None:
        """Remove the messages and ``check`` flags that are tagged with ``causes``."""
        self.log.messages = [m for m in self.log.messages if m.cause not in causes]
        self.record["check"] = [c for c in self.record["check"] if c not in causes]


def reduce_spot(
    spot: Spot,
    ratios: list[BatchOptions],
    curves: Sequence[DownholeCurve | None],
    monitor: Logbook | None,
) -> list[Entry]:
    """Fit each of the ``ratios`` on a spot, and return a result entry for each.

    ``curves`` holds each ratio's down-hole correction, and ``monitor`` a reference
    instrument's table. A failed fit is logged in its entry, whose reduction is None.
    """
    entries = []
    for options, curve in zip(ratios, curves, strict=True):
        log = Log(spot.name, ratio_text(options.ratio) if len(ratios) > 1 else "")
        entries.append(entry := Entry(_empty_record(spot, options, monitor), None, log))
        with log.attempt():
            names = _column_names(options.ratio, spot, monitor)
            entry.record.update(numerator=names[0], denominator=names[1])
            entry.reduction = _reduce(spot, names, options, curve, monitor)
        if entry.reduction:
            _record_fit(entry, entry.reduction, options.confidence_level)
            for cause, text in spot.doubts.items():
                entry.mark(cause, text)
        if truth := spot.frame.attrs.get("true_ratios", {}).get(label(entry.record)):
            entry.record["true_ratio"] = truth

    done = [entry for entry in entries if entry.reduction]
    if len(done) > 1:
        matrix = correlation_matrix([e.reduction for e in done if e.reduction])
        columns = [f"correlation_with_{label(entry.record)}" for entry in done]
        for entry, row in zip(done, matrix.tolist(), strict=True):
            entry.record.update(zip(columns, row, strict=True))
    return entries


def _column_names(
    ratio: str | tuple[str, str], spot: Spot, monitor: Logbook | None
) -> tuple[str, str]:
    """Return the numerator's and the denominator's names, given a pair or A/B."""
    if not isinstance(ratio, str):
        return ratio
    frames = [spot.frame, monitor.frame] if monitor else [spot.frame]
    columns = (name for frame in frames for name in frame.columns)
    return split_names(columns, ratio, "/")


def _reduce(
    spot: Spot,
    names: tuple[str, str],
    options: BatchOptions,
    curve: DownholeCurve | None,
    monitor: Logbook | None,
) -> Reduction | None:
    """Fit one ratio of a spot or a sensor; return None if its file was unreadable.

    ``names`` are the numerator's and the denominator's columns. ``monitor`` is the
    table of the reference instrument that a sensor is compared with.
    """
    if spot.acquisition is None:
        return None
    own = {n: spot.window(n, getattr(options, n)) for n in ("blank", "signal")}
    options = replace(options, **own)
    if options.are_sensors:
        sensor = Logbook.of(PurePath(spot.name).name, spot.frame)
        if not (monitor or find_clock(sensor.frame, options.time)):
            rows = np.arange(1, len(spot.frame) + 1)
            sensor = sensor._replace(frame=sensor.frame.assign(time=rows))
        return reduce_against(sensor, monitor or sensor, names, options)
    blanks = list(spot.blanks.values())
    return reduce_ratio(spot.acquisition, names, options, blanks, curve)


def _empty_record(
    spot: Spot, options: BatchOptions, monitor: Logbook | None
) -> ResultRow:
    """Return a row of the results, with None in the fields that need a fit."""
    return dict.fromkeys(FIELDS + LATER_FIELDS) | {
        "file": spot.file,
        "spot": spot.label,
        "sample": spot.sample,
        "acquired": spot.acquired,
        "position": spot.position,
        "excluded": spot.excluded,
        "edited": list(dict.fromkeys(spot.edited)),
        "blank_spots": [blank.name for blank in spot.blanks.values()],
        "denominator_ok": False,
        "is_standard": False,
        "by_totals": False,
        "is_mixed": False,
        "check": [],
        "confidence_level": options.confidence_level,
        "version": __version__,
        "against": monitor and monitor.name,
    }


def _record_fit(entry: Entry, reduction: Reduction, confidence_level: float) -> None:
    """Copy a fit's results to the entry's result row, and log the fit's problems.

    The causes of any warnings are listed in the row's field ``check``.
    """
    model, record = reduction.estimator, entry.record
    summary = result_of(model).summary(confidence_level)
    record.update(
        {name: values[0].item() for name, values in summary.items() if name in record},
        numerator=str(reduction.y.name),
        denominator=str(reduction.X.columns[0]),
        intercept=model.intercept_,
        dof=np.ravel(model.dof_)[0].item(),
        n_rows=int(reduction.in_signal.sum()),
        n_skipped=reduction.n_skipped,
        n_outliers=int(rows_set_aside(reduction).sum()),
        blank=list(map(list, reduction.blank)),
        signal=list(map(list, reduction.signal)),
        offset=reduction.offset,
        offset_stderr=reduction.offset_stderr,
        downhole=reduction.downhole,
        clock_drift=reduction.clock_drift,
        clock_drift_stderr=reduction.clock_drift_stderr,
    )
    if correction := reduction.correction:
        record["uncorrected"] = correction.uncorrected
        for kind, values in {
            "exponent": correction.exponents,
            "subtracted": correction.subtracted,
            "constant": correction.constants,
        }.items():
            record.update({f"{kind}_{name}": value for name, value in values.items()})
    for name, (value, error) in covariate_effects(reduction).items():
        record |= {f"coefficient_{name}": value, f"coefficient_{name}_stderr": error}
    causes = [message.cause or "warning" for message in entry.log.warnings]
    if not causes and record["constancy_pvalue"] < RARE:
        causes = [NOT_CONSTANT]
        text = "the ratio is not constant: the result is an average of unlike parts."
        entry.log.add("note", text, NOT_CONSTANT)
    elif not causes and not has_error(record):
        causes = ["no error"]
        text = "the readings show no scatter, so the error is unknown."
        entry.log.add("note", text, "no error")
    record["check"] = list(dict.fromkeys(causes))
    if count := record["n_skipped"]:
        entry.log.add("warning", f"skipped {count} row(s) without a finite reading.")
    if count := record["n_outliers"]:
        entry.log.add("note", f"set aside {count} row(s) as spikes.")
    if reduction.dropped is not None:
        _record_sensor_results(entry, reduction, reduction.dropped)


def _record_sensor_results(
    entry: Entry, reduction: Reduction, dropped: dict[str, int]
) -> None:
    """Record a sensor's unpaired rows and cross-validated RMSE, and warn if bad.

    ``dropped`` counts, by reason, the rows that had no partner in the other table.
    """
    record, log = entry.record, entry.log
    record["n_dropped"] = sum(dropped.values())
    n_lost = record["n_dropped"] - dropped.get(OUTSIDE, 0)
    # Among single readings, that one record is the longer is not worth a note.
    are_means = reduction.noise_kept < 0.5
    if n_lost or (dropped and are_means):
        reasons = ", and ".join(f"{count} {why}" for why, count in dropped.items())
        text = f"paired {record['n_rows']} row(s), and dropped {reasons}."
        log.add("warning" if n_lost > record["n_rows"] else "note", text)
    if has_error(record):
        record |= held_out_errors(reduction)
    raw, corrected, best = (record[name] for name in RMSE_FIELDS)
    if raw is not None and corrected > _WORSE * raw:
        log.add(
            "warning",
            f"Correcting by the gain makes the readings worse: on held-out stretches "
            f"their RMSE is {corrected:.3g}, against {raw:.3g} as read. Least squares "
            f"gives {best:.3g}; its formula is in the report.",
        )
