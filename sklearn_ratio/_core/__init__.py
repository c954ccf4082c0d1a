"""The mathematics: NumPy and SciPy only, no validation and no warnings.

Start with `methods/paper.py` for the formula, and `fit.py` for the order of the work.

The model is ``d = f + noise`` and ``s = r f + noise``. These words keep one meaning
throughout:

reference, signal
    The denominator d and the numerator s. There may be k references.
f, latent
    The unknown source that both follow, and an estimate of it.
record
    The rows of one signal and its references, in time order. Its columns z are the
    references and then the signal, in an array of shape (k + 1, rows).
residual
    ``s - r d``, which is pure noise at the true ratio r.
step
    A row less the row before it. Steps of a smooth f are nearly all noise.
memory
    Correlation of the noise from row to row.
instrument
    A stand-in u for f that is free of its own row's noise. Every method is
    ``Σ w u s / Σ w u d`` for some u and row weights w. The denominator is called D.
terms, block
    Those two sums, kept by blocks of consecutive rows. The scatter between the blocks
    gives the errors.
guard
    The test that D stands clear of its own noise.
band
    A range of frequencies in a record's cosine transform.
bracket
    Frisch's bounds: the range of ratios that remains when it is unknown which channel
    holds the noise.
cell
    Consecutive rows of a long record, of which only the mean is kept.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]

ROUNDING = 1e-13  # relative: what a few operations on float64 can leave of a zero
DUST = 1e-10  # the same, after sums over many rows
ENOUGH_ROWS = 2**12  # as a sample to choose a scale by; so many also fit in cache
