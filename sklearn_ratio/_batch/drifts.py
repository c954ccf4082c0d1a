"""Drift within spots: the standard's down-hole curve, and spots that drift unlike it.

In some materials, such as zircon, the ratio drifts within every spot, and a warning on
each would single out none. So where the standard drifts too, each spot's drift is
compared with that of the others of its sample, in slope and in shape.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from sklearn_ratio._advice import option, warn
from sklearn_ratio._batch.entries import NOT_CONSTANT, Entry
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.results import is_in_mean
from sklearn_ratio._batch.samples import Series
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._reduction.downhole import DownholeCurve, fit_curve
from sklearn_ratio._reduction.result import (
    SURE,
    Reduction,
    fitted_rows,
    net_readings,
    residuals,
)
from sklearn_ratio._reduction.windows.detection import onset
from sklearn_ratio._replicates.means import mean_and_mswd
from sklearn_ratio._replicates.outliers import sample_outliers

_DRIFT = "drift"
_DEGREE = 3  # enough to show a step or an inclusion
_FEWEST_PEERS = 4  # in a smaller sample, spots are compared with the whole batch
_MOST_UNLIKE = 2  # a sample's difference from the standard, over the standard's drift
_UNEQUAL = 1.2  # one signal window's length over another's


def measure_curve(
    standards: list[Spot], entries: Sequence[Entry]
) -> DownholeCurve | None:
    """Fit the ratio's down-hole drift to the standard's spots; None if none is usable.

    ``entries`` are those spots' reductions without a down-hole correction.
    """
    traces = []
    for spot, entry in zip(standards, entries, strict=True):
        if spot.acquisition and (reduction := entry.reduction) and entry.is_usable:
            index, rows = reduction.X.index, fitted_rows(reduction)
            clock = str(index.name) if index.name in spot.frame else None
            beam, _ = spot.acquisition.detect(clock)
            since = index[rows] - onset(beam, index.to_numpy(), reduction.in_signal)
            x, y = net_readings(reduction)[rows].T
            traces.append(np.array([since, x, y - reduction.estimator.intercept_]))
    return fit_curve(traces) if traces else None


def check_window_lengths(series: Series) -> None:
    """Warn if the ratio drifts within spots whose signal windows differ in length.

    Calibration cancels such a drift only if sample and standard have equal windows.
    """
    records = [entry.record for entry in series.entries if is_in_mean(entry.record)]
    is_standard = np.array([record["is_standard"] for record in records])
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
                f"does not cancel. Give one window for all as {option('signal')}, or "
                f"use {option('downhole', True)}."
            )


def judge_drifts(series: Series, log: Log) -> None:
    """If the ratio drifts within the standard's spots, flag only unusual drifts.

    Samples that drift unlike the standard are logged. Unless a sample is far off, its
    spots lose their "not constant" warnings, except for those whose drift is an
    outlier.
    """
    standards = [entry for entry in series.entries if entry.record["is_standard"]]
    standards, of_standard = _measure_drifts(standards)
    if not standards:
        return
    usual, error = of_standard.mean(np.ones(len(standards), dtype=bool))
    removed = 0.0  # the slope that a down-hole curve has already taken out
    if curve := series.curve:
        removed = 2 * curve.coefficients[1] / (curve.stop - curve.start)
    elif not (np.abs(usual) > SURE * error).any():
        return
    length = np.median([np.ptp(entry.record["signal"]) for entry in standards])
    change = (usual[0] + removed) * length
    if not curve:
        log.add(
            "note",
            f"The ratio changes within the spots, by {change:+.2%} over the standard's "
            "window. That cancels between like materials on equal windows, so only "
            "spots that drift unlike the rest are marked.",
        )

    _compare_samples(series, usual[0], error[0], change, length, log)


def _compare_samples(
    series: Series, slope: float, error: float, change: float, length: float, log: Log
) -> None:
    """Log the samples that drift unlike the standard, and flag spots of outlying drift.

    ``slope`` is the standard's relative drift per unit of time, with standard error
    ``error``. ``change`` is its relative change, before any down-hole correction, over
    a signal window of duration ``length``.
    """
    entries, drifts = _measure_drifts(series.entries)
    samples = np.array([entry.record["sample"] for entry in entries])
    among_all = drifts.outliers(np.ones(len(entries), dtype=bool))
    for sample in dict.fromkeys(samples.tolist()):
        rows = samples == sample
        is_odd, is_alike = among_all, True
        if rows.sum() >= _FEWEST_PEERS:
            is_odd, (own, own_error) = drifts.outliers(rows), drifts.mean(rows)
            more = own[0] - slope
            if abs(more) > SURE * np.hypot(own_error[0], error):
                is_alike = abs(more * length) < _MOST_UNLIKE * abs(change)
                log.add(
                    "note" if is_alike else "warning",
                    f"Within its spots, {sample!r} would change by "
                    f"{more * length + change:+.2%} in the time that the standard "
                    f"takes for {change:+.2%}. So its result depends on the window, "
                    "which its error does not count.",
                )
        for i in np.flatnonzero(rows & is_alike):
            entries[i].unmark(_DRIFT, NOT_CONSTANT)
            if is_odd[i]:
                entries[i].mark(
                    _DRIFT,
                    "The ratio changes within this spot unlike in the others, as at an "
                    "inclusion or a zone's edge. Look at its trace, and set its "
                    "window.",
                )


class _SpotDrifts(NamedTuple):
    """The relative drift of the ratio within each spot, as Legendre coefficients.

    The constant is left out, and the linear term is a slope per unit of time.
    """

    terms: Floats  # (spots, degree)
    stderr: Floats
    dof: Floats

    def mean(self, rows: Flags) -> tuple[Floats, Floats]:
        """Return the drift coefficients' means over ``rows``, and their errors."""
        terms, stderr = self.terms[rows].T, self.stderr[rows].T
        if rows.sum() == 1:
            return terms[:, 0], stderr[:, 0]
        means, variances, _ = np.transpose(list(map(mean_and_mswd, terms, stderr**2)))
        return means, np.sqrt(variances)

    def outliers(self, rows: Flags) -> Flags:
        """Flag the spots among ``rows`` that are outliers in any drift coefficient."""
        found = np.zeros(len(rows), dtype=bool)
        for terms, stderr in zip(self.terms[rows].T, self.stderr[rows].T, strict=True):
            found[rows] |= ~np.isnan(sample_outliers(terms, stderr, self.dof[rows]))
        return found


def _measure_drifts(entries: list[Entry]) -> tuple[list[Entry], _SpotDrifts]:
    """Fit a cubic in time to the ratio within each usable spot.

    Return the entries that could be fitted, and their coefficients and errors.
    """
    found = [(e, _fit(e.reduction)) for e in entries if e.reduction and e.is_usable]
    drifts = [drift for _, drift in found if drift]
    parts = (np.array([drift[i] for drift in drifts]) for i in range(3))
    return [entry for entry, drift in found if drift], _SpotDrifts(*parts)


def _fit(reduction: Reduction) -> tuple[Floats, Floats, float] | None:
    """Fit a cubic in time to a spot's relative residuals; None if that is impossible.

    Return the three Legendre coefficients after the constant (the first as a slope per
    unit of time), their sandwich standard errors, and the degrees of freedom.
    """
    rows, ratio = fitted_rows(reduction), reduction.estimator.ratio_
    times, dof = reduction.X.index.to_numpy()[rows], rows.sum() - _DEGREE - 1
    if dof < _DEGREE or not ratio or not np.ptp(times):
        return None
    x, residual = net_readings(reduction)[rows, 0], residuals(reduction)[rows] / ratio
    half = np.ptp(times) / 2
    basis = legvander((times - times[0]) / half - 1, _DEGREE)
    weights = np.linalg.pinv(basis.T * x @ basis) @ basis.T
    terms = weights @ residual
    left = residual - x * (basis @ terms)
    stderr = np.sqrt(weights**2 @ left**2 * len(times) / dof)
    units = np.append(half, np.ones(_DEGREE - 1))
    return (terms[1:] / units, stderr[1:] / units, dof) if stderr.all() else None
