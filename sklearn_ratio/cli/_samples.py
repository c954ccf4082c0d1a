"""Calibrate a series, and take the mean of each of its samples."""

import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sklearn_ratio import WeightedMean, calibrate, weighted_mean
from sklearn_ratio._batch.variances import AMPLE_DOF
from sklearn_ratio._core import Flags
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._warnings import warn
from sklearn_ratio.cli._batch import Entry, Series
from sklearn_ratio.cli._log import Log, abridged
from sklearn_ratio.cli._sources import natural_key, stem

_CHANCE = 1e-3  # of a scatter that is remarked on
_LEAST_REMARKED_MSWD = 2.5
_UNEQUAL = 1.2  # one signal window's length over another's
_CALIBRATED = (
    "calibrated",
    "calibrated_stderr",
    "factor",
    "factor_stderr",
    "is_standard",
)


def summarize(series: Series, standards: list[str] | None, log: Log) -> None:
    """Fill in the fields that need the whole batch."""
    if standards:
        with log.attempt("calibration", series.label) as warned:
            _calibrate(series, standards, log)
        for entry in series.entries:
            entry.record["warnings"] += warned
    if series.calibration:
        series.means = {str(k): mean for k, mean in series.calibration.means.items()}
    else:
        means = {name: _mean(entries) for name, entries in series.by_sample.items()}
        series.means = {name: mean for name, mean in means.items() if mean}

    # Errors from many rows weight the pooled mean as they stand, as in release 0.1.0.
    dofs = [entry.record["dof"] for entry in series.entries if entry.is_usable]
    series.pooled = _mean(series.entries, min(dofs, default=0) < AMPLE_DOF)
    for entry in series.entries:
        own = series.means.get(entry.record["sample"])
        for mean, names in (
            (series.pooled, ("weighted_mean", "weighted_mean_stderr", "mswd")),
            (own, ("sample_mean", "sample_mean_stderr", "sample_mswd")),
        ):
            if mean:
                entry.record.update(
                    zip(names, (mean.mean, mean.stderr, mean.mswd), strict=True)
                )


def is_overdispersed(mean: WeightedMean, count: int) -> bool:
    """Tell whether spots differ by clearly more than their errors."""
    chance = chdtrc(count - 1, (count - 1) * mean.mswd)
    return bool(mean.mswd > _LEAST_REMARKED_MSWD and chance < _CHANCE)


def _mean(entries: list[Entry], with_dof: bool = True) -> WeightedMean | None:
    usable = [entry.record for entry in entries if entry.is_usable]
    if len(usable) < 2:
        return None
    ratios, stderr, dof = ([r[k] for r in usable] for k in ("ratio", "stderr", "dof"))
    return weighted_mean(ratios, stderr, dof if with_dof else None)


def _calibrate(series: Series, standards: list[str], log: Log) -> None:
    entries, ratio = series.entries, series.ratio
    records = [entry.record for entry in entries]
    is_standard = np.any([_matches(entries, name) for name in standards], axis=0)
    assert ratio.accepted is not None
    times, order = _times(entries, log)
    result = calibrate(
        [record["ratio"] for record in records],
        [entry.record["stderr"] if entry.is_usable else np.inf for entry in entries],
        [record["sample"] for record in records],
        standard=is_standard,
        accepted=ratio.accepted,
        accepted_stderr=ratio.accepted_stderr,
        dof=[record["dof"] for record in records],
        times=times,
    )
    series.calibration, series.order = result, order
    _check_windows(entries, result.is_standard)
    for i, record in enumerate(records):
        for name in _CALIBRATED:
            record[name] = getattr(result, name)[i].item()
        record.update(
            accepted=ratio.accepted,
            accepted_stderr=ratio.accepted_stderr,
            order=order,
        )


def _check_windows(entries: list[Entry], is_standard: Flags) -> None:
    """Warn if a drift within the spots cannot cancel, for windows of unlike lengths."""
    spans = [entry.record["signal"] for entry in entries]
    lengths = np.array([each[-1][1] - each[0][0] for each in spans])
    drifts = np.array([entry.record["constancy_pvalue"] < 0.05 for entry in entries])
    samples = np.array([entry.record["sample"] for entry in entries])
    for sample in dict.fromkeys(samples[~is_standard].tolist()):
        both = is_standard, samples == sample
        standard, own = (np.median(lengths[rows]) for rows in both)
        is_unequal = max(standard, own) > _UNEQUAL * min(standard, own)
        if is_unequal and drifts[np.any(both, axis=0)].mean() > 0.5:
            warn(
                f"The ratio changes within the spots, and the signal windows last "
                f"{own:.3g} on {sample!r} but {standard:.3g} on the standard, so that "
                "does not cancel. Give one window for all as `signal`."
            )


def _matches(entries: list[Entry], standard: str) -> list[bool]:
    """Return the spots of the sample called ``standard``, or else of that pattern."""
    records, wanted = [entry.record for entry in entries], plain(standard)

    def fits(name: str | None) -> bool:
        return name is not None and (
            plain(name) == wanted or fnmatch.fnmatch(plain(name), wanted)
        )

    def names(file: str) -> list[str]:
        return [file, Path(file).name, stem(file)]

    for chosen in (
        [record["sample"] == standard for record in records],
        [plain(record["sample"]) == wanted for record in records],
        [any(map(fits, [r["spot"], *names(r["file"])])) for r in records],
    ):
        if any(chosen):
            return chosen
    samples = list(dict.fromkeys(repr(record["sample"]) for record in records))
    raise ValueError(
        f"No sample or file fits --standard {standard!r}, so nothing is calibrated. "
        f"The samples are {abridged(samples, 12)}."
    )


def _times(entries: list[Entry], log: Log) -> tuple[Any, str]:
    """Return when each spot was measured, or None, and where that came from."""
    stated = [entry.attrs.get("acquired", "") for entry in entries]
    if "" in stated or len(set(stated)) == 1:
        _remark_on_order(entries, log)
        return None, "file order"
    times = _settle_dates(entries, log)
    if times.is_unique:
        return times, "acquisition time"
    # The spots of one file share its time, and keep their order.
    return times.to_series().rank(method="first"), "acquisition order"


def _settle_dates(entries: list[Entry], log: Log) -> pd.DatetimeIndex:
    stated = [entry.attrs["acquired"] for entry in entries]
    other = [e.attrs.get("acquired_alternative", e.attrs["acquired"]) for e in entries]
    # A run is short, so the right order of day and month is the one that keeps it so.
    readings = [
        pd.to_datetime(t, format="ISO8601", utc=True).tz_localize(None)
        for t in (stated, other)
    ]
    spans = [times.max() - times.min() for times in readings]
    times = readings[spans[1] < spans[0]]
    if stated != other:
        if spans[0] == spans[1]:
            text = (
                f"the files' dates are read as {times[0]:%d %B %Y}, and could be "
                f"{readings[1][0]:%d %B %Y}. That changes no ratio; to settle it, "
                "give dayfirst=True or dayfirst=False."
            )
            log.add("calibration", "note", text)
        for entry, time in zip(entries, times, strict=True):
            entry.record["acquired"] = time.isoformat()
    return times


def _remark_on_order(entries: list[Entry], log: Log) -> None:
    files = list(dict.fromkeys(entry.record["file"] for entry in entries))
    undated = list(
        dict.fromkeys(e.record["file"] for e in entries if "acquired" not in e.attrs)
    )
    if 0 < len(undated) < len(files):
        text = (
            f"{abridged(undated)} state(s) no acquisition time, so all spots are taken "
            "in the order of their files."
        )
        log.add("calibration", "warning", text)
    if (
        files == sorted(files) != sorted(files, key=natural_key)
        and len({Path(f).parent for f in files}) == 1
    ):
        text = (
            "The files are in the order of the alphabet, where 10 comes before 2, and "
            "the drift follows that order. Give their folder to sort them by number."
        )
        log.add("calibration", "warning", text)
