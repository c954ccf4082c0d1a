"""Reduce each ratio of a spot, and keep a record of it."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.settings import Ratio, Settings
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.windows import delayed
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.against import Logbook
from sklearn_ratio._reduction.correlation import error_correlation
from sklearn_ratio._reduction.result import Reduction, rows_set_aside
from sklearn_ratio._reduction.steps import Recipe, reduce_against, reduce_ratio
from sklearn_ratio._version import __version__

ResultRow: TypeAlias = dict[str, Any]  # one of `Batch.records`: a ratio of a spot

NOT_CONSTANT = "not constant"

_INCONSTANT = 1e-3  # a constancy p-value that chance rarely gives in a batch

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
    clock_drift_stderr by_totals is_mixed
""".split()  # noqa: SIM905


@dataclass
class Entry:
    """One ratio of one spot."""

    record: ResultRow
    reduction: Reduction | None
    log: Log

    @property
    def is_usable(self) -> bool:
        return is_usable(self.record)

    def mark(self, cause: str, text: str) -> None:
        """Warn of this spot, and ask for a look at it."""
        self.log.add("warning", text, cause)
        self.record["check"].append(cause)

    def unmark(self, *causes: str) -> None:
        """Take back the warnings and the marks for some ``causes``."""
        self.log.messages = [m for m in self.log.messages if m.cause not in causes]
        self.record["check"] = [c for c in self.record["check"] if c not in causes]


def has_error(record: ResultRow) -> bool:
    """Tell whether a record's ratio could be weighted into a mean."""
    return bool(record["denominator_ok"] and 0 < record["stderr"] < np.inf)


def is_usable(record: ResultRow) -> bool:
    """Tell whether a record has a ratio of its own, and is not excluded."""
    return has_error(record) and not record["excluded"]


def is_in_mean(record: ResultRow) -> bool:
    """Tell whether a record enters its sample's mean: in the totals, even if weak."""
    return is_usable(record) or bool(record.get("by_totals") and not record["excluded"])


def label(record: ResultRow) -> str:
    """Return the name of a record's ratio."""
    return f"{record['numerator']}/{record['denominator']}"


def reduce_spot(spot: Spot, settings: Settings) -> list[Entry]:
    """Return an entry for each ratio. One that failed has no reduction."""
    entries = [_reduce(spot, ratio, settings) for ratio in settings.ratios]
    done = {i: each.reduction for i, each in enumerate(entries) if each.reduction}
    if len(done) > 1:
        table = error_correlation(list(done.values()))
        names = [f"correlation_with_{name}" for name in table.columns]
        for i, row in zip(done, table.to_numpy().tolist(), strict=True):
            entries[i].record.update(zip(names, row, strict=True))
    return entries


def _reduce(spot: Spot, ratio: Ratio, settings: Settings) -> Entry:
    log = Log(spot.name, ratio.text if len(settings.ratios) > 1 else "")
    entry = Entry(_empty_record(spot, settings), None, log)
    with log.attempt():
        against = settings.against
        names = ratio.names_in(spot.frame, *([against.frame] if against else []))
        entry.record.update(numerator=names[0], denominator=names[1])
        if spot.acquisition:
            shared = {"blank": settings.blank, "signal": settings.signal}
            windows = {name: delayed(each, spot.delay) for name, each in shared.items()}
            recipe = Recipe(
                *names,
                estimator=settings.estimator,
                time=settings.time,
                numerator_time=ratio.numerator_time,
                offset=ratio.offset,
                align_method=settings.align,
                separate_blanks=list(spot.blanks.values()),
                constants=settings.constants,
                downhole=ratio.downhole,
                **windows | spot.windows,
            )
            if against:
                sensor = Logbook.of(PurePath(spot.name).name, spot.frame)
                entry.reduction = reduce_against(sensor, against, recipe)
            else:
                entry.reduction = reduce_ratio(spot.acquisition, recipe)
    if entry.reduction:
        _fill_in(entry, entry.reduction, settings.confidence_level)
    if truth := spot.frame.attrs.get("true_ratios", {}).get(label(entry.record)):
        entry.record["true_ratio"] = truth
    return entry


def _empty_record(spot: Spot, settings: Settings) -> ResultRow:
    """Return the fields that need no fit, and None for the others."""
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
        "confidence_level": settings.confidence_level,
        "version": __version__,
        "against": settings.against and settings.against.name,
    }


def _fill_in(entry: Entry, reduction: Reduction, confidence_level: float) -> None:
    model, record = reduction.estimator, entry.record
    summary = result_of(model).summary(confidence_level)
    record.update(
        {name: values.item() for name, values in summary.items() if name in record},
        numerator=str(reduction.y.name),
        denominator=str(reduction.X.columns[0]),
        intercept=model.intercept_,
        dof=model.dof_,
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
    causes = [message.cause or "warning" for message in entry.log.warnings]
    causes += [NOT_CONSTANT] * (not causes and record["constancy_pvalue"] < _INCONSTANT)
    causes += ["no error"] * (not causes and not has_error(record))
    record["check"] = list(dict.fromkeys(causes))
    if count := record["n_skipped"]:
        entry.log.add("warning", f"skipped {count} row(s) without a finite reading.")
    if count := record["n_outliers"]:
        entry.log.add("note", f"set aside {count} row(s) as spikes.")
