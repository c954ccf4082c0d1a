"""List a batch's spots, before any ratio is asked for."""

import os
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from sklearn_ratio._api.speak import speak
from sklearn_ratio._batch.entries import ResultRow
from sklearn_ratio._batch.listing import describe_spot, suggest
from sklearn_ratio._batch.log import Log, Message, fold
from sklearn_ratio._batch.spots.load import ReadOptions, load_spots
from sklearn_ratio._batch.spots.times import settle_dates
from sklearn_ratio._pickles import public
from sklearn_ratio._reduction.corrections.constants import parse_renames
from sklearn_ratio._reduction.text import Summarized
from sklearn_ratio._report.figures import save, traces_figure
from sklearn_ratio._report.formats import to_frame, to_text
from sklearn_ratio._report.text import listing_table

_MOST_DRAWN = 12


@public
@dataclass(frozen=True, repr=False, eq=False)
class SpotList(Summarized):
    """The result of :func:`list_spots`.

    Attributes
    ----------
    spots : DataFrame
        A row for each spot, with its sample, time, columns and windows. Edited or not,
        it is a spot sheet for :func:`reduce_batch`.
    records : list of dict
        The same table in built-in types.
    frames : list of DataFrame
        The readings of the first twelve spots.
    suggested : dict
        Arguments of :func:`reduce_batch` to start from.
    messages : list of Message
    """

    records: list[ResultRow]
    frames: list[pd.DataFrame]
    suggested: dict[str, Any]
    messages: list[Message]

    @cached_property
    def spots(self) -> pd.DataFrame:
        return to_frame(self.records)

    def to_text(self, format: str = "table") -> str:
        """Return what the command prints.

        Parameters
        ----------
        format : {"table", "csv", "json"}, default="table"
        """
        return to_text(self.records, format, partial(listing_table, self.records))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a matplotlib Figure of the ``frames``, with their windows.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to save it in.
        """
        return save(traces_figure(self.records, self.frames), path)

    def __repr__(self) -> str:
        return self.to_text().rstrip()


def list_spots(
    sources: Any,
    *,
    group: str | None = None,
    split: bool = False,
    rename: Any = None,
    spots: Any = None,
    exclude: Any = None,
    time: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
    dayfirst: bool | None = None,
    jobs: int | None = None,
    quiet: bool = False,
) -> SpotList:
    """List the spots in some files, as the command does when it is given no ratio.

    Parameters
    ----------
    sources, group, split, rename, spots, exclude, time
        As for :func:`reduce_batch`.
    encoding, decimal, table, dayfirst, jobs, quiet
        Likewise.

    Returns
    -------
    listing : :class:`SpotList`

    Examples
    --------
    >>> from sklearn_ratio import list_spots
    >>> from sklearn_ratio.datasets import make_batch
    >>> list_spots(make_batch(random_state=1)).spots[["file", "sample"]].head(2)
             file    sample
    0  standard-1  standard
    1         A-1         A
    """
    reading = ReadOptions(
        group, time, encoding, decimal, table, dayfirst, split, parse_renames(rename)
    )
    found, logs = load_spots(sources, reading, spots, exclude, jobs)
    settle_dates(found)
    records, listed = [], []
    for spot in found:
        logs += [spot.log, Log(spot.name)]
        if spot.acquisition:
            with logs[-1].attempt():
                records.append(describe_spot(spot, time))
                listed.append(spot)
    suggested = suggest(listed[0], records) if records else {}
    frames = [spot.frame for spot in listed[:_MOST_DRAWN]]
    listing = SpotList(records, frames, suggested, fold(logs))
    if not quiet:
        speak(listing.messages, is_empty=not records)
    return listing
