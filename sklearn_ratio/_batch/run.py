"""The steps of a batch, in order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._batch.drifts import (
    check_window_lengths,
    judge_drifts,
    measure_curve,
)
from sklearn_ratio._batch.entries import Entry, reduce_spot
from sklearn_ratio._batch.log import Log, fold
from sklearn_ratio._batch.options import (
    BatchOptions,
    for_each_ratio,
    parse_options,
    takes_sums,
)
from sklearn_ratio._batch.results import LATER_FIELDS, ResultRow, Results, label
from sklearn_ratio._batch.samples import Series, may_be_faint, summarize
from sklearn_ratio._batch.spots.blanks import assign_blanks
from sklearn_ratio._batch.spots.load import check_output, load_monitor, load_spots
from sklearn_ratio._batch.spots.spot import NO_ABLATION, Spot, select_sample
from sklearn_ratio._batch.spots.times import settle_dates
from sklearn_ratio._batch.standard import calibrate_series, check_accepted
from sklearn_ratio._batch.workers import work_through
from sklearn_ratio._reduction.correction import warn_of_unused
from sklearn_ratio._reduction.downhole import DownholeCurve
from sklearn_ratio._reduction.options import for_spots
from sklearn_ratio._reduction.pairing import Logbook
from sklearn_ratio._text import abridged

# These decide no result.
_NOT_SETTINGS = ("sources", "report", "profile", "corrected", "jobs", "quiet")
_FAILURE_FIELDS = ("file", "spot", "sample", "position")


def run_batch(arguments: dict[str, Any]) -> Results:
    """Do the work of `reduce_batch`: load, reduce, calibrate, and take the means."""
    options = parse_options(arguments)
    ratios = for_each_ratio(options, arguments)

    spots, logs, inputs = load_spots(arguments["sources"], options)
    check_output(arguments["report"], inputs)
    monitor = None
    if options.against is not None:
        monitor, monitor_log = load_monitor(options, len(spots))
        spots, logs = spots if monitor else [], [monitor_log, *logs]
    has_own_blank = any(spot.is_blank or spot.windows.get("blank") for spot in spots)
    if takes_sums(arguments, bool(options.blank or has_own_blank), options.are_sensors):
        ratios = [replace(r, estimator=for_spots(options.estimator)) for r in ratios]

    log = Log("calibration")
    if (remark := settle_dates(spots)) and options.standard:
        log.add("note", remark)
    if any(spot.is_blank for spot in spots):
        logs += [spot.log for spot in spots if spot.is_blank and not spot.excluded]
        logs.append(Log("blanks"))
        assign_blanks(spots, options, logs[-1])
        spots = [spot for spot in spots if spot.excluded or not spot.is_blank]
    standards = _find_standards(spots, options.standard, log)

    logs.append(Log("sklearn-ratio"))
    reduce = partial(_reduce, ratios=ratios, monitor=monitor, log=logs[-1])
    curves: list[DownholeCurve | None] = [None] * len(ratios)
    if options.downhole and standards:  # which are reduced once without a curve
        first = reduce(standards, curves)
        curves = [measure_curve(standards, each) for each in zip(*first, strict=True)]
    entries = reduce(spots, curves)
    _keep_faint_spots(spots, entries)
    batch = _to_series(spots, entries, ratios, curves)
    logs.append(_check_interferences(batch, options))

    calibration_logs = [_calibrate(series, batch, standards) for series in batch]
    samples = []
    for series, calibration_log in zip(batch, calibration_logs, strict=True):
        samples += summarize(series, _find_secondaries(series, spots, log))
        _record_warnings(series, calibration_log)
    for spot, own in zip(spots, entries, strict=True):
        logs += _logs_of(spot, own, options)
    return Results(
        records=_with_same_fields(
            [e.record for series in batch for e in series.entries]
        ),
        sample_records=samples,
        reductions=[entry.reduction for series in batch for entry in series.entries],
        calibrations={s.label: s.calibration for s in batch if s.calibration},
        messages=fold([*logs, log, *calibration_logs]),
        settings=_settings(arguments, options),
        downhole_curves={s.label: s.curve for s in batch if s.curve},
        failures=tuple(
            {name: own[0].record[name] for name in _FAILURE_FIELDS}
            for own in entries
            if not (own[0].record["excluded"] or any(entry.reduction for entry in own))
        ),
        inputs=inputs,
    )


def _find_standards(spots: list[Spot], names: Sequence[str], log: Log) -> list[Spot]:
    """Return the spots of the samples ``names``, which make up the standard.

    If a name fits no sample, log the error and return an empty list, so that the batch
    still gives its uncalibrated ratios.
    """
    if spots:
        with log.attempt():
            named = [select_sample(spots, name, "standard") for name in names]
            if len({each[0].sample for each in named}) > 1:
                log.add(
                    "note",
                    f"{abridged(map(repr, names))} are taken for one material. Give "
                    f"any other, and its values, as {option('secondary')}.",
                )
            return list({s.position: s for each in named for s in each}.values())
    return []


def _reduce(
    spots: list[Spot],
    curves: list[DownholeCurve | None],
    ratios: list[BatchOptions],
    monitor: Logbook | None,
    log: Log,
) -> list[list[Entry]]:
    """Fit all ratios of all spots, perhaps in parallel; return ``[spot][ratio]``.

    ``curves`` holds each ratio's down-hole correction, and ``monitor`` the table of a
    reference instrument.
    """
    task = partial(reduce_spot, ratios=ratios, curves=curves, monitor=monitor)

    def as_unread(spot: Spot) -> list[Entry]:
        return task(replace(spot, acquisition=None))

    jobs = ratios[0].jobs
    return work_through(task, spots, jobs, "Reducing", if_lost=as_unread, log=log)


def _keep_faint_spots(spots: list[Spot], entries: list[list[Entry]]) -> None:
    """Clear the exclusion "no ablation" where a sample is only too faint for one spot.

    `may_be_faint` decides from all of the sample's spots together. The ``spots`` and
    their results, ``entries``, are changed in place.
    """
    for sample in {spot.sample for spot in spots if spot.excluded == NO_ABLATION}:
        members = [
            (spot, own, own[0].reduction)
            for spot, own in zip(spots, entries, strict=True)
            if spot.sample == sample
            and spot.excluded in (None, NO_ABLATION)
            and own[0].reduction
        ]
        if len(members) < 2:
            continue
        for spot, own, _ in compress(members, may_be_faint([m[-1] for m in members])):
            spot.excluded = None
            for entry in own:
                entry.record["excluded"] = None


def _to_series(
    spots: list[Spot],
    entries: list[list[Entry]],
    ratios: list[BatchOptions],
    curves: list[DownholeCurve | None],
) -> list[Series]:
    """Regroup ``entries[spot][ratio]`` into one `Series` of spots for each ratio.

    A ratio that could be fitted on no spot is left out.
    """
    batch = {}  # by label, since a ratio may have been asked for twice
    for i, (options, curve) in enumerate(zip(ratios, curves, strict=True)):
        if fitted := [own[i].record for own in entries if own[i].reduction]:
            # Files may spell a column differently, and the first spelling serves all.
            names = {name: fitted[0][name] for name in ("numerator", "denominator")}
            series = batch[label(names)] = Series(options, curve, [], [])
            for spot, own in zip(spots, entries, strict=True):
                if own[i].reduction or spot.excluded:
                    own[i].record.update(names)
                    series.spots.append(spot)
                    series.entries.append(own[i])
    return list(batch.values())


def _check_interferences(batch: list[Series], options: BatchOptions) -> Log:
    """Return a log that warns of ``subtract`` interferences that no ratio has used."""
    log = Log("corrections")
    fits = [entry.reduction for series in batch for entry in series.entries]
    used = {name for f in fits if f and f.correction for name in f.correction.constants}
    if batch:
        with log.attempt():
            warn_of_unused([name for name in options.subtract if name not in used])
    return log


def _calibrate(series: Series, batch: list[Series], standards: list[Spot]) -> Log:
    """Calibrate one ratio in place if there are ``standards``, and return the log.

    The log has the warnings about windows, drift and the accepted value. ``batch``
    holds all the ratios, to detect accepted values that were swapped.
    """
    log = Log("calibration", series.label)
    if standards:
        with log.attempt():
            series.calibration = calibrate_series(series, standards, log)
            if not series.curve:
                check_window_lengths(series)
            check_accepted(series, batch)
            judge_drifts(series, log)
    return log


def _find_secondaries(series: Series, spots: list[Spot], log: Log) -> dict[str, float]:
    """Return the accepted values of the secondary standards, by sample."""
    accepted = {}
    for name, value in series.options.secondary.items():
        with log.attempt():
            samples = {spot.sample for spot in select_sample(spots, name, "secondary")}
            if len(samples) > 1:
                listed = abridged(sorted(samples))
                raise ValueError(
                    f"{option('secondary')} {name!r} fits {listed}: name one sample."
                )
            accepted[samples.pop()] = value
    return accepted


def _record_warnings(series: Series, shared: Log) -> None:
    """Set each result row's ``warnings``: of its file, its fit and the ``shared`` log.

    A spot on which the laser did not fire has that warning in place of its fit's.
    """
    for spot, entry in zip(series.spots, series.entries, strict=True):
        if spot.excluded == NO_ABLATION:  # whatever else is wrong follows from that
            entry.log.messages.clear()
            entry.record["check"] = []
            entry.log.add(
                "warning",
                "No ablation: the record never rises above the other spots' blanks, so "
                "it was left out.",
                NO_ABLATION,
            )
        messages = spot.log.messages + entry.log.messages + shared.warnings
        entry.record["warnings"] = [m.text for m in messages if m.kind != "note"]


def _logs_of(spot: Spot, entries: list[Entry], options: BatchOptions) -> list[Log]:
    """Return the logs of a spot's file and fits, or none if the user excluded it.

    A note is added if the windows given for all spots were shifted for this spot.
    """
    if spot.excluded and spot.excluded != NO_ABLATION:
        return []
    if spot.delay and any(isinstance(w, list) for w in (options.blank, options.signal)):
        text = "its time runs on, so the windows move along with each spot."
        spot.log.add("note", text)
    return [spot.log, *(entry.log for entry in entries)]


def _with_same_fields(records: list[ResultRow]) -> list[ResultRow]:
    """Give all records the same fields, in the same order."""
    names = dict.fromkeys(name for record in records for name in record)
    ordered = sorted(names, key=LATER_FIELDS.__contains__)
    if "true_ratio" in names:  # of simulated spots, where release 0.2.0 put it
        ordered.remove("true_ratio")
        ordered.insert(ordered.index("warnings"), "true_ratio")
    return [{name: record.get(name) for name in ordered} for record in records]


def _settings(arguments: dict[str, Any], options: BatchOptions) -> dict[str, Any]:
    """Return `Batch.settings`: the arguments that decide the results."""
    kept = {name: v for name, v in arguments.items() if name not in _NOT_SETTINGS}
    for name in ("against", "laser_log"):
        if isinstance(kept[name], pd.DataFrame):
            kept[name] = "a table"
    return kept | {"blank": options.blank, "signal": options.signal}
