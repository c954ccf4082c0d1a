"""Plain explanations of why a spot is flagged, for someone without the manual.

A *mark* is one such reason, as the report shows it.
"""

from collections import defaultdict
from typing import NamedTuple

from sklearn_ratio._advice import option
from sklearn_ratio._batch.log import Message
from sklearn_ratio._batch.results import ResultRow
from sklearn_ratio._batch.spots.spot import BY_USER, NO_ABLATION, OUTLIER, spot_name
from sklearn_ratio._report.tables import reasons, verdict

# By cause: a title, what was seen, and what to do. Braces hold options.
_ROBUST = "Give {robust} to set such readings aside, or a window without them."
_STEADY = (
    "Look at the ratio's trace. If one part is what you mean to measure, set the "
    "window to it. If the change is usual in this material, the average stands."
)
MARKS = {
    "weak": (
        "Too little signal",
        "The denominator barely rises above its noise, so the ratio can be far off.",
        "Do not quote the ratio by itself. Check that the window holds the signal.",
    ),
    "outlier": (
        "Unlike the other spots of its sample",
        "Its ratio is further from theirs than the errors and their scatter allow.",
        "If its trace shows a fault, leave it out with {exclude}. Otherwise keep it: "
        "the difference may be real. A bad spot of the standard moves every result.",
    ),
    "drift": (
        "The ratio changes along the record",
        "Early and late readings differ by enough to move the result, which is their "
        "average. An inclusion, a zone's edge or an ageing sensor does this.",
        _STEADY,
    ),
    "not constant": (
        "The ratio is not quite steady",
        "Parts of the record differ by more than their noise, though no single fault "
        "explains it. The result is their average.",
        _STEADY,
    ),
    "stretch": (
        "One stretch decides the ratio",
        "A short event has another ratio than the rest, and outweighs it.",
        "Set the window to the event or to the rest, whichever you mean to measure.",
    ),
    "rival": (
        "Slow and fast changes give different ratios",
        "The channels' overall levels give one ratio, and their quick changes another.",
        "Check the blank or the zero. If the quick changes are only flicker or shared "
        "noise, the result stands.",
    ),
    "spikes": ("Spikes", "A few readings lie far from the rest.", _ROBUST),
    "fill": (
        "Missing readings written as a number",
        "One value, such as -9999, keeps recurring and is far from the rest.",
        _ROBUST,
    ),
    "dead": ("A channel stands still", "It is flat while the other moves.", _ROBUST),
    "clipped": (
        "A channel is cut off",
        "Its readings stop at a ceiling or a floor, as in a saturated detector.",
        _ROBUST,
    ),
    "skewed": (
        "Lopsided noise was taken for spikes",
        "Readings were set aside on one side only, which moves the ratio.",
        "If those readings are ordinary noise, run without {robust}.",
    ),
    "zero": (
        "A zero seems wrong",
        "The two channels do not fall to zero together.",
        "Subtract the background with {blank}. If none was measured, give {intercept}.",
    ),
    "curve": (
        "The ratio depends on the signal's height",
        "Strong and weak readings give different ratios, as with dead time.",
        "Correct the detector's response, or leave out the strongest readings.",
    ),
    "lag": (
        "One channel lags the other",
        "They match better if one is shifted in time.",
        "Give {auto_offset}.",
    ),
    "offset": (
        "The channels may be out of step",
        "They may not have been read at the same times, and the shift is not known.",
        "If you know how much later the numerator is read, give that as {offset}.",
    ),
    "memory": (
        "The noise carries over between readings",
        "The chosen estimator cannot correct for that, so the ratio may be biased.",
        "Give {adaptive}.",
    ),
    "sorted": (
        "The readings seem sorted by value",
        "That hides their noise, so the interval is wide.",
        "Export them in the order of measurement, or name their times with {time}.",
    ),
    "unordered": (
        "The readings seem to be in no order",
        "None resembles the one before, so the ratio could only be bounded.",
        "Quote the interval. If they have times, name that column with {time}.",
    ),
    "no blank": (
        "No background was found",
        "The record has no flat stretch with the beam off, so nothing was subtracted.",
        "If there is one, give its window as {blank}.",
    ),
    "no signal": (
        "The window misses the signal",
        "The beam is off in the window that was given.",
        "Move the window, or give {auto_signal}.",
    ),
    "no ablation": (
        "The laser seems not to have fired",
        "The record never rises above the other spots' backgrounds.",
        "Measure the spot again if you need it.",
    ),
    "no error": (
        "The error is unknown",
        "The readings show no scatter to measure it by, as when nothing was counted.",
        "Do not quote this spot by itself. Check its window and its columns.",
    ),
    "several records": (
        "Several records seem mixed",
        "Rows of the same time differ, and were read as one record.",
        "Give {group} the column that tells them apart.",
    ),
    # These have several forms, and their warnings say which was seen and what to do.
    "blank": ("The background is in doubt", "", ""),
    "several spots": ("The file holds several spots", "", ""),
    "name": ("The names may be shifted", "", ""),
    "washout": ("The ablation before has not washed out", "", ""),
    "period": ("The monitor's rows seem to cover other times", "", ""),
    "times": ("The times are in doubt", "", ""),
    "long window": ("The window is longer than the standard's", "", ""),
    "nothing left": ("The corrections leave almost no signal", "", ""),
    "warning": ("Something else was noticed", "", ""),
}
_OUTCOMES = {
    "CHECK": "still in the results",
    "WEAK": "left out of any mean, unless that adds up counts",
    "OUT": "left out",
}


class Mark(NamedTuple):
    """One reason for a flag: its explanation, and the rows that have it, by ratio."""

    title: str
    outcome: str
    seen: str
    remedy: str
    rows: dict[str, list[ResultRow]]


def causes(record: ResultRow) -> list[str]:
    """Return the reasons why a result is flagged, as keys of `MARKS` such as "drift".

    If the user excluded the spot, the list has one sentence that says so instead.
    """
    reason = record["excluded"]
    if not reason or reason == NO_ABLATION or reason == OUTLIER in record["check"]:
        return reasons(record)
    return ["You excluded it" + f": {reason}" * (reason != BY_USER)]


def titles(record: ResultRow) -> list[str]:
    """Return the title of each reason for which a record is flagged."""
    return [MARKS.get(cause, [cause])[0] for cause in causes(record)]


def flag(record: ResultRow) -> str:
    """Return a result's status (ok, CHECK, WEAK or OUT), then any reasons in words."""
    why = "; ".join(titles(record))
    return verdict(record) + f": {why}" * bool(why)


def find_marks(rows: list[ResultRow], messages: list[Message]) -> list[Mark]:
    """Return an explanation, with its result ``rows``, for each reason for a flag.

    The rarest reason comes first, and the user's exclusions last. A reason without a
    stock explanation is explained by its warnings among ``messages``.
    """
    options = {
        name: option(name) for name in ("exclude", "blank", "group", "offset", "time")
    }
    options |= {name: option(name, True) for name in ("robust", "intercept")}
    options |= {f"auto_{name}": option(name, "auto") for name in ("offset", "signal")}
    options["adaptive"] = option("estimator", "adaptive")
    marked: dict[tuple[str, str], list[ResultRow]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row["position"]):
        for reason in causes(row):
            marked[reason, verdict(row)].append(row)
    marks = []
    for reason, state in sorted(
        marked, key=lambda k: (k[0] not in MARKS, len(marked[k]))
    ):
        title, seen, remedy = MARKS.get(reason, (reason, "", ""))
        by_ratio = defaultdict(list)
        for row in marked[reason, state]:
            by_ratio[row["label"]].append(row)
        if reason in MARKS and not seen:
            own = {text for row in marked[reason, state] for text in row["warnings"]}
            alike = [m for m in messages if (m.cause or m.kind) == reason]
            seen = " ".join(m.text for m in alike if m.text in own) or "See its traces."
        words = _OUTCOMES[state], seen, remedy.format(**options)
        marks.append(Mark(title, *words, by_ratio))
    return marks


def other_messages(rows: list[ResultRow], messages: list[Message]) -> list[Message]:
    """Return the messages that do not just repeat why a spot in ``rows`` is flagged."""
    marked = {
        (spot_name(r["file"], r["spot"]), why) for r in rows for why in reasons(r)
    }
    return [m for m in messages if (m.subjects[0], m.cause or m.kind) not in marked]
