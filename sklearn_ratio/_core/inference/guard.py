"""The paper's two conditions on the denominator D."""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats, divide
from sklearn_ratio._core.linalg import eigh, quadratic_forms
from sklearn_ratio._core.terms import Terms

CLEAR = 0.5  # the least `Guard.strength` that noise alone would not reach
_Z = 1.6448536269514722  # the normal quantile of a one-sided 95% limit


@dataclass(frozen=True)
class Guard:
    """How strong D is, for the weakest combination of the references."""

    strength: Floats  # D over an upper limit for E[D], to compare with α
    mean_square: Floats  # D / n, to compare with β
    ok: Flags

    @property
    def is_clear(self) -> Flags:
        """Whether D stands clear of its noise, whatever α and β ask of it."""
        return self.strength > CLEAR


def check_denominator(
    terms: Terms, denominator: Floats, whiten: Floats, alpha: float, beta: float
) -> Guard:
    """Test ``D > α E[D]`` and ``D > β n``. A negative D fails both."""
    per_row = denominator / terms.weight[..., np.newaxis, np.newaxis]
    energy, rotation = eigh(whiten.mT @ per_row @ whiten)
    noise = np.abs(quadratic_forms(terms.noise, whiten @ rotation))
    n_rows = terms.n_rows[..., np.newaxis]

    # The limit U solves U - D = z √Var(D), with the variance taken at E[D] = U.
    of_mean = noise / n_rows
    if terms.blank:  # its error is in every row, and so does not average out
        of_mean += quadratic_forms(terms.blank.covariance[:-1, :-1], whiten @ rotation)
    shift = terms.noise_by_source / 2 * _Z**2 * of_mean
    positive = np.maximum(energy, 0)
    products = terms.noise_products * (_Z * noise) ** 2 / n_rows
    upper = positive + shift + np.sqrt(shift * (2 * positive + shift) + products)

    strength = divide(energy, upper).min(axis=-1)
    if own := terms.prewhitened or terms.modelled:
        strength = np.minimum(strength, own.strength)
    # Dependent references leave a rounding error in place of a zero.
    strength = np.where(whiten.any(axis=-2).all(axis=-1), strength, 0)
    mean_square = eigh(per_row)[0][..., 0]
    ok = (strength > alpha) & ((mean_square > beta) | (beta == 0))
    return Guard(strength, mean_square, ok)
