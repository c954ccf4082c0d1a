"""Combine replicate measurements of one ratio."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ratio._batch.stats.shared import check_shared, covariance_terms
from sklearn_ratio._batch.stats.variances import Variance, check_dof, moderate
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._inputs.rows import check_numbers
from sklearn_ratio._pickles import public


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


class Replicates(NamedTuple):
    """The arguments of `weighted_mean`, with an entry for each spot."""

    values: Floats
    stderr: Floats
    dof: Floats
    shared: Floats  # (spots, sources)

    @property
    def has_error(self) -> Flags:
        return np.asarray(np.isfinite(self.values + self.stderr) & (self.stderr > 0))

    def take(self, rows: Flags | list[int]) -> Replicates:
        return Replicates._make(each[rows] for each in self)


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
    variance = moderate(Variance(errors**2, check_dof(dof, len(values))))
    mean, of_mean, mswd = mean_and_mswd(values, variance.value)
    weights = 1 / variance.value / np.sum(1 / variance.value)
    of_mean += max(
        covariance_terms(weights, check_shared(shared, len(values))).item(), 0
    )
    return WeightedMean(mean, of_mean**0.5, mswd)


def mean_and_mswd(values: Floats, variances: Floats) -> tuple[float, float, float]:
    """Return the inverse-variance mean, its variance and the MSWD."""
    weights = 1 / variances
    mean = np.average(values, weights=weights)
    mswd = float(weights @ (values - mean) ** 2 / (len(values) - 1))
    return float(mean), float(max(mswd, 1) / weights.sum()), mswd
