"""Which columns a fit takes as exact: those named, the flags, and those it must."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sklearn_ratio._core import Flags
from sklearn_ratio._core.adaptive.fit import Route
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._core.paper.fit import Outcome
from sklearn_ratio._core.routes import may_hide_exact_column

_Found = TypeVar("_Found", Outcome, Route)


def fit_beside_exact(
    fit: Callable[[Flags], _Found],
    is_exact: Flags,
    unmeasurable: Callable[[], Flags] | None,
    policy: Policy,
) -> _Found:
    """Fit with these exact columns, and again with more if that saves the others."""
    found = fit(is_exact)
    if unmeasurable and policy.on_weak != "keep" and may_hide_exact_column(found.fit):
        assumed = unmeasurable()
        if assumed.any() and (other := fit(is_exact | assumed)).fit.solution.guard.ok:
            solution = other.fit.solution
            guard = replace(solution.guard, ok=np.asarray(False))
            marked = replace(
                other.fit,
                solution=replace(solution, guard=guard),
                is_exact=is_exact | assumed,
                is_assumed=assumed,
            )
            return replace(other, fit=marked)
    if not is_exact.any():
        return found
    return replace(found, fit=replace(found.fit, is_exact=is_exact))
