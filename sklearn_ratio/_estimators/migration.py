"""Open format 1, the pickles of release 0.1.0."""

from collections.abc import Callable
from typing import Any


def from_format_1(
    state: dict[str, Any], to_plain: Callable[[Any], Any]
) -> dict[str, Any]:
    """Return an estimator's state in format 2."""
    state = dict(state)
    if "_fits" in state:
        fits, layout = to_plain(state.pop("_fits")), to_plain(state.pop("_layout"))
        for fit in fits:  # the stored errors have counted it already
            del fit["terms"]["variance_factor"]
        state["_result"] = {"fits": fits, "layout": layout}
    if "_stream" in state:
        stream = state["_stream"] = to_plain(state["_stream"])
        n_columns = len(stream["layout"]["reference_names"]) + 1
        for segment in stream["segments"]:
            segment["sketch"] = _sketch(segment["sums"], n_columns)
        if "_result" in state:  # only the fit knew of a blank
            stream["common"] = {"blank": fits[0]["terms"]["blank"]}
    return state


def _sketch(sums: dict[str, Any], n_columns: int) -> dict[str, Any]:
    """Take a stream's blocks as the cells of its sketch, since it kept no rows."""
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
