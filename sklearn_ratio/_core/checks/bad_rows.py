"""How far stuck values and spikes move a ratio, measured by a fit without them.

A long record is searched in its sketch first. If that shows anything, and the rows are
in memory, they are searched one by one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from sklearn_ratio._core import Flags
from sklearn_ratio._core.checks.evidence import Evidence, Finding
from sklearn_ratio._core.inference.estimate import Fit
from sklearn_ratio._core.linalg import divide, dot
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
    if evidence.sketched:
        sample, _, in_full = evidence.sketched  # a mean would hide the value
        found = _find_among_weighted(sample, evidence.cell_size)
        if not in_full:
            yield from _stuck_in_sample(evidence, sample, found)
            return
        if not (found or _has_spikes(evidence, sample)):
            return
        evidence = in_full()
    yield from _stuck_in_rows(evidence, _find_among_weighted(evidence.record, 1))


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


def _stuck_in_rows(evidence: Evidence, found: list[Stuck]) -> Iterator[Finding]:
    """Yield a finding for each stuck value ``found`` in the evidence's record.

    Its effect on the ratio is measured by refitting without its rows.
    """
    record = evidence.record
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

    The full rows are gone, so the effect on the ratio is measured twice, and the larger
    counts. Dropping whole cells removes a stuck stretch, but not values that are
    scattered over all cells. Dropping rows from the sample removes both, but is noisy.
    """
    sampled = replace(evidence, record=sample)
    if not (findings := list(_stuck_in_rows(sampled, found))):
        return
    # The cells at either end of a stuck stretch are only partly in it.
    tainted = np.any([each.tainted for each in found], axis=0)
    rest = evidence.without(binary_dilation(tainted))
    in_cells = evidence.compared("", rest) if rest else Finding("", np.zeros(1))
    largest = np.max([finding.effect for finding in findings], axis=0)
    sound = findings[0].rest  # the sample without any of the values
    assert sound
    with np.errstate(invalid="ignore"):  # a standard error can be infinite
        saved = 1 - divide(sound.fit.stderr, sampled.baseline.stderr)
        inflation = np.fmax(saved * evidence.fit.stderr, in_cells.inflation)
    for each, finding in zip(found, findings, strict=True):
        # The cells and the errors show all values together, so each is given its part.
        part = divide(finding.effect, largest)
        yield replace(
            finding,
            effect=np.maximum(finding.effect, part * in_cells.effect),
            rows=evidence.positions[each.rows],
            inflation=part * np.where(part > 0, inflation, 0),
            rival=None,
            rest=rest,
        )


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
