"""Terms from rows in memory, given an instrument and a weight for each row."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot, products
from sklearn_ratio._core.inference.guard import CLEAR
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import Record, block_products
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._core.terms import Blocks, Modelled, Prewhitened, Terms


def row_terms(
    record: Record,
    latent: Floats,
    weight: Floats,
    starts: NDArray[np.intp],
    ratio: Floats,
) -> Terms:
    """Return ``a = w u s`` and ``b = w u d``, for the centred instrument ``latent``.

    ``ratio`` must be close to ``Σa / Σb``; the residuals are taken at it. The caller
    adds the references' noise to the terms.
    """
    plain = record.centered(record.columns)
    columns = record.centered(record.columns, weight)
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
    """Scale ``weight`` so that D is the energy of f, as in the paper's β condition."""
    squares = latent**2
    factor = divide(dot(squares, record.weight), dot(squares, weight)).mean()
    return np.asarray(weight * (factor or 1))


def modelled_errors(
    record: Record, latent: Floats, weight: Floats, variance: Floats, dof: float
) -> Modelled:
    """Return what `row_terms` needs for its errors, from each residual's variance."""
    effects = latent * scaled_weight(record, latent, weight)
    effects = np.vstack([effects, weight / weight.sum()]) * np.sqrt(variance)
    return Modelled(products(effects, effects), dof)


def excess_noise(
    latent: Floats, weight: Floats, residual: Floats, variance: Floats
) -> float:
    """Return how much noisier than ``variance`` the rows that decide the ratio are.

    It is at least 1, since those rows' residuals are too few to prove less noise.
    """
    share = (latent**2).sum(axis=0) * weight**2
    return max(float(divide(dot(share, residual**2), dot(share, variance))), 1)


def whitened_terms(
    terms: Terms,
    instrument: Floats,
    columns: Floats,
    ratio: Floats,
    errors: tuple[Floats, Floats],
    strength: float,
) -> Terms:
    """Put prewhitened ``columns`` and their ``instrument`` in place of the plain ones.

    ``errors`` are the ratios' variances and degrees of freedom. Unless the ``strength``
    shows a shared signal, no degree of freedom is left, and the ratios are unbounded.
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
