"""Each sample's mean, its bad spots, and its distance from an accepted value."""

import math
from dataclasses import astuple

import numpy as np
from scipy.special import chdtrc

from sklearn_ratio._advice import option
from sklearn_ratio._batch.entries import Entry
from sklearn_ratio._batch.results import ResultRow, value_fields
from sklearn_ratio._batch.series import Series
from sklearn_ratio._batch.spots.spot import OUTLIER
from sklearn_ratio._core import Floats
from sklearn_ratio._reduction.result import RARE
from sklearn_ratio._replicates.calibration import rows_by_sample
from sklearn_ratio._replicates.drift import MOST_EXCESS
from sklearn_ratio._replicates.means import (
    AMPLE_DOF,
    Replicates,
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

_LEAST_REMARKED_MSWD = 2.5  # less is not worth a remark, however significant
_MOST_ACCIDENTS = 0.05  # of a sample's spots: more outliers are a second material
_MOST_DRIFT = 0.05  # the relative scatter that an instrument may give raw ratios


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
    """Return a sample's row. Of its ``entries``, those ``used`` give the ``mean``."""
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
    """Return a sample's mean: for a lone spot, that spot's value."""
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
    """Return a sample's `sample_outliers`, and whether it mixes several materials.

    It does if it has many outliers, or if the other spots are grossly overdispersed.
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
    """Tell whether uncalibrated ratios differ by more than an instrument drifts."""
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
    """Give each record the weighted mean of all raw ratios, whatever their samples."""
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
