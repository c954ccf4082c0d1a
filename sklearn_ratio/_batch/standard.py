"""Calibrate a series against its standard, and name the standard's bad spots."""

from dataclasses import replace

import numpy as np

from sklearn_ratio._batch.entries import is_in_mean
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.series import Series
from sklearn_ratio._batch.spots.ablation import NO_ABLATION
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import RunOrder, find_run_order
from sklearn_ratio._batch.stats.calibration import (
    Calibration,
    Standard,
    calibrate_spots,
)
from sklearn_ratio._batch.stats.outliers import standard_outliers
from sklearn_ratio._batch.stats.replicates import Replicates
from sklearn_ratio._batch.totals import for_comparison
from sklearn_ratio._core import Flags
from sklearn_ratio._warnings import warn

OUTLIER = "outlier"

_UNEQUAL = 1.2  # one signal window's length over another's
_FIELDS = ("calibrated", "calibrated_stderr", "factor", "factor_stderr", "session")


def calibrate_series(
    series: Series, standards: list[Spot], robust: bool, log: Log
) -> None:
    """Fill in the calibrated fields. With ``robust``, leave bad standards out."""
    of_standard = series.among(standards)
    averaged = series.for_means()
    run_order = find_run_order(series.spots, series.in_mean, log)
    with Log("").attempt(errors=()):  # its warnings may not outlast the bad spots
        first = _calibrate(series, averaged, of_standard, run_order)
    values, stderr, dof, _ = for_comparison(averaged, series.own())
    distances = standard_outliers(replace(first, ratios=values, stderr=stderr), dof)
    for entry, distance in zip(series.entries, distances, strict=True):
        if entry.is_usable and not np.isnan(distance):
            text = f"This spot reads {distance:+.2%} from the standard's other spots"
            if robust:
                entry.record["excluded"] = OUTLIER
                text += ", and was left out."
            else:
                text += (
                    ", which moves every calibrated result. Leave it out with "
                    "`exclude` or robust=True."
                )
            entry.mark(OUTLIER, text)

    result = _calibrate(series, series.for_means(), of_standard, run_order)
    series.calibration = result
    if not series.ratio.downhole:
        _check_windows(series, result.is_standard)
    for i, entry in enumerate(series.entries):
        entry.record.update(
            accepted=series.ratio.accepted,
            accepted_stderr=series.ratio.accepted_stderr,
            order=run_order.order,
            is_standard=result.is_standard[i].item(),
        )
        if entry.reduction and entry.record["excluded"] != NO_ABLATION:
            entry.record.update(
                {name: getattr(result, name)[i].item() for name in _FIELDS}
            )


def _calibrate(
    series: Series, averaged: Replicates, of_standard: Flags, run_order: RunOrder
) -> Calibration:
    assert series.ratio.accepted is not None
    return calibrate_spots(
        series.own(),
        averaged,
        [entry.record["sample"] for entry in series.entries],
        Standard(of_standard, series.ratio.accepted, series.ratio.accepted_stderr),
        run_order.times,
        run_order.sessions,
        exclude=~series.in_mean,
    )


def _check_windows(series: Series, is_standard: Flags) -> None:
    """Warn if a drift within the spots cannot cancel, for windows of unlike lengths."""
    records = [entry.record for entry in series.entries if is_in_mean(entry.record)]
    is_standard = is_standard[series.in_mean]
    lengths = np.array([r["signal"][-1][1] - r["signal"][0][0] for r in records])
    drifts = np.array([record["constancy_pvalue"] < 0.05 for record in records])
    samples = np.array([record["sample"] for record in records])
    for sample in dict.fromkeys(samples[~is_standard].tolist()):
        both = is_standard, samples == sample
        standard, own = (np.median(lengths[rows]) for rows in both)
        is_unequal = max(standard, own) > _UNEQUAL * min(standard, own)
        if is_unequal and drifts[np.any(both, axis=0)].mean() > 0.5:
            warn(
                "The ratio changes within the spots, and the signal windows last "
                f"{own:.3g} on {sample!r} but {standard:.3g} on the standard, so that "
                "does not cancel. Give one window for all as `signal`, or use "
                "downhole=True."
            )
