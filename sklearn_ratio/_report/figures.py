"""The matplotlib figures of a batch and of a first look."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from sklearn_ratio._batch.entries import ResultRow, is_in_mean
from sklearn_ratio._batch.results import Results, split_by_ratio
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._report.cells import short_name
from sklearn_ratio._report.panels import (
    SamplePanel,
    StandardPanel,
    sample_panels,
    standard_panels,
)
from sklearn_ratio.plotting import (
    CalibrationDisplay,
    RatioDisplay,
    ReplicatesDisplay,
    TracesDisplay,
)
from sklearn_ratio.plotting._style import TITLE_PAD, literal, load

_MOST_SAMPLES = 24  # with a panel each; the others share one


def batch_figure(results: Results) -> Any:
    """Return one spot in detail, or else the standard and the samples."""
    parts = split_by_ratio(results)
    if not parts:
        raise ValueError("No spot was reduced, so there is nothing to draw.")
    if len(results.records) > len(parts):
        panels: list[Callable[[Any], None]] = []
        for part in parts:
            panels += [partial(_draw_standard, each) for each in standard_panels(part)]
            panels += [
                partial(_draw_sample, p) for p in sample_panels(part, _MOST_SAMPLES)
            ]
        return _grid(panels)
    figure = _new_figure(8 * len(parts), 8)
    axes = figure.subplots(3, len(parts), sharex=True, squeeze=False)
    level = results.records[0]["confidence_level"]
    for reduction, column in zip(results.reductions, axes.T, strict=True):
        assert reduction is not None
        RatioDisplay.from_reduction(reduction, confidence_level=level, ax=column)
    return figure


def traces_figure(records: list[ResultRow], frames: list[pd.DataFrame]) -> Any:
    """Return the traces of the spots that have ``frames``."""

    def draw(record: ResultRow, frame: pd.DataFrame, ax: Any) -> None:
        windows = Windows(record["blank"], record["signal"])
        TracesDisplay(frame, windows, time=record["time"]).plot(ax)
        ax.set_title(literal(short_name(record)))

    if not frames:
        raise ValueError("No spot was read, so there is nothing to draw.")
    return _grid([partial(draw, *pair) for pair in zip(records, frames, strict=False)])


def save(figure: Any, path: Any) -> Any:
    """Return a figure, written to any ``path`` in the format that its ending names."""
    try:
        if path is not None:
            figure.savefig(path, dpi=120)
    except RuntimeError as error:  # a format that needs a missing program, such as TeX
        raise ValueError(error) from error
    return figure


def _new_figure(width: float, height: float) -> Any:
    """Return a figure that needs no screen."""
    return load("figure").Figure(figsize=(width, height), layout="constrained")


def _grid(panels: Sequence[Callable[[Any], None]]) -> Any:
    width = min(len(panels), 2 if len(panels) <= 4 else 3)
    height = -(-len(panels) // width)
    figure = _new_figure(7 * width, 4 * height)
    for i, draw in enumerate(panels):
        draw(figure.add_subplot(height, width, i + 1))
    return figure


def _draw_standard(panel: StandardPanel, ax: Any) -> None:
    flagged = [bool(record["check"]) for record in panel.records]
    name = f"{panel.title}, by {panel.records[0]['order']}"
    CalibrationDisplay(panel.calibration, name=name, flagged=flagged).plot(ax)


def _draw_sample(panel: SamplePanel, ax: Any) -> None:
    ReplicatesDisplay(
        panel.values,
        panel.stderr,
        labels=list(map(short_name, panel.records)),
        included=list(map(is_in_mean, panel.records)),
        flagged=[bool(record["check"]) for record in panel.records],
        name=panel.quantity,
        mean=panel.mean or False,
    ).plot(ax)
    title = "\n".join(filter(None, [literal(panel.title), ax.get_title()]))
    ax.set_title(title, pad=TITLE_PAD)
