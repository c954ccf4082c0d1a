"""The correlation between the errors of one spot's ratios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.few.scatter import FEW_ROWS
from sklearn_ratio._core.records import block_size
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.result import (
    Reduction,
    ratio_name,
    residuals,
    rows_set_aside,
)


def error_correlation(reductions: Sequence[Reduction]) -> pd.DataFrame:
    """Return the correlations between the errors of ratios from the same record.

    The ratios need not share a denominator. A concordia plot needs this for its
    ellipses. It is the correlation, over blocks of time, of what each block adds to
    each ratio's error; the blank's rows count too.

    Parameters
    ----------
    reductions : sequence of Reduction
        From :func:`reduce_signals` on one table.

    Returns
    -------
    correlation : DataFrame of shape (n_ratios, n_ratios)
        Labelled ``numerator/denominator``. NaN for a ratio without a finite error.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from sklearn_ratio import error_correlation, reduce_signals
    >>> counts = np.random.default_rng(0).poisson(1000, (5000, 3))
    >>> frame = pd.DataFrame(counts, columns=["a", "b", "c"])
    >>> spots = [reduce_signals(frame, name, "c") for name in "ab"]
    >>> float(error_correlation(spots).loc["a/c", "b/c"].round(1))
    0.5
    """
    parts = list(map(_influence, reductions))
    # Blocks are common to all ratios, and no shorter than any of the fits' own.
    edges = min((part.edges for part in parts), key=len)
    blocks = np.array(
        [
            np.bincount(edges.searchsorted(times, "right"), values, len(edges) + 1)
            for times, values, _ in parts
        ],
        dtype=np.float64,
    )
    norms = np.linalg.norm(blocks, axis=1, keepdims=True)
    known = np.array([[0 < each.estimator.stderr_ < np.inf] for each in reductions])
    units = np.where(known, divide(blocks, norms), np.nan)
    labels = list(map(ratio_name, reductions))
    return pd.DataFrame(np.clip(units @ units.T, -1, 1), labels, labels)


class _Influence(NamedTuple):
    """What the rows at some times add to the error of a ratio."""

    times: Floats
    values: Floats
    edges: Floats  # the times that cut the record into independent blocks


def _influence(reduction: Reduction) -> _Influence:
    """Take the signal window's part from the fit itself, and add that of the blank."""
    (fit,) = result_of(reduction.estimator).fits
    terms, errors = fit.terms, fit.errors
    times = reduction.X.index.to_numpy(np.float64)
    fitted = times[reduction.in_signal]
    if terms.scores is None:  # only the sums of blocks were kept
        starts = terms.blocks.start
        at = fitted[(starts + np.append(starts[1:], len(fitted)) - 1) // 2]
        values, cuts = errors.influence[:, 0], starts[:: errors.span]
    else:
        at, values = fitted, errors.inverse[0] @ terms.scores
        size = block_size(len(at)) if len(at) >= FEW_ROWS else 1
        cuts = np.arange(0, len(at), size * errors.span)
    edges = fitted[cuts]

    if terms.blank:
        in_blank = reduction.in_blank & ~rows_set_aside(reduction)
        residual = residuals(reduction)[in_blank]
        at = np.append(at, times[in_blank])
        values = np.append(values, -fit.per_zero * residual / len(residual))
        size = block_size(len(residual)) if len(residual) >= FEW_ROWS else 1
        edges = np.union1d(edges, times[in_blank][::size])
    return _Influence(at, values, edges)
