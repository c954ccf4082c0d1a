"""The ratio over short stretches of a record, in which a drift can be seen."""

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats, divide
from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.records import Record
from sklearn_ratio._reduction.result import (
    Reduction,
    fitted_rows,
    net_readings,
)
from sklearn_ratio._reduction.windows.spans import runs

_MOST_STRETCHES = 30
_FEWEST_ROWS = 2
_LEAST_STRENGTH = 4  # standard errors of a stretch's reference


def local_ratios(reduction: Reduction) -> tuple[NDArray[np.intp], Floats]:
    """Return the middle row and the ratio of each stretch that holds enough signal."""
    model, (x, y) = reduction.estimator, net_readings(reduction).T
    kept = fitted_rows(reduction)
    y = y - model.intercept_
    if model.method_ == "bands" and model.fit_intercept:
        x[kept], y[kept] = _without_drifting_zeros(x[kept], y[kept], model.ratio_)
    size = max(kept.sum() // _MOST_STRETCHES, _FEWEST_ROWS)
    # Gaps shorter than a stretch, as from zero weights, do not end one.
    gaps = [gap for gap in runs(~kept) if gap.stop - gap.start > size]
    rows = np.flatnonzero(kept)
    windows = np.split(rows, rows.searchsorted([gap.start for gap in gaps]))
    stretches = [
        part
        for window in filter(len, windows)
        for part in np.array_split(window, max(len(window) // size, 1))
    ]
    # A ratio of sums, with signs that keep a reference around zero from cancelling.
    signs = np.sign(np.convolve(x * kept, [1, 0, 1])[1:-1])
    terms = signs * np.array([y, x])
    tops, bottoms = np.transpose([terms[:, part].sum(axis=1) for part in stretches])
    noise = np.sqrt(size * max(model.sigma2_, 0))
    shown = bottoms > min(_LEAST_STRENGTH * noise, bottoms.max() / 2)
    middles = np.array([part[len(part) // 2] for part in stretches])
    return middles[shown], divide(tops[shown], bottoms[shown])


def _without_drifting_zeros(x: Floats, y: Floats, ratio: float) -> Floats:
    """Take out what the fit left out, which would look like a drift of the ratio."""
    bands = Bands.of(Record.of([x, y], None, intercept=True), np.array([ratio]))
    return bands.detrended().columns if bands.n_drifting else np.array([x, y])
