"""The one way from a record to its result: choose a method, infer, check.

`fit_record` gives the order of the work, and makes the choice between methods. A
`Fitter` runs the method that is chosen, in its estimator's own way.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.checks import check_fit
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.checks.patterns import FALSE_ALARM_RATE
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.linalg import divide, dot
from sklearn_ratio._core.methods.adaptive import State
from sklearn_ratio._core.methods.bands import BandRatio
from sklearn_ratio._core.methods.bounds import Scatter
from sklearn_ratio._core.record import FEW_ROWS, Record
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.stats import EVIDENT, NOTABLE, student_critical
from sklearn_ratio._core.terms import Terms

# Another method must be this much more precise than that by rows. Without a margin the
# narrower interval would often win by chance, which costs coverage.
MARGIN = 0.1
_STUCK = ("fill", "dead", "clipped")  # faults whose rows are no readings of f
_DAMPED = ("spikes", "stretch", "zero")  # by weights, unless the source is steady


@dataclass(frozen=True)
class Settings:
    """What the user asked of a fit, and knows of the record."""

    method: str
    policy: Policy
    is_exact: Flags  # for each column of X
    common: CommonErrors = field(default_factory=CommonErrors)
    known_noise: Floats | None = None  # the covariance of the other columns' noise
    reliability: Floats | None = None  # of each column, if that gave the known noise
    robust: bool = False
    is_ordered: bool = True  # False for samples in no order


@dataclass(frozen=True)
class Outcome:
    """The fit of one signal by one method, and any fault that was found in it."""

    fit: Fit
    finding: Finding | None = None
    leaks: bool = False  # the paper's formula ran although f shows in the differences
    banded: BandRatio | None = None
    # Of an adaptive fit: what it learned, and its terms on blocks with other starts.
    state: State | None = None
    make_terms: Callable[[NDArray[np.intp]], Terms] | None = None


class Fitter(Protocol):
    """An estimator's ways to fit one record, and the facts that decide between them."""

    settings: Settings
    record: Record  # the rows, or the means of a long record's cells

    def is_sound(self) -> bool:
        """Tell whether the initial fit shows no sign of a fault in a quick test.

        If True, the choice of a method and the full checks are skipped.
        """

    def is_sorted(self) -> bool:
        """Tell whether the rows were sorted by value, which could bias the ratio.

        Sorting hides noise from the differences between rows. The result is False if
        that noise is too small to matter.
        """

    def has_memory(self) -> bool:
        """Tell whether the noise is autocorrelated, other than by one noisy burst."""

    def missed_energy(self) -> float:
        """Return how much of the true signal smoothing removed along with the noise.

        This is a sum of squares, as a fraction of the smoothed signal's sum of squares.
        It may be infinite if the smoothed signal is lost in noise.
        """

    def scatter(self) -> Scatter | None:
        """Return the rows as unordered points, to judge errors-in-variables bounds.

        Return None if the settings or the record's length rule out such bounds.
        """

    def by_rows(self) -> Outcome:
        """Return the initial fit, which tells noise from signal by adjacent rows."""

    def by_bands(self, has_memory: bool) -> Outcome:
        """Fit the ratio with frequency bands weighted by their signal-to-noise ratio.

        ``has_memory`` says whether the noise is autocorrelated.
        """

    def by_bounds(self, is_sorted: bool) -> Outcome:
        """Bound the ratio by direct and reverse regression, ignoring the row order.

        ``is_sorted`` says that the rows were sorted by value, which is then reported.
        """

    def by_sums(self, weighted: Outcome) -> Outcome:
        """Fit ``Σ signal / Σ reference`` over the rows that an earlier fit kept.

        ``weighted`` is that earlier fit, which may have rejected outliers.
        """

    def lost_order(self, outcome: Outcome) -> Outcome | None:
        """Return the result to use if the rows seem shuffled, or None if they do not.

        Where possible, that is ``outcome`` with errors-in-variables (Frisch) bounds,
        which need no time order.
        """

    def evidence(self, outcome: Outcome) -> Evidence:
        """Bundle a fit with its rows and a way to refit, for the diagnostic checks."""

    def sample(self, outcome: Outcome) -> Sample:
        """Return a sample of the fitted rows, kept to compute prediction intervals."""

    def with_unmeasurable(self) -> Fitter | None:
        """Return a new fitter that treats the roughest columns of X as noise-free.

        These are the columns whose noise cannot be told from their true changes between
        rows. Return None if there are no such columns.
        """


def fit_record(fitter: Fitter) -> Outcome:
    """Fit one signal's ratios to its references, and return the checked result.

    This chooses a method, and looks for faults in the data. Where the settings allow,
    the plain ratio of sums may replace the weighted estimate.
    """
    settings = fitter.settings
    if settings.is_ordered and fitter.is_sound():
        return _completed(fitter, fitter.by_rows())
    outcome = _choose_method(fitter)
    if outcome.leaks:  # any other fault is likely the leak's doing
        outcome = replace(outcome, finding=None)
    elif settings.method == "sums":
        outcome = _with_finding(fitter, _by_sums(fitter, outcome))
    elif settings.method == "auto" and _can_be_summed(fitter):
        compare = _weighted_or_sums if settings.is_ordered else _bounds_or_sums
        outcome = compare(fitter, outcome)
    else:
        outcome = _with_finding(fitter, outcome)

    if settings.is_ordered:
        outcome = _check_order(fitter, outcome)
    else:  # no order along which the ratio could change
        no_test = np.full_like(outcome.fit.ratio, np.nan)
        outcome = replace(outcome, fit=replace(outcome.fit, weighted_pvalue=no_test))
    if _may_hide_exact_column(outcome.fit, settings):
        return _refit_with_more_exact(fitter) or _completed(fitter, outcome)
    return _completed(fitter, outcome)


def refit(fitter: Fitter, like: Outcome) -> Evidence:
    """Fit data from which a fault was removed, without running the checks again.

    The method is chosen afresh, but is the ratio of sums if the original fit, ``like``,
    used that. Return the new fit bundled with its rows.
    """
    outcome = _choose_method(fitter)
    if like.fit.method == "sums":
        outcome = _by_sums(fitter, outcome)
    return fitter.evidence(outcome)


def _choose_method(fitter: Fitter) -> Outcome:
    """Fit a record by the most precise method whose assumptions it meets."""
    if fitter.record.instruments is not None or not fitter.settings.is_ordered:
        return fitter.by_rows()  # what the user said has settled the method
    if fitter.is_sorted():
        return fitter.by_bounds(is_sorted=True)
    if fitter.has_memory():
        return fitter.by_bands(has_memory=True)

    by_rows, scatter, others = fitter.by_rows(), fitter.scatter(), []
    if scatter and (scatter.record.is_short or not by_rows.fit.is_clear):
        if prefers_bounds(scatter, by_rows.fit.solution.guard.is_clear):
            return fitter.by_bounds(is_sorted=False)
        if bounds_may_be_narrower(scatter):
            others.append(fitter.by_bounds(is_sorted=False))
    if (missed := fitter.missed_energy()) > MARGIN:
        by_bands = fitter.by_bands(has_memory=False)
        if not others and missed > 5 * MARGIN and _is_unbiased(by_bands.fit):
            # They use far more of f and add no bias. Comparing the two estimated widths
            # would only add chance to a clear choice.
            return by_bands
        others.append(by_bands)
    best = min(others, key=lambda each: each.fit.width(), default=None)
    is_better = best and (1 + MARGIN) * best.fit.width() < by_rows.fit.width()
    return best if best and is_better else by_rows


def _with_finding(fitter: Fitter, outcome: Outcome) -> Outcome:
    """Run the diagnostic checks; return the outcome with its worst fault, if any."""
    fit, finding = check_fit(fitter.evidence(outcome))
    return replace(outcome, fit=fit, finding=finding)


def _completed(fitter: Fitter, outcome: Outcome) -> Outcome:
    """Return the outcome with a sample of rows attached, for prediction intervals.

    If the rows are in time order and show no fault, the errors are also widened for any
    random walk of the channels' baselines.
    """
    fit, settings = outcome.fit, fitter.settings
    # After the checks, since a fault would pass for a walk and hide in its wide error.
    if settings.is_ordered and not outcome.finding:
        fit = fit.with_wander()
    is_exact = settings.is_exact if settings.is_exact.any() else None
    fit = replace(fit, is_exact=is_exact, sample=fitter.sample(outcome))
    return replace(outcome, fit=fit)


def _has_noise_or_instruments(fitter: Fitter) -> bool:
    """Tell whether the user gave the noise variance or instrumental variables."""
    has_instruments = fitter.record.instruments is not None
    return has_instruments or fitter.settings.known_noise is not None


def _check_order(fitter: Fitter, outcome: Outcome) -> Outcome:
    """Return ``outcome``, or a bounded fit with a warning if the rows seem shuffled.

    The order is tested only if the denominator is lost in noise, or if allowing for
    possible bias has doubled the standard error.
    """
    fit, finding = outcome.fit, outcome.finding
    if (
        _has_noise_or_instruments(fitter)
        or fit.is_plain
        or fit.method == "sums"
        or outcome.leaks
    ):
        return outcome
    if finding and finding.cause in (*_STUCK, "spikes"):  # which any order would show
        return outcome
    is_costly = not fit.is_clear or (fit.stderr**2 > 4 * fit.errors.variance).any()
    if not (is_costly and (bounded := fitter.lost_order(outcome))):
        return outcome
    bracket = bounded.fit.terms.bracket
    unknown = np.full_like(fit.ratio, np.nan)
    effect = np.ptp(bracket.ends, axis=0) if bracket else unknown
    return replace(bounded, finding=Finding("unordered", effect))


# Frisch's bounds against the fit by rows


def prefers_bounds(scatter: Scatter, is_clear_by_rows: Flags) -> Flags:
    """Flag the records for which regression bounds should replace the initial fit.

    The bounds from direct and reverse regression must be tight. The initial fit must
    also rest on a few jagged rows, or have a denominator that is lost in noise, where
    ``is_clear_by_rows`` is False.
    """
    says_little = (scatter.record.is_short & ~scatter.is_smooth) | ~is_clear_by_rows
    return says_little & scatter.is_precise


def bounds_may_be_narrower(scatter: Scatter) -> Flags:
    """Flag the short records for which regression bounds are worth trying.

    These bounds, from direct and reverse regression, may then be narrower than the
    confidence interval that is based on differences between rows.
    """
    if scatter.record.n_rows < FEW_ROWS:
        return scatter.is_related
    return scatter.record.is_short & scatter.is_precise


def _is_unbiased(fit: Fit) -> bool:
    """Tell whether a fit has Frisch's bounds, under half a standard error apart."""
    bracket, error = fit.terms.bracket, np.sqrt(fit.errors.variance)
    is_bounded = np.isfinite(error).all() and not fit.signs_are_open
    return bool(
        bracket and is_bounded and (np.ptp(bracket.ends, axis=0) < error / 2).all()
    )


# The ratio of sums against a weighted ratio


def _can_be_summed(fitter: Fitter) -> bool:
    """Tell whether ``Σ signal / Σ reference`` applies: one reference, no intercept.

    A stated noise variance, instruments or noise-free columns also rule it out.
    """
    rows = fitter.record
    has_more_terms = len(rows.columns) > 2 or rows.intercept or rows.exact
    return not (has_more_terms or _has_noise_or_instruments(fitter))


def _bounds_or_sums(fitter: Fitter, bounded: Outcome) -> Outcome:
    """For unordered rows, return the checked ratio of sums or the ``bounded`` fit.

    ``bounded`` holds the bounds from direct and reverse regression. It is chosen if its
    interval is clearly narrower, or if the reference's sum is lost in noise.
    """
    by_sums = _by_sums(fitter, bounded)
    is_wider = by_sums.fit.width() > (1 + MARGIN) * bounded.fit.width()
    chosen = bounded if is_wider or not by_sums.fit.is_clear else by_sums
    return _with_finding(fitter, chosen)


def _weighted_or_sums(fitter: Fitter, chosen: Outcome) -> Outcome:
    """Check the ``chosen`` weighted fit, and return it or the plain ratio of sums.

    If the true ratio varies, weights change which average is estimated. So a usable
    ratio of sums is returned if the weighted ratio

    - is above, or below, the ratio of every row;
    - differs significantly from the ratio of sums, by Hausman's test; or
    - is a frequency-domain fit of a steady source, so may reflect only fluctuations.

    In the last two cases the weighted fit is kept if the sums have a fault, such as
    stuck readings, that biases them more.
    """
    checked = _with_finding(fitter, chosen)
    fit, rows = checked.fit, fitter.record
    if not (fit.terms.bracket or fit.is_clear):
        return checked  # a weak denominator, for `on_weak` to deal with
    rows = rows.take(chosen.state.inliers) if chosen.state else rows
    ratio = fit.corrected[0]
    gains_nothing = fit.terms.prewhitened is not None and _is_steady(rows, fit)
    if not (gains_nothing or sums_may_differ(rows, ratio)):
        return checked

    by_sums = _by_sums(fitter, chosen)
    if not by_sums.fit.is_clear:
        return checked
    is_outside = _is_beyond_all_rows(rows, ratio)
    has_fault = checked.finding is not None
    is_contradicted = is_outside or _fails_hausman(fit, by_sums.fit, has_fault)
    if not (is_contradicted or gains_nothing):
        return checked

    sums = _with_finding(fitter, by_sums)
    harmful = _STUCK if gains_nothing else _STUCK + _DAMPED
    if sums.finding and sums.finding.cause in harmful and not is_outside:
        return checked
    if is_contradicted and fit.is_clear and not sums.finding:
        effect = np.abs(fit.corrected - sums.fit.corrected)
        return replace(sums, finding=Finding("rival", effect, value=ratio))
    return sums


def _by_sums(fitter: Fitter, weighted: Outcome) -> Outcome:
    """Fit the ratio of sums, and copy the ``weighted`` fit's test for ratio drift."""
    sums, finding = fitter.by_sums(weighted), weighted.finding
    # Memory cannot bias the sums, and their own checks look for a drift.
    finding = finding if finding and finding.cause == "sorted" else None
    return replace(sums, fit=sums.fit.with_constancy_of(weighted.fit), finding=finding)


def sums_may_differ(rows: Record, ratio: Floats) -> Flags:
    """Flag each record whose ``Σ signal / Σ reference`` may disagree with ``ratio``.

    This is a quick test, which spares most records a full fit of the ratio of sums.
    """
    reference, signal = weighted = rows.columns * rows.weight
    total, of_signal = weighted.sum(axis=-1)
    sums = divide(of_signal, total)
    residual = signal - sums[..., np.newaxis] * reference
    noise = np.sqrt(dot(residual, residual)) + DUST * np.abs(of_signal)
    is_far = np.abs((ratio - sums) * total) > NOTABLE * noise
    if is_far.any():
        # A source that changes sign has no bulk ratio, since its sums partly cancel.
        shared = np.sign(reference) * signal
        is_against = reference * total[..., np.newaxis] < 0
        is_far &= divide(dot(shared, is_against * 1.0), shared.sum(axis=-1)) < MARGIN
    return np.asarray(is_far | _is_beyond_all_rows(rows, ratio))


def _is_beyond_all_rows(rows: Record, ratio: Floats) -> Flags:
    """Flag each record whose ``ratio`` is outside the range of its rows' own ratios.

    The flag is False if the reference is ever zero or changes sign.
    """

    def keeps_sign(values: Floats, margin: Floats | float) -> Flags:
        above, below = (values > margin).all(axis=-1), (values < -margin).all(axis=-1)
        return np.asarray(above | below)

    reference, signal = rows.columns
    if not (has_ratios := keeps_sign(reference, 0)).any():
        return has_ratios
    residual = signal - ratio[..., np.newaxis] * reference
    return has_ratios & keeps_sign(residual, DUST * np.abs(signal))


def _is_steady(rows: Record, fit: Fit) -> bool:
    """Tell whether the reference is so constant that weighting rows would gain little.

    Weights can cut the variance by at most ``mean(d²) / mean(d)²``. Here d is the raw
    reference, since smoothing would make shuffled rows look constant.
    """
    mean = dot(rows.columns[0], rows.weight) / rows.weight.sum()
    return bool(fit.terms.gram[0, 0] / fit.terms.weight < (1 + MARGIN) * mean**2)


def _fails_hausman(weighted: Fit, sums: Fit, has_fault: bool) -> bool:
    """Tell whether the weighted ratio and the ratio of sums differ significantly.

    This is Hausman's test, with a conservative standard error. It needs less evidence
    if the checks have already found a fault in the data (``has_fault``).
    """
    variance = sums.errors.variance
    if weighted.is_plain:  # the paper's estimator, on a faint source, can be that one
        variance = np.maximum(variance, weighted.errors.variance)
    # A zero that is slightly wrong moves the sums most, and may escape the checks. So a
    # record in which they found nothing needs evidence as strong as theirs.
    level = 0.99 if has_fault else 1 - FALSE_ALARM_RATE
    limit = student_critical(sums.errors.dof, level) * np.sqrt(variance)
    return bool(np.abs(weighted.corrected - sums.corrected) > limit)


# Columns whose noise cannot be measured


def _may_hide_exact_column(fit: Fit, settings: Settings) -> bool:
    """Tell whether a fit to several references is vague enough to be worth retrying.

    A noise-free column of X that jumps from row to row is mistaken for pure noise,
    which leaves large errors. A retry would treat such a column as noise-free.
    """
    may_retry = settings.known_noise is None and settings.policy.on_weak != "keep"
    if len(fit.ratio) == 1 or fit.is_plain or not may_retry:
        return False
    # A narrow bracket alone proves nothing: with few bands and many columns it can
    # come about by chance. The standard errors are then large, so check those too.
    is_settled = (EVIDENT * fit.stderr < np.abs(fit.corrected)).all()
    return not (is_settled and _is_unbiased(fit))


def _refit_with_more_exact(fitter: Fitter) -> Outcome | None:
    """Refit with the roughest columns of X taken as noise-free; None if that fails.

    It fails if there are no such columns, or if the denominator is still too weak. A
    successful refit is marked as weak all the same, so that the user is warned.
    """
    if not (other := fitter.with_unmeasurable()):
        return None
    outcome = fit_record(other)
    solution = outcome.fit.solution
    if not solution.guard.ok:
        return None
    guard = replace(solution.guard, ok=np.asarray(False))
    fit = replace(
        outcome.fit,
        solution=replace(solution, guard=guard),
        is_assumed=other.settings.is_exact & ~fitter.settings.is_exact,
    )
    return replace(outcome, fit=fit)
