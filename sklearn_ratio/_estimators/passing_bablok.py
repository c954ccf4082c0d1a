"""Passing-Bablok regression, for laboratories that compare two assays."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import kendalltau

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.checks.evidence import Finding
from sklearn_ratio._core.fit import Outcome
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.inference.pair_slopes import PairSlopes
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.methods.passing_bablok import fit_passing_bablok, intercept
from sklearn_ratio._estimators.base import BaseRatioRegressor, result_of
from sklearn_ratio._estimators.result import ConfidenceInterval, by_signal
from sklearn_ratio._inputs.parameters import check_confidence_level
from sklearn_ratio._inputs.rows import check_row_count, check_rows
from sklearn_ratio._stored import public


@public
class PassingBablokRegressor(BaseRatioRegressor):
    """A straight line between two assays, which a few wild samples cannot move.

    This is the classical regression of Passing and Bablok. The slope is a median of the
    slopes between all pairs of samples, and the intercept is the median of
    ``y - ratio * X``. The intervals come from ranks, so the errors need not be
    Gaussian, but they are somewhat too narrow if the errors grow with the level. The
    rows may be in any order.

    It assumes that both assays are in the same units and about equally precise. If one
    is much noisier, the slope is biased: use :class:`DemingRegressor` then.

    Attributes
    ----------
    ratio_, intercept_ : float or ndarray of shape (n_signals,)
        The slope and the intercept.
    stderr_ : float or ndarray of shape (n_signals,)
        The width of the slope's 95% interval, over 3.92. Report the interval itself.
    intercept_stderr_ : float or ndarray of shape (n_signals,)
        From the errors of the slope and of the median residual.
    misfit_ : Misfit, None, or a list of those for several signals
        With the cause ``"ties"`` if the readings are rounded so coarsely that the slope
        is also an end of its 95% interval.
    denominator_ok_ : bool or ndarray of shape (n_signals,)
        False, with a warning, if the slope's 95% interval is unbounded.
    line_covariance_ : ndarray of shape (2, 2) or (n_signals, 2, 2)
        The covariance of a signal's slope and its intercept.
    coef_ : ndarray of shape (1,) or (n_signals, 1)
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (1,)

    See Also
    --------
    AgreementDisplay : The difference plot that is reported with it.

    References
    ----------
    Passing and Bablok (1983), "A new biometrical procedure for testing the equality of
    measurements from two different analytical methods".

    Examples
    --------
    >>> from sklearn_ratio import PassingBablokRegressor
    >>> X = [[1.0], [2.1], [2.9], [4.2], [5.0], [6.1], [7.0], [8.2]]
    >>> y = [1.1, 2.2, 3.3, 4.5, 5.6, 2.0, 7.6, 9.1]  # the sixth sample is wild
    >>> round(PassingBablokRegressor().fit(X, y).ratio_, 1)
    1.1
    """

    time = None  # the rows' order is of no use
    fit_intercept = True

    def fit(self, X: Any, y: Any) -> PassingBablokRegressor:  # type: ignore[override]
        """Fit the line.

        Parameters
        ----------
        X : array-like of shape (n_samples, 1)
            The established assay.
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
            The new assay, or several, each of which is compared with ``X``.

        Returns
        -------
        self : PassingBablokRegressor

        Raises
        ------
        ValueError
            If ``X`` has several columns, or ``y`` does not rise with it.
        """
        rows = check_rows(X, y)
        check_row_count(len(rows), 3)
        if (n_columns := rows.references.shape[1]) > 1:
            raise ValueError(
                f"Passing-Bablok regression takes one column in X, not {n_columns}. "
                "Give the established assay alone, or use DemingRegressor."
            )
        x, outcomes = _as_written(rows.references[:, 0]), []
        for name, signal in zip(rows.layout.signal_names, rows.signals.T, strict=True):
            outcomes.append(_fit_assay(x, _as_written(signal), name))
        self._finish(X, outcomes, rows.layout, self._check_parameters(), rows)
        return self

    def intercept_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return Passing and Bablok's interval for the intercept.

        Its ends are the intercepts that go with the ends of the slope's interval. So it
        leaves out the error of the line's height, which the band of
        :meth:`predict_interval` counts. If ``X`` has readings of both signs, those ends
        mean nothing, and that band at 0 is returned.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        interval : named tuple
            ``low`` and ``high``, each shaped like ``ratio_``.
        """
        level, found = check_confidence_level(confidence_level), []
        for fit in result_of(self).fits:
            pairs, slopes = fit.pivot, fit.interval(level)[:, 0]
            assert isinstance(pairs, PairSlopes)
            if np.isfinite(slopes).all() and not pairs.x.min() < 0 < pairs.x.max():
                found.append(sorted(intercept(pairs.x, pairs.y, b) for b in slopes))
            else:
                found.append([*Line(fit).intercept_band(level)[:, 0]])
        return ConfidenceInterval(*map(by_signal, np.transpose(found)))

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return a table of each signal's slope and intercept, with their intervals.

        It has the columns of :meth:`RatioRegressor.summary`, and the ends of
        :meth:`intercept_interval` as ``intercept_low`` and ``intercept_high``.
        """
        low, high = self.intercept_interval(confidence_level)
        table = super().summary(confidence_level)
        return table.assign(intercept_low=low, intercept_high=high)

    def _check_parameters(self) -> Policy:
        return Policy(on_weak="keep")

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        raise TypeError(
            "PassingBablokRegressor compares samples, and cannot count the errors that "
            "a record's rows share. Call its fit, or use another estimator."
        )


def _as_written(values: NDArray[Any]) -> Floats:
    """Return float64, keeping the decimals of shorter floats so that ties stay ties."""
    is_short = values.dtype.kind == "f" and values.itemsize < 8
    return (values.astype(str) if is_short else values).astype(np.float64)


def _fit_assay(x: Floats, y: Floats, name: str) -> Outcome:
    """Return the Passing-Bablok fit of y on x, flagged if ties spoil its interval.

    Raise ValueError if y, whose label is ``name``, does not rise with x, or if the
    median slope is vertical.
    """
    if not (np.ptp(x) and np.ptp(y) and kendalltau(x, y).statistic > 0):
        raise ValueError(
            "Passing-Bablok regression needs channels that rise together, but "
            f"{name!r} does not rise with X. Check the columns, or use DemingRegressor."
        )
    if np.isinf((pairs := PairSlopes.of(x, y)).median):
        raise ValueError(
            "X is the same in so many samples that the median slope is vertical. Drop "
            "those at a detection limit, or give more digits."
        )
    fit = fit_passing_bablok(x, y, pairs)
    is_exact = np.ptp(y - fit.ratio * x) <= DUST * np.abs(y).max()
    is_tied = not is_exact and pairs.median in fit.interval(0.95)
    return Outcome(fit, Finding("ties", np.full(1, np.nan)) if is_tied else None)
