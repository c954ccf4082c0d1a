"""What a fit leaves behind. Summaries, the bootstrap, plots and pickles read this."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.coefficients import Coefficient
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.sandwich import covariance
from sklearn_ratio._inputs.rows import Layout
from sklearn_ratio._stored import public

Part: TypeAlias = Fit | Coefficient


@public
class ConfidenceInterval(NamedTuple):
    """The ends of a confidence interval.

    Attributes
    ----------
    low, high : float or ndarray
        Each shaped like the estimate: ``ratio_``, or the predictions.
    """

    low: Any
    high: Any


@public
@dataclass(frozen=True, eq=False)
class Misfit:
    """How a record contradicts the model, as kept in an estimator's ``misfit_``.

    Attributes
    ----------
    cause : str
        A short name that stays the same between releases, such as ``"spikes"``,
        ``"lag"`` or ``"drift"``. The manual's page on warnings lists them all.
    effect : float or ndarray of shape (n_references,)
        How far the ratio moves when the rows are left out or the pattern is removed,
        in the ratio's own units.
    rows : ndarray of int
        The positions in ``X`` of the rows concerned. It is empty for a fault of the
        whole record, such as a drift.
    message : str
        The text of the warning. It leaves out the figures that vary from fit to fit, so
        that Python shows a cause once in a loop of fits.
    details : str
        The same with those figures, and with any lesser faults that were found.
    """

    cause: str
    effect: Any
    rows: NDArray[np.intp] = field(repr=False)
    message: str = field(repr=False)
    details: str = field(default="", repr=False)  # not kept before 0.4.0


@dataclass(frozen=True)
class Result:
    """A fit for each signal, and where the channels stood in ``X`` and ``y``."""

    fits: list[Fit]
    layout: Layout
    misfits: list[Misfit | None] = field(default_factory=list)  # not kept before 0.3.0

    @cached_property
    def has_exact(self) -> bool:
        return any(fit.is_exact is not None for fit in self.fits)

    @cached_property
    def parts(self) -> list[list[Part]]:
        """For each signal, its fit and then each noise-free column's coefficient."""
        return [[f, *map(f.coefficient, range(f.exact_mask.sum()))] for f in self.fits]

    @property
    def all_parts(self) -> list[Part]:
        """One list of each signal's fit, then its noise-free columns' coefficients."""
        return [part for parts in self.parts for part in parts]

    def in_order(self, values: Any, axis: int = 0) -> Any:
        """Reorder an axis of ``values`` so that each signal's entries follow ``X``.

        The axis has an entry for each signal and reference. As given, each signal's
        noisy references come before its noise-free ones.
        """
        if not self.has_exact:
            return values
        masks = np.array([fit.exact_mask for fit in self.fits])
        places = masks.argsort(kind="stable").argsort()
        places += masks.shape[1] * np.c_[: len(masks)]
        return np.take(values, places.ravel(), axis)

    def gather(self, quantity: Callable[[Part], Floats]) -> Floats:
        """Collect a value for each coefficient, as (..., signals, references).

        ``quantity`` is called on each signal's fit, and on each noise-free column's
        coefficient. It returns an array whose last axis is that part's references.
        """
        if not self.has_exact:
            return np.array([quantity(fit) for fit in self.fits]).swapaxes(0, -2)
        values = np.concatenate([quantity(part) for part in self.all_parts], axis=-1)
        shape = (*values.shape[:-1], len(self.fits), -1)
        return np.reshape(self.in_order(values, -1), shape)

    @property
    def ratios(self) -> Floats:
        """The ratios, of shape (signals, references)."""
        return self.gather(lambda part: part.ratio)

    @property
    def denominators(self) -> Floats:
        """Each signal's noise-corrected Gram matrix of the references, stacked.

        The rows and columns of noise-free references are 0.
        """
        if not self.has_exact:
            return np.array([fit.solution.denominator for fit in self.fits])
        width = len(self.layout.reference_names)
        matrices = np.zeros((len(self.fits), width, width))
        for matrix, fit in zip(matrices, self.fits, strict=True):
            matrix[np.ix_(~fit.exact_mask, ~fit.exact_mask)] = fit.solution.denominator
        return matrices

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
        """Return the predicted signals, (rows, signals), from (rows, references)."""
        signals: Floats = references @ self.ratios.T + self.intercepts
        return signals

    def summary(self, confidence_level: float) -> dict[str, NDArray[Any]]:
        """Return the columns of a table with a row for each ratio."""
        fits, width = self.fits, len(self.layout.reference_names)
        low, high = self.gather(lambda part: part.interval(confidence_level))
        columns = {
            "ratio": self.ratios.ravel(),
            "stderr": self.gather(lambda part: part.stderr).ravel(),
            "low": low.ravel(),
            "high": high.ravel(),
            "sigma2": self.gather(lambda part: part.sigma2).ravel(),
            "method": np.repeat([fit.method for fit in fits], width),
            "denominator_ok": np.repeat([fit.solution.guard.ok for fit in fits], width),
            "constancy_pvalue": self.gather(lambda part: part.constancy_pvalue).ravel(),
        }
        errors = [fit.intercept_stderr for fit in fits]
        if None not in errors:
            columns["intercept"] = np.repeat(self.intercepts, width)
            columns["intercept_stderr"] = np.repeat(np.array(errors), width)
        return columns


def joint_covariance(parts: list[Part]) -> Floats:
    """Return the covariance of the coefficients of ``parts``, in their order."""
    stderr = np.hstack([part.stderr for part in parts])
    return covariance([part.joint_errors for part in parts], stderr)


def by_signal(values: Any) -> Any:
    """Return ``values``, one for each signal, as an array; for one signal, its entry.

    A single number is returned as a Python scalar.
    """
    array = np.asarray(values)
    array = array[0, ...] if len(array) == 1 else array
    return array.item() if array.ndim == 0 else array


def by_ratio(values: Any) -> Any:
    """Drop the first two axes of (signals, references, ...) where their length is 1.

    A single number is returned as a Python scalar.
    """
    array = np.asarray(values)
    return by_signal(array[:, 0] if array.shape[1] == 1 else array)
