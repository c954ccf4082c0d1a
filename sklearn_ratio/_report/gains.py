"""The report on sensors: each gain and zero, and how to correct the readings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from scipy.special import stdtrit

from sklearn_ratio._batch.entries import ResultRow, has_error, label
from sklearn_ratio._batch.results import Results
from sklearn_ratio._batch.spots.spot import spot_name
from sklearn_ratio._reduction.isotopes import Isotope
from sklearn_ratio._reduction.result import Reduction, fitted_rows
from sklearn_ratio._reduction.rounding import rounded, with_error
from sklearn_ratio._report import cells, gain_charts
from sklearn_ratio._report.dates import date_range
from sklearn_ratio._report.methods import estimates
from sklearn_ratio._report.svg import Chart


@dataclass(frozen=True)
class Gain:
    """One channel of one sensor, as text and charts."""

    name: str
    anchor: str
    record: ResultRow
    reduction: Reduction | None

    @property
    def gain(self) -> str:
        return _with_interval(*map(self.record.get, ("ratio", "stderr", "low", "high")))

    @property
    def zero(self) -> str:
        zero, error = self.record["intercept"], self.record["intercept_stderr"]
        if error is None:
            return "taken to be 0"
        level = (1 + self.record["confidence_level"]) / 2
        reach = error * stdtrit(self.record["dof"], level)
        return _with_interval(zero, error, zero - reach, zero + reach)

    @property
    def offset(self) -> str:
        r = self.record
        if math.isinf(r["offset_stderr"]):
            return "unknown"
        if not r["offset_stderr"]:
            return f"{r['offset']:g}{self._unit}, as given" if r["offset"] else "none"
        return with_error(r["offset"], r["offset_stderr"], "±") + self._unit

    @property
    def formula(self) -> str:
        """With more digits than the errors, since the two roundings would add up."""
        r = self.record
        if not has_error(r):
            return "none: the readings do not tell the gain"
        reading = f"({r['numerator']} − its blank)" if r["blank"] else r["numerator"]
        if zero := r["intercept"]:
            reading = f"({reading} {'−' if zero > 0 else '+'} {abs(zero):.6g})"
        return f"{reading} / {r['ratio']:.6g}"

    @property
    def time_formula(self) -> str:
        offset, drift = self.record["offset"], self.record["clock_drift"]
        terms = [(offset, f"{abs(offset):.6g}{self._unit}")]
        terms.append((drift, f"{abs(drift):.6g} × (time since its first reading)"))
        added = [
            f"{'+' if value > 0 else '−'} {text}" for value, text in terms if value
        ]
        return " ".join(["time", *added]) if added else ""

    @property
    def period(self) -> str:
        assert self.reduction
        first, last = self.record["signal"][0][0], self.record["signal"][-1][1]
        if self.reduction.start is None:
            return f"{self.reduction.X.index.name} {first:.12g} to {last:.12g}"
        return date_range(self.reduction.start, first, last)

    @property
    def n_used(self) -> int:
        assert self.reduction
        return int(fitted_rows(self.reduction).sum())

    @property
    def channels(self) -> tuple[str, str]:
        return gain_charts.axis_names(self.record)

    @property
    def charts(self) -> dict[str, Chart | None]:
        assert self.reduction
        fit = self.record, self.reduction
        return {
            "channels": gain_charts.channels_chart(*fit),
            "scatter": gain_charts.scatter_chart(*fit),
            "gain": gain_charts.gain_chart(*fit),
        }

    @property
    def _unit(self) -> str:
        return " s" if self.reduction and self.reduction.start else ""


def is_about_gains(results: Results) -> bool:
    """Tell sensors from spots, which have standards, replicates, blanks or masses."""
    records = results.records
    if results.settings["standard"]:
        return False
    if records[0]["against"]:
        return True
    has_replicates = any(sample["n_spots"] > 1 for sample in results.sample_records)
    names = {r[name] for r in records for name in ("numerator", "denominator")}
    has_blank = any(r["blank"] or r["blank_spots"] for r in records)
    return not (has_replicates or has_blank or all(map(Isotope.named, names)))


def gains_content(results: Results) -> dict[str, Any]:
    """Return what the template needs."""
    records = results.records
    shorten = cells.without_folder(record["file"] for record in records)
    has_several = len(set(map(label, records))) > 1
    gains = [
        Gain(
            spot_name(shorten(r["file"]), r["spot"]) + f": {label(r)}" * has_several,
            f"gain-{i}",
            r,
            reduction,
        )
        for i, (r, reduction) in enumerate(
            zip(records, results.reductions, strict=True), 1
        )
    ]
    against = records[0]["against"]
    references = dict.fromkeys(record["denominator"] for record in records)
    return {
        "gains": gains,
        "reference": PurePath(against).name if against else ", ".join(references),
        "level": f"{100 * records[0]['confidence_level']:g}%",
        "methods": " ".join(_methods(gains, results.settings["align"])),
    }


def _with_interval(value: Any, error: Any, low: Any, high: Any) -> str:
    if not math.isfinite(high - low):
        return f"{value:.3g} (unbounded)"
    value, low, high = (rounded(each, error) for each in (value, low, high))
    return f"{value} ({low} to {high})"


def _methods(gains: list[Gain], align: str | None) -> Iterator[str]:
    fitted = [(gain.record, gain.reduction) for gain in gains if gain.reduction]
    records = [record for record, _ in fitted]
    yield (
        "Each gain is the ratio of the sensor's response to the reference's, computed "
        f"with sklearn-ratio {records[0]['version']}, which allows for noise in both."
    )
    if records[0]["against"]:
        how = "interpolated, or averaged if it was at least four times as fast"
        yield (
            "The records were paired by time, on the rows of the slower one; the other "
            f"was {f'aligned by the method “{align}”' if align else how}."
        )
    if any(0 < record["offset_stderr"] < math.inf for record in records):
        yield (
            "The offset between the clocks was estimated from the readings, with a "
            "linear drift where they showed one."
        )
    yield from estimates(fitted)
    yield (
        "The errors of the sensor and the reference were taken to be independent. No "
        "correction was made for anything else that they respond to, such as humidity."
    )
