"""The terms of the paper's estimator and of "neighbors"."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats, divide
from sklearn_ratio._core.noise import signal_leaks
from sklearn_ratio._core.paper.sums import Sums
from sklearn_ratio._core.terms import Blocks, Terms


@dataclass(frozen=True)
class Choice:
    """Which of the paper's estimator and "neighbors" ran, by record."""

    neighbors: Flags
    biased: Flags  # the paper's ran although f leaks into the differences


def _centered(products: Floats, means: Floats) -> Floats:
    """Centre sums ``Σ [1, u] [1, z]ᵀ`` on the means of z, and drop the ones."""
    products = products[..., 1:] - products[..., :1] * means[..., np.newaxis, :]
    return products[..., 1:, :] - means[..., :-1, np.newaxis] * products[..., :1, :]


def pair_variance(sums: Sums) -> Floats:
    """Return the paper's estimate of the references' noise covariance."""
    return divide(sums.pair.sum(axis=0), _matrix(sums.pair_weight.sum(axis=0)))


def ratio_terms(
    sums: Sums,
    method: str,
    known_noise: Floats | None,
    origin: Floats | None,
    n_spent: float = 0,
) -> tuple[Terms, Choice]:
    """Return the terms of the paper's estimator or of "neighbors", by record.

    ``n_spent`` exact columns were taken out of the sums, and each took a row's noise.
    """
    weight = sums.weight.sum(axis=0)
    n_rows = weight**2 / sums.squared_weight.sum(axis=0)
    center, noise_share = None, _matrix(1 - n_spent / n_rows)
    if origin is not None:
        means = sums.level.sum(axis=0)[..., 1:] / weight[..., np.newaxis]
        sums, center = _centered_sums(sums, means), origin.T + means
        noise_share = _matrix(1 - 1 / n_rows)  # centring takes one row's noise away

    steps = divide(sums.step.sum(axis=0), _matrix(sums.step_weight.sum(axis=0)))
    leaks = signal_leaks(steps, n_rows)
    if known_noise is None:
        neighbors = (
            leaks if method == "auto" else np.full_like(leaks, method == "neighbors")
        )
        noise = pair_variance(sums)
        # Each block subtracts its own pairs, so that errors count the error of σ̂².
        block_noise = sums.pair + _matrix(sums.weight - sums.pair_weight) * noise
    else:
        neighbors, noise = np.zeros_like(leaks), known_noise
        block_noise = _matrix(sums.weight) * noise
    corrected = sums.own.copy()
    corrected[..., :-1] -= noise_share * block_noise

    chosen = _matrix(neighbors)
    blocks = Blocks(
        start=sums.start,
        cross=np.where(chosen, sums.near, corrected),
        energy=np.where(chosen, _neighbor_energy(sums), sums.own[..., :-1]),
        instrument=sums.level[..., :-1],
        level=sums.level,
        weight=sums.weight,
    )
    terms = Terms(
        blocks=blocks,
        gram=sums.own.sum(axis=0),
        center=center,
        gram_center=center,
        weight=weight,
        n_rows=n_rows,
        steps=steps,
        # For "neighbors" the guard gets an upper bound on the noise. Taking f out of
        # the steps would need the very ratio that the guard has yet to pass.
        noise=np.where(chosen, steps[..., :-1, :-1], noise),
        # A σ̂² that is too low both raises D and shrinks its error, so it counts twice.
        noise_products=4 if known_noise is None else 2,
        rough_steps=steps if neighbors.all() else None,
    )
    is_measured = known_noise is None and method == "differences"
    return terms, Choice(neighbors, leaks & is_measured)


def _centered_sums(sums: Sums, means: Floats) -> Sums:
    return sums._replace(
        level=sums.level[..., 1:] - sums.level[..., :1] * means,
        own=_centered(sums.own, means),
        near=_centered(sums.near, means),
        pair=sums.pair[..., 1:, 1:],
        step=sums.step[..., 1:, 1:],
    )


def _neighbor_energy(sums: Sums) -> Floats:
    """Approximate ``Σ w u uᵀ``: all of f's energy, and half of the noise's."""
    return (sums.own[..., :-1] + sums.near[..., :-1]) / 2


def _matrix(values: Floats | Flags) -> NDArray[Any]:
    """Give one number per record the axes to broadcast against its matrices."""
    return np.asarray(values)[..., np.newaxis, np.newaxis]
