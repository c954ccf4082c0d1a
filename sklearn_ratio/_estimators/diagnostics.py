"""Turn the core's findings into warnings and errors that say what to do."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._advice import in_batch, option, warn
from sklearn_ratio._core.checks.evidence import Finding
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.solution import Guard, Policy
from sklearn_ratio._core.stats import CLEAR
from sklearn_ratio._estimators.result import Misfit, Result
from sklearn_ratio._inputs.rows import Rows
from sklearn_ratio.exceptions import (
    ModelWarning,
    SignalLeakWarning,
    WeakDenominatorError,
    WeakDenominatorWarning,
)

# The parts in brackets hold figures, which an estimator keeps for its ``misfit_``.
# Without them a loop's warnings are all alike, and Python shows only the first.
_SET_ASIDE = "Drop those rows{or_robust}."
_MOVES = "This moves the ratio[ by {effect}]. "
MESSAGES = {
    "fill": "In {some} of the rows, {channel} is exactly {value:g}, which looks like "
    "a fill value for missing readings. " + _MOVES + _SET_ASIDE,
    "dead": "In {some} of the rows, {channel} stays at {value:g} while the other "
    "moves: a dead stretch, or a fill value. " + _MOVES + _SET_ASIDE,
    "clipped": "In {some} of the rows, {channel} is clipped at {value:g}{saturated}. "
    "Drop the stretches that come near it{or_robust}[ if they are not most of the "
    "record].",
    "spikes": "Gross spikes in {some} of the rows move the ratio[ by {effect}]. "
    + _SET_ASIDE,
    "stretch": "The ratio hangs on one stretch[, {stretch}]. Without it the ratio is "
    "{other}, and the interval was widened to hold that too. Fit the stretch or "
    "the rest by itself, whichever you mean to measure.",
    "skewed": "The noise is skewed, and {robust} cut off its tail, which moves the "
    "ratio[ by {effect} or more]. If the tail is part of the noise, and not spikes, "
    "fit without {robust}.",
    "sorted": "The rows seem sorted by value, which hides their noise, so the interval "
    "is wide. Restore their order or set {time}{or_no_order}. If the reference is "
    "exact, {state_exact}.",
    "unordered": "The rows seem to have lost their order, so the ratio can only be "
    "bounded.{keep_order}",
    "zero": "A zero seems wrong: the channels do not vanish together[, which moves the "
    "ratio by about {effect}]. Subtract the blank, or use {intercept}{after_scaler}.",
    "drift": "The ratio drifts or steps along the record. The result is an average[, "
    "from which it strays by about {effect} (root mean square)]. See how it changes "
    "with {profile}. Fit a stretch where it is steady, or compare only records that "
    "drift alike, over equal windows.",
    "lag": "One channel lags the other{shift}[. This moves the ratio by {effect}]. "
    "{realign}",
    "curve": "The ratio changes with the signal's height[, by about {effect}]"
    "{linearize}, or leave out the strongest rows.",
    "rival": "Slow and fast changes give different ratios[: some give {value:.4g}, "
    "outside the interval]. A zero may be wrong or drifting, the channels may share "
    "noise, or one may respond more slowly. The data cannot tell which ratio is meant: "
    "filter out the changes that are not signal.",
    "memory": "The noise has memory (it is correlated in time), which this fit cannot "
    "correct for, so the ratio may be biased and its interval was widened. Use "
    "{adaptive}.",
    "shared": "The further sensors contradict the two channels[, which alone would "
    "give {value:.4g}]. So the channels share an error, which the result allows for. "
    "If they cannot, a further sensor shares one with them, and is no valid "
    "instrument.",
    "scatter": "The points scatter more than their errors explain[: the MSWD is "
    "{value:.3g}]. The errors of the line were multiplied by the square root of the "
    "MSWD. Look for an outlier, a curve, or errors that are too small. If the scatter "
    "is in y alone it also biases the slope: fit it with dispersion=True.",
    "unbounded": "The points do not rule out a vertical line, so the ratio's interval "
    "is unbounded. Add points, over a range that is wide beside their errors.",
    "ties": "The readings are rounded so coarsely that many pairs of samples have the "
    "same slope, and the intervals may be far too narrow. Give more digits, or use "
    "DemingRegressor.",
    "errors": "No errors were given, so those of X and y were taken as equal. Give "
    "X_error and y_error to fit, or use DemingRegressor.",
    "reliability": "The reliability is too low for these rows: X explains more of y "
    "than so noisy a column could, and the ratio is too high. Give the share of the "
    "variance that is signal, not that which is noise.",
    "several": "The ratios can only be bounded, and the data do not settle the sign of "
    "every reference's ratio, so the intervals may be too narrow. Drop references that "
    "add little, or {state_noise}.",
}
_NAMES = {
    "fill": "a fill value",
    "dead": "a dead stretch",
    "clipped": "clipping",
    "spikes": "spikes",
    "stretch": "one stretch with another ratio",
    "skewed": "skewed noise",
    "zero": "a wrong zero",
    "drift": "a drift",
    "lag": "a lag",
    "curve": "{curve}",
}
_OUTCOMES = {
    "least_squares": "The result is the uncorrected least-squares slope, which noise "
    "pulls toward zero. ",
    "keep": "The result is the raw estimate, which can be far off. ",
    "raise": "",
}
_RESULTS = {
    "least_squares": ", so the result is the uncorrected least-squares slope.",
    "keep": ", so the result can be far off.",
    "raise": ".",
}
_TOO_NOISY = "X varies too little beyond its errors.", "Add points over a wider range."
_CAUSES = {
    "york": _TOO_NOISY,
    "deming": _TOO_NOISY,
    "passing-bablok": (
        "the samples are too few, or rise together too little, to bound the slope.",
        _TOO_NOISY[1],
    ),
    "sums": (
        "the reference's sum does not stand clear of its noise.",
        "Use more rows or a stretch with more signal. If the source changes sign, use "
        "{auto}.",
    ),
    "instruments": (
        "the instruments barely follow the reference.",
        "Use a sensor that follows the same source on the same clock, or fit without.",
    ),
}


class _WeakMisfitWarning(WeakDenominatorWarning, ModelWarning):
    """One warning for a fit that has both faults."""


def _advice(model: Any = None) -> dict[str, str]:
    """Return the phrases that fill the warnings' templates, by placeholder name.

    They name the options that would help, as they are spelled for the estimator
    ``model``, or for a batch of files if one is running.
    """
    is_batch, robust = in_batch(), option("robust", True)
    is_adaptive, is_paper = hasattr(model, "robust"), hasattr(model, "sigma2")
    adaptive = option("estimator", "adaptive") if is_batch else "AdaptiveRatioRegressor"
    paper = option("estimator", "paper") if is_batch else "RatioRegressor"
    robust_fit = robust if is_batch or is_adaptive else f"{adaptive} with {robust}"
    in_paper = "" if is_paper else f" to {paper}"
    # The adaptive estimator is no help if the noise was stated, or there is no order.
    stated = [getattr(model, name, None) for name in ("sigma2", "reliability")]
    may_adapt = not is_adaptive and all(each is None for each in stated)
    may_adapt &= getattr(model, "time", None) is not False
    advice = {
        "adaptive": adaptive,
        "or_else": f" On a fast signal, try {adaptive}." * may_adapt,
        "robust": robust,
        "or_robust": f", or use {robust_fit}" * (not getattr(model, "robust", False)),
        "intercept": option("fit_intercept", True),
        "auto": option("method", "auto"),
        "time": option("time"),
        "sigma2": option("sigma2"),
        "state_exact": f"give {option('sigma2', 0)}{in_paper}",
        "state_noise": f"give their noise as {option('sigma2')}{in_paper}",
    }
    # A batch holds instruments' records. An estimator's rows can be anything.
    for name, (for_batch, for_estimator) in {
        "realign": (
            f"Try {option('offset', 'auto')}.",
            "Measure the lag with estimate_offset, and remove it with align.",
        ),
        "profile": (option("profile", "FILE.csv"), "ratio_profile"),
        "saturated": (", as a saturated detector is", ""),
        "curve": ("dead time", "a curved response"),
        "linearize": (
            ", as with dead time or clipping. Correct the detector's response",
            ", so the line is curved. Transform a channel to make it straight",
        ),
        "after_scaler": ("", ", as you must after a scaler"),
        "or_no_order": ("", ", as False if they have none"),
        "keep_order": (
            "",
            " After a shuffle, keep a numeric index or set `time`. To resample, use "
            "bootstrap_ratio. For samples in no order, set time=False.",
        ),
    }.items():
        advice[name] = for_batch if is_batch else for_estimator
    return advice


def explain(
    finding: Finding,
    fit: Fit,
    names: Sequence[str],
    rows: Rows | None = None,
    model: Any = None,
) -> Misfit:
    """Describe a fault that a check found in ``fit``, as a `Misfit` with its message.

    ``names`` are the references' and then the signal's. ``rows`` maps the fault's rows
    back to the input's order. Given the estimator ``model``, the advice suits it and,
    outside a batch, the figures go only into ``details``.
    """
    role = "signal" if finding.column in (-1, len(names) - 1) else "reference"
    # Relative to the sound ratio where there is one: the fault may have ruined this.
    ratio = finding.rival.ends.mean(axis=0) if finding.rival else fit.ratio
    size = float(np.abs(ratio)[finding.effect.argmax()]) or np.inf
    relative = float(finding.effect.max()) / size
    fields = _advice(model) | {
        "channel": f"the {role} {names[finding.column]!r}",
        "value": finding.value,
        "effect": _percent(relative),
        "some": _percent(finding.share),
        "other": f"{finding.value:.4g}",
        "shift": _shift(finding.value),
        "stretch": _stretch(finding.rows, rows) if finding.cause == "stretch" else "",
    }
    text = re.sub(r"[][]", "", MESSAGES[finding.cause])
    if alike := " or ".join(_NAMES[cause] for cause in finding.alike):
        text += f" On this record, {alike} would look much the same."
    if others := " and ".join(_NAMES[cause] for cause in finding.others):
        text += f" It also shows signs of {others}."
    message = details = text.format(**fields)
    # A function has nowhere else to put the figures, and a batch folds alike messages.
    if model is not None and not in_batch():
        vague = {"some": "some", "other": "different"}
        message = _without_figures(finding, fit).format(**fields | vague)
    effect = finding.effect.item() if finding.effect.size == 1 else finding.effect
    positions = _input_rows(finding.rows, rows)
    return Misfit(finding.cause, effect, positions, message, details)


def _without_figures(finding: Finding, fit: Fit) -> str:
    """Return the message's template without the figures that vary between fits."""
    text, n_figures = re.subn(r"\[.*?\]", "", MESSAGES[finding.cause])
    if finding.alike:  # name all that ever can be, since the list varies between fits
        alike = ["zero"] * (fit.terms.center is None) + ["drift", "lag", "curve"]
        names = [_NAMES[cause] for cause in alike if cause != finding.cause]
        text += f" It could also be {', '.join(names[:-1])} or {names[-1]}."
    return text + " See misfit_.details." * bool(n_figures)


def report_fit(result: Result, policy: Policy, model: Any) -> None:
    """Give one warning for any weak denominator and the first signal with a fault.

    A weak denominator raises instead if ``policy`` says so. The advice is worded for
    the estimator ``model``.
    """
    guards = [fit.solution.guard for fit in result.fits]
    text = cause = ""
    for name, misfit in zip(result.layout.signal_names, result.misfits, strict=True):
        if misfit:
            subject = f"For {name!r}: " if len(guards) > 1 else ""
            text, cause = subject + misfit.message, misfit.cause
            break
    report_doubts(
        guards, policy, text, cause, _specific_weakness(result, policy), model
    )


def report_doubts(
    guards: list[Guard],
    policy: Policy,
    misfit: str = "",
    cause: str = "",
    known: tuple[str, str] | None = None,
    model: Any = None,
) -> None:
    """Warn once if a denominator failed its test in ``guards``, or a fault was found.

    ``misfit`` is the fault's message and ``cause`` its short name. ``known`` replaces
    the usual (reason, remedy) for a weak denominator, which raises
    `WeakDenominatorError` if ``policy`` says so. ``model`` is the estimator to advise.
    """
    ok = np.hstack([guard.ok for guard in guards])
    if ok.all():
        if misfit:
            warn(misfit, ModelWarning, cause=cause)
        return
    count = f" in {np.sum(~ok)} of {ok.size} cases" if ok.size > 1 else ""
    reason, remedy = known or _general_weakness(guards, policy, model)
    if not misfit:
        message = f"The denominator is weak{count}: {reason} {remedy}"
    else:  # the likelier cause, so it comes first
        ending = f": {reason}" if known else _RESULTS[policy.on_weak]
        message = f"{misfit} The denominator is weak{count}{ending}"
    if policy.on_weak == "raise":
        raise WeakDenominatorError(message)
    warn(message, _WeakMisfitWarning if misfit else WeakDenominatorWarning, cause=cause)


def report_leak() -> None:
    """Warn that method="differences" took fast changes of the source for noise."""
    text = (
        "The two channels' differences are correlated, so {method} takes signal for "
        "noise and the ratio is biased. Use {auto} or 'neighbors', set {time} if rows "
        "are out of order, or set {sigma2}."
    )
    method = option("method", "differences")
    warn(text.format(method=method, **_advice()), SignalLeakWarning)


def _specific_weakness(result: Result, policy: Policy) -> tuple[str, str] | None:
    """Return a reason and a remedy for a weak denominator, worded for its method.

    A column whose noise could not be measured also has its own. Return None if no
    denominator is weak, or only the general wording applies.
    """
    failed = [fit for fit in result.fits if not fit.solution.guard.ok]
    if not failed:
        return None
    assumed = [fit.is_assumed for fit in failed if fit.is_assumed is not None]
    if len(assumed) == len(failed):
        names = list(compress(result.layout.reference_names, np.any(assumed, axis=0)))
        taken = "That was taken as exact, and the rest corrected. "
        return (
            f"the noise of {', '.join(map(repr, names))} cannot be measured, since it "
            "changes too much from row to row.",
            f"{taken * (policy.on_weak != 'raise')}If it has no noise, say so with "
            "exact=. If it has, all the ratios may be biased.",
        )
    cause = _CAUSES.get(failed[0].method)
    if cause is None or failed[0].solution.guard.strength > policy.alpha:
        return None
    return cause[0], _OUTCOMES[policy.on_weak] + cause[1].format(**_advice())


def _general_weakness(
    guards: list[Guard], policy: Policy, model: Any
) -> tuple[str, str]:
    """Return two texts: why the weakest denominator failed its test, and what to do."""
    strength = np.hstack([guard.strength for guard in guards]).min()
    if strength > policy.alpha:
        reason = f"D/n must exceed {option('beta', policy.beta)}."
        remedy = f"Use a stretch with more signal, or lower {option('beta')}."
    elif strength > CLEAR:
        reason = (
            f"D over its upper 95% limit must exceed {option('alpha', policy.alpha)}."
        )
        remedy = f"Use more rows or more signal, or lower {option('alpha')}."
    else:
        reason = "the channels show too little signal in common."
        remedy = "Use more rows or more signal, and drop references that repeat others."
        remedy += _advice(model)["or_else"]
    return reason, _OUTCOMES[policy.on_weak] + remedy


def _input_rows(ordered: NDArray[np.intp], rows: Rows | None) -> NDArray[np.intp]:
    """Return the positions in the input of rows that are numbered in time order."""
    if rows is None or rows.destination is None:
        return ordered
    return np.flatnonzero(np.isin(rows.destination, ordered))


def _stretch(ordered: NDArray[np.intp], rows: Rows | None) -> str:
    """Return text that says where a run of rows lies, by time, position or index label.

    ``ordered`` holds the rows' numbers in time order.
    """
    if rows is not None and rows.times is not None:
        first, last = rows.times[ordered[[0, -1]]]
        return f"from time {first} to {last}"
    first, last = _input_rows(ordered, rows)[[0, -1]]
    text = f"rows {first} to {last}"
    if rows is None or rows.index is None or rows.index[last] == last:
        return text
    return f"{text} (from {rows.index[first]} to {rows.index[last]})"


def _shift(n_rows: float) -> str:
    if np.isnan(n_rows):
        return ", or responds more slowly"
    count, way = abs(int(n_rows)), "late" if n_rows > 0 else "early"
    return f", by about {count} row{'s' * (count > 1)}: the signal is {way}"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
