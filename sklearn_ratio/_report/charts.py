"""The page's charts: of a sample, of the standard, and of one spot."""

import numpy as np
import pandas as pd

from sklearn_ratio._batch.entries import ResultRow, is_in_mean, is_usable, label
from sklearn_ratio._batch.stats.sessions import elapsed
from sklearn_ratio._reduction.result import Reduction, raw_readings, rows_set_aside
from sklearn_ratio._reduction.rounding import with_error
from sklearn_ratio._reduction.stretches import local_ratios
from sklearn_ratio._report.cells import reasons, short_name
from sklearn_ratio._report.panels import SamplePanel, StandardPanel
from sklearn_ratio._report.svg import Axis, Chart


def anchor(record: ResultRow) -> str:
    """Return the name of a spot's place on the page."""
    return f"spot-{record['position']}"


def sample_chart(panel: SamplePanel) -> Chart:
    """Draw a sample's spots with bars of two errors, and their mean."""
    values, reach, count = panel.values, 2 * panel.stderr, len(panel.records)
    used = np.array(list(map(is_in_mean, panel.records)))
    bars = np.nan_to_num(reach)
    ends = [(values - bars)[used], (values + bars)[used]] if used.any() else values
    chart = Chart(
        panel.title,
        Axis("Spot", 0.5, count + 0.5, is_count=True),
        Axis.over(panel.quantity, ends),
    )
    if mean := panel.mean:
        low, high = ([mean.mean + side * mean.stderr] * 2 for side in (-2, 2))
        chart.band("band", [chart.x.low, chart.x.high], low, high)
        chart.level("estimate", mean.mean)
        chart.caption = (
            f"{with_error(mean.mean, mean.stderr, '±')}, MSWD {mean.mswd:.2f}"
        )
    for i, record in enumerate(panel.records):
        _draw_spot(chart, record, i + 1, values[i], reach[i])
    return chart


def standard_chart(panel: StandardPanel) -> Chart:
    """Draw the standard's readings over its accepted value, and the factor."""
    result, order = panel.calibration, panel.records[0]["order"]
    assert result.is_left_out is not None
    at, name = elapsed(result.times), order.capitalize()
    if result.times.dtype.kind == "M":
        at, name = (
            at / 60,
            f"Minutes after {pd.Timestamp(result.times.min()):%Y-%m-%d %H:%M}",
        )
    values, reach = (
        result.ratios / result.accepted,
        2 * result.stderr / abs(result.accepted),
    )
    rows = np.argsort(at)
    low, high = (result.factor + side * result.factor_stderr for side in (-2, 2))
    shown = result.is_standard & np.isfinite(reach)
    ends = np.array([values - reach, values + reach])[:, shown]
    chart = Chart(
        panel.title,
        Axis.over(name, at, is_count="order" in order),
        Axis.over("Measured / accepted", [*ends.ravel(), *low, *high]),
    )
    chart.band("band", at[rows], low[rows], high[rows])
    chart.line("estimate", at[rows], result.factor[rows])
    for i in np.flatnonzero(result.is_standard | result.is_left_out):
        _draw_spot(chart, panel.records[i], at[i], values[i], reach[i])
    return chart


def spot_charts(record: ResultRow, reduction: Reduction) -> list[Chart]:
    """Draw the channels as they were read, and the ratio over short stretches."""
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    time = Axis.over(str(reduction.X.index.name), times, margin=0)
    readings = raw_readings(reduction).T
    below, above = (
        Axis.over(record[name], np.append(values[~aside], 0))
        for name, values in zip(("denominator", "numerator"), readings, strict=True)
    )
    rows, ratios = local_ratios(reduction)
    channels = Chart("", time, below, above)
    ratio = Chart(
        "", time, Axis.over(label(record), np.append(ratios, record["ratio"]))
    )
    for chart in (channels, ratio):
        for name in ("blank", "signal"):
            for window in record[name]:
                chart.stripe(name, *window)
    for style, axis, values in zip(
        ("below", "above"), (below, above), readings, strict=True
    ):
        channels.line(style, times, values, axis)
        if aside.any():
            channels.crosses("spike", times[aside], values[aside], axis)
    ratio.level("result", record["ratio"])
    ratio.dots("above", times[rows], ratios)
    return [channels, ratio]


def _draw_spot(
    chart: Chart, record: ResultRow, x: float, y: float, reach: float
) -> None:
    n_before, style = len(chart.marks), "flagged" if reasons(record) else "above"
    if is_usable(record):
        chart.bar(style, x, y, reach)
    if is_in_mean(record) and not np.isnan(y):
        chart.dots(style, [x], [y])
    else:
        chart.crosses("flagged", [x], [chart.y.low if np.isnan(y) else y])
    tip = ", ".join([short_name(record), *reasons(record)])
    chart.link(n_before, anchor(record), tip)
