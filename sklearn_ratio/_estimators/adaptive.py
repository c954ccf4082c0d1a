"""The estimator that learns the signal's shape and its noise from the data."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._advice import warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.adaptive_fitter import (
    AdaptiveFitter,
    UnorderedFitter,
    with_joint_errors,
)
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.counts import finest_step
from sklearn_ratio._core.exact import distinct_values, exact_columns
from sklearn_ratio._core.fit import Outcome, Settings, fit_record
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._estimators.result import by_ratio, by_signal
from sklearn_ratio._inputs.arrays import finite_sizes, read_numbers
from sklearn_ratio._inputs.parameters import (
    ADAPTIVE_METHODS,
    check_exact,
    check_method,
    check_option,
    check_reference_count,
)
from sklearn_ratio._inputs.rows import Rows, check_row_count
from sklearn_ratio._stored import public


@public
class AdaptiveRatioRegressor(BaseRatioRegressor):
    """A ratio of noisy signals that adapts to their shape and to their noise.

    The model is ``signal = r f + noise`` and ``reference = f + noise``, with f unknown.
    The signal is the numerator, ``y``, and the reference the denominator, ``X``.
    The estimate is ``Σ u signal / Σ u reference``, for a stand-in u for f that is
    learned from the data by one of three methods:

    - Where the noise is independent from row to row, ``u = f / v``. Each row's f is
      predicted from the rows around it, and v is its fitted noise variance.
    - Where the noise drifts or was filtered, or the rows have no order, each band of
      frequency is weighted by its signal over its noise. The bias that is left lies
      between Frisch's bounds, which the errors count.
    - For a few points, or precise ones in no order, Frisch's bounds are used alone.

    Parameters
    ----------
    method : {"auto", "sums"}, default="auto"
        ``"sums"`` is ``Σ signal / Σ reference``, for one reference and no intercept:
        the bulk ratio, even if the ratio changes. ``"auto"`` takes one of the methods
        above. It returns the sums where they contradict that method's result, and
        for a steady source in correlated noise. The attributes that describe f and the
        noise are learned either way.
    robust : bool, default=False
        Whether to set aside spikes, fill values such as -9999, and dead or clipped
        stretches. No row is dropped otherwise.
    alpha : float in [0, 1), default=0.5
        The guard against a weak denominator: ``D = Σ u reference`` must exceed
        ``alpha`` times an upper 95% limit for its expected value. At 0.5 it fails
        when the channels follow no clear source in common.
    beta : float, default=0.0
        D, which is scaled to estimate ``Σ f²``, must also exceed ``beta * n``. In
        squared units of the reference.
    on_weak : {"least_squares", "keep", "raise"}, default="least_squares"
        When D fails either condition: warn and report the uncorrected slope, warn
        and keep the raw estimate, or raise an error.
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
    stderr_, dof_ : shaped like ``ratio_``
        Its standard error, infinite where the data cannot tell, and that error's
        degrees of freedom.
    method_ : str or ndarray of shape (n_signals,)
        What ran: ``"adaptive"`` (smoothing), ``"bands"`` (Frisch's
        bounds, in one band of frequency or several) or ``"sums"``. With further sensors
        it is ``"instruments"``, and with only exact columns ``"known"``.
    time_ : None, False, "index", str or int
        What ordered the rows, in the terms of ``time``.
    intercept_, intercept_stderr_ : float or ndarray of shape (n_signals,)
        Both 0 unless ``fit_intercept``.
    latent_ : ndarray of shape (n_samples, n_signals, n_references)
        The estimate of f at each input row; NaN for a row of zero weight.
    smoothing_width_ : shaped like ``ratio_``
        Over how many rows f is in effect averaged, away from peaks and steps.
    noise_model_ : str or ndarray of shape (n_signals,)
        How the noise grows with f: ``"constant"``, ``"counting"`` or
        ``"proportional"``.
    residual_variance_ : ndarray of shape (n_samples, n_signals)
        The variance of ``signal - ratio * reference`` in each row under that model.
    correlation_length_ : int or ndarray of shape (n_signals,)
        For how many rows the noise stays correlated, up to 4,096; 0 if independent.
    outliers_ : ndarray of bool of shape (n_samples, n_signals)
        The rows that ``robust=True`` set aside.
    sigma2_ : shaped like ``ratio_``
        The reference's noise variance.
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
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if ``X`` had any.

    See Also
    --------
    RatioRegressor : Markovic and Wang's estimator: faster, and able to stream.

    Notes
    -----
    A record that contradicts the model gets a :class:`ModelWarning`, which names the
    fault that moves the ratio most. Frisch's bounds need the two channels' noises to
    be independent of each other.

    Examples
    --------
    >>> from sklearn_ratio import AdaptiveRatioRegressor
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(10_000, shape="peak", ratio=0.7, random_state=0)
    >>> y[1234] += 100
    >>> model = AdaptiveRatioRegressor(robust=True).fit(X, y)
    >>> round(model.ratio_, 1), model.noise_model_, bool(model.outliers_[1234])
    (0.7, 'constant', True)
    """

    # Without them the fit is another one, so they need not be asked for.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"instruments": True}
    method: str = "auto"  # for the pickles of releases that had no such parameter

    def __init__(
        self,
        *,
        method: str = "auto",
        robust: bool = False,
        alpha: float = 0.5,
        beta: float = 0.0,
        on_weak: str = "least_squares",
        time: str | int | bool | None = None,
        fit_intercept: bool = False,
        exact: Any = None,
    ) -> None:
        self.method = method
        self.robust = robust
        self.alpha = alpha
        self.beta = beta
        self.on_weak = on_weak
        self.time = time
        self.fit_intercept = fit_intercept
        self.exact = exact

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, instruments: Any = None
    ) -> AdaptiveRatioRegressor:
        """Estimate the ratio of ``y`` to ``X``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The reference (denominator). Every column but ``time`` is a reference.
        y : array-like of shape (n_samples,) or (n_samples, n_signals)
            The signal (numerator).
        sample_weight : array-like of shape (n_samples,), default=None
            Relative weights. A row of zero weight is left out.
        instruments : array-like of shape (n_samples,) or (n_samples, n_sensors)
            Further sensors that follow the same source, on any scale, and whose errors
            are independent of those of ``X`` and ``y``. The ratio then holds even if
            ``X`` and ``y`` share an error, or the rows have no order. With
            ``time=False`` this is two-stage least squares, with robust errors. Its
            interval is often unbounded if the first stage's F is under about 10.
            ``predict`` does not need them.

        Returns
        -------
        self : AdaptiveRatioRegressor
        """
        self._fit(X, y, sample_weight, CommonErrors(), instruments)
        return self

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        common: CommonErrors,
        instruments: Any = None,
    ) -> None:
        policy = self._check_parameters()
        rows = self._read(X, y, sample_weight)
        check_row_count(len(rows), 2, sample_weight)
        asked = check_exact(self.exact, rows.layout)
        check_reference_count(self.method, len(asked))
        if self.method == "sums" and instruments is not None:
            raise ValueError(
                "method='sums' makes no use of instruments. Leave them out, or use "
                "method='auto'."
            )
        n_values = [len(distinct_values(column)) for column in rows.references.T]
        is_exact = exact_columns(asked, n_values)
        sensors = None
        if asked.all():  # an exact reference is its own instrument
            sensors = np.empty((0, len(rows)))
        elif instruments is not None:
            sensors = _check_instruments(instruments, rows, is_exact)

        is_ordered, robust = rows.layout.is_ordered, self.robust
        settings = Settings(
            self.method, policy, is_exact, common, robust=robust, is_ordered=is_ordered
        )
        Fitter = AdaptiveFitter if is_ordered else UnorderedFitter
        outcomes = [
            fit_record(Fitter(replace(record, instruments=sensors), settings))
            for record in rows.in_memory(self.fit_intercept)
        ]
        self._finish(X, with_joint_errors(outcomes), rows.layout, policy, rows)
        self._store_learned(outcomes, rows)

    def _check_parameters(self) -> Policy:
        check_method(self.method, self.fit_intercept, ADAPTIVE_METHODS)
        check_option("robust", self.robust, (False, True))
        return super()._check_parameters()

    def _store_learned(self, outcomes: list[Outcome], rows: Rows) -> None:
        states = [each.state for each in outcomes if each.state]
        latent = np.array([rows.references.T] * len(states), dtype=np.float64)
        widths = np.ones(latent.shape[:2])
        for i, (state, outcome) in enumerate(zip(states, outcomes, strict=True)):
            noisy = ~outcome.fit.exact_mask
            latent[i, noisy], widths[i, noisy] = state.latent_readings, state.widths
        self.latent_ = rows.restore(by_ratio(latent), np.nan)
        self.smoothing_width_ = by_ratio(widths)
        self.noise_model_ = by_signal([each.growth.model for each in states])
        self.correlation_length_ = by_signal([s.correlation_length for s in states])
        variances = by_signal([each.growth.variance for each in states])
        self.residual_variance_ = rows.restore(variances, np.nan)
        outliers = by_signal([each.outliers for each in states])
        self.outliers_ = rows.restore(outliers, False)


def _check_instruments(instruments: Any, rows: Rows, is_exact: Flags) -> Floats:
    """Check the user's instruments, and return them in time order as (sensors, rows).

    Each is shifted to start at 0 and scaled to at most 1. Copies of the noise-free
    references, flagged by ``is_exact``, are dropped. Raise ValueError for a wrong
    length, too few instruments, or a copy of a noisy reference.
    """
    values = read_numbers(instruments, "instruments", ensure_2d=False)
    finite_sizes(values, "instruments")
    if len(values) != rows.n_given:
        raise ValueError(
            f"instruments has {len(values)} rows and X has {rows.n_given}: give each "
            "sensor's reading in every row."
        )
    sensors = rows.ordered(values.reshape(len(values), -1)).T.astype(np.float64)
    references = rows.references.T.astype(np.float64)
    design = np.vstack([np.ones(len(rows)), references[is_exact]])
    # Other tools ask for the exact columns among the instruments. They add nothing.
    sensors = sensors[[not _is_copy(each, design) for each in sensors]]
    if len(sensors) < (n_references := np.sum(~is_exact)):
        raise ValueError(
            f"X has {n_references} noisy references, but instruments has "
            f"{len(sensors)} column(s). Give at least one for each, or name the others "
            "in `exact`."
        )
    _check_independence(sensors, references[~is_exact], rows.signals.T, design)
    sensors -= sensors[:, :1]
    return divide(sensors, np.abs(sensors).max(axis=1, keepdims=True))


def _check_independence(
    sensors: Floats, references: Floats, signals: NDArray[Any], design: Floats
) -> None:
    """Raise ValueError if an instrument copies a reference; warn if it copies y.

    All arrays are (columns, rows). A copy may be rescaled, and have any combination of
    ``design`` added, which holds a constant and the noise-free references.
    """

    def has_copy(channels: NDArray[Any]) -> bool:
        pairs = itertools.product(sensors, channels)
        return any(_is_copy(z, np.vstack([design, each])) for z, each in pairs)

    # Without noise, or with as few rows as parameters, each is a copy of the others.
    if all(_is_copy(y, np.vstack([design, references])) for y in signals):
        return
    problem = (
        "instruments holds a copy of {}, perhaps in another unit, and so shares its "
        "noise. Give a separate sensor's readings, or fit without."
    )
    if has_copy(references):
        raise ValueError(problem.format("X"))
    if has_copy(signals):  # which does no harm if that has no noise
        warn(problem.format("y"))


def _is_copy(values: NDArray[Any], design: Floats) -> bool:
    """Tell whether ``values`` is, up to rounding, a linear mix of ``design``'s rows."""
    values = values.astype(np.float64)
    scaled = divide(design, np.abs(design).max(axis=1, keepdims=True))
    left = np.abs(values - np.linalg.lstsq(scaled.T, values)[0] @ scaled).max()
    in_float32 = 4 * np.finfo(np.float32).eps * np.abs(values).max()
    rounding = max(in_float32, finest_step(values))
    return bool(left <= rounding and left < values.std() / 20)
