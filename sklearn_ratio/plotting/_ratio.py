"""One record: its channels, running estimate and residuals."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_ratio._estimators.base import final_input, final_step, result_of
from sklearn_ratio._inputs.parameters import check_confidence_level
from sklearn_ratio._inputs.rows import check_rows
from sklearn_ratio._reduction.result import (
    Reduction,
    line_band,
    net_readings,
    ratio_and_error,
    ratio_name,
    raw_readings,
    residuals,
    rows_set_aside,
)
from sklearn_ratio._stored import public
from sklearn_ratio._text import with_error
from sklearn_ratio.plotting._style import (
    ESTIMATE,
    MUTED,
    REFERENCE,
    SIGNAL,
    TITLE_PAD,
    axis_times,
    bounded_pieces,
    cross_out,
    import_mpl,
    legend_above,
    limit_to,
    literal,
    profile_range,
    shade_band,
    shade_windows,
)

_POINTS_ON_PATH = 100


@public
class RatioDisplay:
    """Both channels as read, the ratio over time, and the residuals.

    The ratio is shown as its profile and as a running estimate, each with its band. The
    residuals are drawn over the band of the fitted line. Spikes that the fit set aside
    are marked, and do not set the axes.

    Create it with :meth:`from_estimator` or :meth:`from_reduction`.

    Parameters
    ----------
    reduction : Reduction
        The fitted estimator and its record.
    confidence_level : float, default=0.95

    Attributes
    ----------
    path : DataFrame
        The running ``ratio``, ``low`` and ``high``, indexed by time.
    profile : DataFrame
        The ratio at each time, from :meth:`Reduction.profile`.
    figure_ : matplotlib Figure
    axes_ : ndarray of 3 matplotlib Axes

    Examples
    --------
    >>> from sklearn_ratio import RatioDisplay, RatioRegressor
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(random_state=0)
    >>> display = RatioDisplay.from_estimator(RatioRegressor(), X, y)
    >>> len(display.axes_)
    3
    """

    def __init__(self, reduction: Reduction, *, confidence_level: float = 0.95) -> None:
        self.reduction = reduction
        self.confidence_level = check_confidence_level(confidence_level)
        self.path = _running_estimate(reduction, self.confidence_level)

    @cached_property
    def profile(self) -> pd.DataFrame:
        return self.reduction.profile(confidence_level=self.confidence_level)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        confidence_level: float = 0.95,
        ax: Any = None,
    ) -> RatioDisplay:
        """Draw the fit of one signal to one reference.

        Parameters
        ----------
        estimator : RatioRegressor, AdaptiveRatioRegressor or Pipeline ending in one
            A fitted one is drawn as it is. Of an unfitted one, a clone is fitted.
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), default=None
            Those of the fit. Rows of zero weight are drawn outside the signal window.
        confidence_level : float, default=0.95
        ax : sequence of 3 matplotlib Axes, default=None

        Returns
        -------
        display : RatioDisplay
        """
        if not final_step(estimator).__sklearn_is_fitted__():
            estimator = _fit_clone(estimator, X, y, sample_weight)
        model, X = final_step(estimator), final_input(estimator, X)
        if np.ndim(model.ratio_):
            raise ValueError(
                "RatioDisplay draws one ratio: give one reference and one signal."
            )
        model.predict(X)  # checks that the columns are those of the fit
        reduction = _as_reduction(model, X, y, sample_weight)
        return cls.from_reduction(reduction, confidence_level=confidence_level, ax=ax)

    @classmethod
    def from_reduction(
        cls, reduction: Reduction, *, confidence_level: float = 0.95, ax: Any = None
    ) -> RatioDisplay:
        """Draw the result of :func:`sklearn_ratio.reduce_signals`, with its windows."""
        return cls(reduction, confidence_level=confidence_level).plot(ax)

    def plot(self, ax: Any = None) -> RatioDisplay:
        """Draw the channels, the ratio over time and the residuals; return self.

        ``ax`` is a sequence of 3 matplotlib Axes, or None for a new figure.
        """
        panels = self._plot_channels, self._plot_ratio, self._plot_residuals
        if ax is None:
            figure = import_mpl("pyplot").figure(figsize=(8, 8), layout="constrained")
            ax = figure.subplots(len(panels), sharex=True)
        if np.size(ax) != len(panels):
            raise ValueError(
                f"ax must hold 3 Axes, one for each panel, not {np.size(ax)}."
            )
        self.axes_ = np.ravel(ax)
        self.figure_ = self.axes_[0].figure
        for plot_panel, axes in zip(panels, self.axes_, strict=True):
            plot_panel(axes)
        return self

    def _plot_channels(self, ax: Any) -> None:
        """Draw the raw denominator and numerator on twin axes that both include 0."""
        reduction, model = self.reduction, self.reduction.estimator
        times, aside = axis_times(reduction.X.index), rows_set_aside(reduction)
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
            cross_out(axes, times[aside], values[aside], "set aside")
        legend_above(ax)
        value = with_error(*ratio_and_error(reduction), "±")
        remark = "" if model.denominator_ok_ else ", weak denominator"
        title = f"{literal(ratio_name(reduction))} = {value} (1 s.e.){remark}"
        ax.set_title(title, pad=TITLE_PAD)

    def _plot_ratio(self, ax: Any) -> None:
        """Draw the cumulative and the local ratio over time, with confidence bands."""
        times = axis_times(self.path.index)
        ratio, low, high = self.path.to_numpy().T
        ax.plot(times, ratio, color=ESTIMATE, label="estimate so far")
        pieces = bounded_pieces(self.profile)
        for i, piece in enumerate(pieces):
            at, (local, _, *ends) = axis_times(piece.index), piece.to_numpy().T
            ax.plot(at, local, color=SIGNAL, label=None if i else "ratio at that time")
            shade_band(ax, at, ends[0], ends[1], color=SIGNAL)
        ax.axhline(ratio_and_error(self.reduction)[0], color=MUTED, linestyle=":")
        ax.set_ylabel("Ratio")
        # The first estimates and intervals are huge, and would flatten the rest.
        settled = ratio[len(ratio) // 4 :]
        limit_to(ax, np.hstack([profile_range(pieces), settled, low[-1], high[-1]]))
        limits = ax.get_ylim()
        label = f"{100 * self.confidence_level:g}% interval"
        shade_band(ax, times, np.clip(low, *limits), np.clip(high, *limits), label)
        ax.set_ylim(limits)
        legend_above(ax)

    def _plot_residuals(self, ax: Any) -> None:
        """Draw the residuals, over the confidence band of the fitted line."""
        reduction = self.reduction
        times = axis_times(reduction.X.index)
        residual, aside = residuals(reduction), rows_set_aside(reduction)
        kept = reduction.in_signal & ~aside
        ax.plot(times[kept], residual[kept], ".", color=SIGNAL, markersize=3)
        ax.axhline(0, color=MUTED, linestyle=":")
        limits, (x, y) = ax.get_ylim(), net_readings(reduction).T
        band = line_band(reduction, x, self.confidence_level) - (y - residual)
        low, high = np.where(kept, band.clip(*limits), np.nan)
        label = f"{100 * self.confidence_level:g}% band of the line"
        shade_band(ax, times, low, high, label)
        ax.set_ylim(limits)
        legend_above(ax)
        cross_out(ax, times[aside], residual[aside])
        ax.set(xlabel=literal(reduction.X.index.name), ylabel="Residual")


def _fit_clone(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Any:
    """Return a fitted clone; in a pipeline, only the last step gets the weights."""
    fitted = clone(estimator)
    model = final_step(fitted)
    if model is not fitted or sample_weight is None:
        fitted.fit(X, y)
    if sample_weight is not None:
        model.fit(final_input(fitted, X), y, sample_weight)
    return fitted


def _as_reduction(model: Any, X: Any, y: Any, sample_weight: Any) -> Reduction:
    """Wrap a fitted estimator and its data as a `Reduction`, so it can be plotted.

    The rows that were fitted become the signal window, and there is no blank.
    """
    rows = check_rows(X, y, None, result_of(model).layout.time(model.time))
    # The position of each input row once sorted by time, or -1 if it was dropped.
    place = rows.restore(np.arange(len(rows)), -1)
    if sample_weight is not None:
        was_fitted = np.broadcast_to(sample_weight, len(place)) > 0
    else:
        latent = getattr(model, "latent_", ())  # NaN in the rows that were not fitted
        was_fitted = ~np.isnan(latent) if len(latent) == len(place) else place >= 0

    index: pd.Index = pd.RangeIndex(1, len(rows) + 1, name="Row")
    if rows.times is not None:
        index = pd.Index(rows.times, name="Time")
    in_signal = np.isin(np.arange(len(rows)), place[was_fitted])
    set_aside = np.zeros(len(rows), dtype=bool)
    if len(outliers := getattr(model, "outliers_", ())) == len(place):
        set_aside[place[outliers]] = True
    return Reduction(
        estimator=model,
        X=pd.DataFrame(rows.references, index, list(rows.layout.reference_names)),
        y=pd.Series(rows.signals[:, 0], index, name=rows.layout.signal_names[0]),
        in_blank=np.zeros(len(rows), dtype=bool),
        in_signal=in_signal,
        n_skipped=0,
        set_aside=set_aside,
    )


def _running_estimate(reduction: Reduction, confidence_level: float) -> pd.DataFrame:
    """Return the cumulative "ratio" and its interval "low" to "high", indexed by time.

    Each row is the estimate from the readings up to that time. It comes from the sums
    that the fit keeps for its blocks of readings, with no refit.
    """
    (fit,) = result_of(reduction.estimator).fits
    times, starts = reduction.X.index[reduction.in_signal], fit.terms.blocks.start
    lengths = np.diff(starts, append=len(times))
    if 0 < lengths[-1] <= 2 * lengths[:-1].max(initial=0):
        counts = np.unique(np.linspace(1, len(starts), _POINTS_ON_PATH).astype(int))
        fits, rows = list(map(fit.head, counts)), (starts + lengths - 1)[counts - 1]
    else:  # these are not the rows that were fitted, so only the result has a place
        fits, rows = [fit, fit], np.array([0, -1])
    return pd.DataFrame(
        [[*f.solution.ratio, *f.interval(confidence_level)[:, 0]] for f in fits],
        index=times[rows],
        columns=["ratio", "low", "high"],
    )
