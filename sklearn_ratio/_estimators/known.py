"""York's and Deming's regressions, for users who know their errors."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.known.york import (
    RowErrors,
    best_line,
    fit_deming,
    fit_york,
    proportional_line,
)
from sklearn_ratio._core.misfit.evidence import Finding
from sklearn_ratio._core.records import Record
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._estimators.diagnostics import report_fit
from sklearn_ratio._estimators.misfit import explain
from sklearn_ratio._estimators.result import Result, by_signal
from sklearn_ratio._inputs.knowledge import check_by_row
from sklearn_ratio._inputs.parameters import check_number, check_option
from sklearn_ratio._inputs.rows import Rows, check_row_count, check_rows
from sklearn_ratio._pickles import public


class _KnownErrorsRegressor(BaseRatioRegressor):
    """What the two share. The rows' order is of no use to them."""

    time = None

    def _check_parameters(self) -> Policy:
        check_option("fit_intercept", self.fit_intercept, (False, True))
        return Policy()

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Rows, list[Record]]:
        self._check_parameters()
        rows = check_rows(X, y, sample_weight)
        check_row_count(len(rows), 2, sample_weight)
        records = [
            Record.of(c, rows.weight, self.fit_intercept) for c in rows.records()
        ]
        return rows, records

    def _finish(
        self, X: Any, rows: Rows, found: list[tuple[Fit, Finding | None]]
    ) -> None:
        misfits = [
            explain(finding, fit, rows.layout.column_names(i), rows)
            for i, (fit, finding) in enumerate(found)
        ]
        result = Result([fit for fit, _ in found], rows.layout, misfits)
        report_fit(result, Policy())
        self._check_columns(X, reset=True)
        self._store(result)


@public
class YorkRegressor(_KnownErrorsRegressor):
    """A straight line through points whose errors in ``X`` and ``y`` are known.

    This is York's regression, as used for isochrons. It minimises ``Σ e² / Var(e)``
    for the residuals ``e = y - ratio * X - intercept``. The errors are given to
    :meth:`fit`, and the rows may be in any order.

    Parameters
    ----------
    fit_intercept : bool, default=True
        If False, the line goes through the origin.

    Attributes
    ----------
    ratio_ : float or ndarray of shape (n_signals, n_references)
        The slope. An axis of length one is dropped, here and below.
    stderr_ : shaped like ``ratio_``
        York's standard error, times ``√mswd_`` if that is above 1. It is widened
        further where the errors of ``X`` are a large part of its spread.
    intercept_, intercept_stderr_ : float or ndarray of shape (n_signals,)
    mswd_ : float or ndarray of shape (n_signals,)
        The mean square of the weighted deviates (the reduced chi-square). It is near 1
        if the errors explain the scatter, and NaN if no degree of freedom is left.
    misfit_ : Misfit, None, or a list of those for several signals
        With the cause ``"scatter"`` if the MSWD is significant at the 1% level.
    denominator_ok_ : bool or ndarray of shape (n_signals,)
        False if ``X`` varies too little beyond its errors. The result is then that of
        least squares, with a warning.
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

    def __init__(self, *, fit_intercept: bool = True) -> None:
        self.fit_intercept = fit_intercept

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
            neither is given, both are taken as equal, with a warning.
        correlation : float, or array-like like ``X_error``, default=None
            The correlation between a row's errors in ``X`` and ``y``. None means 0.

        Returns
        -------
        self : YorkRegressor
        """
        rows, records = self._read(X, y, sample_weight)
        found: list[tuple[Fit, Finding | None]] = []
        mswds = []
        if X_error is None and y_error is None and correlation is None:
            for record in records:
                fit = fit_deming(
                    best_line(record, _equal_errors(record, 1.0)),
                    Policy(),
                    CommonErrors(),
                )
                found.append((fit, Finding("errors", np.full_like(fit.ratio, np.nan))))
                mswds.append(np.nan)
        else:
            errors = _check_errors(rows, X_error, y_error, correlation)
            for record, each in zip(records, errors, strict=True):
                fit, mswd, finding = fit_york(best_line(record, each), Policy())
                found.append((fit, finding))
                mswds.append(mswd)
        self._finish(X, rows, found)
        self.mswd_ = by_signal(mswds)
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        raise TypeError(
            "YorkRegressor needs each row's errors, which a table of readings does not "
            "give. Call its fit with X_error and y_error, or use another estimator."
        )


@public
class DemingRegressor(_KnownErrorsRegressor):
    """A straight line for errors in ``X`` and ``y`` whose variances have a known ratio.

    This is Deming regression, as used to compare two assays. The size of the errors
    comes from the residuals, and the rows may be in any order.

    Parameters
    ----------
    variance_ratio : float, default=1.0
        **The error variance of y over that of X.** Other tools may ask for its inverse,
        or for a ratio of standard deviations. If y's errors are twice as large as X's,
        give 4. A value of 1 is orthogonal regression.
    proportional : bool, default=False
        Whether both errors grow in proportion to the level: the weighted Deming
        regression of clinical laboratories. The readings must not be negative.
    fit_intercept : bool, default=True
        If False, the line goes through the origin.

    Attributes
    ----------
    ratio_ : float or ndarray of shape (n_signals, n_references)
        The slope. An axis of length one is dropped, here and below.
    stderr_, dof_ : shaped like ``ratio_``
        Its standard error, and that error's degrees of freedom.
    intercept_, intercept_stderr_ : float or ndarray of shape (n_signals,)
    sigma2_ : shaped like ``ratio_``
        The error variance of ``X``, averaged over the rows.
    denominator_ok_ : bool or ndarray of shape (n_signals,)
        False if ``X`` varies too little beyond its errors. The result is then that of
        least squares, with a warning.
    coef_ : ndarray of shape (n_features,) or (n_signals, n_features)
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    See Also
    --------
    YorkRegressor : For errors that are known in each row.

    References
    ----------
    Linnet (1990), "Estimation of the linear relationship between the measurements of
    two methods with proportional errors".

    Examples
    --------
    >>> from sklearn_ratio import DemingRegressor
    >>> X, y = [[1.0], [2.1], [2.9], [4.2]], [2.9, 5.1, 7.0, 9.1]
    >>> round(DemingRegressor(variance_ratio=4).fit(X, y).ratio_, 1)
    2.0
    """

    def __init__(
        self,
        variance_ratio: float = 1.0,
        *,
        proportional: bool = False,
        fit_intercept: bool = True,
    ) -> None:
        self.variance_ratio = variance_ratio
        self.proportional = proportional
        self.fit_intercept = fit_intercept

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.proportional is True
        return tags

    def _check_parameters(self) -> Policy:
        check_number("variance_ratio", self.variance_ratio, low=0, closed="neither")
        check_option("proportional", self.proportional, (False, True))
        return super()._check_parameters()

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        rows, records = self._read(X, y, sample_weight)
        if self.proportional and (rows.references < 0).any():
            raise ValueError(
                "Negative values in data X leave proportional errors undefined. Drop "
                "such rows, or set proportional=False."
            )
        solve = proportional_line if self.proportional else best_line
        lines = [solve(r, _equal_errors(r, self.variance_ratio)) for r in records]
        self._finish(
            X, rows, [(fit_deming(line, Policy(), common), None) for line in lines]
        )


def _equal_errors(record: Record, variance_ratio: float) -> RowErrors:
    ones = np.ones((len(record.columns) - 1, 1))
    return RowErrors(ones, np.full(1, float(variance_ratio)), 0 * ones)


def _check_errors(
    rows: Rows, X_error: Any, y_error: Any, correlation: Any
) -> list[RowErrors]:
    """Return the errors of each signal's record."""
    for name, given in (("X_error", X_error), ("y_error", y_error)):
        if given is None:
            raise ValueError(f"{name} is missing: give it, as 0 if {name[0]} is exact.")
    n_references, n_signals = rows.references.shape[1], rows.signals.shape[1]
    of_x = check_by_row(X_error, "X_error", rows, n_references, 0)
    of_y = check_by_row(y_error, "y_error", rows, n_signals, 0)
    rho = check_by_row(
        0 if correlation is None else correlation,
        "correlation",
        rows,
        n_references,
        -1,
        1,
    )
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
