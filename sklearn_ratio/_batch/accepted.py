"""Accepted values that look mistyped."""

from collections.abc import Sequence

import numpy as np

from sklearn_ratio._batch.series import Series
from sklearn_ratio._reduction.isotopes import Isotope, are_isotopes
from sklearn_ratio._warnings import warn

# How far from 0 the log of an isotope ratio's factor may lie: a part for the detectors,
# and the largest exponent of a mass bias, which matters for light elements.
_MOST_GAIN_ERROR, _MOST_EXPONENT = 0.15, 3
# The largest relative error that a standard is likely to be certified with.
_MOST_OF_ISOTOPES, _MOST_OF_ELEMENTS = 0.05, 0.25


def check_accepted(series: Series, batch: Sequence[Series]) -> None:
    """Warn of an accepted value or error that no instrument or standard would have."""
    ratio, result = series.ratio, series.calibration
    assert result is not None
    record = series.entries[result.is_standard.argmax()].record
    top, bottom = (Isotope.named(record[name]) for name in ("numerator", "denominator"))
    is_isotopic = are_isotopes(top, bottom)

    share = ratio.accepted_stderr / abs(result.accepted)
    if share >= (_MOST_OF_ISOTOPES if is_isotopic else _MOST_OF_ELEMENTS):
        warn(
            f"`accepted_stderr` is {share:.0%} of the accepted value. If "
            f"{ratio.accepted_stderr:g}% is meant, give "
            f"{ratio.accepted_stderr * abs(result.accepted) / 100:.3g}."
        )
    if not (top and bottom and is_isotopic):  # an element ratio may have any factor
        return

    reading = np.median(result.factor[result.is_standard]) * result.accepted
    limit = _MOST_GAIN_ERROR + _MOST_EXPONENT * abs(np.log(top.mass / bottom.mass))
    limit += 2 * np.median((result.factor_stderr / result.factor)[result.is_standard])

    def fits(value: float | None) -> bool:
        return bool(value and np.exp(-limit) < reading / value < np.exp(limit))

    if not fits(result.accepted):
        hints = [
            f"The value given for {other.label} fits: are they swapped?"
            for other in batch
            if fits(other.ratio.accepted)
        ]
        if fits(inverse := 1 / result.accepted):
            hints.append(f"Its inverse, {inverse:.6g}, fits: is it upside down?")
        warn(
            f"The standard reads {reading:.4g}, which is "
            f"{reading / result.accepted:.3g} times the accepted {result.accepted:g}: "
            "too far for isotopes of one element. "
            f"{' '.join(hints) or 'Check `accepted` and `standard`.'}"
        )
