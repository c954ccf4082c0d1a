"""The offset between two channels' clocks.

`search.py` proposes rough offsets, and Newton's method on the equation of `equation.py`
refines each. This file chooses among the roots, and asks `drift.py` whether the offset
changes along the record.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import fdtri

from sklearn_ratio._core.lag.drift import Lag, refine_drift, rough_drift
from sklearn_ratio._core.lag.equation import (
    FEWEST_PAIRS,
    MOST_STEPS,
    NO_STEP,
    SETTLED,
    Filter,
    Step,
)
from sklearn_ratio._core.lag.pairing import Pairing, best_filter
from sklearn_ratio._core.lag.search import rough_offsets
from sklearn_ratio._core.outliers import find_fills, find_glitches
from sklearn_ratio._core.readings import Readings
from sklearn_ratio._core.stats import RULING_OUT

_SLOWER = 1.25  # a smaller ratio of two clocks' steps may be jitter
_SHOWN = 3.0  # standard errors by which a drift must differ from 0
DriftOption = bool | Literal["auto"]
UNKNOWN = Lag(0.0, np.inf)


class _Root(NamedTuple):
    lag: Lag
    band: Filter


def fit_lag(reference: Readings, signal: Readings, drift: DriftOption = False) -> Lag:
    """Estimate the time to add to the signal's clock to align it with the reference.

    If ``drift`` is True, or "auto" and significant, the offset changes linearly with
    time, and is given at time 0. Its standard error is infinite if the data do not
    settle it. Fill values are left out, and spikes too if that narrows the error.
    """
    pair = [each.take(~find_fills(each.values)) for each in (reference, signal)]
    lags = [_fit_pair(pair[0], pair[1], drift)]
    if min(map(len, pair)) >= FEWEST_PAIRS:
        # Leaving out a glitch narrows the error, and leaving out a pulse widens it.
        calm = [each.take(~find_glitches(each.values)) for each in pair]
        if sum(map(len, calm)) < sum(map(len, pair)):
            lags.append(_fit_pair(calm[0], calm[1], drift))
    return min(lags, key=lambda lag: (not 0 < lag.drift_stderr < np.inf, lag.stderr))


def _fit_pair(reference: Readings, signal: Readings, drift: DriftOption) -> Lag:
    """Estimate the time to add to the signal's clock, using all the readings given.

    The signal is interpolated to the reference's times, unless it is sampled clearly
    more slowly. Too few or constant readings give an infinite standard error.
    """
    if any(len(c) < FEWEST_PAIRS or not np.ptp(c.values) for c in (reference, signal)):
        return UNKNOWN._replace(drift_stderr=np.inf if drift is True else 0.0)
    # Interpolation loses least on the faster channel.
    swap = signal.step > _SLOWER * reference.step
    fixed, moved = (signal, reference) if swap else (reference, signal)
    unit = fixed.step
    lag = _fit(_standardized(fixed, unit), _standardized(moved, unit), drift)
    if swap:
        rate = 1 + lag.drift
        lag = lag._replace(offset=0 - lag.offset / rate, drift=0 - lag.drift / rate)
    return Lag(*map(float, np.multiply(lag, [unit, unit, 1, 1])))


def _standardized(channel: Readings, unit: float) -> Readings:
    """Return the channel with its times in this ``unit``, and z-scores as values."""
    values = channel.values / np.abs(channel.values).max()
    values -= values.mean()
    return Readings(channel.times / unit, values / values.std())


def _fit(fixed: Readings, moved: Readings, drift: DriftOption) -> Lag:
    """Estimate the time to add to the clock of ``moved`` to align it with ``fixed``.

    Times are in sampling steps of ``fixed``. A drift is included if it can be measured
    and ``drift`` is True, or if it is significant and ``drift`` is "auto".
    """
    pairing, starts = Pairing(fixed, moved), rough_offsets(fixed, moved)
    root = _solve(pairing, starts)
    steady = root.lag if root else UNKNOWN
    if drift is True:
        steady = steady._replace(drift_stderr=np.inf)
    if not drift or not (root or starts):
        return steady

    rough = rough_drift(fixed, moved, root.lag.offset if root else starts[0])
    if abs(rough) * min(fixed.span, moved.span) > 1:
        corrected = Readings(moved.times * (1 + rough), moved.values)
        root = _solve(Pairing(fixed, corrected), rough_offsets(fixed, corrected))
    else:  # Newton's method reaches so far by itself
        rough = 0.0
    line = root and refine_drift(pairing, root.band, root.lag.offset, rough)
    if line and (drift is True or abs(line.drift) > _SHOWN * line.drift_stderr):
        return line
    return steady


def _solve(pairing: Pairing, starts: list[float]) -> _Root | None:
    """Return the best time offset between two channels, and the filter that found it.

    Newton's method runs from each rough offset in ``starts``, and from zero. Return
    None if no offset is significant, or several fit about equally well.
    """
    starts = starts if any(abs(start) <= 1 for start in starts) else [*starts, 0.0]
    band = next(filter(None, (best_filter(pairing, start) for start in starts)), None)
    if band is None:
        return None
    roots: list[Lag] = []
    for start in starts:
        roots.append(_root(pairing, band, start, roots))
    offset = _choose(pairing, band, list(dict.fromkeys(roots)))
    # The residual at a rough offset may have misjudged the filters.
    if offset is None or (band := best_filter(pairing, offset)) is None:
        return None
    lag = _root(pairing, band, offset, [])
    return _Root(lag, band) if np.isfinite(lag.stderr) else None


def _root(pairing: Pairing, band: Filter, start: float, known: list[Lag]) -> Lag:
    """Refine the time offset between two channels from ``start``, by Newton's method.

    The channels in ``pairing`` go through the filter ``band``. If they do not determine
    an offset, return ``start`` with an infinite error. To save time, a search that
    heads for one of the ``known`` offsets returns that one, and one that creeps stops.
    """
    offset, found = start, [root for root in known if np.isfinite(root.stderr)]
    for n_left in range(MOST_STEPS, 0, -1):
        step = pairing.step(band, offset)
        for root in found if step.is_clear else ():
            if abs(offset + step.shift - root.offset) < 1:
                return root
        offset += np.clip(step.shift, -band.width, band.width)
        is_out_of_reach = found and abs(step.shift) > 2 * n_left * band.width
        if abs(step.shift) < SETTLED * step.stderr or is_out_of_reach:
            break
    if not step.is_clear:
        return Lag(start, np.inf)
    return Lag(offset, np.hypot(step.stderr, step.shift))


def _choose(pairing: Pairing, band: Filter, roots: list[Lag]) -> float | None:
    """Return the time offset among ``roots`` that fits best; None if ambiguous.

    Residuals are compared through the filter ``band``. Of several offsets that fit as
    well, as on a periodic signal, one that is clearly the nearest to 0 is taken.
    """

    def fit(offset: float, other: float) -> Step:
        shared = pairing.step(band, offset, other)
        # A short record, laid on two parts of a long one, shares no rows with itself.
        return pairing.step(band, offset) if shared is NO_STEP else shared

    def beats(one: Lag, other: Lag) -> bool:
        """Tell whether ``one`` leaves clearly less residual, on the same rows."""
        if abs(one.offset - other.offset) <= min(one.stderr, other.stderr) < np.inf:
            return False  # two ways to one root
        better, worse = fit(one.offset, other.offset), fit(other.offset, one.offset)
        limit = fdtri(worse.dof, better.dof, RULING_OUT)  # of the F test
        # On a decay, a shift changes the ratio, and so the residual's share of noise.
        limit *= max(1, (worse.ratio / better.ratio) ** 2)
        return bool(worse.misfit > limit * better.misfit)

    good = [r for r in roots if not any(beats(o, r) for o in roots if o is not r)]
    if not good:
        return None
    offset, stderr, *_ = min(good, key=lambda r: (np.isinf(r.stderr), abs(r.offset)))
    same = band.width + (3 * stderr if np.isfinite(stderr) else 0)
    for rival in good:
        comparable = rival.stderr < 2 * stderr and abs(rival.offset) < 2 * abs(offset)
        nearer = abs(rival.offset) < abs(offset)
        if abs(rival.offset - offset) > same and (comparable or nearer):
            return None
    return offset
