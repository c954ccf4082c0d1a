"""A signal's ratios with their errors, from the terms of any method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.bracket import Bracket
from sklearn_ratio._core.inference.chi_square import LikelihoodRatio
from sklearn_ratio._core.inference.coefficients import Coefficient
from sklearn_ratio._core.inference.constancy import constancy_pvalue
from sklearn_ratio._core.inference.fieller import fieller, fieller_scores
from sklearn_ratio._core.inference.pair_slopes import PairSlopes
from sklearn_ratio._core.inference.sandwich import (
    Errors,
    estimate_errors,
    intercept_variance,
)
from sklearn_ratio._core.inference.solution import Policy, Solution, solve_terms
from sklearn_ratio._core.inference.wander import with_wander
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import residual_coefficients, unshared_variance
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.stats import student_critical, student_pvalue
from sklearn_ratio._core.terms import Blocks, Terms


def fit_terms(
    terms: Terms,
    method: str,
    policy: Policy | None = None,
    common: CommonErrors | None = None,
    pivot: LikelihoodRatio | None = None,
) -> Fit:
    """Solve a method's sums for the ratios, test the denominator, and find the errors.

    ``method`` is only a label. ``policy`` says what to do about a weak denominator, and
    ``common`` adds the errors that all rows share. ``pivot`` is a test of the slope
    that gives the interval in place of Fieller's.
    """
    if common and (common.blank or common.timing_variance):
        terms = replace(
            terms, blank=common.blank, timing_variance=common.timing_variance
        )
    solution = solve_terms(terms, policy or Policy())
    errors = estimate_errors(terms, solution)
    if terms.rough_steps is None:
        sigma2 = terms.noise.diagonal()
    else:
        sigma2 = unshared_variance(terms.rough_steps, solution.ratio, terms.n_rows)
    fit = Fit(terms, solution, errors, method, sigma2, errors, pivot=pivot)
    return _with_intercept_stderr(fit)


def _with_intercept_stderr(fit: Fit) -> Fit:
    terms, solution, errors = fit.terms, fit.solution, fit.errors
    if terms.center is None:
        return fit
    if terms.exact:
        return replace(fit, intercept_stderr=float(fit.coefficient(-1).stderr[0]))
    variance = intercept_variance(terms, solution, errors, fit.corrected_stderr)
    distance = fit.intercept - terms.center @ residual_coefficients(fit.corrected)
    return replace(fit, intercept_stderr=float(np.hypot(np.sqrt(variance), distance)))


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
    sample: Sample | None = None  # not kept before 0.4.0
    pivot: LikelihoodRatio | PairSlopes | None = None  # in place of Fieller's interval

    @property
    def ratio(self) -> Floats:
        """The ratios to report: corrected for noise, unless the denominator is weak.

        Least squares then takes their place, except under ``on_weak="keep"``.
        """
        return self.solution.ratio

    @property
    def corrected(self) -> Floats:
        return self.solution.corrected

    @property
    def is_clear(self) -> bool:
        """Whether the ratio's denominator is significantly larger than its noise."""
        return bool(self.solution.guard.is_clear)

    @property
    def exact_mask(self) -> Flags:
        """For each reference, True if it was fitted as free of noise."""
        none = np.zeros(len(self.ratio), dtype=bool)
        return none if self.is_exact is None else self.is_exact

    def coefficient(self, j: int) -> Coefficient:
        """Return the ``j``-th noise-free column's coefficient; -1 is any intercept."""
        assert self.terms.exact
        known = self.solution, self.errors, self.corrected_stderr
        return Coefficient.of(self.terms.exact, j, *known)

    @property
    def intercept(self) -> float:
        terms = self.terms
        if terms.center is None or terms.gram_center is None:
            return 0.0
        is_corrected = np.array_equal(self.ratio, self.corrected)
        center = terms.center if is_corrected else terms.gram_center
        center = terms.exact.loadings[-1] if terms.exact else center
        return float(center @ residual_coefficients(self.ratio))

    @property
    def corrected_stderr(self) -> Floats:
        """The standard error of each noise-corrected ratio, widened for possible bias.

        It counts any bounds on the bias from noise (Frisch's), and the distance to any
        refit without suspect rows.
        """
        stderr: Floats = np.sqrt(self.errors.variance)
        if self.terms.bracket:  # so that twice the error reaches about as far as it
            stderr = stderr + np.ptp(self.terms.bracket.ends, axis=0) / 4
        if self.pivot:
            stderr = np.maximum(stderr, self.pivot.stderr)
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
        """Whether the denominator is well above its noise, with no bias to bound."""
        return self.terms.bracket is None and self.is_clear

    @property
    def is_unordered(self) -> bool:
        """Whether the fit is Frisch's bounds alone, which ignore the rows' order."""
        return bool(self.terms.bracket and self.terms.modelled)

    @property
    def signs_are_open(self) -> bool:
        """Whether Frisch's bounds on any ratio straddle 0, and so may be invalid."""
        if self.terms.bracket is None:
            return False
        low, high = np.sign(self.solution.corrected + self.terms.bracket.ends)
        return bool((low * high < 0).any())

    @property
    def stderr(self) -> Floats:
        """The standard error of each reported ratio.

        If least squares is reported because the denominator is weak, its distance from
        the noise-corrected ratio is added in quadrature.
        """
        distance = self.solution.ratio - self.solution.corrected
        return np.hypot(self.corrected_stderr, distance)

    @property
    def constancy_pvalue(self) -> Floats:
        if self.weighted_pvalue is not None:
            return self.weighted_pvalue
        fit = self
        if known := self.terms.prewhitened:  # whitening would take a drift for noise
            terms = replace(self.terms, blocks=known.plain, prewhitened=None)
            fit = fit_terms(terms, self.method)
        return constancy_pvalue(fit.terms, fit.corrected, fit.errors)

    def interval(
        self, confidence_level: float, critical: Floats | None = None
    ) -> Floats:
        """Return the ends of each ratio's confidence interval, as (2, references).

        ``critical`` takes the place of Student's quantile. The interval always holds
        the reported ratio, even if that is a fallback to least squares.
        """
        if critical is None:
            critical = student_critical(self.errors.dof, confidence_level)
        if self.pivot:
            low, high = self.pivot.interval(critical.item())
            return np.array([np.fmin(low, self.ratio), np.fmax(high, self.ratio)])
        ends = fieller(self.terms, self.solution, self.errors, critical)
        if self.rival is None:
            return ends
        low, high = self.rival.interval(confidence_level)
        return np.array([np.fmin(ends[0], low), np.fmax(ends[1], high)])

    def scores(self, value: Floats) -> Floats:
        """Return the least and greatest t statistic for each ratio being ``value``.

        The shape is (2, references), and t is positive if ``value`` is too high. The
        two differ where the data give a range for the ratio, and not a single estimate.
        """
        if self.pivot:
            most = least = np.array([self.pivot.score(value.item())])
        else:
            most, least = fieller_scores(self.terms, self.solution, self.errors, value)
        if self.rival:
            of_low, of_high = self.rival.scores(value, self.errors.dof)
            least, most = np.fmin(least, of_high), np.fmax(most, of_low)
        # The interval always holds the ratio that is reported.
        least = np.where(value <= self.ratio, np.minimum(least, 0), least)
        most = np.where(value >= self.ratio, np.maximum(most, least.clip(0)), most)
        return np.array([np.minimum(least, most), most])

    @property
    def zero_pvalue(self) -> Floats:
        """The p-value of each ratio being zero."""
        nearest = np.clip(0, *self.scores(np.zeros_like(self.corrected)))
        return student_pvalue(nearest, self.errors.dof)

    def width(self) -> float:
        """Return the width of the widest of the ratios' 95% intervals.

        It is infinite if the denominator is lost in noise, or a ratio's bounds straddle
        0.
        """
        if not self.is_clear or self.signs_are_open:
            return np.inf
        return float(np.ptp(self.interval(0.95), axis=0).max())

    def bounded(self, least_squares: Fit, middle: Floats, bracket: Bracket) -> Fit:
        """Return this fit's reported ratio with Frisch's bounds as its interval.

        This is for a weak denominator. ``bracket`` holds the bounds as offsets from
        ``middle``. Their errors are scaled from those of the ``least_squares`` fit,
        which is the bound nearer to 0.
        """
        of_lower = np.where(middle > 0, *bracket.stretch)
        bracket = replace(bracket, stretch=bracket.stretch / of_lower)
        fit = replace(
            least_squares,
            terms=replace(least_squares.terms, bracket=bracket),
            solution=replace(self.solution, corrected=middle),
            sigma2=self.sigma2,
        )
        if fit.terms.center is None or fit.terms.exact:
            return fit
        carried = np.linalg.norm(fit.stderr * fit.terms.center[:-1])
        stderr = float(np.hypot(fit.intercept_stderr or 0, carried))
        return replace(fit, intercept_stderr=stderr)

    def with_wander(self) -> Fit:
        """Return the fit, with wider errors if its baseline drifts as a random walk."""
        is_known = self.is_clear and np.isfinite(self.errors.variance).all()
        # A blank's drift has an error of its own, which would be counted twice.
        if self.terms.modelled or self.terms.blank or not is_known:
            return self
        errors = with_wander(self.errors, self.terms, self.corrected)
        if errors is self.errors:
            return self
        return _with_intercept_stderr(replace(self, errors=errors))

    def with_constancy_of(self, weighted: Fit) -> Fit:
        """Return this fit with the ``weighted`` fit's p-value for a constant ratio.

        Nothing changes if that p-value is NaN, or that fit's denominator is lost in
        noise.
        """
        if not weighted.is_clear:
            return self
        p_value = weighted.constancy_pvalue
        return self if np.isnan(p_value) else replace(self, weighted_pvalue=p_value)

    def head(self, n_blocks: int) -> Fit:
        """Refit to the first ``n_blocks`` blocks of rows, always noise-corrected."""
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
        fit = fit_terms(terms, self.method, Policy(on_weak="keep"))
        if n_blocks < len(whole.blocks.start):
            return fit
        return replace(fit, errors=self.errors, rival=self.rival, pivot=self.pivot)


@dataclass(frozen=True)
class Rival:
    """The result without a fault's rows, over which the fit's interval is widened."""

    ends: Floats  # (2, references): its bracket's; without one, both are its ratio
    stderr: Floats  # its sampling error, or 0 if it has none that is finite
    dof: Floats

    @classmethod
    def of(cls, fit: Fit, ratio: Floats) -> Rival:
        """Return an alternative estimate at ``ratio``, with the errors of ``fit``.

        It also takes over any bounds on that fit's bias. An infinite error becomes 0.
        """
        bracket, stderr = fit.terms.bracket, np.sqrt(fit.errors.variance)
        known = np.isfinite(stderr)
        ends = ratio + np.where(known, bracket.ends if bracket else np.zeros((2, 1)), 0)
        return cls(ends, np.where(known, stderr, 0), fit.errors.dof)

    def interval(self, confidence_level: float) -> Floats:
        half_width = student_critical(self.dof, confidence_level) * self.stderr
        return np.asarray(self.ends + np.outer([-1, 1], half_width))

    def scores(self, value: Floats, dof: Floats) -> Floats:
        """Return the t statistics of ``value`` against this estimate's two bounds.

        The shape is (2, references), low bound first. Each is converted to the t that
        has the same p-value on ``dof`` degrees of freedom.
        """
        shift = value - self.ends
        t = divide(shift, self.stderr + ROUNDING * np.abs(shift))
        tail = np.maximum(student_pvalue(t, self.dof) / 2, np.finfo(float).tiny ** 0.5)
        return np.asarray(np.sign(t) * np.minimum(-stdtrit(dof, tail), 1 / ROUNDING))
