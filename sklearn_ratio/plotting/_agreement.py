"""Bland and Altman's plot of the differences between two methods."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from sklearn_ratio._core import DUST
from sklearn_ratio._core.stats import student_critical
from sklearn_ratio._estimators.result import ConfidenceInterval
from sklearn_ratio._inputs.arrays import as_frame, check_numbers
from sklearn_ratio._inputs.parameters import check_confidence_level, check_option
from sklearn_ratio._inputs.rows import column_names
from sklearn_ratio._stored import public
from sklearn_ratio._text import rounded
from sklearn_ratio.plotting._style import (
    ESTIMATE,
    MUTED,
    REFERENCE,
    SIGNAL,
    TITLE_PAD,
    legend_above,
    literal,
    new_axes,
)


@public
class AgreementDisplay:
    """Bland and Altman's plot: each sample's difference against its mean.

    The **bias** is the mean of ``y_pred - y_true``. The **limits of agreement** lie
    1.96 standard deviations of those differences to either side, and hold 95% of them
    if they are Gaussian and alike at all levels. Each sample must appear once.

    :meth:`from_predictions` and :meth:`from_estimator` draw it at once. The class
    itself gives the numbers without matplotlib.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,)
        The established method's readings, and the new one's, paired by position.
    percent : bool, default=False
        Whether to give each difference in per cent of the sample's mean. That suits
        differences that grow with the level.
    confidence_level : float, default=0.95
        Of the intervals. The limits of agreement are always for 95% of the samples.

    Attributes
    ----------
    names : tuple of two str
        For the axes' labels: those of the two Series, if they have any.
    means, differences : ndarray of shape (n_samples,)
    bias : float
    bias_interval : ConfidenceInterval
    limits : ndarray of shape (2,)
        The lower and the upper limit of agreement.
    limits_interval : ConfidenceInterval
        ``low`` and ``high``, each shaped like ``limits``.
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes

    References
    ----------
    Bland and Altman (1999), "Measuring agreement in method comparison studies".

    Examples
    --------
    >>> from sklearn_ratio import AgreementDisplay
    >>> display = AgreementDisplay.from_predictions([10, 20, 30], [11, 22, 33])
    >>> display.bias, display.limits.round(2).tolist()
    (2.0, [0.04, 3.96])
    """

    def __init__(
        self,
        y_true: Any,
        y_pred: Any,
        *,
        percent: bool = False,
        confidence_level: float = 0.95,
    ) -> None:
        check_option("percent", percent, (False, True))
        self.percent = percent
        self.confidence_level = check_confidence_level(confidence_level)
        old, new = (
            check_numbers(values, name, ensure_2d=False).squeeze().astype(np.float64)
            for values, name in ((y_true, "y_true"), (y_pred, "y_pred"))
        )
        if old.ndim != 1 or old.shape != new.shape or len(old) < 2:
            raise ValueError(
                f"y_true has the shape {np.shape(y_true)} and y_pred {np.shape(y_pred)}"
                ": give one reading of each sample in both, for at least 2 samples."
            )
        self.names = _name(y_true, "established"), _name(y_pred, "new")
        self.means, self.differences = (old + new) / 2, new - old
        if percent:
            if (n_bad := np.count_nonzero(self.means <= 0)) > 0:
                raise ValueError(
                    f"The mean of {n_bad} sample(s) is not above 0, so their "
                    "difference has no percentage. Drop them, or set percent=False."
                )
            self.differences *= 100 / self.means

        n, z, spread = len(old), ndtri(0.975), self.differences.std(ddof=1)
        bias = float(self.differences.mean())
        limits = bias + z * spread * np.array([-1, 1])
        reach = student_critical(n - 1, self.confidence_level) * spread
        of_bias = float(reach / np.sqrt(n))
        of_limit = reach * np.sqrt(1 / n + z**2 / (2 * (n - 1)))
        self.bias, self.limits = bias, limits
        self.bias_interval = ConfidenceInterval(bias - of_bias, bias + of_bias)
        self.limits_interval = ConfidenceInterval(limits - of_limit, limits + of_limit)

    @classmethod
    def from_predictions(
        cls,
        y_true: Any,
        y_pred: Any,
        *,
        percent: bool = False,
        confidence_level: float = 0.95,
        ax: Any = None,
    ) -> AgreementDisplay:
        """Draw the Bland-Altman plot of a new method against an established one.

        ``y_pred`` has the new method's readings, and ``percent`` gives the differences
        in per cent of each pair's mean. The plot is on ``ax``, or on a new figure.
        """
        display = cls(
            y_true, y_pred, percent=percent, confidence_level=confidence_level
        )
        return display.plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        percent: bool = False,
        confidence_level: float = 0.95,
        ax: Any = None,
    ) -> AgreementDisplay:
        """Draw the Bland-Altman plot of a fitted regressor's predictions and ``y``.

        This shows the disagreement left after the fit; for raw readings, use
        :meth:`from_predictions`. ``percent`` gives the differences in per cent of each
        pair's mean.
        """
        predicted = estimator.predict(X)
        display = cls(y, predicted, percent=percent, confidence_level=confidence_level)
        display.names = _name(y, "measured"), "predicted"
        return display.plot(ax)

    def plot(self, ax: Any = None) -> AgreementDisplay:
        """Draw the Bland-Altman plot on ``ax``, or on a new figure; return self."""
        ax = new_axes(ax)
        self.ax_, self.figure_ = ax, ax.figure
        ax.plot(self.means, self.differences, "o", color=SIGNAL, markersize=4)
        ax.axhline(0, color=MUTED, linestyle=":")
        level = f"{100 * self.confidence_level:g}% interval"
        ax.axhline(self.bias, color=ESTIMATE, label=f"bias, with its {level}")
        ax.axhspan(*self.bias_interval, color=ESTIMATE, alpha=0.2, linewidth=0)
        labels = "limits of agreement, with theirs", None
        for limit, *ends, label in zip(
            self.limits, *self.limits_interval, labels, strict=True
        ):
            ax.axhline(limit, color=REFERENCE, linestyle="--", label=label)
            ax.axhspan(*ends, color=REFERENCE, alpha=0.15, linewidth=0)

        error, unit = self.bias_interval.high - self.bias, "%" * self.percent
        if error <= DUST * abs(self.bias):  # rounding errors must not set the digits
            error = 0
        bias, low, high = (rounded(v, error) + unit for v in (self.bias, *self.limits))
        title = f"Bias {bias}, limits {low} to {high}, n = {len(self.means)}"
        ax.set_title(title, pad=TITLE_PAD)
        old, new = map(literal, self.names)
        ax.set_xlabel(f"Mean of {old} and {new}")
        ax.set_ylabel(f"{new} − {old}" + ", in % of their mean" * self.percent)
        legend_above(ax)
        return self


def _name(values: Any, default: str) -> str:
    """Return the name of a Series or of a table's lone column, or else ``default``."""
    return column_names(as_frame(values), default, 1)[0]
