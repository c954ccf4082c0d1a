"""Stretches of time, as users give them and as rows."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._reduction.time.clocks import no_clock_error, read_moment

Window: TypeAlias = tuple[float, float]
Spans: TypeAlias = tuple[Window, ...]
WindowsLike: TypeAlias = Literal["auto"] | Sequence[Any] | None


def is_auto(value: object) -> bool:
    """Tell whether an argument asks for its value to be found."""
    return isinstance(value, str) and value == "auto"


def read_windows(
    name: str, given: WindowsLike, frame: pd.DataFrame, clock: str | None
) -> Spans:
    """Return one ``(start, stop)`` or several as numbers; none for None or "auto"."""
    if given is None or is_auto(given) or not len(given):
        return ()
    if clock is None:
        raise no_clock_error(frame)
    pairs: Sequence[Any] = given if np.ndim(given[0]) else [given]
    if any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in pairs):
        raise ValueError(
            f"{name}={given!r} is not allowed: give (start, stop), a list of those, "
            "or 'auto'."
        )

    def end(moment: Any, default: float) -> float:
        return default if moment is None else read_moment(frame, clock, moment)

    return tuple((end(start, -np.inf), end(stop, np.inf)) for start, stop in pairs)


def inside(times: Floats, windows: Spans) -> Flags:
    """Return which ``times`` lie in any of the windows, ends included."""
    rows = np.zeros(len(times), dtype=bool)
    for start, stop in windows:
        rows |= (start <= times) & (times <= stop)
    return rows


def signal_rows(times: Floats, blank: Spans, signal: Spans) -> Flags:
    """Return the rows to fit: without a ``signal`` window, all but the blank."""
    rows = inside(times, signal) if signal else ~inside(times, blank)
    if (rows & inside(times, blank)).any():
        raise ValueError(
            f"The blank ({format_windows(blank)}) and signal "
            f"({format_windows(signal)}) windows overlap: move one of them."
        )
    if blank and not rows.any():
        raise ValueError("The blank leaves no rows for the signal: shorten it.")
    return rows


def check_filled(name: str, windows: Spans, index: pd.Index) -> None:
    """Require that each window holds rows."""
    times = index.to_numpy()
    for window in windows:
        if (count := inside(times, (window,)).sum()) < 2:
            raise ValueError(
                f"The {name} window {format_windows((window,))} holds {count} row(s), "
                f"and needs at least 2. {index.name!r} runs from {times[0]:.12g} to "
                f"{times[-1]:.12g}."
            )


def runs(flags: Flags) -> list[slice]:
    """Return each unbroken run of true ``flags``."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def spans_of(times: Floats, rows: Flags) -> Spans:
    """Return the first and last time of each run of ``rows``."""
    return tuple((times[r.start].item(), times[r.stop - 1].item()) for r in runs(rows))


def format_windows(windows: Spans) -> str:
    """Write windows as the command takes them."""
    return " ".join(f"{start:.12g}:{stop:.12g}" for start, stop in windows)
