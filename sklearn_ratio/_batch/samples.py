"""Each sample's mean, its bad spots, and its distance from an accepted value."""

import itertools
import math

import numpy as np
from scipy.special import chdtrc

from sklearn_ratio._batch.entries import Entry, ResultRow
from sklearn_ratio._batch.series import Series, column, has_standard
from sklearn_ratio._batch.standard import OUTLIER
from sklearn_ratio._batch.stats.outliers import sample_outliers
from sklearn_ratio._batch.stats.replicates import WeightedMean, weighted_mean
from sklearn_ratio._batch.stats.variances import AMPLE_DOF
from sklearn_ratio._core import Floats

SAMPLE_FIELDS = """
    sample numerator denominator sample_mean sample_mean_stderr sample_mswd n_used
    n_spots is_calibrated is_standard secondary_accepted secondary_percent
    secondary_errors
""".split()  # noqa: SIM905

_CHANCE = 1e-3  # of a scatter that is remarked on
_LEAST_REMARKED_MSWD = 2.5


def summarize(series: Series, secondary: dict[str, float]) -> list[ResultRow]:
    """Return a record for each sample, and fill in the fields of its spots."""
    usable = [entry for entry in series.entries if entry.is_usable]
    # Errors from many rows weight the pooled mean as they stand, as in release 0.1.0.
    with_dof = column(usable, "dof").min(initial=np.inf) < AMPLE_DOF
    shared = series.shared_errors()
    if len(usable) > 1 and not usable[0].record["against"]:  # each sensor has its gain
        pooled = _raw_mean(usable, shared[series.usable], with_dof)
        for entry in series.entries:
            entry.record.update(
                weighted_mean=pooled.mean,
                weighted_mean_stderr=pooled.stderr,
                mswd=pooled.mswd,
            )
    return [
        _summarize_sample(
            series, entries, _mean(series, name, shared), secondary.get(name)
        )
        for name, entries in series.by_sample.items()
    ]


def is_overdispersed(mswd: float, count: int) -> bool:
    """Tell whether spots differ by clearly more than their errors."""
    chance = chdtrc(count - 1, (count - 1) * mswd)
    return bool(mswd > _LEAST_REMARKED_MSWD and chance < _CHANCE)


def _summarize_sample(
    series: Series, entries: list[Entry], mean: WeightedMean, accepted: float | None
) -> ResultRow:
    usable = [entry for entry in entries if entry.is_usable]
    of_mean = {
        "sample_mean": mean.mean,
        "sample_mean_stderr": mean.stderr,
        "sample_mswd": mean.mswd,
    }
    of_secondary = {}
    if accepted is not None:
        of_secondary = {
            "secondary_accepted": accepted,
            "secondary_percent": 100 * (mean.mean / accepted - 1),
            "secondary_errors": (mean.mean - accepted) / mean.stderr,
        }
    for entry in entries:
        entry.record.update(of_secondary | (of_mean if len(usable) > 1 else {}))
    if not has_standard(entries):
        _mark_outliers(series, usable)
    first = (usable or entries)[0].record
    return dict.fromkeys(SAMPLE_FIELDS) | {
        **{field: first[field] for field in ("sample", "numerator", "denominator")},
        **of_mean,
        "n_used": len(usable),
        "n_spots": len(entries),
        "is_calibrated": series.calibration is not None,
        "is_standard": has_standard(entries),
        **of_secondary,
    }


def _mean(series: Series, name: str, shared: Floats) -> WeightedMean:
    """Return a sample's mean: for a lone spot, that spot's value."""
    rows = [e.is_usable and e.record["sample"] == name for e in series.entries]
    usable = list(itertools.compress(series.entries, rows))
    if len(usable) > 1:
        return (
            series.calibration.means[name]
            if series.calibration
            else _raw_mean(usable, shared[rows])
        )
    if not usable:
        return WeightedMean(math.nan, math.nan, math.nan)
    value, error = value_fields(series.calibration is not None)
    return WeightedMean(usable[0].record[value], usable[0].record[error], math.nan)


def value_fields(is_calibrated: bool) -> tuple[str, str]:
    """Return the fields of a spot's final value and of its error."""
    return ("calibrated", "calibrated_stderr") if is_calibrated else ("ratio", "stderr")


def _raw_mean(
    usable: list[Entry], shared: Floats, with_dof: bool = True
) -> WeightedMean:
    dof = column(usable, "dof") if with_dof else None
    return weighted_mean(
        column(usable, "ratio"), column(usable, "stderr"), dof, shared=shared
    )


def _mark_outliers(series: Series, usable: list[Entry]) -> None:
    values, stderr, dof = (column(usable, name) for name in ("ratio", "stderr", "dof"))
    if result := series.calibration:
        # What all spots share, such as the accepted value's error, sets none apart.
        factor = column(usable, "factor")
        values = values / factor
        stderr = np.hypot(stderr / factor, result.excess_scatter * values)
    for entry, distance in zip(
        usable, sample_outliers(values, stderr, dof), strict=True
    ):
        if not np.isnan(distance):
            entry.mark(
                OUTLIER,
                f"This spot lies {distance:+.2%} from its sample's other spots, and is "
                "in their mean. If the fault is the analysis, leave it out with "
                "`exclude`.",
            )
