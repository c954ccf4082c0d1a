"""A score that does not reward an attenuated slope."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import r2_score

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.estimate import reference_noise
from sklearn_ratio._core.inference.solution import Policy, solve_terms
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.paper_fitter import terms_by_rows
from sklearn_ratio._core.stats import correlation_pvalue
from sklearn_ratio._core.streaming import block_sums
from sklearn_ratio._inputs.arrays import finite_sizes, read_numbers
from sklearn_ratio._inputs.rows import Rows, check_row_count, check_rows

__all__ = ["corrected_r2_score"]

# With fewer rows, differences can be uncorrelated by chance although they hold signal.
_ROWS_TO_RECOGNIZE_NOISE = 20
# Noise passes the usual guard once in a hundred records, and one this strict never.
_SURE_STRENGTH = 0.7


class _Score(NamedTuple):
    """One signal's score, and whether its rows hold no evidence on the slope."""

    value: float
    is_blank: bool = False


def corrected_r2_score(
    y_true: ArrayLike, y_pred: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """R² corrected for the noise in the predictions: highest at the true ratio.

    Predictions carry the reference's noise, and plain R² rewards shrinking it. This
    score takes that noise out, so that it peaks at the true ratio. With A the
    predictions' noise-free energy and c the corrected slope of ``y_true`` on them,
    ``max(Σy² - c²A, 0) + A (c - 1)²`` replaces the residual sum of squares.

    It is at most 1, and is plain R² for predictions without noise, or where the
    rows cannot tell noise from signal (too few, or shuffled with a mean of zero).
    Predictions that are only noise score as zeros would, whatever their scale.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,) or (n_samples, n_signals)
        Best in time order. Several signals' scores are averaged.
    sample_weight : array-like of shape (n_samples,), default=None

    Returns
    -------
    score : float
        NaN for a single row.

    Examples
    --------
    >>> from sklearn_ratio.datasets import make_signals
    >>> from sklearn_ratio.metrics import corrected_r2_score
    >>> X, y = make_signals(10_000, shape="paper", ratio=10, random_state=0)
    >>> max([8, 9, 10, 11], key=lambda r: corrected_r2_score(y, r * X[:, 0]))
    10
    """
    true = read_numbers(y_true, "y_true", ensure_2d=False)
    predicted = read_numbers(y_pred, "y_pred", ensure_2d=False)
    if len(true) != len(predicted) or true.size != predicted.size:
        raise ValueError(
            f"y_true has shape {true.shape} and y_pred {predicted.shape}: "
            "give one prediction for each value."
        )
    check_row_count(len(true), 1)
    finite_sizes(true, "y_true")
    finite_sizes(predicted, "y_pred")
    predicted = predicted.reshape(len(true), -1)
    rows = check_rows(predicted, true, sample_weight, any_size=True)
    check_row_count(len(rows), 1, sample_weight)
    pairs = zip(rows.signals.T, rows.references.T, strict=True)
    return float(np.mean([_score_signal(y, p, rows.weight).value for y, p in pairs]))


def score_fit(rows: Rows, predicted: Floats, ratio: Any, stderr: Any, ok: Any) -> float:
    """Return the mean over the signals of the corrected R², less any penalty.

    Rows of blank leave all slopes tied, and weak rows can favour a fallback by chance.
    The penalty settles both, since a fallback's ``stderr`` counts its distance from
    the corrected ratio. It is the relative error, ``stderr / (|ratio| + stderr)``.
    """
    check_row_count(len(rows), 1)
    if rows.signals.shape != predicted.shape:
        raise ValueError(
            f"y has {rows.signals.shape[1]} column(s), but {predicted.shape[1]} "
            "signal(s) were fitted. Give the same signals as in fit."
        )
    finite_sizes(predicted, "y_pred")
    pairs = zip(rows.signals.T, predicted.T, strict=True)
    scores = [_score_signal(y, p, rows.weight) for y, p in pairs]
    values, is_blank = np.transpose(scores)

    # Several references count by their sizes, so that units do not matter.
    sizes = finite_sizes(rows.references, "X")
    ratio, stderr = np.reshape([ratio, stderr], (2, len(scores), -1))
    measured = np.isfinite(stderr).all(axis=1)
    error = np.where(np.isfinite(stderr), stderr, 0) @ sizes
    penalty = np.where(measured, divide(error, np.abs(ratio) @ sizes + error), 1)
    applies = (is_blank > 0) | (measured & ~np.ravel(ok))
    return float(np.mean(values - applies * penalty))


def _score_signal(
    true: NDArray[Any], predicted: NDArray[Any], weight: Floats | None
) -> _Score:
    """Score the predictions of one signal, whose rows are checked and in order."""
    if len(true) < 2:
        return _Score(np.nan)
    if not np.ptp(true.astype(np.float64)):
        return _Score(float(np.array_equal(true, predicted)))  # as for plain R²
    # Nothing below but `scale` depends on the size of the predictions.
    (y, y_unit), (p, p_unit) = _near_one(true), _near_one(predicted)
    scale, weight = p_unit / y_unit, None if weight is None else _near_one(weight)[0]

    def mean(values: Floats) -> float:
        return float(np.average(values, weights=weight))

    terms, _ = terms_by_rows(block_sums([p, y], weight), None, "auto")
    solution, n_rows = solve_terms(terms, Policy()), float(terms.n_rows)
    related = _are_related(mean(p * p), mean(p * y), mean(y * y), n_rows)
    variance = mean((y - mean(y)) ** 2)
    if solution.guard.ok and (related or solution.guard.strength > _SURE_STRENGTH):
        slope = float(solution.ratio[0])
        energy = max(mean(p * p) - float(reference_noise(terms, solution.ratio)[0]), 0)
        # Σy² - c²A is Σy (y - c p), since cA = Σ y p.
        unexplained = max(mean((y - slope * p) * y), 0)
        miss = slope - scale
        return _Score(1 - (unexplained + energy * miss * miss) / variance)

    few = len(y) < _ROWS_TO_RECOGNIZE_NOISE
    (of_p, shared), (_, of_y) = terms.steps
    rough = _are_related(of_p, shared, of_y, n_rows / 2)  # adjacent steps overlap
    if rough or (few and related):
        return _Score(float(r2_score(y, scale * p, sample_weight=weight)))
    return _Score(1 - mean(y * y) / variance, is_blank=True)


def _near_one(values: NDArray[Any]) -> tuple[Floats, float]:
    """Return ``values`` over a power of two, which is exact, and that power."""
    values = values.astype(np.float64)
    unit = float(np.ldexp(0.5, np.frexp(np.abs(values).max())[1]))
    return values / unit, unit


def _are_related(first: float, cross: float, second: float, n_rows: float) -> bool:
    """Test a correlation, given as mean products, at the level 1/n³.

    One false alarm among many folds would decide a search, so the level falls as
    fast as the rows allow.
    """
    square = divide(cross**2, first * second)
    return n_rows > 1 and bool(correlation_pvalue(square, n_rows - 1) < n_rows**-3)
