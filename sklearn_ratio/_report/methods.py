"""The report's methods paragraph, written from what the records say was done.

Each step of a reduction has a function that yields its sentences, or none if the step
was not taken.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sklearn_ratio._batch.results import (
    RatioResults,
    ResultRow,
    Results,
    is_in_mean,
    label,
    split_by_ratio,
)
from sklearn_ratio._estimators.base import result_of
from sklearn_ratio._reduction.correction import Correction
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._report.tables import (
    BY_TOTALS,
    coefficients,
    correction_line,
    mean_rows,
    short_name,
    with_fits,
)
from sklearn_ratio._text import abridged

_PAPER = (
    "by least squares corrected for the noise of the denominator, after Markovic and "
    "Wang, “Estimating the Ratio of Two Functions in a Nonparametric Regression Model”"
)
_METHODS = {
    "sums": "as the plain ratio of the two channels' sums over the signal window",
    "bands": "with frequency bands weighted by how well the channels agree in them, "
    "since the residuals were correlated in time or the rows had no order",
    "bounds": "within the bounds set by the forward and the reverse regression, since "
    "the readings were too few, or in no order, to show the denominator's noise",
    "adaptive": "as a ratio of weighted sums, with weights learned from the signal's "
    "shape and its noise so that the noise of the denominator does not bias it",
    "neighbors": "as a ratio of sums weighted by the adjacent readings of the "
    "denominator, so that its noise does not bias it",
    "deming": "by Deming regression, for a given ratio of the error variances",
    "differences": _PAPER,
    "known": _PAPER,
}
_BY_BLOCKS = "the scatter between blocks of readings"
_ERRORS = {
    "sums": "the slowest cosine components of the residuals (the equal-weighted cosine "
    "estimator), which allows for noise that is correlated in time",
    "bands": "the residuals' spectrum, and include Frisch's bounds on the bias",
    "bounds": "the pooled residuals, and include Frisch's bounds on the bias",
    "deming": "the pooled residuals",
}
_AUTO_WINDOWS = {
    "blank": "found in each spot as a flat stretch with the beam off",
    "signal": "the longest stretch with the beam on, less its edges",
}


def methods(results: Results) -> str:
    """Return the methods paragraph for a run of spots."""
    parts, settings = split_by_ratio(results), results.settings
    fitted = [(r, fit) for r, fit in with_fits(results) if not r["excluded"]]
    records = [record for record, _ in fitted]
    names = _listed(part.label for part in parts)
    return " ".join(
        [
            f"{names} {'were' if len(parts) > 1 else 'was'} computed with "
            f"sklearn-ratio {results.records[0]['version']}.",
            *_windows(records, settings),
            *_offsets(records),
            *_corrections(parts),
            *_downhole(results),
            *_estimates(fitted),
            *_exclusions(results.records),
            *_calibration([part for part in parts if part.calibration]),
            *_means(parts),
            _not_corrected(parts, bool(results.downhole_curves)),
        ]
    )


def gain_methods(results: Results) -> str:
    """Return the methods paragraph for sensors' gains."""
    fitted = with_fits(results)
    records = [record for record, _ in fitted]
    return " ".join(
        [
            "Each gain is the ratio of the sensor's response to the reference's, "
            f"computed with sklearn-ratio {records[0]['version']}, which allows for "
            "noise in both.",
            *_pairing(records, results.settings),
            *_estimates(fitted),
            *_covariates(records),
            "The errors of the sensor and the reference were taken to be independent. "
            "No correction was made for anything else that they respond to"
            + ("." if coefficients(records[0]) else ", such as humidity."),
        ]
    )


def _listed(names: Iterable[str], last: str = "and") -> str:
    """Join distinct names as in prose: "A, B and C"."""
    *others, final = dict.fromkeys(names)
    return f"{', '.join(others)} {last} {final}" if others else final


def _n_spots(records: Iterable[ResultRow]) -> int:
    return len({record["position"] for record in records})


def _describe_windows(windows: list[Any]) -> str:
    return _listed(
        f"{'the start' if start is None else start} to "
        f"{'the end' if stop is None else stop}"
        for start, stop in windows
    )


def _covariates(records: list[ResultRow]) -> Iterator[str]:
    if names := [name for record in records for name in coefficients(record)]:
        yield f"The response to {_listed(names)} was fitted too, as linear and exact."


def _pairing(records: list[ResultRow], settings: dict[str, Any]) -> Iterator[str]:
    if records[0]["against"]:
        align = settings["align"]
        how = "interpolated, or averaged over each row if it was much faster"
        if coverage := settings.get("coverage"):
            how += f" and covered at least {100 * coverage:g}% of it"
        if period := settings.get("period"):
            yield f"Each of the reference's rows was a mean over {period}."
        yield (
            "The records were paired by time, on the rows of the slower one; the other "
            f"was {f'aligned by the method “{align}”' if align else how}."
        )
    if any(0 < record["offset_stderr"] < math.inf for record in records):
        yield (
            "The offset between the clocks was estimated from the readings, with a "
            "linear drift where they showed one."
        )


def _blanks(records: list[ResultRow]) -> Iterator[str]:
    with_blank = [record for record in records if record["blank"]]
    if names := {name for record in records for name in record["blank_spots"]}:
        yield (
            f"The blank was measured in {len(names)} record(s) of its own, "
            "interpolated linearly between those around each spot, and subtracted from "
            "each channel."
        )
    elif not with_blank:
        yield "No blank was subtracted."
    if with_blank:
        count, total = _n_spots(with_blank), _n_spots(records)
        where = f" in the {count} of {total} spots that had one" * (count < total)
        yield f"The mean of the blank was subtracted from each channel{where}."
    if any(r["blank"][0] < r["signal"][0] < r["blank"][-1] for r in with_blank):
        yield "Blanks on both sides of a signal were interpolated linearly."


def _windows(records: list[ResultRow], settings: dict[str, Any]) -> Iterator[str]:
    found = dict(_AUTO_WINDOWS)
    if settings.get("laser_log"):
        found["signal"] = "the time for which the laser was on, less its edges"
        yield (
            "The spots and their names were taken from the laser's log, whose clock "
            "was matched to the record's by cross-correlation with the beam."
        )
    elif settings.get("split"):
        yield "Each ablation of a record was a spot, and short pulses were passed over."
    yield from _blanks(records)
    total, has_blank = _n_spots(records), any(record["blank"] for record in records)
    for name, as_found in found.items():
        given = settings[name]
        if n_edited := _n_spots(r for r in records if name in r["edited"]):
            yield f"A spot sheet set the {name} window of {n_edited} of {total} spots."
        if given and n_edited < total and (has_blank or given != "auto"):
            how = as_found if given == "auto" else _describe_windows(given)
            yield f"{'Otherwise the' if n_edited else 'The'} {name} window was {how}."


def _offsets(records: list[ResultRow]) -> Iterator[str]:
    for name, record in {label(r): r for r in records if r["offset"]}.items():
        if record["offset_stderr"]:
            yield (
                f"For {name}, the delay between the channels was estimated from each "
                "record that showed one, and its error was propagated."
            )
        else:
            yield f"For {name}, the numerator was shifted by {record['offset']:g}."


def _corrections_of(part: RatioResults) -> list[Correction]:
    return [each.correction for each in part.corrected if each.correction]


def _corrections(parts: list[RatioResults]) -> Iterator[str]:
    for part in parts:
        found = _corrections_of(part)
        constants = {k: v for each in found for k, v in each.constants.items()}
        subtracted = {name for each in found for name in each.subtracted}
        pairs = [f"{k} = {v:.10g}" for k, v in constants.items() if k not in subtracted]
        others = [f"{k} = {v:.10g}" for k, v in constants.items() if k in subtracted]
        if pairs:
            yield (
                f"{part.label} was corrected for mass bias by the exponential law, "
                f"with {_listed(pairs)}; an element without a measurable pair of its "
                "own took the bias of the first."
            )
        if others:
            meaning = "the multiple of"
            if pairs:
                meaning = "the true ratio of the interfering isotope to"
            yield (
                f"Interferences were subtracted from {part.label} with "
                f"{_listed(others)} (channel:monitor = {meaning} the monitor)."
            )
        if pairs or others:
            yield f"For {correction_line(part.label, part.corrected)}."
    if any(part.corrected for part in parts):
        yield (
            "These corrections were computed from each spot's totals and linearised, "
            "so the errors count every channel's noise, but no error of the constants."
        )


def _downhole(results: Results) -> Iterator[str]:
    changes = [
        f"{name} by {np.divide(*curve([curve.stop, curve.start])) - 1:+.1%}"
        for name, curve in results.downhole_curves.items()
    ]
    if changes:
        yield (
            "Down-hole fractionation was divided out as a parabola in the time since "
            "the beam came on, fitted to all spots of the standard, over whose windows "
            f"it changed {_listed(changes)}."
        )


def _method(record: ResultRow, reduction: Reduction) -> str:
    """Return the name of the method that estimated a spot's ratio, such as "sums".

    It is "bounds" if the readings had no usable order, so the ratio was only bounded.
    """
    is_unordered = result_of(reduction.estimator).fits[0].is_unordered
    return "bounds" if is_unordered else str(record["method"])


def _estimates(fitted: list[tuple[ResultRow, Reduction]]) -> Iterator[str]:
    """Yield the methods sentences on how the ratios and their errors were estimated."""
    records = [record for record, _ in fitted]
    counts = Counter(_method(*each) for each in fitted)
    has_intercept = any(record["intercept_stderr"] is not None for record in records)
    for method, count in counts.most_common():
        which = "Each ratio was"
        if len(counts) > 1:
            which = f"Of {len(fitted)} ratios, {count} {'were' if count > 1 else 'was'}"
        how = _METHODS.get(method, f"by the method “{method}”")
        yield f"{which} estimated{', with an intercept,' * has_intercept} {how}."
    if n_spikes := sum(record["n_outliers"] for record in records):
        yield f"In all, {n_spikes} reading(s) were set aside as spikes."
    sources = Counter(_ERRORS.get(method, _BY_BLOCKS) for method in counts.elements())
    for source, count in sources.most_common():
        which = "Standard" if len(sources) == 1 else f"For {count} ratio(s), standard"
        yield f"{which} errors come from {source}."
    if sources.keys() & {_BY_BLOCKS, _ERRORS["sums"]}:
        level = 100 * records[0]["confidence_level"]
        yield f"The {level:g}% intervals come from Fieller's method."
    if any(r["blank"] or r["blank_spots"] for r in records) and not has_intercept:
        is_shared = any(record["blank_spots"] for record in records)
        shared = ", as common to the spots that share it" * is_shared
        yield f"The error of the blank was propagated{shared}."


def _exclusions(records: list[ResultRow]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for record in records:
        if not is_in_mean(record):
            reason = record["excluded"] or "weak denominator or no finite error"
            by_reason[reason].append(record)
    for reason, own in by_reason.items():
        ratios = set(map(label, own))
        of = f" of {_listed(sorted(ratios))}" * (ratios != set(map(label, records)))
        names = abridged(map(short_name, own), 8)
        yield f"{_n_spots(own)} spot(s) were left out{of} ({reason}): {names}."


def _calibration(parts: list[RatioResults]) -> Iterator[str]:
    if not parts:
        return
    first, result = parts[0].records[0], parts[0].calibration
    assert result is not None
    assert result.session is not None
    materials = _listed(
        r["sample"] for p in parts for r in p.records if r["is_standard"]
    )
    values = "; ".join(map(_accepted_value, parts))
    yield f"Ratios were calibrated against {materials} ({values})."
    if result.follows_drift and result.is_standard.sum() > 1:
        n_sessions = result.session.max()
        apart = f", in each of {n_sessions} sessions," if n_sessions > 1 else ""
        yield (
            f"The standard's drift with {first['order']} was modelled{apart} by "
            "Bayesian averaging over constant, linear and smooth polynomial trends."
        )
    else:
        yield "The standard's factor was taken to be constant."
    has_errors = any(part.records[0]["accepted_stderr"] for part in parts)
    of_accepted = "and the error" if has_errors else "but no error"
    yield (
        "Calibrated errors include the factor's and any excess scatter of the "
        f"standard, {of_accepted} of the accepted value; those on few degrees of "
        "freedom were widened so that two errors cover 95%."
    )


def _accepted_value(part: RatioResults) -> str:
    first = part.records[0]
    error = f" ± {first['accepted_stderr']:g}" if first["accepted_stderr"] else ""
    count = sum(record["is_standard"] for record in part.records)
    return f"{part.label} = {first['accepted']:.10g}{error} from {count} spots"


def _means(parts: list[RatioResults]) -> Iterator[str]:
    rows = [(part, row) for part in parts for row in mean_rows(part) if row.value]
    by_totals = [
        f"{part.label} of {row.sample}" if row.sample else part.label
        for part, row in rows
        if BY_TOTALS in row.remarks
    ]
    if by_totals:
        yield (
            f"For {abridged(by_totals, 8)}, inverse variances would bias the mean, so "
            "it is the ratio of the two channels' totals over all spots."
        )
    if len(by_totals) < len(rows):
        yield (
            f"{'Other sample' if by_totals else 'Sample'} means are weighted by "
            "inverse variances moderated by empirical Bayes."
        )
    if rows:
        yield (
            "The errors of means are multiplied by the square root of the MSWD where "
            "it exceeds 1."
        )
    if rows and any(part.calibration for part in parts):
        yield "The error of the calibration was added after averaging."
    for part in parts:
        for sample in part.samples:
            if sample["secondary_accepted"] and sample["n_used"]:
                yield (
                    f"The secondary standard {sample['sample']} gave {part.label} "
                    f"{sample['secondary_percent']:+.2g}% "
                    f"({sample['secondary_errors']:+.1f} standard errors) from its "
                    f"accepted {sample['secondary_accepted']:.10g}."
                )


def _not_corrected(parts: list[RatioResults], has_downhole: bool) -> str:
    """Return the sentence that lists the effects for which no correction was made.

    ``parts`` has the results of each ratio, and ``has_downhole`` says that down-hole
    fractionation was corrected.
    """
    has_subtracted = any(
        each.subtracted for part in parts for each in _corrections_of(part)
    )
    effects = ["detector dead time"]
    effects.append("other interferences" if has_subtracted else "interferences")
    if not has_downhole:
        effects.append("fractionation within a spot")
    raw = [part for part in parts if not part.calibration]
    for part in raw:
        is_normalized = any(each.exponents for each in _corrections_of(part))
        bias = "any bias beyond that law" if is_normalized else "the instrument's bias"
        effects.append(f"{bias} in {part.label}")
    if len(raw) < len(parts):
        effects.append("differences in behaviour between the standard and the samples")
    return f"No correction was made for {_listed(effects, 'or')}."
