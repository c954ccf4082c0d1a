"""One ratio over a whole batch."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._batch.entries import Entry, has_error, is_in_mean, label
from sklearn_ratio._batch.settings import Ratio
from sklearn_ratio._batch.spots.ablation import NO_ABLATION
from sklearn_ratio._batch.spots.spot import Spot
from sklearn_ratio._batch.stats.calibration import Calibration
from sklearn_ratio._batch.stats.replicates import Replicates
from sklearn_ratio._batch.totals import by_totals, is_spoilt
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
    def in_mean(self) -> Flags:
        return np.array([is_in_mean(entry.record) for entry in self.entries])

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

    def own(self) -> Replicates:
        """Return each spot's ratio, with an infinite error if it has none."""
        records = [entry.record for entry in self.entries]
        is_measured = [has_error(r) and r["excluded"] != NO_ABLATION for r in records]
        stderr = np.where(is_measured, self.column("stderr"), np.inf)
        return Replicates(
            self.column("ratio"), stderr, self.column("dof"), self._shared_errors()
        )

    def averaged(self, groups: Iterable[Hashable]) -> tuple[Replicates, Flags]:
        """Return the spots for their ``groups``' means, and flag those restated."""
        spots, is_restated = self.own(), np.zeros(len(self.entries), dtype=bool)
        members: dict[Hashable, list[int]] = {}
        for i, (entry, group) in enumerate(zip(self.entries, groups, strict=True)):
            fit = entry.reduction
            if fit and not (entry.record["excluded"] or is_spoilt(fit)):
                members.setdefault(group, []).append(i)
        for rows in members.values():
            fits = [fit for i in rows if (fit := self.entries[i].reduction)]
            if restated := by_totals(fits, spots.take(rows)):
                is_restated[rows] = True
                for whole, part in zip(spots, restated, strict=True):
                    whole[rows] = part
        return spots, is_restated

    def for_means(self) -> Replicates:
        """Return the spots as they enter their samples' means, and record how."""
        spots, is_restated = self.averaged(e.record["sample"] for e in self.entries)
        for entry, flag in zip(self.entries, is_restated.tolist(), strict=True):
            entry.record["by_totals"] = flag
        return spots

    def _shared_errors(self) -> Floats:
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
