"""An error that both channels share, which only a further sensor can reveal."""

import numpy as np

from sklearn_ratio._core.bands.record import Bands
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.inference.fieller import student_critical
from sklearn_ratio._core.inference.fit import Fit, fit_terms
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.misfit.evidence import Finding
from sklearn_ratio._core.records import Record


def shared_error(record: Record, fit: Fit, has_memory: bool) -> Finding | None:
    """Compare an instrumented ``fit`` with Frisch's bounds, which assume none."""
    if not np.isfinite(fit.stderr).all():
        return None
    banded = BandRatio(Bands.of(record, fit.corrected, has_memory))
    alone = fit_terms(banded.terms(fit.terms.blocks.start), Policy(), "bands")
    low, high = banded.ratio + banded.bracket.ends
    outside = np.maximum(low - fit.corrected, fit.corrected - high)
    # The two errors are positively correlated, so the larger bounds their difference's.
    reaches = [
        student_critical(each.errors.dof, 0.99) * np.sqrt(each.errors.variance)
        for each in (fit, alone)
    ]
    if alone.signs_are_open or not (outside > np.maximum(*reaches)).any():
        return None
    return Finding(
        "shared", np.abs(banded.ratio - fit.corrected), value=float(banded.ratio[0])
    )
