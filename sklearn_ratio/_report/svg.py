"""Small charts as SVG paths, which the page's template frames and colours.

A page holds thousands of these, where matplotlib would take a second for each spot.
A ``style`` is a list of CSS classes from ``templates/base.html``, in which "below" is
the colour of the denominator and "above" that of the numerator.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_ratio._core import Floats
from sklearn_ratio._time.clocks import DAY, HOUR, MINUTE

WIDTH, HEIGHT = 220, 100

_MOST_TICKS = 5
_POINTS_PER_KERNEL = 8  # within the width of a profile's kernel
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_DATE_STEPS = (
    *(unit * count for unit in (1, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY * count for count in (1, 2, 7, 14, 28, 91, 182, 364)),
)


@dataclass(frozen=True)
class Axis:
    """The range of a quantity, with round ticks."""

    name: str
    low: float
    high: float
    is_count: bool = False  # with ticks at whole numbers only

    @classmethod
    def over(
        cls, name: str, values: ArrayLike, margin: float = 0.06, **more: Any
    ) -> Axis:
        """Return an axis titled ``name`` that spans the finite ``values``.

        ``margin`` is the fraction of their range added at each end, and ``more`` goes
        to the constructor.
        """
        values = np.asarray(values, dtype=np.float64)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        room = margin * (high - low) if high > low else 0.01 * abs(high) or 1.0
        return cls(name, float(low - room), float(high + room), **more)

    def share(self, values: ArrayLike) -> Floats:
        """Map values to fractions of the axis, clipped to the range from 0 to 1."""
        ends = self.low, self.high
        places: Floats = np.interp(np.asarray(values, float), ends, (0, 1))
        return places

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Each tick's place from 0 to 1, and its text."""
        span = self.high - self.low
        least = max(span / (_MOST_TICKS - 1), float(self.is_count))
        decade = 10 ** np.floor(np.log10(least))
        step = next(decade * k for k in (1, 2, 5, 10) if decade * k >= 0.8 * least)
        first, last = np.ceil(self.low / step), np.floor(self.high / step)
        values = [i * step for i in range(int(first), int(last) + 1)]
        size, prefix = next(((s, p) for s, p in _PREFIXES if step >= s / 2), (1, ""))
        return [
            ((v - self.low) / span, f"{v / size:.10g}{prefix}" if v else "0")
            for v in values
        ]


@dataclass(frozen=True, kw_only=True)
class DateAxis(Axis):
    """An axis in seconds after ``start``, with ticks at round dates and times."""

    start: pd.Timestamp
    most_ticks: int

    @property
    def ticks(self) -> list[tuple[float, str]]:
        span, midnight = self.high - self.low, self.start.normalize()
        least = span / self.most_ticks
        step = next((s for s in _DATE_STEPS if s >= least), DAY * np.ceil(least / DAY))
        lead = (self.start - midnight).total_seconds()
        first = np.ceil((lead + self.low) / step) * step
        return [
            (
                (seconds - lead - self.low) / span,
                _date_label(midnight + pd.Timedelta(seconds=seconds), step),
            )
            for seconds in np.arange(first, lead + self.high, step)
        ]


def _date_label(date: pd.Timestamp, step: float) -> str:
    """Write a tick's date in as much detail as ticks ``step`` seconds apart need."""
    if step > 14 * DAY:
        return f"{date:%Y-%m-%d}"
    if date == date.normalize():
        return f"{date.day} {date:%b}"
    return f"{date:%H:%M:%S}" if step < MINUTE else f"{date:%H:%M}"


class Mark(NamedTuple):
    """A path, the class that styles it, and where a click on it leads."""

    style: str
    path: str
    link: str = ""
    tip: str = ""


@dataclass
class Chart:
    """Axes, and the marks on them in the order of drawing.

    A mark is placed by the vertical ``axis`` that it is given, or else by ``y``.
    """

    x: Axis
    y: Axis
    right: Axis | None = None
    title: str = ""
    caption: str = ""
    marks: list[Mark] = field(default_factory=list)
    width: int = WIDTH

    def line(
        self, style: str, x: ArrayLike, y: ArrayLike, axis: Axis | None = None
    ) -> None:
        self._add(style, _envelope(self._pixels(x, y, axis)))

    def level(self, style: str, y: float) -> None:
        """Draw a horizontal line at ``y`` across the chart, in CSS class ``style``."""
        self.line(style, [self.x.low, self.x.high], [y, y])

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        self._add(f"dots {style}", self._pixels(x, y), between="h0M", end="h0")

    def crosses(
        self, style: str, x: ArrayLike, y: ArrayLike, axis: Axis | None = None
    ) -> None:
        cross = "m-3-3l6 6m0-6l-6 6"
        self._add(style, self._pixels(x, y, axis), between=f"{cross}M", end=cross)

    def band(self, style: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        ends = self._pixels(x, low), self._pixels(x, high)[::-1]
        self._add(style, np.vstack(ends), end="z")

    def estimate(self, value: float, low: float, high: float) -> None:
        """Draw a horizontal line at ``value``, in a band from ``low`` to ``high``."""
        self.band("band", [self.x.low, self.x.high], [low, low], [high, high])
        self.level("estimate", value)

    def profile(self, pieces: list[pd.DataFrame]) -> None:
        """Draw a ratio over time with its confidence band, thinned to keep it small.

        Each piece is an unbroken stretch, indexed by time, with the columns "ratio",
        "low" and "high".
        """
        span = self.x.high - self.x.low
        for piece in pieces:
            step = piece.attrs["width"] / _POINTS_PER_KERNEL
            step = np.clip(step, span / self.width, span / 32)
            _, rows = np.unique(piece.index.to_numpy() // step, return_index=True)
            shown = piece.iloc[np.append(rows, -1)]
            self.band("local", shown.index, shown["low"], shown["high"])
            self.line("above", shown.index, shown["ratio"])

    def stripe(self, style: str, start: float, stop: float) -> None:
        """Shade the full height from x = ``start`` to ``stop``, in class ``style``."""
        self.band(style, [start, stop], [self.y.low] * 2, [self.y.high] * 2)

    @contextlib.contextmanager
    def link(self, link: str, tip: str) -> Iterator[None]:
        """Make the shapes drawn in a ``with`` block link to the HTML id ``link``.

        ``tip`` is their tooltip.
        """
        n_before = len(self.marks)
        yield
        added = self.marks[n_before:]
        self.marks[n_before:] = [mark._replace(link=link, tip=tip) for mark in added]

    def _pixels(self, x: ArrayLike, y: ArrayLike, axis: Axis | None = None) -> Floats:
        across = self.width * self.x.share(x)
        down = HEIGHT * (1 - (axis or self.y).share(y))
        pixels = np.column_stack([across, down])
        return pixels[np.isfinite(pixels).all(axis=1)]

    def _add(self, style: str, xy: Floats, between: str = " ", end: str = "") -> None:
        """Add an SVG path of CSS class ``style`` through the pixel positions ``xy``.

        The path commands ``between`` go between the points, and ``end`` after the last.
        """
        if len(xy):
            path = f"M{between.join(['%.1f,%.1f'] * len(xy))}{end}"
            self.marks.append(Mark(style, path % tuple(xy.ravel().tolist())))


def _envelope(points: Floats) -> Floats:
    """Thin a long trace to the lowest and highest point in each column of pixels."""
    if len(points) <= 2 * WIDTH:
        return points
    x, starts = np.unique(points[:, 0].round(), return_index=True)
    ends = [f.reduceat(points[:, 1], starts) for f in (np.minimum, np.maximum)]
    return np.column_stack([x.repeat(2), np.ravel(ends, order="F")])
