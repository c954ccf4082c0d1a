"""The one path from a signal's terms to its result."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.inference.constancy import constancy_pvalue
from sklearn_ratio._core.inference.exact import Coefficient
from sklearn_ratio._core.inference.fieller import fieller, student_critical
from sklearn_ratio._core.inference.sandwich import (
    Errors,
    estimate_errors,
    intercept_variance,
)
from sklearn_ratio._core.inference.solution import Policy, Solution, solve_terms
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.terms import Blocks, Terms


@dataclass(frozen=True)
class Rival:
    """The result without a fault in the record, which the interval must also hold."""

    ends: Floats  # (2, references): its bracket's; without one, both are its ratio
    stderr: Floats  # its sampling error, or 0 if it has none that is finite
    dof: Floats

    @classmethod
    def of(cls, fit: Fit, ratio: Floats) -> Rival:
        """Take the errors from ``fit``, around ``ratio``."""
        bracket, stderr = fit.terms.bracket, np.sqrt(fit.errors.variance)
        known = np.isfinite(stderr)
        ends = ratio + np.where(known, bracket.ends if bracket else np.zeros((2, 1)), 0)
        return cls(ends, np.where(known, stderr, 0), fit.errors.dof)

    def interval(self, confidence_level: float) -> Floats:
        half_width = student_critical(self.dof, confidence_level) * self.stderr
        return np.asarray(self.ends + np.outer([-1, 1], half_width))


@dataclass(frozen=True)
class Fit:
    """The ratios of one signal to its references, with their errors."""

    terms: Terms
    solution: Solution
    errors: Errors
    method: str
    sigma2: Floats  # (references,)
    joint_errors: Errors  # on blocks that all signals of the record share
    intercept_stderr: float | None = None
    rival: Rival | None = None
    # Of all the columns of X but time. The fields above concern only the noisy ones.
    is_exact: Flags | None = None
    is_assumed: Flags | None = None  # exact only since their noise can't be measured
    # Of the ratio of sums: the p-value of a weighted fit, which also sees a wrong zero.
    weighted_pvalue: Floats | None = None

    @property
    def ratio(self) -> Floats:
        return self.solution.ratio

    @property
    def corrected(self) -> Floats:
        return self.solution.corrected

    def coefficients(self) -> list[Coefficient]:
        """Return those of the exact columns, and then any intercept beside them."""
        if not (exact := self.terms.exact):
            return []
        known = self.solution, self.errors, self.corrected_stderr
        return [Coefficient.of(exact, j, *known) for j in range(len(exact.loadings))]

    @property
    def intercept(self) -> float:
        return _intercept(self.terms, self.solution)

    @property
    def corrected_stderr(self) -> Floats:
        """The error of the corrected ratio, which counts any bracket or rival."""
        stderr = _with_bracket(self.terms, self.errors)
        if self.rival is None:
            return stderr
        distance = np.abs(self.rival.ends - self.solution.ratio).max(axis=0)
        return np.asarray(np.fmax(stderr, distance / 2))

    @property
    def per_zero(self) -> Floats:
        """How far each ratio moves if 1 is added to every row of the signal."""
        return np.asarray(self.errors.inverse @ self.terms.blocks.instrument.sum(0))

    @property
    def is_plain(self) -> bool:
        """Whether the denominator is clear, and no bias had to be bracketed."""
        return bool(self.terms.bracket is None and self.solution.guard.is_clear)

    @property
    def is_unordered(self) -> bool:
        """Whether it is Frisch's bounds on the rows as they are, in a single band."""
        return bool(self.terms.bracket and self.terms.modelled)

    @property
    def signs_are_open(self) -> bool:
        """Whether a bracket holds 0, and so is no bound on several ratios."""
        if self.terms.bracket is None:
            return False
        low, high = np.sign(self.solution.corrected + self.terms.bracket.ends)
        return bool((low * high < 0).any())

    @property
    def stderr(self) -> Floats:
        """The error of the reported ratio, which also counts a fallback's distance."""
        distance = self.solution.ratio - self.solution.corrected
        return np.hypot(self.corrected_stderr, distance)

    @property
    def constancy_pvalue(self) -> Floats:
        if self.weighted_pvalue is not None:
            return self.weighted_pvalue
        fit = self
        if known := self.terms.prewhitened:  # whitening would take a drift for noise
            terms = replace(self.terms, blocks=known.plain, prewhitened=None)
            fit = fit_terms(terms, Policy(), self.method)
        return constancy_pvalue(fit.terms, fit.solution.corrected, fit.errors)

    def interval(
        self, confidence_level: float, critical: Floats | None = None
    ) -> Floats:
        """Return the low and high ends, of shape (2, references).

        ``critical`` takes the place of Student's quantile.
        """
        if critical is None:
            critical = student_critical(self.errors.dof, confidence_level)
        ends = fieller(self.terms, self.solution, self.errors, critical)
        if self.rival is None:
            return ends
        low, high = self.rival.interval(confidence_level)
        return np.array([np.fmin(ends[0], low), np.fmax(ends[1], high)])

    def with_constancy_of(self, weighted: Fit) -> Fit:
        """Take over the test of another fit of the same rows, if that fit is clear."""
        if not weighted.solution.guard.is_clear:
            return self
        p_value = weighted.constancy_pvalue
        return self if np.isnan(p_value) else replace(self, weighted_pvalue=p_value)

    def head(self, n_blocks: int) -> Fit:
        """Return the corrected estimate from the first blocks alone."""
        whole = self.terms
        blocks = Blocks._make(values[:n_blocks] for values in whole.blocks)
        share = blocks.weight.sum() / whole.blocks.weight.sum()
        terms = replace(
            whole,
            blocks=blocks,
            exact=None,
            weight=share * whole.weight,
            n_rows=share * whole.n_rows,
        )
        informed = max(self.errors.shares[:n_blocks].sum(axis=0).min(), ROUNDING)
        if known := whole.prewhitened:
            known = replace(known, variance=known.variance / informed)
            terms = replace(terms, prewhitened=known)
        if model := whole.modelled:
            model = replace(model, covariance=model.covariance * informed)
            terms = replace(terms, modelled=model)
        rival = self.rival if n_blocks == len(whole.blocks.start) else None
        return replace(
            fit_terms(terms, Policy(on_weak="keep"), self.method), rival=rival
        )


def fit_terms(terms: Terms, policy: Policy, method: str) -> Fit:
    """Solve for the ratios, test the denominator, and find the errors."""
    solution = solve_terms(terms, policy)
    errors = estimate_errors(terms, solution)
    intercept_stderr = None
    if terms.center is not None and terms.exact:
        stderr = _with_bracket(terms, errors)
        intercept = Coefficient.of(terms.exact, -1, solution, errors, stderr)
        intercept_stderr = float(intercept.stderr[0])
    elif terms.center is not None:
        corrected = terms.center @ residual_coefficients(solution.corrected)
        distance = _intercept(terms, solution) - corrected
        variance = intercept_variance(
            terms, solution, errors, _with_bracket(terms, errors)
        )
        intercept_stderr = float(np.hypot(np.sqrt(variance), distance))
    sigma2 = terms.reference_noise(solution.ratio)
    return Fit(terms, solution, errors, method, sigma2, errors, intercept_stderr)


def _with_bracket(terms: Terms, errors: Errors) -> Floats:
    """Return errors that, doubled, reach about as far as the 95% interval."""
    stderr: Floats = np.sqrt(errors.variance)
    if terms.bracket:
        stderr = stderr + np.ptp(terms.bracket.ends, axis=0) / 4
    return stderr


def _intercept(terms: Terms, solution: Solution) -> float:
    corrected = np.array_equal(solution.ratio, solution.corrected)
    center = terms.center if corrected else terms.gram_center
    if center is None:
        return 0.0
    if terms.exact:
        center = terms.exact.loadings[-1]
    return float(center @ residual_coefficients(solution.ratio))
