"""A score that does not reward an attenuated slope."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.estimate import Fit, fit_terms
from sklearn_ratio._core.linalg import differences, divide
from sklearn_ratio._core.paper_fitter import terms_by_rows
from sklearn_ratio._core.record import Record
from sklearn_ratio._core.stats import RULING_OUT, correlation_pvalue, is_evident
from sklearn_ratio._core.streaming import block_sums
from sklearn_ratio._inputs.arrays import finite_sizes, read_numbers
from sklearn_ratio._inputs.rows import Rows, check_row_count, check_rows

__all__ = ["corrected_r2_score"]

# With fewer rows, differences can be uncorrelated by chance although they hold signal.
_ROWS_TO_RECOGNIZE_NOISE = 20
# Pure noise passes the usual guard once in a hundred records, but never this strength.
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
    rows cannot tell noise from signal (too few, or shuffled with a mean of zero). It is
    plain R² too if the residuals are too small for the noise that was measured.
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


def score_fit(rows: Rows, predicted: Floats, fits: list[Fit], model: Any) -> float:
    """Return an estimator's ``score``: the noise-corrected R², averaged over signals.

    ``fits`` has ``model``'s fit of each signal. The ratio's relative error,
    ``stderr / (abs(ratio) + stderr)``, is subtracted where R² cannot rank fits: on pure
    noise, and where a weak denominator forced a fallback estimate.
    """
    check_row_count(len(rows), 1)
    if rows.signals.shape != predicted.shape:
        raise ValueError(
            f"y has {rows.signals.shape[1]} column(s), but {predicted.shape[1]} "
            "signal(s) were fitted. Give the same signals as in fit."
        )
    finite_sizes(predicted, "y_pred")
    # Several references count by their sizes, so that units do not matter.
    sizes, scores = finite_sizes(rows.references, "X"), []
    ratios, errors = np.reshape([model.ratio_, model.stderr_], (2, len(fits), -1))
    causes = [each and each.cause for each in np.atleast_1d(model.misfit_)]
    for i, fit in enumerate(fits):
        # A fit without an order, or lost in its noise, has not measured that noise.
        has_no_order = not rows.layout.is_ordered or causes[i] == "unordered"
        is_plain = has_no_order or fit.is_unordered or not fit.is_clear
        intercept = fit.terms.center is not None
        score, is_blank = _score_signal(
            rows.signals[:, i], predicted[:, i], rows.weight, intercept, is_plain
        )
        if not is_plain and (is_blank or not fit.solution.guard.ok):
            size, is_known = np.abs(ratios[i]) @ sizes, np.isfinite(errors[i]).all()
            error = errors[i] @ sizes if is_known else 0
            score -= float(divide(error, size + error)) if is_known else 1
        scores.append(score)
    return float(np.mean(scores))


def _score_signal(
    true: NDArray[Any],
    predicted: NDArray[Any],
    weight: Floats | None,
    intercept: bool = False,
    is_plain: bool = False,
) -> _Score:
    """Return one signal's noise-corrected R², and whether its rows are only noise.

    The rows must be validated and in time order. ``intercept`` says that the fit had
    one. The score is plain R² if ``is_plain``, or if the noise in ``predicted`` cannot
    be measured.
    """
    if len(true) < 2:
        return _Score(np.nan)
    if not np.ptp(true.astype(np.float64)):
        return _Score(float(np.array_equal(true, predicted)))  # as for plain R²
    # Nothing below but `scale` depends on the size of the predictions.
    (y, y_unit), (p, p_unit) = _rescale(true), _rescale(predicted)
    scale, weight = p_unit / y_unit, None if weight is None else _rescale(weight)[0]

    def mean(values: Floats) -> float:
        return float(np.average(values, weights=weight))

    variance, offset = mean((y - mean(y)) ** 2), 0.0
    with np.errstate(over="ignore"):  # wild predictions score minus infinity
        plain = _Score(1 - mean((y - scale * p) ** 2) / variance)
    if is_plain:
        return plain
    # The means say nothing of the noise, but their difference is an error.
    if intercept:
        offset, y, p = mean(y) - scale * mean(p), y - mean(y), p - mean(p)

    terms, _ = terms_by_rows(block_sums([p, y], weight), None, "auto")
    fit, n_rows = fit_terms(terms, "auto"), float(terms.n_rows)
    related = _are_correlated(mean(p * p), mean(p * y), mean(y * y), n_rows, n_rows**-3)
    if fit.is_clear and (related or fit.solution.guard.strength > _SURE_STRENGTH):
        slope, miss = fit.ratio.item(), fit.ratio.item() - scale
        # Σy² - c²A is Σy (y - c p), since cA = Σ y p.
        unexplained = mean((y - slope * p) * y)
        if unexplained < 0 and _is_contradicted(fit, Record.of([p, y], weight, False)):
            return plain
        energy = max(mean(p * p) - fit.sigma2.item(), 0)
        errors = max(unexplained, 0) + energy * miss * miss + offset * offset
        return _Score(1 - errors / variance)

    # Correlated steps show rows in no order. Once the rows are centred, nothing else
    # can tell those from a blank, so less evidence must do.
    (of_p, shared), (_, of_y) = terms.steps
    n_steps = n_rows / 2  # since adjacent ones overlap
    level = 1 / n_steps if intercept else n_steps**-3
    rough = _are_correlated(of_p, shared, of_y, n_steps, level)
    if rough or (related and len(y) < _ROWS_TO_RECOGNIZE_NOISE):
        return plain
    return _Score(1 - (mean(y * y) + offset * offset) / variance, is_blank=True)


def _is_contradicted(fit: Fit, rows: Record) -> bool:
    """Tell whether the residuals are too small for the noise that ``fit`` estimated.

    ``rows`` has the predictions and the true values. True means that the slope's whole
    interval is beyond the reverse regression's slope (Frisch's bound), or that first
    differences give the true values a significantly negative noise variance.
    """
    predicted, true = rows.columns * np.sqrt(rows.weight)
    upper_bound = abs(true @ true / (predicted @ true))
    is_beyond = (np.sign(fit.ratio) * fit.interval(RULING_OUT)).min() > upper_bound
    steps = differences(np.array([rows.columns[1], rows.residual(fit.ratio)]))
    return bool(is_beyond or is_evident(-steps[0] * steps[1]))


def _rescale(values: NDArray[Any]) -> tuple[Floats, float]:
    """Scale ``values`` to a peak near 1; return them and the divisor, a power of 2."""
    values = values.astype(np.float64)
    unit = float(np.ldexp(0.5, np.frexp(np.abs(values).max())[1]))
    return values / unit, unit


def _are_correlated(
    first: float, cross: float, second: float, n_rows: float, level: float
) -> bool:
    """Tell whether x and y are correlated, with a p-value below ``level``.

    ``first``, ``cross`` and ``second`` are the means of x², xy and y² over ``n_rows``
    rows. Callers keep ``level`` tiny, as one false alarm among many cross-validation
    folds would decide a parameter search.
    """
    square = divide(cross**2, first * second)
    return n_rows > 1 and bool(correlation_pvalue(square, n_rows - 1) < level)
