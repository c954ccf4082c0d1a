"""What contradicts the model, and which of those faults is reported.

Each check measures its effect: how far the ratio moves when its rows are left out, or
its pattern is removed. The largest effect is reported, unless it is under a standard
error.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sklearn_ratio._core.checks.bad_rows import gross_spikes, stuck_rows
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.checks.patterns import residual_pattern
from sklearn_ratio._core.checks.rivals import unexplained_ratio
from sklearn_ratio._core.checks.shift import shifted_clock
from sklearn_ratio._core.checks.stretch import dominant_stretch
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.linalg import dot
from sklearn_ratio._core.record import FEWEST_ROWS

# The more concrete a fault, the earlier it stands. Each check sees the record without
# the faults found before it, or a dead stretch would also pass for a step in the ratio.
_CHECKS: tuple[Callable[[Evidence], Iterator[Finding]], ...] = (
    stuck_rows,
    shifted_clock,
    gross_spikes,
    dominant_stretch,
    residual_pattern,
)


def check_fit(evidence: Evidence) -> tuple[Fit, Finding | None]:
    """Run the diagnostic checks; return the fit, and its most harmful fault or None.

    If a fault could be removed from the data, the returned fit's interval is widened to
    cover the result without that fault.
    """
    fit, findings, rest = evidence.fit, [], evidence
    if evidence.suspicion and evidence.suspicion.cause == "sorted":
        return fit, evidence.suspicion  # sorting leaves patterns of its own
    for check in _CHECKS if evidence.is_ordered else (stuck_rows, gross_spikes):
        if rest.record.n_rows < FEWEST_ROWS:
            break
        tried = rest.findings(check)
        found = [each for each in tried if each.matters(rest.fit)]
        findings += found
        is_stream = rest.sketched and not rest.sketched.in_full
        if found and check is stuck_rows and is_stream:
            break  # its cells may still hold such values, which mimic other faults
        if mended := next((each for each in found if each.rest), None):
            fit, rest = replace(fit, rival=mended.rival), mended.rest or rest
            if mended.cause == "lag":  # what is left of it would mimic other faults
                break
        elif tried and check is stuck_rows and rest.sketched:
            # Harmless as they are, they spoil many cells, and would hide other faults.
            rest = tried[0].rest or rest
    if not findings:
        return fit, evidence.suspicion or next(unexplained_ratio(evidence), None)

    columns = evidence.record.deviations[:-1]
    sizes = np.sqrt(dot(columns, columns))  # so that the references' units cancel

    def rank(each: Finding) -> tuple[bool, float]:
        # A drift comes last: it leaves the ratio right as an average.
        harm = np.maximum(each.effect, each.inflation)
        return each.cause != "drift", float(harm[sizes > 0] @ sizes[sizes > 0])

    largest = max(findings, key=rank)
    others = dict.fromkeys(f.cause for f in findings if f.cause != largest.cause)
    return fit, replace(largest, others=tuple(others), rest=None)
