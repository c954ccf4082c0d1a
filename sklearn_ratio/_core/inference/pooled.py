"""Errors from pooled residuals, where there are too few rows for a sandwich estimate.

A sandwich takes each row's noise from that row's own residual. Among a few rows, the
one or two that decide the ratio leave almost no residual, so the estimate has under one
degree of freedom. Here all residuals are pooled instead, as in least squares. Since
noise may grow with the level, they are pooled under several laws of growth, and the
laws are averaged by their restricted likelihood (REML).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.special import softmax

from sklearn_ratio._core import ROUNDING, Flags, Floats
from sklearn_ratio._core.linalg import divide, dot, products
from sklearn_ratio._core.record import Record
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._core.terms import Modelled, scaled_weight

# The noise's standard deviation in the strongest row, over that at a level of zero.
_GROWTHS = 3.0 ** np.arange(1, 8)
_ODDS_OF_CONSTANT = 2  # against all the other laws together


@dataclass(frozen=True)
class PooledNoise:
    """The variance of ``signal - ratio @ references`` in each row."""

    unit_variance: Floats  # of a row whose own weight is 1
    variance: Floats
    precision: Floats  # relative: the weights that suit the laws, on average
    dof: float
    is_constant: bool  # whether constant noise is the likeliest law


def pool_noise(record: Record) -> PooledNoise:
    """Estimate each row's noise variance from the pooled least-squares residuals."""
    columns, used = record.deviations, record.weight > 0
    sizes = np.abs(columns[:, used]).max(axis=1, keepdims=True)
    table = divide(columns, sizes)
    spread = _laws(record, table, used)
    if (design := record.design) is not None:
        table = np.vstack([orth(design.T * used[:, np.newaxis]).T, table])
    elif record.intercept:
        table = np.vstack([np.ones_like(table[0]), table])
    dof = used.sum() - len(table) + 1
    root = np.sqrt(record.weight / record.weight.max())

    # Under each law, the QR decomposition holds both parts of the likelihood.
    q, r = np.linalg.qr((table * root / spread[:, np.newaxis])[..., used].mT)
    diagonal = np.abs(r.diagonal(0, 1, 2)) + ROUNDING**2
    log_likelihood = (
        -dof * np.log(diagonal[:, -1])
        - np.log(diagonal[:, :-1]).sum(axis=1)
        - np.log(spread[:, used]).sum(axis=1)
    )
    log_likelihood[0] += np.log(_ODDS_OF_CONSTANT * (len(spread) - 1))
    posterior = softmax(log_likelihood)

    variances = (sizes[-1] * diagonal[:, -1:] * spread) ** 2 / dof
    # The squares of n Gaussian residuals are worth n / 3 equal ones. Fewer means that
    # the scale rests on a few rows, as among counts that are mostly zero.
    n_informative = 3 * effective_count(q[posterior.argmax(), :, -1] ** 2)
    return PooledNoise(
        unit_variance=posterior @ variances * record.weight.max(),
        variance=divide(posterior @ variances, root**2),
        precision=np.exp(-2 * posterior @ np.log(spread)),
        dof=float(min(dof, n_informative)),
        is_constant=not posterior.argmax(),
    )


def pooled_errors(
    record: Record, noise: PooledNoise, latent: Floats, weight: Floats, residual: Floats
) -> Modelled:
    """Return the covariance of a fit's estimating sums, from each row's ``noise``.

    The sums are the ``residual`` times each instrument in ``latent``, (k, rows), and
    last its weighted mean. The noise is scaled up if influential rows show more.
    """
    variance = noise.variance * excess_noise(latent, weight, residual, noise.variance)
    effects = latent * scaled_weight(record, latent, weight)
    effects = np.vstack([effects, weight / weight.sum()]) * np.sqrt(variance)
    return Modelled(products(effects, effects), noise.dof)


def excess_noise(
    latent: Floats, weight: Floats, residual: Floats, variance: Floats
) -> float:
    """Return how far the influential rows' squared residuals exceed their ``variance``.

    A row's influence is ``(latent * weight)²``, for the instrument ``latent``. The
    result is a factor of at least 1, since so few rows cannot prove less noise.
    """
    share = (latent**2).sum(axis=0) * weight**2
    return max(float(divide(dot(share, residual**2), dot(share, variance))), 1)


def _laws(record: Record, table: Floats, used: Flags) -> Floats:
    """Return each row's relative noise standard deviation, for several noise models.

    The shape is (models, rows). The first is constant, and the others grow with the
    fitted signal. ``table`` holds the references and then the signal, and ``used``
    flags the rows to fit.
    """
    slopes = np.linalg.lstsq(table[:-1, used].T, table[-1, used])[0]
    fitted = slopes @ table[:-1]
    low, high = fitted[used].min(), fitted[used].max()
    fitted = fitted.clip(low, high)
    # With the zero unknown, either end may be the weak one.
    is_zero_unknown = record.intercept or record.exact
    levels = np.abs([fitted - low, high - fitted] if is_zero_unknown else [fitted])
    growing = 1 + np.multiply.outer(_GROWTHS - 1, divide(levels, levels.max()))
    return np.vstack([np.ones_like(fitted), *growing])
