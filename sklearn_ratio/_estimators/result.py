"""What a fit leaves behind. Summaries, the bootstrap, plots and pickles read this."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._estimators.misfit import Misfit
from sklearn_ratio._inputs.rows import Layout
from sklearn_ratio._pickles import public


@public
class ConfidenceInterval(NamedTuple):
    """The ends of a confidence interval.

    Attributes
    ----------
    low, high : float or ndarray
        Each shaped like ``ratio_``.
    """

    low: Any
    high: Any


@dataclass(frozen=True)
class Result:
    """A fit for each signal, and where the channels stood in ``X`` and ``y``."""

    fits: list[Fit]
    layout: Layout
    misfits: list[Misfit | None] = field(default_factory=list)  # not kept before 0.3.0

    @property
    def ratios(self) -> Floats:
        """The ratios, of shape (signals, references)."""
        return np.array([fit.solution.ratio for fit in self.fits])

    @property
    def intercepts(self) -> Floats:
        """The intercepts, of shape (signals,)."""
        return np.array([fit.intercept for fit in self.fits])

    @property
    def labels(self) -> list[str]:
        """Each ratio's name, as ``signal/reference``."""
        return [
            f"{signal}/{reference}"
            for signal in self.layout.signal_names
            for reference in self.layout.reference_names
        ]

    def predict(self, references: NDArray[Any]) -> Floats:
        """Return the signals, of shape (rows, signals)."""
        signals: Floats = references @ self.ratios.T + self.intercepts
        return signals

    def summary(self, confidence_level: float) -> dict[str, NDArray[Any]]:
        """Return the columns of a table with a row for each ratio."""
        fits, width = self.fits, len(self.layout.reference_names)
        low, high = np.hstack([fit.interval(confidence_level) for fit in fits])
        columns = {
            "ratio": self.ratios.ravel(),
            "stderr": np.hstack([fit.stderr for fit in fits]),
            "low": low,
            "high": high,
            "sigma2": np.hstack([fit.sigma2 for fit in fits]),
            "method": np.repeat([fit.method for fit in fits], width),
            "denominator_ok": np.repeat([fit.solution.guard.ok for fit in fits], width),
            "constancy_pvalue": np.hstack([fit.constancy_pvalue for fit in fits]),
        }
        errors = [fit.intercept_stderr for fit in fits]
        if None not in errors:
            columns["intercept"] = np.repeat(self.intercepts, width)
            columns["intercept_stderr"] = np.repeat(np.array(errors), width)
        return columns


def by_signal(values: Any) -> Any:
    """Shape one entry for each signal: a lone signal's entry stands by itself."""
    array = np.asarray(values)
    array = array[0, ...] if len(array) == 1 else array
    return array.item() if array.ndim == 0 else array


def by_ratio(values: Any) -> Any:
    """Shape entries of shape (signals, references, ...) like ``ratio_``."""
    array = np.asarray(values)
    return by_signal(array[:, 0] if array.shape[1] == 1 else array)
