"""The table that every sensor of a batch is compared with."""

import os
from pathlib import PurePath
from typing import Any

import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.files import Source
from sklearn_ratio._batch.spots.load import ReadOptions, read_table
from sklearn_ratio._batch.windows import parse_windows
from sklearn_ratio._reduction.against import Logbook
from sklearn_ratio._reduction.windows.spans import is_auto

_FOR_SPOTS = ("standard", "split", "blank_sample", "normalize", "subtract", "downhole")


def check_against(arguments: dict[str, Any]) -> None:
    """Refuse the ``arguments`` of `reduce_batch` that make sense only for spots."""
    for name in _FOR_SPOTS:
        if arguments[name] is not None and arguments[name] is not False:
            raise ValueError(f"Give `against` or `{name}`, not both.")
    for name in ("blank", "signal"):
        if is_auto(parse_windows(name, arguments[name])):
            raise ValueError(f"With `against`, give `{name}` as times, not auto.")


def read_against(reading: ReadOptions, n_sensors: int) -> tuple[Logbook | None, Log]:
    """Return the table, or None if it cannot be read, and the messages about it."""
    if isinstance(against := reading.against, pd.DataFrame):
        source = Source("the reference", against)
    elif isinstance(against, str | os.PathLike):
        source = Source(os.fspath(against), os.fspath(against))
    else:
        raise TypeError(
            f"against must be a path or a DataFrame, not {type(against).__name__}."
        )
    log = Log(source.name)
    with log.attempt():
        if not n_sensors:
            raise ValueError("There is no other file to compare with this one.")
        return Logbook.of(PurePath(source.name).name, read_table(source, reading)), log
    return None, log
