"""When spots were measured, and the pauses that part a batch into sessions."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._core import Flags, Floats

# A pause after which an instrument is likely to have been tuned again.
_LEAST_PAUSE = np.timedelta64(3, "h")
_LEAST_PAUSE_IN_STEPS = 10


def check_times(times: ArrayLike | None, needed: Flags) -> NDArray[Any]:
    """Return a copy of ``times`` as numbers, dates or durations; by default 1, 2, ...

    A time may be missing where it is not ``needed``.
    """
    if times is None:
        return np.arange(1, len(needed) + 1)
    if np.shape(times) != needed.shape:
        raise ValueError(f"times must hold {len(needed)} entries, one a spot.")
    given = pd.Series(np.asarray(times)).infer_objects()
    if given.dtype.kind not in "fium":
        try:
            dates = pd.to_datetime(given, format="ISO8601", utc=True)
        except (ValueError, TypeError):
            raise ValueError(
                "times must be numbers, dates, or text such as '2025-03-14T10:00'."
            ) from None
        given = dates.dt.tz_localize(None)
    values: NDArray[Any] = given.to_numpy(copy=True)
    if len(missing := np.flatnonzero(needed & ~np.isfinite(values))):
        raise ValueError(
            f"times[{missing[0]}] is missing: give it, or exclude that spot."
        )
    return values


def elapsed(times: NDArray[Any]) -> Floats:
    """Return times as floats; dates and durations in seconds."""
    if times.dtype.kind in "mM":
        return np.asarray((times - np.nanmin(times)) / np.timedelta64(1, "s"))
    return times.astype(np.float64)


def find_sessions(times: NDArray[Any], usable: Flags) -> NDArray[np.intp]:
    """Number the sessions from 1. Only the ``usable`` spots can start one."""
    if times.dtype.kind not in "mM" or usable.sum() < 2:
        return np.ones(len(times), dtype=np.intp)
    ordered = np.sort(times[usable])
    steps = np.diff(ordered)
    pauses = steps > max(_LEAST_PAUSE, _LEAST_PAUSE_IN_STEPS * np.median(steps))
    return 1 + np.searchsorted(ordered[:-1][pauses] + steps[pauses] / 2, times)
