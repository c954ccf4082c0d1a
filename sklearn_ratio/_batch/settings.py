"""What was asked of a batch, checked before any file is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from sklearn_ratio._batch.windows import Written
from sklearn_ratio._estimators.base import BaseRatioRegressor, check_parameters
from sklearn_ratio._estimators.paper import RatioRegressor
from sklearn_ratio._inputs.parameters import (
    ADAPTIVE_METHODS,
    METHODS,
    check_number,
    check_option,
    check_variances,
)
from sklearn_ratio._reduction.against import Logbook
from sklearn_ratio._reduction.columns import split_names
from sklearn_ratio._reduction.corrections.constants import Constants
from sklearn_ratio._reduction.corrections.downhole import DownholeCurve
from sklearn_ratio._reduction.steps import check_estimator
from sklearn_ratio._reduction.windows.spans import is_auto


@dataclass(frozen=True)
class Ratio:
    """A ratio that was asked for, with the settings that are its own."""

    text: str
    columns: tuple[str, str] | None = None  # if the numerator was named by itself
    numerator_time: str | None = None
    offset: float | Literal["auto"] = 0.0
    accepted: float | None = None
    accepted_stderr: float = 0.0
    secondary: dict[str, float] = field(default_factory=dict)  # accepted, by sample
    downhole: DownholeCurve | None = None  # once the standard has shown it

    def names_in(self, *frames: pd.DataFrame) -> tuple[str, str]:
        """Return the numerator and denominator, which may hold slashes themselves."""
        names = [name for frame in frames for name in frame.columns]
        return self.columns or split_names(names, self.text, "/")


@dataclass(frozen=True)
class Settings:
    """How to reduce and calibrate each spot."""

    ratios: list[Ratio]
    estimator: BaseRatioRegressor
    blank: Written
    signal: Written
    time: str | None
    align: str | None
    standard: list[str]
    confidence_level: float
    constants: Constants | None
    downhole: bool
    against: Logbook | None = None  # the table that holds the denominators

    @property
    def robust(self) -> bool:
        return getattr(self.estimator, "robust", False)


def as_list(given: Any) -> list[Any]:
    """Return one value or several as a list, and None as an empty one."""
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) else [given]


def make_estimator(estimator: Any, **options: Any) -> BaseRatioRegressor:
    """Return the estimator that is named or given, with any ``options`` set."""
    if isinstance(estimator, str):
        check_option("estimator", estimator, ("adaptive", "paper"))
        estimator = RatioRegressor() if estimator == "paper" else None
    model = check_estimator(estimator)
    for name, value in options.items():
        if value is None or value is False:
            continue
        needs_paper = name == "method" and value not in ADAPTIVE_METHODS
        if needs_paper and not isinstance(model, RatioRegressor):
            check_option("method", value, METHODS)
            raise ValueError(f"method={value!r} needs estimator='paper'.")
        if name not in model.get_params():
            other = "adaptive" if isinstance(model, RatioRegressor) else "paper"
            raise ValueError(f"`{name}` needs estimator={other!r}.")
        model.set_params(**{name: value})
    if options["sigma2"] is not None:
        check_variances(options["sigma2"])
    check_parameters(model)
    return model


def make_ratios(
    ratios: Any,
    *,
    numerator_time: Any,
    offset: Any,
    standard: Sequence[str],
    accepted: Any,
    accepted_stderr: Any,
    secondary: Mapping[str, Any] | None,
) -> list[Ratio]:
    """Return each ratio with its share of the arguments that hold a value for each."""
    named = list(map(_name, as_list(ratios)))
    if not (texts := [text for text, _ in named]):
        raise ValueError("Name at least one ratio, such as 'Pb206/U238'.")
    if len(standard) > 1 and len(as_list(accepted)) > len(texts):
        raise ValueError(
            "`standard` names one material, with one accepted value of each ratio. "
            "Give another material and its values as `secondary`."
        )
    if not isinstance(secondary, Mapping | None):
        raise ValueError("`secondary` maps a sample's name to its accepted values.")
    times = _one_or_each("numerator_time", numerator_time, texts)
    offsets = _one_or_each("offset", offset, texts)
    values = _for_each("accepted", accepted, texts)
    errors = _for_each("accepted_stderr", accepted_stderr, texts)
    others = {
        str(sample): _for_each("secondary", given, texts, with_gaps=True)
        for sample, given in (secondary or {}).items()
    }
    if bool(standard) != (accepted is not None) or (any(errors) and not standard):
        raise ValueError("A calibration needs both `standard` and `accepted`.")
    if 0 in values or any(0 in each for each in others.values()):
        raise ValueError("An accepted value must not be 0.")
    return [
        Ratio(
            text,
            columns,
            times[i],
            "auto" if is_auto(offsets[i]) else check_number("offset", offsets[i] or 0),
            values[i],
            check_number("accepted_stderr", errors[i] or 0, low=0),
            {name: value for name, each in others.items() if (value := each[i])},
        )
        for i, (text, columns) in enumerate(named)
    ]


def _name(ratio: Any) -> tuple[str, tuple[str, str] | None]:
    if isinstance(ratio, str) and "/" in ratio.strip(" /"):
        return ratio, None
    if np.shape(ratio) == (2,):
        numerator, denominator = ratio
        return f"{numerator}/{denominator}", (numerator, denominator)
    raise ValueError(
        f"The ratio {ratio!r} is not NUMERATOR/DENOMINATOR, as Pb206/U238 is."
    )


def _one_or_each(name: str, given: Any, ratios: list[str]) -> list[Any]:
    values = as_list(given) or [None]
    if len(values) not in (1, len(ratios)):
        raise ValueError(f"`{name}` takes one value, or one for each numerator.")
    return values * (len(ratios) // len(values))


def _for_each(
    name: str, given: Any, ratios: list[str], with_gaps: bool = False
) -> list[float | None]:
    """Return a number for each ratio, from a list or a mapping by ratio."""
    if given is None:
        return [None] * len(ratios)
    values = as_list(given)
    if isinstance(given, Mapping):
        values = [given.get(r) for r in ratios] if set(given) <= set(ratios) else []
    if len(values) != len(ratios):
        raise ValueError(
            f"`{name}` takes one value for each ratio: {', '.join(ratios)}."
        )
    return [None if with_gaps and pd.isna(v) else check_number(name, v) for v in values]
