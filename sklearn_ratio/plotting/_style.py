"""The colours, marks and legends that the displays share."""

import importlib
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._reduction.windows.spans import Spans, runs
from sklearn_ratio._text import visible

REFERENCE, SIGNAL, ESTIMATE, MUTED, SPIKE = "#d55e00", "#0072b2", "#009e73", "0.55", "k"
FLAGGED = "#c4001a"
TITLE_PAD = 22  # points: room for a legend between the title and the axes


def import_mpl(module: str) -> Any:
    """Import a module of matplotlib, which is optional and slow to load."""
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError("Pictures need matplotlib: pip install matplotlib") from error


def new_axes(ax: Any) -> Any:
    """Return ``ax``, or else the Axes of a new figure."""
    if ax is None:
        _, ax = import_mpl("pyplot").subplots(figsize=(8, 4.5), layout="constrained")
    return ax


def literal(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return visible(text).replace("$", r"\$")


def axis_times(times: Any) -> Any:
    """Return times for matplotlib, with timedeltas as seconds: it cannot plot them."""
    values = pd.Index(times).to_numpy()
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values


def legend_above(ax: Any) -> None:
    """Put the legend in a row above the axes, where it hides no data."""
    if count := len(ax.get_legend_handles_labels()[0]):
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=count,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            columnspacing=1,
        )


def shade_windows(ax: Any, blank: Spans, signal: Spans) -> None:
    """Shade the blank and signal time windows, with one legend entry for each kind."""
    for name, windows, color in (("blank", blank, MUTED), ("signal", signal, ESTIMATE)):
        for i, window in enumerate(windows):
            label = None if i else name
            ax.axvspan(*window, color=color, alpha=0.15, linewidth=0, label=label)


def shade_band(
    ax: Any,
    x: Any,
    low: Floats,
    high: Floats,
    label: str | None = None,
    color: str = ESTIMATE,
) -> None:
    """Shade the uncertainty around an estimate."""
    ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0, label=label)


def bounded_pieces(profile: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table of the ratio over time into unbroken stretches to draw.

    It is cut at gaps in time, and rows with an unbounded interval are dropped.
    """
    times = profile.index.to_numpy()
    elapsed = (times - times[0]).astype(np.float64)
    numbered = Readings(elapsed, np.arange(len(times), dtype=float))
    parts = [profile.iloc[each.values.astype(int)] for each in numbered.split_at_gaps()]
    return [
        p.iloc[rows] for p in parts for rows in runs(np.isfinite(p["low"].to_numpy()))
    ]


def profile_range(pieces: list[pd.DataFrame]) -> Floats:
    """Return the ratios and interval ends that should set a plot's vertical limits.

    ``pieces`` are tables of the ratio over time, with its error and interval. Rows with
    an unusually wide interval are left out, as they would flatten the rest.
    """
    if not pieces:
        return np.empty(0)
    ratio, _, low, high = np.vstack(pieces).T
    is_usual = high - low <= 3 * np.median(high - low)
    return np.hstack([ratio[is_usual], low[is_usual], high[is_usual]])


def limit_to(ax: Any, values: Floats) -> None:
    """Fit the vertical limits to the finite ``values``, whatever else is drawn."""
    values = values[np.isfinite(values)]
    if len(values) and (margin := 0.06 * np.ptp(values)):
        ax.set_ylim(values.min() - margin, values.max() + margin)


def cross_out(ax: Any, times: Any, values: Floats, label: str | None = None) -> None:
    """Draw a cross at each unused point, on the axes' edge if it is out of range."""
    if len(values):
        limits = ax.get_ylim()
        shown = np.clip(values, *limits)
        ax.plot(times, shown, "x", color=SPIKE, clip_on=False, label=label)
        ax.set_ylim(limits)


def mark_flagged(ax: Any, x: Any, values: Floats) -> None:
    """Draw a square, labelled "check", around each point (``x``, ``values``)."""
    if len(values):
        ax.plot(x, values, "s", color=FLAGGED, fillstyle="none", ms=11, label="check")
