"""One self-contained page that shows a whole run."""

import argparse
import base64
import io
import shlex
import warnings
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from sklearn_ratio import __version__
from sklearn_ratio._reduction.text import visible
from sklearn_ratio._reduction.windows.spans import describe
from sklearn_ratio.cli._batch import Entry, Series
from sklearn_ratio.cli._charts import HEIGHT, WIDTH, Charts
from sklearn_ratio.cli._log import Log
from sklearn_ratio.cli._pictures import grid, sample_panels, standard_panels
from sklearn_ratio.cli._table import describe_factor, mean_rows, spot_row


def write_report(batch: list[Series], args: argparse.Namespace, log: Log) -> None:
    """Write the page that ``--report`` names."""
    spots: dict[int, list[Entry]] = {}
    for series in batch:
        for entry in series.entries:
            spots.setdefault(entry.position, []).append(entry)

    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        args=args,
        version=__version__,
        command=shlex.join(["sklearn-ratio", *args.argv]),
        batch=batch,
        calibrated=[series for series in batch if series.calibration],
        means=[row for series in batch for row in mean_rows(series)],
        n_with_blank=sum(bool(first.record["blank"]) for first, *_ in spots.values()),
        methods=Counter(e.record["method"] for s in batch for e in s.entries),
        messages=log.lines(),
        standard_pictures=_pictures([p for s in batch for p in standard_panels(s)]),
        sample_pictures=_pictures([p for s in batch for p in sample_panels(s)]),
        spots=list(spots.values()),
        charts=Charts.of,
        width=WIDTH,
        height=HEIGHT,
        describe=describe,
        describe_factor=describe_factor,
        spot_row=spot_row,
    )
    Path(args.report).write_text(page, encoding="utf-8")


def _as_text(value: object) -> object:
    return value if hasattr(value, "__html__") else visible(value)


def _pictures(panels: list[Any]) -> list[str]:
    return [_embedded(grid([panel])) for panel in panels]


def _embedded(figure: Any) -> str:
    """Return a figure as the address of an image, in which nothing can run."""
    import matplotlib

    picture = io.BytesIO()
    # Text stays text, so that the browser finds a font for any name.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": ""}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
