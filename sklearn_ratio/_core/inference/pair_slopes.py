"""The slopes between all pairs of points, ranked without listing them.

Passing and Bablok leave out slopes of -1, and rank those below -1 above all others. So
a pair's slope ranks below b exactly if ``y - b x`` falls where ``x + y`` rises.
Kendall's τ counts those pairs in O(n log n), and a search over b finds any rank.

Reference: Passing and Bablok (1983), "A new biometrical procedure for testing the
equality of measurements from two different analytical methods".
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.stats import iqr, kendalltau

from sklearn_ratio._core import DUST, ROUNDING, Floats
from sklearn_ratio._core.inference.pivot import Pivot


@dataclass(frozen=True)
class PairSlopes(Pivot):
    """Passing and Bablok's slope, with its test and interval."""

    x: Floats  # by rising x + y, and where that is tied by falling x
    y: Floats
    n_slopes: int  # the pairs whose x + y differ

    @classmethod
    def of(cls, x: Floats, y: Floats) -> PairSlopes:
        order = np.lexsort([y, x, x + y])
        x, y = x[order], y[order]
        # Sums of decimals that are equal on paper can differ by a rounding error.
        rounding = 4 * np.spacing(np.abs(x) + np.abs(y))
        is_tied = np.diff(x + y) <= np.maximum(rounding[1:], rounding[:-1])
        is_tied &= np.sign(np.diff(x)) == -np.sign(np.diff(y))
        tie = np.append(0, np.cumsum(~is_tied))
        order, sizes = np.lexsort([-x, tie]), np.bincount(tie)
        return cls(x[order], y[order], int(len(x) ** 2 - sizes @ sizes) // 2)

    @cached_property
    def median(self) -> float:
        """The median of the pairs' slopes, which is the estimate."""
        ranks = {(self.n_slopes + 1) // 2, self.n_slopes // 2 + 1}
        return float(np.mean([self._ranked(rank) for rank in ranks]))

    @property
    def stderr(self) -> float:
        return self._implied_stderr(dof=1 / DUST)

    def score(self, ratio: float) -> float:
        margin = DUST * (abs(ratio) + self._unit)  # for the slopes that equal it
        too_high = 2 * self._n_below(ratio - margin) - self.n_slopes - 1
        too_low = self.n_slopes - 2 * self._n_below(ratio + margin) - 1
        return (max(too_high, 0) - max(too_low, 0)) / self._kendall_error

    def _ends(self, critical: float) -> tuple[float, float]:
        rank = round(max(self.n_slopes - critical * self._kendall_error, 0) / 2)
        return self._ranked(rank), self._ranked(self.n_slopes - rank + 1)

    @property
    def _kendall_error(self) -> float:
        """The standard deviation of Kendall's S (concordant less discordant pairs)."""
        n = len(self.x)
        return math.sqrt(n * (n - 1) * (2 * n + 5) / 18)

    @cached_property
    def _unit(self) -> float:
        """A rough scale for slopes: the ratio of the interquartile ranges."""
        run, rise = (iqr(np.unique(each)) for each in (self.x, self.y))
        return float(rise / run)

    def _ranked(self, rank: int) -> float:
        """Return the ``rank``-th smallest of the slopes between pairs of points.

        Ranks count from 1, and a lower one gives -inf. Slopes below -1 rank last, and a
        rank that falls on them, on a vertical pair or past the end gives inf.
        """

        @cache
        def surplus(angle: float) -> int:
            return self._n_below(self._unit * math.tan(angle)) - rank

        vertical = math.pi / 2
        if rank < 1 or surplus(vertical) < 0:
            return -np.inf if rank < 1 else np.inf
        angle = brentq(surplus, -vertical, vertical, xtol=ROUNDING**2, maxiter=1000)
        # The next pair to swap, on either side of a slope, are neighbours in its order.
        order = self._order(self._unit * math.tan(angle))
        run, rise = np.diff(self.x[order]), np.diff(self.y[order])
        is_below = np.diff(order) < 0
        if surplus(angle) >= 0:
            pairs = np.flatnonzero(is_below)
            pair = pairs[np.argmax(rise[pairs] / run[pairs])]
        else:
            pairs = np.flatnonzero(~is_below & (run > 0))
            pair = pairs[np.argmin(rise[pairs] / run[pairs])]
        # In decimals, so that an interval that ends at 1 does not miss it by rounding.
        x0, x1, y0, y1 = (
            Fraction(str(each[row]))
            for each in (self.x, self.y)
            for row in order[pair : pair + 2]
        )
        return float((y1 - y0) / (x1 - x0))

    def _order(self, slope: float) -> NDArray[np.intp]:
        return np.argsort(self.y - slope * self.x, kind="stable")

    def _n_below(self, slope: float) -> int:
        """Count the pairs of points whose slope lies between -1 and ``slope``."""
        if slope <= -1 + DUST:
            return 0
        n = len(self.x)
        tau = kendalltau(np.arange(n), self._order(slope), method="asymptotic")[0]
        return round((1 - float(tau)) * n * (n - 1) / 4)
