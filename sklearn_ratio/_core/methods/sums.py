"""The ratio of sums, ``Σ s / Σ d``, for one reference and known zeros.

No noise of zero mean biases it, and if the ratio changes it gives the bulk ratio. Its
error is the equal-weighted cosine (EWC) estimate: the residual's slowest waves show how
much noise a sum over the whole record holds, even if the noise is correlated in time.

Reference: Lazarus, Lewis, Stock and Watson (2018), "HAR inference: recommendations for
practice".
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.sandwich import LEAST_DOF
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.noise import mean_steps, residual_noise
from sklearn_ratio._core.record import Record, cell_size
from sklearn_ratio._core.stats import student_critical
from sklearn_ratio._core.terms import Modelled, Terms, row_terms

# Fewer waves make the interval wide, and faster ones miss noise that wanders slowly.
_FEWEST_WAVES, _MOST_WAVES = 4, 12


def ratio_of_sums(record: Record) -> Floats:
    """Return the weighted sum of the signal over that of the single reference."""
    reference, signal = dot(record.columns, record.weight)
    return divide(signal, reference)


def sums_terms(
    rows: Terms, record: Record | None, known_noise: Floats | None = None
) -> Terms:
    """Return the sums by block that give ``Σ signal / Σ reference`` and its error.

    ``rows`` are the sums of any method that keeps the rows' own weights. With the
    ``record``, the error allows for autocorrelation. ``known_noise`` is the reference's
    noise variance, for the test of a weak denominator.
    """
    blocks = rows.blocks
    means = blocks.level.sum(axis=0) / rows.weight[..., np.newaxis]
    level, ratio = means[..., :1], divide(means[..., 1:], means[..., :1])
    instrument = level * blocks.weight[..., np.newaxis]
    shares = _even_or_counted(blocks.weight.T, blocks.level[..., 0].T).T
    energy = shares[..., np.newaxis] * level * instrument.sum(axis=0)

    of_steps, _ = residual_noise(rows.steps, ratio)
    of_residual, dof = of_steps, rows.n_rows - 1
    cancelled, modelled = 0 * of_steps, None
    if record is not None:
        of_sum, dof = _cosine_variance(record)
        per_row = rows.n_rows / rows.weight**2
        of_residual, cancelled = of_sum * per_row, _cancelled(record) ** 2 * per_row
        if not of_sum.ndim:  # of many records, only the ratios are asked for
            modelled = Modelled(np.diag([of_sum * level.item() ** 2, 0]), float(dof))
    # The steps miss noise that is correlated in time, and the residual shows how much.
    steps = rows.steps * divide(of_residual, of_steps)[..., np.newaxis, np.newaxis]
    # A changing ratio looks the same, but does not make the rows cancel each other.
    noise = np.maximum(rows.steps[..., 0, 0], np.minimum(steps[..., 0, 0], cancelled))
    # The steps of a rough source overstate its noise. The residual sets another limit.
    noise = np.minimum(noise, _most_noise(of_residual, dof, ratio[..., 0]))
    noise = noise[..., np.newaxis, np.newaxis]
    return replace(
        rows,
        blocks=blocks._replace(
            cross=(level * blocks.level)[..., np.newaxis, :],
            energy=energy[..., np.newaxis],
            instrument=instrument,
        ),
        steps=steps,
        noise=noise if known_noise is None else known_noise,
        noise_products=0,
        # It would be 1 for a fixed u, and 4 if all of u's error counted. With 2, a
        # long record of pure noise passes the guard under once in a hundred times.
        noise_by_source=2,
        rough_steps=rows.steps if known_noise is None else None,
        modelled=modelled,
        scores=None if rows.scores is None else level * rows.scores,
    )


def sums_terms_of_rows(record: Record, starts: NDArray[np.intp]) -> Terms:
    """Return the sums by block that give ``Σ signal / Σ reference`` and its error.

    ``starts`` holds each block's first row. The error allows for autocorrelation.
    """
    ones, ratio = np.ones_like(record.columns[:1]), ratio_of_sums(record).reshape(1)
    rows = row_terms(record, ones, record.weight, starts, ratio)
    steps = mean_steps(record.columns, record.weight)
    return sums_terms(replace(rows, steps=steps), record)


def _cosine_variance(record: Record) -> tuple[Floats, Floats]:
    """Return the variance of the residuals' weighted sum, and its degrees of freedom.

    The residual is ``signal - r * reference`` at the ratio of sums r. The variance
    comes from its slowest cosine components, and so allows for autocorrelation.
    """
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


def _most_noise(of_residual: Floats, dof: Floats, ratio: Floats) -> Floats:
    """Return an upper limit for the reference's noise variance, from the residual's.

    It is the residual's variance ``of_residual`` over ``ratio²``, widened for its
    ``dof`` degrees of freedom; infinity if either of those two is 0.
    """
    widening = student_critical(np.maximum(dof, LEAST_DOF), 0.95) / 2
    most = of_residual * divide(widening, ratio) ** 2
    return np.where((dof > 0) & (ratio != 0), most, np.inf)


def _cancelled(record: Record) -> Floats:
    """Return ``Σ w |d| - |Σ w d|``: how much of the reference d cancels in its sum."""
    reference, weight = record.columns[0], record.weight
    return np.asarray(dot(np.abs(reference), weight) - np.abs(dot(reference, weight)))


def _even_or_counted(weight: Floats, reference: Floats) -> Floats:
    """Return each row's assumed share of the noise variance, adding up to 1.

    It is the mean of its share of ``weight``, as for constant noise, and its share of
    ``|reference|``, as for Poisson noise.
    """
    return (_shares(weight) + _shares(np.abs(reference))) / 2


def _shares(values: Floats) -> Floats:
    return divide(values, values.sum(axis=-1, keepdims=True))
