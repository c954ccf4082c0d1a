"""A batch's figure: which spots share a panel, and how matplotlib draws them.

The report's page has the same panels, but draws their displays' numbers as SVG.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._batch.results import (
    RatioResults,
    ResultRow,
    Results,
    has_error,
    is_in_mean,
    split_by_ratio,
    value_fields,
)
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._replicates.means import WeightedMean
from sklearn_ratio._report.tables import is_pooled, short_name
from sklearn_ratio._text import abridged
from sklearn_ratio.plotting import (
    CalibrationDisplay,
    RatioDisplay,
    ReplicatesDisplay,
    TracesDisplay,
)
from sklearn_ratio.plotting._style import TITLE_PAD, import_mpl, literal

_MOST_SAMPLES = 24  # with a panel each; the others share one


class Panel(NamedTuple):
    """One panel of a batch's figure: a title, its spots, and their undrawn display."""

    title: str
    records: list[ResultRow]
    display: Any  # a ReplicatesDisplay, or a CalibrationDisplay


def sample_panels(part: RatioResults, most: int | None = None) -> list[Panel]:
    """Return a plot panel for each sample with replicates, and one for all other spots.

    Only the first ``most`` samples get panels of their own. If the spots are averaged
    all together (`is_pooled`), there is a single panel.
    """
    if is_pooled(part):
        mean = "weighted_mean", "weighted_mean_stderr", "mswd"
        return [_sample_panel(part, part.records, mean)]
    own = [sample for sample in part.samples if sample["n_spots"] > 1][:most]
    mean = "sample_mean", "sample_mean_stderr", "sample_mswd"
    panels = [_sample_panel(part, part.of_sample(sample), mean) for sample in own]
    shown = {sample["sample"] for sample in own}
    if others := [record for record in part.records if record["sample"] not in shown]:
        panels.append(_sample_panel(part, others))
    return panels


def _sample_panel(
    part: RatioResults, records: list[ResultRow], mean_fields: Sequence[str] = ()
) -> Panel:
    """Return an undrawn plot panel of some spots' ratios, with their error bars.

    ``mean_fields`` name the records' fields for the mean, its standard error and its
    MSWD. Without them the panel shows no mean.
    """
    fields = value_fields(part.calibration is not None)
    numbers = [[record[name] for record in records] for name in fields]
    values, stderr = np.array(numbers, dtype=np.float64)
    stderr[[not has_error(record) for record in records]] = np.nan  # no bar
    mean = [records[0][name] for name in mean_fields]
    has_mean = mean and None not in mean and not records[0].get("is_mixed")
    display = ReplicatesDisplay(
        values,
        stderr,
        labels=list(map(short_name, records)),
        included=list(map(is_in_mean, records)),
        flagged=[bool(record["check"]) for record in records],
        name=f"Calibrated {part.label}" if part.calibration else part.label,
        mean=WeightedMean(*mean) if has_mean else False,
    )
    return Panel(abridged(record["sample"] for record in records), records, display)


def standard_panels(part: RatioResults) -> list[Panel]:
    """Return a plot panel of one ratio's calibration for each measuring session.

    Sessions without a spot of the standard, and uncalibrated ratios, give none.
    """
    if (whole := part.calibration) is None:
        return []
    assert whole.session is not None
    per_spot = {k: v for k, v in vars(whole).items() if isinstance(v, np.ndarray)}
    panels = []
    for session in np.unique(whole.session[whole.is_standard]):
        rows = np.flatnonzero((whole.session == session) & np.isfinite(whole.factor))
        title = f"{part.label} of the standard"
        if whole.session.max() > 1:
            title += f", session {session}"
        records = [part.records[i] for i in rows]
        cut: dict[str, Any] = {name: each[rows] for name, each in per_spot.items()}
        display = CalibrationDisplay(
            replace(whole, **cut),
            name=f"{title}, by {records[0]['order']}",
            flagged=[bool(record["check"]) for record in records],
        )
        panels.append(Panel(title, records, display))
    return panels


def batch_figure(results: Results) -> Any:
    """Return a figure of the standard and the samples, or of a lone spot in detail."""
    parts = split_by_ratio(results)
    if not parts:
        raise ValueError("No spot was reduced, so there is nothing to draw.")
    if len(results.records) == len(parts):
        return _spot_figure(results)
    panels = []
    for part in parts:
        panels += [*standard_panels(part), *sample_panels(part, _MOST_SAMPLES)]
    figure = _grid(len(panels))
    for (title, _, display), ax in zip(panels, figure.axes, strict=True):
        display.plot(ax)
        if isinstance(display, ReplicatesDisplay):  # its own title gives only the mean
            lines = filter(None, [literal(title), ax.get_title()])
            ax.set_title("\n".join(lines), pad=TITLE_PAD)
    return figure


def _spot_figure(results: Results) -> Any:
    """Return a figure of one spot, with a column for each ratio."""
    n_ratios = len(results.records)
    figure = _new_figure(8 * n_ratios, 8)
    axes = figure.subplots(3, n_ratios, sharex=True, squeeze=False)
    level = results.records[0]["confidence_level"]
    for reduction, column in zip(results.reductions, axes.T, strict=True):
        assert reduction is not None
        RatioDisplay.from_reduction(reduction, confidence_level=level, ax=column)
    return figure


def traces_figure(records: list[ResultRow], frames: list[pd.DataFrame]) -> Any:
    """Return a figure with a panel of raw channels for each spot's table in ``frames``.

    ``records[i]`` gives the name and the blank and signal windows for ``frames[i]``.
    """
    if not frames:
        raise ValueError("No spot was read, so there is nothing to draw.")
    figure = _grid(len(frames))
    for record, frame, ax in zip(records, frames, figure.axes, strict=False):
        windows = Windows(record["blank"], record["signal"])
        TracesDisplay(frame, windows, time=record["time"]).plot(ax)
        ax.set_title(literal(short_name(record)))
    return figure


def save(figure: Any, path: Any) -> Any:
    """Return the figure, and first write it to ``path`` if there is one."""
    try:
        if path is not None:
            figure.savefig(path, dpi=120)
    except RuntimeError as error:  # a format that needs a missing program, such as TeX
        raise ValueError(error) from error
    return figure


def _grid(n_panels: int) -> Any:
    """Return a figure of empty axes: about square, but at most three across."""
    n_columns = min(math.ceil(math.sqrt(n_panels)), 3)
    n_rows = math.ceil(n_panels / n_columns)
    figure = _new_figure(7 * n_columns, 4 * n_rows)
    for i in range(n_panels):
        figure.add_subplot(n_rows, n_columns, i + 1)
    return figure


def _new_figure(width: float, height: float) -> Any:
    """Return a figure that is not managed by pyplot, and so needs no screen."""
    return import_mpl("figure").Figure(figsize=(width, height), layout="constrained")
