"""Variances that rest on few rows, with their degrees of freedom.

Replicates' variances are moderated by empirical Bayes. Their true values are taken to
be drawn around a common ``s₀²`` with ``d₀`` degrees of freedom, so that each ``s²/s₀²``
follows an F distribution. A variance with ``d`` of its own then becomes
``(d₀s₀² + d s²) / (d₀ + d)``.

Reference: Smyth (2004), "Linear models and empirical Bayes methods for assessing
differential expression in microarray experiments".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, stdtrit

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.stats import welch_dof

AMPLE_DOF = 20  # Student's quantile is then within 7% of the normal one

_MOST_DOF = 1e7  # stands for infinity
_PRIOR_DOFS = np.append(2.0 ** np.arange(-1, 8), _MOST_DOF)[:, np.newaxis]
_EVIDENCE = 1.35  # in log likelihood: a one-sided 5% test that the variances differ
_SCALE_STEPS = 20


class Variance(NamedTuple):
    """An estimated variance, or an array of them, and its degrees of freedom."""

    value: Floats
    dof: Floats

    def plus(self, other: Variance) -> Variance:
        """Add an independent one."""
        parts = np.array(np.broadcast_arrays(*self, *other))
        values, dofs = parts[::2], parts[1::2]
        return Variance(values.sum(axis=0), welch_dof(values, dofs))

    @property
    def widened_stderr(self) -> Floats:
        """The error, widened until two of it reach Student's 95% limit."""
        widening = np.maximum(stdtrit(self.dof, 0.975) / 2, 1)
        stderr: Floats = np.sqrt(self.value) * widening
        return stderr


def check_dof(dof: ArrayLike | None, count: int, needed: Flags | bool = True) -> Floats:
    """Return degrees of freedom for ``count`` errors. None means exact ones."""
    values = np.asarray(np.inf if dof is None else dof, dtype=np.float64)
    if values.shape not in ((), (count,)) or (needed & ~(values > 0)).any():
        raise ValueError(
            f"dof must be one number above 0, or one for each of the {count} ratios."
        )
    return np.full(count, np.minimum(values, _MOST_DOF))


def moderate(own: Variance, up_to: float = np.inf) -> Variance:
    """Shrink replicates' variances together, until each has ``up_to`` degrees."""
    if len(own.value) < 2 or own.dof.min() >= min(up_to, _MOST_DOF):
        return own
    common, prior_dof = _fit_prior(own)
    borrowed = np.clip(up_to - own.dof, 0, prior_dof)
    value = (borrowed * common + own.dof * own.value) / (borrowed + own.dof)
    return Variance(value, np.minimum(own.dof + borrowed, own.dof.sum()))


def _fit_prior(own: Variance) -> tuple[float, float]:
    """Return s₀² and d₀ by maximum likelihood, for d₀ on a grid."""
    dof, squares = own.dof, own.dof * own.value
    common = np.full(_PRIOR_DOFS.shape, np.median(own.value))
    for _ in range(_SCALE_STEPS):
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
