"""A fitted estimator's state as plain data, so that pickles name no private class.

Format 3 holds dictionaries, lists, numbers, text and NumPy arrays, under the keys of
`KEYS`. Format 2, of releases 0.2.0 and 0.3.0, lacks some of those keys, whose fields
have defaults; the new number makes those releases refuse what they cannot read. Format
1, of release 0.1.0, is migrated. Such an estimator has no ``intercept_stderr_``, and
such a stream has only the means of its old blocks in which to look for faults.
"""

import dataclasses
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

FORMAT = 3
# The keys of each private class. They never change: if a field is renamed, its entry
# becomes "key:field". A new field needs a new key, and a default for older pickles.
KEYS = {
    "Result": "fits layout misfits",
    "Layout": "reference_names signal_names time_column flat_y y_has_names by_index "
    "x_has_names is_restored is_ordered",
    "Misfit": "cause effect rows message details",
    "Fit": "terms solution errors method sigma2 joint_errors intercept_stderr rival "
    "is_exact is_assumed weighted_pvalue sample pivot",
    "LikelihoodRatio": "points minima scale dof unit",
    "Points": "columns weight errors intercept",
    "PairSlopes": "x y n_slopes",
    "Sample": "columns variances known_noise n_added has_gaps",
    "Terms": "blocks gram center gram_center weight n_rows steps noise noise_products "
    "noise_by_source blank timing_variance rough_steps bracket prewhitened modelled "
    "exact scores",
    "Blocks": "start cross energy instrument level weight",
    "Blank": "covariance dof",
    "Bracket": "ends stretch",
    "Prewhitened": "variance dof strength plain",
    "Modelled": "covariance dof strength stated",
    "ExactTerms": "loadings influence shares leverage level_leverage",
    "Solution": "ratio corrected denominator guard",
    "Guard": "strength mean_square ok",
    "Errors": "influence shares leverage inverse span variance dof",
    "Rival": "ends stderr dof",
    "Stream": "segments origins time_range layout common values:distinct",
    "CommonErrors": "blank timing_variance counts",
    "Segment": "stop sums ends end_weights sketch",
    "Sums": "start weight squared_weight pair_weight step_weight level own near step "
    "pair",
    "Sketch": "size first weight level samples head",
}


def pack(state: dict[str, Any], parts: Mapping[str, type]) -> dict[str, Any]:
    """Return an estimator's attributes for pickling, with a format number added.

    The attributes that are keys of ``parts`` hold private objects, which are turned
    into plain dictionaries and lists.
    """
    plain = {name: _to_plain(state[name]) for name in parts if name in state}
    return state | plain | {"_format": FORMAT}


def unpack(stored: dict[str, Any], parts: Mapping[str, type]) -> dict[str, Any]:
    """Rebuild an estimator's attributes from the state that any release has pickled.

    ``parts`` gives the class of each attribute that was stored as plain dictionaries.
    Raise ValueError for the format of a newer release.
    """
    state = dict(stored)
    version = state.pop("_format", 1)
    if version > FORMAT:
        raise ValueError(
            f"This estimator was pickled in format {version}, by a newer release of "
            f"sklearn_ratio. This one reads formats up to {FORMAT}: upgrade it."
        )
    if version == 1:
        state = _from_format_1(state)
    found = [name for name in parts if name in state]
    return state | {name: _from_plain(state[name], parts[name]) for name in found}


@cache
def fields_by_key(kind: str) -> dict[str, str]:
    """Map each key in a pickle to its field's name, for the class named ``kind``."""
    entries = (entry.partition(":") for entry in KEYS[kind].split())
    return {key: field or key for key, _, field in entries}


def _to_plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_to_plain, value))
    if (kind := type(value).__name__) in KEYS:
        fields = fields_by_key(kind)
        return {key: _to_plain(getattr(value, name)) for key, name in fields.items()}
    return value


def _from_plain(value: Any, kind: Any) -> Any:
    """Rebuild objects of the annotated type ``kind`` from dictionaries and lists."""
    if not isinstance(value, list | dict):
        return value
    if get_origin(kind) in (Union, UnionType):  # the keys tell several classes apart
        kind, *others = (each for each in get_args(kind) if each is not NoneType)
        matches = (c for c in others if [*value] == [*fields_by_key(c.__name__)])
        kind = next(matches, kind)
    if isinstance(value, list):
        return [_from_plain(each, *get_args(kind)) for each in value]
    fields, kinds = fields_by_key(kind.__name__), _field_types(kind)
    given = {fields[key]: part for key, part in value.items()}
    return kind(**{name: _from_plain(given[name], kinds[name]) for name in given})


_field_types = cache(get_type_hints)


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Convert an estimator's state from release 0.1.0's pickles to today's format."""
    if "_fits" in state:
        fits = _as_pickled(state.pop("_fits"))
        layout = _as_pickled(state.pop("_layout"))
        for fit in fits:  # the stored errors have counted it already
            del fit["terms"]["variance_factor"]
        state["_result"] = {"fits": fits, "layout": layout}
    if "_stream" in state:
        stream = state["_stream"] = _as_pickled(state["_stream"])
        n_columns = len(stream["layout"]["reference_names"]) + 1
        for segment in stream["segments"]:
            segment["sketch"] = _sketch(segment["sums"], n_columns)
        if "_result" in state:  # only the fit knew of a blank
            stream["common"] = {"blank": fits[0]["terms"]["blank"]}
    return state


def _sketch(sums: dict[str, Any], n_columns: int) -> dict[str, Any]:
    """Build the summary of rows that fault checks need, for a stream of release 0.1.0.

    That release kept only ``sums`` by block, so each block's mean stands in for a
    sampled row. ``n_columns`` counts the references and the signal.
    """
    starts = sums["start"]
    level, weight = sums["level"].T[-n_columns:], sums["weight"]
    return {
        "size": int(starts[1]) if len(starts) > 1 else 2,
        "first": 0,
        "weight": weight,
        "level": level,
        "samples": level / weight,
        "head": level[:, :0],
    }


def _as_pickled(value: Any) -> Any:
    """Turn nested dataclasses and named tuples into dictionaries of their fields."""
    if isinstance(value, list):
        return list(map(_as_pickled, value))
    if dataclasses.is_dataclass(value) or hasattr(value, "_asdict"):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {name: _as_pickled(part) for name, part in fields.items()}
    return value
