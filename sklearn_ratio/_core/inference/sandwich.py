"""Standard errors by the cluster-robust sandwich, with blocks of rows as clusters.

For the residual sums ``e = Σa - Σb r`` of the blocks, ``Var r = Σ (D⁻¹e)² / (1 - h)``.
Dividing by one less the block's leverage h is the CR2 correction, which comes with
Satterthwaite's degrees of freedom. It holds for any noise that is independent between
blocks. The same terms give the covariance of several ratios, and the wild bootstrap.

References: Liang and Zeger (1986), "Longitudinal data analysis using generalized
linear models"; Bell and McCaffrey (2002), "Bias reduction in standard errors for
linear regression with multi-stage samples"; Cameron, Gelbach and Miller (2008),
"Bootstrap-based improvements for inference with clustered errors".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.solution import Solution
from sklearn_ratio._core.linalg import divide, quadratic_forms, solve, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.stats import NOTABLE, welch_dof
from sklearn_ratio._core.streaming import CHUNK_SIZE
from sklearn_ratio._core.terms import Terms

FEWEST_BLOCKS = 16  # independent parts that it takes to measure a scatter
_LEAST_STRENGTH = 0.4  # noise alone often makes a denominator this strong
LEAST_DOF = 0.2  # below this the t quantile is in the millions


@dataclass(frozen=True)
class Errors:
    """The uncertainty of each ratio."""

    influence: Floats  # (blocks, references): each block's part in the error
    shares: Floats  # (blocks, references): each block's part in the information
    leverage: Floats  # (blocks,): the part of a block's residual that the fit removes
    inverse: Floats  # (references, references): D⁻¹
    span: int  # how many blocks must be merged before they are independent
    variance: Floats  # (references,): infinite where the record cannot tell
    dof: Floats  # (references,)

    def beyond_scatter(self, stderr: Floats, span: int) -> Floats:
        """Return the part of each ``stderr²`` that is not scatter between blocks.

        It comes from bounds on the bias or from a blank's error. Each run of ``span``
        blocks of rows is merged into one before their scatter is measured.
        """
        terms = independent_terms(self.influence, self.leverage, span)
        return np.asarray(np.maximum(stderr**2 - np.sum(terms**2, axis=0), 0))


def estimate_errors(terms: Terms, solution: Solution) -> Errors:
    """Return the variances and degrees of freedom of the noise-corrected ratios.

    They come from the scatter between blocks of rows (a cluster-robust sandwich),
    unless ``terms`` brings its own. A variance is infinite if it cannot be measured.
    """
    blocks, ratio = terms.blocks, solution.corrected
    energy, identity = blocks.energy.sum(axis=0), np.eye(len(ratio))
    whiten = whitener(terms.gram[:, :-1])
    inverse = solve(solution.denominator, identity, whiten)
    influence = blocks.cross @ residual_coefficients(ratio) @ inverse.T

    information = quadratic_forms(energy, inverse.T)
    shares = divide(quadratic_forms(blocks.energy, inverse.T), information)
    inverse_energy = solve(energy, identity, whiten)
    leverage = blocks.energy.reshape(len(shares), -1) @ inverse_energy.ravel()
    if terms.exact:
        leverage += terms.exact.level_leverage
    elif terms.center is not None:
        leverage += blocks.weight / blocks.weight.sum()

    span = independent_span(influence, shares, leverage)
    independent = independent_terms(influence, leverage, span)
    variance = np.vecdot(independent.T, independent.T)
    dof = degrees_of_freedom(shares, leverage, span)
    if terms.prewhitened:
        variance, dof = terms.prewhitened.variance.copy(), terms.prewhitened.dof
        n_parameters = len(ratio) + (terms.center is not None)
        dof = dof * (terms.n_rows > n_parameters)  # or no residual is left to measure
    elif terms.modelled:
        variance = quadratic_forms(terms.modelled.covariance[:-1, :-1], inverse.T)
        dof = np.full_like(dof, terms.modelled.dof)

    known = dof > LEAST_DOF
    dof = np.maximum(dof, LEAST_DOF)
    if terms.blank:
        extra = (inverse @ blocks.instrument.sum(axis=0)) ** 2
        extra *= terms.blank.variance(residual_coefficients(ratio))
        both = welch_dof([variance, extra], [dof, np.full_like(dof, terms.blank.dof)])
        dof = np.where(extra > 0, both, dof)
        variance += extra

    variance += terms.timing_variance

    # A signal of zeros has noise below its resolution, so only the user can know it.
    is_stated = terms.modelled is not None and terms.modelled.stated is not None
    has_noise = is_stated or blocks.cross[..., -1].any()
    measured = solution.guard.strength > _LEAST_STRENGTH and has_noise
    return Errors(
        influence=influence,
        shares=shares,
        leverage=leverage,
        inverse=inverse,
        span=span,
        variance=np.where(measured & known, variance, np.inf),
        dof=dof,
    )


def intercept_variance(
    terms: Terms, solution: Solution, errors: Errors, stderr: Floats
) -> float:
    """Return the variance of the fitted line's intercept.

    ``stderr`` holds the ratios' full standard errors, with any bounds on their bias.
    """
    assert terms.center is not None
    if not np.isfinite(stderr).all():
        return np.inf
    (scatter, _), means = line_scatter(terms, solution, errors), terms.center[:-1]
    gradient = np.append(-means, 1)
    beyond = np.maximum(stderr**2 - scatter.diagonal()[:-1], 0) @ means**2
    return float(max(gradient @ scatter @ gradient, 0) + beyond)


def line_scatter(
    terms: Terms, solution: Solution, errors: Errors, for_band: bool = False
) -> tuple[Floats, Floats]:
    """Return a line's covariance matrix, and the degrees of freedom of its offsets.

    The matrix is of the ratios and then the offsets: the coefficients of noise-free
    columns and any intercept, as if the ratios were known. ``for_band`` merges
    autocorrelated blocks of rows until few remain, as a confidence band needs.
    """
    blocks, of_residual = terms.blocks, residual_coefficients(solution.corrected)
    k, count, span = len(errors.dof), int(terms.center is not None), errors.span
    if exact := terms.exact:
        own = exact.influence @ of_residual
        shares, leverage = exact.shares, exact.leverage.T
        span = max(span, independent_span(own, shares, exact.level_leverage))
    elif model := terms.modelled:
        gradient = np.eye(k + count, k + 1)
        gradient[:k, :k] = errors.inverse
        return gradient @ model.covariance @ gradient.T, np.full(count, model.dof)
    else:
        sums = np.array([blocks.level @ of_residual, blocks.weight])
        own, shares = sums[..., np.newaxis] / blocks.weight.sum()
        leverage = np.array([errors.leverage] * count)
        if count:
            both = np.hstack([errors.influence, own])
            span = max(span, independent_span(both, errors.shares, errors.leverage))

    if for_band and len(leverage) and (span > 1 or terms.prewhitened):
        span = longest_span(np.hstack([errors.shares, shares]), errors.leverage, span)
    parts, dof = [independent_terms(errors.influence, errors.leverage, span)], []
    for j, each in enumerate(leverage):
        parts.append(independent_terms(own[:, [j]], each, span))
        dof.append(degrees_of_freedom(shares[:, [j]], each, span)[0])
    independent = np.hstack(parts)
    return independent.T @ independent, np.array(dof)


def covariance(errors: Sequence[Errors], stderr: Floats) -> Floats:
    """Return the covariance of all the ratios of signals measured on the same rows."""
    terms = _standardized_terms(errors)
    correlation = terms.T @ terms
    np.fill_diagonal(correlation, 1)
    with np.errstate(invalid="ignore"):  # an infinite error has no covariances
        return correlation * np.outer(stderr, stderr)


def wild_bootstrap(
    errors: Sequence[Errors], n_resamples: int, rng: np.random.Generator
) -> Floats:
    """Return bootstrap draws of each ratio's error, in units of its standard error.

    The shape is (ratios, resamples), over all signals in ``errors``. Each block of rows
    gets a random sign for its residual, the same for every signal. Drawing whole blocks
    instead would vary how much signal a replicate holds.
    """
    terms = _standardized_terms(errors)
    batch = max(1, CHUNK_SIZE // len(terms))
    counts = np.diff([*range(0, n_resamples, batch), n_resamples])
    kept = [rng.integers(2, size=(n, len(terms)), dtype=bool) @ terms for n in counts]
    draws: Floats = 2 * np.vstack(kept) - terms.sum(axis=0)
    return draws.T


def bootstrap_critical(
    draws: Floats, errors: Errors, confidence_level: float, rng: np.random.Generator
) -> Floats:
    """Return each ratio's bootstrap critical value, to use in place of Student's.

    ``draws``, (ratios, resamples), are in standard errors. Each is divided by a random
    scale, which allows for the few degrees of freedom of ``errors``.
    """
    dof = errors.dof[:, np.newaxis]
    pivots = np.abs(draws) / np.sqrt(rng.chisquare(dof, draws.shape) / dof)
    # Weibull's positions keep the level exact for few resamples.
    critical: Floats = np.quantile(pivots, confidence_level, axis=1, method="weibull")
    return critical


def _standardized_terms(errors: Sequence[Errors]) -> Floats:
    """Return each block of rows' part in each ratio's error, as (blocks, ratios).

    Correlated blocks are merged first. Each column is scaled to a norm of 1.
    """
    span = max(each.span for each in errors)
    terms = np.hstack(
        [independent_terms(e.influence, e.leverage, span) for e in errors]
    )
    return divide(terms, np.linalg.norm(terms, axis=0))


def merged(values: Floats, span: int) -> Floats:
    """Sum each run of ``span`` consecutive entries along the first axis."""
    if span == 1:
        return values
    return np.add.reduceat(values, np.arange(0, len(values), span))


def independent_terms(influence: Floats, leverage: Floats, span: int) -> Floats:
    """Return values for each run of ``span`` blocks whose squares sum to the variance.

    ``influence``, (blocks, ratios), is each block of rows' part in the error. Its sum
    over a run is divided by ``√(1 - leverage)``, which is the CR2 correction.
    """
    kept = np.sqrt(np.maximum(1 - merged(leverage, span), 0))
    return divide(merged(influence, span), kept[:, np.newaxis])


def degrees_of_freedom(shares: Floats, leverage: Floats, span: int) -> Floats:
    """Return Satterthwaite's degrees of freedom of each ratio's sandwich variance.

    ``shares``, (blocks, ratios), is each block of rows' share of the information. Each
    run of ``span`` blocks is merged into one first.
    """
    shares = merged(shares, span)
    return divide(1 - merged(leverage, span) @ shares, np.vecdot(shares.T, shares.T))


def longest_span(shares: Floats, leverage: Floats, span: int) -> int:
    """Return how many blocks of rows to merge into one, so that only a few remain.

    ``span`` is doubled until some ratio has at most `FEWEST_BLOCKS` degrees of freedom.
    ``shares``, (blocks, ratios), is each block's share of the information.
    """
    while degrees_of_freedom(shares, leverage, span).min() > FEWEST_BLOCKS:
        span *= 2
    return span


def independent_span(influence: Floats, shares: Floats, leverage: Floats) -> int:
    """Return how many adjacent blocks of rows to merge so that they are uncorrelated.

    ``influence`` and ``shares``, (blocks, ratios), are each block's part in the error
    and in the information. The number stops doubling if too few blocks would remain.
    """

    def is_correlated(span: int) -> bool:
        values = merged(influence, span)
        products = (values[1:] * values[:-1]).T
        limit = NOTABLE * np.sqrt(np.vecdot(products, products))
        return bool((products.sum(axis=1) > limit).any())

    def n_blocks(span: int) -> float:
        return float(degrees_of_freedom(shares, leverage, span).min())

    span = 1
    while is_correlated(span) and n_blocks(span) > FEWEST_BLOCKS:
        span *= 2
    # What is left of a correlation is too weak to detect, but still shrinks the error.
    if span > 1 and n_blocks(span) > 2 * FEWEST_BLOCKS:
        span *= 2
    return span
