"""The result of reducing one ratio, and the quantities that are derived from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.record import FEW_ROWS, block_size
from sklearn_ratio._estimators.base import BaseRatioRegressor, result_of
from sklearn_ratio._estimators.profile import profile_table
from sklearn_ratio._reduction.correction import Correction, describe_corrections
from sklearn_ratio._reduction.windows.spans import Spans, format_windows, runs, spans_at
from sklearn_ratio._stored import public
from sklearn_ratio._text import Summarized, rounded, visible, with_error

# For tests that run on every spot of a batch:
RARE = 1e-3  # a p-value that chance seldom gives
SURE = 4  # standard errors: what chance does not reach, even in a large batch


@public
@dataclass(frozen=True, repr=False)
class Reduction(Summarized):
    """The result of :func:`reduce_signals`.

    Attributes
    ----------
    estimator : RatioRegressor or AdaptiveRatioRegressor
        Fitted on the signal window. Its errors include the blank's and the offset's.
    X : DataFrame
        The denominator over the whole record, less its blank, indexed by time. Any
        covariates follow it.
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
    dropped : dict or None
        Against a monitor, how many rows of the slower file had no partner, by reason.
    sensor : DataFrame or None
        Against a monitor, all the sensor's readings and their covariates. The index
        holds the time as written, the offset, and the time on the scale of ``X``.
    noise_kept : float
        The share of a reading's noise variance that averaging or interpolation left in
        ``y``.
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
    dropped: dict[str, int] | None = None
    sensor: pd.DataFrame | None = None
    noise_kept: float = 1.0

    @property
    def blank(self) -> Spans:
        """The first and last time of each blank window."""
        return spans_at(self.X.index.to_numpy(), runs(self.in_blank))

    @property
    def signal(self) -> Spans:
        """The first and last time of each signal window."""
        return spans_at(self.X.index.to_numpy(), runs(self.in_signal))

    def profile(
        self, *, width: float | None = None, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """Return the ratio along the signal window, after blanks and corrections.

        This is :func:`ratio_profile` on the rows that were fitted, with an intercept if
        the estimator has one. Its errors include the blank's and the offset's.

        Parameters
        ----------
        width : float, default=None
            How far the fit reaches to either side, in the unit of the index of ``X``.
            None lets the data decide.
        confidence_level : float, default=0.95

        Returns
        -------
        profile : DataFrame
            With the columns ``ratio``, ``stderr``, ``low`` and ``high``, by time.
        """
        (fit,), rows = result_of(self.estimator).fits, fitted_rows(self)
        index, has_intercept = self.X.index[rows], fit.terms.center is not None
        return profile_table(
            net_readings(self)[rows].T.astype(np.float64),
            index.to_numpy(),
            index,
            width,
            has_intercept,
            confidence_level,
            CommonErrors(fit.terms.blank, fit.terms.timing_variance),
        )

    def __repr__(self) -> str:
        model, (ratio, error) = self.estimator, ratio_and_error(self)
        ends = np.reshape(model.confidence_interval(), (2, -1))[:, 0]
        low, high = (rounded(end, error) for end in ends)
        lines = [
            f"Reduction: {ratio_name(self)} = {with_error(ratio, error)} (1 s.e.)"
            + ", weak denominator" * (not model.denominator_ok_),
            f"  95% interval {low} to {high}, by the method {model.method_!r}",
            f"  blank {format_windows(self.blank) or 'none'}, signal "
            f"{format_windows(self.signal)}: {self.in_signal.sum()} rows, "
            f"{rows_set_aside(self).sum()} set aside",
        ]
        if model.fit_intercept:
            intercept = float(model.intercept_), float(model.intercept_stderr_)
            lines.append(f"  intercept {with_error(*intercept)}")
        for name, effect in covariate_effects(self).items():
            lines.append(f"  coefficient of {name} {with_error(*effect)}")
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


def ratio_and_error(reduction: Reduction) -> tuple[float, float]:
    """Return the ratio and its standard error, without those of any covariates."""
    model = reduction.estimator
    return float(np.ravel(model.ratio_)[0]), float(np.ravel(model.stderr_)[0])


def covariate_effects(reduction: Reduction) -> dict[str, tuple[float, float]]:
    """Return each covariate's coefficient and its standard error."""
    model = reduction.estimator
    values, errors = (np.ravel(each).tolist() for each in (model.ratio_, model.stderr_))
    effects = zip(map(str, reduction.X), zip(values, errors, strict=True), strict=True)
    return dict(list(effects)[1:])


def net_readings(reduction: Reduction) -> Floats:
    """Return the blank-subtracted denominator and numerator: (rows, 2).

    The fitted effect of any covariates is also subtracted from the numerator.
    """
    X, y = reduction.X.to_numpy(), reduction.y.to_numpy()
    if X.shape[1] > 1:
        y = y - X[:, 1:] @ reduction.estimator.coef_[1:]
    return np.column_stack([X[:, 0], y])


def raw_readings(reduction: Reduction) -> Floats:
    """Return the denominator and numerator before blank subtraction: (rows, 2)."""
    background = reduction.background
    pair = np.column_stack([reduction.X.to_numpy()[:, 0], reduction.y.to_numpy()])
    return pair if background is None else pair + background


def residuals(reduction: Reduction) -> Floats:
    """Return the numerator less its prediction, over the whole record."""
    model, (x, y) = reduction.estimator, net_readings(reduction).T
    return np.asarray(y - ratio_and_error(reduction)[0] * x - model.intercept_)


def line_band(reduction: Reduction, x: Floats, confidence_level: float) -> Floats:
    """Return the fitted line's lower and upper confidence limits at denominators ``x``.

    The shape is (2, len(x)). They hold at the covariates' means, and are for the
    numerator less its blank and the covariates' effects.
    """
    line = Line(*result_of(reduction.estimator).fits)
    usual = reduction.X.to_numpy()[reduction.in_signal, 1:].mean(axis=0)
    references = np.vstack([x, np.outer(usual, np.ones(len(x)))])
    effects = [value for value, _ in covariate_effects(reduction).values()]
    band = line.band(*line.split(references), confidence_level)
    return np.asarray(band - usual @ effects)


def rows_set_aside(reduction: Reduction) -> Flags:
    """Flag the rows of the whole record that a robust fit left out as spikes."""
    if reduction.set_aside is None:  # in a pickle of an earlier release
        flags = np.zeros(len(reduction.X), dtype=bool)
        flags[reduction.in_signal] = getattr(reduction.estimator, "outliers_", False)
        return flags
    return reduction.set_aside


def fitted_rows(reduction: Reduction) -> Flags:
    """Flag the rows of the signal window that were not left out as spikes."""
    return reduction.in_signal & ~rows_set_aside(reduction)


def error_correlation(reductions: Sequence[Reduction]) -> pd.DataFrame:
    """Return the correlations between the errors of ratios from the same record.

    The ratios need not share a denominator. A concordia plot needs this for its
    ellipses. It is the correlation, over blocks of time, of what each block adds to
    each ratio's error; the blank's rows count too.

    Parameters
    ----------
    reductions : sequence of Reduction
        From :func:`reduce_signals` on one table.

    Returns
    -------
    correlation : DataFrame of shape (n_ratios, n_ratios)
        Labelled ``numerator/denominator``. NaN for a ratio without a finite error.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_ratio import error_correlation, reduce_signals
    >>> counts = np.random.default_rng(0).poisson(1000, (5000, 3))
    >>> frame = pd.DataFrame(counts, columns=["a", "b", "c"])
    >>> spots = [reduce_signals(frame, name, "c") for name in "ab"]
    >>> float(error_correlation(spots).loc["a/c", "b/c"].round(1))
    0.5
    """
    labels = list(map(ratio_name, reductions))
    return pd.DataFrame(correlation_matrix(reductions), labels, labels)


def correlation_matrix(reductions: Sequence[Reduction]) -> Floats:
    """Return the correlations between the errors of ratios from the same record."""
    parts = list(map(_influence, reductions))
    # Blocks are common to all ratios, and no shorter than any of the fits' own.
    edges = min((part.edges for part in parts), key=len)
    blocks = np.zeros((len(parts), len(edges) + 1))
    for sums, (times, values, _) in zip(blocks, parts, strict=True):
        sums[:] = np.bincount(edges.searchsorted(times, "right"), values, len(sums))
    norms = np.linalg.norm(blocks, axis=1, keepdims=True)
    known = np.array([[0 < ratio_and_error(each)[1] < np.inf] for each in reductions])
    units = np.where(known, divide(blocks, norms), np.nan)
    return np.asarray(np.clip(units @ units.T, -1, 1))


class _Influence(NamedTuple):
    """What the rows at some times add to the error of a ratio."""

    times: Floats
    values: Floats
    edges: Floats  # the times that cut the record into independent blocks


def _influence(reduction: Reduction) -> _Influence:
    """Return each row's time and contribution to the ratio's error, and block edges.

    The rows are those of signal and blank, or blocks of rows where the fit kept only
    their sums. The edges are times that cut the record into nearly independent blocks.
    """
    (fit,) = result_of(reduction.estimator).fits
    terms, errors = fit.terms, fit.errors
    times = reduction.X.index.to_numpy(np.float64)
    fitted = times[reduction.in_signal]
    if terms.scores is None:  # only the sums of blocks were kept
        starts = terms.blocks.start
        at = fitted[(starts + np.append(starts[1:], len(fitted)) - 1) // 2]
        values, cuts = errors.influence[:, 0], starts[:: errors.span]
    else:
        at, values = fitted, errors.inverse[0] @ terms.scores
        size = block_size(len(at)) if len(at) >= FEW_ROWS else 1
        cuts = np.arange(0, len(at), size * errors.span)
    edges = fitted[cuts]

    if terms.blank:
        in_blank = reduction.in_blank & ~rows_set_aside(reduction)
        residual = residuals(reduction)[in_blank]
        at = np.append(at, times[in_blank])
        values = np.append(values, -fit.per_zero * residual / len(residual))
        size = block_size(len(residual)) if len(residual) >= FEW_ROWS else 1
        edges = np.union1d(edges, times[in_blank][::size])
    return _Influence(at, values, edges)
