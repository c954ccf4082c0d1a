"""Many records at once, by array operations, without their errors.

Most records are settled by the paper's formula, or by Frisch's bounds. The tests by
which `fit_record` would choose otherwise run on all records together, and only those
that they flag need a fit of their own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.fit import (
    Outcome,
    Settings,
    bounds_may_be_narrower,
    fit_record,
    prefers_bounds,
    sums_may_differ,
)
from sklearn_ratio._core.inference.solution import Guard, solve_terms
from sklearn_ratio._core.linalg import LONGEST_DOT
from sklearn_ratio._core.memory import has_memory
from sklearn_ratio._core.methods.bounds import Scatter, bounded_ratio
from sklearn_ratio._core.methods.sums import sums_terms
from sklearn_ratio._core.noise import GROSS
from sklearn_ratio._core.paper_fitter import PaperFitter, terms_by_rows
from sklearn_ratio._core.record import (
    MOST_BLOCKS,
    Columns,
    Record,
    cell_size,
    origin_of,
)
from sklearn_ratio._core.streaming import Segment, Sums, block_sums, prefix_sums


class Ratios(NamedTuple):
    """The ratios of several records. Each field has an entry for each record."""

    ratio: Floats
    guard: Guard
    leaks: Flags  # see `Outcome`
    may_change: Flags  # `fit_record` may choose another method
    has_outlier: Flags  # a row is far off the line, so `fit_record` may warn

    def take_over(self, record: int | np.intp, ratio: float, outcome: Outcome) -> None:
        """Overwrite one record's quick result, in place, with that of its full fit.

        ``record`` is its index. This sets the ratio, and the flag that says whether the
        denominator is strong enough, which comes from ``outcome``.
        """
        self.ratio[record] = ratio
        self.guard.ok[record] = outcome.fit.solution.guard.ok


def fit_many(columns: Columns, intercept: bool, settings: Settings) -> Ratios:
    """Estimate the ratios of many records at once, without standard errors.

    ``columns`` is a reference and a signal, each of shape (records, rows). The result
    also flags the records that may need a full fit of their own.
    """
    method, policy, known = settings.method, settings.policy, settings.known_noise
    origin = origin_of(columns, intercept)
    terms, leaks = terms_by_rows(total_sums(columns, origin), origin, method, known)
    leaks &= method == "differences"
    is_long = cell_size(columns[0].shape[-1]) > 1
    needs_rows = method == "sums" or not is_long
    records = Record.of(columns, None, intercept) if needs_rows else None
    if method == "sums":
        terms = sums_terms(terms, records, known)
    solution = solve_terms(terms, policy)
    ratio, guard = solution.ratio[:, 0].copy(), solution.guard
    if is_long or records is None:  # each costs little more in a fit of its own
        return Ratios(ratio, guard, leaks, np.ones_like(leaks), np.ones_like(leaks))

    reference, signal = records.deviations
    sizes = np.abs(signal - np.nan_to_num(solution.ratio) * reference)
    has_outlier = sizes.max(axis=-1) > GROSS * sizes.mean(axis=-1)
    may_change = np.zeros_like(leaks)
    if known is None:
        may_change = guard.is_clear & has_memory(records, solution.corrected.T)
    if known is None and method == "auto":
        if records.is_short.any() or not guard.is_clear.all():
            scatter = Scatter(records)
            is_bounded = prefers_bounds(scatter, guard.is_clear)
            is_ok = is_bounded & (scatter.strength > policy.alpha) & (policy.beta == 0)
            ratio[is_ok] = bounded_ratio(records, records.weight)[is_ok]
            guard.ok[is_ok] = True
            may_change |= (is_bounded | bounds_may_be_narrower(scatter)) & ~is_ok
        if not intercept:
            weighted = np.where(guard.ok, ratio, solution.corrected[:, 0])
            may_differ = sums_may_differ(records, weighted)
            may_change |= (guard.ok | guard.is_clear) & may_differ
    if method == "sums":  # they are never replaced, so a full fit can only warn
        may_change, has_outlier = np.zeros_like(leaks), has_outlier | may_change
    return Ratios(ratio, guard, leaks, may_change, has_outlier)


def fit_prefixes(columns: Columns, intercept: bool, settings: Settings) -> Ratios:
    """Estimate the running ratio: from the first row, the first two rows, and so on.

    ``columns`` is a reference and a signal. The result's ``may_change`` flags the
    lengths at which a full fit may choose regression bounds instead.
    """
    method, known = settings.method, settings.known_noise
    origin = origin_of(columns, intercept)
    terms, leaks = terms_by_rows(prefix_sums(columns, origin), origin, method, known)
    if method == "sums":
        terms = sums_terms(terms, None, known)
    solution = solve_terms(terms, settings.policy)
    is_clear, may_change = solution.guard.is_clear, np.zeros_like(leaks)
    if known is None and method == "auto":
        whole = Record.of([column[:MOST_BLOCKS] for column in columns], None, intercept)
        for last in range(1, len(whole.weight)):
            head = whole.take(slice(last + 1))
            may_change[last] = head.is_short or (
                not is_clear[last] and prefers_bounds(Scatter(head), is_clear[last])
            )
    leaks &= method == "differences"
    none = np.zeros_like(leaks)
    return Ratios(solution.ratio[:, 0], solution.guard, leaks, may_change, none)


def fit_one(
    columns: Columns, intercept: bool, settings: Settings
) -> tuple[float, Outcome]:
    """Fit and check one (reference, signal) pair; return (ratio, full outcome).

    The columns are rescaled against overflow. The ratio, and any value quoted by a
    reported fault, are in the original units. The rest of the outcome stays rescaled.
    """
    # Powers of two change no digit.
    units = np.ldexp(1.0, [np.frexp(float(np.abs(c).max()))[1] for c in columns])
    columns = [column / unit for column, unit in zip(columns, units, strict=True)]
    reference, policy, known = units[0], settings.policy, settings.known_noise
    settings = replace(
        settings,
        policy=replace(policy, beta=policy.beta / reference / reference),
        known_noise=None if known is None else known / reference / reference,
    )
    origin = origin_of(columns, intercept)
    segment = Segment.of(columns, None, origin, 0)
    outcome = fit_record(PaperFitter(segment, origin, settings, (columns, None)))

    scale = units[1] / reference
    if finding := outcome.finding:
        unit = {"lag": 1, "stretch": scale, "rival": scale}.get(finding.cause)
        value = finding.value * (unit or units[finding.column])
        outcome = replace(outcome, finding=replace(finding, value=value))
    return float(scale * outcome.fit.ratio[0]), outcome


def total_sums(columns: Columns, origin: Floats | None) -> Sums:
    """Return the sums of products that a ratio needs, in as few blocks as possible.

    That is fastest when no standard error is needed. For an intercept, ``origin`` holds
    an offset to subtract from each column.
    """
    size = min(columns[0].shape[-1], LONGEST_DOT)
    return block_sums(columns, origin=origin, size=size)
