"""Windows as people write them, in a flag or in a spot sheet."""

import json
import re
from typing import Any, TypeAlias

from sklearn_ratio._reduction.time.clocks import TIME_OF_DAY

Written: TypeAlias = Any  # "auto", None, or a list of (start, stop)

_DATE = rf"\d{{4}}-\d\d-\d\d(?:[T ]{TIME_OF_DAY}(?:Z|[-+]\d\d:?\d\d)?)?"
_BETWEEN = r"(?::|\.\.|/)"


def parse_windows(name: str, given: Any) -> Written:
    """Return windows as `reduce_signals` takes them, from those or from text."""
    if isinstance(given, str):
        given = _split(given.strip())
    elif given is None or not hasattr(given, "__len__"):
        given = [] if given is None else [given]
    elif _is_one_window(given):
        given = [given]
    windows = [_window(name, each) for each in given]
    if "auto" in windows and set(windows) != {"auto"}:
        raise ValueError(f"`{name}` takes windows or auto, not both.")
    return "auto" if "auto" in windows else windows or None


def delayed(windows: Written, delay: float) -> Written:
    """Return the windows of a spot that starts ``delay`` after the first."""
    if not delay or not isinstance(windows, list):
        return windows

    def moved(end: Any, side: int) -> Any:
        # The slack keeps rounding from moving a row on a window's end out of it.
        return end + delay * (1 + side * 1e-12) if isinstance(end, int | float) else end

    return [(moved(start, -1), moved(stop, 1)) for start, stop in windows]


def _split(text: str) -> Any:
    """Return the windows in a JSON list, or those written side by side."""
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
    """Tell two ends from two windows. 10:30 is a time of day in a tuple alone."""

    def is_end(value: Any) -> bool:
        if not isinstance(value, str):
            return not hasattr(value, "__len__")
        is_moment = bool(re.fullmatch(f"{_DATE}|{TIME_OF_DAY}", value))
        return is_moment and (isinstance(given, tuple) or not _from_text(value))

    return len(given) == 2 and all(map(is_end, given))


def _window(name: str, given: Any) -> Any:
    if isinstance(given, str):
        window = _from_text(given.strip())
    else:
        window = tuple(given) if hasattr(given, "__len__") and len(given) == 2 else None
    if window is None:
        raise ValueError(
            f"`{name}`: {given!r} is not 'auto' or a rising START:STOP, such as 0:5.5, "
            "0..5.5 or 2025-03-01T10:00..2025-03-01T10:05."
        )
    return window


def _from_text(text: str) -> Any:
    """Return "auto", or the ends as numbers, dates or times of day; or else None."""
    if text.casefold() == "auto":
        return "auto"
    try:
        ends = re.split(r":|\.\.", text.replace(",", "."))
        start, stop = (float(end) if end else None for end in ends)
    except ValueError:
        for moment in (_DATE, TIME_OF_DAY):
            if match := re.fullmatch(f"({moment})?{_BETWEEN}({moment})?", text):
                return match.groups()
        return None
    return (start, stop) if start is None or stop is None or start < stop else None
