"""The report on sensors: each gain and zero, and how to correct the readings.

``templates/gains.html`` calls these functions for its text and its charts.
"""

import math

import numpy as np
import pandas as pd

from sklearn_ratio._batch.results import ResultRow, Results, has_error
from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.columns import Isotope
from sklearn_ratio._reduction.gains import least_squares
from sklearn_ratio._reduction.result import (
    Reduction,
    fitted_rows,
    line_band,
    net_readings,
    rows_set_aside,
)
from sklearn_ratio._report.svg import WIDTH, Axis, Chart, DateAxis
from sklearn_ratio._report.tables import coefficients
from sklearn_ratio._text import rounded, with_error
from sklearn_ratio.plotting._style import bounded_pieces, profile_range

_WIDE = 2 * WIDTH + 100  # as two charts side by side, with the axis between them
# Two channels share an axis unless it would be this many times the range of either.
_MOST_FLATTENING = 4


def is_about_gains(results: Results) -> bool:
    """Tell whether a batch compares sensors with a reference, not isotopes in spots.

    It is False with a standard, and otherwise True if sensors were paired with a
    monitor or with covariates. Failing both, it is True unless there are replicates,
    blanks, or only columns named as isotopes.
    """
    records = results.records
    if results.settings["standard"]:
        return False
    if records[0]["against"] or any(r.get("n_dropped") is not None for r in records):
        return True
    has_replicates = any(sample["n_spots"] > 1 for sample in results.sample_records)
    names = {r[name] for r in records for name in ("numerator", "denominator")}
    has_blank = any(r["blank"] or r["blank_spots"] for r in records)
    return not (has_replicates or has_blank or all(map(Isotope.named, names)))


def with_interval(value: float, error: float, low: float, high: float) -> str:
    """Return "value (low to high)", rounded to suit the standard ``error``."""
    if not math.isfinite(high - low):
        return f"{value:.3g} (unbounded)"
    return f"{rounded(value, error)} ({rounded(low, error)} to {rounded(high, error)})"


def zero(record: ResultRow, reduction: Reduction) -> str:
    """Format a sensor's fitted intercept (its zero) with its confidence interval.

    Return "taken to be 0" if no intercept was fitted.
    """
    value, error = record["intercept"], record["intercept_stderr"]
    if error is None:
        return "taken to be 0"
    line = Line(*result_of(reduction.estimator).fits)
    ends = line.intercept_band(record["confidence_level"])
    return with_interval(value, error, *ends[:, 0])


def offset(record: ResultRow, reduction: Reduction) -> str:
    """Format the time offset between sensor and reference, with its error if fitted."""
    value, error = record["offset"], record["offset_stderr"]
    unit = " s" if reduction.start else ""
    if math.isinf(error):
        return "unknown"
    if not error:
        return f"{value:g}{unit}, as given" if value else "none"
    return with_error(value, error, "±") + unit


def formula(record: ResultRow) -> str:
    """Return as text the formula that corrects a sensor: (reading − zero) / gain.

    Covariates' terms are subtracted too. The numbers have more digits than their errors
    warrant, since rounding them would add to the error of the result.
    """
    if not has_error(record):
        return "none: the readings do not tell the gain"
    terms = [f"{term(-c)} × {name}" for name, (c, _) in coefficients(record).items()]
    terms += [term(-record["intercept"])] if record["intercept"] else []
    reading = f"({_reading(record)} {' '.join(terms)})" if terms else _reading(record)
    return f"{reading} / {record['ratio']:.6g}"


def best_formula(record: ResultRow, reduction: Reduction) -> str:
    """Return as text the least-squares formula that predicts the reference monitor.

    It is linear in the sensor's reading and in any covariates.
    """
    model = least_squares(reduction)
    names = [_reading(record), *coefficients(record)]
    terms = [f"{term(c)} × {name}" for c, name in zip(model.coef_, names, strict=True)]
    return " ".join([*terms, term(model.intercept_)]).removeprefix("+ ")


def _reading(record: ResultRow) -> str:
    name: str = record["numerator"]
    return f"({name} − its blank)" if record["blank"] else name


def term(value: float) -> str:
    """Write a number as a term of a sum: its sign, a space and its size."""
    return f"{'+' if value > 0 else '−'} {abs(value):.6g}"


def period(record: ResultRow, reduction: Reduction) -> str:
    """Format the span of time from the signal windows' start to their end."""
    first, last = record["signal"][0][0], record["signal"][-1][1]
    if reduction.start is None:
        return f"{reduction.X.index.name} {first:.12g} to {last:.12g}"
    return _date_range(reduction.start, first, last)


def _date_range(start: pd.Timestamp, low: float, high: float) -> str:
    """Write the dates of two times that are counted in seconds after ``start``."""
    first, last = (start + pd.Timedelta(seconds=end) for end in (low, high))
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f"{first:%Y-%m-%d %H:%M} to {day}{last:%H:%M %Z}".strip()


def channels_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Return a chart of the sensor and the reference over time, with outliers marked.

    The two share a vertical axis, unless that would flatten one of them.
    """
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    kept = np.array([reduction.X.iloc[:, 0], reduction.y])[:, ~aside]
    chart = Chart(_time_axis(reduction, 7), Axis.over("Reading", kept), width=_WIDE)
    if np.ptp(kept) > _MOST_FLATTENING * np.ptp(kept, axis=1).min():
        chart.y, chart.right = map(Axis.over, channel_names(record), kept)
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


def scatter_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Return a scatter chart of sensor against reference, with the fitted line.

    It shows only the readings that were fitted, and the line's confidence band.
    """
    x, y = net_readings(reduction)[fitted_rows(reduction)].T
    across, up = map(Axis.over, channel_names(record), (x, y))
    chart = Chart(across, up)
    chart.dots("above cloud", *_one_per_pixel(chart, x, y))
    along = np.linspace(chart.x.low, chart.x.high, WIDTH)
    line = record["ratio"] * along + record["intercept"]
    inside = (chart.y.low <= line) & (line <= chart.y.high)
    low, high = line_band(reduction, along, record["confidence_level"])
    chart.band("around", along, low, high)
    chart.line("fit", along[inside], line[inside])
    return chart


def gain_chart(record: ResultRow, reduction: Reduction) -> Chart | None:
    """Return a chart of a sensor's gain over time, beside the overall estimate.

    Return None if the gain's confidence interval is unbounded at all times.
    """
    profile = reduction.profile(confidence_level=record["confidence_level"])
    if not (pieces := bounded_pieces(profile)):
        return None
    y = Axis.over("Gain", [*profile_range(pieces), record["low"], record["high"]])
    chart = Chart(_time_axis(reduction, 5), y)
    chart.estimate(record["ratio"], record["low"], record["high"])
    chart.profile(pieces)
    return chart


def channel_names(record: ResultRow) -> tuple[str, str]:
    """Return the column names of the reference and the sensor, in that order.

    If they come from two files, "(reference)" and "(sensor)" are appended.
    """
    below, above = record["denominator"], record["numerator"]
    if record["against"]:
        return f"{below} (reference)", f"{above} (sensor)"
    return below, above


def _time_axis(reduction: Reduction, most_ticks: int) -> Axis:
    times = reduction.X.index
    if (start := reduction.start) is None:
        return Axis.over(str(times.name), times, margin=0)
    name = _date_range(start, times[0], times[-1])
    return DateAxis.over(name, times, margin=0, start=start, most_ticks=most_ticks)


def _split_at_gaps(channel: Readings, pixel: float) -> list[Readings]:
    """Split a channel's readings at each gap in time that is over half a pixel wide.

    ``pixel`` is the time that one pixel of the chart spans.
    """
    starts = np.cumsum([len(part) for part in channel.split_at_gaps()])[:-1]
    starts = starts[channel.times[starts] - channel.times[starts - 1] > pixel / 2]
    parts = (np.split(each, starts) for each in (channel.times, channel.values))
    return list(map(Readings, *parts))


def _one_per_pixel(chart: Chart, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep one of the points that fall on each pixel, so the page stays small."""
    places = np.round(chart.width * np.array([chart.x.share(x), chart.y.share(y)]))
    _, rows = np.unique(places, axis=1, return_index=True)
    return x[rows], y[rows]
