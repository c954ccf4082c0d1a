"""One ratio over a whole batch: each sample's mean, and its outlying spots.

Usually each spot enters a mean with its own ratio and error. That fails for few counts:
a spot that counts less by chance also gets a smaller error, so inverse variances pull a
mean down. They also lose the spots that counted nothing, whose errors are unknown. The
ratio of the total sums does neither. So such spots are restated, to values whose plain
mean is that ratio, and can then be averaged and calibrated like any other.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import astuple, dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from sklearn_ratio._advice import option
from sklearn_ratio._batch.entries import Entry
from sklearn_ratio._batch.options import BatchOptions
from sklearn_ratio._batch.results import (
    ResultRow,
    has_error,
    is_in_mean,
    label,
    value_fields,
)
from sklearn_ratio._batch.spots.spot import NO_ABLATION, OUTLIER, Spot
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.linalg import divide
from sklearn_ratio._core.noise import noise_of_sum
from sklearn_ratio._core.stats import EVIDENT, effective_count
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.downhole import DownholeCurve
from sklearn_ratio._reduction.result import RARE, Reduction, fitted_rows, net_readings
from sklearn_ratio._reduction.windows.detection import VALLEY
from sklearn_ratio._replicates.calibration import Calibration, rows_by_sample
from sklearn_ratio._replicates.drift import MOST_EXCESS
from sklearn_ratio._replicates.means import (
    AMPLE_DOF,
    Replicates,
    Variance,
    WeightedMean,
    weighted_mean,
)
from sklearn_ratio._replicates.outliers import sample_outliers

# The fields of a sample that its spots' records repeat.
_MEAN_FIELDS = ("sample_mean", "sample_mean_stderr", "sample_mswd")
_VERDICT_FIELDS = (
    "is_mixed",
    "secondary_accepted",
    "secondary_percent",
    "secondary_errors",
)

_MOST_BIAS = 0.25  # of a mean's standard error
_LEAST_REMARKED_MSWD = 2.5  # less is not worth a remark, however significant
_MOST_ACCIDENTS = 0.05  # of a sample's spots: more outliers are a second material
_MOST_DRIFT = 0.05  # the relative scatter that an instrument may give raw ratios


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
        """Return one numeric field of every spot's result, with NaN where empty."""
        return np.array([each.record[name] for each in self.entries], dtype=np.float64)

    def own(self) -> Replicates:
        """Return each spot's fitted ratio and standard error (infinite if unknown)."""
        records = [entry.record for entry in self.entries]
        is_measured = [has_error(r) and r["excluded"] != NO_ABLATION for r in records]
        stderr = np.where(is_measured, self.column("stderr"), np.inf)
        shared = self._shared_errors()
        return Replicates(self.column("ratio"), stderr, self.column("dof"), shared)

    def averaged(self, groups: Sequence[Hashable]) -> tuple[Replicates, Flags]:
        """Return the spots' values and errors for averaging, and which were replaced.

        ``groups`` labels each spot. In a group of few counts, where weights would bias
        the mean, the ratios are replaced by values whose plain mean is Σy / Σx.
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
        """Return the spots' values and errors to use in their samples' means.

        In a sample of few counts, these are replaced by values that average to Σy / Σx.
        Each spot's result field ``by_totals`` is set to whether that was done.
        """
        spots, is_restated = self.averaged(self.samples)
        for entry, flag in zip(self.entries, is_restated.tolist(), strict=True):
            entry.record["by_totals"] = flag
        return spots

    def for_comparison(self, averaged: Replicates) -> Replicates:
        """Return the spots' ratios and conservative errors, for an outlier test.

        Each error is the larger of the spot's fitted error, often too small for few
        counts, and its error in ``averaged`` (from `for_means`), too small if it is
        faint.
        """
        own = self.own()
        stderr = np.maximum(averaged.stderr, np.where(own.has_error, own.stderr, 0))
        values = np.where(own.has_error, own.values, averaged.values)
        return averaged._replace(values=values, stderr=stderr)

    def _shared_errors(self) -> Floats:
        """Return each spot's error from each shared source: (spots, sources).

        The sources are the separately measured blanks and the down-hole curve.
        """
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


def summarize(series: Series, secondary: dict[str, float]) -> list[ResultRow]:
    """Return a row with each sample's mean, the standard's last.

    The mean is copied to the records of the sample's spots, and outliers among them are
    flagged. ``secondary`` holds the secondary standards' accepted values, by sample.
    """
    averaged = series.for_means()
    compared, in_mean = series.for_comparison(averaged), series.in_mean
    samples = []
    for name, members in rows_by_sample(series.samples, np.ones_like(in_mean)).items():
        rows = [row for row in members if in_mean[row]]
        entries, used = ([series.entries[i] for i in each] for each in (members, rows))
        mean = _mean(series, used, averaged.take(rows))
        sample = _sample_record(series, entries, used, mean, secondary.get(str(name)))
        if len(used) > 1 and not sample["is_standard"]:
            distances, is_mixed = _compare_spots(series, rows, compared.take(rows))
            # The user says that a secondary standard is one material.
            sample["is_mixed"] = is_mixed and name not in secondary
            if not sample["is_mixed"]:
                _mark_outliers(used, distances)
        copied = _VERDICT_FIELDS + (_MEAN_FIELDS if len(used) > 1 else ())
        for entry in entries:
            entry.record.update({field: sample[field] for field in copied})
        samples.append(sample)
    if not series.options.are_sensors:  # each sensor has a gain of its own
        _add_mean_of_all(series)
    return sorted(samples, key=lambda sample: sample["is_standard"])


def _sample_record(
    series: Series,
    entries: list[Entry],
    used: list[Entry],
    mean: WeightedMean,
    accepted: float | None,
) -> ResultRow:
    """Return a sample's row of the results, with its ``mean`` and counts of spots.

    ``entries`` are all its spots, and ``used`` those in the mean. ``accepted`` is its
    known ratio if it is a secondary standard.
    """
    first = entries[0].record
    return {
        **{field: first[field] for field in ("sample", "numerator", "denominator")},
        **dict(zip(_MEAN_FIELDS, astuple(mean), strict=True)),
        "n_used": len(used),
        "n_spots": len(entries),
        "is_calibrated": series.calibration is not None,
        "is_standard": any(entry.record["is_standard"] for entry in entries),
        "secondary_accepted": accepted,
        "secondary_percent": accepted and 100 * (mean.mean / accepted - 1),
        "secondary_errors": accepted and (mean.mean - accepted) / mean.stderr,
        "by_totals": any(entry.record["by_totals"] for entry in used),
        "is_mixed": False,
    }


def _mean(series: Series, used: list[Entry], spots: Replicates) -> WeightedMean:
    """Return the weighted mean of a sample's ``used`` spots, calibrated if possible.

    ``spots`` holds their raw ratios and errors. A lone spot gives its own value, and no
    spots give NaN.
    """
    if not used:
        return WeightedMean(math.nan, math.nan, math.nan)
    if len(used) == 1:
        value, error = value_fields(series.calibration is not None)
        return WeightedMean(used[0].record[value], used[0].record[error], math.nan)
    if series.calibration:
        return series.calibration.means[used[0].record["sample"]]
    return weighted_mean(spots.values, spots.stderr, spots.dof, shared=spots.shared)


def _compare_spots(
    series: Series, rows: list[int], spots: Replicates
) -> tuple[Floats, bool]:
    """Find a sample's outlying spots, and whether it seems to mix several materials.

    Return each outlier's relative distance from the others' mean (NaN for the rest),
    and True if outliers are many or the rest grossly overdispersed, beyond any
    instrument drift. ``rows`` are the positions of ``spots`` in the series.
    """
    values, stderr, dof, _ = spots
    if result := series.calibration:
        # What all spots share, such as the accepted value's error, sets none apart.
        factor = result.factor[rows]
        values = values / factor
        stderr = np.hypot(stderr / factor, result.excess_scatter * values)
    distances = sample_outliers(values, stderr, dof)
    rest = np.isnan(distances)
    mswd = weighted_mean(values[rest], stderr[rest], dof[rest]).mswd
    are_many = bool(np.sum(~rest) > max(2, _MOST_ACCIDENTS * len(rows)))
    differ = are_many or is_overdispersed(mswd, rest.sum(), MOST_EXCESS**2)
    return distances, differ and (result is not None or _is_beyond_drift(values))


def is_overdispersed(
    mswd: float, count: int, least: float = _LEAST_REMARKED_MSWD
) -> bool:
    """Tell whether the MSWD of ``count`` spots is above ``least``, and significant."""
    chance = chdtrc(count - 1, (count - 1) * mswd)
    return bool(mswd > least and chance < RARE)


def _is_beyond_drift(raw: Floats) -> bool:
    """Tell whether uncalibrated ratios scatter more than instrument drift explains."""
    return bool(raw.std() > _MOST_DRIFT * abs(raw.mean()))


def _mark_outliers(used: list[Entry], distances: Floats) -> None:
    for entry, distance in zip(used, distances, strict=True):
        if entry.is_usable and not np.isnan(distance):  # a weak one has no ratio
            entry.mark(
                OUTLIER,
                f"This spot lies {distance:+.2%} from its sample's other spots, and is "
                "in their mean. If the fault is the analysis, leave it out with "
                f"{option('exclude')}.",
            )


def _add_mean_of_all(series: Series) -> None:
    """Write the weighted mean of all usable spots' raw ratios into each result row."""
    spots, is_restated = series.averaged([None] * len(series.entries))
    used = is_restated | [entry.is_usable for entry in series.entries]
    if used.sum() < 2:
        return
    values, stderr, dof, shared = spots.take(used)
    # Errors from many rows weight this mean as they stand, as in release 0.1.0.
    with_dof = dof.min() < AMPLE_DOF
    mean = weighted_mean(values, stderr, dof if with_dof else None, shared=shared)
    fields: ResultRow = {
        "weighted_mean": mean.mean,
        "weighted_mean_stderr": mean.stderr,
        "mswd": mean.mswd,
    }
    # Where no two spots share a sample, the tables show this mean instead.
    are_single = len(set(series.samples)) == len(series.entries)
    if is_shown := are_single and not series.calibration:
        differ = is_overdispersed(mean.mswd, len(values), MOST_EXCESS**2)
        fields["is_mixed"] = differ and _is_beyond_drift(values)
    for entry, flag in zip(series.entries, is_restated.tolist(), strict=True):
        entry.record.update(fields | ({"by_totals": flag} if is_shown else {}))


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
        """Whether the denominator, summed over all spots, is significantly nonzero."""
        return bool(abs(self.x.sum()) > EVIDENT * np.linalg.norm(self.noise))


def _restate_by_totals(fits: Sequence[Reduction], own: Replicates) -> Replicates | None:
    """Replace low-count spots' ratios by values whose plain mean is Σy / Σx.

    ``own`` holds the spots' fitted ratios and errors. Return None if the
    inverse-variance mean of those has no bias that matters, or if the ratio of totals
    cannot do better.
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
    """Return the rough bias of the spots' inverse-variance mean, in standard errors.

    Each spot's value and error are correlated, the more so the more skewed its
    ``residuals`` (1/√k for k counts) and the noisier its denominator. ``known`` flags
    the spots that have a standard error.
    """
    cubes, squares = ([np.sum(each**k) for each in residuals] for k in (3, 2))
    skewness = np.where(known, divide(np.array(cubes), np.power(squares, 1.5)), 1)
    of_denominator = np.where(known, divide(totals.noise, np.abs(totals.x)), 1)
    per_spot = abs(np.median(skewness)) + np.median(of_denominator)
    return float(per_spot * np.sqrt(len(known)))


def _variance_at(ratio: float, fit: Reduction, residual: Floats) -> float:
    """Return the variance of the sum of a spot's ``residual``, y - ``ratio`` * x.

    The rows are taken to be independent, and the error of the blank is included.
    """
    n_rows, blank = len(residual), result_of(fit.estimator).fits[0].terms.blank
    of_blank = n_rows**2 * blank.variance(np.array([-ratio, 1])) if blank else 0
    return float(n_rows * np.var(residual, ddof=1) + of_blank)


def may_be_faint(fits: Sequence[Reduction]) -> Flags:
    """Flag the spots of one sample that may be merely faint, not missed by the laser.

    A spot qualifies if the sample's summed denominator is significant, and the spot
    reads about as far above its blank as the others.
    """
    totals = _Totals.of(fits)
    beam, usual = totals.x * np.sign(totals.x.sum()), abs(totals.x.mean())
    by_chance = EVIDENT * np.sqrt(np.mean(totals.noise**2))
    is_alike = (beam > VALLEY * usual) | (usual - beam < by_chance)
    has_blanks = all(fit.background is not None for fit in fits)
    return np.asarray(is_alike & (has_blanks and totals.has_beam))
