"""York's chi-square sum as a function of one slope: its valleys, and its interval.

The interval holds the slopes whose sum is not too far above the least. Where the points
spread well beyond their errors, that excess is a chi-square of one degree of freedom.
Where they do not, the fit has also chased their noise, and the excess is larger. The
conditional likelihood ratio test allows for that, given the adjusted points' spread.

Reference: Moreira (2003), "A conditional likelihood ratio test for structural models".
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, log_ndtr, log_softmax, ndtr, ndtri_exp
from scipy.stats import norm

from sklearn_ratio._core import DUST, ROUNDING, Floats
from sklearn_ratio._core.inference.pivot import Pivot
from sklearn_ratio._core.linalg import divide, dot

# York's errors are the ones that get published. They stand until they are this much
# too small.
TOLERATED = 1.1
_SCAN = np.sinh(np.linspace(-12, 12, 129))  # fine near 0, and then a fifth apart
_NODES = np.linspace(-6, 6, 193)  # of a standard normal variable, to integrate over
_LOG_WEIGHTS = log_softmax(norm.logpdf(_NODES))


@dataclass(frozen=True)
class Points:
    """Points (x, y) with known errors, for the chi-square sum of many slopes."""

    columns: Floats  # (2, rows)
    weight: Floats  # (rows,): how many times each counts
    errors: Floats  # (3, rows): the variances of x and of y, and their covariance
    intercept: bool

    def sums(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Return York's chi-square sum for each slope, and the spread of x under each.

        The spread is the weighted sum of squares of the x values once they are moved
        onto the line, in units of the noise variance that is left in them.
        """
        (x, y), (of_x, of_y, shared), slope = self.columns, self.errors, np.c_[slopes]
        covariance = shared - slope * of_x
        variance = residual_variance(of_y, slope * slope * of_x, slope * shared)
        weight = self.weight / variance

        def centered(values: Floats) -> Floats:
            mean = dot(values, weight) / weight.sum(axis=-1)
            return values - np.c_[mean] if self.intercept else values

        residual = centered(y - slope * x)
        adjusted = centered(x - covariance / variance * residual)
        left = np.abs(of_x / variance * of_y - shared / variance * shared)
        noise = dot(weight, left) / self.weight.sum()
        energy = dot(weight * adjusted, adjusted)
        spread = divide(energy, noise + ROUNDING**2 * energy)
        return dot(weight * residual, residual), spread

    def valleys(self, guess: float) -> Floats:
        """Return a slope near each local minimum of York's chi-square sum.

        They come from a grid of slopes, which is finest around 0 and around ``guess``.
        """
        (x, y), centers = self.columns, np.array([[0], [guess]])
        units = divide(np.abs(y - centers * x) @ self.weight, np.abs(x) @ self.weight)
        slopes = np.unique(centers + np.outer(units / len(x), _SCAN))
        sums = self.sums(slopes)[0]
        # Both ends of the scan are the vertical line, and so are neighbours.
        is_lowest = (sums < np.roll(sums, 1)) & (sums <= np.roll(sums, -1))
        return np.asarray(slopes[is_lowest])


def residual_variance(of_signal: Floats, of_line: Floats, shared: Floats) -> Floats:
    """Return each row's ``Var(y - r x)``, kept above 0 so that it can be divided by.

    ``of_signal`` is ``Var y``, ``of_line`` is ``Var r x``, and ``shared`` is the
    covariance of y with ``r x``.
    """
    apart = of_signal + of_line
    variance = np.maximum(apart - 2 * shared, ROUNDING * apart)
    if variance.all():
        return np.asarray(variance)
    # An exact y on a level line: such a row outweighs all others.
    least = variance.min(initial=np.inf, where=variance > 0)
    return np.where(variance > 0, variance, ROUNDING * least if least < np.inf else 1)


@dataclass(frozen=True)
class LikelihoodRatio(Pivot):
    """The conditional likelihood ratio test of a slope.

    A slope within York's own interval also passes, so this one is never narrower.
    """

    points: Points
    minima: Floats  # the slope at the bottom of each valley, the lowest first
    scale: float  # a factor for all the variances
    dof: float  # of that factor
    unit: float  # York's standard error

    @property
    def stderr(self) -> float:
        return self._implied_stderr(self.dof) / TOLERATED

    def score(self, ratio: float) -> float:
        shift = ratio - self.minima[0]
        size = min(abs(shift) / self.unit, self._least_score(ratio))
        return float(np.sign(shift) * size)

    def _ends(self, critical: float) -> tuple[float, float]:
        if self._of_vertical <= critical:
            return -np.inf, np.inf
        best = self.minima[0]

        def end(yorks: float) -> float:
            @cache
            def room(factor: float) -> float:
                return critical - self._least_score(best + factor * yorks)

            factor = 1.0
            while room(factor) > 0:
                if (factor := 2 * factor) > 1 / ROUNDING:
                    return float(yorks * np.inf)
            factor = brentq(room, factor / 2, factor, xtol=DUST) if factor > 1 else 1
            return float(best + factor * yorks)

        return end(-critical * self.unit), end(critical * self.unit)

    def _least_score(self, ratio: float) -> float:
        """Return the least z-score against any slope from ``ratio`` to the vertical.

        Outward means away from the best slope. Taking the least keeps a second minimum
        of the chi-square sum from splitting the confidence interval in two.
        """
        is_beyond = np.sign(ratio - self.minima[0]) * (self.minima - ratio) > 0
        return min(self._score(ratio), self._of_vertical, *self._of_minima[is_beyond])

    def _score(self, ratio: float) -> float:
        """Test the slope ``ratio`` by its likelihood ratio, and return the unsigned z.

        Given the points' spread T, the chi-square sum exceeds its minimum by more than
        m if ``K + J m / (m + T) > m``. Here K is a chi-square of one degree of freedom,
        and J one with the residuals' degrees of freedom.
        """
        total, spread = self.points.sums(np.array([ratio]))
        excess = np.maximum(total - self._least, 0) / self.scale
        share = divide(self._of_residuals, excess + spread / self.scale)
        tails = log_ndtr(-np.sqrt(excess * np.maximum(1 - share, 0)))
        return float(max(-ndtri_exp(np.logaddexp.reduce(tails + _LOG_WEIGHTS)), 0))

    @cached_property
    def _least(self) -> Floats:
        return self.points.sums(self.minima[:1])[0]

    @cached_property
    def _of_residuals(self) -> Floats:
        """Quantiles of the residuals' chi-square distribution, to integrate over it."""
        dof = self.points.weight.sum() - 1 - self.points.intercept
        return np.asarray(chdtri(dof, ndtr(_NODES)) if dof > 0 else 0 * _NODES)

    @cached_property
    def _of_minima(self) -> Floats:
        return np.array([0, *map(self._score, self.minima[1:])])

    @cached_property
    def _of_vertical(self) -> float:
        return self._score((abs(self.minima[0]) + self.unit) / DUST)
