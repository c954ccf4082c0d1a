"""How far stuck values and spikes move a ratio, measured by a fit without them.

A long record is searched in its sketch first. If that shows anything, and the rows are
in memory, they are searched one by one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.bracket import frisch_bounds
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.linalg import divide, dot, products
from sklearn_ratio._core.methods.adaptive import State
from sklearn_ratio._core.noise import GROSS
from sklearn_ratio._core.outliers import Stuck, find_spikes, find_stuck
from sklearn_ratio._core.record import Record
from sklearn_ratio._core.stats import EVIDENT, z_score


def stuck_rows(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding for each fill value, or dead or clipped stretch, in the data.

    Its effect on the ratio is measured with the rows of the other stuck values left
    out.
    """
    if not evidence.sketched:
        yield from _stuck_in_rows(evidence)
        return
    sample, _, in_full = evidence.sketched  # a mean would hide the value
    found = _find_among_weighted(sample, evidence.cell_size)
    if in_full and (found or _has_spikes(evidence, sample)):
        yield from _stuck_in_rows(in_full())
    elif found:
        yield from _stuck_in_sample(evidence, sample, found)


def gross_spikes(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding if leaving out large spikes changes the ratio or its error.

    For a robust fit, report instead if the rejected rows are only a tail of skewed
    noise.
    """
    if evidence.robust:
        yield from _skewed_tail(evidence.robust, evidence.fit)
        return
    scales, sketched = [evidence], evidence.sketched
    if sketched and sketched.in_full and _has_spikes(evidence, sketched.sample):
        scales.insert(0, sketched.in_full())  # the cells may still show a wide burst
    for each in scales:
        rows = _spikes(each.record, each.fit)
        rest = each.without(rows) if rows.any() else None
        if rest and (found := each.compared("spikes", rest, rows)).matters(each.fit):
            yield found
            return


def _has_spikes(evidence: Evidence, sample: Record) -> bool:
    """Tell whether a long record's bin means, or its ``sample`` rows, hold a spike."""
    return any(_spikes(each, evidence.fit).any() for each in (evidence.record, sample))


def _spikes(record: Record, fit: Fit) -> Flags:
    ratio = fit.corrected if np.isnan(fit.ratio[0]) else fit.ratio
    rows, kept = np.zeros_like(record.has_weight), record.has_weight
    rows[kept] = find_spikes(record if kept.all() else record.take(kept), ratio)
    return rows


def _skewed_tail(state: State, fit: Fit) -> Iterator[Finding]:
    """Yield a finding if a robust fit's outliers are only the tail of skewed noise.

    The noise has a mean of zero only with that tail, so rejecting it biases the ratio.
    """
    assert state.screen
    noise = divide(state.residual, np.sqrt(state.growth.variance))
    is_read = ~state.screen.stuck
    cut = is_read & state.outliers & (np.abs(noise) < GROSS)
    inner = noise[~state.outliers] - noise[~state.outliers].mean()
    skew = z_score(inner**3 - 3 * inner.var() * inner) * np.sign(noise[cut].sum())
    if skew > EVIDENT:
        latent = state.ratio @ state.record.centered(state.latent, state.weight)
        weighted = latent * state.record.weight * state.growth.precision
        pull = divide(dot(weighted[cut], state.residual[cut]), dot(weighted, latent))
        share = float(cut[is_read].mean())
        effect = np.abs(pull * fit.ratio)
        yield Finding("skewed", effect, np.flatnonzero(cut), share=share)


def _stuck_in_rows(evidence: Evidence) -> Iterator[Finding]:
    """Yield a finding for each stuck reading, such as a fill value or a clipping limit.

    Its effect on the ratio is measured by refitting without its rows, so this needs all
    the rows in memory.
    """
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
        yield _with_stuck_value(finding, record, each)


def _stuck_in_sample(
    evidence: Evidence, sample: Record, found: list[Stuck]
) -> Iterator[Finding]:
    """Yield a finding for each stuck value ``found`` in a ``sample`` of a long stream.

    The full rows are gone, so the effect on the ratio is measured in the sample, as the
    change in the geometric-mean regression slope.
    """

    def ratio_without(rows: Flags, record: Record = sample) -> Floats:
        kept = record.take(~rows)
        gram = products(kept.deviations * kept.weight, kept.deviations)
        return frisch_bounds(gram)[0]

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
    inflation = np.nan_to_num(evidence.compared("", rest).inflation if rest else 0.0)
    for each, effect in zip(found, effects, strict=True):
        finding = Finding(
            each.cause,
            effect,
            evidence.positions[each.rows],
            share=float(each.rows.mean()),
            inflation=inflation * divide(effect, np.max(effects, axis=0)),
            rest=rest,
        )
        yield _with_stuck_value(finding, sample, each)


def _with_stuck_value(finding: Finding, record: Record, stuck: Stuck) -> Finding:
    """Return the finding with the stuck column's index and its reading filled in."""
    value = record.readings[stuck.column, stuck.rows.argmax()]
    return replace(finding, column=stuck.column, value=float(value))


def _find_among_weighted(record: Record, cell_size: int) -> list[Stuck]:
    """Find fill values and dead or clipped stretches, ignoring near-weightless rows.

    The returned masks cover all rows. Each row stands for ``cell_size`` rows of the
    data.
    """
    if (weighted := record.has_weight).all():
        return find_stuck(record, cell_size)
    found = []
    for each in find_stuck(record.take(weighted), cell_size):
        flags = np.zeros((3, len(weighted)), dtype=bool)
        flags[:, weighted] = each.rows, each.tainted, each.spoilt
        found.append(each._replace(rows=flags[0], tainted=flags[1], spoilt=flags[2]))
    return found
