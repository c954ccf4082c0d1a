"""One self-contained page that shows a whole run."""

from collections import Counter
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import jinja2

from sklearn_ratio._batch.entries import ResultRow, label
from sklearn_ratio._batch.results import Results, split_by_ratio
from sklearn_ratio._batch.spots.spot import spot_name
from sklearn_ratio._batch.workers import with_progress
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.text import visible
from sklearn_ratio._reduction.windows.spans import format_windows
from sklearn_ratio._report import cells, charts, svg
from sklearn_ratio._report.gains import gains_content, is_about_gains
from sklearn_ratio._report.methods import methods
from sklearn_ratio._report.panels import sample_panels, standard_panels


class SpotSection(NamedTuple):
    """One spot: its record of each ratio that it has, and the fits to draw."""

    name: str
    anchor: str
    records: dict[str, ResultRow]
    fits: list[tuple[ResultRow, Reduction]]

    @property
    def first(self) -> ResultRow:
        return next(iter(self.records.values()))

    @property
    def rows(self) -> dict[str, dict[str, str]]:
        return {name: cells.spot_cells(record) for name, record in self.records.items()}

    @property
    def charts(self) -> Iterator[svg.Chart]:
        for fit in self.fits:
            yield from charts.spot_charts(*fit)

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The ratios that gave each warning."""
        ratios: dict[str, list[str]] = {}
        for name, record in self.records.items():
            for text in record["warnings"]:
                ratios.setdefault(text, []).append(name)
        return ratios


def render_page(results: Results, command: str | None) -> str:
    """Return the report, which says that ``command`` made it."""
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


def _spots_content(results: Results) -> dict[str, Any]:
    parts, spots = split_by_ratio(results), _sections(results)
    return dict(  # noqa: C408
        parts=parts,
        looks=_looks(spots),
        means=[row for part in parts for row in cells.mean_rows(part)],
        samples=[charts.sample_chart(p) for part in parts for p in sample_panels(part)],
        standards=[
            charts.standard_chart(p) for part in parts for p in standard_panels(part)
        ],
        methods=methods(results),
        spots=spots,
        in_turn=with_progress(spots, len(spots), "Drawing"),
        format_windows=format_windows,
    )


def _sections(results: Results) -> list[SpotSection]:
    shorten = cells.without_folder(record["file"] for record in results.records)
    short = {r["position"]: cells.short_name(r) for r in results.records}
    uses = Counter(short.values())
    spots: dict[int, SpotSection] = {}
    for record, reduction in zip(results.records, results.reductions, strict=True):
        name = short[record["position"]]
        if uses[name] > 1:
            name = spot_name(shorten(record["file"]), record["spot"])
        new = SpotSection(name, charts.anchor(record), {}, [])
        spot = spots.setdefault(record["position"], new)
        spot.records[label(record)] = record
        if reduction:
            spot.fits.append((record, reduction))
    return [spots[position] for position in sorted(spots)]


def _looks(spots: list[SpotSection]) -> list[tuple[Any, list[SpotSection]]]:
    """Return the spots of each verdict, reason and ratio: the rarest first."""
    looks: dict[tuple[str, str, str], list[SpotSection]] = {}
    for spot in spots:
        for ratio, record in spot.records.items():
            for reason in cells.reasons(record):
                looks.setdefault((cells.guard(record), reason, ratio), []).append(spot)
    return sorted(looks.items(), key=lambda look: len(look[1]))


def _is_set(value: Any) -> bool:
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
    environment.globals.update(cells=cells, svg=svg)
    return environment.get_template(name)
