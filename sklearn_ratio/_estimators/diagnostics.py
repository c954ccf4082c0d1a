"""Turn the core's verdicts into warnings and errors that say what to do."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_ratio._core.inference.guard import Guard
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.misfit.diagnosis import Misfit
from sklearn_ratio._estimators.result import Result
from sklearn_ratio._warnings import warn
from sklearn_ratio.exceptions import (
    ModelWarning,
    SignalLeakWarning,
    WeakDenominatorError,
    WeakDenominatorWarning,
)

_OUTCOMES = {
    "least_squares": "The result is the uncorrected least-squares slope, which noise "
    "pulls toward zero. ",
    "keep": "The result is the raw estimate, which can be far off. ",
    "raise": "",
}
_SET_ASIDE = "Drop those rows, or use AdaptiveRatioRegressor with robust=True."
_MISFITS = {
    "fill": "In {share} of the rows, {channel} is exactly {value:g}, which looks like "
    "a fill value for missing readings. " + _SET_ASIDE,
    "dead": "In {share} of the rows, {channel} stays at {value:g} while the other "
    "moves: a dead stretch, or a fill value. " + _SET_ASIDE,
    "clipped": "In {share} of the rows, {channel} is clipped at {value:g}, as a "
    "saturated detector is. Drop the stretches that come near it, or, if they are not "
    "most of the record, use AdaptiveRatioRegressor with robust=True.",
    "spikes": "Gross spikes in {share} of the rows pull on the ratio. " + _SET_ASIDE,
    "skewed": "The noise is skewed, and robust=True cut off its tail, which moves the "
    "ratio by {effect} or more. If the tail is part of the noise, and not spikes, fit "
    "without robust=True.",
    "sorted": "The rows seem sorted by value, which hides their noise. The interval "
    "allows for any noise, and so is wide. Restore their order or set `time`; if the "
    "reference is exact, give RatioRegressor sigma2=0.",
    "zero": "A zero seems wrong: the channels do not vanish together, which moves the "
    "ratio by about {effect}. Subtract the blank, or use fit_intercept=True.",
    "drift": "The ratio drifts or steps along the record. The result is an average, "
    "from which it strays by about {effect} (root mean square). Fit a stretch where it "
    "is steady, or compare only records that drift alike, over equal windows.",
    "lag": "One channel lags the other, or responds more slowly, by enough to move the "
    "ratio. Measure the lag with estimate_offset, and remove it with align.",
    "curve": "The ratio changes with the signal's height, by about {effect}, as with "
    "dead time or clipping. Correct the detector's response, or leave out the "
    "strongest rows.",
    "rival": "Slow and fast changes give different ratios: some give {value:.4g}, "
    "outside the interval. A zero may be wrong or drift, the channels share noise, or "
    "one respond more slowly. The data cannot tell which ratio is meant: filter out "
    "the changes that are not signal.",
    "memory": "The noise has memory (it is correlated in time), which this fit cannot "
    "correct for, so the ratio may be biased and its interval was widened. Use "
    "AdaptiveRatioRegressor.",
    "several": "The noise has memory, and the data do not settle the sign of every "
    "reference's ratio, so the intervals may be too narrow. Drop references that add "
    "little, or give RatioRegressor their noise as `sigma2`.",
}
_ALIKE = {"zero": "a wrong zero", "curve": "dead time", "lag": "a lag"}


class _WeakMisfitWarning(WeakDenominatorWarning, ModelWarning):
    """One warning for a fit that has both faults."""


def report_fit(result: Result, misfits: list[Misfit | None], policy: Policy) -> None:
    """Give one warning, or raise, for a weak denominator and for the first misfit."""
    guards = [fit.solution.guard for fit in result.fits]
    for i, misfit in enumerate(misfits):
        if misfit:
            names = [*result.layout.reference_names, result.layout.signal_names[i]]
            subject = f"For {names[-1]!r}: " if len(misfits) > 1 else ""
            return report_doubts(
                guards, policy, subject + describe(misfit, names), misfit.cause
            )
    return report_doubts(guards, policy)


def describe(misfit: Misfit, names: Sequence[str] = ("",)) -> str:
    """Return the message for a misfit, given the names of its record's columns."""
    role = "signal" if misfit.column in (-1, len(names) - 1) else "reference"
    channel = f"the {role} {names[misfit.column]!r}"
    message = _MISFITS[misfit.cause].format(
        channel=channel,
        value=misfit.value,
        effect=_percent(misfit.effect),
        share=_percent(misfit.share),
    )
    if alike := " or ".join(_ALIKE[cause] for cause in misfit.alike):
        message += f" On this record, {alike} would look much the same."
    return message


def report_doubts(
    guards: list[Guard], policy: Policy, misfit: str = "", cause: str | None = None
) -> None:
    """Warn once, or raise, if any of ``guards`` failed or there is a ``misfit``."""
    if all(guard.ok.all() for guard in guards):
        if misfit:
            _warn_with_cause(ModelWarning(misfit), cause)
        return
    message = f"{_describe_weak(guards, policy)} {misfit}".rstrip()
    if policy.on_weak == "raise":
        raise WeakDenominatorError(message)
    if misfit:
        _warn_with_cause(_WeakMisfitWarning(message), cause)
    else:
        warn(message, WeakDenominatorWarning)


def _warn_with_cause(warning: Any, cause: str | None) -> None:
    warning.cause = cause
    warn(warning)


def report_leak(leaks: bool) -> bool:
    """Warn if the paper's estimator ran on data that contradict it, and say if so."""
    if leaks:
        warn(
            "The two channels' differences are correlated, so method='differences' "
            "takes signal for noise and the ratio is biased. Use method='auto' or "
            "'neighbors', set `time` if rows are out of order, or set `sigma2`.",
            SignalLeakWarning,
        )
    return leaks


def _describe_weak(guards: list[Guard], policy: Policy) -> str:
    ok = np.hstack([guard.ok for guard in guards])
    strength = np.hstack([guard.strength for guard in guards]).min()
    if strength <= policy.alpha:
        cause = (
            f"D is {strength:.3g} times its upper 95% limit, and must exceed "
            f"alpha={policy.alpha:g}"
        )
        remedy = (
            "The channels show too little signal in common. Use more rows or a stretch "
            "with more signal, and drop references that repeat others. Where "
            "RatioRegressor fails on fast or unordered signals, AdaptiveRatioRegressor "
            "may not."
        )
    else:
        mean_square = np.hstack([guard.mean_square for guard in guards]).min()
        cause = f"D/n is {mean_square:.3g}, and must exceed beta={policy.beta:g}"
        remedy = "Use a stretch with more signal, or lower `beta`."
    count = f" in {np.sum(~ok)} of {ok.size} cases" if ok.size > 1 else ""
    return (
        f"The denominator is weak{count}: {cause}. {_OUTCOMES[policy.on_weak]}{remedy}"
    )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
