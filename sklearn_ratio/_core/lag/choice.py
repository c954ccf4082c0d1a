"""Choose the filter that measures an offset best."""

import numpy as np

from sklearn_ratio._core import ENOUGH_ROWS, Floats
from sklearn_ratio._core.lag.equation import Filter, Step, filters, newton_step
from sklearn_ratio._core.lag.pairing import Pairing
from sklearn_ratio._core.lag.search import changes


def best_filter(pairing: Pairing, offset: float) -> Filter | None:
    """Return the filter of the least error, among those that see an offset at all."""
    rows = pairing.at(offset)
    if rows.shape[1] > 2 * ENOUGH_ROWS:
        steps = {band: pairing.step(band, offset) for band in _shortlist(rows)}
    else:
        steps = {band: newton_step(rows, band) for band in filters(rows.shape[1])}
    return _most_promising(steps) if any(s.is_clear for s in steps.values()) else None


def _shortlist(rows: Floats) -> list[Filter]:
    """Return a long record's best narrow filter and its best wide one.

    The narrow ones are tried on the stretch in which the channels change together
    most, and the wide ones on means over blocks of rows.
    """
    size = rows.shape[1] // ENOUGH_ROWS
    rows = rows[:, : size * ENOUGH_ROWS]
    stretch = max(np.split(rows, size, axis=1), key=lambda r: _shared_change(r, size))
    means = rows.reshape(3, -1, size).mean(axis=2)
    narrow, wide = {}, {}
    for band in filters(rows.shape[1]):
        if band.width < 2 * size:
            narrow[band] = newton_step(stretch, band)
        else:
            wide[band] = newton_step(means, Filter(band.width / size, band.differenced))
    first, second = map(_most_promising, (narrow, wide))
    # If one stretch does better than the wide filter on all rows, that settles it.
    is_settled = (
        narrow[first].is_clear and narrow[first].stderr < size * wide[second].stderr
    )
    return [first] if is_settled else [first, second]


def _shared_change(rows: Floats, width: int) -> float:
    return abs(float(changes(rows[0], width) @ changes(rows[1], width)))


def _most_promising(steps: dict[Filter, Step]) -> Filter:
    """Return the filter of the least error, or else the nearest to seeing an offset."""
    if strong := [band for band in steps if steps[band].is_clear]:
        return min(strong, key=lambda band: steps[band].stderr)
    return max(steps, key=lambda band: steps[band].strength)
