"""Turn the core's verdicts into warnings and errors that say what to do."""

from typing import Any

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


class _WeakMisfitWarning(WeakDenominatorWarning, ModelWarning):
    """One warning for a fit that has both faults."""


def report_fit(result: Result, policy: Policy) -> None:
    """Give one warning, or raise, for a weak denominator and for the first misfit."""
    guards = [fit.solution.guard for fit in result.fits]
    for name, misfit in zip(result.layout.signal_names, result.misfits, strict=True):
        if misfit:
            subject = f"For {name!r}: " if len(guards) > 1 else ""
            return report_doubts(guards, policy, subject + misfit.message, misfit.cause)
    return report_doubts(guards, policy)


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
