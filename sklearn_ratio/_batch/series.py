"""One ratio over a whole batch, and the form in which its spots enter a mean.

Usually each spot enters with its own ratio and error. That fails for few counts: a spot
that counts less by chance also gets a smaller error, so inverse variances pull a mean
down. They also lose the spots that counted nothing, whose errors are unknown. The ratio
of the total sums does neither. So such spots are restated, to values whose plain mean
is that ratio, and can then be averaged and calibrated like any other.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from sklearn_ratio._batch.entries import Entry
from sklearn_ratio._batch.options import BatchOptions
from sklearn_ratio._batch.results import has_error, is_in_mean, label
from sklearn_ratio._batch.spots.spot import NO_ABLATION, Spot
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import noise_of_sum
from sklearn_ratio._core.stats import EVIDENT, effective_count
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.downhole import DownholeCurve
from sklearn_ratio._reduction.result import Reduction, fitted_rows, net_readings
from sklearn_ratio._reduction.windows.detection import VALLEY
from sklearn_ratio._replicates.calibration import Calibration, rows_by_sample
from sklearn_ratio._replicates.means import Replicates, Variance

_MOST_BIAS = 0.25  # of a mean's standard error


@dataclass
class Series:
    """One ratio over a batch: the spots that gave it or were excluded, in order."""

    options: BatchOptions
    curve: DownholeCurve | None
    spots: list[Spot]
    entries: list[Entry]
    calibration: Calibration | None = None

    @property
    def label(self) -> str:
        return label(self.entries[0].record)

    @property
    def samples(self) -> list[str]:
        return [entry.record["sample"] for entry in self.entries]

    @property
    def in_mean(self) -> Flags:
        return np.array([is_in_mean(entry.record) for entry in self.entries])

    def column(self, name: str) -> Floats:
        """Return a field of every entry, with NaN where it is empty."""
        return np.array([each.record[name] for each in self.entries], dtype=np.float64)

    def own(self) -> Replicates:
        """Return each spot's ratio, with an infinite error if it has none."""
        records = [entry.record for entry in self.entries]
        is_measured = [has_error(r) and r["excluded"] != NO_ABLATION for r in records]
        stderr = np.where(is_measured, self.column("stderr"), np.inf)
        shared = self._shared_errors()
        return Replicates(self.column("ratio"), stderr, self.column("dof"), shared)

    def averaged(self, groups: Sequence[Hashable]) -> tuple[Replicates, Flags]:
        """Return the spots as they enter the means of their ``groups``.

        A group of few counts is restated by its totals, and the flags say which spots.
        """
        spots, is_restated = self.own(), np.zeros(len(self.entries), dtype=bool)
        fits = {
            i: entry.reduction
            for i, entry in enumerate(self.entries)
            if entry.reduction
            and not (entry.record["excluded"] or _has_spikes(entry.reduction))
        }
        is_sound = np.isin(np.arange(len(groups)), list(fits))
        for rows in rows_by_sample(groups, is_sound).values():
            if restated := _restate_by_totals(
                [fits[i] for i in rows], spots.take(rows)
            ):
                is_restated[rows] = True
                for whole, part in zip(spots, restated, strict=True):
                    whole[rows] = part
        return spots, is_restated

    def for_means(self) -> Replicates:
        """Return the spots as they enter their samples' means; set ``by_totals``."""
        spots, is_restated = self.averaged(self.samples)
        for entry, flag in zip(self.entries, is_restated.tolist(), strict=True):
            entry.record["by_totals"] = flag
        return spots

    def for_comparison(self, averaged: Replicates) -> Replicates:
        """Return the spots to seek outliers among, each with the larger of its errors.

        A few counts' own error is often too small, and so is the ``averaged`` one for a
        spot that is much fainter than the rest.
        """
        own = self.own()
        stderr = np.maximum(averaged.stderr, np.where(own.has_error, own.stderr, 0))
        values = np.where(own.has_error, own.values, averaged.values)
        return averaged._replace(values=values, stderr=stderr)

    def _shared_errors(self) -> Floats:
        """Return the errors from each source that entries share: (entries, parts)."""
        parts: dict[Any, Floats] = {}
        for i, (spot, entry) in enumerate(zip(self.spots, self.entries, strict=True)):
            # A reduction numbers its own blanks from 0, and the batch by position.
            positions = dict(enumerate(spot.blanks))
            errors = entry.reduction and entry.reduction.shared_errors
            for key, own in (errors or {}).items():
                source = positions.get(key, key), len(own)
                empty = np.zeros((len(self.entries), len(own)))
                parts.setdefault(source, empty)[i] = own
        return np.hstack([np.zeros((len(self.entries), 0)), *parts.values()])


def _has_spikes(fit: Reduction) -> bool:
    """Tell whether a fit found spikes or fill values, which would swamp the totals."""
    misfit = fit.estimator.misfit_
    return bool(misfit and misfit.cause in ("fill", "spikes"))


class _Totals(NamedTuple):
    """Each spot's fitted rows, their sums, and the noise of the denominator's sum."""

    readings: list[Floats]  # each (rows, 2)
    x: Floats
    y: Floats
    noise: Floats

    @classmethod
    def of(cls, fits: Sequence[Reduction]) -> "_Totals":
        readings = [net_readings(fit)[fitted_rows(fit)] for fit in fits]
        x, y = np.transpose([each.sum(axis=0) for each in readings])
        noise = np.array([noise_of_sum(each[:, 0]) for each in readings])
        return cls(readings, x, y, noise)

    @property
    def has_beam(self) -> bool:
        """Whether all the denominators together stand clear of their noise."""
        return bool(abs(self.x.sum()) > EVIDENT * np.linalg.norm(self.noise))


def _restate_by_totals(fits: Sequence[Reduction], own: Replicates) -> Replicates | None:
    """Return values whose plain mean is the spots' ratio of totals, Σy / Σx.

    Return None if the inverse-variance mean of their ``own`` ratios has no bias that
    matters, or if the totals cannot do better.
    """
    if len(fits) < 2 or fits[0].estimator.fit_intercept or _are_precise(own):
        return None
    totals, known = _Totals.of(fits), own.has_error
    x = totals.x
    if not (totals.has_beam and (x[known] * x.sum() > 0).all()):
        return None  # the denominator is only noise, or changes sign
    y = np.where(known, own.values * x, totals.y)  # keep each fit's own ratio
    ratio = y.sum() / x.sum()
    residuals = [each @ [-ratio, 1] for each in totals.readings]
    if _bias_of_weights(totals, residuals, known) <= _MOST_BIAS:
        return None

    variance = np.sum((own.stderr[known] * x[known]) ** 2) + sum(
        _variance_at(ratio, fit, residual)
        for fit, residual in compress(zip(fits, residuals, strict=True), ~known)
    )
    if not variance:  # no spot counted anything
        return None
    # A variance from k counts has about 2 k degrees of freedom, however many the rows.
    dof = 2 * effective_count(np.concatenate(residuals) ** 2)
    stderr = Variance(np.asarray(variance / len(x)), dof).widened_stderr
    return Replicates(
        values=ratio + (y - ratio * x) / x.mean(),
        stderr=np.full(len(x), stderr / abs(x.mean())),
        dof=np.full(len(x), np.inf),  # all share one estimate of the noise
        shared=own.shared * (x / x.mean())[:, np.newaxis],
    )


def _are_precise(spots: Replicates) -> bool:
    """Tell whether the spots' relative errors are too small to bias their mean."""
    precision = np.where(spots.has_error, divide(np.abs(spots.values), spots.stderr), 0)
    usual = np.quantile(precision, 0.5, method="higher")
    return bool(np.sqrt(len(precision)) <= _MOST_BIAS * usual)


def _bias_of_weights(totals: _Totals, residuals: list[Floats], known: Flags) -> float:
    """Return the rough bias of an inverse-variance mean, in its standard errors.

    The bias comes from a correlation between each spot's value and its error. That
    grows with the skewness of the noise, 1/√k for k counts, and with the denominator's
    relative error.
    """
    cubes, squares = ([np.sum(each**k) for each in residuals] for k in (3, 2))
    skewness = np.where(known, divide(np.array(cubes), np.power(squares, 1.5)), 1)
    of_denominator = np.where(known, divide(totals.noise, np.abs(totals.x)), 1)
    per_spot = abs(np.median(skewness)) + np.median(of_denominator)
    return float(per_spot * np.sqrt(len(known)))


def _variance_at(ratio: float, fit: Reduction, residual: Floats) -> float:
    """Return the variance of a spot's summed residuals, if its rows are independent."""
    n_rows, blank = len(residual), result_of(fit.estimator).fits[0].terms.blank
    of_blank = n_rows**2 * blank.variance(np.array([-ratio, 1])) if blank else 0
    return float(n_rows * np.var(residual, ddof=1) + of_blank)


def may_be_faint(fits: Sequence[Reduction]) -> Flags:
    """Flag the spots of one sample that may be faint, and not unablated.

    A single spot may show no beam although the sample's totals do. It is only faint if
    it reads about as far above its blank as the others.
    """
    totals = _Totals.of(fits)
    beam, usual = totals.x * np.sign(totals.x.sum()), abs(totals.x.mean())
    by_chance = EVIDENT * np.sqrt(np.mean(totals.noise**2))
    is_alike = (beam > VALLEY * usual) | (usual - beam < by_chance)
    has_blanks = all(fit.background is not None for fit in fits)
    return np.asarray(is_alike & (has_blanks and totals.has_beam))
