"""Read a batch's sources, and settle what each spot is."""

import contextlib
import itertools
import os
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.settings import as_list
from sklearn_ratio._batch.spots.ablation import NO_ABLATION, Levels, find_unablated
from sklearn_ratio._batch.spots.files import Source, find_sources
from sklearn_ratio._batch.spots.names import (
    name_samples,
    name_sensors,
    select_sample,
    select_spots,
)
from sklearn_ratio._batch.spots.sheet import BY_USER, apply_sheet
from sklearn_ratio._batch.spots.sheet_file import read_sheet
from sklearn_ratio._batch.spots.split import split_spot
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import file_dates, time_parts
from sklearn_ratio._batch.workers import work_through
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.columns import plain, renamed
from sklearn_ratio._reduction.spots import split_spots
from sklearn_ratio._reduction.time.clocks import find_clock
from sklearn_ratio.io import read_signals


@dataclass(frozen=True)
class ReadOptions:
    """How to get from a file to its spots."""

    group: str | None
    time: str | None
    encoding: str | None
    decimal: str | None
    table: str | int | None
    dayfirst: bool | None
    split: bool
    renames: dict[Any, str]
    against: Any = None  # a path or a table, if the sources are sensors


def load_spots(
    sources: Any,
    reading: ReadOptions,
    sheet: Any,
    exclude: Any,
    jobs: int | None,
    blank_sample: Any = None,
) -> tuple[list[Spot], list[Log]]:
    """Return the spots, and the messages that concern none of them.

    A file that cannot be read is one spot without an acquisition.
    """
    sheet_path = os.fspath(sheet) if isinstance(sheet, str | os.PathLike) else None
    found, logs = find_sources(sources, but=[sheet, reading.against])
    rows = []
    if sheet is not None:
        logs.append(Log(sheet_path or "the spot sheet"))
        with logs[-1].attempt(errors=()):
            rows = read_sheet(sheet, reading.encoding)
    if any(source.name == "-" for source in found):  # only this process has the input
        jobs = 1
    files = work_through(partial(_read, reading=reading), found, jobs, "Reading")
    give_names = name_samples if reading.against is None else name_sensors
    give_names([record for file in files for record, _ in file])
    spots: list[Spot] = []
    for record, parts in itertools.chain(*files):
        for spot in parts:
            spots.append(spot)
            spot.sample, spot.position = record.sample, len(spots)

    apply_sheet(rows, spots, reading.dayfirst)
    for name in as_list(exclude):
        for spot in select_spots(spots, str(name), "exclude"):
            spot.excluded = spot.excluded or BY_USER
    for name in as_list(blank_sample):
        for spot in select_sample(spots, str(name), "blank_sample"):
            spot.is_blank = True
    kept = [spot for spot in spots if not spot.excluded and not spot.is_blank]
    for spot, is_dark in zip(
        kept, find_unablated([s.levels for s in kept]), strict=True
    ):
        spot.excluded = NO_ABLATION if is_dark else None
    return spots, logs


def _read(source: Source, reading: ReadOptions) -> list[tuple[Spot, list[Spot]]]:
    """Return each record of a file, and its spots: itself, unless it is split."""
    log = Log(source.name)
    with log.attempt():
        frame = renamed(read_table(source, reading), reading.renames)
        parts = split_spots(frame, reading.group) if reading.group else [(None, frame)]
        records = [
            Spot(source.name, log, Acquisition(rows), label, dates=file_dates(frame))
            for label, rows in parts
        ]
        if reading.group:
            with contextlib.suppress(ValueError):
                clock = find_clock(records[0].frame, reading.time)
                time_parts(records, clock, reading.dayfirst)
        return [(record, _spots_of(record, reading)) for record in records]
    unread = Spot(source.name, log)
    return [(unread, [unread])]


def _spots_of(record: Spot, reading: ReadOptions) -> list[Spot]:
    spots = [record]
    if reading.against is not None:  # a sensor has no beam to look for
        return spots
    with contextlib.suppress(ValueError):  # of the times, as each ratio will say
        clock = find_clock(record.frame, reading.time)
        spots = split_spot(record, clock) if reading.split else spots
        for spot in spots:
            assert spot.acquisition
            spot.levels = Levels.of(spot.acquisition, clock)
    return spots


def read_table(source: Source, reading: ReadOptions) -> pd.DataFrame:
    if isinstance(source.content, pd.DataFrame):
        if source.content.empty:
            raise ValueError("The table is empty.")
        return source.content
    names = {plain(new): str(old) for old, new in reading.renames.items()}
    labels = reading.group and names.get(plain(reading.group), reading.group)
    return read_signals(
        source.content,
        encoding=reading.encoding,
        decimal=reading.decimal,
        table=reading.table,
        dayfirst=reading.dayfirst,
        text_columns=[labels] if labels else None,
    )
