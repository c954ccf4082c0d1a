"""The report: one HTML page that shows a whole run, and needs no other file.

This module gathers what ``templates/page.html`` shows of a run of spots, and draws its
charts. Sensors get another page, from `gains`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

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
from sklearn_ratio._reduction.result import (
    Reduction,
    local_ratios,
    raw_readings,
    rows_set_aside,
)
from sklearn_ratio._reduction.windows.spans import format_windows
from sklearn_ratio._replicates.drift import elapsed
from sklearn_ratio._report import svg, tables
from sklearn_ratio._report.figures import (
    SamplePanel,
    StandardPanel,
    sample_panels,
    standard_panels,
)
from sklearn_ratio._report.gains import gains_content, is_about_gains
from sklearn_ratio._report.methods import methods
from sklearn_ratio._report.svg import Axis, Chart
from sklearn_ratio._report.tables import reasons, short_name
from sklearn_ratio._text import visible, with_error


def render_page(results: Results, command: str | None) -> str:
    """Return the page. It shows the ``command``, if any, with the settings."""
    if not results.records:
        raise ValueError("No spot was reduced, so there is nothing to report.")
    if is_about_gains(results):
        name, content = "gains.html", gains_content(results)
    else:
        name, content = "page.html", _spots_content(results)
    return _template(name).render(
        version=results.records[0]["version"],
        command=command,
        settings={k: v for k, v in results.settings.items() if _is_set(v)},
        messages=results.messages,
        **content,
    )


def _is_set(value: Any) -> bool:
    """Tell whether a setting was given: it is not None, False or empty."""
    return value is not None and value is not False and str(value) not in ("[]", "{}")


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
    environment.globals.update(tables=tables, svg=svg)
    return environment.get_template(name)


def _spots_content(results: Results) -> dict[str, Any]:
    """Return the variables of ``page.html``."""
    parts, spots = split_by_ratio(results), _sections(results)
    return {
        "parts": parts,
        "flags": _flags(spots),
        "means": [row for part in parts for row in tables.mean_rows(part)],
        "samples": [sample_chart(p) for part in parts for p in sample_panels(part)],
        "standards": [
            standard_chart(p) for part in parts for p in standard_panels(part)
        ],
        "methods": methods(results),
        "spots": spots,
        "spots_with_progress": with_progress(spots, len(spots), "Drawing"),
        "format_windows": format_windows,
    }


class SpotSection(NamedTuple):
    """One spot's part of the page: its records by ratio, and the fits to draw."""

    name: str
    anchor: str
    records: dict[str, ResultRow]
    fits: list[tuple[ResultRow, Reduction]]

    @property
    def first(self) -> ResultRow:
        return next(iter(self.records.values()))

    @property
    def rows(self) -> dict[str, dict[str, str]]:
        return {
            name: tables.spot_cells(record) for name, record in self.records.items()
        }

    @property
    def charts(self) -> Iterator[Chart]:
        for fit in self.fits:
            yield from _spot_charts(*fit)

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The ratios that gave each warning."""
        ratios = defaultdict(list)
        for name, record in self.records.items():
            for text in record["warnings"]:
                ratios[text].append(name)
        return ratios


def _sections(results: Results) -> list[SpotSection]:
    """Return the spots in order, by their short names unless two have the same."""
    shorten = tables.without_folder(record["file"] for record in results.records)
    short = {r["position"]: short_name(r) for r in results.records}
    uses = Counter(short.values())
    spots: dict[int, SpotSection] = {}
    for record, reduction in zip(results.records, results.reductions, strict=True):
        name = short[record["position"]]
        if uses[name] > 1:
            name = spot_name(shorten(record["file"]), record["spot"])
        new = SpotSection(name, _anchor(record), {}, [])
        spot = spots.setdefault(record["position"], new)
        spot.records[label(record)] = record
        if reduction:
            spot.fits.append((record, reduction))
    return [spots[position] for position in sorted(spots)]


def _flags(spots: list[SpotSection]) -> list[tuple[Any, list[SpotSection]]]:
    """Group the flagged spots by (verdict, reason, ratio), the smallest group first."""
    groups = defaultdict(list)
    for spot in spots:
        for ratio, record in spot.records.items():
            for reason in reasons(record):
                groups[tables.guard(record), reason, ratio].append(spot)
    return sorted(groups.items(), key=lambda group: len(group[1]))


def _anchor(record: ResultRow) -> str:
    """Return the HTML id of a spot's section."""
    return f"spot-{record['position']}"


def sample_chart(panel: SamplePanel) -> Chart:
    """Draw a sample's spots with bars of two standard errors, and their mean."""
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
        value, error = mean.mean, mean.stderr
        chart.estimate(value, value - 2 * error, value + 2 * error)
        chart.caption = f"{with_error(value, error, '±')}, MSWD {mean.mswd:.2f}"
    for i, record in enumerate(panel.records):
        _draw_spot(chart, record, i + 1, values[i], reach[i])
    return chart


def standard_chart(panel: StandardPanel) -> Chart:
    """Draw the standard's readings over its accepted value, and the factor."""
    result, order = panel.calibration, panel.records[0]["order"]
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
    chart = Chart(
        panel.title,
        Axis.over(name, times, is_count="order" in order),
        Axis.over("Measured / accepted", [*ends.ravel(), *low, *high]),
    )
    rows = np.argsort(times)
    chart.band("band", times[rows], low[rows], high[rows])
    chart.line("estimate", times[rows], result.factor[rows])
    for i in np.flatnonzero(result.is_standard | result.is_left_out):
        _draw_spot(chart, panel.records[i], times[i], values[i], reach[i])
    return chart


def _draw_spot(
    chart: Chart, record: ResultRow, x: float, y: float, reach: float
) -> None:
    """Draw a dot with its bar, or a cross if left out, as a link to the spot."""
    style = "flagged" if reasons(record) else "above"
    with chart.link(_anchor(record), ", ".join([short_name(record), *reasons(record)])):
        if is_usable(record):
            chart.line(style, [x, x], [y - reach, y + reach])
        if is_in_mean(record) and not np.isnan(y):
            chart.dots(style, [x], [y])
        else:
            chart.crosses("flagged", [x], [chart.y.low if np.isnan(y) else y])


def _spot_charts(record: ResultRow, reduction: Reduction) -> list[Chart]:
    """Draw the channels as they were read, and the ratio over short stretches."""
    times, aside = reduction.X.index.to_numpy(), rows_set_aside(reduction)
    time = Axis.over(str(reduction.X.index.name), times, margin=0)
    below, above = raw_readings(reduction).T
    left = Axis.over(record["denominator"], np.append(below[~aside], 0))
    right = Axis.over(record["numerator"], np.append(above[~aside], 0))
    channels = Chart("", time, left, right)

    rows, ratios = local_ratios(reduction)
    height = Axis.over(label(record), np.append(ratios, record["ratio"]))
    ratio = Chart("", time, height)

    for chart in (channels, ratio):
        for name in ("blank", "signal"):
            for window in record[name]:
                chart.stripe(name, *window)
    for style, axis, values in (("below", left, below), ("above", right, above)):
        channels.line(style, times, values, axis)
        if aside.any():
            channels.crosses("spike", times[aside], values[aside], axis)
    ratio.level("result", record["ratio"])
    ratio.dots("above", times[rows], ratios)
    return [channels, ratio]
