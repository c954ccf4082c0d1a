"""The state of the adaptive iteration, and where it starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.adaptive.noise_growth import NoiseGrowth
from sklearn_ratio._core.adaptive.outliers import find_outliers, resolution, suspects
from sklearn_ratio._core.adaptive.peers import outliers_by_peers
from sklearn_ratio._core.bands.terms import BandRatio
from sklearn_ratio._core.linalg import slopes
from sklearn_ratio._core.misfit.stuck import find_stuck
from sklearn_ratio._core.noise import residual_coefficients
from sklearn_ratio._core.records import Record


@dataclass(frozen=True)
class State:
    """The current estimates of the ratio, of f, of the noise and of the outliers."""

    ratio: Floats  # (k,)
    residual: Floats  # (rows,)
    latent: Floats  # (k, rows): f
    growth: NoiseGrowth
    outliers: Flags
    screen: Screen | None  # None unless the fit is robust
    widths: tuple[float, ...] = ()  # how many rows each f is in effect averaged over
    n_predictors: int = 0  # of the smoother
    banded: BandRatio | None = None
    has_memory: bool = False

    @property
    def inliers(self) -> Flags | slice:
        """An index of the rows that are not outliers; a slice if all, for speed."""
        return ~self.outliers if self.outliers.any() else slice(None)

    def kept(self, record: Record) -> Floats:
        """Return the rows' weights, with 0 for outliers."""
        return record.weight * ~self.outliers


@dataclass(frozen=True)
class Screen:
    """What a robust fit knows of its rows before there is a ratio."""

    stuck: Flags  # fill values, and dead or clipped stretches
    counts: Floats  # (k + 1,): the size of one count, or 0
    is_final: bool  # rows in no order: the first outliers found are not revised

    def outliers(
        self, record: Record, ratio: Floats, noise: Floats, growth: NoiseGrowth
    ) -> Flags:
        found, rest = self.stuck.copy(), ~self.stuck
        step = resolution(record.columns[:, rest], self.counts, ratio)
        found[rest] = find_outliers(noise[rest], growth.variance[rest], step)
        return found


def first_state(record: Record, robust: bool) -> State:
    """Start from least squares and constant noise."""
    columns, screen = record.columns, None
    outliers = np.zeros(len(record.weight), dtype=bool)
    if robust:
        stuck = outliers.copy()
        for each in find_stuck(record):
            stuck |= each.spoilt
        rest = record.take(~stuck)
        counts = rest.count_sizes()
        found = outliers_by_peers(rest, counts)
        screen = Screen(stuck, counts, is_final=found is not None)
        outliers[stuck] = True
        outliers[~stuck] = suspects(rest.columns, counts) if found is None else found
    kept = record.weight * ~outliers
    ratio, residual = regress(record, columns[:-1], kept)
    growth = NoiseGrowth.constant(residual, kept)
    return State(ratio, residual, columns[:-1], growth, outliers, screen)


def regress(
    record: Record, instruments: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """Return the ratio by instrumental variables, and its residuals."""
    columns = record.centered(record.columns, weight)
    ratio = slopes(instruments, columns, weight)
    return ratio, residual_coefficients(ratio) @ columns
