"""An axis of dates, for the page's charts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_ratio._report.svg import Axis
from sklearn_ratio._time.clocks import DAY, HOUR, MINUTE

_STEPS = (
    *(unit * count for unit in (1, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 7, 14, 28, 91, 182, 364)),
)


@dataclass(frozen=True)
class DateAxis(Axis):
    """Seconds after ``start``, with ticks at round times."""

    start: pd.Timestamp | None = None
    most_ticks: int = 7

    @property
    def ticks(self) -> list[tuple[float, str]]:
        assert self.start is not None
        span, midnight = self.high - self.low, self.start.normalize()
        least = span / self.most_ticks
        step = next((s for s in _STEPS if s >= least), DAY * np.ceil(least / DAY))
        lead = (self.start - midnight).total_seconds()
        first = np.ceil((lead + self.low) / step) * step
        return [
            (
                (seconds - lead - self.low) / span,
                _label(midnight + pd.Timedelta(seconds=seconds), step),
            )
            for seconds in np.arange(first, lead + self.high, step)
        ]


def date_range(start: pd.Timestamp, low: float, high: float) -> str:
    """Write the dates of two times that are counted in seconds after ``start``."""
    first, last = (start + pd.Timedelta(seconds=end) for end in (low, high))
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f"{first:%Y-%m-%d %H:%M} to {day}{last:%H:%M %Z}".strip()


def _label(date: pd.Timestamp, step: float) -> str:
    if step > 14 * DAY:
        return f"{date:%Y-%m-%d}"
    if date == date.normalize():
        return f"{date.day} {date:%b}"
    return f"{date:%H:%M:%S}" if step < MINUTE else f"{date:%H:%M}"
