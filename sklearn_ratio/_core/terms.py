"""The terms of ``ratio = Σa / Σb``, which are all that sets the methods apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import Blank
from sklearn_ratio._core.bracket import Bracket
from sklearn_ratio._core.exact import ExactTerms
from sklearn_ratio._core.linalg import divide, dot, products
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import Record, block_products, by_block
from sklearn_ratio._core.stats import effective_count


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
        """Sum the products that an instrumental-variable fit needs, by block of rows.

        ``latent`` holds the instruments, and ``columns`` the references and then the
        signal, both as (variables, rows). ``starts`` holds each block's first row.
        """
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
class Prewhitened:
    """Errors from the residual's spectrum, for terms of prewhitened columns."""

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
    stated: Floats | None = None  # (k + 1, k + 1): of a typical row's errors, if given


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
    # Where `noise` is only a bound: steps that still hold f, for `Fit.sigma2`.
    rough_steps: Floats | None = None
    bracket: Bracket | None = None
    prewhitened: Prewhitened | None = None
    modelled: Modelled | None = None
    exact: ExactTerms | None = None  # which were taken out of the blocks' columns
    scores: Floats | None = None  # (k, rows): each row's a - b r, if rows were at hand


def row_terms(
    record: Record,
    latent: Floats,
    weight: Floats,
    starts: NDArray[np.intp],
    ratio: Floats,
) -> Terms:
    """Return the block sums of the estimate ``Σ w u signal / Σ w u reference``.

    w is ``weight``, u is the centred instrument ``latent``, and blocks of rows begin at
    ``starts``. Residuals are taken at ``ratio``, which must be close to that estimate.
    The noise fields are left at zero for the caller to fill.
    """
    plain, columns = record.deviations, record.centered(record.columns, weight)
    weight = scaled_weight(record, latent, weight)
    gram, total = products(plain * record.weight, plain), record.weight.sum()
    return Terms(
        blocks=Blocks.of(starts, latent, columns, weight),
        gram=gram[:-1],
        center=record.center(weight),
        gram_center=record.center(record.weight),
        weight=np.asarray(total),
        n_rows=effective_count(record.weight),
        steps=np.zeros_like(gram),
        noise=np.zeros_like(gram[1:, 1:]),
        noise_products=0,
        rough_steps=gram / total,
        exact=record.exact_terms(weight, starts),
        scores=latent * weight * (residual_coefficients(ratio) @ columns),
    )


def scaled_weight(record: Record, latent: Floats, weight: Floats) -> Floats:
    """Rescale ``weight`` to give the same ``Σ w latent²`` as the record's own weights.

    ``latent`` estimates the noise-free references. The ratio's denominator is then
    their sum of squares, which is the scale that the threshold ``beta`` assumes.
    """
    squares = latent**2
    factor = divide(dot(squares, record.weight), dot(squares, weight)).mean()
    return np.asarray(weight * (factor or 1))
