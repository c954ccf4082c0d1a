"""The terms of ``ratio = Σa / Σb``, which is all that sets estimators apart."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import Blank, CommonErrors
from sklearn_ratio._core.exact import ExactTerms
from sklearn_ratio._core.noise import unshared_variance
from sklearn_ratio._core.records import block_products, by_block


class Blocks(NamedTuple):
    """Sums by block, centred if there is an intercept.

    Rows have a weight w, columns z (the k references, then the signal) and an
    instrument u, a stand-in for f. Here and in `Terms`, an axis of independent
    records may come before the axes of k.
    """

    start: NDArray[np.intp]  # (blocks,): the first row
    cross: Floats  # (blocks, k, k + 1): [Σb | Σa], in essence Σ w u zᵀ
    energy: Floats  # (blocks, k, k): Σ w u uᵀ, the block's share of the information
    instrument: Floats  # (blocks, k): Σ w u, through which a wrong zero acts
    level: Floats  # (blocks, k + 1): Σ w z
    weight: Floats  # (blocks,): Σ w

    @classmethod
    def of(
        cls, starts: NDArray[np.intp], latent: Floats, columns: Floats, weight: Floats
    ) -> "Blocks":
        """Sum rows in memory, with ``latent`` as the instrument."""
        weighted = latent * weight
        return cls(
            start=starts,
            cross=block_products(weighted, columns, starts),
            energy=block_products(weighted, latent, starts),
            instrument=by_block(weighted, starts),
            level=by_block(columns * weight, starts),
            weight=by_block(weight, starts),
        )


@dataclass(frozen=True)
class Bracket:
    """Bounds on a bias that the data cannot remove."""

    ends: Floats  # (2, k): the low and the high end, less the estimate
    stretch: Floats  # (2, k): each end's standard error, over the estimate's


@dataclass(frozen=True)
class Prewhitened:
    """What a record's spectrum says, where its blocks hold whitened columns."""

    variance: Floats  # (k,): of the ratios
    dof: Floats  # (k,)
    strength: float  # of the shared signal, to compare with α
    plain: Blocks  # of the columns as they are, with all of f as the instrument


@dataclass(frozen=True)
class Modelled:
    """Errors from a model of each row's noise, in place of the blocks' scatter."""

    covariance: Floats  # (k + 1, k + 1): of Σa - Σb r, and of the residuals' mean
    dof: float
    strength: float = 1.0  # of the shared signal, to compare with α


@dataclass(frozen=True)
class Terms:
    """All that the solution, its guard and its errors need to know of a record."""

    blocks: Blocks
    gram: Floats  # (k, k + 1): Σ w x zᵀ for the references x, for least squares
    # With an intercept, a point on the corrected line, and on that of least squares.
    center: Floats | None  # (k + 1,)
    gram_center: Floats | None
    weight: Floats  # Σ w
    n_rows: Floats  # (Σ w)² / Σ w², the number of rows that count
    steps: Floats  # (k + 1, k + 1): half the mean of Δz Δzᵀ; see noise.py
    noise: Floats  # (k, k): the references' noise covariance, or a bound on it
    noise_products: float  # c in Var D = b σ²‖f‖² + c n σ⁴
    noise_by_source: float = 4  # b
    blank: Blank | None = None
    timing_variance: float = 0.0  # see `CommonErrors`
    # Where `noise` is only a bound: steps that still hold f, for `reference_noise`.
    rough_steps: Floats | None = None
    bracket: Bracket | None = None
    prewhitened: Prewhitened | None = None
    modelled: Modelled | None = None
    exact: ExactTerms | None = None  # which were taken out of the blocks' columns
    scores: Floats | None = None  # (k, rows): each row's a - b r, if rows were at hand

    def with_errors(self, common: CommonErrors) -> "Terms":
        """Return the terms of a record whose rows have these errors in common."""
        if common.blank is None and not common.timing_variance:
            return self
        return replace(self, blank=common.blank, timing_variance=common.timing_variance)

    def reference_noise(self, ratio: Floats) -> Floats:
        """Return each reference's noise variance, for one record."""
        if self.rough_steps is None:
            return self.noise.diagonal()
        return unshared_variance(self.rough_steps, ratio, self.n_rows)
