"""The rows that a fit keeps, to learn the noise of single readings from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.record import FEWEST_ROWS, Record, by_block, cell_size

_MOST_ADDED = 2**8


@dataclass(frozen=True)
class Sample:
    """Evenly spread rows of a record, and then any that were added for their level."""

    columns: Floats  # (columns, rows): all the references and then the signal, as read
    # (2, rows): the variances of the residual and of the signal, if the method has them
    variances: Floats | None = None
    known_noise: Floats | None = None  # the covariance of the noisy references' noise
    n_added: int = 0
    has_gaps: bool = False  # whether the record reached levels that these rows miss

    @classmethod
    def of(cls, whole: Record, kept: Flags, variances: Floats | None) -> Sample:
        """Sample a record's ``kept`` rows evenly, and add rows with extreme signals.

        A short record keeps all of those rows. ``variances``, if given, holds each
        row's variance of the residual and of the signal, and is sampled likewise.
        """
        rows = np.flatnonzero(kept)
        starts, added = np.arange(0, len(rows), cell_size(len(rows))), rows[:0]
        if len(starts) < len(rows):
            signal = whole.columns[-1, rows]
            means = divide(by_block(signal, starts), np.diff(starts, append=len(rows)))
            added = rows[extreme_rows(signal, means)]
        rows = np.append(rows[starts], added)
        variances = None if variances is None else variances[:, rows]
        return cls(whole.take(rows).readings, variances, n_added=len(added))


def extreme_rows(signal: NDArray[Any], cell_means: Floats) -> NDArray[np.intp]:
    """Return indices of rows where the signal is far from its median, as in a pulse.

    ``cell_means`` holds the signal's means over consecutive bins of rows, and only the
    most extreme bins are searched. Rows are judged by their neighbours, so that their
    own noise does not select them.
    """
    size, usual = cell_size(len(signal)), np.median(cell_means)
    cells = np.abs(cell_means - usual).argsort()[-FEWEST_ROWS:]
    rows = np.add.outer(size * cells, np.arange(size)).ravel()
    rows = rows[(rows > 0) & (rows < len(signal) - 1)]
    distance = np.abs((signal[rows - 1] - usual) + (signal[rows + 1] - usual))
    return np.asarray(rows[distance.argsort()[-_MOST_ADDED:]])
