"""Signs that something is wrong, for when no check can name the cause."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_ratio._core import Floats, center_rows, divide, products
from sklearn_ratio._core.bands.spectrum import Spectrum
from sklearn_ratio._core.bands.weights import relative_width
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.memory import EVIDENT, correlation_length
from sklearn_ratio._core.misfit.evidence import Evidence, Finding
from sklearn_ratio._core.records import FEWEST_ROWS, Record
from sklearn_ratio._core.stats import effective_count

_PINNED = 0.25  # a band pins a ratio down if its own interval is within this of it


def unexplained(evidence: Evidence) -> Iterator[Finding]:
    """Look for ratios that the bounds leave open, or for a second ratio in the data."""
    fit = evidence.fit
    if fit.signs_are_open and len(fit.solution.ratio) > 1:
        yield open_bracket("several", fit)
    if evidence.banded:
        yield from _rival_band(evidence.banded.bands.spectrum, fit)
    if (terms := evidence.by_rows) and terms.n_rows >= FEWEST_ROWS:
        (of_d, *_, shared), of_s = terms.steps[0], terms.steps[-1, -1]
        if 2 * shared**2 > of_d * of_s:  # or the steps pin nothing down
            yield from _rival_band(_one_band(terms.steps, terms.n_rows / 2), fit)
    if evidence.banded and not evidence.record.intercept:
        yield from _far_zero(evidence.record, fit)


def open_bracket(cause: str, fit: Fit) -> Finding:
    """Report a bias that could not be removed, by how far it could go."""
    assert fit.terms.bracket
    return Finding(cause, np.abs(fit.terms.bracket.ends).max(axis=0))


def _far_zero(record: Record, fit: Fit) -> Iterator[Finding]:
    """Look for another ratio in the changes about the channels' means.

    A zero that is far off sets the ratio by itself. The fit then takes the constant for
    f, so a wrong zero's pattern in the residual cannot be told from the ratio's.
    """
    if len(record.columns) > 2 or len(record.weight) < FEWEST_ROWS:
        return
    changes, _ = center_rows(record.columns, record.weight)
    gram = products(changes * record.weight, changes)
    noise = changes[1] - divide(gram[0, 1], gram[0, 0]) * changes[0]
    count = effective_count(record.weight) / (1 + 2 * correlation_length(noise[None]))
    for finding in _rival_band(_one_band(gram, count), fit):
        yield replace(finding, cause="zero")


def _one_band(gram: Floats, count: Floats) -> Spectrum:
    """Return the channels' sums of products over ``count`` values as a single band."""
    size = np.sqrt(gram.diagonal())
    one, correlation = np.ones(1), divide(gram[:1, -1], size[0] * size[-1])
    unit = float(divide(size[-1], size[0]))
    return Spectrum(np.zeros(1, np.intp), one * count, one, correlation, one, unit)


def _rival_band(spectrum: Spectrum, fit: Fit) -> Iterator[Finding]:
    """Look for a band that pins down a ratio outside the fit's interval."""
    # Twice the usual number of standard errors, since it is one of many bands.
    width, ratio = (
        relative_width(spectrum, 2 * EVIDENT),
        spectrum.own_ratio * spectrum.unit,
    )
    is_one_ratio = len(fit.solution.ratio) == 1 and fit.solution.guard.ok
    if not is_one_ratio or width.min() > _PINNED:
        return
    (low,), (high,) = fit.interval(0.999)
    reach = (width + 1e-6) * np.abs(ratio)
    rivals = (width < _PINNED) & ((ratio - reach > high) | (ratio + reach < low))
    if rivals.any():
        value = ratio[np.where(rivals, width, np.inf).argmin()]
        yield Finding("rival", np.abs(fit.solution.ratio - value), value=value)
