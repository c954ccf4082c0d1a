"""List a batch's spots, before any ratio is asked for."""

import os
import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._api.batch import warn_of_messages
from sklearn_ratio._batch.log import Log, Message, fold
from sklearn_ratio._batch.options import parse_options
from sklearn_ratio._batch.results import ResultRow
from sklearn_ratio._batch.spots.load import check_output, load_spots
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.spots.times import settle_dates
from sklearn_ratio._reduction.columns import Isotope, find_spot_column
from sklearn_ratio._reduction.windows.detection import find_channels
from sklearn_ratio._report.figures import save, traces_figure
from sklearn_ratio._report.tables import listing_table, to_frame, to_text
from sklearn_ratio._stored import public
from sklearn_ratio._text import Summarized

_MOST_DRAWN = 12
_BLANK = re.compile("blank|blk", re.IGNORECASE)  # in the name of a sample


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
    inputs : tuple of str
        The paths of the files that were read. :meth:`plot` writes over none of them.
    """

    records: list[ResultRow]
    frames: list[pd.DataFrame]
    suggested: dict[str, Any]
    messages: list[Message]
    inputs: tuple[str, ...] = ()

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
        check_output(path, self.inputs)
        return save(traces_figure(self.records, self.frames), path)

    def __repr__(self) -> str:
        return self.to_text().rstrip()


def list_spots(
    sources: Any,
    *,
    group: str | None = None,
    split: bool = False,
    laser_log: Any = None,
    laser_offset: float | None = None,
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
    sources, group, split, laser_log, laser_offset, rename, spots, exclude, time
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
    found, logs, inputs = load_spots(sources, parse_options(dict(locals())))
    settle_dates(found)
    records, listed = [], []
    for spot in found:
        logs += [spot.log, Log(spot.name)]
        if spot.acquisition:
            with logs[-1].attempt():
                records.append(_describe(spot, time))
                listed.append(spot)
    suggested = _suggest(listed[0], records) if records else {}
    frames = [spot.frame for spot in listed[:_MOST_DRAWN]]
    listing = SpotList(records, frames, suggested, fold(logs), inputs)
    if not quiet:
        warn_of_messages(listing.messages, is_empty=not records)
    return listing


def _describe(spot: Spot, time: str | None) -> ResultRow:
    """Return a spot's names, time range, columns and detected windows, as a dict.

    ``time`` names the time column, or is None to find it. The result is also a valid
    row of a spot sheet.
    """
    assert spot.acquisition
    clock = spot.acquisition.find_clock(time)
    times = spot.acquisition.times(clock)
    _, windows = spot.acquisition.detect(clock)
    return {
        "file": spot.file,
        "spot": spot.label,
        "rows": len(spot.frame),
        "sample": spot.sample,
        "acquired": spot.acquired,
        "time": clock,
        "start": np.nanmin(times).item(),
        "stop": np.nanmax(times).item(),
        "blank": list(map(list, windows.blank)),
        "signal": list(map(list, windows.signal)),
        "columns": list(map(str, spot.frame.columns)),
        "exclude": spot.excluded,
    }


def _suggest(first: Spot, records: list[ResultRow]) -> dict[str, Any]:
    """Guess `reduce_batch` keywords: a ratio, how to split the files, and the blanks.

    ``first`` is the first spot, and ``records`` are all spots' rows of the listing.
    """
    suggested: dict[str, Any] = {"ratios": _likely_ratio(first.frame)}
    if column := find_spot_column(first.frame):
        suggested["group"] = column
    elif first.acquisition:
        beam, _ = first.acquisition.detect(records[0]["time"])
        if beam and len(beam.pulses) > 1:
            suggested["split"] = True
    samples = sorted({str(record["sample"]) for record in records})
    if any(record["blank"] for record in records):
        suggested |= {"blank": "auto", "signal": "auto"}
    elif len(samples) > 1 and (blanks := [s for s in samples if _BLANK.search(s)]):
        suggested["blank_sample"] = blanks[0]
    return suggested


def _likely_ratio(frame: pd.DataFrame) -> str:
    """Suggest a ratio, as "weaker/stronger", of one element's two strongest isotopes.

    Failing that, use the two strongest channels, or else the placeholder "A/B".
    """
    names = list(find_channels(frame))
    elements: dict[str, list[str]] = {}
    for name in names:
        if isotope := Isotope.named(name):
            elements.setdefault(isotope.symbol, []).append(name)
    pairs = [isotopes for isotopes in elements.values() if len(isotopes) > 1]
    # The weaker of a pair limits the ratio.
    best = min(pairs, key=lambda pair: names.index(pair[1]), default=names)
    return f"{best[1]}/{best[0]}" if len(best) > 1 else "A/B"
