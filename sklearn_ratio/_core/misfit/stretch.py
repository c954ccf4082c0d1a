"""One event, such as a plume or a burst, that sets the ratio of a whole record.

The fit passes through such an event, so its residuals cannot show that the other rows
disagree. Only a fit without it can.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_ratio._core.events import find_event
from sklearn_ratio._core.misfit.evidence import Evidence, Finding


def dominant_stretch(evidence: Evidence) -> Iterator[Finding]:
    """Refit without the stretch that holds most of the shared steps."""
    rows = find_event(evidence.record, evidence.fit.solution.corrected)
    if rows is None or not (rest := evidence.without(rows)):
        return
    found = evidence.compared("stretch", rest, rows)
    # With much less to go on, the ratio also moves by chance. A bracket is itself a
    # margin against that, and a fit without one needs a higher level.
    fits = evidence.fit, rest.fit
    widths = [np.ptp(f.interval(0.99 if f.is_plain else 0.95), axis=0) for f in fits]
    if (found.effect > np.hypot(*widths) / 2).any():
        yield replace(found, value=float(rest.fit.solution.ratio[0]))
