"""How a pickle names a class, so that it still opens after the class has moved.

Release 0.1.0 named classes by their modules. Most of those get a stand-in here. It also
named `Fit` in ``_core.fit``, `Terms` and `Blocks` in ``_core.terms``, `Blank` in
``_core.blank``, `Reduction` in ``_reduction`` and `WeightedMean` in ``_replicates``.
Those modules still exist, and must keep these names.
"""

import copyreg
import sys
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar

_PACKAGE = __name__.partition(".")[0]
_Class = TypeVar("_Class", bound=type)
# The modules that the pickles of release 0.1.0 name, and that no longer exist.
_FORMER_PUBLIC = ("_adaptive", "_base", "_bootstrap", "_regressor")
_FORMER_PRIVATE = {
    "_core.errors": "Errors",
    "_core.guard": "Guard",
    "_core.segment": "Segment",
    "_core.solution": "Solution",
    "_core.sums": "Sums",
    "_stream": "Stream",
    "_validation": "Layout",
}
# `Sums` was a named tuple, which is pickled by position.
_SUMS = "start weight squared_weight pair_weight step_weight level own near step pair"


def public(kind: _Class) -> _Class:
    """Make a class's pickles name it by its public name, whichever file holds it."""
    copyreg.pickle(kind, _reduce)
    return kind


def _reduce(instance: Any) -> Any:
    _, (kind, *arguments), *state = instance.__reduce_ex__(2)
    return _restore, (kind.__name__, *arguments), *state


def _restore(name: str, *arguments: Any) -> Any:
    """Return an empty instance of the public class ``name``, for `pickle` to fill."""
    kind = _public_class(name)
    return kind.__new__(kind, *arguments)


_restore.__module__ = _PACKAGE  # the one path that pickles rely on


def _public_class(name: str) -> Any:
    if name not in sys.modules[_PACKAGE].__all__:
        raise AttributeError(
            f"{_PACKAGE} has no class {name!r}. If a newer release made the pickle, "
            "upgrade this one."
        )
    return getattr(sys.modules[_PACKAGE], name)


@dataclass
class _Fields:
    """Takes the place of a private class of release 0.1.0, and collects its fields."""

    def __new__(cls, *sums: Any) -> "_Fields":
        fields = super().__new__(cls)
        vars(fields).update(zip(_SUMS.split(), sums, strict=False))
        return fields


def register_former_modules() -> None:
    """Let `pickle` find the classes of release 0.1.0 under the paths they had."""
    contents: dict[str, dict[str, Any]] = {
        **{path: {"__getattr__": _public_class} for path in _FORMER_PUBLIC},
        **{path: {name: _Fields} for path, name in _FORMER_PRIVATE.items()},
    }
    for path, names in contents.items():
        module = ModuleType(f"{_PACKAGE}.{path}")
        vars(module).update(names)
        sys.modules[module.__name__] = module
