"""A plot of a standard's readings over time, with the fitted calibration factor."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ratio._replicates.calibration import Calibration
from sklearn_ratio._stored import public
from sklearn_ratio.plotting._style import (
    ESTIMATE,
    MUTED,
    SIGNAL,
    TITLE_PAD,
    axis_times,
    cross_out,
    import_mpl,
    legend_above,
    literal,
    mark_flagged,
    new_axes,
    shade_band,
)


@public
class CalibrationDisplay:
    """The standard's readings over its accepted value, and the factor with its band.

    Parameters
    ----------
    calibration : Calibration
        From :func:`calibrate`.
    name : str, default="Standard"
    flagged : array-like of bool of shape (n_spots,), default=None
        The spots to mark as needing a look.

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

    flagged: ArrayLike | None = None  # for pickles of release 0.2.0

    def __init__(
        self,
        calibration: Calibration,
        *,
        name: str = "Standard",
        flagged: ArrayLike | None = None,
    ) -> None:
        self.calibration = calibration
        self.name = name
        self.flagged = flagged

    def plot(self, ax: Any = None) -> CalibrationDisplay:
        """Draw the standard and the factor on ``ax``, or a new figure; return self."""
        self.ax_ = ax = new_axes(ax)
        self.figure_ = ax.figure
        result, standards = self.calibration, self.calibration.is_standard
        times, readings = axis_times(result.times), result.ratios / result.accepted
        ax.errorbar(
            times[standards],
            readings[standards],
            2 * result.stderr[standards] / abs(result.accepted),
            fmt="o",
            color=SIGNAL,
            label="standard ± 2 s.e.",
        )
        _plot_factor(ax, result, times)
        others = times[~standards]  # as ticks just above the horizontal axis
        ax.plot(
            others,
            np.full(len(others), 0.025),
            "|",
            color=MUTED,
            transform=ax.get_xaxis_transform(),
            label="other spots",
        )
        if times.dtype.kind == "M":
            formatter = import_mpl("dates").ConciseDateFormatter
            ax.xaxis.set_major_formatter(formatter(ax.xaxis.get_major_locator()))
        in_order = np.array_equal(times.astype(float), 1 + np.arange(len(times)))
        ax.set(xlabel="Spot" if in_order else "Time", ylabel="Measured / accepted")
        ax.margins(y=0.1)
        flagged = standards & np.asarray(self.flagged, dtype=bool)
        mark_flagged(ax, times[flagged], readings[flagged])
        if (left_out := result.is_left_out) is not None:
            cross_out(ax, times[left_out], readings[left_out], "left out")
        ax.set_title(literal(self.name), pad=TITLE_PAD)
        legend_above(ax)
        return self


def _plot_factor(ax: Any, result: Calibration, times: Any) -> None:
    """Draw the calibration factor ± 2 standard errors against the spots' ``times``.

    Each measuring session gets its own curve, so the time between them stays empty.
    """
    sessions = np.ones(len(times)) if result.session is None else result.session
    for i, session in enumerate(np.unique(sessions)):
        rows = np.flatnonzero(sessions == session)
        rows = rows[np.argsort(times[rows])]
        factor, reach = result.factor[rows], 2 * result.factor_stderr[rows]
        label = None if i else "factor ± 2 s.e."
        ax.plot(times[rows], factor, color=ESTIMATE, label=label)
        shade_band(ax, times[rows], factor - reach, factor + reach)
