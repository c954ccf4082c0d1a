"""Calibrate a series against its standard, and name the standard's bad spots."""

import numpy as np

from sklearn_ratio._batch.entries import has_error
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.series import Series
from sklearn_ratio._batch.spots.ablation import NO_ABLATION
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import RunOrder, find_run_order
from sklearn_ratio._batch.stats.calibration import Calibration, calibrate
from sklearn_ratio._batch.stats.outliers import standard_outliers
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
    run_order = find_run_order(series.spots, series.usable, log)
    with Log("").attempt(errors=()):  # its warnings may not outlast the bad spots
        first = _calibrate(series, of_standard, run_order)
    distances = standard_outliers(first, series.column("dof"))
    for entry, distance in zip(series.entries, distances, strict=True):
        if not np.isnan(distance):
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

    series.calibration = result = _calibrate(series, of_standard, run_order)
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


def _calibrate(series: Series, of_standard: Flags, run_order: RunOrder) -> Calibration:
    records = [entry.record for entry in series.entries]
    is_measured = [has_error(r) and r["excluded"] != NO_ABLATION for r in records]
    assert series.ratio.accepted is not None
    return calibrate(
        series.column("ratio"),
        np.where(is_measured, series.column("stderr"), np.inf),
        [record["sample"] for record in records],
        standard=of_standard,
        accepted=series.ratio.accepted,
        accepted_stderr=series.ratio.accepted_stderr,
        dof=series.column("dof"),
        times=run_order.times,
        sessions=run_order.sessions,
        exclude=~series.usable,
        shared=series.shared_errors(),
    )


def _check_windows(series: Series, is_standard: Flags) -> None:
    """Warn if a drift within the spots cannot cancel, for windows of unlike lengths."""
    records = [entry.record for entry in series.entries if entry.is_usable]
    is_standard = is_standard[series.usable]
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
