"""The paper's estimators as plain functions, vectorised over records."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.fit import Outcome, Settings
from sklearn_ratio._core.inference.solution import Guard, Policy
from sklearn_ratio._core.many import fit_many, fit_one, fit_prefixes, total_sums
from sklearn_ratio._core.methods.paper import pair_variance
from sklearn_ratio._core.streaming import CHUNK_SIZE
from sklearn_ratio._estimators.diagnostics import explain, report_doubts, report_leak
from sklearn_ratio._estimators.result import Misfit
from sklearn_ratio._inputs.arrays import check_numbers
from sklearn_ratio._inputs.parameters import (
    check_method,
    check_noise_covariance,
    check_policy,
    check_variances,
)
from sklearn_ratio._inputs.rows import check_row_count, least_rows

_PATH_WITH_MEMORY = (
    "The noise has memory (it is correlated in time), which a path does not correct "
    "for. RatioRegressor does, and RatioDisplay draws its running estimate."
)


def estimate_ratio(
    numerator: ArrayLike,
    denominator: ArrayLike,
    *,
    axis: int = -1,
    method: str = "auto",
    sigma2: ArrayLike | None = None,
    alpha: float = 0.5,
    beta: float = 0.0,
    on_weak: str = "least_squares",
    fit_intercept: bool = False,
) -> Any:
    """Estimate the ratio of two noisy signals, for each record along ``axis``.

    Each record gets the ``ratio_`` of a :class:`RatioRegressor` fitted to it alone.
    A single record also gets that estimator's checks for faults. Of many records, only
    those whose residuals are correlated or have a gross outlier are checked.
    This can be the statistic of ``scipy.stats.bootstrap(..., paired=True)``.

    Parameters
    ----------
    numerator, denominator : array-like
        The signal and the reference, broadcast against each other.
    axis : int, default=-1
        The axis of time.
    method, alpha, beta, on_weak, fit_intercept
        As for :class:`RatioRegressor`.
    sigma2 : float or array-like, default=None
        The denominator's noise variance, if known: one for all or one a record.

    Returns
    -------
    ratio : float or ndarray
        With the inputs' shape, less ``axis``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ratio import estimate_ratio
    >>> noise = np.random.default_rng(0).normal(size=(2, 3, 10_000))
    >>> ratios = np.array([[0.5], [1.0], [2.0]])
    >>> estimate_ratio(3 * ratios + noise[0], 3 + noise[1]).round(1)
    array([0.5, 1. , 2. ])
    """
    check_method(method, fit_intercept)
    policy = check_policy(alpha, beta, on_weak)
    channels = _check_channels(axis, denominator=denominator, numerator=numerator)
    *shape, n_rows = channels[0].shape
    check_row_count(n_rows, least_rows(sigma2 is not None, fit_intercept))
    known = None if sigma2 is None else _one_a_record(sigma2, tuple(shape))

    ratios, guards, misfit, leaks = np.empty(math.prod(shape)), [], None, False
    for batch, columns in _batches(channels):
        noise = None if known is None else known[batch]
        found = fit_many(columns, fit_intercept, _settings(method, policy, noise))
        is_checked = (found.has_outlier | (not shape)) & (misfit is None)
        # One weak record may show the cause.
        if batch.start == 0 and not found.guard.ok.all():
            is_checked[found.guard.ok.argmin()] = True
        for i in np.flatnonzero(found.may_change | is_checked):
            settings = _settings(method, policy, None if noise is None else noise[i])
            record = [each[i] for each in columns]
            ratio, outcome = fit_one(record, fit_intercept, settings)
            found.take_over(i, ratio, outcome)
            misfit = misfit or _misfit(outcome)
        ratios[batch], leaks = found.ratio, leaks or bool(found.leaks.any())
        guards.append(found.guard)
    if leaks:
        report_leak()
    fault = (misfit.message, misfit.cause) if misfit and not leaks else ("", "")
    report_doubts(guards, policy, *fault)
    return ratios.reshape(shape)[()]


def noise_variance(values: ArrayLike, *, axis: int = -1) -> Any:
    """Estimate a noise variance from disjoint pairs of adjacent readings.

    This is Markovic and Wang's ``Σ (y₂ᵢ₋₁ - y₂ᵢ)² / (2m)`` over m pairs. It is too
    high by half the mean squared step of the signal within a pair.

    Parameters
    ----------
    values : array-like
    axis : int, default=-1
        The axis of time.

    Returns
    -------
    variance : float or ndarray
        With the shape of ``values``, less ``axis``.

    Examples
    --------
    >>> from sklearn_ratio import noise_variance
    >>> float(noise_variance([1, 3, 10, 14]))
    5.0
    """
    (channel,) = _check_channels(axis, values=values)
    check_row_count(channel.shape[-1], 2)
    variances = np.empty(math.prod(channel.shape[:-1]))
    for batch, columns in _batches([channel, channel]):
        variances[batch] = pair_variance(total_sums(columns, None))[:, 0, 0]
    return variances.reshape(channel.shape[:-1])[()]


def ratio_path(
    numerator: ArrayLike,
    denominator: ArrayLike,
    *,
    method: str = "auto",
    sigma2: float | None = None,
    alpha: float = 0.5,
    beta: float = 0.0,
    on_weak: str = "least_squares",
    fit_intercept: bool = False,
) -> Floats:
    """Estimate the ratio from the first 1, 2, ..., n points, in O(n) time.

    Parameters
    ----------
    numerator, denominator : array-like of shape (n_samples,)
    method, sigma2, alpha, beta, on_weak, fit_intercept
        As for :class:`RatioRegressor`. The start of a path is often weak and follows
        ``on_weak`` quietly: only the whole record can warn or raise. With
        ``"raise"``, weak points are NaN.

    Returns
    -------
    path : ndarray of shape (n_samples,)
        ``path[k - 1]`` is :func:`estimate_ratio` of the first k points, or NaN where
        those are too few. Noise with memory gets a warning, not a correction.

    Examples
    --------
    >>> from sklearn_ratio import ratio_path
    >>> ratio_path([2, 4, 9], [1, 2, 3], sigma2=0).round(2)
    array([2.  , 2.  , 2.64])
    """
    check_method(method, fit_intercept)
    policy = check_policy(alpha, beta, on_weak)
    known = check_noise_covariance(sigma2, 1)
    columns = _check_channels(-1, denominator=denominator, numerator=numerator)
    if columns[0].ndim != 1:
        raise ValueError(f"ratio_path takes one record, not shape {columns[0].shape}.")
    least = least_rows(sigma2 is not None, fit_intercept)
    check_row_count(len(columns[0]), least)

    settings = _settings(method, policy, known)
    found = fit_prefixes(columns, fit_intercept, settings)
    for last in np.flatnonzero(found.may_change):
        prefix = [each[: last + 1] for each in columns]
        ratio, outcome = fit_one(prefix, fit_intercept, settings)
        if outcome.fit.is_unordered or outcome.fit.method == "sums":
            found.take_over(last, ratio, outcome)
    fault = "", ""
    if found.leaks[-1]:
        report_leak()
    else:
        ratio, outcome = fit_one(columns, fit_intercept, settings)
        if is_final := outcome.fit.is_unordered or method == "sums":
            found.take_over(-1, ratio, outcome)
        if misfit := _misfit(outcome):
            fault = misfit.message, misfit.cause
        elif outcome.fit.method in ("bands", "sums") and not is_final:
            fault = _PATH_WITH_MEMORY, "memory"
    path, guard = found.ratio, found.guard
    whole = Guard(guard.strength[-1:], guard.mean_square[-1:], guard.ok[-1:])
    report_doubts([whole], policy, *fault)
    path[: least - 1] = np.nan
    return np.where(guard.ok, path, np.nan) if on_weak == "raise" else path


def _settings(method: str, policy: Policy, known_noise: Floats | None) -> Settings:
    return Settings(method, policy, np.zeros(1, dtype=bool), known_noise=known_noise)


def _misfit(outcome: Outcome) -> Misfit | None:
    finding, names = outcome.finding, ("denominator", "numerator")
    return explain(finding, outcome.fit, names) if finding else None


def _check_channels(axis: int, **channels: Any) -> list[NDArray[Any]]:
    """Return the channels broadcast together, with time as the last axis."""
    arrays = [
        check_numbers(
            values, name, ensure_2d=False, allow_nd=True, ensure_min_features=0
        )
        for name, values in channels.items()
    ]
    ndim = max(array.ndim for array in arrays)
    moved = [np.moveaxis(a[(np.newaxis,) * (ndim - a.ndim)], axis, -1) for a in arrays]
    if len({array.shape[-1] for array in moved}) == 1:
        with contextlib.suppress(ValueError):
            return list(np.broadcast_arrays(*moved))
    shapes = {name: array.shape for name, array in zip(channels, arrays, strict=True)}
    raise ValueError(
        f"The shapes {shapes} must broadcast, and have one length along axis={axis}."
    )


def _one_a_record(sigma2: ArrayLike, shape: tuple[int, ...]) -> Floats:
    variances = check_variances(sigma2)
    try:
        return np.broadcast_to(variances, shape).reshape(-1, 1, 1)
    except ValueError:
        raise ValueError(
            f"sigma2 of shape {variances.shape} is not allowed: give one variance, or "
            f"one for each record, with shape {shape}."
        ) from None


def _batches(
    channels: list[NDArray[Any]],
) -> Iterator[tuple[slice, list[NDArray[Any]]]]:
    """Yield a slice of a few records at a time, and each channel's readings for them.

    ``channels`` have time as their last axis, and their other axes are flattened into
    records. Batches are small, so that temporaries stay in cache.
    """
    n_rows = channels[0].shape[-1]
    records = [channel.reshape(-1, n_rows) for channel in channels]
    size = max(1, CHUNK_SIZE // n_rows)
    for start in range(0, len(records[0]), size):
        batch = slice(start, start + size)
        yield batch, [record[batch] for record in records]
