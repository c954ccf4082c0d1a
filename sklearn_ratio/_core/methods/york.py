"""A line through points whose errors are known, or known up to a common scale.

The ratio minimises ``Σ e² / Var(e)`` over the residuals ``e = s - r d``. Its instrument
is York's adjusted point: the reference less the part of its error that the residual
reveals. Deming regression is the case of equal errors in all rows.

References: York, Evensen, Martínez and Delgado (2004), "Unified equations for the
slope, intercept, and standard errors of the best straight line"; Fuller (1987),
"Measurement Error Models", section 1.3.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from sklearn_ratio._core import DUST, ROUNDING, Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.inference.estimate import Fit, fit_terms
from sklearn_ratio._core.inference.pooled import excess_noise
from sklearn_ratio._core.linalg import dot, products, slopes, solve, whitener
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.record import MOST_BLOCKS, Record, block_size, by_block
from sklearn_ratio._core.sample import Sample
from sklearn_ratio._core.terms import Modelled, Terms, row_terms, scaled_weight

_MOST_STEPS = 200
_MOST_REWEIGHTINGS = 20  # about 8 suffice, but unrelated channels can cycle for ever
_SIGNIFICANT = 0.01  # the chance of a false alarm of scatter
# York's errors are the ones that get published. They stand until noise in the adjusted
# points has made them this much too small.
_TOLERATED = 1.1


@dataclass(frozen=True)
class RowErrors:
    """The variances of each row's errors. The rows' axis may have length 1."""

    references: Floats  # (k, rows)
    signal: Floats  # (rows,)
    shared: Floats  # (k, rows): each reference's covariance with the signal

    @classmethod
    def equal(cls, n_references: int, variance_ratio: float) -> RowErrors:
        """Return Deming's errors: 1 in each reference, and that ratio in the signal."""
        ones = np.ones((n_references, 1))
        return cls(ones, np.full(1, float(variance_ratio)), 0 * ones)

    def scaled(self, factor: Floats | float) -> RowErrors:
        return RowErrors(
            self.references * factor, self.signal * factor, self.shared * factor
        )


@dataclass(frozen=True)
class TrialLine:
    """A record's residuals, weights and adjusted points at one trial ratio."""

    record: Record
    errors: RowErrors
    ratio: Floats

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each reference's error with the residual."""
        return self.errors.shared - self.ratio[:, np.newaxis] * self.errors.references

    @cached_property
    def variance(self) -> Floats:
        """The residual's variance, above 0 even if errors lie along the line."""
        errors = self.errors
        variance = errors.signal - self.ratio @ (errors.shared + self.covariance)
        return np.asarray(np.maximum(variance, ROUNDING * (variance.mean() or 1)))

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
    def correction(self) -> Floats:
        """The shift from each reference's reading to its adjusted point."""
        return -self.covariance / self.variance * self.residual

    @cached_property
    def latent(self) -> Floats:
        return self.record.centered(self.columns[:-1] + self.correction, self.weight)

    @property
    def n_parameters(self) -> int:
        return len(self.ratio) + self.record.intercept

    def step(self) -> Floats:
        """Return the change of the ratio in one round of York's iteration."""
        columns = np.vstack([self.columns[:-1], self.residual])
        return slopes(self.latent, columns, self.weight)


def best_line(
    record: Record, errors: RowErrors, start: TrialLine | None = None
) -> TrialLine:
    """Run York's iteration, halving any step that makes the fit worse.

    Without a ``start``, it begins at the closed form for equal errors.
    """
    ratio = start.ratio if start else _closed_form(record, errors)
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


def proportional_line(record: Record, errors: RowErrors) -> TrialLine:
    """Let the errors grow in proportion to each row's estimated level.

    A row of zeros takes the level of the weakest other row.

    Reference: Linnet (1990), "Estimation of the linear relationship between the
    measurements of two methods with proportional errors".
    """
    readings, share = record.readings, 1 / (1 + errors.signal / errors.references[0])
    adjusted, line = readings, None
    for _ in range(_MOST_REWEIGHTINGS):
        sizes = np.abs(adjusted)
        level = (1 - share) * sizes[:-1].mean(axis=0) + share * sizes[-1]
        weakest = level[readings.any(axis=0)].min(initial=level.max() or 1)
        level = np.maximum(level, weakest)
        before, line = line, best_line(record, errors.scaled(level**2), start=line)
        if before and np.allclose(line.ratio, before.ratio, rtol=DUST, atol=0):
            break
        moves = line.correction
        adjusted = readings + np.vstack([moves, line.ratio @ moves - line.residual])
    assert line
    return line


def fit_york(line: TrialLine) -> tuple[Fit, float, bool]:
    """Return the fit for known errors, its MSWD, and whether that is too high."""
    dof = line.record.weight.sum() - line.n_parameters
    mswd = line.chi_square / dof if dof > 0 else np.nan
    is_scattered = dof > 0 and chdtrc(dof, line.chi_square) < _SIGNIFICANT
    # The scale is known, unless the scatter has taken the place of the given errors.
    scale = float(np.fmax(mswd, 1))
    dof = dof if is_scattered else 1 / DUST
    terms = _terms(line, scale, dof, counts=line.record.weight, tolerated=_TOLERATED)
    sigma2 = line.errors.references.mean(axis=1)
    # Scatter beyond the errors may all be the signal's.
    of_signal = line.errors.signal + (scale - 1) * line.variance
    sample = _sample(line.record, scale * line.variance, of_signal)
    fit = replace(fit_terms(terms, "york"), sigma2=sigma2, sample=sample)
    return fit, mswd, bool(is_scattered)


def fit_deming(line: TrialLine, common: CommonErrors | None = None) -> Fit:
    """Return the fit for errors whose scale comes from the residuals."""
    dof = len(line.weight) - line.n_parameters
    scale = line.chi_square / max(dof, 1)
    excess = excess_noise(line.latent, line.weight, line.residual, scale / line.weight)
    fit = fit_terms(_terms(line, scale, dof, excess=excess), "deming", common=common)
    sigma2 = scale * line.errors.references.mean(axis=1)
    variances = (
        np.array([line.variance, line.errors.signal]) * scale / line.record.weight
    )
    return replace(fit, sigma2=sigma2, sample=_sample(line.record, *variances))


def _sample(record: Record, of_residual: Floats, of_signal: Floats) -> Sample:
    variances = np.broadcast_to([of_residual, of_signal], (2, len(record.weight)))
    return Sample.of(record, record.has_weight, variances)


def _closed_form(record: Record, errors: RowErrors) -> Floats:
    """Return total least squares for the rows' typical errors, as an eigenvector."""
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


def _terms(
    line: TrialLine,
    scale: float,
    dof: float,
    *,
    counts: Floats | float = 1.0,
    tolerated: float = 1.0,
    excess: float = 1.0,
) -> Terms:
    """Return the terms for errors whose variances are multiplied by ``scale``.

    A row stands for ``counts`` readings. The ratio's variance is also multiplied by
    ``excess``.
    """
    record, latent, weight, ratio = line.record, line.latent, line.weight, line.ratio
    n_rows = len(weight)
    starts = np.arange(0, n_rows, 1 if n_rows <= MOST_BLOCKS else block_size(n_rows))
    terms = row_terms(record, latent, weight, starts, ratio)

    # The adjusted points still hold noise, which is no part of the denominator.
    unit = scaled_weight(record, latent, weight)[0] / weight[0]
    errors, covariance = line.errors, line.covariance
    left = np.eye(len(ratio))[..., np.newaxis] * errors.references
    left = scale * (left - covariance[:, np.newaxis] * covariance / line.variance)
    noise = unit * by_block(left / line.variance * counts * np.ones(n_rows), starts)
    both = np.concatenate([noise, (noise @ ratio)[..., np.newaxis]], axis=-1)
    blocks = terms.blocks._replace(cross=terms.blocks.cross - both)

    energy, denominator = blocks.energy.sum(axis=0), blocks.cross.sum(axis=0)[:, :-1]
    whiten, identity = whitener(energy), np.eye(len(ratio))
    of_york = unit * scale * excess * solve(energy, identity, whiten)
    inflation = np.trace(solve(energy - noise.sum(axis=0), energy, whiten)) / len(ratio)
    of_ratio = of_york * max(inflation / tolerated, 1) ** 2
    of_sums = np.zeros((len(ratio) + 1,) * 2)
    of_sums[:-1, :-1] = denominator @ of_ratio @ denominator.T
    of_sums[-1, -1] = scale / weight.sum()

    center = record.center(weight)
    if center is not None:  # York's intercept turns about the mean adjusted point
        moves = dot(line.correction, weight) / weight.sum()
        center = center + np.append(moves, ratio @ moves)
    return replace(
        terms,
        blocks=blocks,
        center=center,
        noise=noise.sum(axis=0) / terms.weight,
        noise_products=2,
        modelled=Modelled(of_sums, dof),
    )
