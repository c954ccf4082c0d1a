"""A ratio that changes along a record, as a local parabola in time; see `kernel.py`.

Two rounds each measure the noise, choose the instrument and the width, and fit. In the
choice of a width, a parameter costs the noise's long-run variance, so that noise with
memory is not taken for a change of the ratio. Unknown zeros are first taken out of both
channels, by local lines with a width of their own.

Reference: Opsomer, Wang and Yang (2001), "Nonparametric regression with correlated
errors".
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sklearn_ratio._core import DUST, ROUNDING, Flags, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.fieller import fieller_shifts
from sklearn_ratio._core.kernel import PENALTY, LocalFit, Windows, best_width, widest
from sklearn_ratio._core.linalg import divide, dot, quadratic_forms
from sklearn_ratio._core.memory import long_run_factor
from sklearn_ratio._core.methods.adaptive.noise_growth import fit_noise_growth
from sklearn_ratio._core.methods.adaptive.smoothing import smooth
from sklearn_ratio._core.noise import bends, calm_weights
from sklearn_ratio._core.record import FEW_LEADING_ROWS, FEW_ROWS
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
    """Fit the reference and signal in ``columns``, whose ``times`` rise from 0."""
    if len(times) < FEW_LEADING_ROWS or not times[-1]:
        unknown = np.full_like(times, np.inf)
        return Profile(unknown * np.nan, unknown, -unknown, unknown, width or np.nan)
    columns = columns - intercept * columns.mean(axis=1, keepdims=True)
    units = np.abs(columns).max(axis=1, keepdims=True)
    d, s = columns = divide(columns, units)
    overall = float(divide(dot(d, s), dot(d, d)))
    ratio, residual = np.full_like(d, overall), s - overall * d
    for step in (2, 2**0.5):  # from one width that is tried to the next
        found = _Round(times, columns, intercept, width, ratio, residual, step)
        ratio, residual = found.pilot, found.residual / found.scale
    return found.profile(confidence_level, common, units)


class _Round:
    """One fit, which learns the noise from the ``residual`` of a ``pilot`` ratio.

    It keeps the reference d, the signal s and the instrument u, weighted by ``scale``.
    Afterwards ``pilot`` is its own ratio, wherever that is clear.
    """

    def __init__(
        self,
        times: Floats,
        columns: Floats,
        intercept: bool,
        width: float | None,
        pilot: Floats,
        residual: Floats,
        step: float,
    ) -> None:
        self.times, self.step, self.pilot = times, step, pilot
        self.overall = float(np.median(pilot))
        self.d, self.s = columns
        self.lag, self.factor = long_run_factor(residual)
        self.u = predicted = _neighbors(self.d, self.lag)
        if intercept:
            self._measure_noise(residual)
            self._remove_zeros()
        self._weight_rows(intercept)
        self._measure_noise(residual * self.scale)

        # Whether d is its own instrument: a rough source has no better one.
        self.is_own = self._prefers_least_squares()
        self.is_on = self._find_source(self.u, self.d, intercept)
        self.u = self.d if self.is_own else self.u
        if intercept:  # local lines leave ripples in a stretch that was flat
            self.is_on &= self._find_source(predicted, columns[0], intercept)
        else:
            self.u = self.u * self.is_on
        self.width = width or self._ratio_width()

        windows = Windows(times, min(self.width, widest(times)))
        self.local = LocalFit(windows, self.u, self.d, _DEGREE)
        self.ratio = self._fit(self.local)
        # The denominator's variance over its square, as in Fieller's interval.
        self.relative = self.factor * np.abs(self.local.variance(self.of_reference))
        self.is_known = self.is_on & self.local.is_solved
        is_clear = self.is_known & (self.relative * EVIDENT**2 < 1)
        self.pilot = np.where(is_clear, self.ratio, self.overall)

    @property
    def residual(self) -> Floats:
        return np.asarray(self.s - self.pilot * self.d)

    def _weight_rows(self, intercept: bool) -> None:
        """Damp the rows at a zero's jump, or even out noise that grows as in counts."""
        if intercept:
            weight = calm_weights(self.residual**2, FEW_ROWS)
        else:
            noise, ones = bends(self.residual), np.ones_like(self.d)
            growth = fit_noise_growth(noise, np.abs(self.u), ones, ones, is_sparse=True)
            weight = growth.precision
        self.scale = np.sqrt(weight / np.median(weight))
        self.d, self.s, self.u = (v * self.scale for v in (self.d, self.s, self.u))

    def _measure_noise(self, residual: Floats) -> None:
        """Set each row's long-run variance, and the variance of its reference."""
        self.noise = self.factor * bends(residual) ** 2
        # A rough source overstates the reference's noise. The residual sets a limit.
        limits = bends(self.d) ** 2, self._as_reference(bends(residual))
        self.of_reference = min(limits, key=np.sum)

    def _as_reference(self, residual: Floats) -> Floats:
        """Return each row's square, as if all of it were the reference's noise."""
        most = np.abs(residual) / (np.abs(self.pilot) + DUST)
        return np.asarray(most.clip(max=np.ptp(self.d)) ** 2)

    def _target(self) -> Floats:
        """Return what u must predict for a choice of width.

        As in a Gauss-Newton step, u stands in for d there, so that no fit can blow up.
        """
        return np.asarray(self.residual + (self.pilot - self.overall) * self.u)

    def _regression(self, windows: Windows, u: Floats) -> LocalFit:
        # The ridge keeps a fit from following the noise that is left in u.
        return LocalFit(windows, u, u, _DEGREE, ridge=self.of_reference.mean())

    def _ratio_width(self) -> float:
        """Return the width that minimises Mallows's Cp."""
        u, target = self.u, self._target()
        unit = divide(dot(u * u, self.noise), dot(u, u)) + DUST * dot(target, target)

        def loss(windows: Windows) -> float:
            cp = self._regression(windows, u).mallows_cp(target, self.noise)
            return float(divide(cp, unit))

        return best_width(self.times, loss, self.step)

    def _remove_zeros(self) -> None:
        """Take local lines out of the channels.

        Their width is the best for a fit of both the zeros and the ratio, so that the
        zeros do not take over what a changing ratio would explain. Each stretch of rows
        counts by the logarithm of its Cp, or a single jump would set the width for all.
        """
        ones, target = np.ones_like(self.d), self._target()
        stretches = np.arange(0, max(len(ones) - FEW_ROWS, 0) + 1, FEW_ROWS)
        dust = DUST * np.mean(target**2) + ROUNDING**2

        def loss(windows: Windows) -> float:
            zero = LocalFit(windows, ones, ones, 1)
            u, left = (each - zero.fit(each) for each in (self.u, target))
            ratio = self._regression(windows, u)
            cp = (left - ratio.fit(left) * u) ** 2 + dust
            cp += PENALTY * (zero.leverage() + ratio.leverage()) * self.noise
            return float(FEW_ROWS * np.log(np.add.reduceat(cp, stretches)).sum())

        windows = Windows(self.times, best_width(self.times, loss, 2))
        zero = LocalFit(windows, ones, ones, 1)
        self.d, self.s, self.u = (v - zero.fit(v) for v in (self.d, self.s, self.u))

    def _prefers_least_squares(self) -> bool:
        """Tell whether even its worst bias leaves it twice as precise as u."""
        d, u, most = self.d, self.u, self._as_reference(self.residual)
        bias = divide(most.sum(), dot(d, d))
        # Both are relative to the ratio, and the errors are those of the widest window.
        noise = np.sqrt((_DEGREE + 1) * self.noise.mean()) / (abs(self.overall) + DUST)
        cost = divide(noise, np.sqrt(dot(d, d))) + bias
        of_u = divide(dot(u, d), np.sqrt(dot(u, u))) - EVIDENT * np.std(d - u)  # chance
        return bool(bias < 0.5 and 2 * cost * of_u < noise)

    def _find_source(self, u: Floats, d: Floats, intercept: bool) -> Flags:
        """Flag the rows that lie in no stretch without an evident source.

        The stretches are long enough for a third of the usual source to be evident.
        With an intercept only its changes count, which pause at each of its turns. So
        a tenth must be evident there.
        """
        most = self._as_reference(self.residual)
        u, own, left = (d, most, most) if self.is_own else (u, 0, (d - u) ** 2)
        terms, n_rows = np.array([u * d - own, u * u, most, left, u, d]), len(d)

        def z_scores(length: int) -> Floats:
            shared, energy, *noises, of_u, of_d = uniform_filter1d(terms, length)
            if intercept:
                shared, energy = shared - of_u * of_d, energy - of_u**2
            variance = np.abs(energy * np.min(noises, axis=0)) * self.lag / length
            return divide(shared, np.sqrt(variance) + ROUNDING)  # sums leave such dust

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

    def _fit(self, local: LocalFit) -> Floats:
        # About a constant ratio, which is then met exactly.
        return self.overall + local.fit(self.s - self.overall * self.d)

    def profile(
        self, confidence_level: float, common: CommonErrors, units: Floats
    ) -> Profile:
        """Add the errors. ``units``, (2, 1), are what the channels were divided by."""
        local, windows, ratio = self.local, self.local.windows, self.ratio
        residual = self.s - np.where(self.is_known, ratio, self.overall) * self.d
        noise, unit = bends(residual), divide(units[1], units[0])
        variance = self.factor * np.abs(local.variance(noise**2))
        n_rows = windows.total(np.ones_like(ratio))
        n_spare = (n_rows - _DEGREE - 1).clip(0)
        shared = self.factor * local.variance(noise * bends(self.d))
        correlation = divide(shared, np.sqrt(variance * self.relative)).clip(-1, 1)
        variance *= divide(n_rows, n_spare)  # the fit takes up some of the noise

        # What a window of half the width finds instead shows the bias of smoothing.
        half = Windows(self.times, min(self.width, self.times[-1]) / 2)
        narrow = LocalFit(half, self.u, self.d, _DEGREE)
        of_narrow = self.factor * np.abs(narrow.variance(noise**2))
        trust = divide(2 * variance, of_narrow).clip(max=1)  # it may lack a source
        variance += (self._fit(narrow) - ratio) ** 2 * trust * narrow.is_solved
        variance += divide(common.timing_variance, unit**2)
        if common.blank:  # its error counts most where the source is faint
            of_residual = divide(np.array([-ratio, np.ones_like(ratio)]), units)
            of_zero = np.abs(quadratic_forms(common.blank.covariance, of_residual))
            variance += of_zero * local.fit(self.scale) ** 2

        parts = (self.u * noise) ** 2 + ROUNDING**2
        dof = divide(windows.total(parts, 2) ** 2, windows.total(parts**2, 4)) - 1
        critical = student_critical(dof.clip(1), confidence_level)
        shifts, bounded = fieller_shifts(variance, self.relative, correlation, critical)
        stderr = np.sqrt(variance)
        if self.is_own:  # Frisch's bounds: least squares is at most so much too near 0
            left, energy = (windows.total(v**2) for v in (residual, self.d))
            bias = divide(left, ratio * energy)
            shifts += [np.minimum(bias, 0), np.maximum(bias, 0)]
            stderr += np.abs(bias) / 2

        # A signal of zeros has noise below its resolution, so its error is unknown.
        is_known = self.is_known & (n_spare > 0) & (windows.total(self.s**2) > 0)
        ends = np.where(
            is_known & bounded, unit * (ratio + shifts), [[-np.inf], [np.inf]]
        )
        return Profile(
            ratio=np.where(local.is_solved, unit * ratio, np.nan),
            stderr=np.where(is_known, unit * stderr, np.inf),
            low=ends[0],
            high=ends[1],
            width=self.width,
        )


def _neighbors(d: Floats, lag: int) -> Floats:
    """Predict each row from those at multiples of ``lag``, which lack its noise."""
    u = np.empty_like(d)
    for first in range(lag):
        ones = np.ones_like(d[first::lag])
        u[first::lag] = smooth(d[first::lag], ones, ones).values
    return u
