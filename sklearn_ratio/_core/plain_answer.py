"""The rule that a weighted ratio answers to the ratio of sums, if the zeros are known.

Weights cannot bias a constant ratio. But if the ratio changes, they decide what is
estimated, and the most precise weights may pick a beam's flicker over its level. So
the sums take the place of a weighted ratio that

- is above, or below, the ratio of every row;
- differs from theirs beyond chance, by Hausman's test; or
- weights a steady source by frequency, where weighting rows had nothing to gain.

A fault that harms the sums more than the weighted ratio comes first.
"""

from typing import Protocol, TypeVar

import numpy as np

from sklearn_ratio._core import DUST, Flags, Floats, divide, dot
from sklearn_ratio._core.inference.fieller import student_critical
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.misfit.evidence import Finding
from sklearn_ratio._core.misfit.patterns import FALSE_ALARM_RATE
from sklearn_ratio._core.noise import NOTABLE
from sklearn_ratio._core.ratio_of_sums import ratio_of_sums
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.routes import MARGIN, Fitted

_STUCK = ("fill", "dead", "clipped")  # rows that are no readings of f
_DAMPED = ("spikes", "stretch", "zero")  # by weights, unless the source is steady

_Route = TypeVar("_Route", bound=Fitted)


class Answerable(Protocol[_Route]):
    """What the rule needs of an estimator, given the route that it chose."""

    def kept(self, route: _Route) -> Record:
        """Return the rows that the route kept, or the means of their cells."""

    def by_sums(self, weighted: _Route) -> _Route:
        """Add up those rows, and keep what the route learned of them."""

    def check(self, route: _Route) -> tuple[Fit, Finding | None]:
        """Return `check_fit` of a route."""


def answer_to_sums(
    record: Answerable[_Route], route: _Route
) -> tuple[Fit, Finding | None]:
    """Return the checked fit of a weighted ``route``, or that of the sums."""
    weighted = fit, finding = record.check(route)
    rows = record.kept(route)
    if len(rows.columns) > 2 or rows.intercept or rows.exact:
        return weighted
    if not (fit.terms.bracket or fit.solution.guard.is_clear):
        return weighted  # a weak denominator, for `on_weak` to deal with
    ratio = fit.corrected[0]
    is_needless = fit.terms.prewhitened is not None and _is_steady(rows, fit)
    if not (is_needless or may_contradict(rows, ratio)):
        return weighted

    by_sums = record.by_sums(route)
    if not by_sums.fit.solution.guard.is_clear:
        return weighted
    is_outside = _is_outside(rows, ratio)
    is_contradicted = is_outside or _fails_hausman(fit, by_sums.fit, bool(finding))
    if not (is_contradicted or is_needless):
        return weighted

    plain, fault = record.check(by_sums)
    harmful = _STUCK if is_needless else _STUCK + _DAMPED
    if fault and fault.cause in harmful and not is_outside:
        return weighted
    if is_contradicted and fit.solution.guard.is_clear and not fault:
        fault = Finding("rival", np.abs(fit.corrected - plain.corrected), value=ratio)
    return plain, fault


def may_contradict(rows: Record, ratio: Floats) -> Flags:
    """Screen any number of records for a ``ratio`` that their sums may contradict."""
    reference, signal = rows.columns * rows.weight
    plain, total = ratio_of_sums(rows), reference.sum(axis=-1)
    residual = signal - plain[..., np.newaxis] * reference
    noise = np.sqrt(dot(residual, residual)) + DUST * np.abs(plain * total)
    is_far = np.abs((ratio - plain) * total) > NOTABLE * noise
    if is_far.any():
        # A source that changes sign has no bulk ratio, since its sums partly cancel.
        shared = np.sign(reference) * signal
        is_against = reference * total[..., np.newaxis] < 0
        is_far &= divide(dot(shared, is_against * 1.0), shared.sum(axis=-1)) < MARGIN
    return np.asarray(is_far | _is_outside(rows, ratio))


def _is_outside(rows: Record, ratio: Floats) -> Flags:
    """Tell whether a ratio is above, or below, that of every row."""
    reference, signal = rows.columns
    residual = signal - ratio[..., np.newaxis] * reference

    def keeps_sign(values: Floats, margin: Floats | float) -> Flags:
        above, below = (values > margin).all(axis=-1), (values < -margin).all(axis=-1)
        return np.asarray(above | below)

    return keeps_sign(reference, 0) & keeps_sign(residual, DUST * np.abs(signal))


def _is_steady(rows: Record, fit: Fit) -> bool:
    """Tell whether no weights for the rows could be clearly better than equal ones.

    The most that they gain in variance is ``mean(f²) / mean(f)²``. The reference stands
    in for f with its noise, since an estimate of f takes shuffled rows for steady.
    """
    mean = dot(rows.columns[0], rows.weight) / rows.weight.sum()
    return bool(fit.terms.gram[0, 0] / fit.terms.weight < (1 + MARGIN) * mean**2)


def _fails_hausman(weighted: Fit, plain: Fit, has_fault: bool) -> bool:
    """Test the difference of the two ratios, against the error of the less precise."""
    variance = plain.errors.variance
    if weighted.is_plain:  # the paper's estimator, on a faint source, can be that one
        variance = np.maximum(variance, weighted.errors.variance)
    # A zero that is slightly wrong moves the sums most, and may escape the checks. So a
    # record in which they found nothing needs evidence as strong as theirs.
    level = 0.99 if has_fault else 1 - FALSE_ALARM_RATE
    limit = student_critical(plain.errors.dof, level) * np.sqrt(variance)
    return bool(np.abs(weighted.corrected - plain.corrected) > limit)
