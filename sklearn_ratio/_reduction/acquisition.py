"""One spot's table, and what all of its ratios need to know of it."""

from dataclasses import dataclass, field

import pandas as pd

from sklearn_ratio._reduction.time.clocks import record_times
from sklearn_ratio._reduction.windows.beam import Beam
from sklearn_ratio._reduction.windows.detection import Windows, choose_windows


@dataclass(frozen=True)
class Acquisition:
    """A table that remembers its beam and windows, which are slow to find."""

    frame: pd.DataFrame
    _found: dict[str | None, tuple[Beam | None, Windows]] = field(default_factory=dict)

    def beam(self, clock: str | None) -> Beam | None:
        """Return the beam on the times of the column ``clock``."""
        return self._find(clock)[0]

    def windows(self, clock: str | None) -> Windows:
        """Return the windows that the beam shows."""
        return self._find(clock)[1]

    def _find(self, clock: str | None) -> tuple[Beam | None, Windows]:
        if clock not in self._found:
            times = record_times(self.frame, clock)
            beam = Beam.find(self.frame, times)
            self._found[clock] = beam, choose_windows(beam, times)
        return self._found[clock]
