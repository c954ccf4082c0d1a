"""A standard over time, and the factor that was drawn through it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_ratio._batch.calibration import Calibration
from sklearn_ratio._pickles import public
from sklearn_ratio.plotting._style import (
    ESTIMATE,
    MUTED,
    SIGNAL,
    TITLE_PAD,
    drawable,
    legend_above,
    literal,
    new_axes,
)


@public
class CalibrationDisplay:
    """The standard's readings over its accepted value, and the factor with its band.

    Parameters
    ----------
    calibration : Calibration
        From :func:`calibrate`.
    name : str, default="Standard"

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    Examples
    --------
    >>> from sklearn_ratio import CalibrationDisplay, calibrate
    >>> result = calibrate([9, 4, 9], [0.1] * 3, "SAS", standard="S", accepted=10)
    >>> CalibrationDisplay(result).plot().ax_.get_ylabel()
    'Measured / accepted'
    """

    def __init__(self, calibration: Calibration, *, name: str = "Standard") -> None:
        self.calibration = calibration
        self.name = name

    def plot(self, ax: Any = None) -> CalibrationDisplay:
        """Draw on ``ax``, a matplotlib Axes, or on a new figure."""
        self.ax_ = ax = new_axes(ax)
        self.figure_ = ax.figure
        result, standards = self.calibration, self.calibration.is_standard
        times = drawable(result.times)
        ax.errorbar(
            times[standards],
            result.ratios[standards] / result.accepted,
            2 * result.stderr[standards] / abs(result.accepted),
            fmt="o",
            color=SIGNAL,
            label="standard ± 2 s.e.",
        )
        order = np.argsort(times)
        factor, reach = result.factor[order], 2 * result.factor_stderr[order]
        ax.plot(times[order], factor, color=ESTIMATE, label="factor ± 2 s.e.")
        ax.fill_between(
            times[order],
            factor - reach,
            factor + reach,
            color=ESTIMATE,
            alpha=0.2,
            lw=0,
        )
        others = times[~standards]
        ax.plot(
            others,
            np.full(len(others), 0.025),
            "|",
            color=MUTED,
            transform=ax.get_xaxis_transform(),
            label="other spots",
        )
        if times.dtype.kind == "M":
            from matplotlib.dates import ConciseDateFormatter

            ax.xaxis.set_major_formatter(
                ConciseDateFormatter(ax.xaxis.get_major_locator())
            )
        in_order = np.array_equal(times.astype(float), 1 + np.arange(len(times)))
        ax.set(xlabel="Spot" if in_order else "Time", ylabel="Measured / accepted")
        ax.margins(y=0.1)
        ax.set_title(literal(self.name), pad=TITLE_PAD)
        legend_above(ax)
        return self
