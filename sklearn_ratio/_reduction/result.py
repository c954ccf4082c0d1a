"""What the reduction of one ratio leaves behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._pickles import public
from sklearn_ratio._reduction.corrections.linear import Correction, describe_corrections
from sklearn_ratio._reduction.rounding import rounded, with_error
from sklearn_ratio._reduction.text import Summarized, visible
from sklearn_ratio._reduction.windows.spans import Spans, format_windows, spans_of


@public
@dataclass(frozen=True, repr=False)
class Reduction(Summarized):
    """The result of :func:`reduce_signals`.

    Attributes
    ----------
    estimator : RatioRegressor or AdaptiveRatioRegressor
        Fitted on the signal window. Its errors include the blank's and the offset's.
    X : DataFrame
        The denominator over the whole record, less its blank, indexed by time.
    y : Series
        The numerator likewise.
    in_blank, in_signal : ndarray of bool
        The rows of ``X`` in each window.
    n_skipped : int
        How many of the table's rows lacked a finite reading or time.
    background : ndarray of shape (n_rows, 2) or None
        What was taken from ``X`` and from ``y``: the blank, and any down-hole drift.
    offset, offset_stderr : float
        How much later than stated the numerator was taken to be read. The error is 0
        for an offset that was given, and infinite if the data could not tell one.
    set_aside : ndarray of bool or None
        The rows of ``X`` that a robust fit took for spikes, in the blank too.
    correction : Correction or None
        What ``normalize`` and ``subtract`` did. ``X`` and ``y`` are then sums of
        several channels, whose ratio is the corrected one.
    downhole : float or None
        The mean of the down-hole curve that ``y`` was divided by.
    shared_errors : dict of ndarray, or None
        The independent parts of the ratio's error that other spots may have too: under
        0, 1, ... those of each separate blank, and under ``"downhole"`` the curve's.
    clock_drift, clock_drift_stderr : float
        By how much the offset grows in each unit of time after the numerator's first
        reading, and the error of that. Both are 0 unless the data showed a drift.
    start : Timestamp or None
        If the times are dates, the one from which the index counts seconds.
    """

    estimator: BaseRatioRegressor
    X: pd.DataFrame
    y: pd.Series
    in_blank: Flags
    in_signal: Flags
    n_skipped: int
    background: Floats | None = None
    offset: float = 0.0
    offset_stderr: float = 0.0
    set_aside: Flags | None = None
    correction: Correction | None = None
    downhole: float | None = None
    shared_errors: dict[Any, Floats] | None = None
    clock_drift: float = 0.0
    clock_drift_stderr: float = 0.0
    start: pd.Timestamp | None = None

    @property
    def blank(self) -> Spans:
        """The first and last time of each blank window."""
        return spans_of(self.X.index.to_numpy(), self.in_blank)

    @property
    def signal(self) -> Spans:
        """The first and last time of each signal window."""
        return spans_of(self.X.index.to_numpy(), self.in_signal)

    def __repr__(self) -> str:
        model, error = self.estimator, self.estimator.stderr_
        low, high = (rounded(end, error) for end in model.confidence_interval())
        lines = [
            f"Reduction: {ratio_name(self)} = {with_error(model.ratio_, error)} (1 "
            "s.e.)" + ", weak denominator" * (not model.denominator_ok_),
            f"  95% interval {low} to {high}, by the method {model.method_!r}",
            f"  blank {format_windows(self.blank) or 'none'}, signal "
            f"{format_windows(self.signal)}: {self.in_signal.sum()} rows, "
            f"{rows_set_aside(self).sum()} set aside",
        ]
        if model.fit_intercept:
            intercept = with_error(
                float(model.intercept_), float(model.intercept_stderr_)
            )
            lines.append(f"  intercept {intercept}")
        if self.offset:
            lines.append(f"  offset {with_error(self.offset, self.offset_stderr)}")
        if self.correction:
            lines.append(f"  {describe_corrections([self.correction], error)}")
        if self.clock_drift:
            drift = with_error(1e6 * self.clock_drift, 1e6 * self.clock_drift_stderr)
            lines.append(f"  clock drift {drift} ppm")
        return "\n".join(map(visible, lines))


def ratio_name(reduction: Reduction) -> str:
    """Return ``numerator/denominator``."""
    return f"{reduction.y.name}/{reduction.X.columns[0]}"


def net_readings(reduction: Reduction) -> Floats:
    """Return the denominator and numerator less their blank: (rows, 2)."""
    return np.column_stack([reduction.X.to_numpy(), reduction.y.to_numpy()])


def raw_readings(reduction: Reduction) -> Floats:
    """Return the denominator and numerator as they were read: (rows, 2)."""
    background = reduction.background
    return net_readings(reduction) + (0 if background is None else background)


def residuals(reduction: Reduction) -> Floats:
    """Return the numerator less its prediction, over the whole record."""
    model, (x, y) = reduction.estimator, net_readings(reduction).T
    return np.asarray(y - model.ratio_ * x - model.intercept_)


def rows_set_aside(reduction: Reduction) -> Flags:
    """Return the rows of the whole record that the fit set aside."""
    if reduction.set_aside is None:
        flags = np.zeros(len(reduction.X), dtype=bool)
        flags[reduction.in_signal] = getattr(reduction.estimator, "outliers_", False)
        return flags
    return reduction.set_aside


def fitted_rows(reduction: Reduction) -> Flags:
    """Return the rows of the signal window that were not set aside."""
    return reduction.in_signal & ~rows_set_aside(reduction)
