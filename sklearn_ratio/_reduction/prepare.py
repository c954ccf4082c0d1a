"""From aligned channels to the two that are fitted: less the blank, and corrected."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sklearn_ratio._core import Flags, Floats, divide
from sklearn_ratio._core.misfit.spikes import GROSS
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._reduction.background import (
    Background,
    blank_spikes,
    separate_spikes,
)
from sklearn_ratio._reduction.channels import Channels
from sklearn_ratio._reduction.columns import find_column, read_column
from sklearn_ratio._reduction.corrections.downhole import DownholeCurve, curve_errors
from sklearn_ratio._reduction.corrections.linear import Correction, linearize
from sklearn_ratio._reduction.corrections.scheme import Scheme
from sklearn_ratio._reduction.time.offset import OffsetEstimate
from sklearn_ratio._reduction.windows.detection import Windows
from sklearn_ratio._reduction.windows.spans import check_filled, inside, signal_rows
from sklearn_ratio._warnings import warn

_MOST_EXTRAPOLATED = 0.2  # of the time that a down-hole curve was measured over


class SeparateBlank(NamedTuple):
    """A blank in a record of its own, and its share in a spot's background."""

    frame: pd.DataFrame
    share: float
    name: str = "table"


@dataclass(frozen=True)
class AlignedRows:
    """Every channel on the denominator's times, and the rows of each window."""

    names: tuple[str, ...]
    times: Floats
    readings: Floats  # (rows, channels)
    in_blank: Flags
    in_signal: Flags

    @classmethod
    def select(
        cls,
        channels: Channels,
        windows: Windows,
        timing: OffsetEstimate,
        method: str | None,
    ) -> AlignedRows:
        times, readings = channels.aligned(timing, method)
        index = channels.index(times)
        check_filled("blank", windows.blank, index)
        check_filled("signal", windows.signal, index)
        in_blank, in_signal = inside(times, windows.blank), signal_rows(times, *windows)
        return cls(channels.names, times, readings, in_blank, in_signal)


@dataclass(frozen=True)
class Prepared:
    """The denominator and numerator of every row, on their way to the fit."""

    gross: Floats  # (rows, 2)
    taken: Floats  # from those, to leave what is fitted
    mix: Floats  # (2, channels), from the table's channels to these two
    background: Background | None  # of the table's channels
    set_aside: Flags  # the spikes of the blank
    correction: Correction | None
    downhole: float | None = None  # the mean of what the numerator was divided by
    downhole_errors: Floats | None = None  # relative

    @property
    def net(self) -> Floats:
        return self.gross - self.taken


def prepare(
    rows: AlignedRows,
    separate: Sequence[SeparateBlank],
    scheme: Scheme | None,
    model: BaseRatioRegressor,
) -> Prepared:
    """Measure the blank, and find the mix of channels that ``scheme`` calls for."""
    background, aside = None, np.zeros(len(rows.times), dtype=bool)
    if rows.in_blank.any():
        found = np.any(
            [
                blank_spikes(p, rows.in_blank, rows.in_signal)
                for p in _pairs(rows.readings)
            ],
            axis=0,
        )
        where = f"at {rows.times[found.argmax()]:.12g}"
        aside = _screened(model, found, "The blank", where)
        kept = rows.in_blank & ~aside
        background = Background.measure(rows.times, rows.readings, kept, rows.in_signal)
    elif separate:
        shares = np.tile([each.share for each in separate], (len(rows.times), 1))
        background = Background([_read_blank(b, rows, model) for b in separate], shares)

    under = background.values if background else np.zeros_like(rows.readings)
    if scheme is None:
        return Prepared(rows.readings, under, np.eye(2), background, aside, None)
    signal = (rows.readings - under)[rows.in_signal]
    mix, correction = linearize(scheme, _for_totals(signal, model))
    return Prepared(
        rows.readings @ mix.T, under @ mix.T, mix, background, aside, correction
    )


def _pairs(readings: Floats) -> list[Floats]:
    """Return the denominator beside each other channel."""
    return [readings[:, [0, j]] for j in range(1, readings.shape[1])]


def _read_blank(
    blank: SeparateBlank, rows: AlignedRows, model: BaseRatioRegressor
) -> Floats:
    try:
        columns = [
            read_column(blank.frame, find_column(blank.frame, n)) for n in rows.names
        ]
    except ValueError as error:
        raise ValueError(f"The blank {blank.name} cannot be used. {error}") from None
    readings = np.transpose(columns)[np.isfinite(columns).all(axis=0)]
    if len(readings) < 2:
        raise ValueError(f"The blank {blank.name} has fewer than 2 whole rows.")
    pairs = zip(_pairs(readings), _pairs(rows.readings[rows.in_signal]), strict=True)
    found = np.any([separate_spikes(*pair) for pair in pairs], axis=0)
    aside = _screened(
        model, found, f"The blank {blank.name}", f"in row {found.argmax() + 1}"
    )
    return np.asarray(readings[~aside])


def _screened(model: BaseRatioRegressor, found: Flags, name: str, where: str) -> Flags:
    """Return a blank's spikes to set aside, or else warn of those ``found``."""
    if getattr(model, "robust", False):
        return found
    if found.any() and not model.fit_intercept:
        warn(
            f"{name} has a gross spike or a fill value {where}, which moves its mean. "
            "Leave that row out of `blank`, or use AdaptiveRatioRegressor with "
            "robust=True.",
            cause="blank",
        )
    return np.zeros_like(found)


def _for_totals(signal: Floats, model: BaseRatioRegressor) -> Floats:
    """Return rows whose sums are in the channels' proportion, as ``model`` sees it."""
    if getattr(model, "robust", False):
        # A gross spike would move the totals too far for the fit to take it back.
        jumps = np.abs(signal - median_filter(signal, (5, 1), mode="mirror"))
        limit = GROSS * np.quantile(np.abs(np.diff(signal, axis=0)), 0.9, axis=0)
        is_kept = ((jumps <= limit) | (limit == 0)).all(axis=1)
        signal = signal[is_kept] if is_kept.sum() > 1 else signal
    if model.fit_intercept:  # the zeros are unknown, so compare high rows with low ones
        signal = (signal - signal.mean(axis=0)) * np.sign(
            signal[:, :1] - signal[:, 0].mean()
        )
    return signal


def without_downhole(
    prepared: Prepared,
    curve: Callable[[Floats], Floats],
    since: Floats,
    in_signal: Flags,
) -> Prepared:
    """Divide the signal window's numerator by a ``curve`` in the time ``since``."""
    since, taken = since[in_signal], prepared.taken.copy()
    factor, (beam, numerator) = np.asarray(curve(since)), prepared.net[in_signal].T
    if factor.shape != since.shape or not (factor > 0).all():
        raise ValueError(
            "The down-hole curve must be above 0 throughout the signal window. Shorten "
            "the window to the standard's."
        )
    taken[in_signal, 1] += numerator - numerator / factor
    errors = None
    if isinstance(curve, DownholeCurve):
        errors = curve_errors(curve, since, beam)
        beyond = max(since.max() - curve.stop, curve.start - since.min())
        if beyond > _MOST_EXTRAPOLATED * (curve.stop - curve.start):
            warn(
                f"The signal window reaches {beyond:.3g} beyond the standard's, so the "
                "down-hole curve is extrapolated. Shorten the window to the "
                "standard's.",
                cause="long window",
            )
    mean = float(divide(beam @ factor, beam.sum()))
    return replace(prepared, taken=taken, downhole=mean, downhole_errors=errors)
