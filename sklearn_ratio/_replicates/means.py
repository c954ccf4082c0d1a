"""The weighted mean of replicates, whose errors may themselves be uncertain.

An error from a few rows is often too small by chance, and would take over a mean. So
the variances are moderated by empirical Bayes. Their true values are taken to be drawn
around a common ``s₀²`` with ``d₀`` degrees of freedom, so that each ``s²/s₀²`` follows
an F distribution. A variance with ``d`` of its own then becomes
``(d₀s₀² + d s²) / (d₀ + d)``.

Reference: Smyth (2004), "Linear models and empirical Bayes methods for assessing
differential expression in microarray experiments".
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.stats import student_critical, welch_dof
from sklearn_ratio._inputs.arrays import check_numbers
from sklearn_ratio._stored import public

AMPLE_DOF = 20  # Student's quantile is then within 7% of the normal one
FIXED_POINT_STEPS = 20  # for an iteration that converges in a few

_MOST_DOF = 1e7  # stands for infinity
_PRIOR_DOFS = np.append(2.0 ** np.arange(-1, 8), _MOST_DOF)[:, np.newaxis]
_EVIDENCE = 1.35  # in log likelihood: a one-sided 5% test that the variances differ


@public
@dataclass(frozen=True)
class WeightedMean:
    """A mean of replicates.

    Attributes
    ----------
    mean, stderr : float
    mswd : float
        The reduced chi-square: near 1 if the errors explain the scatter.
    """

    mean: float
    stderr: float
    mswd: float


def weighted_mean(
    ratios: ArrayLike,
    stderr: ArrayLike,
    dof: ArrayLike | None = None,
    *,
    shared: ArrayLike | None = None,
) -> WeightedMean:
    """Return the inverse-variance mean of replicates, its error and the MSWD.

    The MSWD (reduced chi-square) is near 1 if the errors explain the scatter. Where
    it is above 1, the mean's error ``1 / √Σw`` is multiplied by its square root.

    Parameters
    ----------
    ratios, stderr : array-like of shape (n_replicates,)
    dof : float or array-like of shape (n_replicates,), default=None
        Each error's degrees of freedom, as in an estimator's ``dof_``. An error from
        a few rows is often too small by chance, and would take over the mean. With
        ``dof``, the variances are first shrunk toward their common value by
        empirical Bayes. None means that the errors are exact.
    shared : array-like of shape (n_replicates, n_sources), default=None
        The part of each ``stderr`` that comes from each common source, such as a
        blank, with its sign. Those parts do not average away.

    Returns
    -------
    result : WeightedMean
        With ``mean``, ``stderr`` and ``mswd``.

    Examples
    --------
    >>> from sklearn_ratio import weighted_mean
    >>> weighted_mean([9, 11, 10, 10], [1, 1, 1, 1])
    WeightedMean(mean=10.0, stderr=0.5, mswd=0.6666666666666666)
    >>> round(weighted_mean([9, 11, 10, 10], [0.2, 1, 1, 1], dof=2).mean, 2)
    10.0
    """
    values = check_numbers(ratios, "ratios", ensure_2d=False)
    errors = check_numbers(stderr, "stderr", ensure_2d=False).astype(np.float64)
    if (
        values.ndim != 1
        or len(values) < 2
        or errors.shape != values.shape
        or errors.min() <= 0
    ):
        raise ValueError("Give at least 2 ratios, each with a standard error above 0.")
    variance = moderate(Variance.of(errors, dof))
    mean, of_mean, mswd = mean_and_mswd(values, variance.value)
    weights = 1 / variance.value / np.sum(1 / variance.value)
    in_common = covariance_terms(weights, check_shared(shared, len(values))).item()
    return WeightedMean(mean, (of_mean + max(in_common, 0)) ** 0.5, mswd)


def mean_and_mswd(values: Floats, variances: Floats) -> tuple[float, float, float]:
    """Return the inverse-variance mean, its variance and the MSWD (reduced χ²).

    The variance is multiplied by the MSWD where that is above 1.
    """
    weights = 1 / variances
    mean = np.average(values, weights=weights)
    mswd = float(weights @ (values - mean) ** 2 / (len(values) - 1))
    return float(mean), float(max(mswd, 1) / weights.sum()), mswd


def covariance_terms(weights: Floats, shared: Floats) -> Floats:
    """Return what covariances between spots add to the variance of their weighted sum.

    ``shared`` holds each spot's signed error from each common source: (spots, sources).
    """
    together = np.sum((weights @ shared) ** 2, axis=-1)
    return np.asarray(together - weights**2 @ np.sum(shared**2, axis=1))


def matrix_root(covariance: Floats) -> Floats:
    """Return the symmetric square root of a covariance matrix.

    Its columns split the error into independent sources. It is unique, so spots that
    share the error get the same sources.
    """
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root


def check_shared(shared: ArrayLike | None, count: int) -> Floats:
    """Return ``count`` spots' errors from common sources, checked: (spots, sources).

    None gives no sources, and entries that are not finite become 0.
    """
    parts = np.zeros((count, 0)) if shared is None else np.asarray(shared, np.float64)
    if parts.ndim != 2 or len(parts) != count:
        raise ValueError(
            f"shared must have {count} rows, and a column for each source."
        )
    return np.nan_to_num(parts, nan=0, posinf=0, neginf=0)


def check_dof(dof: ArrayLike | None, count: int, needed: Flags | bool = True) -> Floats:
    """Return the degrees of freedom of each of ``count`` standard errors.

    None means that the errors are known exactly, and gives `_MOST_DOF`, which stands
    for infinity. Raise ValueError unless the entries flagged ``needed`` are above 0.
    """
    values = np.asarray(np.inf if dof is None else dof, dtype=np.float64)
    if values.shape not in ((), (count,)) or (needed & ~(values > 0)).any():
        raise ValueError(
            f"dof must be one number above 0, or one for each of the {count} ratios."
        )
    return np.full(count, np.minimum(values, _MOST_DOF))


class Replicates(NamedTuple):
    """Ratios and their errors, with an entry for each spot."""

    values: Floats
    stderr: Floats
    dof: Floats
    shared: Floats  # (spots, sources): the parts of the errors that are in common

    @property
    def has_error(self) -> Flags:
        return np.asarray(np.isfinite(self.values + self.stderr) & (self.stderr > 0))

    def take(self, rows: Flags | list[int]) -> Replicates:
        return Replicates._make(each[rows] for each in self)


class Variance(NamedTuple):
    """An estimated variance, or an array of them, and its degrees of freedom."""

    value: Floats
    dof: Floats

    @classmethod
    def of(cls, stderr: Floats, dof: ArrayLike | None) -> Variance:
        """Square the standard errors, which are known exactly if ``dof`` is None."""
        return cls(stderr**2, check_dof(dof, len(stderr)))

    def take(self, rows: Any) -> Variance:
        return Variance(self.value[rows], self.dof[rows])

    def plus(self, other: Variance) -> Variance:
        """Add an independent variance, with Welch's degrees of freedom for the sum."""
        parts = np.array(np.broadcast_arrays(*self, *other))
        values, dofs = parts[::2], parts[1::2]
        return Variance(values.sum(axis=0), welch_dof(values, dofs))

    @property
    def widened_stderr(self) -> Floats:
        """The standard error, enlarged so that ±2 of it is Student's 95% interval."""
        widening = np.maximum(student_critical(self.dof, 0.95) / 2, 1)
        stderr: Floats = np.sqrt(self.value) * widening
        return stderr


def moderate(own: Variance, up_to: float = np.inf) -> Variance:
    """Shrink replicates' variances toward their common value, by empirical Bayes.

    Each variance borrows degrees of freedom from the others, but not beyond ``up_to``.
    """
    if len(own.value) < 2 or own.dof.min() >= min(up_to, _MOST_DOF):
        return own
    common, prior_dof = _fit_prior(own)
    borrowed = np.clip(up_to - own.dof, 0, prior_dof)
    value = (borrowed * common + own.dof * own.value) / (borrowed + own.dof)
    return Variance(value, np.minimum(own.dof + borrowed, own.dof.sum()))


def _fit_prior(own: Variance) -> tuple[float, float]:
    """Return the scale s₀² and degrees of freedom d₀ of the variances' common prior.

    The prior is a scaled inverse χ², fitted by maximum likelihood with d₀ on a grid.
    """
    dof, squares = own.dof, own.dof * own.value
    common = np.full(_PRIOR_DOFS.shape, np.median(own.value))
    for _ in range(FIXED_POINT_STEPS):
        weights = (_PRIOR_DOFS + dof) / (_PRIOR_DOFS + squares / common)
        common = weights @ squares[:, np.newaxis] / dof.sum()
    odds = squares / (_PRIOR_DOFS * common)
    log_likelihood = np.sum(
        dof / 2 * np.log(odds)
        - (dof + _PRIOR_DOFS) / 2 * np.log1p(odds)
        - betaln(dof / 2, _PRIOR_DOFS / 2),
        axis=1,
    )
    log_likelihood[-1] += _EVIDENCE
    best = log_likelihood.argmax()
    return common[best].item(), _PRIOR_DOFS[best].item()
