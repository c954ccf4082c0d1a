"""What the standard would have read at each spot of one session."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from sklearn_ratio._batch.stats.drift import Drift, drift_basis, fit_drift
from sklearn_ratio._batch.stats.replicates import mean_and_mswd
from sklearn_ratio._batch.stats.variances import Variance, moderate
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._warnings import warn

_MOST_UNBRACKETED = 0.25  # of the session's duration
MOST_EXCESS = 3  # times their errors: how far spots of one material may scatter
_CHANCE = 0.01  # of a false alarm


@dataclass(frozen=True)
class Curve:
    """The standard's drift over one session. Arrays have a row for every spot."""

    rows: Flags  # the session's spots
    reading: Floats  # 0 in other sessions, like the gradients
    gradients: Floats  # (spots, coefficients): of the logarithm of the reading
    excess: float  # a variance, relative to the reading
    drift: Drift
    pull: Floats  # (coefficients, spots): about how the series follows each standard

    @classmethod
    def fit(
        cls,
        values: Floats,
        variance: Variance,
        times: Floats,
        rows: Flags,
        standards: Flags,
        usable: Flags,
    ) -> Curve:
        """Follow the ``standards`` over the times of the ``usable`` of ``rows``."""
        spanned = times[(rows & usable) | standards]
        basis = drift_basis(np.clip(times, spanned.min(), spanned.max()), standards)
        own = moderate(Variance(variance.value[standards], variance.dof[standards]))
        drift = fit_drift(basis[standards], values[standards], own)
        _check_agreement(values[standards], own, drift)
        _check_bracketing(times[standards], times[rows & usable & ~standards])
        reading = basis @ drift.coefficients
        pull = np.zeros(basis.shape[::-1])
        pull[:, standards] = (
            drift.covariance @ basis[standards].T / (own.value + drift.excess_variance)
        )
        return cls(
            rows=rows,
            reading=np.where(rows, reading, 0),
            gradients=np.where(rows[:, np.newaxis], basis / reading[:, np.newaxis], 0),
            excess=drift.excess_variance / np.mean(reading[standards]) ** 2,
            drift=drift,
            pull=pull,
        )


def _check_agreement(readings: Floats, own: Variance, drift: Drift) -> None:
    """Warn of a standard whose spots differ in a way that the drift may not explain."""
    count, usual = len(readings), own.value.mean()
    if drift.excess_variance > MOST_EXCESS**2 * usual:
        warn(
            "The standard scatters around its drift by "
            f"{np.sqrt(drift.excess_variance / usual):.1f} times its errors, and every "
            "spot's error counts that. Look for a bad spot, or a second material."
        )
    elif 1 < count <= len(drift.coefficients):
        *_, mswd = mean_and_mswd(readings, own.value)
        if fdtrc(count - 1, own.dof.mean(), mswd) < _CHANCE:
            warn(
                f"The standard's {count} spots differ by more than their errors, and "
                "are too few to tell drift from scatter. It was taken as drift; if it "
                "is scatter, the errors are too small. Measure it more often."
            )


def _check_bracketing(standards: Floats, others: Floats) -> None:
    """Warn where the times of the ``standards`` cannot show the drift at ``others``."""
    duration, bracketed = np.ptp(np.append(standards, others)), np.ptp(standards)
    if len(others) and len(standards) == 1:
        warn(
            "The standard was measured only once, so no drift can be seen, and the "
            "errors allow for none. Measure it before, between and after the samples."
        )
    elif duration - bracketed > _MOST_UNBRACKETED * duration:
        warn(
            f"{1 - bracketed / duration:.0%} of the run lies before or after all spots "
            "of the standard, so the factor is extrapolated there. Begin and end a run "
            "with a standard."
        )
