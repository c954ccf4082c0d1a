"""One ratio over a whole batch."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._batch.entries import Entry, label
from sklearn_ratio._batch.settings import Ratio
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.stats.calibration import Calibration
from sklearn_ratio._core import Flags, Floats


@dataclass
class Series:
    """The spots that gave a ratio or were excluded, and an entry for each."""

    ratio: Ratio
    spots: list[Spot] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    calibration: Calibration | None = None

    @property
    def label(self) -> str:
        fitted = (entry for entry in self.entries if entry.reduction)
        return label(next(fitted, self.entries[0]).record)

    @property
    def usable(self) -> Flags:
        return np.array([entry.is_usable for entry in self.entries])

    @property
    def by_sample(self) -> dict[str, list[Entry]]:
        """Each sample's entries, with the standard last."""
        samples: dict[str, list[Entry]] = {}
        for entry in self.entries:
            samples.setdefault(entry.record["sample"], []).append(entry)
        return dict(sorted(samples.items(), key=lambda pair: has_standard(pair[1])))

    def column(self, name: str) -> Floats:
        """Return a field of every entry, with NaN where it is empty."""
        return column(self.entries, name)

    def shared_errors(self) -> Floats:
        """Return the errors from each source that entries share: (entries, parts)."""
        parts: dict[Any, Floats] = {}
        for i, (spot, entry) in enumerate(zip(self.spots, self.entries, strict=True)):
            blanks = dict(enumerate(spot.blanks))  # the reduction only counts them
            errors = entry.reduction and entry.reduction.shared_errors
            for key, own in (errors or {}).items():
                source = blanks.get(key, key), len(own)
                empty = np.zeros((len(self.entries), len(own)))
                parts.setdefault(source, empty)[i] = own
        return np.hstack([np.zeros((len(self.entries), 0)), *parts.values()])

    def among(self, spots: list[Spot]) -> NDArray[Any]:
        """Flag the entries of these ``spots``."""
        return np.isin(self.column("position"), [spot.position for spot in spots])


def column(entries: list[Entry], name: str) -> Floats:
    """Return a field of the ``entries``, with NaN where it is empty."""
    return np.array([entry.record[name] for entry in entries], dtype=np.float64)


def has_standard(entries: list[Entry]) -> bool:
    """Tell whether any of the ``entries`` sets the factor."""
    return any(entry.record["is_standard"] for entry in entries)
