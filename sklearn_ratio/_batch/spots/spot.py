"""One analysis of a batch."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.spots.ablation import Levels
from sklearn_ratio._batch.windows import Written
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.prepare import SeparateBlank


@dataclass
class Spot:
    """A file, or a part of one. The steps of `load_spots` fill it in."""

    file: str
    log: Log  # of reading the file, which its spots share
    acquisition: Acquisition | None = None  # None if that failed
    label: str | None = None
    position: int = 0  # in the batch, from 1
    sample: str = ""
    # When it was measured: with the day first, then the month if that may be meant.
    dates: tuple[pd.Timestamp, ...] = ()
    start: float | None = None  # after the first spot of its file, by that file's times
    delay: float = 0.0  # by which windows that were given for all spots are moved
    levels: Levels | None = None
    windows: dict[str, Written] = field(default_factory=dict)  # its own, from the sheet
    edited: list[str] = field(default_factory=list)  # what the sheet changed
    excluded: str | None = None  # the reason
    is_blank: bool = False  # measured only to be subtracted from others
    blanks: dict[int, SeparateBlank] = field(default_factory=dict)  # by position

    @property
    def name(self) -> str:
        return spot_name(self.file, self.label)

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame() if self.acquisition is None else self.acquisition.frame

    @property
    def acquired(self) -> str | None:
        return self.dates[0].isoformat() if self.dates else None


def spot_name(file: str, label: Any) -> str:
    """Return a spot's name, as messages give it."""
    return file if label is None else f"{file} [{label}]"
