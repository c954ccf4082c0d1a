"""Turn the core's findings into warnings and errors that say what to do."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._advice import in_batch, option, warn
from sklearn_ratio._core.checks.evidence import Finding
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.inference.solution import Guard, Policy
from sklearn_ratio._estimators.result import Misfit, Result
from sklearn_ratio._inputs.rows import Rows
from sklearn_ratio.exceptions import (
    ModelWarning,
    SignalLeakWarning,
    WeakDenominatorError,
    WeakDenominatorWarning,
)

_SET_ASIDE = "Drop those rows, or use {robust_fit}."
_MOVES = "This moves the ratio by {effect}. "
MESSAGES = {
    "fill": "In {share} of the rows, {channel} is exactly {value:g}, which looks like "
    "a fill value for missing readings. " + _MOVES + _SET_ASIDE,
    "dead": "In {share} of the rows, {channel} stays at {value:g} while the other "
    "moves: a dead stretch, or a fill value. " + _MOVES + _SET_ASIDE,
    "clipped": "In {share} of the rows, {channel} is clipped at {value:g}, as a "
    "saturated detector is. Drop the stretches that come near it, or, if they are not "
    "most of the record, use {robust_fit}.",
    "spikes": "Gross spikes in {share} of the rows move the ratio by {effect}. "
    + _SET_ASIDE,
    "stretch": "The ratio hangs on one stretch, {stretch}. Without it the ratio is "
    "{value:.4g}, and the interval was widened to hold that too. Fit the stretch or "
    "the rest by itself, whichever you mean to measure.",
    "skewed": "The noise is skewed, and {robust} cut off its tail, which moves the "
    "ratio by {effect} or more. If the tail is part of the noise, and not spikes, fit "
    "without {robust}.",
    "sorted": "The rows seem sorted by value, which hides their noise. The interval "
    "allows for any noise, and so is wide. Restore their order or set {time}; if the "
    "reference is exact, give {paper} {no_noise}.",
    "zero": "A zero seems wrong: the channels do not vanish together, which moves the "
    "ratio by about {effect}. Subtract the blank, or use {intercept}.",
    "drift": "The ratio drifts or steps along the record. The result is an average, "
    "from which it strays by about {effect} (root mean square). Fit a stretch where it "
    "is steady, or compare only records that drift alike, over equal windows.",
    "lag": "One channel lags the other{shift}. {realign}",
    "curve": "The ratio changes with the signal's height, by about {effect}, as with "
    "dead time or clipping. Correct the detector's response, or leave out the "
    "strongest rows.",
    "rival": "Slow and fast changes give different ratios: some give {value:.4g}, "
    "outside the interval. A zero may be wrong or drifting, the channels may share "
    "noise, or one may respond more slowly. The data cannot tell which ratio is meant: "
    "filter out the changes that are not signal.",
    "memory": "The noise has memory (it is correlated in time), which this fit cannot "
    "correct for, so the ratio may be biased and its interval was widened. Use "
    "{adaptive}.",
    "shared": "The further sensors contradict the two channels, which alone would give "
    "{value:.4g}. So the channels share an error, which the result allows for. If they "
    "cannot, a further sensor shares one with them, and is no valid instrument.",
    "scatter": "The points scatter more than their errors explain: the MSWD is "
    "{value:.3g}. The errors of the line were multiplied by its square root. Look for "
    "an outlier, a curve, or errors that are too small.",
    "errors": "No errors were given, so those of X and y were taken as equal. Give "
    "X_error and y_error to fit, or use DemingRegressor.",
    "several": "The noise has memory, and the data do not settle the sign of every "
    "reference's ratio, so the intervals may be too narrow. Drop references that add "
    "little, or give {paper} their noise as {sigma2}.",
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
    "curve": "dead time",
}
_OUTCOMES = {
    "least_squares": "The result is the uncorrected least-squares slope, which noise "
    "pulls toward zero. ",
    "keep": "The result is the raw estimate, which can be far off. ",
    "raise": "",
}
_TOO_NOISY = "X varies too little beyond its errors.", "Add points over a wider range."
_CAUSES = {
    "york": _TOO_NOISY,
    "deming": _TOO_NOISY,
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


def _advice() -> dict[str, str]:
    """Return the options that the messages name, as their reader would give them."""
    robust, is_batch = option("robust", True), in_batch()
    adaptive = option("estimator", "adaptive") if is_batch else "AdaptiveRatioRegressor"
    realign = "Measure the lag with estimate_offset, and remove it with align."
    return {
        "adaptive": adaptive,
        "paper": option("estimator", "paper") if is_batch else "RatioRegressor",
        "robust": robust,
        "robust_fit": robust if is_batch else f"{adaptive} with {robust}",
        "realign": f"Try {option('offset', 'auto')}." if is_batch else realign,
        "intercept": option("fit_intercept", True),
        "auto": option("method", "auto"),
        "time": option("time"),
        "sigma2": option("sigma2"),
        "no_noise": option("sigma2", 0),
    }


def explain(
    finding: Finding, fit: Fit, names: Sequence[str], rows: Rows | None = None
) -> Misfit:
    """Word a finding, given the names of its record's columns and the input's rows."""
    role = "signal" if finding.column in (-1, len(names) - 1) else "reference"
    # Relative to the sound ratio where there is one: the fault may have ruined this.
    ratio = finding.rival.ends.mean(axis=0) if finding.rival else fit.ratio
    relative = finding.effect.max() / (np.abs(ratio)[finding.effect.argmax()] or np.inf)
    message = MESSAGES[finding.cause].format(
        channel=f"the {role} {names[finding.column]!r}",
        value=finding.value,
        effect=_percent(relative),
        share=_percent(finding.share),
        shift=_shift(finding.value, _percent(relative)),
        stretch=_stretch(finding.rows, rows) if finding.cause == "stretch" else "",
        **_advice(),
    )
    if alike := " or ".join(_NAMES[cause] for cause in finding.alike):
        message += f" On this record, {alike} would look much the same."
    if others := " and ".join(_NAMES[cause] for cause in finding.others):
        message += f" It also shows signs of {others}."
    effect = finding.effect.item() if finding.effect.size == 1 else finding.effect
    return Misfit(finding.cause, effect, _input_rows(finding.rows, rows), message)


def report_fit(result: Result, policy: Policy) -> None:
    """Give one warning, or raise, for a weak denominator and for the first misfit."""
    guards = [fit.solution.guard for fit in result.fits]
    text = cause = ""
    for name, misfit in zip(result.layout.signal_names, result.misfits, strict=True):
        if misfit and not text:
            subject = f"For {name!r}: " if len(guards) > 1 else ""
            text, cause = subject + misfit.message, misfit.cause
    report_doubts(guards, policy, text, cause, _describe_known(result, policy))


def report_doubts(
    guards: list[Guard],
    policy: Policy,
    misfit: str = "",
    cause: str = "",
    weak: str = "",
) -> None:
    """Warn once, or raise, if any of ``guards`` failed or there is a ``misfit``.

    ``weak`` takes the place of the usual account of a failed guard.
    """
    if all(guard.ok.all() for guard in guards):
        if misfit:
            warn(misfit, ModelWarning, cause=cause)
        return
    message = f"{weak or _describe_weak(guards, policy)} {misfit}".rstrip()
    if policy.on_weak == "raise":
        raise WeakDenominatorError(message)
    warn(message, _WeakMisfitWarning if misfit else WeakDenominatorWarning, cause=cause)


def report_leak() -> None:
    """Warn that the paper's estimator ran on data that contradict it."""
    text = (
        "The two channels' differences are correlated, so {method} takes signal for "
        "noise and the ratio is biased. Use {auto} or 'neighbors', set {time} if rows "
        "are out of order, or set {sigma2}."
    )
    method = option("method", "differences")
    warn(text.format(method=method, **_advice()), SignalLeakWarning)


def _describe_known(result: Result, policy: Policy) -> str:
    """Explain a failed guard by what the user said, or could say, of the columns."""
    failed = [fit for fit in result.fits if not fit.solution.guard.ok]
    if not failed:
        return ""
    assumed = [fit.is_assumed for fit in failed if fit.is_assumed is not None]
    if len(assumed) == len(failed):
        names = list(compress(result.layout.reference_names, np.any(assumed, axis=0)))
        taken = "That was taken as exact, and the rest corrected. "
        return (
            f"The denominator is weak: the noise of {', '.join(map(repr, names))} "
            "cannot be measured, since it changes too much from row to row. "
            f"{taken * (policy.on_weak != 'raise')}If it has no noise, say so with "
            "exact=. If it has, all the ratios may be biased."
        )
    cause = _CAUSES.get(failed[0].method)
    if cause is None or failed[0].solution.guard.strength > policy.alpha:
        return ""
    remedy = cause[1].format(**_advice())
    return f"The denominator is weak: {cause[0]} {_OUTCOMES[policy.on_weak]}{remedy}"


def _describe_weak(guards: list[Guard], policy: Policy) -> str:
    ok = np.hstack([guard.ok for guard in guards])
    strength = np.hstack([guard.strength for guard in guards]).min()
    if strength <= policy.alpha:
        cause = (
            f"D is {strength:.3g} times its upper 95% limit, and must exceed "
            f"{option('alpha', policy.alpha)}"
        )
        remedy = (
            "The channels show too little signal in common. Use more rows or a stretch "
            "with more signal, and drop references that repeat others. Where "
            "{paper} fails on fast or unordered signals, {adaptive} may not."
        ).format(**_advice())
    else:
        mean_square = np.hstack([guard.mean_square for guard in guards]).min()
        beta = option("beta", policy.beta)
        cause = f"D/n is {mean_square:.3g}, and must exceed {beta}"
        remedy = f"Use a stretch with more signal, or lower {option('beta')}."
    count = f" in {np.sum(~ok)} of {ok.size} cases" if ok.size > 1 else ""
    return (
        f"The denominator is weak{count}: {cause}. {_OUTCOMES[policy.on_weak]}{remedy}"
    )


def _input_rows(ordered: NDArray[np.intp], rows: Rows | None) -> NDArray[np.intp]:
    if rows is None or rows.destination is None:
        return ordered
    return np.flatnonzero(np.isin(rows.destination, ordered))


def _stretch(ordered: NDArray[np.intp], rows: Rows | None) -> str:
    """Name a stretch by its times, by the labels of its index, or by its positions."""
    if rows is not None and rows.times is not None:
        first, last = rows.times[ordered[[0, -1]]]
        return f"from time {first} to {last}"
    first, last = _input_rows(ordered, rows)[[0, -1]]
    text = f"rows {first} to {last}"
    if rows is None or rows.index is None or rows.index[last] == last:
        return text
    return f"{text} (from {rows.index[first]} to {rows.index[last]})"


def _shift(n_rows: float, effect: str) -> str:
    if np.isnan(n_rows):
        return ", or responds more slowly, by enough to move the ratio"
    count, way = abs(int(n_rows)), "late" if n_rows > 0 else "early"
    return (
        f", by about {count} row{'s' * (count > 1)}: the signal is {way}. This moves "
        f"the ratio by {effect}"
    )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
