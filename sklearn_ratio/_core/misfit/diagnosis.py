"""The one likeliest reason why a record contradicts its fit, if it matters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats, divide, dot
from sklearn_ratio._core.bands.spectrum import Spectrum
from sklearn_ratio._core.bands.weights import relative_width
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.memory import EVIDENT, z_score
from sklearn_ratio._core.misfit import FEWEST_ROWS, outweighs
from sklearn_ratio._core.misfit.evidence import Evidence
from sklearn_ratio._core.misfit.patterns import find_pattern
from sklearn_ratio._core.misfit.spikes import GROSS, find_spikes, shared_level
from sklearn_ratio._core.misfit.stuck import find_stuck
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import Record
from sklearn_ratio._core.terms import Terms

_PINNED = 0.25  # a band pins a ratio down if its own interval is within this of it
_SURE = 6.0  # standard errors in that interval, since it is one of many bands


@dataclass(frozen=True)
class Misfit:
    """A cause, and the measurements that its message quotes."""

    cause: str
    effect: float = np.nan  # on the ratio, relative to it
    alike: tuple[str, ...] = ()  # other causes that would look the same
    column: int = -1
    value: float = np.nan
    share: float = np.nan  # of the rows


def find_misfit(evidence: Evidence) -> Misfit | None:
    """Return the likeliest reason to doubt a fit, if there is one."""
    if evidence.suspicion == "sorted":
        return Misfit("sorted")
    return next(filter(None, (check(evidence) for check in CHECKS)), None)


CHECKS: tuple[Callable[[Evidence], Misfit | None], ...] = (
    lambda e: stuck_rows(e.rows, e.thinning),
    lambda e: cut_tail(*e.tail) if e.tail else spikes(e.means, e.fit),  # type: ignore[arg-type]
    lambda e: pattern(e.steady, e.fit, e.latent, e.leak),
    lambda e: Misfit(e.suspicion) if e.suspicion else None,
    lambda e: unresolved(e.fit, e.spectrum) if e.spectrum else None,
    lambda e: rival_in_steps(e.steps, e.fit) if e.steps else None,
)


def stuck_rows(rows: Record, thinning: int = 1) -> Misfit | None:
    """Look for fill values, dead stretches and clipping; see `find_stuck`."""
    if not (has_weight := rows.has_weight).all():
        rows = rows.take(has_weight)
    for cause, column, where, matters, _ in find_stuck(rows, thinning):
        if matters:
            value = rows.readings[column, where.argmax()]
            return Misfit(cause, column=column, value=value, share=where.mean())
    return None


def spikes(record: Record, fit: Fit) -> Misfit | None:
    """Look for gross spikes."""
    ratio, columns = np.nan_to_num(fit.solution.ratio), record.centered(record.columns)
    residual = residual_coefficients(ratio) @ columns
    found = find_spikes(record, ratio, residual)
    if not found.any():
        return None
    pull = record.weight * shared_level(columns, ratio) * residual
    if not outweighs(pull, found, ~found):
        return None
    return Misfit("spikes", share=found.mean())


def cut_tail(pull: Floats, noise: Floats, outliers: Flags) -> Misfit | None:
    """Look for outliers that are only the tail of skewed noise, whose mean they hold.

    ``noise`` is the residual in standard deviations. ``pull`` is what each row would
    do to the ratio, relative to it.
    """
    kept, tail = ~outliers, outliers & (np.abs(noise) < GROSS)
    effect = pull[tail].sum()
    if effect**2 <= dot(pull[kept], pull[kept]):
        return None
    inner = noise[kept] - noise[kept].mean()
    skew = z_score(inner**3 - 3 * inner.var() * inner) * np.sign(noise[tail].sum())
    return Misfit("skewed", abs(effect)) if skew > EVIDENT else None


def pattern(
    record: Record, fit: Fit, latent: Floats, leak: float = 0.0
) -> Misfit | None:
    """Look for a wrong zero, a drift or step, a lag, or a curved response.

    ``leak`` is the part of the residual's variance that ``latent`` is not free of.
    """
    ratio = fit.solution.corrected
    if len(record.weight) < FEWEST_ROWS or not fit.solution.guard.ok:
        return None
    columns = record.centered(record.columns)
    size = np.abs(columns[-1]).max()
    fitted, signal = divide(ratio @ columns[:-1], size), divide(columns[-1], size)
    latent = divide(ratio @ record.centered(latent), size)
    residual = signal - fitted
    leak *= float(dot(residual, residual)) / len(residual) / 2
    found = find_pattern(record, fitted, latent, residual, _relative_error(fit), leak)
    return None if found is None else Misfit(*found)


def unresolved(fit: Fit, spectrum: Spectrum) -> Misfit | None:
    """Look for a ratio that the bands leave open."""
    return Misfit("several") if signs_are_open(fit) else _rival(spectrum, fit)


def signs_are_open(fit: Fit) -> bool:
    """Tell whether a bracket holds 0, and so is no bound on several ratios."""
    if fit.terms.bracket is None:
        return False
    low, high = np.sign(fit.solution.corrected + fit.terms.bracket.ends)
    return bool((low * high < 0).any())


def rival_in_steps(terms: Terms, fit: Fit) -> Misfit | None:
    """Look for another ratio in the fastest changes, those from row to row."""
    if terms.n_rows < FEWEST_ROWS:
        return None
    size = np.sqrt(terms.steps.diagonal())
    one, correlation = np.ones(1), divide(terms.steps[:1, -1], size[0] * size[-1])
    unit = float(divide(size[-1], size[0]))
    count = one * terms.n_rows / 2
    band = Spectrum(np.zeros(1, np.intp), count, one, correlation, one, unit)
    return _rival(band, fit)


def _rival(spectrum: Spectrum, fit: Fit) -> Misfit | None:
    """Look for a band that pins down a ratio outside the fit's interval."""
    width, ratio = relative_width(spectrum, _SURE), spectrum.own_ratio * spectrum.unit
    is_one_ratio = len(fit.solution.ratio) == 1 and fit.solution.guard.ok
    if not is_one_ratio or width.min() > _PINNED:
        return None
    (low,), (high,) = fit.interval(0.999)
    reach = (width + 1e-6) * np.abs(ratio)
    rivals = (width < _PINNED) & ((ratio - reach > high) | (ratio + reach < low))
    if not rivals.any():
        return None
    return Misfit("rival", value=ratio[np.where(rivals, width, np.inf).argmin()])


def noise_matters(rows: Record, fit: Fit) -> bool:
    """Tell whether hidden noise could move the ratio by more than its error."""
    columns = rows.centered(rows.columns)
    fitted = np.nan_to_num(fit.solution.ratio) @ columns[:-1]
    residual = columns[-1] - fitted
    noise, energy = (dot(each * rows.weight, each) for each in (residual, fitted))
    # Relative to the ratio, the bias can be noise / energy, and the error's square is
    # that over the number of rows.
    return bool(noise * fit.terms.n_rows > 2**2 * energy)


def _relative_error(fit: Fit) -> float:
    """Return the least relative error among the ratios."""
    precision = divide(np.abs(fit.solution.corrected), fit.stderr)
    return float(divide(1.0, precision.max()))
