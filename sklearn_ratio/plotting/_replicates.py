"""Replicates with their error bars and weighted mean."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ratio._replicates.means import WeightedMean, weighted_mean
from sklearn_ratio._stored import public
from sklearn_ratio._text import with_error
from sklearn_ratio.plotting._style import (
    ESTIMATE,
    SIGNAL,
    TITLE_PAD,
    cross_out,
    legend_above,
    literal,
    mark_flagged,
    new_axes,
)

_MOST_LABELS = 30


@public
class ReplicatesDisplay:
    """Replicates with bars of two standard errors, and their weighted mean.

    Parameters
    ----------
    ratios, stderr : array-like of shape (n_replicates,)
    labels : sequence of str, default=None
    included : array-like of bool, default=None
        The replicates that enter the mean. None means all.
    flagged : array-like of bool, default=None
        The replicates to mark as needing a look.
    name : str, default="Ratio"
    mean : WeightedMean or bool, default=True
        The mean to draw, such as one of :func:`calibrate`. True means
        :func:`weighted_mean` of the included replicates, and False none.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    Examples
    --------
    >>> from sklearn_ratio import ReplicatesDisplay
    >>> ReplicatesDisplay([9, 11, 10, 10], [1, 1, 1, 1]).plot().ax_.get_title()
    'Weighted mean 10.00 ± 0.50 (1 s.e.), MSWD 0.67, n = 4'
    """

    flagged: ArrayLike | None = None  # for pickles of release 0.2.0

    def __init__(
        self,
        ratios: ArrayLike,
        stderr: ArrayLike,
        *,
        labels: Sequence[str] | None = None,
        included: ArrayLike | None = None,
        flagged: ArrayLike | None = None,
        name: str = "Ratio",
        mean: WeightedMean | bool = True,
    ) -> None:
        self.ratios = np.asarray(ratios, dtype=np.float64)
        self.stderr = np.asarray(stderr, dtype=np.float64)
        self.labels = labels
        self.included = np.full(
            len(self.ratios), True if included is None else included, bool
        )
        self.flagged = flagged
        self.name = name
        self.mean = mean

    def plot(self, ax: Any = None) -> ReplicatesDisplay:
        """Draw replicates and their mean on ``ax``, or a new figure; return self."""
        ax = new_axes(ax)
        self.ax_, self.figure_ = ax, ax.figure
        positions, kept = np.arange(1, len(self.ratios) + 1), self.included
        ratios, stderr = self.ratios[kept], self.stderr[kept]
        ax.errorbar(
            positions[kept], ratios, 2 * stderr, fmt="o", color=SIGNAL, label="± 2 s.e."
        )
        flagged = kept & np.asarray(self.flagged, dtype=bool)
        mark_flagged(ax, positions[flagged], self.ratios[flagged])
        if self.mean and len(ratios) > 1:
            result = weighted_mean(ratios, stderr) if self.mean is True else self.mean
            mean, error = result.mean, result.stderr
            ax.axhline(mean, color=ESTIMATE, label="mean ± 2 s.e.")
            low, high = mean - 2 * error, mean + 2 * error
            ax.axhspan(low, high, color=ESTIMATE, alpha=0.2, linewidth=0)
            ax.set_title(
                f"Weighted mean {with_error(mean, error, '±')} "
                f"(1 s.e.), MSWD {result.mswd:.2f}, n = {len(ratios)}",
                pad=TITLE_PAD,
            )
        cross_out(ax, positions[~kept], self.ratios[~kept], "left out")
        if self.labels is not None:
            step = math.ceil(len(positions) / _MOST_LABELS)
            ticks, labels = positions[::step], list(map(literal, self.labels))[::step]
            ax.set_xticks(
                ticks, labels, rotation=45, ha="right", rotation_mode="anchor"
            )
        ax.set_ylabel(literal(self.name))
        legend_above(ax)
        return self
