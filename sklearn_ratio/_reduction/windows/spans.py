"""Windows of time: from the text that users write, to numbers, to rows."""

import json
import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._reduction.time.clocks import no_clock_error, read_moment
from sklearn_ratio._time.clocks import TIME_OF_DAY
from sklearn_ratio._time.dates import ISO_DATE

Window: TypeAlias = tuple[float, float]
Spans: TypeAlias = tuple[Window, ...]
WindowsLike: TypeAlias = Literal["auto"] | Sequence[Any] | None

_BETWEEN = r"(?::|\.\.|/)"


def is_auto(value: object) -> bool:
    """Tell whether an argument is the string "auto"."""
    return isinstance(value, str) and value == "auto"


def parse_windows(name: str, given: Any) -> Any:
    """Parse time windows, as text or pairs, into "auto", None or ``[(start, stop)]``.

    ``name`` is the option that they were given for, to cite in a ValueError.
    """
    if given is None:
        return None
    if isinstance(given, str):
        given = _split(given.strip())
    elif not hasattr(given, "__len__") or _is_one_window(given):
        given = [given]
    windows = [_window(name, each) for each in given]
    if "auto" in windows and set(windows) != {"auto"}:
        raise ValueError(f"{option(name)} takes windows or auto, not both.")
    return "auto" if "auto" in windows else windows or None


def _split(text: str) -> Any:
    """Split text into its time windows: a JSON list, or parted by spaces or ";"."""
    if text.casefold() == "none":
        return []
    try:
        listed = json.loads(text)
    except ValueError:
        return [text] if _from_text(text) else re.split(r";\s*|,?\s+", text)
    if not isinstance(listed, list):
        return [text]
    return [listed] if _is_one_window(listed) else listed


def _is_one_window(given: Any) -> bool:
    """Tell whether ``given`` is the two ends of one window, and not two windows.

    "10:30" could be either. It is a time of day in a tuple, and a window in a list.
    """

    def is_end(value: Any) -> bool:
        if not isinstance(value, str):
            return not hasattr(value, "__len__")
        is_moment = bool(re.fullmatch(f"{ISO_DATE}|{TIME_OF_DAY}", value))
        return is_moment and (isinstance(given, tuple) or not _from_text(value))

    return len(given) == 2 and all(map(is_end, given))


def _window(name: str, given: Any) -> Any:
    """Parse one window of the option ``name`` into "auto" or ``(start, stop)``."""
    if isinstance(given, str):
        window = _from_text(given.strip())
    else:
        window = tuple(given) if hasattr(given, "__len__") and len(given) == 2 else None
    if window is None:
        raise ValueError(
            f"{option(name)}: {given!r} is not 'auto' or a rising START:STOP, such as "
            "0:5.5, 0..5.5 or 2025-03-01T10:00..2025-03-01T10:05."
        )
    return window


def _from_text(text: str) -> Any:
    """Parse ``START:STOP`` or "auto"; return None if the text is neither.

    The ends come as floats, or as text for dates and times of day. An open end is None.
    """
    if text.casefold() == "auto":
        return "auto"
    try:
        ends = re.split(r":|\.\.", text.replace(",", "."))
        start, stop = (float(end) if end else None for end in ends)
    except ValueError:
        for moment in (ISO_DATE, TIME_OF_DAY):
            if match := re.fullmatch(f"({moment})?{_BETWEEN}({moment})?", text):
                return match.groups()
        return None
    return (start, stop) if start is None or stop is None or start < stop else None


def read_windows(
    name: str, given: WindowsLike, frame: pd.DataFrame, clock: str | None
) -> Spans:
    """Convert the windows of the option ``name`` to numbers on the time column's scale.

    ``clock`` names that column. An open end becomes infinite, and None or "auto" gives
    an empty tuple. Raise ValueError for a malformed window, or if ``clock`` is None.
    """
    if given is None or is_auto(given) or not len(given):
        return ()
    if clock is None:
        raise no_clock_error(frame)
    pairs: Sequence[Any] = given if np.ndim(given[0]) else [given]
    if any(isinstance(pair, str) or np.shape(pair) != (2,) for pair in pairs):
        raise ValueError(
            f"{option(name, given)} is not allowed: give (start, stop), a list of "
            "those, or 'auto'."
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
    """Flag the times in the ``signal`` windows, or without any, all outside ``blank``.

    Raise ValueError if a time lies in both, or if the blank leaves no rows.
    """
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
    """Raise unless each window holds at least 2 of the times in ``index``.

    ``name`` is "blank" or "signal", for the message.
    """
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
    padded = np.concatenate([[False], flags, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def length(rows: slice) -> int:
    """Return the number of rows in a run."""
    return int(rows.stop - rows.start)


def spans_at(times: Floats, stretches: list[slice]) -> Spans:
    """Return the first and last time of each of the ``stretches``."""
    return tuple((times[s.start].item(), times[s.stop - 1].item()) for s in stretches)


def format_windows(windows: Spans) -> str:
    """Return the windows as text such as ``0:9 50:60``, as the command takes them."""
    return " ".join(f"{start:.12g}:{stop:.12g}" for start, stop in windows)
