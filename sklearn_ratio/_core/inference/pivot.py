"""An interval that is found by testing every ratio against the points themselves."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.stats import student_critical


class Pivot(ABC):
    """A test of one ratio, whose null distribution does not depend on the ratio.

    A fit that has one takes its interval from it, in place of Fieller's.
    """

    @property
    @abstractmethod
    def stderr(self) -> float:
        """The standard error that the interval's width implies."""

    @abstractmethod
    def score(self, ratio: float) -> float:
        """Return by how many standard errors ``ratio`` is too high."""

    def interval(self, critical: float) -> Floats:
        """Return the lowest and highest ratio whose t statistic is within ±critical."""
        if critical not in self._intervals:
            self._intervals[critical] = self._ends(critical)
        return np.array(self._intervals[critical])

    def _implied_stderr(self, dof: float) -> float:
        """Return the 95% interval's half-width over the t quantile for ``dof``."""
        critical = float(student_critical(dof, 0.95))
        return float(np.ptp(self.interval(critical)) / (2 * critical))

    @abstractmethod
    def _ends(self, critical: float) -> tuple[float, float]: ...

    @cached_property
    def _intervals(self) -> dict[float, tuple[float, float]]:
        """A cache by critical value, since a band asks for the same ones often."""
        return {}
