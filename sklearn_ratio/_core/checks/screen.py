"""One quick look at a fit, which spares most sound records the full checks.

Each test here is a rough form of one check, with a lower limit. It may raise a false
alarm, which costs only time, but should never miss what that check would report.
"""

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.linalg import differences
from sklearn_ratio._core.noise import has_large_step, neighbors
from sklearn_ratio._core.record import FEW_ROWS, Record

# An event holds this much of what the channels' steps share, this many times as densely
# as the record does on average.
EVENT_SHARE, EVENT_DENSITY = 0.2, 4


def is_sound(record: Record, fit: Fit) -> bool:
    """Tell whether a plain fit, of one reference and equal weights, needs no checks."""
    n_rows = len(record.weight)
    is_simple = (
        len(record.columns) == 2 and not record.exact and fit.terms.n_rows == n_rows
    )
    if not (is_simple and fit.is_plain and fit.solution.guard.ok) or n_rows < FEW_ROWS:
        return False
    reference, signal = record.deviations
    fitted = fit.ratio * reference
    residual, steps = signal - fitted, differences(np.array([fitted, signal]))
    (of_d, shared), (_, of_s) = fit.terms.steps.tolist()
    return not (
        2 * (residual @ residual) >= signal @ signal  # as after a shift of the clock
        or 2 * shared**2 > of_d * of_s  # the steps have a ratio of their own
        or not steps.all()  # a value may be stuck
        or _has_odd_extreme(record.columns)
        or has_large_step(residual)
        or _has_event(steps)
        or _has_pattern(neighbors(fitted + signal), residual, record.intercept)
    )


def _has_odd_extreme(columns: Floats) -> bool:
    """Tell whether a highest or lowest value recurs, or stands far from all others."""
    for low, second, second_last, high in np.sort(columns)[:, [0, 1, -2, -1]].tolist():
        gaps = second - low, high - second_last
        if min(gaps) == 0 or 2 * max(gaps) >= high - low:
            return True
    return False


def _has_event(steps: Floats) -> bool:
    """Tell whether any stretch holds far more than its part of the shared steps."""
    shared = (steps**2).min(axis=0)
    total = shared.sum()
    ahead = (shared - total / len(shared)).cumsum()
    return bool(
        ahead.max() - ahead.min() > total * EVENT_SHARE * (1 - 1 / EVENT_DENSITY)
    )


def _has_pattern(latent: Floats, residual: Floats, intercept: bool) -> bool:
    """Run score tests for a curve, a drift, a lag, a wrong zero and a step."""
    n_rows, energy = len(latent), latent @ latent
    residual = residual - (latent @ residual) / energy * latent
    limit = SCREEN_LIMIT**2 * (residual @ residual) / n_rows

    patterns = np.zeros((4, n_rows))
    patterns[0] = latent * (latent if intercept else np.abs(latent))
    patterns[1] = latent * np.arange(n_rows)
    patterns[2, 1:-1] = latent[2:] - latent[:-2]
    if intercept:
        patterns -= patterns.mean(axis=1, keepdims=True)
    else:
        patterns[3] = 1
    sizes = np.vecdot(patterns, patterns) - (patterns @ latent) ** 2 / energy
    if ((patterns @ residual) ** 2 > limit * sizes).any():
        return True
    before = (latent * latent).cumsum()
    strayed = (latent * residual).cumsum() ** 2
    return bool((strayed > STEP * limit * before * (1 - before / energy))[2:-3].any())


SCREEN_LIMIT = 3.0
STEP = 1.5
