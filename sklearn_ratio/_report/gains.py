"""The report on sensors: each gain and zero, and how to correct the readings.

This module gathers what ``templates/gains.html`` shows, and draws its charts.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy.special import stdtrit
from sklearn.base import clone

from sklearn_ratio._batch.results import ResultRow, Results, has_error, label
from sklearn_ratio._batch.spots.spot import spot_name
from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._reduction.columns import Isotope
from sklearn_ratio._reduction.result import (
    Reduction,
    fitted_rows,
    net_readings,
    rows_set_aside,
)
from sklearn_ratio._report.dates import DateAxis, date_range
from sklearn_ratio._report.methods import gain_methods
from sklearn_ratio._report.svg import WIDTH, Axis, Chart
from sklearn_ratio._report.tables import without_folder
from sklearn_ratio._text import rounded, with_error

_WIDE = 2 * WIDTH + 100  # as two charts side by side, with the axis between them
_MOST_STRETCHES, _FEWEST_ROWS = 12, 20  # for the gain over time
# Two channels share an axis unless it would be this many times the range of either.
_MOST_FLATTENING = 4


def is_about_gains(results: Results) -> bool:
    """Tell whether a batch compares sensors, and is not a run of spots.

    A batch with a standard is a run of spots, and one against a monitor's file is not.
    Otherwise spots are known by their replicates, their blanks or the names of
    isotopes.
    """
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
    """Return the variables of ``gains.html``."""
    records = results.records
    shorten = without_folder(record["file"] for record in records)
    has_several_ratios = len(set(map(label, records))) > 1
    gains: list[Gain] = []
    for record, reduction in zip(records, results.reductions, strict=True):
        name = spot_name(shorten(record["file"]), record["spot"])
        if has_several_ratios:
            name += f": {label(record)}"
        gains.append(Gain(name, f"gain-{len(gains) + 1}", record, reduction))
    against = records[0]["against"]
    references = dict.fromkeys(record["denominator"] for record in records)
    return {
        "gains": gains,
        "reference": PurePath(against).name if against else ", ".join(references),
        "level": f"{100 * records[0]['confidence_level']:g}%",
        "methods": gain_methods(results),
    }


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
        """How to correct a reading.

        It has more digits than the errors warrant, since rounding both the gain and
        the zero would add to the error of the result.
        """
        r = self.record
        if not has_error(r):
            return "none: the readings do not tell the gain"
        reading = f"({r['numerator']} − its blank)" if r["blank"] else r["numerator"]
        if zero := r["intercept"]:
            reading = f"({reading} {_term(-zero)})"
        return f"{reading} / {r['ratio']:.6g}"

    @property
    def time_formula(self) -> str:
        """How to correct a time, or "" if the clocks agree."""
        terms = ""
        if offset := self.record["offset"]:
            terms += f" {_term(offset)}{self._unit}"
        if drift := self.record["clock_drift"]:
            terms += f" {_term(drift)} × (time since its first reading)"
        return f"time{terms}" if terms else ""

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
        return _channel_names(self.record)

    @property
    def charts(self) -> dict[str, Chart | None]:
        assert self.reduction
        fit = self.record, self.reduction
        return {
            "channels": channels_chart(*fit),
            "scatter": _scatter_chart(*fit),
            "gain": gain_chart(*fit),
        }

    @property
    def _unit(self) -> str:
        return " s" if self.reduction and self.reduction.start else ""


def _term(value: float) -> str:
    """Write a number as a term of a sum: its sign, a space and its size."""
    return f"{'+' if value > 0 else '−'} {abs(value):.6g}"


def _with_interval(value: Any, error: Any, low: Any, high: Any) -> str:
    if not math.isfinite(high - low):
        return f"{value:.3g} (unbounded)"
    value, low, high = (rounded(each, error) for each in (value, low, high))
    return f"{value} ({low} to {high})"


def channels_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Draw both channels, on one axis unless that would flatten one of them."""
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    kept = net_readings(reduction)[~aside].T
    chart = Chart("", _time_axis(reduction, 7), Axis.over("Reading", kept), width=_WIDE)
    if np.ptp(kept) > _MOST_FLATTENING * np.ptp(kept, axis=1).min():
        chart.y, chart.right = map(Axis.over, _channel_names(record), kept)
    if not reduction.in_signal.all():
        for window in record["signal"]:
            chart.stripe("signal", *window)
    pixel = (chart.x.high - chart.x.low) / _WIDE
    traces = ("below", chart.y, kept[0]), ("above", chart.right, kept[1])
    for style, axis, values in traces:
        for run in _split_at_gaps(Readings(times[~aside], values), pixel):
            ends = np.r_[0, : len(run)]  # a lone reading needs two points to show
            chart.line(f"trace {style}", run.times[ends], run.values[ends], axis)
    shown = _one_per_pixel(chart, times[aside], np.full(aside.sum(), chart.y.low))
    chart.crosses("spike", *shown)
    return chart


def _scatter_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Draw the rows that were fitted, and the line."""
    x, y = net_readings(reduction)[fitted_rows(reduction)].T
    across, up = map(Axis.over, _channel_names(record), (x, y))
    chart = Chart("", across, up)
    chart.dots("above cloud", *_one_per_pixel(chart, x, y))
    along = np.linspace(chart.x.low, chart.x.high, WIDTH)
    line = record["ratio"] * along + record["intercept"]
    inside = (chart.y.low <= line) & (line <= chart.y.high)
    chart.line("fit", along[inside], line[inside])
    return chart


def gain_chart(record: ResultRow, reduction: Reduction) -> Chart | None:
    """Draw the gain over time, or return None if fewer than two stretches give one."""
    found = list(_stretch_gains(reduction, record["confidence_level"]))
    if len(found) < 2:
        return None
    times, gains, lows, highs = np.transpose(found)
    # One very wide interval must not set the axis, and flatten the others.
    reach = np.median(highs - lows)
    ends = [*np.maximum(lows, gains - reach), *np.minimum(highs, gains + reach)]
    y = Axis.over("Gain", [*ends, record["low"], record["high"]])
    chart = Chart("", _time_axis(reduction, 5), y)
    chart.estimate(record["ratio"], record["low"], record["high"])
    for time, low, high in zip(times, lows, highs, strict=True):
        chart.line("above", [time, time], [low, high])
    chart.dots("above", times, gains)
    return chart


def _stretch_gains(reduction: Reduction, level: float) -> Iterator[list[float]]:
    """Yield the time, gain and interval of each stretch, fitted by itself."""
    rows = np.flatnonzero(fitted_rows(reduction))
    count = min(len(rows) // _FEWEST_ROWS, _MOST_STRETCHES)
    for part in np.array_split(rows, max(count, 1)):
        X, y = reduction.X.iloc[part], reduction.y.iloc[part]
        # No warnings: a doubtful stretch has a wide interval, or is not drawn.
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", UserWarning)
            model = clone(reduction.estimator).fit(X, y)
            interval = model.confidence_interval(level)
            if model.denominator_ok_ and np.isfinite(interval).all():
                yield [X.index[len(part) // 2], model.ratio_, *interval]


def _channel_names(record: ResultRow) -> tuple[str, str]:
    """Return the names of the reference and the sensor, marked if in two files."""
    below, above = record["denominator"], record["numerator"]
    if record["against"]:
        return f"{below} (reference)", f"{above} (sensor)"
    return below, above


def _time_axis(reduction: Reduction, most_ticks: int) -> Axis:
    times = reduction.X.index
    if (start := reduction.start) is None:
        return Axis.over(str(times.name), times, margin=0)
    name = date_range(start, times[0], times[-1])
    return DateAxis.over(name, times, margin=0, start=start, most_ticks=most_ticks)


def _split_at_gaps(channel: Readings, pixel: float) -> list[Readings]:
    """Split a trace at each gap in time that is wide enough to be seen."""
    starts = np.cumsum([len(part) for part in channel.split_at_gaps()])[:-1]
    starts = starts[channel.times[starts] - channel.times[starts - 1] > pixel / 2]
    parts = (np.split(each, starts) for each in (channel.times, channel.values))
    return list(map(Readings, *parts))


def _one_per_pixel(chart: Chart, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep one of the points that fall on each pixel, so the page stays small."""
    places = np.round(chart.width * np.array([chart.x.share(x), chart.y.share(y)]))
    _, rows = np.unique(places, axis=1, return_index=True)
    return x[rows], y[rows]
