"""York's regression, for users who know each row's errors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.checks.evidence import Finding
from sklearn_ratio._core.fit import Outcome
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.methods.york import (
    RowErrors,
    best_line,
    dispersion_variance,
    idle_rows,
    local_minima,
)
from sklearn_ratio._core.methods.york_errors import fit_deming, fit_york
from sklearn_ratio._core.record import Record
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._estimators.result import by_signal
from sklearn_ratio._inputs.arrays import check_numbers
from sklearn_ratio._inputs.parameters import check_option
from sklearn_ratio._inputs.rows import Rows, check_row_count, check_rows
from sklearn_ratio._stored import public


class _Found(NamedTuple):
    """One signal's fit."""

    outcome: Outcome
    mswd: float = np.nan
    dispersion: float = np.nan


@public
class YorkRegressor(BaseRatioRegressor):
    """A straight line through points whose errors in ``X`` and ``y`` are known.

    This is York's regression, as used for isochrons. It minimises ``Σ e² / Var(e)``
    for the residuals ``e = y - ratio * X - intercept``. The errors are given to
    :meth:`fit`, and the rows may be in any order.

    Parameters
    ----------
    fit_intercept : bool, default=True
        If False, the line goes through the origin.
    dispersion : bool, default=False
        Whether the true ``y`` scatter about the line, beyond their stated errors. This
        is astronomers' intrinsic scatter, and IsoplotR's third model. Its variance is
        added to that of each ``y``, and is chosen to bring the MSWD down to 1. Left
        out, such scatter biases the slope. The interval then takes Student's quantile,
        so it is wider on a few points even if no scatter is found.

    Attributes
    ----------
    ratio_ : float or ndarray of shape (n_signals, n_references)
        The slope. An axis of length one is dropped, here and below.
    stderr_ : shaped like ``ratio_``
        York's standard error, times ``√mswd_`` if that is above 1. It is widened
        further where the errors of ``X`` are a large part of its spread. The interval
        is then lopsided, so quote :meth:`confidence_interval`.
    intercept_, intercept_stderr_ : float or ndarray of shape (n_signals,)
    mswd_ : float or ndarray of shape (n_signals,)
        The mean square of the weighted deviates (the reduced chi-square). It is near 1
        if the errors explain the scatter, and NaN if no degree of freedom is left. It
        is always that of the stated errors, without any dispersion.
    dispersion_ : float or ndarray of shape (n_signals,)
        The standard deviation of the further scatter, in the units of ``y``. It is 0
        unless ``dispersion`` is set and ``mswd_`` is above 1. If ``fit`` was given no
        errors, both attributes are NaN.
    misfit_ : Misfit, None, or a list of those for several signals
        With the cause ``"scatter"`` if the MSWD is significant at the 1% level and no
        dispersion was fitted, or else ``"unbounded"`` if a vertical line would fit.
    denominator_ok_ : bool or ndarray of shape (n_signals,)
        False if ``X`` varies too little beyond its errors. The result is then that of
        least squares, with a warning.
    line_covariance_ : ndarray of shape (n_signals, n_references + 1, n_references + 1)
        The covariance of a signal's ratios and, last, its intercept.
    coef_ : ndarray of shape (n_features,) or (n_signals, n_features)
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    See Also
    --------
    DemingRegressor : For errors that are known only up to a common factor.

    References
    ----------
    York, Evensen, Martínez and Delgado (2004), "Unified equations for the slope,
    intercept, and standard errors of the best straight line".

    Examples
    --------
    >>> from sklearn_ratio import YorkRegressor
    >>> X, y = [[1.0], [2.1], [2.9], [4.2]], [2.9, 5.1, 7.0, 9.1]
    >>> model = YorkRegressor().fit(X, y, X_error=0.1, y_error=[0.1, 0.1, 0.2, 0.2])
    >>> round(model.ratio_, 1), round(model.stderr_, 1)
    (2.0, 0.1)
    """

    # Without its errors the fit is another one, so they need not be asked for.
    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ["X_error", "y_error", "correlation"], True
    )

    time = None  # the rows' order is of no use
    dispersion = False  # for the pickles of releases that had no such parameter

    def __init__(self, *, fit_intercept: bool = True, dispersion: bool = False) -> None:
        self.fit_intercept = fit_intercept
        self.dispersion = dispersion

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_error: Any = None,
        y_error: Any = None,
        correlation: Any = None,
    ) -> YorkRegressor:
        """Fit the line.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row counts.
        X_error, y_error : float, array-like of shape (n_samples,), or like X or y
            One standard deviation, not two, in the units that reach this estimator: a
            scaler in a pipeline does not rescale them. Give 0 for an exact column. If
            neither is given, both are taken as equal, with a warning. A row whose error
            is thousands of times the others' is left out.
        correlation : float, or array-like like ``X_error``, default=None
            The correlation between a row's errors in ``X`` and ``y``. None means 0.

        Returns
        -------
        self : YorkRegressor
        """
        policy, rows = self._check_parameters(), check_rows(X, y, sample_weight)
        check_row_count(len(rows), 2, sample_weight)
        records = rows.in_memory(self.fit_intercept)
        if X_error is None and y_error is None and correlation is None:
            found = list(map(_fit_unknown, records))
        else:
            errors = _check_errors(rows, X_error, y_error, correlation)
            found = list(map(self._fit_known, records, errors))
        outcomes, mswd, dispersion = zip(*found, strict=True)
        self._finish(X, list(outcomes), rows.layout, policy, rows)
        self.mswd_, self.dispersion_ = by_signal(mswd), by_signal(dispersion)
        return self

    def _check_parameters(self) -> Policy:
        check_option("fit_intercept", self.fit_intercept, (False, True))
        check_option("dispersion", self.dispersion, (False, True))
        return Policy()

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        raise TypeError(
            "YorkRegressor needs each row's errors, which a table of readings does not "
            "give. Call its fit with X_error and y_error, or use another estimator."
        )

    def _fit_known(self, record: Record, errors: RowErrors) -> _Found:
        minima = local_minima(record, errors)
        if (is_idle := idle_rows(minima[0])).any():
            record = replace(record, weight=record.weight * ~is_idle)
            minima = local_minima(record, errors)
        stated, variance = minima[0], 0.0
        if self.dispersion and (variance := dispersion_variance(stated)):
            minima = local_minima(record, errors.dispersed(variance))
        fit, finding = fit_york(minima, variance if self.dispersion else None), None
        if minima[0].is_scattered:
            widening = fit.stderr * (1 - stated.mswd**-0.5)
            finding = Finding("scatter", widening, value=stated.mswd)
        elif fit.solution.guard.ok and fit.pivot and np.isinf(fit.pivot.stderr):
            finding = Finding("unbounded", np.full_like(fit.ratio, np.nan))
        return _Found(Outcome(fit, finding), stated.mswd, variance**0.5)


def _fit_unknown(record: Record) -> _Found:
    """Fit orthogonal regression, with a finding that no errors were given."""
    fit = fit_deming(best_line(record, RowErrors.equal(len(record.columns) - 1, 1.0)))
    return _Found(Outcome(fit, Finding("errors", np.full_like(fit.ratio, np.nan))))


def _check_errors(
    rows: Rows, X_error: Any, y_error: Any, correlation: Any
) -> list[RowErrors]:
    """Validate the user's standard deviations and correlations of X and y.

    Return each signal's error variances and covariances by row. Raise ValueError if
    either error is missing, both are 0 in a row, or the correlations are impossible.
    """
    for name, given in (("X_error", X_error), ("y_error", y_error)):
        if given is None:
            raise ValueError(f"{name} is missing: give it, as 0 if {name[0]} is exact.")
    n_references, n_signals = rows.references.shape[1], rows.signals.shape[1]
    of_x = _by_row(X_error, "X_error", rows, n_references, 0)
    of_y = _by_row(y_error, "y_error", rows, n_signals, 0)
    correlation = 0 if correlation is None else correlation
    rho = _by_row(correlation, "correlation", rows, n_references, -1, 1)
    if (exact := ~of_x.any(axis=0) & ~of_y.all(axis=0)).any():
        raise ValueError(
            f"X_error and y_error are both 0 in {exact.sum()} row(s), which would get "
            "an infinite weight. Give each row an error in at least one of them."
        )
    if ((rho**2).sum(axis=0) > 1).any():
        raise ValueError(
            "The squares of a row's correlations add up to more than 1, which the "
            "independent errors of the columns of X cannot have. Give one for each."
        )
    return [RowErrors(of_x**2, each**2, rho * of_x * each) for each in of_y]


def _by_row(
    values: Any, name: str, rows: Rows, width: int, low: float, high: float = np.inf
) -> Floats:
    """Return the argument ``name`` as an array of (``width`` columns, rows of the fit).

    ``values`` is one number, one for each input row, or a full table. Raise ValueError
    for another shape, or a value outside [``low``, ``high``].
    """
    given = np.atleast_1d(values) if np.isscalar(values) else values
    numbers = check_numbers(given, name, ensure_2d=False)
    n_rows = rows.n_given
    is_by_row = numbers.shape in ((n_rows,), (n_rows, 1), (n_rows, width))
    if np.ndim(values) and not is_by_row:
        shapes = f"({n_rows},)" + f" or ({n_rows}, {width})" * (width > 1)
        raise ValueError(
            f"{name} has the shape {numbers.shape}: give one number, or one for each "
            f"row, with the shape {shapes}."
        )
    if (bad := (numbers < low) | (numbers > high)).any():
        in_range = f"numbers from {low:g} to {high:g}"
        allowed = "standard deviations of 0 or more" if low == 0 else in_range
        raise ValueError(f"{name} holds {numbers[bad][0]:g}: give {allowed}.")
    table = numbers.reshape(len(numbers), -1).astype(np.float64)
    table = rows.ordered(table) if np.ndim(values) else table
    return np.broadcast_to(table.T, (width, len(rows)))
