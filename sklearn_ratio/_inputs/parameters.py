"""Checks of parameters, whose errors give the name, the value and what is allowed."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._advice import option
from sklearn_ratio._core import DUST, Flags, Floats
from sklearn_ratio._core.inference.solution import Policy
from sklearn_ratio._inputs.arrays import is_whole
from sklearn_ratio._inputs.rows import Layout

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
    """Return ``value`` as a float; raise ValueError unless it is finite and in range.

    ``closed`` says which limits are themselves allowed, and ``name`` is for the
    message.
    """
    with_low = closed in ("left", "both") and math.isfinite(low)
    with_high = closed in ("right", "both") and math.isfinite(high)
    if isinstance(value, float | Real) and not isinstance(value, bool):
        number = float(value)
        at_limit = (with_low and number == low) or (with_high and number == high)
        if low < number < high or at_limit:
            return number
    allowed = f"{'[' if with_low else '('}{low:g}, {high:g}{']' if with_high else ')'}"
    raise _refusal(name, value, f"a number in {allowed}")


def check_count(name: str, value: Any, *, low: int) -> int:
    """Return ``value`` as an int; raise ValueError unless it is an int >= ``low``."""
    if is_whole(value) and int(value) >= low:
        return int(value)
    raise _refusal(name, value, f"a whole number of at least {low}")


def check_option(name: str, value: object, options: Sequence[object]) -> None:
    """Require that ``value`` is one of ``options``."""
    if not isinstance(value, str | int | np.bool_) or value not in options:
        raise _refusal(name, value, f"one of {', '.join(map(repr, options))}")


def check_method(
    method: str, fit_intercept: bool, options: Sequence[str] = METHODS
) -> None:
    """Raise ValueError for an unknown ``method``, or for "sums" with an intercept."""
    check_option("method", method, options)
    if method == "sums" and fit_intercept:
        raise ValueError(
            f"{option('method', 'sums')} needs channels that read zero without the "
            "source, so it cannot fit an intercept. Subtract the blank, or use "
            f"{option('method', 'auto')}."
        )


def check_reference_count(method: str, n_references: int) -> None:
    """Raise ValueError if ``method`` is "sums" and there is more than one reference."""
    if method == "sums" and n_references > 1:
        raise ValueError(
            f"{option('method', 'sums')} divides by one reference, but X has "
            f"{n_references} features. Keep one column, or use "
            f"{option('method', 'auto')}."
        )


def check_policy(alpha: object, beta: object, on_weak: str) -> Policy:
    """Validate and bundle the settings for a denominator that is weak beside its noise.

    ``alpha`` is the least relative strength, in [0, 1), and ``beta`` the least mean
    square. ``on_weak`` says what to do if the denominator falls short.
    """
    check_option("on_weak", on_weak, ("least_squares", "keep", "raise"))
    alpha = check_number("alpha", alpha, low=0, high=1)
    return Policy(alpha, check_number("beta", beta, low=0), on_weak)


def check_confidence_level(value: object) -> float:
    """Return a confidence level as a float; raise ValueError unless it is in (0, 1)."""
    return check_number("confidence_level", value, low=0, high=1, closed="neither")


def check_variances(sigma2: Any) -> Floats:
    """Return ``sigma2`` as an array of finite variances."""
    values = np.asarray(sigma2)
    if values.dtype.kind not in "fiu" or not np.all((values >= 0) & (values < np.inf)):
        allowed = "a variance in [0, inf), or None to have it measured"
        raise _refusal("sigma2", sigma2, allowed)
    return values.astype(np.float64)


def check_noise_covariance(sigma2: Any, n_references: int) -> Floats | None:
    """Validate the references' noise ``sigma2``, and return it as a covariance matrix.

    It may be a matrix, a variance for each reference, or one for all. None gives None.
    """
    if sigma2 is None:
        return None
    matrix = np.asarray(sigma2)
    if matrix.shape == (n_references,) * 2 and matrix.dtype.kind in "fiu":
        if not _is_covariance(matrix):
            allowed = "a symmetric, positive semi-definite matrix"
            raise _refusal("sigma2", sigma2, allowed)
        return matrix.astype(np.float64)
    variances = check_variances(sigma2)
    if variances.shape not in ((), (n_references,)):
        each = f"each of the {n_references} reference column(s)"
        allowed = f"one variance, one for {each}, or their matrix"
        raise _refusal("sigma2", sigma2, allowed)
    return np.eye(n_references) * variances


def in_order_of(names: Sequence[str], values: Any) -> Any:
    """Reorder each axis of a Series or DataFrame whose labels are exactly ``names``.

    Other axes, and inputs without labels, are left unchanged.
    """
    for axis, labels in enumerate(getattr(values, "axes", ())):
        given = list(map(str, labels))
        if sorted(given) == sorted(set(names)):
            values = values.take([given.index(name) for name in names], axis=axis)
    return values


def check_reliability(reliability: Any, names: Sequence[str]) -> Floats:
    """Return each reference's reliability: the share of its variance that is not noise.

    The input is one number in (0, 1], one for each of ``names``, or a mapping by name,
    in which omitted references get 1. Anything else raises a ValueError.
    """
    shares = reliability
    if hasattr(reliability, "keys"):  # a dictionary or a Series, in any order
        by_name = {str(name): share for name, share in reliability.items()}
        if not by_name.keys() <= set(names):
            hint = "(in a pipeline, set_output(transform='pandas') keeps them)"
            allowed = f"names among {list(names)} {hint}"
            raise _refusal("reliability", reliability, allowed)
        shares = [by_name.get(name, 1) for name in names]
    values = np.asarray(shares)
    is_valid = values.dtype.kind in "fiu" and np.all((values > 0) & (values <= 1))
    if not is_valid or values.shape not in ((), (len(names),)):
        each = f"each of the {len(names)} reference column(s)"
        allowed = f"a share in (0, 1], or one for {each}"
        raise _refusal("reliability", reliability, allowed)
    return np.full(len(names), values, dtype=np.float64)


def check_generator(random_state: Any) -> np.random.Generator:
    """Return a generator from a seed, a generator or scikit-learn's ``RandomState``."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4, dtype=np.int64)
    return np.random.default_rng(random_state)


def check_exact(exact: Any, layout: Layout) -> Flags:
    """Return a flag for each reference: True if ``exact`` declares it noise-free.

    ``exact`` holds names or positions of columns in X, or is a boolean mask or None.
    """
    names: list[str | None] = list(layout.reference_names)
    if layout.time_column is not None:
        names.insert(layout.time_column, None)
    flags = np.zeros(len(names), dtype=bool)
    if exact is not None:
        given = list(np.atleast_1d(np.asarray(exact, dtype=object)))
        if given and all(isinstance(each, bool | np.bool_) for each in given):
            if len(given) != len(names):
                raise ValueError(
                    f"exact={exact!r} is not allowed: a mask needs an entry for each "
                    f"of the {len(names)} column(s) of X."
                )
            flags[:] = given
        else:
            flags[[_position(each, names, layout.x_has_names) for each in given]] = True
    return flags if layout.time_column is None else np.delete(flags, layout.time_column)


def _position(column: Any, names: list[str | None], has_names: bool) -> int:
    if isinstance(column, str) and has_names and column in names:
        return names.index(column)
    if is_whole(column) and -len(names) <= column < len(names):
        return int(column)
    if has_names:
        allowed = f"one of the columns {list(filter(None, names))}, a position"
    else:
        allowed = (
            "a position (X has no column names here; in a pipeline, "
            "set_output(transform='pandas') keeps them)"
        )
    raise ValueError(
        f"exact={column!r} is not allowed: give {allowed} among the {len(names)} "
        "column(s) of X, a list of those, or a mask."
    )


def _is_covariance(matrix: NDArray[Any]) -> bool:
    if not np.isfinite(matrix).all():
        return False
    size = np.sqrt(np.abs(matrix.diagonal()))
    correlation = matrix / np.outer(*[np.where(size > 0, size, 1)] * 2)
    is_symmetric = np.allclose(correlation, correlation.T)
    return bool(is_symmetric and np.linalg.eigvalsh(correlation)[0] > -DUST)


def _refusal(name: str, value: object, allowed: str) -> ValueError:
    return ValueError(f"{option(name, value)} is not allowed: give {allowed}.")
