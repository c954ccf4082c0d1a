"""Signs of a second ratio in the data, for when no check can name the cause."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.blank import Blank
from sklearn_ratio._core.bracket import frisch_bounds
from sklearn_ratio._core.checks.evidence import Evidence, Finding, open_bracket
from sklearn_ratio._core.checks.patterns import FALSE_ALARM_RATE
from sklearn_ratio._core.inference.estimate import Fit, fit_terms
from sklearn_ratio._core.linalg import center_rows, divide, dot, products, slopes
from sklearn_ratio._core.memory import correlation_length
from sklearn_ratio._core.methods.bands import BandRatio, Bands
from sklearn_ratio._core.record import FEWEST_ROWS, Record
from sklearn_ratio._core.spectrum import Spectrum
from sklearn_ratio._core.stats import (
    EVIDENT,
    RULING_OUT,
    effective_count,
    is_evident,
    student_critical,
)

_PINNED = 0.25  # a band pins a ratio down if its own interval is within this of it


def unexplained_ratio(evidence: Evidence) -> Iterator[Finding]:
    """Yield findings that cast doubt on a fit in which no specific fault was found.

    They are bias bounds that leave a ratio's sign unknown, a baseline offset, and a
    frequency band whose own ratio contradicts the fit.
    """
    fit = evidence.fit
    if fit.signs_are_open and len(fit.ratio) > 1 and np.isfinite(fit.stderr).all():
        yield open_bracket("several", fit)
    if not evidence.record.intercept:
        yield from _missed_offset(evidence.record, fit)
    if evidence.banded:
        yield from _rival_band(evidence.banded.bands.spectrum, fit)
    terms = evidence.by_rows
    if evidence.is_ordered and terms and terms.n_rows >= FEWEST_ROWS:
        (of_d, *_, shared), of_s = terms.steps[0], terms.steps[-1, -1]
        if 2 * shared**2 > of_d * of_s:  # or the steps pin nothing down
            yield from _rival_band(_one_band(terms.steps, terms.n_rows / 2), fit)
    if (evidence.banded or not evidence.is_ordered) and not evidence.record.intercept:
        yield from _dominant_offset(evidence.record, fit, evidence.is_ordered)


def impossible_reliability(rows: Record, fit: Fit) -> Finding | None:
    """Report a stated reliability that implies a negative noise variance for y."""
    products = rows.weight * rows.deviations[-1] * rows.residual(fit.corrected)
    if not (fit.is_clear and is_evident(-products)):
        return None
    least_squares = slopes(rows.deviations[:-1], rows.deviations, rows.weight)
    return Finding("reliability", np.abs(fit.corrected - least_squares))


def shared_error(record: Record, fit: Fit, has_memory: bool) -> Finding | None:
    """Return a finding if the reference and the signal share an error, or else None.

    ``fit`` used a further sensor as its instrument. A shared error puts it outside the
    errors-in-variables (Frisch) bounds of the two channels alone. ``has_memory`` says
    whether the noise is autocorrelated.
    """
    if not np.isfinite(fit.stderr).all():
        return None
    banded = BandRatio(Bands.of(record, fit.corrected, has_memory))
    alone = fit_terms(banded.terms(fit.terms.blocks.start), "bands")
    low, high = banded.ratio + banded.bracket.ends
    outside = np.maximum(low - fit.corrected, fit.corrected - high)
    # The two errors are positively correlated, so the larger bounds their difference's.
    reaches = [
        student_critical(each.errors.dof, 0.99) * np.sqrt(each.errors.variance)
        for each in (fit, alone)
    ]
    if alone.signs_are_open or not (outside > np.maximum(*reaches)).any():
        return None
    effect = np.abs(banded.ratio - fit.corrected)
    return Finding("shared", effect, value=float(banded.ratio[0]))


def _missed_offset(record: Record, fit: Fit) -> Iterator[Finding]:
    """Yield a finding if a fit without an intercept leaves a nonzero mean residual.

    If the references average near zero, such an offset spoils predictions but hardly
    the ratio. It must be significant, and exceed the noise unless the references were
    centred.
    """
    if record.n_rows < FEWEST_ROWS:
        return
    residual = record.residual(np.nan_to_num(fit.ratio))
    columns = np.vstack([record.columns[:-1], residual])
    changes, means = center_rows(columns, record.weight)
    spreads = np.sqrt(dot(changes * record.weight, changes) / record.weight.sum())
    are_centered = (np.abs(means[:-1]) < math.sqrt(DUST) * spreads[:-1]).all()
    least = DUST * np.abs(record.columns[-1]).max() + spreads[-1] * (not are_centered)
    # Otherwise the ratio's own error would show as an offset.
    have_no_mean = fit.is_clear and (np.abs(means[:-1]) < spreads[:-1] / 2).all()
    if abs(offset := means[-1]) > least and (have_no_mean or are_centered):
        error = Blank.of(columns[-1, record.has_weight, np.newaxis])
        critical = student_critical(error.dof, 1 - FALSE_ALARM_RATE)
        if abs(offset) > critical * math.sqrt(error.covariance.item()):
            yield Finding("zero", np.abs(offset * fit.per_zero))


def _dominant_offset(record: Record, fit: Fit, is_ordered: bool) -> Iterator[Finding]:
    """Yield a finding if a baseline offset is so large that it determines the ratio.

    A fit without an intercept then takes the offset for signal, and its residuals show
    no pattern. But the channels give another ratio once their means are subtracted.
    """
    if len(record.columns) > 2 or len(record.weight) < FEWEST_ROWS:
        return
    changes, _ = center_rows(record.columns, record.weight)
    gram = products(changes * record.weight, changes)
    if not is_ordered:  # no drift can pass for a source, so even wide bounds will do
        middle, bracket = frisch_bounds(gram)
        inflation = float(divide(gram[0, 0] * gram[1, 1], gram[0, 1] ** 2))  # 1 / R²
        unshared = max(inflation - 1, DUST)
        margin = 2 * EVIDENT * math.sqrt(unshared / effective_count(record.weight))
        ends = (middle + bracket.ends)[:, 0]
        low, high = ends + np.array([-margin, margin]) * np.abs(ends)
        start, stop = fit.interval(RULING_OUT)[:, 0]
        if margin < 1 and (stop < low or high < start):
            yield Finding("zero", np.abs(fit.ratio - middle))
        return
    noise = changes[1] - divide(gram[0, 1], gram[0, 0]) * changes[0]
    count = effective_count(record.weight) / (1 + 2 * correlation_length(noise[None]))
    for finding in _rival_band(_one_band(gram, count), fit):
        yield replace(finding, cause="zero")


def _one_band(gram: Floats, count: Floats) -> Spectrum:
    """Return a spectrum of one frequency band, from the channels' cross-products.

    The first and last channels of ``gram`` are the reference and the signal. ``count``
    is the effective number of independent values behind it.
    """
    size = np.sqrt(gram.diagonal())
    one, correlation = np.ones(1), divide(gram[:1, -1], size[0] * size[-1])
    unit = float(divide(size[-1], size[0]))
    return Spectrum(np.zeros(1, np.intp), one * count, one, correlation, one, unit)


def _rival_band(spectrum: Spectrum, fit: Fit) -> Iterator[Finding]:
    """Report a band of frequency whose own ratio lies outside the fit's interval.

    Noise that is correlated between the channels by 0.9 or more also gives such a band,
    although the ratio then stands.
    """
    # Twice the usual number of standard errors, since it is one of many bands.
    width = spectrum.relative_width(2 * EVIDENT)
    ratio = spectrum.own_ratio * spectrum.unit
    is_one_ratio = len(fit.ratio) == 1 and fit.solution.guard.ok
    if not is_one_ratio or width.min() > _PINNED:
        return
    (low,), (high,) = fit.interval(RULING_OUT)
    reach = (width + 1e-6) * np.abs(ratio)
    rivals = (width < _PINNED) & ((ratio - reach > high) | (ratio + reach < low))
    if rivals.any():
        value = ratio[np.where(rivals, width, np.inf).argmin()]
        yield Finding("rival", np.abs(fit.ratio - value), value=value)
