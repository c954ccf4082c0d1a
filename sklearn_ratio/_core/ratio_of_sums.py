"""The ratio of sums, ``Σ s / Σ d``, for one reference and known zeros.

No noise of zero mean biases it, and if the ratio changes it gives the bulk ratio. Its
error is the equal-weighted cosine (EWC) estimate: the residual's slowest waves show how
much noise a sum over the whole record holds, even if the noise is correlated in time.

As in `memory.py`, the columns may have an axis of records before that of the rows.

Reference: Lazarus, Lewis, Stock and Watson (2018), "HAR inference: recommendations for
practice".
"""

from dataclasses import replace

import numpy as np

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.noise import residual_noise
from sklearn_ratio._core.records import Record, cell_size
from sklearn_ratio._core.terms import Modelled, Terms

# Fewer waves make the interval wide, and faster ones miss noise that wanders slowly.
_FEWEST_WAVES, _MOST_WAVES = 4, 12


def ratio_of_sums(record: Record) -> Floats:
    """Return ``Σ w s / Σ w d``."""
    reference, signal = dot(record.columns, record.weight)
    return divide(signal, reference)


def sums_terms(
    rows: Terms, record: Record | None, known_noise: Floats | None = None
) -> Terms:
    """Return ``a = u s`` and ``b = u d``, where u is the reference's mean.

    That u makes D the energy of f, as the guard expects. ``rows`` may be the terms of
    any estimator that keeps the rows' own weights. Without the ``record``, the noise is
    taken to be independent from row to row.
    """
    blocks = rows.blocks
    means = blocks.level.sum(axis=0) / rows.weight[..., np.newaxis]
    level, ratio = means[..., :1], divide(means[..., 1:], means[..., :1])
    instrument = level * blocks.weight[..., np.newaxis]
    shares = _even_or_counted(blocks.weight.T, blocks.level[..., 0].T).T
    energy = shares[..., np.newaxis] * level * instrument.sum(axis=0)

    # All variances are those of one row, as it acts in a long sum.
    of_steps, _ = residual_noise(rows.steps, ratio)
    of_residual, noise, modelled = of_steps, rows.steps[..., 0, 0], None
    if record is not None:
        per_row = rows.n_rows / rows.weight**2
        of_sum, dof = cosine_variance(record)
        of_residual = of_sum * per_row
        # Steps miss the noise that is correlated in time, which the residual shows.
        # But so does a changing ratio. Noise that matters makes rows cancel each other.
        with_memory = noise * divide(of_residual, of_steps)
        noise = np.maximum(
            noise, np.minimum(with_memory, _cancelled(record) ** 2 * per_row)
        )
        if not of_sum.ndim:  # of many records, only the ratios are asked for
            modelled = Modelled(np.diag([of_sum * level.item() ** 2, 0]), float(dof))
    # The reference's steps also hold f, and the residual also the signal's noise. So
    # each is an upper limit for the reference's noise.
    square = ratio[..., 0] ** 2
    noise = np.where(of_residual < square * noise, divide(of_residual, square), noise)
    return replace(
        rows,
        blocks=blocks._replace(
            cross=(level * blocks.level)[..., np.newaxis, :],
            energy=energy[..., np.newaxis],
            instrument=instrument,
        ),
        steps=rows.steps * divide(of_residual, of_steps)[..., np.newaxis, np.newaxis],
        noise=noise[..., np.newaxis, np.newaxis]
        if known_noise is None
        else known_noise,
        noise_products=0,
        # It would be 1 for a fixed u, and 4 if all of u's error counted. With 2, a
        # long record of pure noise passes the guard under once in a hundred times.
        noise_by_source=2,
        rough_steps=rows.steps if known_noise is None else None,
        modelled=modelled,
        scores=None if rows.scores is None else level * rows.scores,
    )


def cosine_variance(record: Record) -> tuple[Floats, Floats]:
    """Return the variance of ``Σ w (s - r d)``, and its degrees of freedom."""
    n_rows = int(np.count_nonzero(record.weight))
    starts = np.arange(0, len(record.weight), cell_size(len(record.weight)))
    weight = np.add.reduceat(record.weight, starts)
    d, s = np.add.reduceat(record.columns * record.weight, starts, axis=-1)
    residual = s - ratio_of_sums(record)[..., np.newaxis] * d

    count = np.clip(0.4 * n_rows ** (2 / 3), _FEWEST_WAVES, _MOST_WAVES)
    orders = 1 + np.arange(min(int(count), n_rows - 1))[:, np.newaxis]
    # Time runs faster under a strong source. Otherwise the waves would be flat across
    # a short pulse, whose residuals add up to zero, and would not see its noise.
    pace = _even_or_counted(weight, d)[..., np.newaxis, :]
    waves = np.cos(np.pi * orders * (pace.cumsum(axis=-1) - pace / 2))
    d = d[..., np.newaxis, :]
    waves -= divide(dot(waves, d), d.sum(axis=-1))[..., np.newaxis]
    amplitudes = dot(waves, residual[..., np.newaxis, :])

    # These waves are not quite orthonormal. As in Bell and McCaffrey's correction, the
    # scale and the degrees of freedom are those that would be exact for counts.
    expected = waves * _shares(np.abs(d)) @ waves.mT
    scale = expected.trace(axis1=-2, axis2=-1)
    dof = divide(scale**2, np.sum(expected**2, axis=(-2, -1)))
    return divide(dot(amplitudes, amplitudes), scale), dof


def _cancelled(record: Record) -> Floats:
    """Return how much of the reference is lost from its sum, to rows of either sign."""
    reference, weight = record.columns[0], record.weight
    return np.asarray(dot(np.abs(reference), weight) - np.abs(dot(reference, weight)))


def _even_or_counted(weight: Floats, reference: Floats) -> Floats:
    """Return each row's share of the noise: halfway between constant and counting."""
    return (_shares(weight) + _shares(np.abs(reference))) / 2


def _shares(values: Floats) -> Floats:
    return divide(values, values.sum(axis=-1, keepdims=True))
