"""A ratio that changes along a record, as a local parabola in time; see `kernel.py`.

Two rounds each measure the noise, choose the instrument and the width, and fit. In the
choice of a width, a parameter costs the noise's long-run variance, so that noise with
memory is not taken for a change of the ratio. Unknown zeros are first taken out of both
channels, by local lines with a width of their own.

Reference: Opsomer, Wang and Yang (2001), "Nonparametric regression with correlated
errors".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sklearn_ratio._core import DUST, ROUNDING, Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.fieller import fieller_shifts
from sklearn_ratio._core.kernel import PENALTY, LocalFit, Windows, best_width, widest
from sklearn_ratio._core.linalg import divide, dot, quadratic_forms
from sklearn_ratio._core.memory import long_run_factor
from sklearn_ratio._core.noise import bends, calm_weights
from sklearn_ratio._core.noise_growth import fit_noise_growth
from sklearn_ratio._core.record import FEW_LEADING_ROWS, FEW_ROWS
from sklearn_ratio._core.smoothing import smooth
from sklearn_ratio._core.stats import EVIDENT, student_critical

_DEGREE = 2


class Profile(NamedTuple):
    """The ratio at each row, with its error and its interval."""

    ratio: Floats
    stderr: Floats
    low: Floats
    high: Floats
    width: float


def fit_profile(
    times: Floats,
    columns: Floats,
    intercept: bool,
    width: float | None,
    confidence_level: float,
    common: CommonErrors,
) -> Profile:
    """Estimate the ratio at each row by local parabolas in time, with its errors.

    ``columns`` holds the reference and the signal, and ``times`` rise from 0. A window
    reaches ``width`` to either side; None picks it from the data. ``intercept`` removes
    drifting baselines, and ``common`` adds errors that all rows share.
    """
    if len(times) < FEW_LEADING_ROWS or not times[-1]:
        unknown = np.full_like(times, np.inf)
        return Profile(unknown * np.nan, unknown, -unknown, unknown, width or np.nan)
    columns = columns - intercept * columns.mean(axis=1, keepdims=True)
    units = np.abs(columns).max(axis=1, keepdims=True)
    d, s = columns = divide(columns, units)
    pilot = np.full_like(d, divide(dot(d, s), dot(d, d)))
    residual = s - pilot * d
    for step in (2, 2**0.5):  # from one width that is tried to the next
        rows, is_on = _prepare(times, columns, intercept, pilot, residual)
        found = _Smoothed(rows, is_on, width or _ratio_width(rows, step))
        pilot = np.where(found.is_clear, found.ratio, rows.overall)
        residual = (rows.s - pilot * rows.d) / rows.scale
    return found.with_errors(confidence_level, common, units)


@dataclass(frozen=True)
class _Rows:
    """The reference d, the signal s and the instrument u, as one round fits them."""

    times: Floats
    d: Floats
    s: Floats
    u: Floats
    scale: Floats  # what those three were multiplied by, to weight the rows
    pilot: Floats  # the ratio at each row, from the round before
    bends: Floats  # the second differences of that round's residual
    lag: int  # for how many rows the noise's memory lasts
    factor: float  # from the square of a bend to the long-run variance
    is_least_squares: bool = False  # whether d is its own instrument
    # Given a ratio, what taking out the zeros leaves in the residual of a sound record.
    leak: Callable[[Floats], Floats] | None = None

    @cached_property
    def overall(self) -> float:
        return float(np.median(self.pilot))

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(self.s - self.pilot * self.d)

    @cached_property
    def noise(self) -> Floats:
        """Each row's residual variance, inflated to allow for autocorrelation."""
        return self.factor * self.bends**2

    @cached_property
    def of_reference(self) -> Floats:
        """The reference's noise variance in each row, from second differences.

        They are the reference's own, or the residual's over the ratio if those are
        less.
        """
        return min(bends(self.d) ** 2, self.as_reference(self.bends), key=np.sum)

    def as_reference(self, residual: Floats) -> Floats:
        """Return each row's reference noise variance if that caused all ``residual``.

        This is ``(residual / ratio)²``, at most the square of the reference's range.
        """
        most = np.abs(residual) / (np.abs(self.pilot) + DUST)
        return np.asarray(most.clip(max=np.ptp(self.d)) ** 2)

    @cached_property
    def target(self) -> Floats:
        """The signal less the median ratio's prediction, for comparing window widths.

        The ratio's departures from its median multiply the instrument here, and not the
        noisy reference, as in a Gauss-Newton step, so that no trial fit can blow up.
        """
        return np.asarray(self.residual + (self.pilot - self.overall) * self.u)

    def regression(self, windows: Windows, u: Floats) -> LocalFit:
        """Return a local regression on ``u`` whose slope is a parabola in time.

        A ridge penalty as large as the reference's noise variance keeps it stable.
        """
        return LocalFit(windows, u, u, _DEGREE, ridge=self.of_reference.mean())


def _prepare(
    times: Floats, columns: Floats, intercept: bool, pilot: Floats, residual: Floats
) -> tuple[_Rows, Flags]:
    """Weight the rows and build their instrument, for one round of a local ratio fit.

    ``columns`` holds the reference and the signal. ``pilot`` and ``residual`` are each
    row's ratio and residual from the round before. Return the prepared rows, and a mask
    that is True where the source stands above the noise.
    """
    (d, s), (lag, factor) = columns, long_run_factor(residual)
    u, ones = np.empty_like(d), np.ones_like(d)
    for first in range(lag):  # rows that are a lag apart share no noise
        apart = slice(first, None, lag)
        u[apart] = smooth(d[apart], ones[apart], ones[apart]).values
    rows = _Rows(times, d, s, u, ones, pilot, bends(residual), lag, factor)

    if intercept:
        rows = _less_zeros(rows)
        weight = calm_weights(rows.residual**2, FEW_ROWS)  # a zero may have jumped
    else:  # the noise may grow with the source, at most as that of counts does
        growth = fit_noise_growth(rows.bends, np.abs(u), ones, ones, is_sparse=True)
        weight = growth.precision
    scale = np.sqrt(weight / np.median(weight))
    weighted = {name: getattr(rows, name) * scale for name in "dsu"}
    rows = replace(rows, scale=scale, bends=bends(residual * scale), **weighted)

    if _prefers_least_squares(rows):
        rows, u = replace(rows, u=rows.d, is_least_squares=True), d
    is_on = _find_source(rows, rows.u, rows.d, intercept)
    if intercept:  # local lines leave ripples in a stretch that was flat
        return rows, is_on & _find_source(rows, u, d, intercept)
    return replace(rows, u=rows.u * is_on), is_on


def _less_zeros(rows: _Rows) -> _Rows:
    """Return the rows less each channel's drifting baseline, a local linear fit.

    The window is the best for fitting both baseline and ratio, so that the baseline
    does not absorb a changing ratio. Each stretch of rows counts by the logarithm of
    its Mallows's Cp, or a single jump would set the window for all.
    """
    ones, dust = np.ones_like(rows.d), DUST * np.mean(rows.target**2) + ROUNDING**2
    stretches = np.arange(0, max(len(ones) - FEW_ROWS, 0) + 1, FEW_ROWS)

    def loss(windows: Windows) -> float:
        zero = LocalFit(windows, ones, ones, 1)
        u, left = (each - zero.fit(each) for each in (rows.u, rows.target))
        ratio = rows.regression(windows, u)
        cp = (left - ratio.fit(left) * u) ** 2 + dust
        cp += PENALTY * (zero.leverage() + ratio.leverage()) * rows.noise
        return float(FEW_ROWS * np.log(np.add.reduceat(cp, stretches)).sum())

    zero = LocalFit(Windows(rows.times, best_width(rows.times, loss, 2)), ones, ones, 1)
    d, s, u = (each - zero.fit(each) for each in (rows.d, rows.s, rows.u))

    def leak(ratio: Floats) -> Floats:
        return np.asarray(ratio * zero.fit(rows.d) - zero.fit(ratio * rows.d))

    return replace(rows, d=d, s=s, u=u, leak=leak)


def _prefers_least_squares(rows: _Rows) -> bool:
    """Tell whether least squares has under half the error of the instrumented fit.

    Its worst bias is counted. It wins for a source too rough to predict, if the
    channels have little noise.
    """
    d, u = rows.d, rows.u
    bias = divide(rows.as_reference(rows.residual).sum(), dot(d, d))
    # Errors are relative to the ratio, and are those of the widest window.
    noise = np.sqrt((_DEGREE + 1) * rows.noise.mean()) / (abs(rows.overall) + DUST)
    cost = divide(noise, np.sqrt(dot(d, d))) + bias
    by_chance = EVIDENT * np.std(d - u)
    strength_of_u = divide(dot(u, d), np.sqrt(dot(u, u))) - by_chance
    return bool(bias < 0.5 and 2 * cost * strength_of_u < noise)


def _find_source(rows: _Rows, u: Floats, d: Floats, intercept: bool) -> Flags:
    """Return a mask of the rows where the source is significant in all windows nearby.

    The test is of the product of the instrument ``u`` and the reference ``d``. Windows
    are long enough to detect a third of the usual source. With an ``intercept`` only
    changes count, which pause at each turn, so they must detect a tenth of the usual.
    """
    most = rows.as_reference(rows.residual)
    own, left = (most, most) if rows.is_least_squares else (0, (d - u) ** 2)
    terms, n_rows = np.array([u * d - own, u * u, most, left, u, d]), len(d)

    def z_scores(length: int) -> Floats:
        shared, energy, *noises, of_u, of_d = uniform_filter1d(terms, length)
        if intercept:
            shared, energy = shared - of_u * of_d, energy - of_u**2
        variance = np.abs(energy * np.min(noises, axis=0)) * rows.lag / length
        return divide(shared, np.sqrt(variance) + ROUNDING)  # which is for zeros

    length, limit = max(FEW_ROWS, intercept * n_rows // 8), EVIDENT
    while length < n_rows:
        z = z_scores(length).clip(0)
        if dot(z, z) > (10 if intercept else 3) * EVIDENT * z.sum():
            break
        length *= 2
    else:  # u was picked to fit the whole record, and may do so by chance
        limit *= 2
    half = min(length, n_rows - 1) // 2
    is_off = z_scores(2 * half + 1) < limit
    is_off[:half] = is_off[n_rows - half :] = False  # which reach beyond the ends
    return np.asarray(~maximum_filter1d(is_off, 2 * half + 1))


def _ratio_width(rows: _Rows, step: float) -> float:
    """Choose the window width of the local ratio fit, by Mallows's Cp.

    The widths that are tried lie a factor of ``step`` apart.
    """
    u, target = rows.u, rows.target
    unit = divide(dot(u * u, rows.noise), dot(u, u)) + DUST * dot(target, target)

    def loss(windows: Windows) -> float:
        cp = rows.regression(windows, u).mallows_cp(target, rows.noise)
        return float(divide(cp, unit))

    return best_width(rows.times, loss, step)


class _Smoothed:
    """The ratio at each row, for one ``width``."""

    def __init__(self, rows: _Rows, is_on: Flags, width: float) -> None:
        self.rows, self.width = rows, width
        self.local, self.ratio = self._fit(min(width, widest(rows.times)))
        # The denominator's variance over its square, as in Fieller's interval.
        self.relative = rows.factor * np.abs(self.local.variance(rows.of_reference))
        self.is_known = is_on & self.local.is_solved
        self.is_clear = self.is_known & (self.relative * EVIDENT**2 < 1)

    def _fit(self, width: float) -> tuple[LocalFit, Floats]:
        rows = self.rows
        local = LocalFit(Windows(rows.times, width), rows.u, rows.d, _DEGREE)
        # About a constant ratio, which is then met exactly.
        return local, rows.overall + local.fit(rows.s - rows.overall * rows.d)

    def with_errors(
        self, confidence_level: float, common: CommonErrors, units: Floats
    ) -> Profile:
        """Return each row's ratio, standard error and interval, in the original units.

        ``units`` holds the scales by which the reference and the signal were divided.
        ``common`` adds the errors that all rows share, such as a subtracted blank's.
        """
        rows, local, ratio = self.rows, self.local, self.ratio
        residual = rows.s - np.where(self.is_known, ratio, rows.overall) * rows.d
        noise, unit, total = bends(residual), divide(*units[::-1]), local.windows.total
        variance = rows.factor * np.abs(local.variance(noise**2))
        shared = rows.factor * local.variance(noise * bends(rows.d))
        correlation = divide(shared, np.sqrt(variance * self.relative)).clip(-1, 1)

        n_rows = total(np.ones_like(ratio))
        n_spare = (n_rows - _DEGREE - 1).clip(0)
        variance *= divide(n_rows, n_spare)  # the fit takes up some of the noise
        variance += self._squared_bias(noise, variance)
        is_known = self.is_known & (n_spare > 0)
        if rows.leak:  # it matters where the source changes as slowly as the ratio may
            trials = np.where(self.is_clear, ratio, rows.overall), rows.times
            bias, delay = (local.fit(rows.leak(each) * rows.scale) for each in trials)
            variance += bias**2
            # A steady rise of the ratio would show so much too late, or hardly at all.
            is_known &= np.abs(delay) < rows.times[-1] / 4
        variance += divide(common.timing_variance, unit**2)
        if common.blank:  # its error counts most where the source is faint
            of_residual = divide(np.array([-ratio, np.ones_like(ratio)]), units)
            of_zero = np.abs(quadratic_forms(common.blank.covariance, of_residual))
            variance += of_zero * local.fit(rows.scale) ** 2

        parts = (rows.u * noise) ** 2 + ROUNDING**2
        dof = divide(total(parts, 2) ** 2, total(parts**2, 4)) - 1  # by Kish's count
        critical = student_critical(dof.clip(1), confidence_level)
        shifts, bounded = fieller_shifts(variance, self.relative, correlation, critical)
        stderr = np.sqrt(variance)
        if rows.is_least_squares:  # Frisch's bounds: it is at most so much too near 0
            bias = divide(total(residual**2), ratio * total(rows.d**2))
            shifts += [np.minimum(bias, 0), np.maximum(bias, 0)]
            stderr += np.abs(bias) / 2

        # A signal of zeros has noise below its resolution, so its error is unknown.
        is_known &= total(rows.s**2) > 0
        ends = unit * (ratio + shifts)
        low, high = np.where(is_known & bounded, ends, [[-np.inf], [np.inf]])
        ratio = np.where(local.is_solved, unit * ratio, np.nan)
        stderr = np.where(is_known, unit * stderr, np.inf)
        return Profile(ratio, stderr, low, high, self.width)

    def _squared_bias(self, noise: Floats, variance: Floats) -> Floats:
        """Estimate each row's squared smoothing bias, from a fit of half the width.

        ``noise`` is the residual's second differences, and ``variance`` the sampling
        variance of each row's ratio at the full width.
        """
        narrow, ratio = self._fit(min(self.width, self.rows.times[-1]) / 2)
        # That fit should have twice the variance. With more, the distance is its noise.
        of_narrow = self.rows.factor * np.abs(narrow.variance(noise**2))
        trust = divide(2 * variance, of_narrow).clip(max=1) * narrow.is_solved
        return np.asarray(trust * (ratio - self.ratio) ** 2)
