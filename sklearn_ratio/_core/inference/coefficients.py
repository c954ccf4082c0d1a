"""The coefficients of exact columns, with errors that count those of the ratios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.exact import ExactTerms
from sklearn_ratio._core.inference.sandwich import (
    LEAST_DOF,
    Errors,
    degrees_of_freedom,
    independent_span,
    independent_terms,
    longest_span,
)
from sklearn_ratio._core.inference.solution import Solution
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.stats import student_critical, student_pvalue, welch_dof


@dataclass(frozen=True)
class Coefficient:
    """One coefficient. It answers the same questions as a `Fit` of one ratio."""

    ratio: Floats  # (1,), as are the others
    corrected: Floats
    errors: Errors

    @classmethod
    def of(
        cls,
        exact: ExactTerms,
        j: int,
        solution: Solution,
        errors: Errors,
        stderr: Floats,
    ) -> Coefficient:
        """Return the coefficient of the ``j``-th noise-free column, with its error.

        ``solution``, ``errors`` and ``stderr`` describe the ratios to the noisy
        references, whose uncertainty carries over. ``stderr`` includes any bias bounds.
        """
        of_residual = residual_coefficients(solution.corrected)
        loadings, shares = exact.loadings[j], exact.shares[:, [j]]
        own, leverage = exact.influence[:, [j]] @ of_residual, exact.leverage[:, j]
        inherited = errors.influence @ loadings[:-1, np.newaxis]
        span = max(errors.span, independent_span(own, shares, leverage))
        if span > 1:  # a zero that wanders stays correlated for longer than is seen
            span = longest_span(shares, leverage, span)
        of_own = independent_terms(own, leverage, span)
        of_ratios = independent_terms(inherited, errors.leverage, span)
        own_dof = degrees_of_freedom(shares, leverage, span)

        variance, dof = np.full(1, np.inf), np.full(1, LEAST_DOF)
        if np.isfinite(stderr).all() and own_dof > LEAST_DOF:
            beyond = errors.beyond_scatter(stderr, span) @ loadings[:-1] ** 2
            variance[0] = np.sum((of_own - of_ratios) ** 2) + beyond
            both = [np.sum(of_own**2), np.sum(of_ratios**2) + beyond]
            dof[0] = welch_dof(both, [own_dof[0], errors.dof.min()]) or own_dof[0]
        return cls(
            np.atleast_1d(loadings @ residual_coefficients(solution.ratio)),
            np.atleast_1d(loadings @ of_residual),
            Errors(
                own - inherited, shares, leverage, np.ones((1, 1)), span, variance, dof
            ),
        )

    @property
    def joint_errors(self) -> Errors:
        return self.errors

    @property
    def corrected_stderr(self) -> Floats:
        return np.sqrt(self.errors.variance)

    @property
    def stderr(self) -> Floats:
        return np.hypot(self.corrected_stderr, self.ratio - self.corrected)

    @property
    def sigma2(self) -> Floats:
        return np.zeros(1)

    @property
    def constancy_pvalue(self) -> Floats:
        return np.full(1, np.nan)

    @property
    def zero_pvalue(self) -> Floats:
        spread = self.corrected_stderr + ROUNDING * np.abs(self.corrected)
        t = divide(self.corrected, spread) * (self.ratio * self.corrected > 0)
        return student_pvalue(t, self.errors.dof)

    def interval(
        self, confidence_level: float, critical: Floats | None = None
    ) -> Floats:
        """Return the ends of Student's interval, of shape (2, 1).

        ``critical`` replaces the t quantile. If a least-squares value is reported in
        place of the corrected one, the interval is extended to hold it.
        """
        if critical is None:
            critical = student_critical(self.errors.dof, confidence_level)
        critical = np.where(np.isinf(self.errors.variance), 1, critical)
        reach = critical * self.corrected_stderr
        low, high = self.corrected - reach, self.corrected + reach
        return np.array([np.fmin(low, self.ratio), np.fmax(high, self.ratio)])
