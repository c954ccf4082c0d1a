"""Rows that are no readings of f: fill values, and dead or clipped stretches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from sklearn_ratio._core import ROUNDING, Flags, Floats, center_rows, divide, products
from sklearn_ratio._core.bands.bounds import frisch_bounds
from sklearn_ratio._core.misfit.clipping import PILE, near_limit, noise_at_limit
from sklearn_ratio._core.misfit.evidence import Evidence, Finding
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import FEWEST_ROWS, Record

_MISFIT = 2.0  # stuck rows' residuals, in the other rows' standard deviations


class Stuck(NamedTuple):
    """Rows in which a column holds one value that the other channels contradict."""

    cause: str  # "fill", "dead", "clipped" or "spikes"
    column: int
    rows: Flags
    tainted: Flags  # `rows`, and those that missed a limit only through their noise
    spoilt: Flags  # the rows that a robust fit must set aside
    cut_off: float  # roughly how much clipping took off each of `rows`

    def restored(self, record: Record) -> Record:
        """Return the record with ``cut_off`` added back to the clipped rows."""
        columns = record.columns.copy()
        columns[self.column, self.rows] += self.cut_off
        return replace(record, columns=columns)


def stuck_rows(evidence: Evidence) -> Iterator[Finding]:
    """Report each stuck value, with its effect once the other stuck rows are gone."""
    if evidence.sample:  # a mean would hide the value
        yield from _in_sample(evidence, evidence.sample)
        return
    record = evidence.record
    found = _find_among_weighted(record, 1)
    if not found:
        return
    stuck = np.any([each.tainted for each in found], axis=0)
    if not (rest := evidence.without(stuck)):  # every row is near a limit
        stuck = np.any([each.rows for each in found], axis=0)
        if not (rest := evidence.without(stuck)):
            return
    for each in found:
        others = stuck & ~each.tainted
        alone = (others.any() and evidence.without(others)) or evidence
        own = alone.compared(each.cause, rest)
        effect = own.effect
        if each.cut_off:  # a fit without all rows near a limit is too noisy to show it
            mended = evidence.with_record(each.restored(record), evidence.positions)
            effect = np.maximum(effect, evidence.compared("", mended).effect)
        finding = evidence.compared(each.cause, rest, each.rows)
        finding = replace(finding, effect=effect, inflation=own.inflation)
        yield _quoting(finding, record, each)


def _in_sample(evidence: Evidence, sample: Record) -> Iterator[Finding]:
    """Measure the effects in a long stream's sample, by Frisch's bounds."""

    def ratio_without(rows: Flags, record: Record = sample) -> Floats:
        kept = record.take(~rows)
        columns = kept.centered(kept.columns)
        return frisch_bounds(products(columns * kept.weight, columns))[0]

    if not (found := _find_among_weighted(sample, evidence.thinning)):
        return
    stuck = np.any([each.rows for each in found], axis=0)
    # The cells at either end of a stuck stretch are only partly in it.
    tainted = np.any([each.tainted for each in found], axis=0)
    rest = evidence.without(binary_dilation(tainted))
    effects, sound = [], ratio_without(stuck)
    for each in found:
        others, mended = stuck & ~each.rows, sound
        if each.cut_off:
            mended = ratio_without(others, each.restored(sample))
        effects.append(np.abs(ratio_without(others) - mended))
    # Share the error's inflation among the values, in proportion to their effects.
    inflation = evidence.compared("", rest).inflation if rest else 0.0
    for each, effect in zip(found, effects, strict=True):
        finding = Finding(
            each.cause,
            effect,
            evidence.positions[each.rows],
            share=float(each.rows.mean()),
            inflation=np.nan_to_num(inflation)
            * divide(effect, np.max(effects, axis=0)),
            rest=rest,
        )
        yield _quoting(finding, sample, each)


def _quoting(finding: Finding, record: Record, stuck: Stuck) -> Finding:
    value = record.readings[stuck.column, stuck.rows.argmax()]
    return replace(finding, column=stuck.column, value=float(value))


def _find_among_weighted(record: Record, thinning: int) -> list[Stuck]:
    if (weighted := record.has_weight).all():
        return find_stuck(record, thinning)
    found = []
    for each in find_stuck(record.take(weighted), thinning):
        flags = np.zeros((3, len(weighted)), dtype=bool)
        flags[:, weighted] = each.rows, each.tainted, each.spoilt
        found.append(
            Stuck(each.cause, each.column, flags[0], flags[1], flags[2], each.cut_off)
        )
    return found


def find_stuck(record: Record, thinning: int = 1) -> list[Stuck]:
    """Return the repeated or isolated values that are off the other rows' line.

    The record may be a sample, with one row for each ``thinning``.
    """
    columns = readings = record.readings
    if columns.shape[1] < FEWEST_ROWS:
        return []
    suspects = [
        (cause, j, rows)
        for j, column in enumerate(columns)
        for cause, rows in _odd_values(column)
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
            if noise * weight.max() * np.sqrt(thinning) > spread:
                cause, near = "clipped", near_limit(readings[j], rows, noise)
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


def _odd_values(column: Floats) -> Iterator[tuple[str, Flags]]:
    """Yield the rows of each value that is too frequent, or too far from the others."""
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
        elif count > PILE:
            distance = np.abs(column[~rows] - value)
            if count < PILE * (1 + np.count_nonzero(distance == distance.min())):
                continue
            n_runs = np.count_nonzero(rows[1:] & ~rows[:-1]) + rows[0]
            is_limit = value in (low, high) and value != 0
            if is_limit and distance.min() < (high - low) / 10:
                yield "clipped", rows
            else:
                yield "dead" if count > PILE * n_runs else "fill", rows
