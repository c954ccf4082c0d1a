"""Read a laser's log: when it fired, and the name of each ablation.

A log has a row for each event. Its columns are told by what they hold: the state by the
words on and off, the time by dates or rising numbers, and the name by its text. A name
holds from its row on, since most lasers write it once, before they fire.
"""

import re
from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
from sklearn_ratio._text import abridged
from sklearn_ratio._time.clocks import DAY, oldest_first
from sklearn_ratio._time.dates import SPREADSHEET_EPOCH, to_duration
from sklearn_ratio.io._binary import parse_columns
from sklearn_ratio.io._cells import VALUES, kind
from sklearn_ratio.io._columns import ColumnOptions
from sklearn_ratio.io._grid import MISSING, Grid, read_grids

_STATE = re.compile(
    r"(?:laser\W*)?(?:(?P<on>on|true|yes|firing|start|open|ein|an|1(?:[.,]0*)?)"
    r"|off|false|no|idle|stand\W?by|ready|stop|end|closed|aus|0(?:[.,]0*)?)",
    re.I,
)
# Headings of the names, the surer one last.
_NAMES = r"comments?|spot", r"(?:sample|spot)?[\W_]*(?:name|label)|sample\W*(?:id)?"
_CLEANING = re.compile(r"cleaning|clean[\W\d_]*$|pre[\W_]?abl", re.I)


class LaserLog(NamedTuple):
    """The pulses of a laser, in order."""

    starts: Floats  # in seconds, after `first`
    stops: Floats
    names: list[str]  # each "" if the log has none
    heading: str  # of the names
    is_cleaning: Flags
    first: pd.Timestamp | float  # the time of its first row: a date, or seconds
    is_clock: bool  # whether those are a date or a time of day, and not a count


def read_laser_log(source: Any, options: BatchOptions) -> LaserLog:
    """Read a laser's log, a file or DataFrame: each firing's start, stop and name."""
    header, events, state = _find_events(read_grids(source, options.encoding))
    seconds, first, is_clock = _read_times(header, events.drop(columns=state), options)
    order = oldest_first(seconds)
    order = order[np.argsort(seconds[order], kind="stable")]
    events, seconds = events.iloc[order].replace("", None), seconds[order]
    is_on = np.array([_read_state(cell) is True for cell in events[state].ffill()])
    heading, names = _read_names(header, events.drop(columns=state), is_on)

    # A pulse lasts until the laser goes off, or takes another name.
    changes = (is_on[1:] != is_on[:-1]) | (names[1:] != names[:-1])
    edges = np.flatnonzero(np.append(True, changes))
    fires = is_on[edges]
    starts, stops = seconds[edges][fires], np.append(seconds[edges[1:]], np.nan)[fires]
    named = names[edges][fires].tolist()
    if (unended := fires[1:] & fires[:-1]).any():
        warn(
            f"The laser never goes off after {abridged(names[edges[:-1]][unended])}, "
            "so that was taken to last until the next."
        )
    if is_on[-1]:
        warn(
            f"It ends with the laser on, so the last ablation, {named[-1]!r}, was "
            "given the usual length."
        )
        stops[-1] = starts[-1] + np.median((stops - starts)[:-1] if named[1:] else 0)
    if np.median(stops - starts) <= 0:
        raise ValueError("its ablations take no time; export it with the seconds")
    cleaning = _find_cleaning(named, stops - starts)
    return LaserLog(starts, stops, named, heading, cleaning, first, is_clock)


def _read_state(cell: Any) -> bool | None:
    """Return True if a cell says "laser on", False if "off", and otherwise None."""
    match = _STATE.fullmatch(str(cell))
    return match and bool(match["on"])


def _find_events(grids: list[Grid]) -> tuple[list[str], pd.DataFrame, int]:
    """Find the table of events in a log, by its column of On and Off.

    Return its headings, its rows indexed by their numbers, and that column's position.
    """
    found = []
    for grid in grids:
        width = max(map(len, grid))
        padded = [row + [""] * (width - len(row)) for row in grid]
        table = pd.DataFrame(padded, range(1, len(grid) + 1), dtype=object)
        table = table.mask(table.isin(MISSING), "")
        for j, cells in table.items():
            meanings = {cell: _read_state(cell) for cell in set(cells)}
            states = cells.map(meanings).dropna()
            if states.nunique() == 2 and 2 * len(states) > (cells != "").sum():
                words = cells[states.index]
                above = " ".join(cells[: words.index[0] - 1]).casefold()
                is_words = kind(words.iloc[0]) != "n"  # a counter may be 0 and 1 too
                signs = "laser" in above, "stat" in above, is_words, len(words)
                found.append((signs, table, j))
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
    """Read the time of each event (row) of a laser's log.

    Return the seconds since the first event, that event's own time (a date or seconds),
    and True if the log gives dates or times of day, not plain numbers.
    """
    kinds = events.map(kind).mode().iloc[0] if events.shape[1] else pd.Series()

    def signs_of_time(j: int) -> tuple[bool, bool, int]:
        numbers = pd.to_numeric(events[j].str.replace(",", "."), errors="coerce")
        rises = numbers.is_monotonic_increasing
        return is_time_like(header[j]), rises, events[j].nunique()

    # The columns of dates and clock times, or else the likeliest one of numbers.
    columns = list(kinds.index[kinds.isin(["d", "c"])])
    columns = columns or sorted(kinds.index[kinds == "n"], key=signs_of_time)[-1:]
    if not columns:
        raise ValueError("no column holds times")
    frame = parse_columns(
        events[columns].set_axis([header[j] for j in columns], axis=1),
        ColumnOptions(options.decimal, options.dayfirst, None),
    )
    clock = find_clock(frame, None) or frame.columns[0]
    if time_kind(frame, clock) == "f" and np.ptp(frame[clock]) < 1 < frame[clock].min():
        # No run lasts under a second, so these are a spreadsheet's days.
        frame[clock] = SPREADSHEET_EPOCH + to_duration(DAY * frame[clock].to_numpy())
    seconds = record_times(frame, clock) * (unit := seconds_per_unit(frame, clock) or 1)
    if (unread := np.isnan(seconds)).any():
        raise ValueError(f"row {events.index[unread][0]} has no time that can be read")
    first = first_date(frame, clock) or frame[clock].min() * unit
    return seconds - seconds.min(), first, time_kind(frame, clock) != "f"


def _read_names(
    header: list[str], events: pd.DataFrame, is_on: Flags
) -> tuple[str, NDArray[Any]]:
    """Find a laser log's column of ablation names; return its heading and row values.

    Empty cells are filled from neighbouring rows. ``is_on`` flags the rows in which the
    laser fires. Without such a column, the heading and all names are "".
    """
    found, (first, last) = [], np.flatnonzero(is_on)[[0, -1]]
    fires = is_on & ~np.append(False, is_on[:-1])
    for j, written in events.items():
        assert isinstance(j, int)
        rows = np.flatnonzero(written.notna())
        # Some logs name an ablation when it ends.
        is_late = len(rows) and first < rows[0] and last < rows[-1]
        if 2 * written[fires].notna().sum() > fires.sum():  # each has its own, or none
            written = written.mask(written.isna() & fires, "")
        cells = (written.bfill() if is_late else written.ffill()).fillna("")
        names = set(cells[is_on]) - {""}
        is_text = any(kind(name) == "t" for name in names)
        headed = [bool(re.fullmatch(each, plain(header[j]))) for each in _NAMES[::-1]]
        # Other text, such as the spot's shape, is a setting, and mostly stays the same.
        if (names and any(headed)) or (is_text and len(names) > 1):
            is_whole = 2 * np.sum(cells[is_on] != "") > is_on.sum()
            signs = is_whole, headed[0], is_text and headed[1], is_text, len(names)
            found.append((signs, header[j], cells.to_numpy(object)))
    if not found:
        return "", np.full(len(events), "")
    return max(found, key=lambda each: each[0])[1:]


def _find_cleaning(names: list[str], durations: Floats) -> Flags:
    """Flag the laser pulses that only clean the surface for the next ablation.

    Such a pulse is shorter than that ablation, and is named "cleaning" or the like, or
    has no name of its own. Unnamed pulses must together be far shorter than the
    ablation, unlike the lines of a map.
    """
    is_cleaning, chains = np.zeros(len(names), dtype=bool), defaultdict(list)
    main = len(names) - 1
    while main >= 0:
        first = main
        while first and _may_clean(first - 1, main, names, durations):
            first -= 1
        own = range(first, main)
        is_cleaning[own] = [bool(_CLEANING.search(names[i])) for i in own]
        unsure = [i for i in own if not is_cleaning[i]]
        if durations[unsure].sum() >= SHORT * durations[main]:
            is_cleaning[own], unsure, first = False, [], main
        chains[names[main]].append(unsure)
        main = first - 1
    for of_name in chains.values():
        # If few ablations of a name have one, it is a short line at the edge of a map.
        if 2 * sum(map(bool, of_name)) >= len(of_name):
            is_cleaning[list(chain(*of_name))] = True
    return is_cleaning


def _may_clean(i: int, main: int, names: list[str], durations: Floats) -> bool:
    """Tell whether pulse ``i`` may be a cleaning shot for the later pulse ``main``."""
    if _CLEANING.search(names[i]):
        return bool(durations[i] < durations[main])
    words = rf"(?<![^\W_]){re.escape(names[main])}(?![^\W_])"  # as in "A-1 pre"
    is_unnamed = not names[i] or (
        i and names[i] == names[i - 1] and durations[i] < SHORT * durations[i - 1]
    )
    is_short = durations[i] < SHORT * durations[main]
    return bool(is_short and (is_unnamed or re.search(words, names[i])))
