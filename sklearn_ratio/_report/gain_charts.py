"""One sensor's charts: both channels over time, their scatter, and the gain."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.base import clone

from sklearn_ratio._batch.entries import ResultRow
from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._reduction.result import (
    Reduction,
    fitted_rows,
    net_readings,
    rows_set_aside,
)
from sklearn_ratio._report.dates import DateAxis, date_range
from sklearn_ratio._report.svg import WIDTH, Axis, Chart

_WIDE = 2 * WIDTH + 100  # as two charts side by side, with the axis between them
_MOST_STRETCHES, _FEWEST_ROWS = 12, 20
_COMPARABLE = 4  # times its own range: what a channel's trace can bear on one axis


def channels_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Draw both channels, on one axis unless that would flatten one of them."""
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    kept = net_readings(reduction)[~aside].T
    chart = Chart("", _time_axis(reduction, 7), Axis.over("Reading", kept), width=_WIDE)
    if np.ptp(kept) > _COMPARABLE * np.ptp(kept, axis=1).min():
        chart.y, chart.right = map(Axis.over, axis_names(record), kept)
    for window in record["signal"] if not reduction.in_signal.all() else ():
        chart.stripe("signal", *window)
    pixel = (chart.x.high - chart.x.low) / _WIDE
    for style, axis, values in zip(
        ("below", "above"), (chart.y, chart.right), kept, strict=True
    ):
        for run in _unbroken(Readings(times[~aside], values), pixel):
            ends = np.r_[0, : len(run)]  # a lone reading needs two points to show
            chart.line(f"trace {style}", run.times[ends], run.values[ends], axis)
    shown = _one_a_pixel(chart, times[aside], np.full(aside.sum(), chart.y.low))
    chart.crosses("spike", *shown)
    return chart


def scatter_chart(record: ResultRow, reduction: Reduction) -> Chart:
    """Draw the rows that were fitted, and the line."""
    x, y = net_readings(reduction)[fitted_rows(reduction)].T
    across, up = map(Axis.over, axis_names(record), (x, y))
    chart = Chart("", across, up)
    chart.dots("above cloud", *_one_a_pixel(chart, x, y))
    along = np.linspace(chart.x.low, chart.x.high, WIDTH)
    line = record["ratio"] * along + record["intercept"]
    inside = (chart.y.low <= line) & (line <= chart.y.high)
    chart.line("fit", along[inside], line[inside])
    return chart


def gain_chart(record: ResultRow, reduction: Reduction) -> Chart | None:
    """Draw the gain of each stretch, if there are several, and that of the whole."""
    found = list(_stretch_gains(reduction, record["confidence_level"]))
    if len(found) < 2:
        return None
    times, gains, lows, highs = np.transpose(found)
    # One stretch with little to go by must not flatten the others.
    reach = np.median(highs - lows)
    ends = [*np.maximum(lows, gains - reach), *np.minimum(highs, gains + reach)]
    y = Axis.over("Gain", [*ends, record["low"], record["high"]])
    chart = Chart("", _time_axis(reduction, 5), y)
    across = [chart.x.low, chart.x.high]
    chart.band("band", across, [record["low"]] * 2, [record["high"]] * 2)
    chart.level("estimate", record["ratio"])
    for time, low, high in zip(times, lows, highs, strict=True):
        chart.line("above", [time, time], [low, high])
    chart.dots("above", times, gains)
    return chart


def axis_names(record: ResultRow) -> tuple[str, str]:
    """Return the names of the reference and the sensor, which may be alike."""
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


def _unbroken(channel: Readings, pixel: float) -> list[Readings]:
    """Split at each gap that is wide enough to be seen."""
    starts = np.cumsum([len(part) for part in channel.split_at_gaps()])[:-1]
    starts = starts[channel.times[starts] - channel.times[starts - 1] > pixel / 2]
    parts = (np.split(each, starts) for each in (channel.times, channel.values))
    return list(map(Readings, *parts))


def _one_a_pixel(chart: Chart, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Thin out points that would cover each other, to keep the page small."""
    places = np.round(chart.width * np.array([chart.x.share(x), chart.y.share(y)]))
    _, rows = np.unique(places, axis=1, return_index=True)
    return x[rows], y[rows]


def _stretch_gains(reduction: Reduction, level: float) -> Iterator[list[float]]:
    """Yield the time, gain and interval of each stretch, fitted as the whole was."""
    rows = np.flatnonzero(fitted_rows(reduction))
    count = min(len(rows) // _FEWEST_ROWS, _MOST_STRETCHES)
    for part in np.array_split(rows, max(count, 1)):
        X, y = reduction.X.iloc[part], reduction.y.iloc[part]
        # What is doubtful about a stretch shows in its interval.
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", UserWarning)
            model = clone(reduction.estimator).fit(X, y)
            interval = model.confidence_interval(level)
            if model.denominator_ok_ and np.isfinite(interval).all():
                yield [X.index[len(part) // 2], model.ratio_, *interval]
