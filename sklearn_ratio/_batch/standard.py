"""Calibrate a series against its standard, and warn of bad spots and wrong values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sklearn_ratio._advice import option, warn
from sklearn_ratio._batch.entries import Entry
from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.samples import Series
from sklearn_ratio._batch.spots.spot import NO_ABLATION, OUTLIER, Spot
from sklearn_ratio._batch.spots.times import find_run_order
from sklearn_ratio._reduction.columns import Isotope
from sklearn_ratio._reduction.options import is_robust
from sklearn_ratio._replicates.calibration import Calibration, calibrate_spots
from sklearn_ratio._replicates.means import Replicates
from sklearn_ratio._replicates.outliers import standard_outliers

_FIELDS = ("calibrated", "calibrated_stderr", "factor", "factor_stderr", "session")
# How far from 0 the log of an isotope ratio's factor may lie: a part for the detectors,
# and the largest exponent of a mass bias, which matters for light elements.
_MOST_GAIN_ERROR, _MOST_EXPONENT = 0.15, 3
# The largest relative error that a standard is likely to be certified with.
_MOST_OF_ISOTOPES, _MOST_OF_ELEMENTS = 0.05, 0.25


def calibrate_series(series: Series, standards: list[Spot], log: Log) -> Calibration:
    """Calibrate one ratio against the standard, and write the results into its rows.

    A first pass flags the outliers among the standard's spots. With a robust estimator
    they are left out of the second pass, which is returned.
    """
    options, averaged = series.options, series.for_means()
    of_standard = np.isin(series.column("position"), [s.position for s in standards])
    run_order = find_run_order(series.spots, series.in_mean, log)

    def calibrate(averaged: Replicates) -> Calibration:
        assert options.accepted is not None
        return calibrate_spots(
            series.own(),
            averaged,
            series.samples,
            standard=of_standard,
            accepted=options.accepted,
            accepted_stderr=options.accepted_stderr,
            times=run_order.times,
            sessions=run_order.sessions,
            exclude=~series.in_mean,
        )

    with Log("").attempt(errors=()):  # the second repeats any warnings that still hold
        first = calibrate(averaged)
    values, stderr, dof, _ = series.for_comparison(averaged)
    distances = standard_outliers(replace(first, ratios=values, stderr=stderr), dof)
    for entry, distance in zip(series.entries, distances, strict=True):
        if entry.is_usable and not np.isnan(distance):
            _mark_outlier(entry, distance, is_robust(options.estimator))

    result = calibrate(series.for_means())
    for i, entry in enumerate(series.entries):
        entry.record.update(
            accepted=options.accepted,
            accepted_stderr=options.accepted_stderr,
            order=run_order.order,
            is_standard=result.is_standard[i].item(),
        )
        if entry.reduction and entry.record["excluded"] != NO_ABLATION:
            entry.record.update({f: getattr(result, f)[i].item() for f in _FIELDS})
    return result


def _mark_outlier(entry: Entry, distance: float, leave_out: bool) -> None:
    """Warn of an outlying spot of the standard, and exclude it if ``leave_out``.

    ``distance`` is its relative deviation from the standard's other spots.
    """
    text = f"This spot reads {distance:+.2%} from the standard's other spots"
    if leave_out:
        entry.record["excluded"] = OUTLIER
        text += ", and was left out."
    else:
        text += (
            ", which moves every calibrated result. Leave it out with "
            f"{option('exclude')} or {option('robust', True)}."
        )
    entry.mark(OUTLIER, text)


def check_accepted(series: Series, batch: Sequence[Series]) -> None:
    """Warn if the standard's accepted value or its error is implausible for a ratio.

    The usual causes are an error given in percent, an inverted ratio, and a value that
    belongs to another of the ratios in ``batch``.
    """
    stderr, result = series.options.accepted_stderr, series.calibration
    assert result is not None
    record = series.entries[result.is_standard.argmax()].record
    top, bottom = (Isotope.named(record[name]) for name in ("numerator", "denominator"))
    is_isotopic = top and bottom and top.symbol == bottom.symbol

    share = stderr / abs(result.accepted)
    if share >= (_MOST_OF_ISOTOPES if is_isotopic else _MOST_OF_ELEMENTS):
        warn(
            f"{option('accepted_stderr')} is {share:.0%} of the accepted value. If "
            f"{stderr:g}% is meant, give {stderr * abs(result.accepted) / 100:.3g}."
        )
    if not (top and bottom and is_isotopic):  # an element ratio may have any factor
        return

    reading = np.median(result.factor[result.is_standard]) * result.accepted
    limit = _MOST_GAIN_ERROR + _MOST_EXPONENT * abs(np.log(top.mass / bottom.mass))
    limit += 2 * np.median((result.factor_stderr / result.factor)[result.is_standard])

    def fits(value: float | None) -> bool:
        return bool(value and np.exp(-limit) < reading / value < np.exp(limit))

    if not fits(result.accepted):
        hints = [
            f"The value given for {other.label} fits: are they swapped?"
            for other in batch
            if fits(other.options.accepted)
        ]
        if fits(inverse := 1 / result.accepted):
            hints.append(f"Its inverse, {inverse:.6g}, fits: is it upside down?")
        hints = hints or [f"Check {option('accepted')} and {option('standard')}."]
        warn(
            f"The standard reads {reading:.4g}, which is "
            f"{reading / result.accepted:.3g} times the accepted {result.accepted:g}: "
            f"too far for isotopes of one element. {' '.join(hints)}"
        )
