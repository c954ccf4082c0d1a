"""The error of a ratio of filtered channels: a sandwich over prewhitened rows.

Reference: Andrews and Monahan (1992), "An improved heteroskedasticity and
autocorrelation consistent covariance matrix estimator".
"""

from dataclasses import replace

import numpy as np

from sklearn_ratio._core import ROUNDING, Floats
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import block_products, by_block
from sklearn_ratio._core.stats import CLEAR, effective_count, welch_dof
from sklearn_ratio._core.terms import Prewhitened, Terms

_MOST_STRETCHES = 20  # just enough to show a scatter, so that each is long


def prewhitened_errors(
    effect: Floats, residual: Floats, parts: Floats, band_dof: Floats
) -> tuple[Floats, Floats]:
    """Return the ratios' variances and their degrees of freedom, from whitened rows.

    ``effect``, (k, rows), is each ratio's change per unit of a row's ``residual``.
    ``parts``, (bands, k), is in proportion to each frequency band's part in the
    variance, and ``band_dof`` is the degrees of freedom of each band's noise power.
    """
    influence = effect * residual
    shares = divide(effect**2, dot(effect, effect)[:, np.newaxis])
    variance, dof = _scatter(influence, shares)
    parts = divide(parts, parts.sum(axis=0))
    # Meier's correction, for weights that come from the bands' own scatter.
    variance *= 1 + 4 / band_dof @ (parts * (1 - parts))
    dof = np.minimum(dof, welch_dof(parts, band_dof))

    # A gain that wanders under a fast f shows in long stretches, not in bands.
    count = min(int(np.sqrt(dof.min())), _MOST_STRETCHES)
    if count < 4:  # too few stretches to add anything to what the bands say
        return variance, dof
    starts = np.arange(count) * len(residual) // count
    long, long_dof = _scatter(by_block(influence, starts).T, by_block(shares, starts).T)
    wanders = (long > variance) & (long_dof > 2)
    # The stretches have few degrees of freedom. Those count in proportion to what the
    # stretches add, and in full once they double the variance.
    added = np.where(wanders, np.minimum(divide(long, variance) - 1, 1), 0.0)
    dof = welch_dof([1 - added, added], [dof, long_dof])
    return np.where(wanders, long, variance), dof


def whitened_terms(
    terms: Terms,
    instrument: Floats,
    columns: Floats,
    ratio: Floats,
    errors: tuple[Floats, Floats],
    strength: float,
) -> Terms:
    """Return ``terms`` with its sums taken anew from whitened ``columns``.

    ``errors`` are the ratios' variances and degrees of freedom. ``strength`` scores the
    channels' correlation in [0, 1]. Unless it is above 0.5, the degrees of freedom are
    set to 0, which leaves the ratios unbounded.
    """
    starts, (variance, dof) = terms.blocks.start, errors
    return replace(
        terms,
        blocks=terms.blocks._replace(
            cross=block_products(instrument, columns, starts),
            energy=block_products(instrument, instrument, starts),
        ),
        prewhitened=Prewhitened(
            variance, dof * (strength > CLEAR), strength, terms.blocks
        ),
        scores=instrument * (residual_coefficients(ratio) @ columns),
    )


def _scatter(influence: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return each ratio's sandwich variance, and that variance's degrees of freedom.

    ``influence`` is what each of n independent parts of the record adds to the ratio's
    error, and ``shares`` is their leverage. Both have the shape (k, n).
    """
    variance = dot(influence / np.maximum(1 - shares, ROUNDING), influence)
    return variance, np.maximum(effective_count(shares) - 1, 0)
