"""The fitted line as a whole: its band, its inverse, its covariance and its test.

The line turns about its center, where the ratios' errors do not reach::

    y = level(z) + r (x - center(z))

Here x holds the noisy references, and z any exact ones and then a 1 for an intercept.
A band adds three parts. The sampling errors of the level and of the ratios are combined
by the method of variance estimates recovery (MOVER), which keeps the asymmetry of
Fieller's interval. A new reading's noise joins those. What the data only bound, such as
Frisch's bracket, is then added in full.

Reference: Zou and Donner (2008), "Construction of confidence limits about effect
measures: a general approach".
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import fdtrc

from sklearn_ratio._core import DUST, ROUNDING, Floats
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.sandwich import LEAST_DOF, line_scatter
from sklearn_ratio._core.linalg import divide, pseudo_inverse, quadratic_forms, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.stats import student_critical, student_pvalue, welch_dof

_MOST_STEPS = 100  # of the secant method, which seldom takes ten


class Line:
    """One signal's line. Its methods take x of shape (k, rows), and z of (q, rows)."""

    def __init__(self, fit: Fit) -> None:
        self.fit, terms, k = fit, fit.terms, len(fit.ratio)
        self.has_intercept, self.is_exact = terms.center is not None, fit.exact_mask
        # Of shape (q, k + 1): what z predicts of each reference, and of the signal.
        self.loadings: Floats = np.empty((0, k + 1))
        if terms.exact:
            self.loadings = terms.exact.loadings
        elif terms.center is not None:
            self.loadings = terms.center[np.newaxis]
        # The covariance of the ratios and the level, and the level's dof.
        scatter, self.level_dof = line_scatter(
            terms, fit.solution, fit.errors, for_band=True
        )
        # The ratios' own variances may come from a spectrum, or count a blank as well.
        variance = np.abs(scatter.diagonal())
        variance[:k] = np.nan_to_num(fit.errors.variance, posinf=0)
        scale = np.sqrt(divide(variance, np.abs(scatter.diagonal())))
        self.scatter = scatter * np.outer(scale, scale)
        np.fill_diagonal(self.scatter, variance)

    def split(self, references: Floats) -> tuple[Floats, Floats]:
        """Split ``references``, (columns, rows), into noisy and noise-free columns.

        With an intercept, a row of ones is appended to the second array.
        """
        ones = np.ones((int(self.has_intercept), references.shape[1]))
        return references[~self.is_exact], np.vstack([references[self.is_exact], ones])

    def predict(self, x: Floats, z: Floats) -> Floats:
        """Return the predicted signal in each row, from the reported coefficients.

        ``x`` holds the noisy references, and ``z`` the noise-free ones and then ones
        for any intercept. Both are (columns, rows).
        """
        of_z = self.loadings @ residual_coefficients(self.fit.ratio)
        if self.has_intercept:
            of_z[-1] = self.fit.intercept
        return np.asarray(self.fit.ratio @ x + of_z @ z)

    def band(
        self, x: Floats, z: Floats, confidence_level: float, noise: Floats | float = 0.0
    ) -> Floats:
        """Return the low and high ends of the line's confidence band, (2, rows).

        ``x`` holds the noisy references, and ``z`` the noise-free ones and then ones
        for any intercept. For a prediction band, ``noise`` is the half-width of a new
        reading's interval about the true line.
        """
        fit, k = self.fit, len(x)
        offset = x - self.loadings[:, :-1].T @ z
        ends, bounds = fit.interval(confidence_level), fit.interval(0)
        if not np.isfinite([*ends, fit.errors.variance]).all():
            reach = np.where(x.any(axis=0) | z.any(axis=0), np.inf, noise)
            return np.outer([-1, 1], reach)

        of_ratios = quadratic_forms(self.scatter[:k, :k], offset)
        shared = np.vecdot(offset.T, (self.scatter[:k, k:] @ z).T)
        of_level, critical = self._level_error(z, confidence_level)
        stderr = np.sqrt(self.scatter.diagonal()[:k, np.newaxis])
        plain = np.linalg.norm(offset * stderr, axis=0)

        def end(side: int) -> Floats:
            # Left of the center, the band's high end comes of the ratio's low one.
            is_high = side * offset > 0
            end, bound = (np.where(is_high, e[1:].T, e[:1].T) for e in (ends, bounds))
            # In place of Student's quantile: how many errors out the interval ends.
            n_errors = divide(np.linalg.norm(offset * (end - bound), axis=0), plain)
            square = n_errors * (n_errors * of_ratios + 2 * critical * shared)
            reach = np.sqrt(np.maximum(square + critical**2 * of_level, 0) + noise**2)
            line = self.loadings[:, -1] @ z + (offset * bound).sum(axis=0)
            return np.asarray(line + side * reach)

        reported = self.predict(x, z)
        return np.array([np.fmin(end(-1), reported), np.fmax(end(1), reported)])

    def _level_error(self, z: Floats, confidence_level: float) -> tuple[Floats, Floats]:
        """Return the variance of the line's height given the ratios, and a t quantile.

        ``z``, (columns, rows), holds the noise-free references and then ones for any
        intercept. The variance is infinite in rows where it cannot be measured.
        """
        scatter, dof = self.scatter[len(self.fit.ratio) :][:, -len(z) :], self.level_dof
        if not len(z):
            return np.zeros(1), np.zeros(1)
        # A run that lies in one block leaves no scatter to measure its level by.
        is_unknown = z[dof <= LEAST_DOF].any(axis=0)
        variance = np.where(is_unknown, np.inf, quadratic_forms(scatter, z))
        if len(z) > 1:
            parts = z**2 * scatter.diagonal()[:, np.newaxis]
            dof = welch_dof(parts, dof[:, np.newaxis])
        return variance, student_critical(np.maximum(dof, LEAST_DOF), confidence_level)

    def inverse(
        self,
        y: Floats,
        z: Floats,
        confidence_level: float,
        noise: Callable[[Floats], Floats],
    ) -> Floats:
        """Solve the line for its one noisy reference x; return x, low and high by row.

        The interval holds every x whose prediction band holds ``y``. ``z`` holds any
        noise-free references and ones for an intercept. ``noise(x)`` is the half-width
        of a new reading's interval about the true line.
        """
        (ratio,) = self.fit.ratio
        low, high = self.fit.interval(confidence_level)[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            value = (y - self.predict(np.zeros((1, len(y))), z)) / ratio
        if not (low > 0 or high < 0):  # a level line fits, so any x does
            return np.array([value, *np.outer([-1, 1], np.full(len(y), np.inf))])

        def end(side: int) -> Floats:
            def room(distance: Floats) -> Floats:
                """Return how far, in units of x, y still lies within the band."""
                x = (value + side * distance)[np.newaxis]
                band = self.band(x, z, confidence_level, noise(x))
                return np.asarray(side * (y - band[int(side * ratio < 0)]) / ratio)

            return np.asarray(value + side * _first_zero(room, np.abs(value)))

        return np.array([value, end(-1), end(1)])

    def covariance(self, of_coefficients: Floats, intercept_stderr: float) -> Floats:
        """Return the covariance matrix ``of_coefficients``, extended by the intercept.

        The order is the ratios, the coefficients of noise-free columns, the intercept.
        The new row and column are 0 if there is no intercept.
        """
        matrix, k = np.pad(of_coefficients, (0, 1)), len(self.fit.ratio)
        if not self.has_intercept:
            return matrix
        matrix[-1] = matrix[:, -1] = np.nan  # an infinite error has no covariances
        if np.isfinite(of_coefficients).all() and np.isfinite(intercept_stderr):
            turn = np.eye(len(matrix))
            turn[k:, :k] = -self.loadings[:, :-1]
            scatter = turn @ self.scatter @ turn.T
            # The intercept follows the coefficients, whose errors may hold a bracket.
            slopes = pseudo_inverse(scatter[:-1, :-1]) @ scatter[:-1, -1]
            shared = of_coefficients @ slopes
            unexplained = max(scatter[-1, -1] - slopes @ scatter[:-1, -1], 0)
            shared *= divide(intercept_stderr, np.sqrt(slopes @ shared + unexplained))
            matrix[-1, :-1] = matrix[:-1, -1] = shared
        matrix[-1, -1] = intercept_stderr**2
        return matrix

    def test(self, ratio: Floats, of_z: Floats) -> tuple[float, float]:
        """Test that the line has the given coefficients; return Wald's F and p-value.

        ``ratio`` is for the noisy references. ``of_z`` is for the noise-free ones and
        then any intercept, with NaN for one that is not tested. Where the data only
        bound the ratios, the statistic is the least within the bounds.
        """
        k, errors = len(ratio), self.fit.errors
        is_tested = np.append(np.ones(k, dtype=bool), ~np.isnan(of_z))
        dof = np.append(errors.dof, self.level_dof)[is_tested]
        is_known = self.fit.pivot or np.isfinite(errors.variance).all()
        if not is_known or dof.min() <= LEAST_DOF:
            return 0.0, 1.0
        stderr = np.sqrt(np.abs(self.scatter.diagonal()))
        correlation = divide(self.scatter, np.outer(stderr, stderr))
        np.fill_diagonal(correlation, 1)
        whiten = whitener(correlation[is_tested][:, is_tested]).T

        of_residual = residual_coefficients(ratio)
        rounding = ROUNDING * np.abs(self.loadings) @ np.abs(of_residual)
        level = divide(of_z - self.loadings @ of_residual, stderr[k:] + rounding)
        least, most = self.fit.scores(ratio)
        # Bounded least squares needs some room between its bounds.
        bounds = least, np.nextafter(most, np.inf)
        target = -whiten[:, k:] @ level[is_tested[k:]]
        chi_square = 2 * lsq_linear(whiten[:, :k], target, bounds, "bvls").cost
        rank = whiten.any(axis=1).sum()
        statistic = float(chi_square / rank)
        return statistic, float(fdtrc(rank, 1 / np.mean(1 / dof), statistic))

    def intercept_band(self, confidence_level: float) -> Floats:
        """Return the low and high ends of the intercept's interval, of shape (2, 1)."""
        origin = self.split(np.zeros((len(self.is_exact), 1)))
        return self.band(*origin, confidence_level)

    def intercept_pvalue(self) -> float:
        """Return the p-value of a zero intercept, from the band at the origin."""
        level = 0.95
        if not np.isfinite(band := self.intercept_band(level)).all():
            return 1.0
        bounds = self.intercept_band(0)
        nearest = np.clip(0, *bounds)
        reach = np.abs(band - bounds)[int(nearest[0] < 0)] + ROUNDING * np.abs(nearest)
        dof = min(*self.fit.errors.dof, self.level_dof[-1])
        t = student_critical(dof, level) * divide(nearest, reach)
        return float(student_pvalue(t, dof)[0])


def _first_zero(function: Callable[[Floats], Floats], size: Floats) -> Floats:
    """Return where each of many falling functions reaches 0; infinity if never.

    This is the secant method, from 0 with a slope of -1. It stops at the precision that
    the functions have if they add their argument to a number of this ``size``.
    """
    near = np.zeros_like(size)
    at_near = function(near)
    step, is_lost = at_near, ~np.isfinite(at_near)
    for _ in range(_MOST_STEPS):
        is_moving = ~is_lost & (np.abs(step) > DUST * near + ROUNDING * size)
        if not is_moving.any():
            break
        far = np.where(is_moving, near + step, near)
        at_far = function(far)
        with np.errstate(invalid="ignore"):
            slope = divide(at_far - at_near, far - near)
        is_lost |= is_moving & ~(slope < 0)
        near, at_near, step = far, at_far, -divide(at_far, slope)
    return np.where(is_lost | is_moving, np.inf, near)
