"""The paper's estimators as plain functions, vectorised over records."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._core import LONGEST_DOT, Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.few.scatter import Scatter
from sklearn_ratio._core.few.terms import bounded_ratio
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.inference.guard import Guard
from sklearn_ratio._core.inference.solution import Policy, Solution, solve_terms
from sklearn_ratio._core.memory import has_memory
from sklearn_ratio._core.misfit.spikes import GROSS
from sklearn_ratio._core.paper.fit import PaperSettings, fit_paper
from sklearn_ratio._core.paper.segment import Segment
from sklearn_ratio._core.paper.sums import (
    CHUNK_SIZE,
    Sums,
    block_sums,
    prefix_sums,
)
from sklearn_ratio._core.paper.terms import pair_variance, ratio_terms
from sklearn_ratio._core.plain_answer import may_contradict
from sklearn_ratio._core.ratio_of_sums import sums_terms
from sklearn_ratio._core.records import MOST_BLOCKS, Record, cell_size, first_row
from sklearn_ratio._core.routes import bounds_may_be_narrower, prefers_bounds
from sklearn_ratio._estimators.diagnostics import report_doubts, report_leak
from sklearn_ratio._estimators.misfit import Misfit, explain
from sklearn_ratio._inputs.parameters import (
    check_method,
    check_noise_covariance,
    check_policy,
    check_variances,
)
from sklearn_ratio._inputs.rows import check_numbers, check_row_count, least_rows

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

    ratios, guards, biased = np.empty(math.prod(shape)), [], []
    misfit = None
    for batch, columns in _batches(channels):
        origin = first_row(columns) if fit_intercept else None
        noise = None if known is None else known[batch]
        terms, choice = ratio_terms(_totals(columns, origin), method, noise, origin)
        if method == "sums":
            terms = sums_terms(terms, Record.of(columns, None, False), noise)
        solution = solve_terms(terms, policy)
        ratios[batch] = solution.ratio[:, 0]
        guard, alone = solution.guard, np.ones(len(columns[0]), dtype=bool)
        if shape and cell_size(n_rows) == 1:
            records = Record.of(columns, None, fit_intercept)
            alone = _has_gross_outlier(records, solution) & (misfit is None)
            if sigma2 is None:
                alone |= guard.is_clear & has_memory(records, solution.corrected.T)
            if sigma2 is None and method == "auto":
                alone |= _take_bounds(records, guard, policy, ratios[batch])
                if not fit_intercept:
                    weighted = np.where(
                        guard.ok, ratios[batch], solution.corrected.T[0]
                    )
                    is_judged = guard.ok | guard.is_clear
                    alone |= is_judged & may_contradict(records, weighted)
            if method == "sums":  # a fit of its own could only add a warning
                alone &= misfit is None
        for i in np.flatnonzero(alone):
            record, own = [c[i] for c in columns], None if noise is None else noise[i]
            found = _fit_alone(record, method, own, policy, fit_intercept)
            misfit = misfit or found.misfit
            if found.fit.method in ("bands", "sums"):
                ratios[batch][i], guard.ok[i] = found.ratio, found.ok
        guards.append(guard)
        biased.append(choice.biased)
    leaks = report_leak(any(flags.any() for flags in biased))
    if misfit and not leaks:
        report_doubts(guards, policy, misfit.message, misfit.cause)
    else:
        report_doubts(guards, policy)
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
        variances[batch] = pair_variance(_totals(columns, None))[:, 0, 0]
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

    origin = first_row(columns) if fit_intercept else None
    terms, choice = ratio_terms(prefix_sums(columns, origin), method, known, origin)
    if method == "sums":
        terms = sums_terms(terms, None, known)
    solution = solve_terms(terms, policy)
    guard, path = solution.guard, solution.ratio[:, 0]
    leaks, message, cause = report_leak(choice.biased[-1]), "", ""
    if sigma2 is None and method == "auto":
        for stop in _stops_for_bounds(columns, guard, fit_intercept):
            head = [column[:stop] for column in columns]
            found = _fit_alone(head, method, None, policy, fit_intercept)
            if found.fit.is_unordered or found.fit.method == "sums":
                path[stop - 1], guard.ok[stop - 1] = found.ratio, found.ok
    if not leaks:
        found = _fit_alone(columns, method, known, policy, fit_intercept)
        is_final = found.fit.is_unordered or method == "sums"
        if is_final:
            path[-1], guard.ok[-1] = found.ratio, found.ok
        if found.misfit:
            message, cause = found.misfit.message, found.misfit.cause
        elif found.fit.method in ("bands", "sums") and not is_final:
            message, cause = _PATH_WITH_MEMORY, "memory"
    whole = Guard(guard.strength[-1:], guard.mean_square[-1:], guard.ok[-1:])
    report_doubts([whole], policy, message, cause)
    path[: least - 1] = np.nan
    return np.where(guard.ok, path, np.nan) if on_weak == "raise" else path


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
    """Yield a few records at a time, so that temporaries stay in cache."""
    n_rows = channels[0].shape[-1]
    records = [channel.reshape(-1, n_rows) for channel in channels]
    size = max(1, CHUNK_SIZE // n_rows)
    for start in range(0, len(records[0]), size):
        batch = slice(start, start + size)
        yield batch, [record[batch] for record in records]


def _has_gross_outlier(records: Record, solution: Solution) -> Flags:
    """Screen many records at once for a row that is far off their line."""
    reference, signal = records.centered(records.columns)
    sizes = np.abs(signal - np.nan_to_num(solution.ratio) * reference)
    return np.asarray(sizes.max(axis=-1) > GROSS * sizes.mean(axis=-1))


def _take_bounds(
    records: Record, guard: Guard, policy: Policy, ratios: Floats
) -> Flags:
    """Put Frisch's bounds into ``ratios`` and ``guard`` where they are the route.

    Return the records for which only a fit of their own can tell.
    """
    scatter = Scatter(records)
    is_short = scatter.is_short
    if not is_short.any() and guard.is_clear.all():
        return is_short.copy()
    taken = prefers_bounds(scatter, guard.is_clear)
    settled = taken & (scatter.strength > policy.alpha) & (policy.beta == 0)
    ratios[settled] = bounded_ratio(records, records.weight)[settled]
    guard.ok[settled] = True
    return np.asarray((taken | bounds_may_be_narrower(scatter)) & ~settled)


def _stops_for_bounds(
    columns: list[NDArray[Any]], guard: Guard, fit_intercept: bool
) -> Iterator[int]:
    """Yield the lengths of a record's starts that Frisch's bounds may fit."""
    whole = Record.of([column[:MOST_BLOCKS] for column in columns], None, fit_intercept)
    for stop in range(2, len(whole.weight) + 1):
        scatter, is_clear = Scatter(whole.take(slice(stop))), guard.is_clear[stop - 1]
        if scatter.is_short or prefers_bounds(scatter, is_clear):
            yield stop


class _Alone(NamedTuple):
    """What a full fit of one record found."""

    ratio: float
    ok: bool
    fit: Fit  # in other units
    misfit: Misfit | None


def _fit_alone(
    columns: list[NDArray[Any]],
    method: str,
    known_noise: Floats | None,
    policy: Policy,
    fit_intercept: bool,
) -> _Alone:
    """Fit and check one record, in units where no error can overflow."""
    # Powers of two change no digit.
    units = np.ldexp(1.0, [np.frexp(float(np.abs(c).max()))[1] for c in columns])
    columns = [column / unit for column, unit in zip(columns, units, strict=True)]
    reference, signal = units
    policy = replace(policy, beta=policy.beta / reference / reference)
    noise = None if known_noise is None else known_noise / reference / reference
    origin = first_row(columns) if fit_intercept else None
    segment = Segment.of(columns, None, origin, 0)
    outcome = fit_paper(
        segment,
        origin,
        PaperSettings(method, noise, policy, CommonErrors(), np.zeros(1, bool)),
    )
    fit, finding, scale = outcome.fit, outcome.finding, signal / reference
    if finding:
        unit = {"lag": 1, "stretch": scale, "rival": scale}.get(finding.cause)
        finding = replace(
            finding, value=finding.value * (unit or units[finding.column])
        )
    misfit = explain(finding, fit, ["denominator", "numerator"])
    ratio = float(fit.solution.ratio[0] * scale)
    return _Alone(ratio, bool(fit.solution.guard.ok), fit, misfit)


def _totals(columns: list[NDArray[Any]], origin: Floats | None) -> Sums:
    """Sum in the longest blocks, since no error is asked for."""
    size = min(columns[0].shape[-1], LONGEST_DOT)
    return block_sums(columns, origin=origin, size=size)
