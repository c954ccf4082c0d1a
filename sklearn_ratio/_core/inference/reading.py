"""The noise of a new reading, at any level of the source.

The residual's variance is taken as constant, unless it clearly follows the law
``v₀ + v₁ h + v₂ h²`` in the source's height h. That is a Gamma regression of the
squared residuals. The signal's own part in it cannot always be measured, so the least
of several upper limits is taken.

Reference: Davidian and Carroll (1987), "Variance function estimation".
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import nnls

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.inference.sandwich import LEAST_DOF
from sklearn_ratio._core.linalg import divide, dot, pseudo_inverse, quadratic_forms
from sklearn_ratio._core.memory import correlation_length, long_run_factor, seems_sorted
from sklearn_ratio._core.noise import bends
from sklearn_ratio._core.record import FEWEST_ROWS
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.stats import student_critical

_N_ROUNDS = 12  # of reweighting, after which a law moves by far less than its error


class ReadingNoise:
    """The half-width of a new reading's prediction interval, from its noise alone."""

    def __init__(self, line: Line, sample: Sample, confidence_level: float) -> None:
        self.confidence_level, self.ratio = confidence_level, line.fit.ratio
        self.is_stated = sample.variances is not None
        (x, z), signal = line.split(sample.columns[:-1]), sample.columns[-1]
        residual, source = np.nan_to_num([signal - line.predict(x, z), self.ratio @ x])
        # The reference's noise is in the residual too, so extreme readings would seem
        # noisier than others. This mix of the channels is uncorrelated with it.
        slope = divide(dot(source.mean() - source, residual), dot(residual, residual))
        level = source + np.clip(slope, 0, 1) * residual
        self.known = -np.inf, np.inf
        if sample.has_gaps:
            self.known = level.min(), level.max()

        self.dof, self.repeats = float(len(signal) - len(x) - len(z)), 1.0
        if sample.variances is None:
            squares = residual**2 * len(signal) / max(self.dof, 1)
            even = slice(len(signal) - sample.n_added)
            memory = correlation_length(residual[np.newaxis, even])
            self.repeats += memory / 2  # rows that say no more than one does
            limits = _signal_variances(
                source[even], residual[even], has_memory=memory > 0
            )
            if sample.known_noise is not None:
                limits.append(squares - self.ratio @ sample.known_noise @ self.ratio)
        else:
            squares, *limits = sample.variances
            self.dof = model.dof if (model := line.fit.terms.modelled) else self.dof
        self.law = _VarianceLaw.best(level, squares, self.is_stated)
        self.shares = [
            _signal_shares(each, self.law.at(level[: len(each)])) for each in limits
        ]

    def of_residual(self, x: Floats) -> Floats:
        """Return the prediction half-width of ``y - ratio @ x``, with noise in both.

        ``x`` holds new readings of the references, (k, rows). The line's error is left
        out.
        """
        return self._half_width(self.ratio @ x, 1.0)

    def of_signal(self, x: Floats) -> Floats:
        """Return the prediction half-width of the signal, from its own noise alone.

        ``x`` holds the true values of the references, (k, rows).
        """
        variance = self.law.at(self.ratio @ x)
        # Unless the channels share noise, the signal has no more than the residual.
        least = np.full_like(variance, np.inf if self.is_stated else 1)
        for at, shares in self.shares:
            share = np.interp(variance, at, shares)
            if not self.is_stated:  # any further growth may all be the signal's
                share = 1 - (1 - share) * divide(at[-1], variance).clip(max=1)
            least = np.minimum(least, share)
        return self._half_width(self.ratio @ x, least)

    def _half_width(self, level: Floats, share: Floats | float) -> Floats:
        is_known = (self.known[0] <= level) & (level <= self.known[1]) & (self.dof >= 1)
        dof = np.clip(self.law.dof(level) / self.repeats, LEAST_DOF, max(self.dof, 1))
        critical = student_critical(dof, self.confidence_level)
        reach = critical * np.sqrt(share * self.law.at(level))
        return np.where(is_known, reach, np.inf)


def _signal_shares(squares: Floats, variance: Floats) -> Floats:
    """Return what share of the residual's variance is the signal's noise, as a table.

    ``squares`` estimates the signal's noise variance in each row, and ``variance`` the
    residual's. Rows are grouped from quiet to noisy. The result, (2, groups), holds
    each group's mean ``variance``, and its share plus one standard error.
    """
    order, shares = variance.argsort(), divide(squares, variance)
    n_groups = math.ceil(len(order) ** 0.5 / 6) if np.ptp(variance) else 1
    found = []
    for rows in np.array_split(order, n_groups):
        stderr = shares[rows].std() / np.sqrt(len(rows))
        found.append((variance[rows].mean(), max(shares[rows].mean(), 0) + stderr))
    return np.transpose(found)


def _signal_variances(
    source: Floats, residual: Floats, has_memory: bool
) -> list[Floats]:
    """Return a list of one array: the signal's noise variance by row, from above.

    The signal is ``source + residual``. The estimate is its squared second difference,
    over a longer lag if ``has_memory`` (the noise is autocorrelated). The list is empty
    if the rows are too few, or sorted.
    """
    signal = source + residual
    if len(signal) < FEWEST_ROWS or seems_sorted(np.array([source, signal])):
        return []
    if not has_memory:
        return [bends(signal) ** 2]
    lag, _ = long_run_factor(residual)
    # Noise that is slower than the lag may all be the signal's.
    slow = 1 - divide(np.sum(bends(residual, lag) ** 2), dot(residual, residual))
    return [bends(signal, lag) ** 2 + slow.clip(0) * residual**2]


class _VarianceLaw:
    """The noise variance as a quadratic in the source's height, or a constant.

    ``height`` gives the level at which the height is 0, its unit, and whether it rises
    on both sides of that level.
    """

    def __init__(
        self,
        level: Floats,
        squares: Floats,
        least_dispersion: float,
        height: tuple[float, float, bool] | None = None,
    ) -> None:
        self.height, self.unit = height, squares.mean()
        squares, terms = divide(squares, self.unit), self._terms(level)
        self.coefficients = np.eye(len(terms))[0]
        for _ in range(_N_ROUNDS if height else 0):
            variance = self.coefficients @ terms + DUST
            found = nnls((terms / variance).T, squares / variance, maxiter=100)[0]
            self.coefficients = (self.coefficients + 3 * found) / 4  # against cycles
        variance = self.coefficients @ terms + DUST
        self.deviance = 2 * np.sum(np.log(variance) + squares / variance)
        self.dispersion = max(np.var(squares / variance), least_dispersion)
        gradient = terms / variance
        self.covariance = self.dispersion * pseudo_inverse(gradient @ gradient.T)

    @classmethod
    def best(cls, level: Floats, squares: Floats, is_stated: bool) -> _VarianceLaw:
        """Fit a variance that is constant or, if clearly better, quadratic in level.

        ``level`` is each row's fitted signal. ``squares`` holds the squared residuals
        or, if ``is_stated``, variances that are known.
        """
        least = DUST if is_stated else 2  # the variance of a squared Gaussian
        constant, (low, high) = cls(level, squares, least), (level.min(), level.max())
        if not (high > low and squares.any()):
            return constant
        # The noise may vanish with the source, or its zero may lie beyond either end.
        heights = [
            (0, max(high, -low), True),
            (low, high - low, False),
            (high, low - high, False),
        ]
        laws = (cls(level, squares, least, height) for height in heights)
        law = min(laws, key=lambda each: each.deviance)
        is_better = constant.deviance - law.deviance > 2**2 * law.dispersion
        return law if is_better else constant

    def at(self, level: Floats) -> Floats:
        """Return the modelled noise variance at each signal value in ``level``."""
        return np.asarray(self.unit * (self.coefficients @ self._terms(level) + DUST))

    def dof(self, level: Floats) -> Floats:
        """Return the degrees of freedom of the modelled variance at each signal value.

        They fall where ``level`` lies beyond the range that was fitted.
        """
        terms = self._terms(level)
        gradient = terms / (self.coefficients @ terms + DUST)
        return divide(2.0, quadratic_forms(self.covariance, gradient))

    def _terms(self, level: Floats) -> Floats:
        if self.height is None:
            return np.ones((1, len(level)))
        zero, unit, has_two_sides = self.height
        height = (level - zero) / unit
        height = np.abs(height) if has_two_sides else np.maximum(height, 0)
        return np.array([np.ones_like(height), height, height**2])
