"""The table that every sensor of a batch is compared with."""

import os
from pathlib import PurePath
from typing import Any

import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.files import Source
from sklearn_ratio._batch.spots.load import Reading, read_table
from sklearn_ratio._reduction.against import Logbook


def read_against(against: Any, reading: Reading) -> tuple[Logbook | None, Log]:
    """Return the table, or None if it cannot be read, and the messages about it."""
    if isinstance(against, pd.DataFrame):
        source = Source("`against`", against)
    elif isinstance(against, str | os.PathLike):
        source = Source(os.fspath(against), os.fspath(against))
    else:
        raise TypeError(
            f"against must be a path or a DataFrame, not {type(against).__name__}."
        )
    log = Log(source.name)
    with log.attempt():
        return Logbook.of(PurePath(source.name).name, read_table(source, reading)), log
    return None, log
