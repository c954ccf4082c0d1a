"""From paths, folders, patterns and tables to a batch's spots."""

# The functions of os.path never raise, unlike Path's on a loop or an overlong name.
# ruff: noqa: PTH109, PTH110, PTH112, PTH113, PTH116, PTH118, PTH119, PTH121, PTH123, PTH207
import contextlib
import glob
import os
import re
import sys
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._batch.log import INPUT_ERRORS, Log, reason_for
from sklearn_ratio._batch.options import BatchOptions, as_list
from sklearn_ratio._batch.spots.blanks import find_unablated
from sklearn_ratio._batch.spots.laser_log import read_laser_log
from sklearn_ratio._batch.spots.laser_match import cut_by_log
from sklearn_ratio._batch.spots.sheet import apply_sheet, read_sheet
from sklearn_ratio._batch.spots.spot import (
    BY_USER,
    NO_ABLATION,
    Spot,
    ablation_spots,
    name_samples,
    natural_key,
    select_sample,
    select_spots,
)
from sklearn_ratio._batch.spots.times import file_dates, set_dates, set_starts
from sklearn_ratio._batch.workers import work_through
from sklearn_ratio._reduction.columns import plain, renamed, split_spots
from sklearn_ratio._reduction.pairing import Logbook
from sklearn_ratio._reduction.time.clocks import find_clock
from sklearn_ratio._reduction.windows.ablations import find_ablations, trace_run
from sklearn_ratio._reduction.windows.detection import Acquisition
from sklearn_ratio._text import abridged
from sklearn_ratio.io import read_signals
from sklearn_ratio.io._binary import without_arrow

_NO_EXPORT = re.compile(
    r"(readme|licen[cs]e|notes?|changelog)(\.\w+)?|readme\W.*|~\$.*|.*~|.*\.("
    r"png|jpe?g|gif|svg|e?ps|pdf|x?html?|md|rst|rtf|py|ipynb|r|sh|bat|ini|bak"
    r"|json|toml|ya?ml|xml|xsd)",
    re.IGNORECASE | re.DOTALL,
)
_TABLE_ENDINGS = re.compile(r"\.(csv|tsv|txt|gz|zip|xls[xm]?|parquet)$", re.IGNORECASE)
# Results, profiles, listings and spot sheets, also as a spreadsheet saves them.
_OWN_OUTPUT = re.compile(
    rb"\W*name\W+sample\W.* random error \(1 s\.e\.\)|"
    rb"\W*file\W+((spot\W+sample\W+)?numerator\W+denominator|spot\W+rows"
    rb"|(spot +)?(name +ratio|rows))\W|"
    rb'\[\s+\{\s+"file"'  # JSON
)


class Source(NamedTuple):
    """A file's name in the results, and its table or its whole path."""

    name: str
    content: pd.DataFrame | str


def load_spots(
    sources: Any, options: BatchOptions
) -> tuple[list[Spot], list[Log], tuple[str, ...]]:
    """Read the sources, cut them into spots, and apply the spot sheet and exclusions.

    Return the spots, the logs that concern no single spot, and the paths of all inputs.
    A file that cannot be read gives one spot whose ``acquisition`` is None.
    """
    others = [options.spots, options.against, options.laser_log]
    found, logs = _find_sources(sources, but=others)
    paths = filter(_is_path, [*others, *(source.content for source in found)])
    inputs = tuple(map(os.path.realpath, paths))
    sheet, rows = options.spots, []
    logs.append(sheet_log := Log(_name_of(sheet, "the spot sheet")))
    if sheet is not None:
        with sheet_log.attempt(errors=()):
            rows = read_sheet(sheet, options.encoding)
    # Only this process has the standard input.
    jobs = 1 if any(source.name == "-" for source in found) else options.jobs
    logs.append(Log("sklearn-ratio"))
    read = partial(_read, options=options)
    files = work_through(read, found, jobs, "Reading", if_lost=_unread, log=logs[-1])

    name_samples([record for file in files for record, _ in file])
    spots: list[Spot] = []
    for record, parts in chain(*files):
        for spot in parts:
            spots.append(spot)
            # Sensors are no replicates, although they may be numbered like them.
            spot.sample = record.name if options.are_sensors else record.sample
    if options.laser_log is not None:
        logs.append(Log(_name_of(options.laser_log, "the laser log")))
        spots = _split_by_log(spots, options, logs[-1])
    for position, spot in enumerate(spots, start=1):
        spot.position = position

    apply_sheet(rows, spots, options.dayfirst, sheet_log)
    for name in options.exclude:
        for spot in select_spots(spots, name, "exclude"):
            spot.excluded = spot.excluded or BY_USER
    for name in options.blank_sample:
        for spot in select_sample(spots, name, "blank_sample"):
            spot.is_blank = True
    for spot in find_unablated([s for s in spots if not (s.excluded or s.is_blank)]):
        spot.excluded = NO_ABLATION
    return spots, logs, inputs


def check_output(path: Any, inputs: Iterable[str]) -> None:
    """Raise if ``path`` is one of the ``inputs``, even through a link."""
    if _is_path(path) and os.path.isfile(path):
        for each in filter(os.path.isfile, inputs):
            if os.path.samefile(path, each):
                raise ValueError(
                    f"{os.fspath(path)} is one of the inputs, so it was not written "
                    "over. Give the output another name."
                )


def load_monitor(options: BatchOptions, n_sensors: int) -> tuple[Logbook | None, Log]:
    """Read the reference instrument's table, ``options.against``; return it and a log.

    The table is None, and the log says why, if it is unreadable or ``n_sensors`` is 0.
    """
    if isinstance(against := options.against, pd.DataFrame):
        source = Source("the reference", against)
    elif _is_path(against):
        source = Source(os.fspath(against), os.fspath(against))
    else:
        raise TypeError(
            f"against must be a path or a DataFrame, not {type(against).__name__}."
        )
    log = Log(source.name)
    with log.attempt():
        if not n_sensors:
            raise ValueError("There is no other file to compare with this one.")
        return Logbook.of(PurePath(source.name).name, _read_table(source, options)), log
    return None, log


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _name_of(source: Any, otherwise: str) -> str:
    return os.fspath(source) if _is_path(source) else otherwise


def _find_sources(sources: Any, but: list[Any]) -> tuple[list[Source], list[Log]]:
    """Return the tables or data files in ``sources``, and logs of what was skipped.

    Folders and patterns are expanded. Each file comes once, and paths in ``but`` not at
    all.
    """
    if isinstance(sources, Mapping):
        if all(isinstance(each, pd.DataFrame) for each in sources.values()):
            return [Source(str(name), frame) for name, frame in sources.items()], []
    elif not isinstance(sources, pd.DataFrame):
        names = as_list(sources)
        if all(map(_is_path, names)):
            others = {os.path.realpath(each) for each in but if _is_path(each)}
            return _find_exports(list(map(os.fspath, names)), others)
    raise TypeError(
        "sources must be paths, or a mapping of names to DataFrames, such as "
        "{'A-1': frame}."
    )


def _find_exports(names: list[str], but: set[str]) -> tuple[list[Source], list[Log]]:
    """Expand paths, folders and patterns to data files, except the paths in ``but``.

    Return the files, and logs of what was skipped or not found.
    """
    paths: dict[str, str] = {}  # a file named twice would count as two replicates
    skipped: list[str] = []
    logs = []
    for name in names:
        if not (found := _expand(name, skipped)):
            logs.append(Log(name))
            logs[-1].add("error", "There is no export here.")
        for path in found:
            if (real := os.path.realpath(path)) in but:
                continue
            if _is_own_output(path):
                skipped.append(path)
            else:
                paths.setdefault(real, path)
    if skipped := [path for path in skipped if os.path.realpath(path) not in paths]:
        logs.append(Log("sklearn-ratio"))
        listed = abridged(Path(path).name for path in skipped)
        logs[-1].add("note", f"skipped what is no export: {listed}")
    # A worker may have started in another folder.
    whole = {p: p if p == "-" else os.path.join(os.getcwd(), p) for p in paths.values()}
    return [Source(*pair) for pair in whole.items()], logs


def _expand(name: str, skipped: list[str]) -> list[str]:
    """Return the data files that a path, a folder or a glob pattern stands for.

    Matches that are not data files are appended to ``skipped``.
    """
    is_folder = os.path.isdir(name)
    if name == "-" or (os.path.lexists(name) and not is_folder):
        return [name]
    pattern = f"{glob.escape(name)}{os.sep}*" if is_folder else name
    matches = sorted(map(os.path.normpath, glob.glob(pattern)), key=natural_key)
    if not matches and not is_folder:
        return [name]
    exports = []
    for path in matches:
        # Agilent keeps each spot in a folder of its own, named *.d.
        if (
            path.lower().endswith(".d")
            and os.path.isdir(path)
            and not _links_to_parent(path)
        ):
            exports += _expand(path, skipped)
        else:
            (exports if _may_be_export(path) else skipped).append(path)
    return exports


def _may_be_export(path: str) -> bool:
    """Tell by its name and first bytes whether a file may hold a table of readings."""
    if _NO_EXPORT.fullmatch(os.path.basename(path)):
        return False
    if not os.path.isfile(path):
        return not os.path.exists(path)  # a broken link may be a spot that is lost
    return bool(_TABLE_ENDINGS.search(path)) or b"\0\0" not in _head(path)


def _head(path: str) -> bytes:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(1000)
    return b""


def _links_to_parent(folder: str) -> bool:
    """Tell whether ``folder`` is a link to one of its own parents."""
    target = os.path.realpath(folder)
    return target in map(os.path.realpath, Path(folder).absolute().parents)


def _is_own_output(path: str) -> bool:
    """Tell whether a file holds this program's results, or receives its output now."""
    if not os.path.isfile(path):
        return False
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            if os.path.samestat(os.stat(path), os.fstat(stream.fileno())):
                return True
    return bool(_OWN_OUTPUT.match(_head(path)))


def _read(source: Source, options: BatchOptions) -> list[tuple[Spot, list[Spot]]]:
    """Read a file; return pairs of a continuous record and the spots cut from it.

    A file is one record, unless the option ``group`` divides it. A record is its own
    only spot, unless the option ``split`` cuts it into ablations.
    """
    log, group = Log(source.name), options.group
    with log.attempt():
        frame = renamed(_read_table(source, options), options.rename)
        records = [
            Spot(source.name, log, Acquisition(rows), label, dates=file_dates(frame))
            for label, rows in (split_spots(frame, group) if group else [(None, frame)])
        ]
        if group:
            with contextlib.suppress(ValueError):
                set_starts(records, find_clock(records[0].frame, options.time))
                set_dates(records, options.dayfirst)
        return [(record, _spots_of(record, options)) for record in records]
    return _unread(source, log)


def _unread(source: Source, log: Log | None = None) -> list[tuple[Spot, list[Spot]]]:
    """Return what `_read` gives for a file that cannot be read: one empty spot."""
    unread = Spot(source.name, log or Log(source.name))
    return [(unread, [unread])]


def _read_table(source: Source, options: BatchOptions) -> pd.DataFrame:
    if isinstance(source.content, pd.DataFrame):
        if source.content.empty:
            raise ValueError("The table is empty.")
        return without_arrow(source.content)
    # Labels such as 007 are read as text, under the column's name in the file.
    names = {plain(new): str(old) for old, new in options.rename.items()}
    labels = options.group and names.get(plain(options.group), options.group)
    return read_signals(
        source.content,
        encoding=options.encoding,
        decimal=options.decimal,
        table=options.table,
        dayfirst=options.dayfirst,
        text_columns=[labels] if labels else None,
    )


def _spots_of(record: Spot, options: BatchOptions) -> list[Spot]:
    """Return a record as one spot, or with ``options.split`` as one for each ablation.

    Their blank and signal windows are detected, unless the record is a sensor's.
    """
    if options.are_sensors:  # a sensor has no beam to look for
        return [record]
    with contextlib.suppress(ValueError):  # each ratio will report unreadable times
        assert record.acquisition
        record.clock = record.acquisition.find_clock(options.time)
        if (
            options.split
            and options.laser_log is None
            and (spots := _split_by_beam(record))
        ):
            return spots
        _, record.detected = record.acquisition.detect(record.clock)
    return [record]


def _split_by_beam(whole: Spot) -> list[Spot]:
    """Cut a continuous record into spots, numbered from 1, where its signal is on."""
    assert whole.acquisition
    ablations, n_pulses = find_ablations(trace_run(whole.acquisition, whole.clock))
    if n_pulses:
        text = f"passed over {n_pulses} short pulse(s), taken for cleaning shots."
        if n_pulses > len(ablations):
            advice = f"If they are not, give {option('laser_log')}."
            whole.log.add("warning", f"{text} {advice}")
        else:
            whole.log.add("note", text)
    prefix = f"{whole.label}-" if whole.label else ""
    labels = [f"{prefix}{i + 1}" for i in range(len(ablations))]
    return ablation_spots(whole, ablations, labels)


def _split_by_log(wholes: list[Spot], options: BatchOptions, log: Log) -> list[Spot]:
    """Cut the continuous records ``wholes`` into the spots that the laser's log names.

    Raise ValueError if that log cannot be read or does not fit the records.
    """
    with log.attempt(errors=()):
        problem = "cannot be read"
        try:
            laser = read_laser_log(options.laser_log, options)
            problem = "does not fit the record"
            spots = cut_by_log(wholes, laser, options.laser_offset, log)
        except INPUT_ERRORS as error:
            reason = reason_for(error).rstrip(".")
            name = _name_of(options.laser_log, "table")
            raise ValueError(f"The laser log {name} {problem}: {reason}.") from error
    name_samples(spots, any(laser.names))
    return spots
