"""Read a laser's log: when it fired, and the name of each ablation.

A log has a row for each event. Its columns are told by what they hold: the state by the
words on and off, the time by dates or rising numbers, and the name by its text. A name
holds from its row on, since most lasers write it once, before they fire.
"""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._advice import warn
from sklearn_ratio._batch.options import BatchOptions
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.time.clocks import (
    find_clock,
    first_date,
    is_time_like,
    record_times,
    seconds_per_unit,
    time_kind,
)
from sklearn_ratio._reduction.windows.detection import SHORT
from sklearn_ratio._time.clocks import oldest_first
from sklearn_ratio.io._binary import parse_columns
from sklearn_ratio.io._cells import VALUES, kind
from sklearn_ratio.io._columns import ColumnOptions
from sklearn_ratio.io._grid import MISSING, Grid, read_grids

_STATE = re.compile(
    r"(?:laser\W*)?(?:(?P<on>on|true|yes|firing|start|ein|an|1(?:[.,]0*)?)"
    r"|off|false|no|idle|stop|end|aus|0(?:[.,]0*)?)",
    re.I,
)
_NAMES = re.compile(r"(?:sample|spot)?[\W_]*(?:name|label)|sample\W*(?:id)?|comments?")
_CLEANING = re.compile(r"clean|pre\W?abl", re.I)


class LaserLog(NamedTuple):
    """The pulses of a laser, in order."""

    starts: Floats  # in seconds, after `first`
    stops: Floats
    names: list[str]  # each "" if the log has none
    is_cleaning: Flags
    first: pd.Timestamp | float  # the time of its first row: a date, or seconds
    is_clock: bool  # whether those are a date or a time of day, and not a count


def read_laser_log(source: Any, options: BatchOptions) -> LaserLog:
    """Return the pulses in a file or a DataFrame."""
    header, events, state = _find_events(read_grids(source, options.encoding))
    seconds, first, is_clock = _read_times(header, events.drop(columns=state), options)
    order = oldest_first(seconds)
    order = order[np.argsort(seconds[order], kind="stable")]
    events, seconds = events.iloc[order].replace("", None).ffill(), seconds[order]
    is_on = np.array([_read_state(cell) is True for cell in events[state]])
    names = _read_names(header, events.drop(columns=state).fillna(""), is_on)

    # A pulse lasts until the laser goes off, or takes another name.
    changes = (is_on[1:] != is_on[:-1]) | (names[1:] != names[:-1])
    edges = np.flatnonzero(np.append(True, changes))
    fires = is_on[edges]
    starts, stops = seconds[edges][fires], np.append(seconds[edges[1:]], np.nan)[fires]
    named = names[edges][fires].tolist()
    if is_on[-1]:
        warn(
            f"It ends with the laser on, so the last ablation, {named[-1]!r}, was "
            "given the usual length."
        )
        stops[-1] = starts[-1] + np.median((stops - starts)[:-1] if named[1:] else 0)
    if np.median(stops - starts) <= 0:
        raise ValueError("its ablations take no time; export it with the seconds")
    cleaning = _find_cleaning(named, stops - starts)
    return LaserLog(starts, stops, named, cleaning, first, is_clock)


def _read_state(cell: Any) -> bool | None:
    """Return whether a cell says that the laser is on; None if it is no state."""
    match = _STATE.fullmatch(str(cell))
    return match and bool(match["on"])


def _find_events(grids: list[Grid]) -> tuple[list[str], pd.DataFrame, int]:
    """Return the headings, the events by row number, and the column of states."""
    found = []
    for grid in grids:
        width = max(map(len, grid))
        padded = [row + [""] * (width - len(row)) for row in grid]
        table = pd.DataFrame(padded, range(1, len(grid) + 1), dtype=object)
        table = table.mask(table.isin(MISSING), "")
        for j, cells in table.items():
            states = cells.map(
                {cell: _read_state(cell) for cell in set(cells)}
            ).dropna()
            if states.nunique() == 2 and 2 * len(states) > (cells != "").sum():
                words = cells[states.index]
                above = " ".join(cells[: words.index[0] - 1]).casefold()
                is_words = kind(words.iloc[0]) != "n"  # a counter may be 0 and 1 too
                found.append(((is_words, "laser" in above, len(words)), table, j))
    if not found:
        raise ValueError(
            "no column says when the laser is on and off. A log needs a row for each "
            "event, with its time, the state (On or Off) and the ablation's name"
        )
    _, table, state = max(found, key=lambda each: each[0])
    assert isinstance(state, int)
    is_state = table[state].map(_read_state).notna()
    # Titles and headings, even repeated ones, lack a value where the events have one.
    is_value = table.map(kind).isin(VALUES).drop(columns=state)
    timed = is_value[is_state].sum().idxmax() if table.shape[1] > 1 else None
    is_event = is_state | is_value.get(timed, False)
    top = table[~is_event & (table[state] != "")].loc[: is_state.idxmax()]
    events = table[is_event].loc[top.index.max() if len(top) else 0 :]
    for number, cell in events[state][~is_state].items():
        if cell:
            raise ValueError(f"in row {number}, {cell!r} is neither On nor Off")
    header = top.iloc[-1].tolist() if len(top) else [""] * table.shape[1]
    return header, events, state


def _read_times(
    header: list[str], events: pd.DataFrame, options: BatchOptions
) -> tuple[Floats, pd.Timestamp | float, bool]:
    """Return the events' seconds, and ``first`` and ``is_clock`` of `LaserLog`."""
    kinds = events.map(kind).mode().iloc[0] if events.shape[1] else pd.Series()
    columns = (
        list(kinds.index[kinds.isin(["d", "c"])])
        or sorted(
            kinds.index[kinds == "n"],
            key=lambda j: (
                is_time_like(header[j]),
                _rises(events[j]),
                events[j].nunique(),
            ),
        )[-1:]
    )
    if not columns:
        raise ValueError("no column holds times")
    frame = parse_columns(
        events[columns].set_axis([header[j] for j in columns], axis=1),
        ColumnOptions(options.decimal, options.dayfirst, None),
    )
    clock = find_clock(frame, None) or frame.columns[0]
    seconds = record_times(frame, clock) * (unit := seconds_per_unit(frame, clock) or 1)
    if (unread := np.isnan(seconds)).any():
        raise ValueError(f"row {events.index[unread][0]} has no time that can be read")
    first = first_date(frame, clock) or frame[clock].min() * unit
    return seconds - seconds.min(), first, time_kind(frame, clock) != "f"


def _rises(cells: Any) -> bool:
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    return bool(numbers.is_monotonic_increasing)


def _read_names(header: list[str], events: pd.DataFrame, is_on: Flags) -> Any:
    """Return the column that best tells the ablations apart, as an array."""
    found = []
    for j, cells in events.items():
        assert isinstance(j, int)
        names = set(cells[is_on]) - {""}
        is_text = any(kind(name) == "t" for name in names)
        is_headed = bool(names and _NAMES.fullmatch(plain(header[j])))
        # Other text, such as the spot's shape, is a setting, and mostly stays the same.
        if is_headed or (is_text and len(names) > 1):
            is_whole = 2 * np.sum(cells[is_on] != "") > is_on.sum()
            found.append(((is_whole, is_text, is_headed, len(names)), cells))
    if not found:
        return np.full(len(events), "")
    return max(found, key=lambda each: each[0])[1].to_numpy(object)


def _find_cleaning(names: list[str], durations: Floats) -> Flags:
    """Flag the pulses that are far shorter than the others of their name.

    They must be about as many as those, unlike the short lines at the edge of a map. A
    pulse without a name, or with one such as "cleaning", goes with the next ablation.
    """
    alike, name = defaultdict(list), ""
    for i in reversed(range(len(names))):
        is_short = durations[i] < SHORT * durations[i + 1 : i + 3].max(initial=0)
        if names[i] and not (is_short and _CLEANING.search(names[i])):
            name = names[i]
        alike[name].append(i)
    is_cleaning = np.zeros(len(names), dtype=bool)
    for rows in alike.values():
        own = durations[rows]
        short = own < SHORT * own.max()
        stand_apart = (own[short] < SHORT * own[~short].min()).all()
        is_cleaning[rows] = short & stand_apart & (2 * short.sum() >= np.sum(~short))
    return is_cleaning
