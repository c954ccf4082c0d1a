"""A spot, the sample that its name stands for, and the spots that a pattern selects."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from sklearn_ratio._advice import option
from sklearn_ratio._batch.log import Log
from sklearn_ratio._reduction.blanks import SeparateBlank
from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.time.clocks import seconds_per_unit
from sklearn_ratio._reduction.windows.ablations import Ablation
from sklearn_ratio._reduction.windows.detection import Acquisition, Windows
from sklearn_ratio._text import abridged
from sklearn_ratio.io._cells import composed

# Reasons for which a spot is excluded. A spot sheet may give others.
BY_USER, NO_ABLATION, OUTLIER = "by the user", "no ablation", "outlier"

# 07 in "GJ1 #07", 3.1 in "TEM.3.1", 2 in "spot (2)". "HF-_1" keeps its minus.
_TRAILING_NUMBER = re.compile(
    r"(?P<stem>.*?)(?:(?P<mark>\s+[-–]\s+|[\s_]*#\s*|\s*_+|\s*[-–.,:/]|\s*[(\[])|\s*)"
    r"(?P<number>\d+)(?:\.\d+)?[\s_)\]]*",
    re.DOTALL,
)
_LEADING_NUMBER = re.compile(r"(\d+)(?:\s+-\s+|[\s_]+|[-.])(.+)", re.DOTALL)
_LEAST_CATALOGUE_NUMBER = 100  # as in NIST610: a count of spots starts lower


@dataclass
class Spot:
    """One analysis: a file, or a part of one. The steps of `load_spots` fill it in."""

    file: str
    log: Log  # of reading the file, which its spots share
    acquisition: Acquisition | None = None  # None if the file could not be read
    label: str | None = None  # within its file
    position: int = 0  # in the batch, from 1
    sample: str = ""
    # When it was measured. If day and month can be swapped, both: month first.
    dates: tuple[pd.Timestamp, ...] = ()
    start: float | None = None  # after the first spot of its file, by that file's times
    delay: float = 0.0  # by which windows that were given for all spots are moved
    clock: str | None = None  # its time column
    detected: Windows | None = None  # None for a sensor, or if its times are unreadable
    windows: dict[str, Any] = field(default_factory=dict)  # its own, from the sheet
    edited: list[str] = field(default_factory=list)  # the fields that the sheet changed
    doubts: dict[str, str] = field(default_factory=dict)  # its warnings, by cause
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

    def window(self, name: str, shared: Any) -> Any:
        """Return the spot's windows of the kind ``name``, "blank" or "signal".

        The spot sheet's windows come first. Otherwise they are ``shared``, the windows
        given for all spots, shifted in time by this spot's ``delay``.
        """
        if name in self.windows or not (self.delay and isinstance(shared, list)):
            return self.windows.get(name, shared)

        def moved(end: Any, side: int) -> Any:
            # The slack keeps rounding from moving a row on a window's end out of it.
            delay = self.delay * (1 + side * 1e-12)
            return end + delay if isinstance(end, int | float) else end

        return [(moved(start, -1), moved(stop, 1)) for start, stop in shared]


def ablation_spots(
    whole: Spot, ablations: Sequence[Ablation], labels: Sequence[str]
) -> list[Spot]:
    """Make a labelled spot of each ablation in the continuous record ``whole``."""
    assert whole.acquisition
    first, spots = np.nanmin(whole.acquisition.times(whole.clock)), []
    unit = (seconds_per_unit(whole.frame, whole.clock) or 1) if whole.clock else 0
    for ablation, label in zip(ablations, labels, strict=True):
        since = ablation.start - first
        later = pd.Timedelta(seconds=round(since * unit, 3))
        spot = replace(
            whole,
            acquisition=ablation.acquisition,
            label=label,
            dates=tuple(date + later for date in whole.dates),
            start=(whole.start or 0) + since,
            delay=whole.delay + ablation.own_start - ablations[0].own_start,
            detected=ablation.acquisition.detect(whole.clock)[1],
            windows={},
            edited=[],
        )
        spots.append(spot)
    return spots


def spot_name(file: str, label: Any) -> str:
    """Return a spot's name for messages: ``file [label]``, or only the file."""
    return file if label is None else f"{file} [{label}]"


def stem(file: str) -> str:
    """Return a file's name without its folder and ending."""
    name = re.sub(r"\.(gz|zip)$", "", PurePath(file).name, flags=re.IGNORECASE)
    return re.sub(r"(?<=.)\.[^\W\d]\w*$", "", name)


def natural_key(name: str) -> list[tuple[str, int]]:
    """Return a sort key that puts ``spot 2`` before ``spot 10``."""
    parts = re.findall(r"(\D*)(\d{0,99})", name.casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def name_samples(spots: Sequence[Spot], are_names: bool = False) -> None:
    """Set each spot's sample to its label or file name, less any spot number.

    A label that is only a number names no sample, unless the labels ``are_names``.
    """
    named = [s for s in spots if s.label is None or are_names or _is_name(s.label)]
    names = [stem(s.file) if s.label is None else s.label for s in named]
    places = [PurePath(s.file).parent if s.label is None else s.file for s in named]
    for spot in spots:
        spot.sample = stem(spot.file)
    for spot, sample in zip(named, sample_names(names, places), strict=True):
        spot.sample = sample
    spellings: dict[str, str] = {}
    for spot in spots:
        spot.sample = spellings.setdefault(plain(spot.sample), composed(spot.sample))


def sample_names(names: Sequence[str], places: Sequence[Hashable]) -> list[str]:
    """Return each name without its spot number: GJ1 for ``GJ1 #07``.

    ``places`` holds each name's folder or file. The numbering may start again in each.
    """
    names = _without_run_numbers([name.strip() for name in names], places)
    matches = [_TRAILING_NUMBER.fullmatch(name) for name in names]
    families = defaultdict(list)
    for i, match in enumerate(matches):
        if match and match["stem"]:
            families[plain(match["stem"])].append((i, match))
    for family in families.values():
        n_different = len({(places[i], plain(names[i])) for i, _ in family})
        # A number that keeps coming back, as in NIST610 or BCR-2, is part of the name.
        if len(family) < 1.5 * n_different:
            counts = _are_counts([match for _, match in family])
            for i, match in family:
                names[i] = match["stem"] if match["mark"] or counts else names[i]
    return names


def _is_name(label: str) -> bool:
    """Tell whether a spot's label is a name, and not a bare number or a time."""
    return not re.fullmatch(r"[\W_]*\d+(\.\d+)?[\W_]*|.*\d:\d\d\b.*", label)


def _are_counts(matches: list[re.Match[str]]) -> bool:
    """Tell whether the digits that end names such as A1 and A2 are spot numbers.

    False means that they belong to the sample's name, as in NIST610. Each match holds
    the digits in its group ``number``.
    """
    digits = {match["number"] for match in matches}
    starts_low = min(map(int, digits)) < _LEAST_CATALOGUE_NUMBER
    return _are_serial(list(digits)) or (len(digits) > 1 and starts_low)


def _are_serial(digits: list[str]) -> bool:
    """Tell whether numbers look like a count: padded with zeros, or consecutive."""
    steps = np.diff(sorted(map(float, digits)))
    return any(each.startswith("0") for each in digits) or 1 in steps


def _without_run_numbers(names: list[str], places: Sequence[Hashable]) -> list[str]:
    """Drop the names' leading numbers if they count through the run: 001_STD, 002_A.

    ``places`` holds each name's folder or file. The count may start again in each.
    """
    matches = {i: m for i, n in enumerate(names) if (m := _LEADING_NUMBER.fullmatch(n))}
    uses = Counter((places[i], match[1]) for i, match in matches.items())
    are_run_numbers = (
        2 * len(matches) > len(names)
        and 2 * len(uses) > len(matches)
        and _are_serial([number for _, number in uses])
        and any(re.search(r"[^\W\d_]", match[2]) for match in matches.values())
    )
    if not are_run_numbers:
        return names
    return [matches[i][2] if i in matches else name for i, name in enumerate(names)]


def select_sample(spots: Sequence[Spot], name: str, keyword: str) -> list[Spot]:
    """Return the spots of the sample ``name``, or else those whose label or file fits.

    Wildcards are allowed. If nothing fits, raise a ValueError that cites ``keyword``,
    the option that gave the name.
    """
    found = _of_sample(spots, name) or _matching(spots, name) or _numbered(spots, name)
    if not found:
        samples = abridged((repr(spot.sample) for spot in spots), 12)
        raise ValueError(
            f"No sample or file fits {option(keyword)} {name!r}. The samples are "
            f"{samples}."
        )
    return found


def select_spots(spots: Sequence[Spot], name: str, keyword: str) -> list[Spot]:
    """Return the spots whose label or file fits ``name``, or else that sample's spots.

    Wildcards are allowed. If nothing fits, raise a ValueError that cites ``keyword``,
    the option that gave the name.
    """
    found = _matching(spots, name) or _of_sample(spots, name)
    if not found:
        names = abridged((repr(spot.label or stem(spot.file)) for spot in spots), 12)
        raise ValueError(
            f"No spot fits {option(keyword)} {name!r}. The spots are {names}."
        )
    return found


def _of_sample(spots: Sequence[Spot], name: str) -> list[Spot]:
    return [spot for spot in spots if spot.sample == name] or [
        spot for spot in spots if plain(spot.sample) == plain(name)
    ]


def _matching(spots: Sequence[Spot], pattern: str) -> list[Spot]:
    """Return the spots whose label or file is ``pattern``, or fits its wildcards."""

    def names(spot: Spot) -> list[str]:
        files = [spot.file, PurePath(spot.file).name, stem(spot.file)]
        if spot.label is None:
            return list(map(plain, files))
        whole = [spot_name(file, spot.label) for file in files]
        return list(map(plain, [spot.label, *files, *whole]))

    wanted = plain(pattern)
    return [spot for spot in spots if wanted in names(spot)] or [
        spot for spot in spots if fnmatch.filter(names(spot), wanted)
    ]


def _numbered(spots: Sequence[Spot], name: str) -> list[Spot]:
    """Return the spots of the sample called ``name`` plus a number, as GJ1 for "GJ".

    The list is empty unless exactly one sample fits.
    """
    found = [
        spot
        for spot in spots
        if (match := _TRAILING_NUMBER.fullmatch(spot.sample))
        and plain(match["stem"]) == plain(name)
    ]
    return found if len({spot.sample for spot in found}) == 1 else []
