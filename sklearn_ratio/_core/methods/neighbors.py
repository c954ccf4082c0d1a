"""The rows on either side as the instrument: ``r = <u, s> / <u, d>``.

Here u is the mean of a row's two neighbours in the reference, which holds f but none of
that row's noise. The paper's estimator counts all of a step between rows as noise. This
one does not, so it also holds for a rough f, and for noise common to both channels.
"""

from dataclasses import replace

import numpy as np

from sklearn_ratio._core import Flags
from sklearn_ratio._core.streaming import Sums
from sklearn_ratio._core.terms import Terms


def with_neighbors(paper: Terms, sums: Sums, records: Flags) -> Terms:
    """Return sums for a ratio whose instrument is the mean of each row's neighbours.

    ``paper`` holds the sums of Markovic and Wang's estimator for a stack of records.
    Only the records that are True in ``records`` are changed.
    """
    chosen = np.asarray(records)[..., np.newaxis, np.newaxis]
    # Σ w u uᵀ is about all of f's energy, and half of the noise's.
    energy = (sums.own[..., :-1] + sums.near[..., :-1]) / 2
    blocks = paper.blocks._replace(
        cross=np.where(chosen, sums.near, paper.blocks.cross),
        energy=np.where(chosen, energy, paper.blocks.energy),
    )
    return replace(
        paper,
        blocks=blocks,
        # The guard gets an upper bound on the noise. Taking f out of the steps would
        # need the very ratio that the guard has yet to pass.
        noise=np.where(chosen, paper.steps[..., :-1, :-1], paper.noise),
        rough_steps=paper.steps if records.all() else None,
    )
