"""The steps of a batch, in order."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

from sklearn_ratio._batch.accepted import check_accepted
from sklearn_ratio._batch.blanks import assign_blanks
from sklearn_ratio._batch.downhole import measure_curve
from sklearn_ratio._batch.drifts import judge_drifts
from sklearn_ratio._batch.entries import LATER_FIELDS, Entry, ResultRow, reduce_spot
from sklearn_ratio._batch.log import Log, fold
from sklearn_ratio._batch.results import Results
from sklearn_ratio._batch.samples import summarize
from sklearn_ratio._batch.series import Series
from sklearn_ratio._batch.settings import Settings
from sklearn_ratio._batch.spots.ablation import NO_ABLATION
from sklearn_ratio._batch.spots.names import select_sample
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import settle_dates
from sklearn_ratio._batch.standard import calibrate_series
from sklearn_ratio._batch.totals import may_be_faint
from sklearn_ratio._batch.workers import work_through
from sklearn_ratio._reduction.text import abridged


def run_batch(
    spots: list[Spot],
    logs: list[Log],
    settings: Settings,
    jobs: int | None,
    arguments: dict[str, Any],
) -> Results:
    """Reduce the spots, calibrate each ratio, and take the samples' means."""
    log = Log("calibration")
    if (remark := settle_dates(spots)) and settings.standard:
        log.add("note", remark)
    if any(spot.is_blank for spot in spots):
        logs += [spot.log for spot in spots if spot.is_blank and not spot.excluded]
        logs.append(Log("blanks"))
        assign_blanks(spots, settings, logs[-1])
        spots = [spot for spot in spots if spot.excluded or not spot.is_blank]
    standards = _standards(spots, settings, log)
    if settings.downhole:
        settings = _with_curves(standards, settings, jobs)
    entries = _reduce(spots, settings, jobs)
    _keep_faint_spots(spots, entries)
    batch = _to_series(spots, entries, settings)
    logs.append(_check_constants(batch, settings))

    calibration_logs = [
        _calibrate(series, batch, standards, settings) for series in batch
    ]
    samples = [
        sample
        for series in batch
        for sample in summarize(series, _secondaries(series, spots, log))
    ]
    for series, shared in zip(batch, calibration_logs, strict=True):
        _finish(series, shared)
    for spot, own in zip(spots, entries, strict=True):
        logs += _logs_of(spot, own, settings)
    return Results(
        records=_in_one_layout([e.record for series in batch for e in series.entries]),
        sample_records=samples,
        reductions=[entry.reduction for series in batch for entry in series.entries],
        calibrations={s.label: s.calibration for s in batch if s.calibration},
        messages=fold([*logs, log, *calibration_logs]),
        settings=arguments,
        downhole_curves={s.label: s.ratio.downhole for s in batch if s.ratio.downhole},
    )


def _reduce(
    spots: list[Spot], settings: Settings, jobs: int | None
) -> list[list[Entry]]:
    return work_through(
        partial(reduce_spot, settings=settings), spots, jobs, "Reducing"
    )


def _standards(spots: list[Spot], settings: Settings, log: Log) -> list[Spot]:
    """Return the standard's spots. A wrong name costs none of the raw ratios."""
    found: dict[int, Spot] = {}
    if spots:
        with log.attempt():
            named = [
                select_sample(spots, name, "standard") for name in settings.standard
            ]
            found = {spot.position: spot for each in named for spot in each}
    return list(found.values())


def _with_curves(
    standards: list[Spot], settings: Settings, jobs: int | None
) -> Settings:
    """Reduce the standard once beforehand, for each ratio's down-hole curve."""
    entries = _reduce(standards, settings, jobs)
    ratios = [
        replace(ratio, downhole=measure_curve(standards, [own[i] for own in entries]))
        for i, ratio in enumerate(settings.ratios)
    ]
    return replace(settings, ratios=ratios)


def _keep_faint_spots(spots: list[Spot], entries: list[list[Entry]]) -> None:
    """Take back "no ablation" from spots that are only as faint as their sample."""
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
    spots: list[Spot], entries: list[list[Entry]], settings: Settings
) -> list[Series]:
    """Return a series for each ratio that any spot gave."""
    batch = [Series(ratio) for ratio in settings.ratios]
    for spot, own in zip(spots, entries, strict=True):
        for series, entry in zip(batch, own, strict=True):
            if entry.reduction or spot.excluded:
                series.spots.append(spot)
                series.entries.append(entry)
    # A ratio may have been asked for twice, and files may spell its columns apart.
    found = {s.label: s for s in batch if any(entry.reduction for entry in s.entries)}
    for series in found.values():
        first = next(entry.record for entry in series.entries if entry.reduction)
        for entry in series.entries:
            entry.record.update({k: first[k] for k in ("numerator", "denominator")})
    return list(found.values())


def _check_constants(batch: list[Series], settings: Settings) -> Log:
    log = Log("corrections")
    fits = [entry.reduction for series in batch for entry in series.entries]
    used = {name for f in fits if f and f.correction for name in f.correction.constants}
    if settings.constants and batch:
        with log.attempt():
            settings.constants.check_used(used)
    return log


def _calibrate(
    series: Series, batch: list[Series], standards: list[Spot], settings: Settings
) -> Log:
    log = Log("calibration", series.label)
    if standards:
        with log.attempt():
            calibrate_series(series, standards, settings.robust, log)
            check_accepted(series, batch)
            judge_drifts(series, log)
    return log


def _secondaries(series: Series, spots: list[Spot], log: Log) -> dict[str, float]:
    """Return the accepted values of the secondary standards, by sample."""
    accepted = {}
    for name, value in series.ratio.secondary.items():
        with log.attempt():
            samples = {spot.sample for spot in select_sample(spots, name, "secondary")}
            if len(samples) > 1:
                listed = abridged(sorted(samples))
                raise ValueError(
                    f"`secondary` {name!r} fits {listed}: name one sample."
                )
            accepted[samples.pop()] = value
    return accepted


def _finish(series: Series, shared: Log) -> None:
    """Give each record the warnings of its file, its fit and its calibration."""
    for spot, entry in zip(series.spots, series.entries, strict=True):
        if spot.excluded == NO_ABLATION:  # whatever else is wrong follows from that
            entry.log.messages.clear()
            entry.record["check"] = []
            entry.log.add(
                "warning",
                "No ablation: the record never rises above the other spots' blanks, so "
                "it was left out.",
            )
        messages = spot.log.messages + entry.log.messages + shared.warnings
        entry.record["warnings"] = [m.text for m in messages if m.kind != "note"]


def _logs_of(spot: Spot, entries: list[Entry], settings: Settings) -> list[Log]:
    """Return a spot's messages. One that the user excluded needs no more words."""
    if spot.excluded and spot.excluded != NO_ABLATION:
        return []
    shared = [w for w in (settings.blank, settings.signal) if isinstance(w, list)]
    if spot.delay and shared:
        spot.log.add(
            "note", "its time runs on, so the windows move along with each spot."
        )
    return [spot.log, *(entry.log for entry in entries)]


def _in_one_layout(records: list[ResultRow]) -> list[ResultRow]:
    """Give all records the same fields, in the same order."""
    names = dict.fromkeys(name for record in records for name in record)
    ordered = sorted(names, key=LATER_FIELDS.__contains__)
    return [{name: record.get(name) for name in ordered} for record in records]
