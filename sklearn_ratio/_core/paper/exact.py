"""The paper's terms beside exact columns, from the same sums as without them."""

from dataclasses import replace

import numpy as np

from sklearn_ratio._core import DUST, Flags, Floats, divide
from sklearn_ratio._core.exact import ExactTerms, design_inverse, pseudo_inverse
from sklearn_ratio._core.inference.solution import Policy, solve_terms
from sklearn_ratio._core.paper.sums import Sums
from sklearn_ratio._core.paper.terms import Choice, ratio_terms
from sklearn_ratio._core.terms import Terms


def terms_beside_exact(
    sums: Sums,
    method: str,
    known_noise: Floats | None,
    origin: Floats | None,
    is_exact: Flags,
) -> tuple[Terms, Choice]:
    """Return `ratio_terms` for the references that are not exact."""
    if not is_exact.any():
        return ratio_terms(sums, method, known_noise, origin)
    ones = origin is not None  # which then come first in the sums
    design = np.append(np.flatnonzero(is_exact) + ones, [0] * ones).astype(np.intp)
    others = np.flatnonzero(np.append(~is_exact, True)) + ones
    gram, cross = sums.own[:, design][..., design], sums.own[:, design][..., others]
    inverse = design_inverse(gram.sum(axis=0), ones)
    of_steps = sums.step.sum(axis=0)[design]
    step_inverse = pseudo_inverse(of_steps[:, design])

    def less_exact(slopes: Floats) -> Floats:
        mixes = np.eye(sums.level.shape[1])[others]
        mixes[:, design] = -slopes.T
        return mixes

    # The levels lose all that the exact columns explain. The noise is measured on
    # steps that have lost only the exact columns' steps.
    left, calm = (
        less_exact(inverse @ cross.sum(axis=0)),
        less_exact(step_inverse @ of_steps[:, others]),
    )
    # Of a reference that they explain in full, only rounding would be left.
    energy = sums.own.sum(axis=0)[:, :-1]
    is_left = (
        np.vecdot(left[:-1, :-1] @ energy, left[:-1, :-1])
        > DUST * energy.diagonal()[others[:-1]]
    )
    left[:-1][~is_left] = calm[:-1][~is_left] = 0
    x, calm_x = left[:-1, :-1], calm[:-1, :-1]
    # The instrument of "neighbors" is likewise free of the exact columns.
    near = calm_x @ sums.near
    near -= near.sum(axis=0)[:, design] @ inverse @ sums.own[:, design]
    step = calm @ sums.step @ calm.T

    # Fitting the exact columns absorbs a little noise, so scale its measure back up.
    n_rows = sums.weight.sum() ** 2 / sums.squared_weight.sum()
    of_design = np.ix_(design, design)
    n_spent = np.sum(inverse * gram.sum(axis=0))
    n_near = np.sum(inverse * sums.near.sum(axis=0)[of_design])
    n_paired = np.sum(step_inverse * sums.pair.sum(axis=0)[of_design])
    pair = calm_x @ sums.pair @ calm_x.T
    reduced = sums._replace(
        level=sums.level @ left.T,
        own=x @ sums.own @ left.T,
        near=near @ left.T + n_near / n_rows * step[:, :-1],
        step=step,
        pair=pair * divide(n_rows, max(n_rows - n_paired, 0)),
    )
    terms, choice = ratio_terms(reduced, method, known_noise, None, n_spent)
    shifts = None if origin is None else origin[np.append(design[:-1], others) - 1]
    exact = ExactTerms.of(gram, cross, sums.level[:, design], sums.weight, shifts)
    center = None if origin is None else origin[others - 1]
    return replace(terms, exact=exact, center=center, gram_center=center), choice


def unmeasurable_columns(sums: Sums, origin: Floats | None, is_exact: Flags) -> Flags:
    """Return the references whose noise cannot be told from their own changes.

    The roughest columns are flagged in turn, until the rest pass the guard. No column
    is flagged if all pass already, or if the rest never do.
    """
    taken = is_exact.copy()
    while not taken.all():
        terms, _ = terms_beside_exact(sums, "neighbors", None, origin, taken)
        if solve_terms(terms, Policy()).guard.is_clear:
            return taken & ~is_exact
        roughness = divide(terms.noise.diagonal(), terms.gram.diagonal())
        taken[np.flatnonzero(~taken)[roughness.argmax()]] = True
    return np.zeros_like(is_exact)
