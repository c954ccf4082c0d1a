"""A check's finding as the user sees it: in the input's rows, and in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core.inference.fit import Fit
from sklearn_ratio._core.misfit.evidence import Finding
from sklearn_ratio._inputs.rows import Rows
from sklearn_ratio._pickles import public

_SET_ASIDE = "Drop those rows, or use AdaptiveRatioRegressor with robust=True."
_MOVES = "This moves the ratio by {effect}. "
MESSAGES = {
    "fill": "In {share} of the rows, {channel} is exactly {value:g}, which looks like "
    "a fill value for missing readings. " + _MOVES + _SET_ASIDE,
    "dead": "In {share} of the rows, {channel} stays at {value:g} while the other "
    "moves: a dead stretch, or a fill value. " + _MOVES + _SET_ASIDE,
    "clipped": "In {share} of the rows, {channel} is clipped at {value:g}, as a "
    "saturated detector is. Drop the stretches that come near it, or, if they are not "
    "most of the record, use AdaptiveRatioRegressor with robust=True.",
    "spikes": "Gross spikes in {share} of the rows move the ratio by {effect}. "
    + _SET_ASIDE,
    "stretch": "The ratio hangs on one stretch, {stretch}. Without it the ratio is "
    "{value:.4g}, and the interval was widened to hold that too. Fit the stretch or "
    "the rest by itself, whichever you mean to measure.",
    "skewed": "The noise is skewed, and robust=True cut off its tail, which moves the "
    "ratio by {effect} or more. If the tail is part of the noise, and not spikes, fit "
    "without robust=True.",
    "sorted": "The rows seem sorted by value, which hides their noise. The interval "
    "allows for any noise, and so is wide. Restore their order or set `time`; if the "
    "reference is exact, give RatioRegressor sigma2=0.",
    "zero": "A zero seems wrong: the channels do not vanish together, which moves the "
    "ratio by about {effect}. Subtract the blank, or use fit_intercept=True.",
    "drift": "The ratio drifts or steps along the record. The result is an average, "
    "from which it strays by about {effect} (root mean square). Fit a stretch where it "
    "is steady, or compare only records that drift alike, over equal windows.",
    "lag": "One channel lags the other{shift}. Measure the lag with estimate_offset, "
    "and remove it with align.",
    "curve": "The ratio changes with the signal's height, by about {effect}, as with "
    "dead time or clipping. Correct the detector's response, or leave out the "
    "strongest rows.",
    "rival": "Slow and fast changes give different ratios: some give {value:.4g}, "
    "outside the interval. A zero may be wrong or drifting, the channels may share "
    "noise, or one may respond more slowly. The data cannot tell which ratio is meant: "
    "filter out the changes that are not signal.",
    "memory": "The noise has memory (it is correlated in time), which this fit cannot "
    "correct for, so the ratio may be biased and its interval was widened. Use "
    "AdaptiveRatioRegressor.",
    "shared": "The further sensors contradict the two channels, which alone would give "
    "{value:.4g}. So the channels share an error, which the result allows for. If they "
    "cannot, a further sensor shares one with them, and is no valid instrument.",
    "scatter": "The points scatter more than their errors explain: the MSWD is "
    "{value:.3g}. The errors of the line were multiplied by its square root. Look for "
    "an outlier, a curve, or errors that are too small.",
    "errors": "No errors were given, so those of X and y were taken as equal. Give "
    "X_error and y_error to fit, or use DemingRegressor.",
    "several": "The noise has memory, and the data do not settle the sign of every "
    "reference's ratio, so the intervals may be too narrow. Drop references that add "
    "little, or give RatioRegressor their noise as `sigma2`.",
}
_NAMES = {
    "fill": "a fill value",
    "dead": "a dead stretch",
    "clipped": "clipping",
    "spikes": "spikes",
    "stretch": "one stretch with another ratio",
    "skewed": "skewed noise",
    "zero": "a wrong zero",
    "drift": "a drift",
    "lag": "a lag",
    "curve": "dead time",
}


@public
@dataclass(frozen=True, eq=False)
class Misfit:
    """How a record contradicts the model, as kept in an estimator's ``misfit_``.

    Attributes
    ----------
    cause : str
        A short name that stays the same between releases, such as ``"spikes"``,
        ``"lag"`` or ``"drift"``. The manual's page on warnings lists them all.
    effect : float or ndarray of shape (n_references,)
        How far the ratio moves when the rows are left out or the pattern is removed,
        in the ratio's own units.
    rows : ndarray of int
        The positions in ``X`` of the rows concerned. It is empty for a fault of the
        whole record, such as a drift.
    message : str
        The text of the warning.
    """

    cause: str
    effect: Any
    rows: NDArray[np.intp] = field(repr=False)
    message: str = field(repr=False)


def explain(
    finding: Finding | None, fit: Fit, names: Sequence[str], rows: Rows | None = None
) -> Misfit | None:
    """Word a finding, given the names of its record's columns and the input's rows."""
    if finding is None:
        return None
    role = "signal" if finding.column in (-1, len(names) - 1) else "reference"
    # Relative to the sound ratio where there is one: the fault may have ruined this.
    ratio = finding.rival.ends.mean(axis=0) if finding.rival else fit.solution.ratio
    relative = finding.effect.max() / (np.abs(ratio)[finding.effect.argmax()] or np.inf)
    message = MESSAGES[finding.cause].format(
        channel=f"the {role} {names[finding.column]!r}",
        value=finding.value,
        effect=_percent(relative),
        share=_percent(finding.share),
        shift=_shift(finding.value, _percent(relative)),
        stretch=_stretch(finding.rows, rows) if finding.cause == "stretch" else "",
    )
    if alike := " or ".join(_NAMES[cause] for cause in finding.alike):
        message += f" On this record, {alike} would look much the same."
    if others := " and ".join(_NAMES[cause] for cause in finding.others):
        message += f" It also shows signs of {others}."
    effect = finding.effect.item() if finding.effect.size == 1 else finding.effect
    return Misfit(finding.cause, effect, _input_rows(finding.rows, rows), message)


def with_all_rows(finding: Finding | None, columns: Sequence[Any]) -> Finding | None:
    """Complete a finding from a long record's sketch, given the record's columns."""
    if finding is None or finding.cause not in ("fill", "dead", "clipped"):
        return finding
    distance = np.abs(columns[finding.column] - np.float64(finding.value))
    return replace(finding, rows=np.flatnonzero(distance == distance.min()))


def _input_rows(ordered: NDArray[np.intp], rows: Rows | None) -> NDArray[np.intp]:
    if rows is None or rows.destination is None:
        return ordered
    return np.flatnonzero(np.isin(rows.destination, ordered))


def _stretch(ordered: NDArray[np.intp], rows: Rows | None) -> str:
    """Name a stretch by its times, by the labels of its index, or by its positions."""
    if rows is not None and rows.times is not None:
        first, last = rows.times[ordered[[0, -1]]]
        return f"from time {first} to {last}"
    first, last = _input_rows(ordered, rows)[[0, -1]]
    text = f"rows {first} to {last}"
    if rows is None or rows.index is None or rows.index[last] == last:
        return text
    return f"{text} (from {rows.index[first]} to {rows.index[last]})"


def _shift(n_rows: float, effect: str) -> str:
    if np.isnan(n_rows):
        return ", or responds more slowly, by enough to move the ratio"
    count, way = abs(int(n_rows)), "late" if n_rows > 0 else "early"
    return (
        f", by about {count} row{'s' * (count > 1)}: the signal is {way}. This moves "
        f"the ratio by {effect}"
    )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
