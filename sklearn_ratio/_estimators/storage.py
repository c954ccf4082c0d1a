"""A fitted estimator's state as plain data, so that pickles name no private class.

Format 2 holds dictionaries, lists, numbers, text and NumPy arrays. The keys are the
field names of `Result`, `Stream` and their parts. A new field needs a default; any
other change to them needs a new format, and a step in `migration.py`.
"""

import dataclasses
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from sklearn_ratio._estimators.migration import from_format_1
from sklearn_ratio._estimators.result import Result
from sklearn_ratio._estimators.stream import Stream

FORMAT = 2
_PARTS = {"_result": Result, "_stream": Stream}


def pack(state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's attributes as they are pickled."""
    parts = {name: _to_plain(state[name]) for name in _PARTS if name in state}
    return state | parts | {"_format": FORMAT}


def unpack(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an estimator that any release so far has pickled."""
    state = dict(stored)
    version = state.pop("_format", 1)
    if version > FORMAT:
        raise ValueError(
            f"This estimator was pickled in format {version}, by a newer release of "
            f"sklearn_ratio. This one reads formats up to {FORMAT}: upgrade it."
        )
    if version == 1:
        state = from_format_1(state, _to_plain)
    return state | {
        name: _from_plain(state[name], kind)
        for name, kind in _PARTS.items()
        if name in state
    }


def _to_plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_to_plain, value))
    if hasattr(value, "_asdict"):
        return {name: _to_plain(part) for name, part in value._asdict().items()}
    if dataclasses.is_dataclass(value):
        return {
            name: _to_plain(part)
            for name, part in vars(value).items()
            if not isinstance(getattr(type(value), name, None), cached_property)
        }
    return value


def _from_plain(value: Any, kind: Any) -> Any:
    """Rebuild ``value`` as the type annotation ``kind`` describes it."""
    if get_origin(kind) in (Union, UnionType):
        kind = next(each for each in get_args(kind) if each is not NoneType)
    if isinstance(value, list):
        return [_from_plain(each, *get_args(kind)) for each in value]
    if isinstance(value, dict):
        kinds = _field_types(kind)
        return kind(**{name: _from_plain(value[name], kinds[name]) for name in value})
    return value


_field_types = cache(get_type_hints)
