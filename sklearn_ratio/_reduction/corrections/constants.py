"""The constants of the corrections, as users write them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sklearn_ratio._warnings import warn

_FORMS = {
    "normalize": ("/", "A/B=VALUE, such as 86Sr/88Sr=0.1194"),
    "subtract": (":", "CHANNEL:MONITOR=VALUE, such as 87Sr:85Rb=0.38504"),
    "rename": ("", "OLD=NEW, such as 3=88Sr"),
}


@dataclass(frozen=True)
class Constants:
    """True ratios by their names, such as ``86Sr/88Sr`` and ``87Sr:85Rb``."""

    normalize: dict[str, float]
    subtract: dict[str, float]

    @classmethod
    def parse(cls, normalize: Any, subtract: Any) -> Constants | None:
        """Read mappings, or text. Return None if there is nothing to correct."""
        found = cls(_numbers("normalize", normalize), _numbers("subtract", subtract))
        return found if found.normalize or found.subtract else None

    def check_used(self, used: Collection[str]) -> None:
        """Warn of interferences that changed nothing, as with swapped names."""
        if unused := [name for name in self.subtract if name not in used]:
            warn(
                f"`subtract` {', '.join(unused)} bears on no ratio that was asked for. "
                "The channel to correct comes first, and then the monitor."
            )


def parse_renames(given: Any) -> dict[Any, str]:
    """Return each column's new name by its old one."""
    return {old: str(new).strip() for old, new in _pairs("rename", given)}


def _numbers(keyword: str, given: Any) -> dict[str, float]:
    numbers = {}
    for name, text in _pairs(keyword, given):
        try:
            value = float(text)
        except (TypeError, ValueError):
            value = math.nan
        if not 0 < value < math.inf:
            raise ValueError(
                f"`{keyword}`: the value of {name}, {text!r}, is not a number above 0. "
                f"Write {_FORMS[keyword][1]}."
            )
        numbers[str(name)] = value
    return numbers


def _pairs(keyword: str, given: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the two sides of each ``NAME=VALUE``, or the items of a mapping."""
    (mark, form), seen = _FORMS[keyword], set()
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = [given] if isinstance(given, str) else given or []
        parts = (str(text).rpartition("=") for text in texts)
        pairs = [(n.strip(), v) if sign else (v, "") for n, sign, v in parts]
    for name, value in pairs:
        if name == "" or value == "" or mark not in str(name).strip(f" {mark}"):
            raise ValueError(f"`{keyword}`: {name!r} is not written as {form}.")
        if name in seen:
            raise ValueError(f"`{keyword}`: {name!r} is given twice.")
        seen.add(name)
        yield name, value
