"""Rows that are no readings of f: stuck values and spikes.

What can be told of a row depends on what is known, so there are four kinds of test:

- Against the line through the channels: `find_stuck` for fill values and for dead or
  clipped stretches, and `find_spikes` for gross spikes. Every fit is checked by these.
- Against a fitted noise law: `RobustScreen`, by which ``robust=True`` sets rows aside.
- In one channel by itself, before the clocks agree: `find_fills` and `find_glitches`.
- In a spot's windows, before the fit: `find_blank_spikes` and `find_lone_spikes`.

Small counts move in whole steps, so a few of those are allowed on top of the noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.stats import rankdata

from sklearn_ratio._core import DUST, ROUNDING, Flags, Floats
from sklearn_ratio._core.bracket import frisch_bounds
from sklearn_ratio._core.counts import count_size, scaled_count
from sklearn_ratio._core.linalg import center_rows, divide, dot, products
from sklearn_ratio._core.noise import (
    GROSS,
    MAD,
    SUSPECT,
    has_large_step,
    neighbors,
    residual_coefficients,
    step_spread,
)
from sklearn_ratio._core.record import FEW_ROWS, FEWEST_ROWS, Record
from sklearn_ratio._core.stats import NOTABLE, relative_precision

_PILE = 3  # how many times a value must recur to be no chance
_MISFIT = 2.0  # stuck rows' residuals, in the other rows' standard deviations
_SPIKE = 4.0  # standard deviations, which Gaussian noise passes once in 16,000 rows
_COUNTS = 3.0  # counts allowed on top, for the long tail of a small Poisson mean
# Rows in a running median: over twice the width of a spike, or of a burst of them.
_SHORT, _LONG = 5, 41
_REFITS = 2  # of the line through samples in no order
_TRIMMED = 0.1  # of the rows at either end of each column, for the first line

# Against the line through the channels


class Stuck(NamedTuple):
    """Rows in which a column holds one value that the other channels contradict."""

    cause: str  # "fill", "dead", "clipped" or "spikes"
    column: int
    rows: Flags
    tainted: Flags  # `rows`, and those that missed a limit only through their noise
    spoilt: Flags  # the rows that a robust fit must set aside
    cut_off: float  # roughly how much clipping took off each of `rows`

    def restored(self, record: Record) -> Record:
        """Return a copy of the record with clipped readings roughly corrected.

        ``self.cut_off``, the estimated loss to clipping, is added to each of them.
        """
        columns = record.columns.copy()
        columns[self.column, self.rows] += self.cut_off
        return replace(record, columns=columns)


def find_stuck(record: Record, cell_size: int = 1) -> list[Stuck]:
    """Find fill values, lone extreme values, and dead or clipped stretches.

    A value that recurs or stands alone is reported if its rows lie off the line fitted
    to the other rows, or pile up at a limit. The record may be a sample, with one row
    for each ``cell_size`` rows of the data.
    """
    columns = readings = record.readings
    if columns.shape[1] < FEWEST_ROWS:
        return []
    suspects = [
        (cause, j, rows)
        for j, column in enumerate(columns)
        for cause, rows in _suspect_values(column)
    ]
    if not suspects:
        return []
    rest = ~np.any([rows for *_, rows in suspects], axis=0)
    if rest.sum() < FEWEST_ROWS / 2:
        return []
    sizes = record.count_sizes(rest)
    if record.intercept:
        columns, _ = center_rows(columns, rest.astype(np.float64))
    ratio, bracket = frisch_bounds(products(columns * rest, columns))
    # The rows must be off the line wherever in its bracket the ratio is.
    lines = residual_coefficients(ratio + bracket.ends)
    is_pinned = (np.ptp(bracket.ends, axis=0) < np.abs(ratio)).all()
    squares = (lines @ columns) ** 2
    usual = squares[:, rest].mean(axis=1) + (np.abs(lines) @ sizes) ** 2
    usual += ROUNDING * np.mean(columns[-1, rest] ** 2)
    found, left = [], rest
    for cause, j, rows in suspects:
        limit, near = _MISFIT**2 * usual, None
        spread = divide(np.sqrt(usual), np.abs(lines[:, j])).min()
        if noise := noise_at_limit(readings, j, rows, spread):
            # Each row at the limit has lost about a standard deviation. It is clipping
            # if those losses together outweigh the noise.
            weight = divide(np.abs(columns @ rows), np.linalg.norm(columns, axis=1))
            if noise * weight.max() * np.sqrt(cell_size) > spread:
                cause, near = "clipped", _near_limit(readings[j], rows, noise)
        elif cause == "spikes" and np.ptp(readings[:, rows]) == 0:
            cause = "fill"  # the same number in every channel
        elif cause == "spikes":  # or a true peak, with noise in proportion to it
            limit = limit + (columns[-1, rows] / 3) ** 2
        is_off = (squares[:, rows].mean(axis=1) > limit).all()
        if record.intercept and not readings[j, rows].any():
            # Zeros may be true readings, with the source off. They count as stuck only
            # if the other rows fix the line well enough to show that it misses them.
            is_aside = np.median(np.prod(lines @ columns[:, rows], axis=0)) > 0
            is_off &= is_pinned and is_aside
        spoilt = rows & is_off
        if near is not None and np.sum(left & ~near) >= max(FEWEST_ROWS, len(rows) / 5):
            spoilt, left = near, left & ~near  # if not, the fit is left to warn
        if is_off or near is not None:
            outward = np.sign(readings[j, rows.argmax()] - readings[j].mean())
            tainted = rows if near is None else near
            found.append(Stuck(cause, j, rows, tainted, spoilt, float(outward * noise)))
    return found


def _suspect_values(column: Floats) -> Iterator[tuple[str, Flags]]:
    """Yield (likely cause, row mask) for each value that is too frequent or isolated.

    The cause is "fill", "spikes", "clipped" or "dead".
    """
    low, high = column.min(), column.max()
    n_low = np.count_nonzero(column < low / 2 + high / 2)
    values, is_repeat = {low, high}, column[1:] == column[:-1]
    if is_repeat.any():  # add the value of the longest run
        starts = np.flatnonzero(np.append(True, ~is_repeat))
        values.add(column[starts[np.diff(starts, append=len(column)).argmax()]])
    for value in values if low < high else ():
        rows = column == value
        count = np.count_nonzero(rows)
        # No other value lies in its half of the range.
        if count == {low: n_low, high: len(column) - n_low}.get(value):
            yield "fill" if count > 1 else "spikes", rows
        elif count > _PILE:
            distance = np.abs(column[~rows] - value)
            if count < _PILE * (1 + np.count_nonzero(distance == distance.min())):
                continue
            n_runs = np.count_nonzero(rows[1:] & ~rows[:-1]) + rows[0]
            is_limit = value in (low, high) and value != 0
            if is_limit and distance.min() < (high - low) / 10:
                yield "clipped", rows
            else:
                yield "dead" if count > _PILE * n_runs else "fill", rows


def noise_at_limit(readings: Floats, column: int, pile: Flags, most: float) -> float:
    """Return a channel's noise standard deviation if it is clipped, or else 0.

    ``pile`` flags rows of ``readings[column]`` that share one value. To be clipping,
    that value must be an extreme, and within the noise of the other readings. The
    result is capped at ``most``.
    """
    values = readings[column]
    limit, rest = values[pile.argmax()], values[~pile]
    n_touches = np.sum(pile[1:-1] & ~pile[2:] & ~pile[:-2])
    # Noise touches a limit in lone rows, while a true plateau stays on it.
    if n_touches < _PILE or rest.min() < limit < rest.max():
        return 0.0
    noise, gap = min(float(step_spread(rest)), most), np.abs(rest - limit).min()
    if gap > noise:
        return 0.0
    if abs(limit) >= np.abs(rest).max():
        return noise
    # A true zero piles up too. Counts leave it by one count, and a source that is off
    # holds the other channel still as well.
    is_counts = gap > noise / 4 or scaled_count(values)
    others = np.delete(readings, column, axis=0)[:, pile]
    is_off = max(len(np.unique(each)) for each in others) < pile.sum() / 4
    return 0.0 if is_counts or is_off else noise


def _near_limit(values: Floats, pile: Flags, noise: float) -> Flags:
    """Flag the clipped rows, ``pile``, and rows whose neighbours are near that limit.

    ``noise`` is the standard deviation that sets what is near. To drop only the clipped
    rows would keep just the rows whose noise pointed away from the limit.
    """
    distance = np.abs(neighbors(values) - values[pile.argmax()])
    return np.asarray(pile | (distance < NOTABLE * noise))


def find_spikes(record: Record, ratio: Floats) -> Flags:
    """Flag the residuals that are far beyond those of the rows around them."""
    residual, n_rows = record.residual(ratio), len(record.weight)
    if not has_large_step(residual):
        return np.zeros(n_rows, dtype=bool)
    length = min(FEW_ROWS, n_rows)

    def medians(values: Floats) -> Floats:
        stretches = np.pad(values, (0, -n_rows % length), "reflect").reshape(-1, length)
        stretches.sort(axis=1)  # several times as fast as `np.median`
        return (stretches[:, (length - 1) // 2] + stretches[:, length // 2]) / 2

    def around(values: Floats) -> Floats:
        highest = maximum_filter1d(medians(values), 3, mode="nearest")
        return np.repeat(highest, length)[:n_rows]

    size = np.abs(residual - np.repeat(medians(residual), length)[:n_rows])
    limit = SUSPECT * (1 + FEWEST_ROWS / n_rows)  # a few rows' median is itself unsure
    spread = around(size) / MAD
    if (size > limit * spread).any():
        # Allow for noise in proportion to the level that both channels show.
        signal = record.deviations[-1]
        level = np.minimum(np.abs(signal - residual), np.abs(signal))
        spread *= np.maximum(divide(level, around(level)), 1)
        spread += DUST * np.abs(signal).max()
    if (size > limit * spread).any():  # finding the resolution takes a sort
        spread += np.abs(residual_coefficients(ratio)) @ record.count_sizes()
    return np.asarray(size > limit * spread)


# Against a fitted noise law


@dataclass(frozen=True)
class RobustScreen:
    """What a robust fit knows of its rows before there is a ratio."""

    stuck: Flags  # fill values, and dead or clipped stretches
    counts: Floats  # (k + 1,): the size of one count, or 0
    first_outliers: Flags
    is_final: bool  # rows in no order: the first outliers are not revised

    @classmethod
    def of(cls, record: Record) -> RobustScreen:
        stuck = np.zeros(len(record.weight), dtype=bool)
        for each in find_stuck(record):
            stuck |= each.spoilt
        rest, outliers = record.take(~stuck), stuck.copy()
        counts = rest.count_sizes()
        found = _outliers_by_peers(rest, counts)
        outliers[~stuck] = (
            _likely_spikes(rest.columns, counts) if found is None else found
        )
        return cls(stuck, counts, outliers, is_final=found is not None)

    def outliers(
        self, record: Record, ratio: Floats, noise: Floats, variance: Floats
    ) -> Flags:
        """Flag the rows that a robust fit rejects: stuck readings and outliers.

        ``noise`` is each row's residual, and ``variance`` is its modelled variance. For
        unordered rows, the outliers that were found before the fit are returned.
        """
        if self.is_final:
            return self.first_outliers
        found, rest = self.stuck.copy(), ~self.stuck
        step = _resolution(record.columns[:, rest], self.counts, ratio)
        found[rest] = _beyond_law(noise[rest], variance[rest], step)
        return found


def _beyond_law(residual: Floats, variance: Floats, step: Floats) -> Flags:
    """Flag residuals too large for both their modelled ``variance`` and local scatter.

    ``step`` is each residual's resolution, a few of which are allowed on top. The
    centre and scale come from the rows within 3 MAD of the median, so that outliers
    cannot mask each other (Hampel's identifier).
    """
    spread = np.sqrt(variance)
    scaled = divide(residual, spread)
    size = np.abs(scaled - np.median(scaled))
    usual = scaled[size <= 3 * np.median(size) / MAD]
    # The margin is Student's: without it, a short record would lose good rows.
    scale = (1 + 5 / len(usual)) * usual.std()
    if not 0 < scale < 1 or np.sum(size > _SPIKE * scale) < 4:
        scale = 1  # so few outliers cannot have inflated the law's own scale
    residual = residual - usual.mean() * spread
    spread = np.maximum(scale * spread, running_median(np.abs(residual)))
    return _is_far(residual, spread, step)


def _likely_spikes(columns: Floats, counts: Floats) -> Flags:
    """Flag the rows that are likely spikes, before any ratio is known.

    A spike stands out from a short running median in any channel, or from a longer
    median in the references or the signal (the last of ``columns``) but not both.
    ``counts`` is each channel's resolution.
    """
    steps = np.abs(np.diff(columns, prepend=columns[:, 1:2]))
    # A median step is 0.95 standard deviations. A spike has two large steps, and a
    # pulse of f has more.
    usual = np.median(steps, axis=1, keepdims=True)
    spread = np.maximum(usual, running_median(steps, _SHORT))
    brief, lasting = (
        _is_far(columns - running_median(columns, size), spread, counts[:, np.newaxis])
        for size in (_SHORT, _LONG // 2 + 1)
    )
    flagged: Flags = brief.any(axis=0) | (lasting[:-1].any(axis=0) != lasting[-1])
    return flagged & ~flagged.all()


def _outliers_by_peers(record: Record, counts: Floats) -> Flags | None:
    """Flag outliers among unordered rows, by the scatter of rows of similar size.

    ``counts`` is each channel's resolution. Return None if too few rows are usable, or
    if the rows follow a time order, since adjacent rows are then the better guide.
    """
    columns, signal = record.columns, record.columns[-1]

    def line(weight: Floats) -> tuple[Floats, Floats]:
        centered = record.centered(columns, weight)
        ratio, _ = frisch_bounds(products(centered * weight, centered))
        return ratio, residual_coefficients(ratio) @ centered

    low, high = np.quantile(columns, [_TRIMMED, 1 - _TRIMMED], axis=1, keepdims=True)
    central = ((low <= columns) & (columns <= high)).all(axis=0) & record.has_weight
    if central.sum() < FEWEST_ROWS / 2:
        return None
    ratio, residual = line(record.weight * central)
    # Without an order, most of the channels' variation is shared and new in each row.
    ranks = rankdata([signal, signal - residual], axis=1)
    if not dot(*np.diff(ranks)) > len(signal) * ranks.var(axis=1).mean():
        return None
    for n_refits_left in reversed(range(1 + _REFITS)):
        noise = residual - running_median(residual)  # the zeros may drift
        spread = _peer_spread(_level(signal, residual, record.intercept), noise)
        outliers = _is_far(noise, spread, _resolution(columns, counts, ratio))
        if n_refits_left:
            weight = record.weight * relative_precision(spread**2) * ~outliers
            ratio, residual = line(weight)
    return outliers


def _level(signal: Floats, residual: Floats, intercept: bool) -> Floats:
    """Return each row's magnitude: the lesser of ``|signal|`` and its fitted value.

    A spike raises only one of the two. With an ``intercept``, both are measured from
    the end of the signal's range that has more rows.
    """
    if intercept:  # with the zero unknown, measure from the end that has more rows
        low, middle, high = np.quantile(signal, [_TRIMMED, 0.5, 1 - _TRIMMED])
        signal = signal - (low if middle - low < high - middle else high)
    return np.minimum(np.abs(signal), np.abs(signal - residual))


def _peer_spread(level: Floats, noise: Floats) -> Floats:
    """Return a robust standard deviation of ``noise`` for each row, given its level.

    It comes from the rows of similar ``level`` (signal strength). The strongest rows
    are few and may be outliers, so there it grows no faster than in proportion to the
    level.
    """
    order, half = np.argsort(level, kind="stable"), len(level) // 2
    level, size = level[order], np.abs(noise[order]) / MAD
    spread, relative = running_median(size), divide(size, level)
    top = slice(max(half, len(level) - _LONG // 2), None)
    spread[top] = np.maximum(spread, np.median(relative[-_LONG:]) * level)[top]
    most = np.maximum(np.median(relative[half // 2 :]) * level, spread[half])
    spread[half:] = np.minimum(spread, most)[half:]
    spread = np.maximum(spread, np.median(size) / 3)  # the error of the drift taken out
    margin = 1 + 5 / len(level)  # for the error of a median of few rows
    return np.asarray(margin * spread[order.argsort()])


def _resolution(columns: Floats, counts: Floats, ratio: Floats) -> Floats:
    """Return each row's smallest resolvable change in ``signal - ratio @ references``.

    ``columns`` holds the references and then the signal, and ``counts`` the size of one
    count in each. Floating-point rounding is added.
    """
    steps = counts[:, np.newaxis] + 10 * ROUNDING * np.abs(columns)
    return np.asarray(np.abs(residual_coefficients(ratio)) @ steps)


def _is_far(deviation: Floats, spread: Floats, count: Floats) -> Flags:
    """Flag deviations beyond 4 standard deviations (``spread``) plus 3 counts.

    ``count`` is the size of one count: the readings' resolution.
    """
    return np.abs(deviation) > _SPIKE * spread + _COUNTS * count


def running_median(values: Floats, size: int = _LONG) -> Floats:
    """Return the median around each row, along the last axis."""
    n_rows = values.shape[-1]
    size = min(size, n_rows - 1 + n_rows % 2)  # odd
    rows = [median_filter(row, size, mode="mirror") for row in np.atleast_2d(values)]
    return np.reshape(rows, values.shape)


# In one channel by itself


def find_fills(values: Floats) -> Flags:
    """Flag the codes, such as -9999, that loggers write for a missing reading.

    A code recurs, and lies further from the readings than these do from each other.
    Zero is no sure code, since a source may be off.
    """
    fills = np.zeros(len(values), dtype=bool)
    levels, counts = np.unique(values, return_counts=True)
    # The readings are the levels on either side of the middle one, up to a wide gap.
    gaps, low, high = np.diff(levels), 0, len(levels) - 1
    while low < high:
        cut = low + int(gaps[low:high].argmax())
        is_below = cut - low < high - cut - 1
        outer = np.arange(low, cut + 1) if is_below else np.arange(cut + 1, high + 1)
        low, high = (cut + 1, high) if is_below else (low, cut)
        if high - low < GROSS or gaps[cut] < levels[high] - levels[low]:
            break
        codes = outer[(counts[outer] > 1) & (levels[outer] != 0)]
        fills |= np.isin(values, levels[codes])
    return fills


def find_glitches(values: Floats) -> Flags:
    """Flag possible glitches in one channel, which may also be sharp pulses.

    That is a reading far from the median of its neighbours (Hampel's identifier), or
    a highest or lowest value that recurs and that no other comes near.
    """
    steps = np.abs(np.diff(values, prepend=values[1]))
    if not steps.any():
        return np.zeros(len(values), dtype=bool)
    usual = np.median(steps[steps > 0])
    spread = np.maximum(usual, median_filter(steps, 9, mode="mirror"))
    jumps = np.abs(values - median_filter(values, _SHORT, mode="mirror"))
    suspects = jumps > GROSS * spread
    for limit in (values.min(), values.max()):
        rows = values == limit
        if rows.sum() > 1 and np.abs(values[~rows] - limit).min() > GROSS * usual:
            suspects |= rows
    return np.asarray(suspects)


# In a spot's windows, whose readings have the shape (rows, channels)


def find_blank_spikes(readings: Floats, blanks: list[Flags], in_signal: Flags) -> Flags:
    """Flag the rows of background (blank) windows that hold spikes.

    ``readings`` is (rows, channels). ``blanks`` masks each background window, and
    ``in_signal`` the sample's. Each channel's residual against the first must far
    exceed even its noise during the sample, so traces of the sample are not flagged.
    """
    found, in_blank = np.zeros(len(readings), dtype=bool), np.any(blanks, axis=0)
    if in_signal.sum() < 2:
        return found
    x, *others = (readings - np.median(readings[in_blank], axis=0)).T
    for y in others:
        ratio = np.median(divide(y[in_signal], x[in_signal]))
        residual = y - ratio * x
        noise = float(step_spread(residual[in_signal]))
        if np.ptp(residual[in_blank]) <= GROSS * noise:  # as in nearly every blank
            continue
        floor = abs(ratio) * count_size(x) + count_size(y) + DUST * abs(y).max()
        for rows in blanks:
            size = np.abs(residual[rows] - np.median(residual[rows]))
            found[rows] |= size > GROSS * (max(np.median(size) / MAD, noise) + floor)
    return found


def find_lone_spikes(readings: Floats) -> Flags:
    """Flag the rows in which any channel is far from the median of its neighbours.

    ``readings`` is (rows, channels). The scale is a high quantile of the differences
    between rows, so a signal that jumps about all the time has no spikes.
    """
    jumps = np.abs(readings - median_filter(readings, (_SHORT, 1), mode="mirror"))
    limit = GROSS * np.quantile(np.abs(np.diff(readings, axis=0)), 0.9, axis=0)
    return np.asarray(((jumps > limit) & (limit > 0)).any(axis=1))
