"""Turn the core's verdicts into warnings and errors that say what to do."""

from itertools import compress

import numpy as np

from sklearn_ratio._core.inference.guard import Guard
from sklearn_ratio._core.inference.solution import Policy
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
_TOO_NOISY = "X varies too little beyond its errors.", "Add points over a wider range."
_CAUSES = {
    "york": _TOO_NOISY,
    "deming": _TOO_NOISY,
    "sums": (
        "the reference's sum does not stand clear of its noise.",
        "Use more rows or a stretch with more signal. If the source changes sign, use "
        "method='auto'.",
    ),
    "instruments": (
        "the instruments barely follow the reference.",
        "Use a sensor that follows the same source on the same clock, or fit without.",
    ),
}


class _WeakMisfitWarning(WeakDenominatorWarning, ModelWarning):
    """One warning for a fit that has both faults."""


def report_fit(result: Result, policy: Policy) -> None:
    """Give one warning, or raise, for a weak denominator and for the first misfit."""
    guards = [fit.solution.guard for fit in result.fits]
    weak = _describe_known(result, policy)
    for name, misfit in zip(result.layout.signal_names, result.misfits, strict=True):
        if misfit:
            subject = f"For {name!r}: " if len(guards) > 1 else ""
            text = subject + misfit.message
            return report_doubts(guards, policy, text, misfit.cause, weak)
    return report_doubts(guards, policy, weak=weak)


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
    return f"The denominator is weak: {cause[0]} {_OUTCOMES[policy.on_weak]}{cause[1]}"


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
