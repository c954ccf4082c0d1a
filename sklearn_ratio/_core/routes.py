"""Which route fits a record. Both estimators, and `estimate_ratio`, ask here."""

from typing import Protocol, TypeVar

import numpy as np

from sklearn_ratio._core import Flags
from sklearn_ratio._core.few.scatter import Scatter
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.memory import EVIDENT

# Another route must be this much more precise than that by rows. Without a margin the
# narrower interval would often win by chance, which costs coverage.
MARGIN = 0.1


class Fitted(Protocol):
    """The result of fitting a record by one route."""

    @property
    def fit(self) -> Fit: ...


_Followed = TypeVar("_Followed", bound=Fitted, covariant=True)


class Routes(Protocol[_Followed]):
    """An estimator's ways to fit one record, and the facts that decide between them.

    Each is worked out only if it is asked for.
    """

    @property
    def is_sorted(self) -> bool:
        """Whether the rows were sorted by value, which hides noise that matters."""

    @property
    def has_memory(self) -> bool:
        """Whether the noise is correlated from row to row."""

    @property
    def has_burst(self) -> bool:
        """Whether most of the noise is in one event, which row weights can damp."""

    @property
    def scatter(self) -> Scatter | None:
        """Facts about the rows as unordered points; None if bounds are ruled out."""

    @property
    def missed(self) -> float:
        """The energy of f that the fit by rows could not use, over what it did use."""

    def by_rows(self) -> _Followed:
        """Tell the source from the noise by comparing each row with those near it."""

    def by_bands(self, has_memory: bool) -> _Followed:
        """Weight each band of frequency by its signal over its noise."""

    def by_bounds(self, is_sorted: bool) -> _Followed:
        """Take Frisch's bounds, which make no use of the rows' order."""


def choose_route(record: Routes[_Followed]) -> _Followed:
    """Fit a record by the most precise route whose assumptions it meets."""
    if record.is_sorted:
        return record.by_bounds(is_sorted=True)
    if record.has_memory and not record.has_burst:
        return record.by_bands(has_memory=True)

    by_rows, scatter = record.by_rows(), record.scatter
    if scatter and prefers_bounds(scatter, by_rows.fit.solution.guard.is_clear):
        return record.by_bounds(is_sorted=False)

    others = []
    if scatter and bounds_may_be_narrower(scatter):
        others.append(record.by_bounds(is_sorted=False))
    if record.missed > MARGIN and not record.has_burst:
        by_bands = record.by_bands(has_memory=False)
        if not others and record.missed > 5 * MARGIN and is_unbiased(by_bands.fit):
            # They use far more of f and add no bias. Comparing the two estimated widths
            # would only add chance to a clear choice.
            return by_bands
        others.append(by_bands)
    best = min(others, key=width, default=None)
    return best if best and (1 + MARGIN) * width(best) < width(by_rows) else by_rows


def prefers_bounds(scatter: Scatter, is_clear_by_rows: Flags) -> Flags:
    """Tell whether Frisch's bounds are tight, while adjacent rows say little."""
    says_little = scatter.is_short
    if says_little.any():
        says_little = says_little & ~scatter.is_smooth
    says_little = says_little | ~is_clear_by_rows
    return says_little & scatter.is_precise if says_little.any() else says_little


def bounds_may_be_narrower(scatter: Scatter) -> Flags:
    """Tell whether Frisch's bounds could be narrower than the interval by rows."""
    if scatter.has_few_rows:
        return scatter.is_related
    is_short = scatter.is_short
    return is_short & scatter.is_precise if is_short.any() else is_short


def width(route: Fitted) -> float:
    """Return the width of a route's widest interval; infinity if it is no bound."""
    fit = route.fit
    if not fit.solution.guard.is_clear or fit.signs_are_open:
        return np.inf
    return float(np.ptp(fit.interval(0.95), axis=0).max())


def is_unbiased(fit: Fit) -> bool:
    """Tell whether a fit's bracket is small beside its sampling error."""
    bracket, error = fit.terms.bracket, np.sqrt(fit.errors.variance)
    is_bounded = np.isfinite(error).all() and not fit.signs_are_open
    return bool(
        bracket and is_bounded and (np.ptp(bracket.ends, axis=0) < error / 2).all()
    )


def may_hide_exact_column(fit: Fit) -> bool:
    """Tell whether a fit of several references failed to measure all their noises."""
    if len(fit.ratio) == 1 or fit.is_plain:
        return False
    # A narrow bracket alone proves nothing: with few bands and many columns it can
    # come about by chance. The standard errors are then large, so check those too.
    is_settled = (EVIDENT * fit.stderr < np.abs(fit.corrected)).all()
    return not (is_settled and is_unbiased(fit))
