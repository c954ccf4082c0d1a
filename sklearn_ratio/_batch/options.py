"""What was asked of a batch, checked before any file is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._estimators.base import BaseRatioRegressor, check_parameters
from sklearn_ratio._estimators.ratio import RatioRegressor
from sklearn_ratio._inputs.parameters import (
    ADAPTIVE_METHODS,
    METHODS,
    check_confidence_level,
    check_number,
    check_option,
    check_variances,
)
from sklearn_ratio._reduction.options import (
    Options,
    check_estimator,
    check_offset,
    parse_constants,
    parse_renames,
)
from sklearn_ratio._reduction.time.align import ALIGN_METHODS
from sklearn_ratio._reduction.time.periods import STAMPS, check_period
from sklearn_ratio._reduction.windows.spans import is_auto, parse_windows

_OF_SPOTS = ("standard", "split", "blank_sample", "normalize", "subtract", "downhole")
_OF_SENSORS = ("against", "covariate", "corrected")
_OF_MONITOR = ("period", "stamp", "end_time")
_PER_RATIO = ("numerator_time", "offset", "accepted", "accepted_stderr", "secondary")


@dataclass(frozen=True, kw_only=True)
class BatchOptions(Options):
    """The keywords of `reduce_batch`, checked and parsed.

    Those that take a value for each ratio keep their defaults, until `for_each_ratio`
    makes a copy for each.
    """

    # From the sources to spots:
    against: Any = None
    group: str | None = None
    split: bool = False
    laser_log: Any = None
    laser_offset: float | None = None
    spots: Any = None
    exclude: Sequence[str] = ()
    blank_sample: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    table: str | int | None = None
    dayfirst: bool | None = None
    jobs: int | None = None
    # From spots to results:
    ratio: str | tuple[str, str] = ""
    standard: Sequence[str] = ()
    accepted: float | None = None
    accepted_stderr: float = 0.0
    secondary: dict[str, float] = field(default_factory=dict)
    downhole: bool = False
    confidence_level: float = 0.95
    corrected: Any = None

    @property
    def are_sensors(self) -> bool:
        """Whether the files are sensors to compare with a reference, and not spots.

        Without `against`, each file holds its own reference column.
        """
        return self.against is not None or bool(self.covariate or self.corrected)


def parse_options(arguments: dict[str, Any]) -> BatchOptions:
    """Return the options in the ``arguments`` of `reduce_batch` or of `list_spots`."""
    shared = {each.name for each in fields(BatchOptions)}.difference(_PER_RATIO)
    given = {name: value for name, value in arguments.items() if name in shared}
    _check_combination(given)
    for name in ("exclude", "blank_sample", "standard", "covariate"):
        given[name] = list(dict.fromkeys(map(str, as_list(given.get(name)))))
    for name in ("normalize", "subtract"):
        given[name] = parse_constants(name, given.get(name))
    if given["split"] or given["laser_log"] is not None:
        automatic = ["signal"] if given["blank_sample"] else ["blank", "signal"]
        given |= {name: "auto" for name in automatic if given.get(name) is None}
    for name in ("blank", "signal"):
        given[name] = parse_windows(name, given.get(name))
    given["rename"] = parse_renames(given["rename"])
    if "estimator" in given:  # a listing fits nothing
        given["estimator"] = _make_estimator(arguments)
        given["confidence_level"] = check_confidence_level(given["confidence_level"])
        given["coverage"] = check_number(
            "coverage", given["coverage"], low=0, high=1, closed="right"
        )
    return BatchOptions(**given)


def _check_combination(given: dict[str, Any]) -> None:
    """Refuse keywords that contradict each other, or lack one that they need."""
    named = {name for name, v in given.items() if v is not None and v is not False}
    if "align" in named:
        check_option("align", given["align"], ALIGN_METHODS)
    if "laser_offset" in named:
        check_number("laser_offset", given["laser_offset"])
        if "laser_log" not in named:
            raise ValueError(f"{option('laser_offset')} needs a {option('laser_log')}.")
    if "stamp" in named:
        check_option("stamp", given["stamp"], tuple(STAMPS))
    if "period" in named:
        check_period(given["period"])
    for name in _OF_MONITOR:
        if name in named and "against" not in named:
            raise ValueError(
                f"{option(name)} describes a monitor's file, so it needs "
                f"{option('against')}."
            )
    if given.get("stamp") == "start":  # which `end_time` implies
        named.remove("stamp")
    for one, other in [
        *product(_OF_SENSORS, (*_OF_SPOTS, "laser_log")),
        *product(["end_time"], ("period", "stamp")),
        ("blank", "blank_sample"),
        ("blank", "covariate"),
        ("group", "laser_log"),
    ]:
        if {one, other} <= named:
            raise ValueError(f"Give {option(one)} or {option(other)}, not both.")
    for sign, name in product(_OF_SENSORS, ("blank", "signal")):
        if sign in named and is_auto(parse_windows(name, given[name])):
            raise ValueError(
                f"With {option(sign)}, give {option(name)} as times, not auto."
            )
    if given.get("downhole") and "standard" not in named:
        raise ValueError(
            f"{option('downhole')} needs a {option('standard')}, which shows the drift."
        )


def _make_estimator(arguments: dict[str, Any]) -> BaseRatioRegressor:
    """Build the estimator that `reduce_batch`'s keyword ``arguments`` ask for.

    Raise ValueError for a keyword that this estimator does not support.
    """
    if isinstance(estimator := arguments["estimator"], str):
        check_option("estimator", estimator, ("adaptive", "paper"))
        estimator = RatioRegressor() if estimator == "paper" else None
    model = check_estimator(estimator)
    other = "adaptive" if isinstance(model, RatioRegressor) else "paper"
    for name in ("intercept", "robust", "method", "sigma2", "alpha", "beta"):
        value, parameter = arguments[name], name.replace("intercept", "fit_intercept")
        if value is None or value is False:
            continue
        needs_other = f"needs {option('estimator', other)}."
        if name == "method" and other == "paper" and value not in ADAPTIVE_METHODS:
            check_option("method", value, METHODS)
            raise ValueError(f"{option('method', value)} {needs_other}")
        if parameter not in model.get_params():
            raise ValueError(f"{option(name)} {needs_other}")
        model.set_params(**{parameter: value})
    if as_list(arguments["covariate"]) and "exact" not in model.get_params():
        raise ValueError(f"{type(model).__name__} cannot fit a {option('covariate')}.")
    if arguments["sigma2"] is not None:
        check_variances(arguments["sigma2"])
    check_parameters(model)
    return model


def takes_sums(arguments: dict[str, Any], has_blank: bool, is_sensor: bool) -> bool:
    """Tell whether `reduce_batch`'s ``arguments`` call for the ratio of sums, Σy / Σx.

    That is so if the user named the method. It is also the default for a run of spots:
    one with a blank, a standard, ``split`` or a laser log.
    """
    estimator, method = arguments["estimator"], arguments["method"]
    if not isinstance(estimator, str | None):  # an object keeps its own parameters
        return False
    if method or estimator == "paper" or arguments["intercept"] or is_sensor:
        return bool(method == "sums")
    is_run = arguments["split"] or arguments["laser_log"] is not None
    return bool(has_blank or as_list(arguments["standard"]) or is_run)


def for_each_ratio(
    options: BatchOptions, arguments: dict[str, Any]
) -> list[BatchOptions]:
    """Return a copy of the ``options`` for each ratio that was asked for.

    Each copy has that ratio's own offset, time column and accepted values.
    """
    ratios = list(map(_check_ratio, as_list(arguments["ratios"])))
    if not (labels := list(map(ratio_text, ratios))):
        raise ValueError("Name at least one ratio, such as 'Pb206/U238'.")
    accepted, secondary = arguments["accepted"], arguments["secondary"]
    if len(options.standard) > 1 and len(as_list(accepted)) > len(ratios):
        raise ValueError(
            f"{option('standard')} names one material, with one accepted value of each "
            f"ratio. Give another material and its values as {option('secondary')}."
        )
    if not isinstance(secondary, Mapping | None):
        raise ValueError(
            f"{option('secondary')} maps a sample's name to its accepted values."
        )
    times = _broadcast("numerator_time", arguments["numerator_time"], labels)
    offsets = _broadcast("offset", arguments["offset"], labels)
    values = _numbers_by_ratio("accepted", accepted, labels)
    errors = _numbers_by_ratio("accepted_stderr", arguments["accepted_stderr"], labels)
    others = {
        str(sample): _numbers_by_ratio("secondary", given, labels, with_gaps=True)
        for sample, given in (secondary or {}).items()
    }
    has_standard = bool(options.standard)
    if has_standard != (accepted is not None) or (any(errors) and not has_standard):
        raise ValueError(
            f"A calibration needs both {option('standard')} and {option('accepted')}."
        )
    if 0 in values or any(0 in each for each in others.values()):
        raise ValueError("An accepted value must not be 0.")
    return [
        replace(
            options,
            ratio=ratio,
            numerator_time=times[i],
            offset=check_offset(offsets[i] or 0),
            accepted=values[i],
            accepted_stderr=check_number("accepted_stderr", errors[i] or 0, low=0),
            secondary={name: v for name, each in others.items() if (v := each[i])},
        )
        for i, ratio in enumerate(ratios)
    ]


def ratio_text(ratio: str | tuple[str, str]) -> str:
    """Return a ratio that was asked for as ``numerator/denominator``."""
    return ratio if isinstance(ratio, str) else f"{ratio[0]}/{ratio[1]}"


def _check_ratio(ratio: Any) -> str | tuple[str, str]:
    if isinstance(ratio, str) and "/" in ratio.strip(" /"):
        return ratio
    if np.shape(ratio) == (2,):
        return tuple(ratio)
    raise ValueError(
        f"The ratio {ratio!r} is not NUMERATOR/DENOMINATOR, as Pb206/U238 is."
    )


def _broadcast(name: str, given: Any, ratios: list[str]) -> list[Any]:
    """Return a value of the option ``name`` for each ratio, repeating a lone value."""
    values = as_list(given) or [None]
    if len(values) not in (1, len(ratios)):
        raise ValueError(f"{option(name)} takes one value, or one for each numerator.")
    return values * (len(ratios) // len(values))


def _numbers_by_ratio(
    name: str, given: Any, ratios: list[str], with_gaps: bool = False
) -> list[float | None]:
    """Return a number of the option ``name`` for each ratio, from a list or mapping.

    If ``with_gaps``, None or NaN is allowed for an unknown value, and gives None.
    """
    if given is None:
        return [None] * len(ratios)
    values = as_list(given)
    if isinstance(given, Mapping):
        values = [given.get(r) for r in ratios] if set(given) <= set(ratios) else []
    if len(values) != len(ratios):
        raise ValueError(
            f"{option(name)} takes one value for each ratio: {', '.join(ratios)}."
        )
    return [None if with_gaps and pd.isna(v) else check_number(name, v) for v in values]


def as_list(given: Any) -> list[Any]:
    """Return one value or several as a list, and None as an empty one."""
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) else [given]
