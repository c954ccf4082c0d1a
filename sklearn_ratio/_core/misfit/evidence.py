"""What the checks are shown of a finished fit, whichever estimator made it."""

from dataclasses import dataclass

from sklearn_ratio._core import Floats
from sklearn_ratio._core.bands.spectrum import Spectrum
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.terms import Terms


@dataclass(frozen=True)
class Evidence:
    """A fit and its record. A long stream is known only by a sample and by means."""

    fit: Fit
    rows: Record  # one row in every `thinning`
    means: Record  # of `thinning` rows each
    steady: Record  # those means, less any drift of the zeros, with the fit's weights
    latent: Floats  # (k, means): the fit's estimate of f
    steps: Terms | None  # of a fit by rows, for what the changes between rows say
    spectrum: Spectrum | None = None  # of a fit by bands
    leak: float = 0.0  # the part of the residual's variance that is also in `latent`
    thinning: int = 1
    tail: tuple[Floats, ...] | None = None  # of a robust fit: see `cut_tail`
    suspicion: str = ""  # a cause that the choice of the route brought to light
