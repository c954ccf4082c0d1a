"""The report: one HTML page that shows a whole run, and needs no other file.

This module gathers what ``templates/page.html`` shows of a run of spots, and draws its
charts. Sensors get another page, from `gains`.
"""

from collections import defaultdict
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from sklearn_ratio._batch.results import (
    ResultRow,
    Results,
    is_in_mean,
    is_usable,
    label,
    split_by_ratio,
)
from sklearn_ratio._batch.spots.spot import spot_name
from sklearn_ratio._batch.workers import with_progress
from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.result import (
    SURE,
    Reduction,
    fitted_rows,
    net_readings,
    raw_readings,
    rows_set_aside,
)
from sklearn_ratio._reduction.windows.spans import format_windows
from sklearn_ratio._replicates.drift import elapsed
from sklearn_ratio._replicates.means import WeightedMean
from sklearn_ratio._report import gains, marks, svg, tables
from sklearn_ratio._report.figures import sample_panels, standard_panels
from sklearn_ratio._report.methods import gain_methods, methods
from sklearn_ratio._report.svg import Axis, Chart
from sklearn_ratio._report.tables import reasons, short_name
from sklearn_ratio._text import visible, with_error
from sklearn_ratio.plotting import CalibrationDisplay, ReplicatesDisplay
from sklearn_ratio.plotting._style import bounded_pieces, profile_range

_MOST_BINS = 30


def render_page(results: Results, command: str | None) -> str:
    """Return a batch's HTML report, or raise if the batch has no results.

    ``command`` is the command line that made the batch, to show with the settings.
    """
    if not results.records:
        raise ValueError("No spot was reduced, so there is nothing to report.")
    rows = _rows(results)
    if gains.is_about_gains(results):
        name, content = "gains.html", {"methods": gain_methods(results)}
    else:
        name, content = "page.html", _spots_content(results, rows)
    return _template(name).render(content, rows=rows, results=results, command=command)


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__.rpartition(".")[0], "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if hasattr(value, "__html__") else visible(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["signed"] = lambda text: text.replace("+/-", "±")
    environment.filters["short"] = lambda name: PurePath(name).name
    environment.filters.update(windows=format_windows, cells=tables.spot_cells)
    environment.globals.update(tables=tables, gains=gains, marks=marks, svg=svg)
    environment.globals.update(fitted_rows=fitted_rows, with_progress=with_progress)
    return environment.get_template(name)


def _rows(results: Results) -> list[ResultRow]:
    """Return the records, with the extra fields that the templates use.

    These are a ``number`` from 1, the ``reduction``, the ratio's ``label``, and the
    spot's ``name`` and ``path``.
    """
    shorten = tables.without_folder(record["file"] for record in results.records)
    names = tables.spot_names(results.records)
    return [
        dict(
            record,
            number=i + 1,
            reduction=results.reductions[i],
            label=label(record),
            name=names[record["position"]],
            path=spot_name(shorten(record["file"]), record["spot"]),
        )
        for i, record in enumerate(results.records)
    ]


def _spots_content(results: Results, rows: list[ResultRow]) -> dict[str, Any]:
    """Return the variables for ``page.html``, the report's template for spots.

    ``rows`` are the result records, with the extra fields from `_rows`.
    """
    parts = split_by_ratio(results)
    spots: dict[int, dict[str, ResultRow]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: row["position"]):
        spots[row["position"]][row["label"]] = row
    return {
        "parts": parts,
        "spots": spots.values(),  # each holds its rows, by ratio
        "means": [row for part in parts for row in tables.mean_rows(part)],
        "samples": [sample_chart(*p) for part in parts for p in sample_panels(part)],
        "standards": [
            standard_chart(*p) for part in parts for p in standard_panels(part)
        ],
        "methods": methods(results),
        "spot_charts": _spot_charts,
    }


def sample_chart(
    title: str, records: list[ResultRow], display: ReplicatesDisplay
) -> Chart:
    """Draw a sample's spots with bars of two standard errors, and their mean."""
    values, reach, used = display.ratios, 2 * display.stderr, display.included
    bars = np.nan_to_num(reach)
    ends = [(values - bars)[used], (values + bars)[used]] if used.any() else values
    across = Axis("Spot", 0.5, len(records) + 0.5, is_count=True)
    chart = Chart(across, Axis.over(display.name, ends), title=title)
    if isinstance(mean := display.mean, WeightedMean):
        value, error = mean.mean, mean.stderr
        chart.estimate(value, value - 2 * error, value + 2 * error)
        chart.caption = f"{with_error(value, error, '±')}, MSWD {mean.mswd:.2f}"
    for i, record in enumerate(records):
        _draw_spot(chart, record, i + 1, values[i], reach[i])
    return chart


def standard_chart(
    title: str, records: list[ResultRow], display: CalibrationDisplay
) -> Chart:
    """Return a chart of the standard's measured / accepted ratios through a session.

    The fitted calibration factor is drawn too. Bars and band are two standard errors.
    """
    result, order = display.calibration, records[0]["order"]
    assert result.is_left_out is not None
    times, name = elapsed(result.times), order.capitalize()
    if result.times.dtype.kind == "M":
        times = times / 60
        name = f"Minutes after {pd.Timestamp(result.times.min()):%Y-%m-%d %H:%M}"
    values = result.ratios / result.accepted
    reach = 2 * result.stderr / abs(result.accepted)
    low, high = (result.factor + side * result.factor_stderr for side in (-2, 2))
    has_bar = result.is_standard & np.isfinite(reach)
    ends = np.array([values - reach, values + reach])[:, has_bar]
    # Spots that have no times are placed by their order, in whole numbers.
    across = Axis.over(name, times, is_count="order" in order)
    up = Axis.over("Measured / accepted", [*ends.ravel(), *low, *high])
    chart = Chart(across, up, title=title)
    rows = np.argsort(times)
    chart.band("band", times[rows], low[rows], high[rows])
    chart.line("estimate", times[rows], result.factor[rows])
    for i in np.flatnonzero(result.is_standard | result.is_left_out):
        _draw_spot(chart, records[i], times[i], values[i], reach[i])
    return chart


def _draw_spot(
    chart: Chart, record: ResultRow, x: float, y: float, reach: float
) -> None:
    """Draw a spot as a dot with a bar of ± ``reach``, or as a cross if in no mean.

    A click on it leads to the spot's traces.
    """
    style = "flagged" if reasons(record) else "above"
    tip = ", ".join([short_name(record), *marks.titles(record)])
    with chart.link(f"spot-{record['position']}", tip):
        if is_usable(record):
            chart.line(style, [x, x], [y - reach, y + reach])
        if is_in_mean(record) and not np.isnan(y):
            chart.dots(style, [x], [y])
        else:
            chart.crosses("flagged", [x], [chart.y.low if np.isnan(y) else y])


def _spot_charts(record: ResultRow, reduction: Reduction) -> list[Chart]:
    """Return two charts of a spot: its raw channels, and its ratio over time."""
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    time = Axis.over(str(reduction.X.index.name), times, margin=0)
    below, above = raw_readings(reduction).T
    left = Axis.over(record["denominator"], np.append(below[~aside], 0))
    right = Axis.over(record["numerator"], np.append(above[~aside], 0))
    channels = Chart(time, left, right)

    middles, ratios = _binned_ratios(reduction)
    pieces, level = [], record["confidence_level"]
    if record["check"]:  # on all spots, profiles would take longer than the batch
        pieces = bounded_pieces(reduction.profile(confidence_level=level))
    shown = [*ratios, *profile_range(pieces), record["ratio"]]
    ratio = Chart(time, Axis.over(label(record), shown))

    for chart in (channels, ratio):
        for name in ("blank", "signal"):
            for window in record[name]:
                chart.stripe(name, *window)
    for style, axis, values in (("below", left, below), ("above", right, above)):
        channels.line(style, times, values, axis)
        if aside.any():
            channels.crosses("spike", times[aside], values[aside], axis)
    ratio.level("result", record["ratio"])
    ratio.profile(pieces)
    ratio.dots("above", middles, ratios)
    return [channels, ratio]


def _binned_ratios(reduction: Reduction) -> tuple[Floats, Floats]:
    """Cut the fitted rows into bins; return each bin's time and ratio of sums.

    Bins whose denominator is lost in its noise are left out.
    """
    rows, model = fitted_rows(reduction), reduction.estimator
    table = np.column_stack([reduction.X.index, net_readings(reduction)])[rows]
    parts = np.array_split(table, np.clip(len(table) // 2, 1, _MOST_BINS))
    times, x, y = np.transpose([part.mean(axis=0) for part in parts])
    noise = np.sqrt(max(model.sigma2_, 0) / len(parts[-1]))
    has_beam = np.abs(x) > min(SURE * noise, np.abs(x).max() / 2)
    return times[has_beam], (y - model.intercept_)[has_beam] / x[has_beam]
