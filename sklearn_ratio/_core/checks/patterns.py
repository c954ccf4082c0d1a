"""Patterns in the residual that name a fault: score tests for one more regressor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow module `signal` only on first use
from scipy.special import stdtr

from sklearn_ratio._core import DUST, Floats
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.inference.sandwich import FEWEST_BLOCKS
from sklearn_ratio._core.linalg import divide, dot, products
from sklearn_ratio._core.noise import blend, neighbors, residual_coefficients
from sklearn_ratio._core.record import FEWEST_ROWS, Record, by_block
from sklearn_ratio._core.stats import z_score

FALSE_ALARM_RATE = 1e-4  # of each pattern, so that all together stay well under 1%
_PLACES_OF_A_STEP = 50  # how many independent tests the search for one is worth
_SHAPES_OF_A_BEND = 5  # likewise
_ALIKE = 9.0  # a chi-square: patterns that explain within this cannot be told apart


class _Pattern(NamedTuple):
    """What a fault adds to the residual."""

    cause: str
    values: Floats
    slope: Floats | float = 0.0  # of the values against f
    n_tries: int = 1  # how many like it were looked at


class _Trial(NamedTuple):
    """The regression of the residual on one pattern."""

    pattern: _Pattern
    amount: float
    explained: float  # of the residual's sum of squares
    effect: float  # on the ratio, relative to it


@dataclass(frozen=True)
class _Residual:
    """A fit's rows, all in units of the signal."""

    record: Record
    weight: Floats
    fitted: Floats  # the ratio times the reference
    latent: Floats  # the ratio times f
    instrument: Floats  # the fit's own, on any scale
    values: Floats

    def sum(self, left: Floats, right: Floats) -> float:
        return float(dot(left * self.weight, right))


def residual_pattern(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if the fit's residuals show a systematic pattern.

    The patterns are those of a baseline offset, a drift or jump in the ratio, a time
    lag between the channels, and a nonlinear response.
    """
    fit, record = evidence.fit, evidence.record
    ratio = fit.corrected
    if len(record.weight) < FEWEST_ROWS or not fit.is_clear:
        return
    state, is_sums = evidence.state, fit.method == "sums"
    columns, leak, kept = record.columns, 0.0, state.inliers if state else slice(None)
    if state and not is_sums:
        record = replace(record, weight=state.weight[kept])
    if evidence.banded:
        columns, latent, leak = evidence.banded.steady(keep_slowest=is_sums)
        columns, latent = columns[:, kept], latent[:, kept]
    else:
        latent = state.latent[:, kept] if state else _from_neighbors(record, ratio)
    columns = record.centered(columns)
    size = np.abs(columns[-1]).max()
    fitted, signal = divide(ratio @ columns[:-1], size), divide(columns[-1], size)
    latent = divide(ratio @ record.centered(latent), size)
    residual = signal - fitted
    leak *= float(dot(residual, residual)) / len(residual) / 2
    relative_error = float(divide(1.0, divide(np.abs(ratio), fit.stderr).max()))
    instrument = np.ones_like(latent) if is_sums else latent
    weight = record.weight / record.weight.max()
    rows = _Residual(record, weight, fitted, latent, instrument, residual)
    found = _find_pattern(rows, _patterns, relative_error, leak)
    if is_sums and not found:  # last, since a bend can mimic the other patterns
        found = _find_pattern(rows, _bending_drift, relative_error, leak)
    if found:
        cause, effect, alike = found
        yield Finding(cause, effect * np.abs(ratio), alike=alike)


def _from_neighbors(record: Record, ratio: Floats) -> Floats:
    """Estimate the noise-free references at each row from the two adjacent rows.

    The estimate is free of the row's own noise, so it can serve as an instrument.
    """
    residual = residual_coefficients(ratio) @ record.columns
    scale = np.sqrt(record.weight)
    return neighbors(blend(record.columns[:-1], ratio, residual, scale))


def _find_pattern(
    rows: _Residual,
    patterns: Callable[[_Residual], Iterator[_Pattern]],
    stderr: float,
    leak: float,
) -> tuple[str, float, tuple[str, ...]] | None:
    """Return (cause, effect, look-alike causes) for the best significant pattern.

    The effect is the relative change of the ratio, and must exceed the relative
    ``stderr``; with no such pattern in the residual, return None. ``leak`` bounds the
    residual's covariance with the noise in the signal estimate ``rows.latent``.
    """
    confirmed = rows.sum(rows.latent, rows.fitted)
    if not confirmed > 0:
        return None
    # Refit the ratio along with each pattern, or its error would pass for a fault.
    error = rows.sum(rows.latent, rows.values) / confirmed
    rows = replace(rows, values=rows.values - error * rows.fitted)
    scatter = rows.sum(rows.values, rows.values)
    if not scatter > DUST**2 * confirmed:
        return None

    tried = _trials(rows, patterns(rows), scatter)
    trials = [each for each in tried if each.effect > stderr]
    trials.sort(key=lambda each: -each.explained)
    best = next((each for each in trials if _is_evident(rows, each, leak)), None)
    if best is None:
        return None
    least = best.explained - _ALIKE * (scatter - best.explained) / len(rows.weight)
    alike = {t.pattern.cause: t for t in reversed(trials) if t.explained > least}
    # Among look-alikes, name a drift: it is the commonest and the most general cause.
    best = alike.get("drift", best)
    cause = best.pattern.cause
    return cause, best.effect, tuple(sorted(alike.keys() - {cause}))


def _patterns(rows: _Residual) -> Iterator[_Pattern]:
    """Yield the shape that each possible fault would add to a fit's residuals.

    The faults are a baseline offset, a nonlinear response, a linear drift of the ratio,
    a jump in the ratio, and a time lag between the channels.
    """
    level = latent = rows.latent
    if not rows.record.intercept:
        level = np.abs(latent)
        yield _Pattern("zero", np.ones(len(latent)))
    yield _Pattern("curve", latent * level, 2 * level)

    weighted = latent * rows.weight
    information = weighted * latent
    information /= information.sum()
    time = np.arange(len(latent), dtype=np.float64)
    ramp = time - dot(information, time)
    yield _Pattern("drift", latent * ramp, ramp)
    # The likeliest step is where the cumulative sum (CUSUM) strays the furthest.
    before = information.cumsum()
    strayed = (weighted * rows.values).cumsum() ** 2
    # It leaves three rows on either side, or a lone count at an end would be a step.
    place = 2 + (strayed / (before * (1 - before) + 0.01))[2:-3].argmax()
    step = before[place] - (time <= place)
    yield _Pattern("drift", latent * step, step, _PLACES_OF_A_STEP)

    # A central difference is uncorrelated with the residual for noise of any colour.
    # Where f is smooth, a wider one keeps its slope and sheds the noise.
    is_smooth = dot(latent[1:], latent[:-1]) > 0.98 * dot(latent, latent)
    reach = 4 if is_smooth else 0
    mean = rows.fitted + rows.values / 2
    if is_smooth:  # the slope of the mean of 2 reach + 1 rows
        mean = np.convolve(mean, np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")
    slope = np.zeros(len(latent))
    slope[reach + 1 : -reach - 1] = mean[2:] - mean[:-2]
    yield _Pattern("lag", slope)


def _bending_drift(rows: _Residual) -> Iterator[_Pattern]:
    """Yield the residual pattern of the best-fitting quadratic drift of the ratio.

    Such drift occurs as a laser pit deepens. Fitting only a linear drift would leave
    the curvature behind, to be mistaken for autocorrelated noise.
    """
    powers = np.vander(np.linspace(-1, 1, len(rows.weight)), 3).T
    shapes = powers * rows.latent
    weighted = shapes * rows.weight
    gram, scores = products(weighted, shapes), dot(weighted, rows.values)
    change = np.linalg.lstsq(gram, scores)[0] @ powers
    change = divide(change, np.abs(change).max())
    yield _Pattern("drift", rows.latent * change, change, _SHAPES_OF_A_BEND)


def _trials(
    rows: _Residual, patterns: Iterator[_Pattern], scatter: float
) -> Iterator[_Trial]:
    """Regress the residual on each pattern, and yield the fits with a t-value above 3.

    ``scatter`` is the residual's weighted sum of squares. The t-value assumes white
    noise.
    """
    energy, noise = rows.sum(rows.latent, rows.latent), scatter / len(rows.weight)
    per_unit = float(divide(1.0, rows.sum(rows.instrument, rows.latent)))
    for pattern in patterns:
        weighted = pattern.values * rows.weight
        others = rows.latent, pattern.values, rows.values
        overlap, total, score = (float(dot(weighted, each)) for each in others)
        size = total - overlap**2 / energy
        if rows.record.intercept:
            size -= weighted.sum() ** 2 / rows.weight.sum()
        # Under three standard errors for independent noise, no test would pass.
        if size < DUST * total or score**2 <= _ALIKE * noise * size:
            continue
        amount, explained = score / size, score**2 / size
        effect = abs(amount * rows.sum(rows.instrument, pattern.values) * per_unit)
        if pattern.cause == "lag" and explained < scatter / 2:
            effect += explained / energy / 2  # the correlation that the lag costs
        elif pattern.cause != "zero":  # the ratio differs between rows, by this much
            effect = max(effect, (explained / energy) ** 0.5)
        by_chance = 2 * np.log(pattern.n_tries) * noise
        yield _Trial(pattern, amount, explained - by_chance, effect)


def _is_evident(rows: _Residual, trial: _Trial, leak: float) -> bool:
    """Tell whether a pattern fitted to the residual is significant by a robust test.

    The test allows for autocorrelation and unequal variances. ``leak`` bounds the
    residual's covariance with the noise in the signal estimate, which could bias it.
    """
    values, latent = rows.record.centered(trial.pattern.values), rows.latent
    overlap = rows.sum(values, latent)
    beyond = latent - overlap / rows.sum(values, values) * values
    if z_score(beyond * rows.weight * rows.fitted) < 2:
        return False  # f has the pattern's own shape, but for its noise
    # Orthogonal to the reference, so that the ratio's error cannot show.
    part = rows.sum(values, rows.fitted) / rows.sum(latent, rows.fitted)
    test = (values - part * latent) * rows.weight
    bias = leak * abs(np.sum((trial.pattern.slope - part) * rows.weight))
    score = max(abs(float(dot(test, rows.values))) - bias, 0)
    novel = values - overlap / rows.sum(latent, latent) * latent
    variance, dof = _long_run_variance(test, rows.values - trial.amount * novel)
    p_value = 2 * stdtr(dof, -score / np.sqrt(variance)) if variance else score == 0
    return bool(trial.pattern.n_tries * p_value < FALSE_ALARM_RATE)


def _long_run_variance(test: Floats, noise: Floats) -> tuple[float, float]:
    """Return the variance of ``test @ noise``, and that estimate's degrees of freedom.

    ``test`` holds fixed coefficients, and ``noise`` the observed residuals. The
    estimate allows for autocorrelation, by AR(1) prewhitening, and for unequal
    variances.
    """
    memory = np.clip(divide(dot(noise[1:], noise[:-1]), dot(noise, noise)), 0, 1)
    # AR(1) prewhitening: each row's innovation, and all that it goes on to touch.
    innovation = scipy.signal.lfilter([1, -memory], [1], noise)
    reach = scipy.signal.lfilter([1], [1, -memory], test[::-1])[::-1]
    shares = reach**2 / dot(reach, reach)
    variance = np.sum((reach * innovation / np.maximum(1 - shares, 0.1)) ** 2)
    starts = np.unique(np.arange(FEWEST_BLOCKS) * len(test) // FEWEST_BLOCKS)
    variance = max(variance, np.sum(by_block(test * noise, starts) ** 2))
    # Memory leaves fewer independent rows, if the test is slow enough to feel it.
    slowness = float(dot(test[1:], test[:-1]) / dot(test, test) * memory)
    n_rows = min((1 - slowness) / (1 + slowness), 1) / float(dot(shares, shares))
    return float(variance), max(min(len(test) - 4, n_rows), 3)
