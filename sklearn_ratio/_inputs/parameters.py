"""Checks of parameters, whose errors give the name, the value and what is allowed."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.solution import Policy

METHODS = ("auto", "differences", "neighbors", "sums")
ADAPTIVE_METHODS = ("auto", "sums")


def check_number(
    name: str,
    value: object,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    closed: Literal["left", "right", "both", "neither"] = "left",
) -> float:
    """Return ``value`` as a float if it is finite and between the limits."""
    with_low = closed in ("left", "both") and math.isfinite(low)
    with_high = closed in ("right", "both") and math.isfinite(high)
    if isinstance(value, float | Real) and not isinstance(value, bool):
        number = float(value)
        at_limit = (with_low and number == low) or (with_high and number == high)
        if low < number < high or at_limit:
            return number
    allowed = f"{'[' if with_low else '('}{low:g}, {high:g}{']' if with_high else ')'}"
    raise ValueError(f"{name}={value!r} is not allowed: give a number in {allowed}.")


def check_count(name: str, value: object, *, low: int) -> int:
    """Return ``value`` if it is a whole number of at least ``low``."""
    if (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and int(value) >= low
    ):
        return int(value)
    raise ValueError(
        f"{name}={value!r} is not allowed: give a whole number of at least {low}."
    )


def check_option(name: str, value: object, options: Sequence[object]) -> None:
    """Require that ``value`` is one of ``options``."""
    if not isinstance(value, str | int | np.bool_) or value not in options:
        allowed = ", ".join(map(repr, options))
        raise ValueError(f"{name}={value!r} is not allowed: give one of {allowed}.")


def check_method(
    method: str, fit_intercept: bool, options: Sequence[str] = METHODS
) -> None:
    """Require one of ``options``, and known zeros for the ratio of sums."""
    check_option("method", method, options)
    if method == "sums" and fit_intercept:
        raise ValueError(
            "method='sums' needs channels that read zero without the source, so it "
            "cannot fit an intercept. Subtract the blank, or use method='auto'."
        )


def check_reference_count(method: str, n_references: int) -> None:
    """Require a single reference for the ratio of sums."""
    if method == "sums" and n_references > 1:
        raise ValueError(
            f"method='sums' divides by one reference, but X has {n_references} "
            "features. Keep one column, or use method='auto'."
        )


def check_policy(alpha: object, beta: object, on_weak: str) -> Policy:
    """Return the guard's settings."""
    check_option("on_weak", on_weak, ("least_squares", "keep", "raise"))
    alpha = check_number("alpha", alpha, low=0, high=1)
    return Policy(alpha, check_number("beta", beta, low=0), on_weak)


def check_confidence_level(value: object) -> float:
    """Return a confidence level as a float."""
    return check_number("confidence_level", value, low=0, high=1, closed="neither")


def check_variances(sigma2: Any) -> Floats:
    """Return ``sigma2`` as an array of finite variances."""
    values = np.asarray(sigma2)
    if values.dtype.kind not in "fiu" or not np.all((values >= 0) & (values < np.inf)):
        raise ValueError(
            f"sigma2={sigma2!r} is not allowed: give a variance in [0, inf), "
            "or None to have it measured."
        )
    return values.astype(np.float64)


def check_noise_covariance(sigma2: Any, n_references: int) -> Floats | None:
    """Return ``sigma2``, one variance or one per reference, as a diagonal matrix."""
    if sigma2 is None:
        return None
    variances = check_variances(sigma2)
    if variances.shape not in ((), (n_references,)):
        raise ValueError(
            f"sigma2={sigma2!r} is not allowed: give one variance, or one for each "
            f"of the {n_references} reference column(s)."
        )
    return np.eye(n_references) * variances


def check_generator(random_state: Any) -> np.random.Generator:
    """Return a generator from a seed, a generator or scikit-learn's ``RandomState``."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4, dtype=np.int64)
    return np.random.default_rng(random_state)
