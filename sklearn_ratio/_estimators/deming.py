"""Deming regression, for users who know the ratio of their error variances."""

from typing import Any

from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.fit import Outcome
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.methods.york import RowErrors, best_line, proportional_line
from sklearn_ratio._core.methods.york_errors import fit_deming
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._inputs.parameters import check_number, check_option
from sklearn_ratio._inputs.rows import check_row_count, check_rows
from sklearn_ratio._stored import public


@public
class DemingRegressor(BaseRatioRegressor):
    """A straight line for errors in ``X`` and ``y`` whose variances have a known ratio.

    This is Deming regression, as used to compare two assays. The size of the errors
    comes from the residuals, and the rows may be in any order.

    Parameters
    ----------
    variance_ratio : float, default=1.0
        **The error variance of y over that of X.** Other tools may ask for its inverse,
        or for a ratio of standard deviations. If y's errors are twice as large as X's,
        give 4. A value of 1 is orthogonal regression.

        The variances are in the units of y and of X, even if ``proportional`` is set.
        So from two coefficients of variation, give ``(slope * cv_y / cv_x) ** 2``, with
        a rough slope. For glucose in mg/dL against mmol/L with equal CVs, give 18².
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
    line_covariance_ : ndarray of shape (n_signals, n_references + 1, n_references + 1)
        The covariance of a signal's ratios and, last, its intercept.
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

    time = None  # the rows' order is of no use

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
        check_option("fit_intercept", self.fit_intercept, (False, True))
        return Policy()

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        policy, rows = self._check_parameters(), check_rows(X, y, sample_weight)
        check_row_count(len(rows), 2, sample_weight)
        if self.proportional and (rows.references < 0).any():
            raise ValueError(
                "Negative values in data X leave proportional errors undefined. Drop "
                "such rows, or set proportional=False."
            )
        solve = proportional_line if self.proportional else best_line
        errors = RowErrors.equal(rows.references.shape[1], self.variance_ratio)
        lines = [solve(record, errors) for record in rows.in_memory(self.fit_intercept)]
        outcomes = [Outcome(fit_deming(line, common)) for line in lines]
        self._finish(X, outcomes, rows.layout, policy, rows)
