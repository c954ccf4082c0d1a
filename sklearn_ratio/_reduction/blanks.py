"""The background under each row, as the blanks measure it, and its error.

A blank is a stretch of readings with the beam off. It is either a window of the spot's
own record, or a record of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_ratio._advice import in_batch, option, warn
from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.blank import Blank
from sklearn_ratio._core.outliers import find_blank_spikes
from sklearn_ratio._core.stats import welch_dof
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._reduction.channels import AlignedRows
from sklearn_ratio._reduction.columns import find_column, read_column
from sklearn_ratio._reduction.options import is_robust
from sklearn_ratio._replicates.means import matrix_root


class SeparateBlank(NamedTuple):
    """A blank in a record of its own, and its share in a spot's background."""

    frame: pd.DataFrame
    share: float
    name: str = "table"


class Background(NamedTuple):
    """The blanks of a spot, and their weights in the background of each row."""

    blanks: list[Floats]  # each (its rows, channels)
    shares: Floats  # (rows, blanks)

    @property
    def values(self) -> Floats:
        """The background, of shape (rows, channels)."""
        return np.asarray(self.shares @ [blank.mean(axis=0) for blank in self.blanks])

    def error(self, mix: Floats, rows: Flags, beam: Floats) -> Blank:
        """Return the covariance and dof of the mean background in the flagged ``rows``.

        ``mix`` is the matrix that combines the channels into denominator and numerator.
        ``beam``, the net denominator in those rows, weights the mean.
        """
        errors = [Blank.of(blank @ mix.T) for blank in self.blanks]
        if len(errors) == 1:
            return errors[0]
        weights = np.abs(beam) if beam.any() else None
        shares = np.average(self.shares[rows], axis=0, weights=weights)
        parts = [s**2 * each.covariance for s, each in zip(shares, errors, strict=True)]
        # The blanks' rows are taken to be equally noisy.
        sizes = shares**2 / [len(blank) for blank in self.blanks]
        dof = welch_dof(sizes, [each.dof for each in errors])
        return Blank(np.sum(parts, axis=0), float(dof))

    def error_parts(self, coefficients: Floats) -> Floats:
        """Split the error of a weighted sum of backgrounds into independent parts.

        ``coefficients`` weights the channels. The result's shape is (blanks, channels).
        Spots that use the same blank have its parts in common.
        """
        roots = [matrix_root(Blank.of(blank).covariance) for blank in self.blanks]
        shares = self.shares.mean(axis=0)[:, np.newaxis]
        return np.asarray(shares * (coefficients @ roots))


def measure_background(
    rows: AlignedRows, separate: Sequence[SeparateBlank], model: BaseRatioRegressor
) -> tuple[Background | None, Flags]:
    """Return the background (None without blanks), and flags of spikes left out of it.

    It is interpolated linearly between the means of the record's own blanks, and is
    constant beyond them. Only a record without any uses the ``separate`` blanks. Spikes
    are left out only if ``model`` is robust.
    """
    times, aside = rows.times, np.zeros(len(rows.times), dtype=bool)
    if rows.in_blank.any():
        groups = split_blanks(rows.in_blank, rows.in_signal)
        spikes = find_blank_spikes(rows.readings, groups, rows.in_signal)
        where = f"at {times[spikes.argmax()]:.12g}"
        aside = _set_aside_or_warn(spikes, model, "The blank", where)
        groups = [kept for group in groups if (kept := group & ~aside).any()]
        middles = [times[group].mean() for group in groups]
        shares = [np.interp(times, middles, unit) for unit in np.eye(len(groups))]
        blanks = [rows.readings[group] for group in groups]
        return Background(blanks, np.transpose(shares)), aside
    if separate:
        blanks = [_read_separate(each, rows, model) for each in separate]
        constant = np.tile([each.share for each in separate], (len(times), 1))
        return Background(blanks, constant), aside
    return None, aside


def split_blanks(in_blank: Flags, in_signal: Flags) -> list[Flags]:
    """Return a row mask for each blank. Only signal rows separate one from the next."""
    side = np.cumsum(in_signal)
    return [in_blank & (side == each) for each in np.unique(side[in_blank])]


def _read_separate(
    blank: SeparateBlank, rows: AlignedRows, model: BaseRatioRegressor
) -> Floats:
    """Return a separately measured blank's readings, in the channels of ``rows``.

    The shape is (rows, channels). Incomplete rows are dropped, and so are spikes if
    ``model`` is robust. Raise ValueError if the blank lacks a channel or has under 2
    rows.
    """
    try:
        names = [find_column(blank.frame, name) for name in rows.channels.names]
        columns = [read_column(blank.frame, name) for name in names]
    except ValueError as error:
        raise ValueError(f"The blank {blank.name} cannot be used. {error}") from None
    readings = np.transpose(columns)[np.isfinite(columns).all(axis=0)]
    if len(readings) < 2:
        raise ValueError(f"The blank {blank.name} has fewer than 2 whole rows.")
    both = np.vstack([readings, rows.readings[rows.in_signal]])
    in_blank = np.arange(len(both)) < len(readings)
    spikes = find_blank_spikes(both, [in_blank], ~in_blank)[in_blank]
    name, where = f"The blank {blank.name}", f"in row {spikes.argmax() + 1}"
    return np.asarray(readings[~_set_aside_or_warn(spikes, model, name, where)])


def _set_aside_or_warn(
    spikes: Flags, model: BaseRatioRegressor, name: str, where: str
) -> Flags:
    """Flag a blank's rows to drop: the ``spikes`` if ``model`` is robust, else none.

    Spikes that stay in are warned of, unless an intercept absorbs them. ``name`` and
    ``where`` describe the blank and the first spike in that warning.
    """
    if is_robust(model):
        return spikes
    if spikes.any() and not model.fit_intercept:
        robust = "" if in_batch() else "AdaptiveRatioRegressor with "
        warn(
            f"{name} has a gross spike or a fill value {where}, which moves its mean. "
            f"Leave that row out of {option('blank')}, or use "
            f"{robust}{option('robust', True)}.",
            cause="blank",
        )
    return np.zeros_like(spikes)
