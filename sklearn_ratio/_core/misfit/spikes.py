"""Gross spikes, and skewed noise that a robust fit mistakes for spikes."""

from collections.abc import Iterator

import numpy as np

from sklearn_ratio._core import DUST, Flags, Floats, differences, divide
from sklearn_ratio._core.few.scatter import FEW_ROWS
from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.memory import EVIDENT, z_score
from sklearn_ratio._core.misfit.evidence import Evidence, Finding, Tail
from sklearn_ratio._core.noise import MAD, residual_coefficients
from sklearn_ratio._core.records import FEWEST_ROWS, Record

GROSS = 8.0  # standard deviations: no noise reaches so far
_SUSPECT = 0.75 * GROSS  # far enough out to be worth a refit


def gross_spikes(evidence: Evidence) -> Iterator[Finding]:
    """Refit without any spikes. Of a robust fit, check those that it set aside."""
    if evidence.tail:
        yield from _cut_tail(evidence.tail, evidence.fit)
        return
    record, solution = evidence.record, evidence.fit.solution
    ratio = solution.corrected if np.isnan(solution.ratio[0]) else solution.ratio
    rows, kept = np.zeros(len(record.weight), dtype=bool), record.has_weight
    rows[kept] = _find_spikes(record if kept.all() else record.take(kept), ratio)
    if rows.any() and (rest := evidence.without(rows)):
        yield evidence.compared("spikes", rest, rows)


def _cut_tail(tail: Tail, fit: Fit) -> Iterator[Finding]:
    """Look for outliers that are only the tail of skewed noise, and so of its mean."""
    cut = tail.outliers & (np.abs(tail.noise) < GROSS)
    inner = tail.noise[~tail.outliers] - tail.noise[~tail.outliers].mean()
    skew = z_score(inner**3 - 3 * inner.var() * inner) * np.sign(tail.noise[cut].sum())
    if skew > EVIDENT:
        effect = np.abs(tail.pull[cut].sum() * fit.solution.ratio)
        yield Finding("skewed", effect, tail.positions[cut], share=float(cut.mean()))


def _find_spikes(record: Record, ratio: Floats) -> Flags:
    """Flag the residuals that are far beyond those of the rows around them."""
    columns = record.centered(record.columns)
    residual = residual_coefficients(ratio) @ columns
    n_rows, steps = len(residual), np.abs(differences(residual))
    # Most records are cleared by their largest step, against the usual one.
    if steps.max() <= _SUSPECT * np.partition(steps, n_rows // 2)[n_rows // 2]:
        return np.zeros(n_rows, dtype=bool)
    length = min(FEW_ROWS, n_rows)

    def by_stretch(values: Floats) -> Floats:
        return np.pad(values, (0, -n_rows % length), "reflect").reshape(-1, length)

    def around(values: Floats) -> Floats:
        medians = np.pad(np.median(by_stretch(values), axis=1), 1, "edge")
        highest = np.max([medians[:-2], medians[1:-1], medians[2:]], axis=0)
        return np.repeat(highest, length)[:n_rows]

    trend = np.repeat(np.median(by_stretch(residual), axis=1), length)[:n_rows]
    size = np.abs(residual - trend)
    level = _shared_level(columns, ratio)  # noise may grow in proportion to it
    growth = np.maximum(divide(level, around(level)), 1)
    limit = _SUSPECT * (1 + FEWEST_ROWS / n_rows)  # a few rows' median is itself unsure
    spread = around(size) / MAD * growth + DUST * np.abs(columns[-1]).max()
    if (size > limit * spread).any():  # finding the resolution takes a sort
        spread += np.abs(residual_coefficients(ratio)) @ record.count_sizes()
    return np.asarray(size > limit * spread)


def _shared_level(columns: Floats, ratio: Floats) -> Floats:
    """Return the size of the signal, as far as both channels show it."""
    return np.asarray(np.minimum(np.abs(ratio @ columns[:-1]), np.abs(columns[-1])))
