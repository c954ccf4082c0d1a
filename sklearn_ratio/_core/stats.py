"""Textbook formulas for quantiles, degrees of freedom and tests of correlation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, stdtr, stdtrit

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.linalg import divide, dot

CLEAR = 0.5  # a strength that noise alone would not reach; strengths lie in [0, 1]
NOTABLE = 2.5  # standard errors: enough where a false alarm costs little
EVIDENT = 3.2  # standard errors: a few such tests together err on under 1% of records
DECISIVE = 4.0  # standard errors: chance seldom reaches it even as the best of many
RULING_OUT = 0.999  # the confidence level at which another result is rejected
CORRELATION_LEVEL = 0.02  # the chance that unrelated channels pass for related


def student_critical(dof: Floats | float, confidence_level: float) -> Floats:
    """Return the quantile of Student's t for a two-sided interval."""
    critical: Floats = stdtrit(dof, (1 + confidence_level) / 2)
    return critical


def student_pvalue(t: Floats, dof: Floats | float) -> Floats:
    """Return the two-sided p-value of Student's t."""
    return np.asarray(2 * stdtr(dof, -np.abs(t)))


def z_score(terms: Floats) -> Floats:
    """Return the sum of independent terms over its standard error."""
    return divide(terms.sum(axis=-1), np.sqrt(dot(terms, terms)))


def is_evident(terms: Floats) -> Flags:
    """Tell whether the sum of ``terms`` is over `EVIDENT` standard errors above zero.

    The terms are independent and lie along the last axis. This is faster than
    `z_score`.
    """
    total = np.add.reduce(terms, axis=-1)
    found: Flags = total * abs(total) > EVIDENT**2 * dot(terms, terms)
    return found


def effective_count(weight: Floats) -> Floats:
    """Return Kish's ``(Σw)² / Σw²``: how many equal rows the weights are worth."""
    return divide(weight.sum(axis=-1) ** 2, dot(weight, weight))


def welch_dof(variances: ArrayLike, dofs: ArrayLike) -> Floats:
    """Return the Welch-Satterthwaite degrees of freedom of a sum of ``variances``.

    The parts lie along the first axis. The result is 0 where the sum is 0.
    """
    shares = divide(np.asarray(variances), np.sum(variances, axis=0))
    return divide(1.0, divide(shares.T**2, np.transpose(dofs)).sum(axis=-1)).T


def correlation_pvalue(square: Floats, dof: Floats | float) -> Floats:
    """Return Pearson's two-sided p-value for the ``square`` of a correlation."""
    return np.asarray(betainc(dof / 2, 0.5, np.maximum(1 - square, 0)))


def correlation_strength(
    coherence: Floats, dof: Floats | float, rate: Floats | float = CORRELATION_LEVEL
) -> Floats:
    """Return a score in [0, 1] that is above 1/2 if a correlation is significant.

    ``coherence`` is the absolute correlation. The score is ``t / (t + critical)``, for
    Student's t and its two-sided critical value at the significance level ``rate``.
    """
    t = coherence * np.sqrt(dof / np.maximum(1 - coherence**2, ROUNDING))
    return np.asarray(t / (t - stdtrit(dof, rate / 2)))


def relative_precision(variance: Floats) -> Floats:
    """Return inverse variances, scaled to 1 in the quietest row."""
    least: float = variance.min()
    return least / variance if least > 0 else np.ones_like(variance)
