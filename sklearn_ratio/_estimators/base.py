"""What the estimators share: attributes, prediction, score and uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.fit import Outcome
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._estimators import line
from sklearn_ratio._estimators.diagnostics import explain, report_fit, report_leak
from sklearn_ratio._estimators.result import (
    ConfidenceInterval,
    Misfit,
    Result,
    by_ratio,
    by_signal,
    joint_covariance,
)
from sklearn_ratio._estimators.stream import Stream
from sklearn_ratio._inputs.parameters import (
    check_confidence_level,
    check_option,
    check_policy,
)
from sklearn_ratio._inputs.rows import Layout, Rows, check_references, check_rows
from sklearn_ratio._inputs.times import IndexUse, Position
from sklearn_ratio._stored.estimators import pack, unpack
from sklearn_ratio.metrics import score_fit

if TYPE_CHECKING:
    from typing_extensions import Self

_STORED_PARTS = {"_result": Result, "_stream": Stream}


class BaseRatioRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear model whose ``_fit`` hands each signal's outcome to ``_finish``."""

    alpha: float
    beta: float
    on_weak: str
    time: str | int | None
    fit_intercept: bool
    exact: Any = None  # for the pickles of releases that had no such parameter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Estimate the ratio of ``y`` to ``X``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference (denominator). Every column but ``time`` is a reference.
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
            The signal (numerator).
        sample_weight : array-like of shape (n_samples,), default=None
            Relative weights. A row of zero weight is left out.

        Returns
        -------
        self : object
        """
        self._fit(X, y, sample_weight, CommonErrors())
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the signal from the reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference, with the columns seen in ``fit``.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_signals)
        """
        result = result_of(self)
        signals = result.predict(self._references(X))
        return signals[:, 0] if result.layout.flat_y else signals

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² corrected for the noise in ``X``; plain R² favours a low slope.

        This is :func:`sklearn_ratio.metrics.corrected_r2_score` on rows put in
        ``time`` order, about their means if there is an intercept. It peaks at the
        true ratio, and is at most 1. The fit's own relative error is subtracted on rows
        of blank, which cannot judge a slope, and if ``alpha`` or ``beta`` rejected a
        ratio that the fit could measure.

        Where the noise cannot be measured, as among rows in no order, it is plain R².
        To compare with other regressors, use ``scoring="r2"``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        score : float
        """
        result = result_of(self)
        time = result.layout.time(self.time)
        rows = check_rows(X, y, sample_weight, time, any_size=True)
        self._check_columns(X, reset=False)
        return score_fit(rows, result.predict(rows.references), result.fits, self)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return a confidence interval for each ratio.

        It is usually Fieller's, from the scatter between blocks of rows, so the noise
        need not be Gaussian or constant. York's and Deming's rest on their model of the
        errors, and Passing and Bablok's on ranks. The interval widens as the
        denominator weakens, up to ``(-inf, inf)``. Where ``method_`` is ``"bands"``,
        it holds only if the two channels' noises are independent of each other.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        interval : named tuple
            ``low`` and ``high``, each shaped like ``ratio_``.
        """
        result, level = result_of(self), check_confidence_level(confidence_level)
        low, high = result.gather(lambda part: part.interval(level))
        return ConfidenceInterval(by_ratio(low), by_ratio(high))

    def predict_interval(
        self, X: Any, confidence_level: float = 0.95, *, kind: str = "line"
    ) -> ConfidenceInterval:
        """Return an interval about each of the values that :meth:`predict` gives.

        Where the data only bound the ratio, the interval holds all lines within those
        bounds. It is ``(-inf, inf)`` if any ratio's interval is unbounded.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        confidence_level : float, default=0.95
            For each row by itself, and not for all at once.
        kind : {"line", "reading"}, default="line"
            ``"line"`` holds the true line, at an ``X`` without noise. ``"reading"``
            holds a new ``y`` that is read beside a new noisy ``X``. Their noise is
            taken to be Gaussian, and as large as in the fitted rows at that level.

        Returns
        -------
        interval : named tuple
            ``low`` and ``high``, each shaped like the result of :meth:`predict`.
        """
        result, level = result_of(self), check_confidence_level(confidence_level)
        check_option("kind", kind, ("line", "reading"))
        return line.predict_interval(result, self._references(X), level, kind)

    def inverse_predict(
        self, y: Any, exact: Any = None, *, confidence_level: float = 0.95
    ) -> line.InversePrediction:
        """Return the source behind each reading, in the units of the reference.

        The value is ``(y - intercept_) / ratio_``. Its interval holds every source
        that could have given the reading, counting the line's error and the reading's
        own noise. It is ``(-inf, inf)`` if the ratio could be zero.

        Parameters
        ----------
        y : float, or array-like of shape (n_samples,) or (n_samples, n_signals)
            New readings of the signal. Each signal gives an estimate of its own.
        exact : array-like of shape (n_samples, n_exact) or (n_exact,), default=None
            The values of the exact columns, if the fit has any: in their order in
            ``X``, or as a DataFrame that has their names. One row may serve for all.
        confidence_level : float, default=0.95

        Returns
        -------
        source : named tuple
            ``value``, ``low`` and ``high``, each shaped like ``y``.

        Raises
        ------
        ValueError
            If the fit has several noisy references, which a reading cannot tell apart.
        """
        level = check_confidence_level(confidence_level)
        return line.inverse_predict(result_of(self), y, exact, level)

    def test_line(self, ratio: Any = 1.0, intercept: Any = None) -> line.LineTest:
        """Test whether the true line has this ratio, or this ratio and this intercept.

        ``test_line(1, 0)`` asks whether two instruments agree. The test of one ratio
        rejects exactly the values outside its :meth:`confidence_interval`. Where the
        data only bound the ratio, no value within the bounds counts against the line.

        Parameters
        ----------
        ratio : float or array-like shaped like ``ratio_``, default=1.0
            One number stands for each noisy reference, and leaves the coefficients of
            exact columns untested. An array tests them all together.
        intercept : float or array-like of shape (n_signals,), default=None
            None leaves it untested.

        Returns
        -------
        test : named tuple
            Wald's F as ``statistic``, and its ``pvalue``: one of each for a signal.
        """
        return line.test_line(result_of(self), ratio, intercept)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row for each ratio, labelled ``signal/reference``.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        table : DataFrame
            With the columns ``ratio``, ``stderr``, ``low``, ``high``, ``sigma2``,
            ``method``, ``denominator_ok``, ``constancy_pvalue``, and the ``pvalue`` of
            the ratio being zero. If an intercept was fitted, also ``intercept``,
            ``intercept_stderr`` and ``intercept_pvalue``. The columns that share a name
            with an attribute, such as ``sigma2_``, hold its values.
        """
        result, level = result_of(self), check_confidence_level(confidence_level)
        columns = result.summary(level) | line.zero_pvalues(result)
        return pd.DataFrame(columns, index=result.labels)

    @property
    def covariance_(self) -> Floats:
        """Covariance of the ratios, in the order of ``summary``'s rows."""
        result = result_of(self)
        matrix = joint_covariance(result.all_parts)
        return np.asarray(result.in_order(result.in_order(matrix), axis=1))

    @property
    def line_covariance_(self) -> Floats:
        """Covariance of a signal's ratios and its intercept.

        The intercept has the last row and column, which are zero if none was fitted.
        With several signals, the first axis is theirs.
        """
        return line.line_covariance(result_of(self))

    @property
    def constancy_pvalue_(self) -> Any:
        """P-value of each ratio being constant: no drift, step or wrong zero."""
        return by_ratio(result_of(self).gather(lambda part: part.constancy_pvalue))

    @property
    def misfit_(self) -> Any:
        """How the record contradicts the model, or None; a list for several signals."""
        result = result_of(self)
        misfits = result.misfits or [None] * len(result.fits)
        return misfits[0] if len(misfits) == 1 else list(misfits)

    @property
    def time_(self) -> Any:
        """What ordered the rows: "index", a column of ``X``, or None (their position).

        False means that they were taken as samples in no order.
        """
        time = result_of(self).layout.time(self.time)
        if isinstance(time, Position):
            names = getattr(self, "feature_names_in_", None)
            return int(time) if names is None else names[time]
        shown = {IndexUse.IF_POSSIBLE: "index", IndexUse.IF_SMOOTHER: None}
        return shown.get(time, time)

    @property
    def dof_(self) -> Any:
        """Degrees of freedom of each ``stderr_``."""
        return by_ratio(result_of(self).gather(lambda part: part.errors.dof))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_result")

    def __getstate__(self) -> dict[str, Any]:
        return pack(super().__getstate__(), _STORED_PARTS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(unpack(state, _STORED_PARTS))

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        raise NotImplementedError

    def _check_parameters(self) -> Policy:
        check_option("fit_intercept", self.fit_intercept, (False, True))
        return check_policy(self.alpha, self.beta, self.on_weak)

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        """Validate the inputs of ``fit``, and return their rows in time order."""
        time = IndexUse.IF_SMOOTHER if self.time is None else self.time
        return check_rows(X, y, sample_weight, time)

    def _references(self, X: Any) -> NDArray[Any]:
        """Check ``X`` against the fitted columns; return it without a time column."""
        references = check_references(X, self._result.layout.time_column)
        self._check_columns(X, reset=False)
        return references

    def _check_columns(self, X: Any, *, reset: bool) -> None:
        # `validate_data` takes a tenth of a small fit, so the usual inputs skip it.
        if reset and type(X) is np.ndarray:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        elif reset and type(X) is pd.DataFrame and _are_names(names := list(X.columns)):
            self.n_features_in_ = len(names)
            self.feature_names_in_ = np.array(names, dtype=object)
        else:
            validate_data(self, X, reset=reset, skip_check_array=True)

    def _finish(
        self,
        X: Any,
        outcomes: list[Outcome],
        layout: Layout,
        policy: Policy,
        rows: Rows | None = None,
    ) -> None:
        """Warn of faults, then set the fitted attributes from each signal's outcome.

        A weak denominator raises if ``policy`` says so. ``X`` sets the feature names
        and count, and is None for a stream's later chunks. ``rows``, if the record is
        in memory, lets a warning name the input's rows.
        """
        misfits: list[Misfit | None] = [None] * len(outcomes)
        for i, each in enumerate(outcomes):
            if each.finding:
                names = layout.column_names(i, each.fit.exact_mask)
                misfits[i] = explain(each.finding, each.fit, names, rows, self)
        result = Result([each.fit for each in outcomes], layout, misfits)
        if any(each.leaks for each in outcomes):
            report_leak()
        if any(misfits) or not all(fit.solution.guard.ok for fit in result.fits):
            report_fit(result, policy, self)
        # Assign last, so that a warning raised as an error changes nothing.
        if X is not None:
            self._check_columns(X, reset=True)
        self._store(result)

    def _store(self, result: Result) -> None:
        self._result, fits, layout = result, result.fits, result.layout
        coef, intercept = result.ratios, result.intercepts
        self.ratio_ = by_ratio(coef.copy())
        self.stderr_ = by_ratio(result.gather(lambda part: part.stderr))
        self.sigma2_ = by_ratio(result.gather(lambda part: part.sigma2))
        self.method_ = by_signal([fit.method for fit in fits])
        self.denominator_ = by_signal([each.squeeze() for each in result.denominators])
        self.denominator_ok_ = by_signal([fit.solution.guard.ok for fit in fits])

        error = np.array([fit.intercept_stderr or 0.0 for fit in fits])
        if layout.time_column is not None:
            coef = np.insert(coef, layout.time_column, 0, axis=1)
        self.coef_ = coef[0] if layout.flat_y else coef
        self.intercept_ = intercept.item() if layout.flat_y else intercept
        self.intercept_stderr_ = error.item() if layout.flat_y else error


def _are_names(labels: list[Any]) -> bool:
    return all(type(each) is str for each in labels) and len({*labels}) == len(labels)


def result_of(estimator: BaseRatioRegressor) -> Result:
    """Return what ``estimator`` found, or raise ``NotFittedError``."""
    if not hasattr(estimator, "_result"):  # the check costs as much as a small fit
        check_is_fitted(estimator)
    return estimator._result


def check_parameters(estimator: BaseRatioRegressor) -> None:
    """Raise the error that ``fit`` would give for a bad parameter."""
    estimator._check_parameters()


def fit_with_errors(
    estimator: BaseRatioRegressor, X: Any, y: Any, common: CommonErrors
) -> None:
    """Fit ``estimator`` in place to one signal, with further errors added to its own.

    ``common`` holds the errors that all rows share, such as a subtracted blank's.
    """
    estimator._fit(X, y, None, common)


def final_step(estimator: Any) -> BaseRatioRegressor:
    """Return ``estimator``, or a Pipeline's last step, if it is a ratio regressor.

    Raise TypeError otherwise.
    """
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, BaseRatioRegressor):
        raise TypeError(
            f"estimator={estimator!r} is not allowed: give a RatioRegressor, "
            "another of this package's regressors, or a Pipeline that ends in one."
        )
    return estimator


def final_input(fitted: Any, X: Any) -> Any:
    """Return ``X`` transformed by all but the last step, for a fitted Pipeline.

    For any other estimator, return ``X`` as it is.
    """
    while isinstance(fitted, Pipeline):
        X, fitted = fitted[:-1].transform(X) if len(fitted) > 1 else X, fitted[-1]
    return X
