"""Each sample's mean, its bad spots, and its distance from an accepted value."""

import itertools
import math

import numpy as np
from scipy.special import chdtrc

from sklearn_ratio._batch.entries import Entry, ResultRow
from sklearn_ratio._batch.series import Series, column, has_standard
from sklearn_ratio._batch.standard import OUTLIER
from sklearn_ratio._batch.stats.factor import MOST_EXCESS
from sklearn_ratio._batch.stats.outliers import sample_outliers
from sklearn_ratio._batch.stats.replicates import (
    Replicates,
    WeightedMean,
    weighted_mean,
)
from sklearn_ratio._batch.stats.variances import AMPLE_DOF
from sklearn_ratio._batch.totals import for_comparison
from sklearn_ratio._core import Floats

SAMPLE_FIELDS = """
    sample numerator denominator sample_mean sample_mean_stderr sample_mswd n_used
    n_spots is_calibrated is_standard secondary_accepted secondary_percent
    secondary_errors by_totals is_mixed
""".split()  # noqa: SIM905

_CHANCE = 1e-3  # of a scatter that is remarked on
_LEAST_REMARKED_MSWD = 2.5
_MOST_ACCIDENTS = 0.05  # of a sample's spots, or two: more outliers are a population
_MOST_DRIFT = 0.05  # the relative scatter that an instrument may give raw ratios


def summarize(series: Series, secondary: dict[str, float]) -> list[ResultRow]:
    """Return a record for each sample, and fill in the fields of its spots."""
    averaged = series.for_means()
    compared = for_comparison(averaged, series.own())
    names = np.array([entry.record["sample"] for entry in series.entries], object)
    samples, in_mean = [], series.in_mean
    for name, entries in series.by_sample.items():
        rows = in_mean & (names == name)
        used = list(itertools.compress(series.entries, rows))
        mean = _mean(series, used, averaged.take(rows))
        is_mixed = False
        if len(used) > 1 and not has_standard(entries):
            distances, is_mixed = _compare_spots(series, used, compared.take(rows))
            is_mixed &= name not in secondary  # which the user says is one material
            if not is_mixed:
                _mark_outliers(used, distances)
        sample = _record(series, entries, used, mean, secondary.get(name), is_mixed)
        samples.append(sample)
    if not series.entries[0].record["against"]:  # each sensor has a gain of its own
        _add_mean_of_all(series)
    return samples


def is_overdispersed(
    mswd: float, count: int, least: float = _LEAST_REMARKED_MSWD
) -> bool:
    """Tell whether spots differ by clearly more than their errors."""
    chance = chdtrc(count - 1, (count - 1) * mswd)
    return bool(mswd > least and chance < _CHANCE)


def value_fields(is_calibrated: bool) -> tuple[str, str]:
    """Return the fields of a spot's final value and of its error."""
    return ("calibrated", "calibrated_stderr") if is_calibrated else ("ratio", "stderr")


def _record(
    series: Series,
    entries: list[Entry],
    used: list[Entry],
    mean: WeightedMean,
    accepted: float | None,
    is_mixed: bool,
) -> ResultRow:
    """Return a sample's record, and copy its fields to those of its spots."""
    of_mean = {
        "sample_mean": mean.mean,
        "sample_mean_stderr": mean.stderr,
        "sample_mswd": mean.mswd,
    }
    verdicts: ResultRow = {"is_mixed": is_mixed}
    if accepted is not None:
        verdicts |= {
            "secondary_accepted": accepted,
            "secondary_percent": 100 * (mean.mean / accepted - 1),
            "secondary_errors": (mean.mean - accepted) / mean.stderr,
        }
    for entry in entries:
        entry.record.update(verdicts | (of_mean if len(used) > 1 else {}))
    first = (used or entries)[0].record
    copied = "sample", "numerator", "denominator"
    return dict.fromkeys(SAMPLE_FIELDS) | {
        **{field: first[field] for field in copied},
        **of_mean,
        "n_used": len(used),
        "n_spots": len(entries),
        "is_calibrated": series.calibration is not None,
        "is_standard": has_standard(entries),
        "by_totals": any(entry.record["by_totals"] for entry in used),
        **verdicts,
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


def _add_mean_of_all(series: Series) -> None:
    """Fill in the mean of all raw ratios, whatever their samples."""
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
    is_shown = len(series.by_sample) == len(series.entries) and not series.calibration
    if is_shown:  # since no two spots share a sample
        differ = is_overdispersed(mean.mswd, len(values), MOST_EXCESS**2)
        fields["is_mixed"] = differ and _is_beyond_drift(values)
    for entry, flag in zip(series.entries, is_restated.tolist(), strict=True):
        entry.record.update(fields | ({"by_totals": flag} if is_shown else {}))


def _compare_spots(
    series: Series, used: list[Entry], spots: Replicates
) -> tuple[Floats, bool]:
    """Return `sample_outliers`, and whether the spots are of more than one material.

    They are if the outliers are many, or if the other spots differ grossly too.
    """
    values, stderr, dof, _ = spots
    if result := series.calibration:
        # What all spots share, such as the accepted value's error, sets none apart.
        factor = column(used, "factor")
        values = values / factor
        stderr = np.hypot(stderr / factor, result.excess_scatter * values)
    distances = sample_outliers(values, stderr, dof)
    rest = np.isnan(distances)
    mswd = weighted_mean(values[rest], stderr[rest], dof[rest]).mswd
    are_many = bool(np.sum(~rest) > max(2, _MOST_ACCIDENTS * len(used)))
    differ = are_many or is_overdispersed(mswd, rest.sum(), MOST_EXCESS**2)
    return distances, differ and (result is not None or _is_beyond_drift(values))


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
                "`exclude`.",
            )
