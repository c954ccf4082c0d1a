"""The panels that show one reduced record."""

from typing import Any

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.result import (
    Reduction,
    ratio_name,
    raw_readings,
    residuals,
    rows_set_aside,
)
from sklearn_ratio._reduction.rounding import with_error
from sklearn_ratio._reduction.stretches import local_ratios
from sklearn_ratio.plotting._style import (
    MUTED,
    REFERENCE,
    SIGNAL,
    drawable,
    legend_above,
    limit_to,
    literal,
    mark_spikes,
    shade_windows,
)


def title(reduction: Reduction) -> str:
    """Return the ratio's name and value."""
    model = reduction.estimator
    value = with_error(model.ratio_, model.stderr_, "±")
    remark = "" if model.denominator_ok_ else ", weak denominator"
    return f"{literal(ratio_name(reduction))} = {value} (1 s.e.){remark}"


def plot_channels(reduction: Reduction, ax: Any) -> None:
    """Draw both channels as they were read, each with its zero in view."""
    times, aside = drawable(reduction.X.index), rows_set_aside(reduction)
    readings = raw_readings(reduction)
    if not reduction.in_signal.all():
        shade_windows(ax, reduction.blank, reduction.signal)
    # The reference is drawn wider, to show from under a signal that matches it.
    for axes, values, name, color, width in (
        (ax, readings[:, 0], reduction.X.columns[0], REFERENCE, 1.8),
        (ax.twinx(), readings[:, 1], reduction.y.name, SIGNAL, 0.7),
    ):
        axes.plot(times, values, color=color, linewidth=width)
        axes.set_ylabel(literal(name), color=color)
        limit_to(axes, np.append(values[~aside], 0))
        mark_spikes(axes, times[aside], values[aside], "set aside")
    legend_above(ax)


def plot_local_ratios(reduction: Reduction, ax: Any) -> Floats:
    """Draw the ratio over short stretches, which shows a drift, and return those."""
    rows, ratios = local_ratios(reduction)
    times = drawable(reduction.X.index)[rows]
    ax.plot(times, ratios, "o", color=SIGNAL, markersize=3, label="short stretches")
    ax.axhline(reduction.estimator.ratio_, color=MUTED, linestyle=":")
    ax.set_ylabel("Ratio")
    return ratios


def plot_residuals(reduction: Reduction, ax: Any) -> None:
    """Draw the signal less its prediction."""
    times = drawable(reduction.X.index)
    residual, aside = residuals(reduction), rows_set_aside(reduction)
    kept = reduction.in_signal & ~aside
    ax.plot(times[kept], residual[kept], ".", color=SIGNAL, markersize=3)
    ax.axhline(0, color=MUTED, linestyle=":")
    mark_spikes(ax, times[aside], residual[aside])
    ax.set(xlabel=literal(reduction.X.index.name), ylabel="Residual")
