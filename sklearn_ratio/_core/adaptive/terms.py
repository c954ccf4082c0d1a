"""From what was learned of a record to the weights, blocks and terms of its fit."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide, dot
from sklearn_ratio._core.adaptive.state import State
from sklearn_ratio._core.inference.sandwich import FEWEST_BLOCKS
from sklearn_ratio._core.noise import MAD, mean_steps
from sklearn_ratio._core.ratio_of_sums import ratio_of_sums, sums_terms
from sklearn_ratio._core.records import FEWEST_ROWS, Record, block_size
from sklearn_ratio._core.rowwise import row_terms, scaled_weight
from sklearn_ratio._core.stats import effective_count
from sklearn_ratio._core.terms import Terms

# Each predictor is picked from many, so it fits far more noise than one row's worth.
_NOISE_PRODUCTS_PER_PREDICTOR = 64


def smoothing_terms(record: Record, state: State, starts: NDArray[np.intp]) -> Terms:
    """Return ``a = u s`` and ``b = u d`` for ``u = f / v``, in blocks at ``starts``."""
    kept = state.kept(record)
    weight = kept * state.growth.precision
    latent = record.centered(state.latent, weight)
    record = replace(record, weight=kept)
    terms = row_terms(record, latent, weight, starts, state.ratio)
    weight = scaled_weight(record, latent, weight)
    columns = record.centered(record.columns, weight)
    steps = mean_steps(columns, weight) * (weight.sum() / kept.sum())
    fitted_noise = _NOISE_PRODUCTS_PER_PREDICTOR * state.n_predictors / terms.n_rows
    return replace(
        terms,
        steps=steps,
        noise=steps[:-1, :-1],
        noise_products=min(4, float(fitted_noise)),
        rough_steps=mean_steps(columns, kept),
    )


def terms_by_sums(record: Record, starts: NDArray[np.intp]) -> Terms:
    """Return the terms of the ratio of sums, in blocks at ``starts``."""
    ones, ratio = np.ones_like(record.columns[:1]), ratio_of_sums(record).reshape(1)
    rows = row_terms(record, ones, record.weight, starts, ratio)
    steps = mean_steps(record.columns, record.weight)
    return sums_terms(replace(rows, steps=steps), record)


def row_weights(record: Record, state: State) -> list[Floats | None]:
    """Return candidate weights for the rows after the band filter; None means equal."""
    if state.has_memory:
        # The residual may hold a drift. Weights that hung on a law learned from it
        # would move the result from one record to the next.
        return [None]
    # Pulses too brief for any band stand above Donoho's universal threshold.
    level = state.ratio @ state.latent
    size = np.abs(level - np.median(level))
    spread, precision = np.median(size) / MAD, state.growth.precision
    stands_out = size > np.sqrt(2 * np.log(len(size))) * spread
    n_pulses = np.sum(stands_out & record.has_weight & ~state.outliers)
    # Fitting the pulses alone can only help if the other rows hold no signal.
    is_blank = spread < state.residual.std()
    if not is_blank or n_pulses < (FEWEST_ROWS if record.intercept else 3):
        return [precision]
    return [precision, precision * stands_out]


def even_blocks(record: Record, state: State) -> NDArray[np.intp]:
    """Return the first rows of blocks that hold equal information."""
    if record.exact:  # their coefficients need the rows where f is faint too
        return np.arange(0, len(record.weight), block_size(len(record.weight)))
    weight = state.kept(record) * state.growth.precision
    squares = record.centered(state.latent, weight) ** 2
    information = divide(1.0, dot(squares, weight)) @ squares * weight
    running = np.cumsum(information)
    n_rows = max(1, round(float(effective_count(information))))
    # In pairs, the rows of a brief pulse would leave too few blocks.
    is_pulse = n_rows < min(FEWEST_BLOCKS, len(running) / 4)
    size = 1 if is_pulse else block_size(n_rows)
    # Cuts are rounded to a grid, so that no block is shorter than `size`.
    shares = np.linspace(0, running[-1], max(2, 2 * n_rows // size), endpoint=False)
    cuts = np.round(np.searchsorted(running - information / 2, shares[1:]) / size)
    starts = np.unique(np.append(0, size * cuts.astype(np.intp)))
    return starts[starts < len(running)]
