"""The errors of York's and Deming's lines, from the model of their rows' errors.

References: York, Evensen, Martínez and Delgado (2004), "Unified equations for the
slope, intercept, and standard errors of the best straight line"; Fuller (1987),
"Measurement Error Models", section 1.3.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.chi_square import TOLERATED, LikelihoodRatio
from sklearn_ratio._core.inference.estimate import Fit, fit_terms
from sklearn_ratio._core.inference.pooled import excess_noise
from sklearn_ratio._core.inference.sandwich import LEAST_DOF
from sklearn_ratio._core.linalg import dot, pseudo_inverse, solve, whitener
from sklearn_ratio._core.methods.york import TrialLine
from sklearn_ratio._core.record import (
    MOST_BLOCKS,
    block_products,
    block_size,
    by_block,
    cell_size,
)
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.terms import Modelled, Terms, row_terms, scaled_weight


def fit_york(minima: list[TrialLine], dispersion: float | None = None) -> Fit:
    """Return York's regression with its standard errors and its interval's test.

    ``minima`` holds the line at each local minimum of the chi-square sum, the lowest
    first. ``dispersion`` is a fitted extra variance of the signal, which those lines'
    errors already include, or None if none was fitted.
    """
    line, counts = minima[0], minima[0].record.weight
    scale = float(np.fmax(line.mswd, 1))
    # The scale is known, unless the scatter has taken the place of the given errors.
    is_known = not line.is_scattered and dispersion is None
    dof = 1 / DUST if is_known else line.dof
    excess = _dispersion_excess(line) if dispersion else 1.0
    terms = _terms(line, scale, dof, excess, is_stated=True)
    pivot = None
    if len(line.ratio) == 1 and line.energy.item() > 0 and dof > LEAST_DOF:
        ratios = np.hstack([each.ratio for each in minima])
        unit = float(np.sqrt(scale * excess / line.energy.item()))
        factor = 1.0 if is_known else scale * excess
        pivot = LikelihoodRatio(line.points(), ratios, factor, dof, unit)
    sigma2 = line.errors.references.mean(axis=1, where=counts > 0)
    # Scatter beyond the errors may all be the signal's.
    of_signal = line.errors.signal + (scale - 1) * line.variance
    fit = replace(fit_terms(terms, "york", pivot=pivot), sigma2=sigma2)
    return _with_sample(fit, line, np.array([scale * line.variance, of_signal]))


def fit_deming(line: TrialLine, common: CommonErrors | None = None) -> Fit:
    """Return a Deming ``line``'s fit, with errors that are scaled to its residuals.

    ``common`` adds the errors that all rows share, such as a subtracted blank's.
    """
    dof = len(line.weight) - line.n_parameters
    scale = line.chi_square / max(dof, 1)
    excess = excess_noise(line.latent, line.weight, line.residual, scale / line.weight)
    fit = fit_terms(_terms(line, scale, dof, excess), "deming", common=common)
    sigma2 = scale * line.errors.references.mean(axis=1)
    variances = np.array([line.variance, line.errors.signal]) * scale
    return _with_sample(
        replace(fit, sigma2=sigma2), line, variances / line.record.weight
    )


def _block_starts(n_rows: int, n_references: int = 1) -> NDArray[np.intp]:
    """Split the rows into blocks, and return the first row of each.

    With many references there are fewer blocks, to save memory.
    """
    usual = 1 if n_rows <= MOST_BLOCKS else block_size(n_rows)
    return np.arange(0, n_rows, max(usual, cell_size(n_rows * n_references)))


def _with_sample(fit: Fit, line: TrialLine, variances: Floats) -> Fit:
    """Return the fit with a sample of its rows attached, for prediction intervals.

    ``variances`` holds each row's variance of the residual, then of the signal. A fit
    with few blocks of rows also gets finer ones, for the covariances between ratios.
    """
    record, n_rows = line.record, len(line.weight)
    table = np.broadcast_to(variances, (2, n_rows))
    fit = replace(fit, sample=Sample.of(record, record.has_weight, table))
    if len(starts := _block_starts(n_rows)) == len(fit.errors.leverage):
        return fit
    # So few blocks could not tell the correlations of so many ratios.
    assert fit.terms.scores is not None
    influence = by_block(fit.errors.inverse @ fit.terms.scores, starts)
    leverage = by_block(line.leverage, starts)
    joint = replace(fit.errors, influence=influence, leverage=leverage, span=1)
    return replace(fit, joint_errors=joint)


def _dispersion_excess(line: TrialLine) -> float:
    """Return the factor on the ratio's variance for having fitted extra scatter in y.

    That scatter's variance is uncertain, and it decides how much of each residual is
    put down to the references' errors.
    """
    variance = 2 * line.dof / line.weight.sum() ** 2
    gradient = dot(line.covariance / line.variance, line.weight)
    return float(1 + variance * gradient @ pseudo_inverse(line.energy) @ gradient)


def _terms(
    line: TrialLine, scale: float, dof: float, excess: float, is_stated: bool = False
) -> Terms:
    """Return the sums by block of rows that give a York or Deming line and its errors.

    ``scale``, which has ``dof`` degrees of freedom, multiplies all error variances, and
    ``excess`` only the ratio's. ``is_stated`` means that the user gave the errors'
    sizes, and that a row's weight is a number of readings.
    """
    record, latent, weight, ratio = line.record, line.latent, line.weight, line.ratio
    starts = _block_starts(len(weight), len(ratio))
    terms = row_terms(record, latent, weight, starts, ratio)

    # The adjusted points still hold noise, which is no part of the denominator.
    unit = scaled_weight(record, latent, weight).max() / weight.max()
    errors, covariance, identity = line.errors, line.covariance, np.eye(len(ratio))
    share = unit * scale * (weight if is_stated else weight / record.weight)
    noise = by_block(errors.references * share, starts)[..., np.newaxis] * identity
    noise -= block_products(covariance / line.variance, covariance * share, starts)
    both = np.concatenate([noise, (noise @ ratio)[..., np.newaxis]], axis=-1)
    blocks = terms.blocks._replace(cross=terms.blocks.cross - both)

    energy, denominator = blocks.energy.sum(axis=0), blocks.cross.sum(axis=0)[:, :-1]
    inverse = solve(energy - noise.sum(axis=0), identity, whitener(energy))
    of_ratio = unit * scale * excess * inverse @ energy @ inverse.T
    if is_stated and len(ratio) == 1:  # York's formula takes no account of that noise
        of_ratio /= np.clip(inverse * energy, 1, TOLERATED) ** 2
    stated = scale * errors.mean(weight) if is_stated else None
    of_sums = np.zeros((len(ratio) + 1,) * 2)
    of_sums[:-1, :-1] = denominator @ of_ratio @ denominator.T
    of_sums[-1, -1] = scale / weight.sum()

    center = record.center(weight)
    if center is not None:  # York's intercept turns about the mean adjusted point
        moves = dot(line.correction, weight) / weight.sum()
        center = center + np.append(moves, ratio @ moves)
    return replace(
        terms,
        blocks=blocks,
        center=center,
        noise=noise.sum(axis=0) / terms.weight,
        noise_products=2,
        modelled=Modelled(of_sums, dof, stated=stated),
    )
