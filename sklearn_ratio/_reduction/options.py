"""The options that `reduce_signals` and `reduce_batch` share, checked and parsed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from sklearn.base import clone

from sklearn_ratio._advice import option
from sklearn_ratio._estimators.adaptive import AdaptiveRatioRegressor
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._inputs.parameters import check_number
from sklearn_ratio._reduction.windows.spans import WindowsLike, is_auto

# For each keyword that takes NAME=VALUE: the mark within the name, and an example.
_FORMS = {
    "normalize": ("/", "A/B=VALUE, such as 86Sr/88Sr=0.1194"),
    "subtract": (":", "CHANNEL:MONITOR=VALUE, such as 87Sr:85Rb=0.38504"),
    "rename": ("", "OLD=NEW, such as 3=88Sr"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to reduce one ratio. Each field is the keyword that users give."""

    estimator: BaseRatioRegressor = field(default_factory=AdaptiveRatioRegressor)
    blank: WindowsLike = None
    signal: WindowsLike = None
    time: str | None = None
    numerator_time: str | None = None
    offset: float | Literal["auto"] = 0.0
    align: str | None = None  # which `reduce_signals` calls align_method
    normalize: dict[str, float] = field(default_factory=dict)
    subtract: dict[str, float] = field(default_factory=dict)
    rename: dict[Any, str] = field(default_factory=dict)
    # Only for a sensor against a monitor:
    period: Any = None
    stamp: str | None = None
    end_time: str | None = None
    coverage: float = 0.75
    covariate: Sequence[str] = ()


def check_estimator(estimator: object) -> BaseRatioRegressor:
    """Return an unfitted clone with ``time=None``; for None, the adaptive estimator."""
    if estimator is None:
        return AdaptiveRatioRegressor()
    if not isinstance(estimator, BaseRatioRegressor):
        raise TypeError(
            f"estimator={estimator!r} is not one of this package's regressors."
        )
    model: BaseRatioRegressor = clone(estimator)
    model.time = None
    return model


def for_spots(estimator: BaseRatioRegressor) -> BaseRatioRegressor:
    """Return a copy that takes the ratio of sums, even with a weak denominator.

    Calibration cancels a drift within the spots only if all are averaged alike.
    """
    model: BaseRatioRegressor = clone(estimator)
    model.set_params(method="sums", on_weak="keep")
    return model


def is_robust(estimator: BaseRatioRegressor) -> bool:
    """Tell whether the estimator is set to leave spikes out of its fit."""
    return getattr(estimator, "robust", False)


def check_offset(offset: Any) -> float | Literal["auto"]:
    """Return "auto", or the offset as a finite number."""
    return "auto" if is_auto(offset) else check_number("offset", offset)


def parse_renames(given: Any) -> dict[Any, str]:
    """Parse ``OLD=NEW`` texts or a mapping into new column names by old name."""
    return {old: str(new).strip() for old, new in _pairs("rename", given)}


def parse_constants(keyword: str, given: Any) -> dict[str, float]:
    """Parse ``NAME=VALUE`` texts or a mapping into positive isotope ratios by name.

    ``keyword`` is the option that they were given for, "normalize" or "subtract".
    """
    numbers = {}
    for name, text in _pairs(keyword, given):
        try:
            value = float(text)
        except (TypeError, ValueError):
            value = math.nan
        if not 0 < value < math.inf:
            raise ValueError(
                f"{option(keyword)}: the value of {name}, {text!r}, is not a number "
                f"above 0. Write {_FORMS[keyword][1]}."
            )
        numbers[str(name)] = value
    return numbers


def _pairs(keyword: str, given: Any) -> Iterator[tuple[Any, Any]]:
    """Yield (name, value) from ``NAME=VALUE`` texts or a mapping.

    Raise ValueError if a name is repeated, or has the wrong form for the option
    ``keyword``.
    """
    (mark, form), seen = _FORMS[keyword], set()
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = [given] if isinstance(given, str) else given or []
        parts = (str(text).rpartition("=") for text in texts)
        pairs = [(n.strip(), v) if sign else (v, "") for n, sign, v in parts]
    for name, value in pairs:
        if name == "" or value == "" or mark not in str(name).strip(f" {mark}"):
            raise ValueError(f"{option(keyword)}: {name!r} is not written as {form}.")
        if name in seen:
            raise ValueError(f"{option(keyword)}: {name!r} is given twice.")
        seen.add(name)
        yield name, value
