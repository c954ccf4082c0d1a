"""From terms to a ratio: divide, test the denominator, and fall back if it is weak."""

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide, eigh, quadratic_forms, solve, whitener
from sklearn_ratio._core.stats import CLEAR
from sklearn_ratio._core.terms import Terms

_Z = 1.6448536269514722  # the normal quantile of a one-sided 95% limit


@dataclass(frozen=True)
class Policy:
    """When a denominator is too weak, and what to do then."""

    alpha: float = 0.5
    beta: float = 0.0
    on_weak: str = "least_squares"


@dataclass(frozen=True)
class Guard:
    """How strong D is, for the weakest combination of the references."""

    strength: Floats  # D over an upper limit for E[D], to compare with α
    mean_square: Floats  # D / n, to compare with β
    ok: Flags

    @property
    def is_clear(self) -> Flags:
        """For each record, whether the denominator is significantly above its noise.

        The limit is fixed: it does not depend on the user's ``alpha`` and ``beta``.
        """
        return self.strength > CLEAR


@dataclass(frozen=True)
class Solution:
    """The ratios of one signal to its references, for each record."""

    ratio: Floats  # what is reported
    corrected: Floats  # Σa / Σb, whatever the guard says; 0 where D is singular
    denominator: Floats  # the matrix D = Σb
    guard: Guard


def solve_terms(terms: Terms, policy: Policy) -> Solution:
    """Solve the sums for the noise-corrected ratios, and test their denominator.

    Where it is too weak, least squares is reported instead, unless ``policy.on_weak``
    is "keep". Nothing is raised or warned here.
    """
    cross, gram = terms.blocks.cross.sum(axis=0), terms.gram
    denominator, whiten = cross[..., :-1], whitener(gram[..., :-1])
    guard = _guard(terms, denominator, whiten, policy)
    ratio = corrected = solve(denominator, cross[..., -1:], whiten)[..., 0]
    if policy.on_weak == "keep":
        ratio = np.where(guard.strength[..., np.newaxis] == 0, np.nan, corrected)
    elif not guard.ok.all():
        least_squares = solve(gram[..., :-1], gram[..., -1:], whiten)[..., 0]
        ratio = np.where(guard.ok[..., np.newaxis], corrected, least_squares)
    return Solution(ratio, corrected, denominator, guard)


def _guard(terms: Terms, denominator: Floats, whiten: Floats, policy: Policy) -> Guard:
    """Test whether the ratio's denominator D is large enough to divide by.

    D must exceed ``policy.alpha`` times an upper 95% limit for its expected value, and
    ``policy.beta`` per row. ``whiten`` makes the references orthonormal, so that their
    weakest combination can be tested.
    """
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
    if not whiten.all():
        strength = np.where(whiten.any(axis=-2).all(axis=-1), strength, 0)
    mean_square = eigh(per_row)[0][..., 0]
    ok = (strength > policy.alpha) & ((mean_square > policy.beta) | (policy.beta == 0))
    return Guard(strength, mean_square, ok)
