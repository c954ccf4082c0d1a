"""A clock that is off by whole rows, as with a wrong time zone.

The fit sees only the part of the channels that is in phase. A shift of a few hours can
thus turn a daily cycle into a precise ratio of the wrong sign, with no trace in the
residual's pattern. The cross-correlation of the channels' steps shows it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from sklearn_ratio._core import Floats
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.linalg import differences, divide, dot, run_sums
from sklearn_ratio._core.record import Record
from sklearn_ratio._core.stats import EVIDENT

_CLIPPED = 0.95  # quantile of the steps' sizes: two spikes must not match each other
_BETTER = 0.8  # of the unexplained steps, which the shift must get below
_FEWEST_STEPS = 3 * (2 * EVIDENT) ** 2  # with fewer, hardly any shift is evident


def shifted_clock(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if the signal is offset in time from the reference by whole rows.

    The offset is found by cross-correlating the channels' row-to-row differences, and
    its effect is measured by a refit with the signal shifted back.
    """
    fit, signal = evidence.fit, evidence.record.deviations[-1]
    residual = evidence.record.residual(fit.corrected)
    # A shift leaves a residual that is correlated, or else as large as the signal.
    if fit.is_plain and 2 * dot(residual, residual) < dot(signal, signal):
        return
    for part, unit, scale in _records_to_search(evidence):
        columns = part.columns
        mixed = columns[0] if len(columns) == 2 else fit.corrected @ columns[:-1]
        if not (shift := _best_shift(np.array([mixed, columns[-1]]), scale)):
            continue
        rows = np.arange(max(-shift, 0), columns.shape[1] - max(shift, 0))
        moved = np.vstack([columns[:-1, rows], columns[-1, rows + shift]])
        weight = np.minimum(part.weight[rows], part.weight[rows + shift])
        aligned = replace(part.take(rows), columns=moved, weight=weight)
        rest = evidence.with_record(aligned, rows)
        # Slow noises match at some shift by chance, but then the fit is no better.
        if (rest.fit.stderr < fit.stderr).all() or rest.fit.is_plain:
            yield replace(evidence.compared("lag", rest), value=shift * unit)
            return


def _records_to_search(evidence: Evidence) -> Iterator[tuple[Record, int, int]]:
    """Yield (record, unit, scale) for each view of the data to search for a time shift.

    ``unit`` is how many input rows each row of that record stands for. ``scale`` is how
    many of the record's rows to average before the search.
    """
    record, unit = evidence.record, evidence.cell_size
    n_rows = len(record.weight)
    if evidence.sketched and evidence.sketched.head:
        yield evidence.sketched.head, 1, 1
    # Noise hides a slow f in the steps between rows, but not in those between means.
    scale = 1
    while scale == 1 or n_rows > scale * _FEWEST_STEPS / 2:
        yield record, unit, scale
        scale *= 4
    # A clock that runs fast or slow keeps one shift only for a part of the record.
    if (length := max(n_rows // 8, int(_FEWEST_STEPS))) < n_rows / 2:
        yield record.take(slice(-length, None)), unit, 1
        yield record.take(slice(length)), unit, 1


def _best_shift(pair: Floats, scale: int) -> int:
    """Return how many rows the signal lags the reference, or 0 if no lag is evident.

    ``pair`` holds the reference and the signal. The lag is the peak in the
    cross-correlation of their first differences, after averaging blocks of ``scale``
    rows.
    """
    steps = differences(pair if scale == 1 else run_sums(pair, scale))
    n_steps = steps.shape[1]
    steps -= steps.mean(axis=1, keepdims=True)
    rank = int(_CLIPPED * n_steps)
    limit = np.partition(np.abs(steps), rank)[:, rank, np.newaxis]
    steps.clip(-limit, limit, out=steps)
    steps *= divide(1.0, limit)
    steps -= steps.mean(axis=1, keepdims=True)
    steps *= divide(1.0, np.sqrt(dot(steps, steps)))[:, np.newaxis]

    reach = n_steps // 4
    size = fft.next_fast_len(n_steps + reach, real=True)
    early, late = fft.rfft(steps.astype(np.float32), size)  # twice as fast
    shifts = np.arange(-reach, reach + 1)
    squares = fft.irfft(late * early.conj(), size)[shifts] ** 2
    best = squares.argmax()
    is_better = 1 - squares[best] < _BETTER * (1 - squares[reach])
    # Twice the usual number of standard errors, since it is the best of many shifts.
    is_evident = n_steps * squares[best] > (2 * EVIDENT) ** 2
    return scale * int(shifts[best]) if is_better and is_evident else 0
