"""A line through points whose errors are known, or known up to a common scale.

The ratio minimises ``Σ e² / Var(e)`` over the residuals ``e = s - r d``. Its instrument
is York's adjusted point: the reference less the part of its error that the residual
reveals. Deming regression is the case of equal errors in all rows.

Reference: York, Evensen, Martínez and Delgado (2004), "Unified equations for the slope,
intercept, and standard errors of the best straight line".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc

from sklearn_ratio._core import DUST, ROUNDING, Flags, Floats
from sklearn_ratio._core.inference.chi_square import Points, residual_variance
from sklearn_ratio._core.linalg import (
    divide,
    dot,
    products,
    pseudo_inverse,
    slopes,
    whitener,
)
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import NEGLIGIBLE, Record, cell_size

_MOST_STEPS = 200
_MOST_REWEIGHTINGS = 20  # about 8 suffice, but unrelated channels can cycle for ever
_SIGNIFICANT = 0.01  # the chance of a false alarm of scatter


@dataclass(frozen=True)
class RowErrors:
    """The variances of each row's errors. The rows' axis may have length 1."""

    references: Floats  # (k, rows)
    signal: Floats  # (rows,)
    shared: Floats  # (k, rows): each reference's covariance with the signal

    @classmethod
    def equal(cls, n_references: int, variance_ratio: float) -> RowErrors:
        """Return errors that are independent and the same in all rows, as Deming's are.

        Each reference has a variance of 1, and the signal one of ``variance_ratio``.
        """
        ones = np.ones((n_references, 1))
        return cls(ones, np.full(1, float(variance_ratio)), 0 * ones)

    def scaled(self, factor: Floats | float) -> RowErrors:
        return RowErrors(
            self.references * factor, self.signal * factor, self.shared * factor
        )

    def mean(self, weight: Floats) -> Floats:
        """Return the weighted mean over the rows of their errors' covariance matrix.

        The references come first in it, and the signal last.
        """
        share = weight / weight.sum()
        matrix = np.diag(np.append(self.references @ share, self.signal @ share))
        matrix[-1, :-1] = matrix[:-1, -1] = self.shared @ share
        return matrix

    def dispersed(self, variance: float) -> RowErrors:
        return replace(self, signal=self.signal + variance)


@dataclass(frozen=True)
class TrialLine:
    """A record's residuals, weights and adjusted points at one trial ratio."""

    record: Record
    errors: RowErrors
    ratio: Floats

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each reference's error with the residual, in each row."""
        return self.errors.shared - self.ratio[:, np.newaxis] * self.errors.references

    @cached_property
    def variance(self) -> Floats:
        """The error variance of ``signal - ratio @ references`` in each row."""
        errors, ratio = self.errors, self.ratio
        of_line = ratio**2 @ errors.references
        return residual_variance(errors.signal, of_line, ratio @ errors.shared)

    @cached_property
    def weight(self) -> Floats:
        return self.record.weight / self.variance

    @cached_property
    def columns(self) -> Floats:
        return self.record.centered(self.record.columns, self.weight)

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(residual_coefficients(self.ratio) @ self.columns)

    @cached_property
    def chi_square(self) -> float:
        return float(dot(self.residual * self.weight, self.residual))

    @property
    def mswd(self) -> float:
        return self.chi_square / self.dof if self.dof > 0 else np.nan

    @property
    def is_scattered(self) -> bool:
        """Whether the chi-square shows more scatter than the errors allow, at 1%."""
        return bool(self.dof > 0 and chdtrc(self.dof, self.chi_square) < _SIGNIFICANT)

    @property
    def correction(self) -> Floats:
        """The shift from each reference reading to its likeliest value on the line."""
        return -self.covariance / self.variance * self.residual

    @cached_property
    def latent(self) -> Floats:
        return self.record.centered(self.columns[:-1] + self.correction, self.weight)

    @cached_property
    def energy(self) -> Floats:
        """The weighted Gram matrix, (k, k), of the references moved onto the line."""
        return products(self.latent * self.weight, self.latent)

    @property
    def leverage(self) -> Floats:
        """Each row's leverage: the diagonal of the weighted fit's hat matrix."""
        points, weight = self.latent.T, self.weight
        inverse = pseudo_inverse(self.energy)
        of_level = self.record.intercept / weight.sum()
        return np.asarray(weight * (np.vecdot(points, points @ inverse) + of_level))

    @property
    def n_parameters(self) -> int:
        return len(self.ratio) + self.record.intercept

    @property
    def dof(self) -> float:
        """The residuals' degrees of freedom, if a row's weight counts its readings."""
        return float(self.record.weight.sum() - self.n_parameters)

    def points(self, step: int = 1) -> Points:
        """Return every ``step``-th row of nonzero weight, with its error variances.

        The line must have one reference, and errors for each row, not one set for all.
        """
        rows = np.flatnonzero(self.record.weight)[::step]
        record, errors = self.record.take(rows), self.errors
        table = np.vstack([errors.references, errors.signal, errors.shared])
        return Points(record.columns, record.weight, table[:, rows], record.intercept)

    def step(self) -> Floats:
        """Return the change of the ratio in one round of York's iteration."""
        columns = np.vstack([self.columns[:-1], self.residual])
        return slopes(self.latent, columns, self.weight)


def best_line(
    record: Record, errors: RowErrors, start: Floats | None = None
) -> TrialLine:
    """Return the line at a local minimum of the chi-square sum, by York's iteration.

    ``start`` is the first ratio to try; by default, that of total least squares with
    the rows' median errors. A step that makes the fit worse is halved.
    """
    ratio = _closed_form(record, errors) if start is None else start
    line = TrialLine(record, errors, ratio)
    step = line.step()
    for _ in range(_MOST_STEPS):
        if (np.abs(step) <= DUST * np.abs(line.ratio)).all():
            break
        trial = replace(line, ratio=line.ratio + step)
        if trial.chi_square <= (1 + ROUNDING) * line.chi_square:
            line, step = trial, trial.step()
        else:
            step = step / 2
    return line


def local_minima(record: Record, errors: RowErrors) -> list[TrialLine]:
    """Return the line at each local minimum of York's chi-square sum, the lowest first.

    Unequal errors can give the sum several. With more than one reference, only one
    minimum is sought.
    """
    rough = TrialLine(record, errors, _closed_form(record, errors))
    starts, step = [], cell_size(len(record.weight))
    if len(rough.ratio) == 1:
        starts = [*np.c_[rough.points(step).valleys(rough.ratio.item())]]
    if step > 1 or not starts:  # the scan has not seen all the rows
        starts.append(rough.ratio)
    lines = (best_line(record, errors, start) for start in starts)
    return sorted(lines, key=lambda line: line.chi_square)


def idle_rows(line: TrialLine) -> Flags:
    """Flag the rows whose stated error is so large that they have no effect.

    Such a row cannot stray as far as its error says, so it must not count as a degree
    of freedom. Both its weight and its leverage are under a millionth of the mean.
    """
    shares = np.array([1 / line.variance, line.leverage / line.record.weight])
    is_idle = (shares < NEGLIGIBLE**2 * shares.mean(axis=1, keepdims=True)).all(axis=0)
    # Beside a few points without error, all the others still test the line.
    return np.asarray(is_idle & (line.record.weight @ is_idle < line.dof))


def dispersion_variance(line: TrialLine) -> float:
    """Return the variance to add to the signal's errors for a reduced chi-square of 1.

    It is 0 if the ``line``'s reduced chi-square (MSWD) is not above 1.

    Reference: Paule and Mandel (1982), "Consensus values and weighting factors".
    """
    if not 0 < line.dof < line.chi_square:
        return 0.0
    # Even if it were the only error, this much would explain the residuals.
    most = 2 * float(dot(line.residual**2, line.record.weight)) / line.dof

    def shortfall(share: float) -> float:
        best = local_minima(line.record, line.errors.dispersed(share * most))[0]
        return float(divide(line.dof, best.chi_square)) - 1

    return float(most * brentq(shortfall, 0, 1, xtol=ROUNDING**2, rtol=DUST))


def proportional_line(record: Record, errors: RowErrors) -> TrialLine:
    """Fit weighted Deming regression, whose errors grow with each row's true value.

    ``errors`` are the variances at a value of 1. A row of zeros gets the errors of the
    weakest other row.

    Reference: Linnet (1990), "Estimation of the linear relationship between the
    measurements of two methods with proportional errors".
    """
    readings, share = record.readings, 1 / (1 + errors.signal / errors.references[0])
    adjusted, ratio = readings, None
    for _ in range(_MOST_REWEIGHTINGS):
        sizes = np.abs(adjusted)
        level = (1 - share) * sizes[:-1].mean(axis=0) + share * sizes[-1]
        weakest = level[readings.any(axis=0)].min(initial=level.max() or 1)
        level = np.maximum(level, weakest)
        line = best_line(record, errors.scaled(level**2), start=ratio)
        if ratio is not None and np.allclose(line.ratio, ratio, rtol=DUST, atol=0):
            break
        ratio, moves = line.ratio, line.correction
        adjusted = readings + np.vstack([moves, line.ratio @ moves - line.residual])
    return line


def _closed_form(record: Record, errors: RowErrors) -> Floats:
    """Return the slopes of total least squares, for the rows' median error variances.

    Where that has no finite solution, return those of ordinary least squares.
    """
    columns = record.deviations
    whiten = whitener(products(columns * record.weight, columns))
    variances = [*np.median(errors.references, axis=1), np.median(errors.signal)]
    typical = np.diag(variances)
    if whiten.any(axis=0).all():
        normal = whiten @ np.linalg.eigh(whiten.T @ typical @ whiten)[1][:, -1]
        if abs(normal[-1]) > DUST * np.abs(whiten[-1]).max():
            return np.asarray(-normal[:-1] / normal[-1])
    # The points lie exactly on a line, or no slope is finite.
    return slopes(columns[:-1], columns, record.weight)
