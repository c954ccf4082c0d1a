"""All the channels of a table, with its windows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.detection import (
    Windows,
    find_channels,
    find_windows,
)
from sklearn_ratio._stored import public
from sklearn_ratio.plotting._style import literal, new_axes, shade_windows

_MOST_DECADES = 6
_MOST_NAMED = 16
_UNNAMED_STYLE = {"color": "0.8", "zorder": 1}  # the weakest channels of a wide table


@public
class TracesDisplay:
    """A table's raw channels on a log scale, with the blank and the signal shaded.

    Parameters
    ----------
    frame : DataFrame
    windows : Windows, default=None
        None means those that :func:`find_windows` finds.
    time : str, default=None
        The time column. By default it is found by its name.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    Examples
    --------
    >>> from sklearn_ratio import TracesDisplay
    >>> from sklearn_ratio.datasets import make_ablation
    >>> display = TracesDisplay(make_ablation(random_state=0)).plot()
    >>> [text.get_text() for text in display.ax_.get_legend().get_texts()]
    ['Pb206', 'Pb207', 'blank', 'signal']
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        windows: Windows | None = None,
        *,
        time: str | None = None,
    ) -> None:
        self.frame = frame
        self.windows = find_windows(frame, time=time) if windows is None else windows
        self.time = time

    def plot(self, ax: Any = None) -> TracesDisplay:
        """Draw the channels and windows on ``ax``, or on a new figure; return self."""
        self.ax_ = ax = new_axes(ax)
        self.figure_ = ax.figure
        clock = find_clock(self.frame, self.time)
        times, channels = record_times(self.frame, clock), find_channels(self.frame)
        channels.pop(str(clock), None)
        names = list(channels)

        import matplotlib

        # Traces are dashed once the colours begin to repeat.
        n_colors = len(matplotlib.rcParams["axes.prop_cycle"])
        lines = []
        for i, name in enumerate(names):
            read = np.isfinite(channels[name] + times)
            named = {"linestyle": "-" if i < n_colors else "--"}
            style: Any = named if i < _MOST_NAMED else _UNNAMED_STYLE
            lines += ax.plot(times[read], channels[name][read], linewidth=0.9, **style)
        _log_scale(ax, np.ravel(list(channels.values())))
        shade_windows(ax, *self.windows)
        ax.set(xlabel=literal(clock or "Row"), ylabel="Reading")

        shades, kinds = ax.get_legend_handles_labels()
        ax.legend(
            lines[:_MOST_NAMED] + shades,
            [*map(literal, names[:_MOST_NAMED]), *kinds],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
        )
        return self


def _log_scale(ax: Any, values: Floats) -> None:
    """Give ``ax`` a vertical log scale that spans ``values``, and is linear near 0."""
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    if len(sizes):
        least = max(np.quantile(sizes, 0.02), sizes.max() / 10**_MOST_DECADES)
        linear_part = 10 ** np.floor(np.log10(least))
        ax.set_yscale("symlog", linthresh=linear_part, linscale=0.5)
        ax.minorticks_off()
        ax.set_ylim(2 * min(values.min(), 0), 2 * max(values.max(), 0))
