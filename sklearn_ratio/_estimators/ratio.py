"""The paper's estimator as a scikit-learn regressor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from sklearn_ratio._core.adaptive_fitter import UnorderedFitter, with_joint_errors
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.exact import exact_columns
from sklearn_ratio._core.fit import Fitter, Settings, fit_record
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.methods.reliability import noise_of_reliability
from sklearn_ratio._core.paper_fitter import PaperFitter
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._estimators.stream import Stream
from sklearn_ratio._inputs.parameters import (
    check_exact,
    check_method,
    check_noise_covariance,
    check_reference_count,
    check_reliability,
    in_order_of,
)
from sklearn_ratio._inputs.rows import (
    Rows,
    check_row_count,
    check_rows,
    is_unordered,
    least_rows,
)
from sklearn_ratio._stored import public


@public
class RatioRegressor(BaseRatioRegressor):
    """The ratio of two noisy signals, corrected for the noise in the reference.

    For a signal ``s = r f + noise`` and a reference ``d = f + noise``, with f
    unknown, Markovic and Wang estimate r by ``<s, d> / D`` with ``D = |d|² - n σ²``.
    The reference's noise variance σ² comes from differences of adjacent rows.
    The signal is the numerator, ``y``, and the reference the denominator, ``X``.

    Parameters
    ----------
    method : {"auto", "differences", "neighbors", "sums"}, default="auto"
        ``"differences"`` is the paper's, for an f that barely moves between rows.
        ``"neighbors"`` takes out of the differences what both channels share, so
        it also holds for rough or shuffled f, and for noise common to both.
        ``"auto"`` runs the paper's unless the channels' differences are correlated,
        or the rows have unequal weights. Where the noise is correlated in time,
        ``"auto"`` weights by frequency instead, and bounds the bias that is left.
        For a few points it takes Frisch's bounds, which need no order.
        ``"sums"`` is ``Σ s / Σ d``, for one reference and no intercept: the bulk ratio,
        even if the ratio changes. ``"auto"`` returns it where it contradicts the
        weighted result, and for a steady source in correlated noise.
    sigma2 : float or array-like, default=None
        The references' noise, if known: one variance, one for each, or their covariance
        matrix. It takes the place of ``method``, except that ``"sums"`` stands, and
        uses it only for the guard.
    reliability : float, array-like of shape (n_references,) or dict, default=None
        The share of each reference's variance that is not noise, in (0, 1], in place of
        ``sigma2``. Unlike that, it survives a scaler. A dictionary gives it by the
        columns' names, with 1 for those left out.
    alpha : float in [0, 1), default=0.5
        The guard against a weak denominator: D must exceed ``alpha`` times an upper
        95% limit for its expected value.
    beta : float, default=0.0
        D must exceed ``beta * n``. In squared units of the reference.
    on_weak : {"least_squares", "keep", "raise"}, default="least_squares"
        When D fails either condition: warn and report the uncorrected slope, warn
        and keep the raw estimate, or raise an error. Avoid raising in a stream that
        starts with the source off, whose first chunks are weak.
    time : None, False, "index", str or int, default=None
        What orders the rows: the pandas index, or a column of ``X`` by name or
        position. With a time, copies of a row count as its weight. None means their
        position, unless only the index of ``X`` or ``y`` gives them a clear order, as
        after a shuffled split. False means that they are samples in no order.
    fit_intercept : bool, default=False
        Whether the channels' zeros are unknown.
    exact : column, list of columns or mask, default=None
        The columns of ``X`` that have no noise, by name or position. Each gets a
        coefficient and an error, as in least squares. Beside another reference, a
        column of only two values is exact unasked, so one-hot columns need no mention.

    Attributes
    ----------
    ratio_ : float or ndarray of shape (n_signals, n_references)
        The estimate of r. An axis of length one is dropped, here and below.
    stderr_ : shaped like ``ratio_``
        Its standard error; infinite where the data cannot tell.
    dof_ : shaped like ``ratio_``
        The degrees of freedom of that error.
    sigma2_ : shaped like ``ratio_``
        The reference's noise variance.
    constancy_pvalue_ : shaped like ``ratio_``
        Small if the ratio drifts or steps, or a zero is wrong.
    covariance_ : ndarray of shape (n_ratios, n_ratios)
        The covariance of the flattened ``ratio_``.
    method_ : str or ndarray of shape (n_signals,)
        What ran: ``"differences"``, ``"neighbors"``, ``"sums"``, ``"bands"``
        (Frisch's bounds, in one band of frequency or several), or ``"known"`` with
        ``sigma2`` or ``reliability``.
    time_ : None, False, "index", str or int
        What ordered the rows, in the terms of ``time``.
    denominator_ : float or ndarray of shape (n_signals, n_references, n_references)
        The denominator D, less the noise in it; 0 for exact columns.
    denominator_ok_ : bool or ndarray of shape (n_signals,)
        Whether D meets both conditions. Also False if a column had to be taken as
        exact, since its noise could not be measured.
    misfit_ : Misfit, None, or a list of those for several signals
        The fault that a :class:`ModelWarning` reported: its ``cause``, ``rows`` and
        ``effect``. It is kept because warnings are easily lost, as in a grid search.
    line_covariance_ : ndarray of shape (n_signals, n_references + 1, n_references + 1)
        The covariance of a signal's ratios and, last, its intercept.
    coef_ : ndarray of shape (n_features,) or (n_signals, n_features)
        The ratios in scikit-learn's shape, with 0 for a time column.
    intercept_ : float or ndarray of shape (n_signals,)
    intercept_stderr_ : shaped like ``intercept_``
        Its standard error; 0 if none was fitted.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)

    See Also
    --------
    AdaptiveRatioRegressor : More precise on weak, peaked or unevenly noisy signals.
    estimate_ratio : The same estimate for many records at once.

    Notes
    -----
    A record that contradicts the model gets a :class:`ModelWarning`, which names the
    fault that moves the ratio most.

    References
    ----------
    Markovic and Wang, "Estimating the Ratio of Two Functions in a Nonparametric
    Regression Model".

    Examples
    --------
    >>> from sklearn_ratio import RatioRegressor
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(100_000, shape="decay", ratio=2, random_state=0)
    >>> model = RatioRegressor().fit(X, y)
    >>> round(model.ratio_, 1), model.method_, model.denominator_ok_
    (2.0, 'differences', True)
    """

    reliability: Any = None  # for the pickles of releases that had no such parameter

    def __init__(
        self,
        *,
        method: str = "auto",
        sigma2: Any = None,
        reliability: Any = None,
        alpha: float = 0.5,
        beta: float = 0.0,
        on_weak: str = "least_squares",
        time: str | int | bool | None = None,
        fit_intercept: bool = False,
        exact: Any = None,
    ) -> None:
        self.method = method
        self.sigma2 = sigma2
        self.reliability = reliability
        self.alpha = alpha
        self.beta = beta
        self.on_weak = on_weak
        self.time = time
        self.fit_intercept = fit_intercept
        self.exact = exact

    @available_if(lambda self: check_can_stream(self.time))  # type: ignore[untyped-decorator]
    def partial_fit(self, X: Any, y: Any, sample_weight: Any = None) -> RatioRegressor:
        """Add the next rows of the record, in bounded memory.

        The result is that of ``fit`` on all rows so far, wherever they were cut.
        Only on a long record with spikes or fill values can ``misfit_`` and ``stderr_``
        differ, since a stream cannot go back to find their rows. For the same reason,
        the interval of a new reading at the height of a brief pulse may be unbounded.
        A chunk that raises an error leaves the estimator as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With ``time``, all of it must be later than the rows before.
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        self : RatioRegressor
        """
        policy = self._check_parameters()
        rows = check_rows(X, y, sample_weight, self.time)
        stream: Stream | None = getattr(self, "_stream", None)
        if stream is None and hasattr(self, "_result"):  # a fit with time=False
            raise ValueError("`time` changed between chunks: start over with fit.")
        if stream is not None:
            self._check_columns(X, reset=False)
            if self.fit_intercept != (stream.origins[0] is not None):
                raise ValueError(
                    "fit_intercept changed between chunks: start over with fit."
                )
        if not len(rows):
            return self
        if stream is not None:
            self._fit_stream(stream.extend(rows), None, policy)
        else:
            self._fit_stream(Stream.start(rows, self.fit_intercept), X, policy)
        return self

    def _check_parameters(self) -> Policy:
        check_method(self.method, self.fit_intercept)
        if self.sigma2 is not None and self.reliability is not None:
            raise ValueError("sigma2 and reliability both state the noise: give one.")
        if is_unordered(self.time) and self.method in ("differences", "neighbors"):
            raise ValueError(
                f"method={self.method!r} compares adjacent rows, which time=False "
                "rules out. Use method='auto'."
            )
        return super()._check_parameters()

    def _least_rows(self) -> int:
        return least_rows(self.sigma2 is not None, self.fit_intercept)

    def _fit(self, X: Any, y: Any, sample_weight: Any, common: CommonErrors) -> None:
        policy = self._check_parameters()
        rows = self._read(X, y, sample_weight)
        check_row_count(len(rows), self._least_rows(), sample_weight)
        stream = replace(Stream.start(rows, self.fit_intercept), common=common)
        self._fit_stream(stream, X, policy, rows)

    def _fit_stream(
        self, stream: Stream, X: Any, policy: Policy, rows: Rows | None = None
    ) -> None:
        """Set the fitted attributes from running sums, and keep those for more chunks.

        With too few rows so far, nothing is fitted yet. ``X`` sets the feature names,
        and is None for later chunks. ``rows`` is the whole record, if it is in memory.
        """
        settings = self._settings(stream, policy)
        if stream.stop >= self._least_rows():
            outcomes = list(map(fit_record, self._fitters(stream, settings, rows)))
            if not settings.is_ordered and settings.known_noise is None:
                outcomes = with_joint_errors(outcomes)
            self._finish(X, outcomes, stream.layout, policy, rows)
        elif X is not None:
            self._check_columns(X, reset=True)
        self._stream = stream
        if not settings.is_ordered:  # no rows can be added to an arbitrary order
            del self._stream

    def _fitters(
        self, stream: Stream, settings: Settings, rows: Rows | None
    ) -> Iterator[Fitter]:
        """Yield for each signal the object that runs its fit and its checks.

        It works from the sums in ``stream``, and from ``rows`` if those are in memory.
        """
        if rows and not settings.is_ordered and settings.known_noise is None:
            for record in rows.in_memory(self.fit_intercept):
                yield UnorderedFitter(record, settings)
            return
        for i, segment in enumerate(stream.segments):
            at_hand = None if rows is None else (rows.records()[i], rows.weight)
            yield PaperFitter(segment, stream.origins[i], settings, at_hand)

    def _settings(self, stream: Stream, policy: Policy) -> Settings:
        """Return the fit's settings, from the parameters and the columns seen so far.

        They say which references are free of noise, and give the others' noise
        covariance if ``sigma2`` or ``reliability`` states it.
        """
        is_exact = check_exact(self.exact, stream.layout)
        check_reference_count(self.method, len(is_exact))
        names, stated, reliability = stream.layout.reference_names, self.sigma2, None
        known = None
        if stated is not None:
            known = check_noise_covariance(in_order_of(names, stated), len(names))
        elif self.reliability is not None:
            stated = self.reliability
            reliability = check_reliability(stated, names)
            known = noise_of_reliability(stream.segments[0].sums, reliability)
        if is_exact.all():
            known, reliability = np.zeros((len(is_exact),) * 2), None
        if is_exact.any() or len(is_exact) > 1:
            # A value for each column says of each whether it is noisy.
            is_by_column = np.ndim(stated) or hasattr(stated, "keys")
            may_be = known is None or not is_by_column or known.diagonal() == 0
            is_exact = exact_columns(is_exact, stream.n_values, may_be)
        return Settings(
            method=self.method,
            policy=policy,
            is_exact=is_exact,
            common=stream.common,
            known_noise=None if known is None else known[~is_exact][:, ~is_exact],
            reliability=reliability,
            is_ordered=stream.layout.is_ordered,
        )


def check_can_stream(time: Any) -> bool:
    """Raise ValueError if ``time`` is False, as rows in no order cannot be streamed.

    Otherwise return True, as scikit-learn's `available_if` needs.
    """
    if is_unordered(time):
        raise ValueError(
            "time=False needs all rows at once, so that no result depends on their "
            "order. Use fit, or leave time=None."
        )
    return True
