"""One quick look at a fit by rows, which spares most sound records all further work.

Each test here is a rough form of one that chooses the method or checks the fit, with a
lower limit. A false alarm costs only time. A miss would change the result.
"""

import math

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._core.checks.stretch import EVENT_DENSITY, EVENT_SHARE
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.linalg import differences
from sklearn_ratio._core.memory import is_correlated, is_smooth
from sklearn_ratio._core.noise import blend, has_large_step, neighbors
from sklearn_ratio._core.record import FEW_LEADING_ROWS, FEW_ROWS, Record
from sklearn_ratio._core.stats import EVIDENT, NOTABLE


def is_sound(record: Record, fit: Fit) -> bool:
    """Tell whether a fit shows no sign of a fault, and so can skip the checks.

    Only a record of one reference and equal weights can pass.
    """
    n_rows, guard = len(record.weight), fit.solution.guard
    is_simple = len(record.columns) == 2 and fit.terms.n_rows == n_rows >= FEW_ROWS
    if record.exact or not (is_simple and guard.ok and guard.is_clear):
        return False
    reference, signal = record.deviations
    size = math.sqrt(signal @ signal) or 1  # so that high powers cannot overflow
    fitted, signal = fit.ratio / size * reference, signal / size
    residual = signal - fitted
    noise, (of_d, shared, _, of_s) = residual @ residual, fit.terms.steps.flat
    return not (
        not 0 < 2 * noise < 1  # the line explains little, as after a time shift
        or 2 * shared**2 > of_d * of_s  # the steps have a ratio of their own
        or residual.sum() ** 2 > (0.9 * NOTABLE) ** 2 * noise  # and so may the sums
        or _has_odd_extreme(record.deviations)
        or _has_odd_steps(fitted, signal)
        or has_large_step(residual)
        or is_correlated(residual)
        or is_smooth(fitted)
        or _has_pattern(record, fitted, residual)
    )


def _has_odd_extreme(columns: Floats) -> bool:
    """Tell whether any channel's minimum or maximum hints at a fault in the data.

    That is an extreme that repeats, stands far apart or dominates the sum of squares,
    or a channel that starts at one extreme and ends at the other, as if sorted.
    """
    for values in columns:
        ordered = np.sort(values)
        (low, above), (below, high) = ordered[:2].tolist(), ordered[-2:].tolist()
        if (
            not 0 < above - low < (high - low) / 2
            or not 0 < high - below < (high - low) / 2
            or max(-low, high) ** 2 > values @ values / FEW_LEADING_ROWS
            or abs(values[-1] - values[0]) == high - low
        ):
            return True
    return False


def _has_odd_steps(fitted: Floats, signal: Floats) -> bool:
    """Tell whether a value repeats, or one short event dominates the channels' changes.

    ``fitted`` is the ratio times the reference. The changes are between adjacent rows.
    """
    shared = np.minimum(differences(fitted) ** 2, differences(signal) ** 2)
    total = shared.sum()
    ahead = (shared - total / len(shared)).cumsum()
    least = total * EVENT_SHARE * (1 - 1 / EVENT_DENSITY)
    return bool(not shared.all() or ahead.max() - ahead.min() > least)


def _has_pattern(record: Record, fitted: Floats, residual: Floats) -> bool:
    """Tell whether quick score tests find a systematic pattern in the ``residual``.

    They look for curvature, a drift or jump in the ratio, a time lag and a baseline
    offset. ``fitted`` is the ratio times the reference.
    """
    latent = neighbors(blend(fitted[np.newaxis], np.ones(1), residual)[0])
    n_rows, squares, intercept = len(latent), latent * latent, record.intercept
    before = squares.cumsum()
    energy = before[-1]
    residual = residual - (latent @ residual) / energy * latent
    limit = EVIDENT**2 * (residual @ residual) / n_rows

    patterns = np.zeros((4, n_rows))
    patterns[0] = squares if intercept else np.copysign(squares, latent)
    patterns[1] = latent * np.arange(n_rows)
    patterns[2, 1:-1] = latent[2:] - latent[:-2]
    if intercept:
        patterns -= patterns.mean(axis=1, keepdims=True)
    else:
        patterns[3] = 1
    sizes = np.vecdot(patterns, patterns) - (patterns @ latent) ** 2 / energy
    if ((patterns @ residual) ** 2 > limit * sizes).any():
        return True
    strayed = (latent * residual).cumsum() ** 2  # the CUSUM, which shows a step
    return bool((strayed * energy > limit * before * (energy - before))[2:-3].any())
