"""From a table of readings to a ratio."""

from collections.abc import Callable
from typing import Any, Literal

import pandas as pd

from sklearn_ratio._core import Floats
from sklearn_ratio._estimators.base import BaseRatioRegressor
from sklearn_ratio._reduction.acquisition import Acquisition
from sklearn_ratio._reduction.columns import renamed
from sklearn_ratio._reduction.corrections.constants import Constants, parse_renames
from sklearn_ratio._reduction.prepare import SeparateBlank
from sklearn_ratio._reduction.result import Reduction
from sklearn_ratio._reduction.steps import (
    Recipe,
    check_estimator,
    for_spots,
    reduce_ratio,
)
from sklearn_ratio._reduction.windows.spans import WindowsLike


def reduce_signals(
    frame: pd.DataFrame,
    numerator: str,
    denominator: str,
    *,
    estimator: BaseRatioRegressor | None = None,
    blank: WindowsLike | pd.DataFrame = None,
    signal: WindowsLike = None,
    time: str | None = None,
    numerator_time: str | None = None,
    offset: float | Literal["auto"] = 0.0,
    align_method: str | None = None,
    normalize: Any = None,
    subtract: Any = None,
    rename: Any = None,
    downhole: Callable[[Floats], Floats] | None = None,
) -> Reduction:
    """Estimate the ratio of two columns of a table, as the command line does.

    Parameters
    ----------
    frame : DataFrame
        One record, as from :func:`sklearn_ratio.io.read_signals`.
    numerator, denominator : str
        Column names. Letter case and stray spaces do not matter.
    estimator : RatioRegressor or AdaptiveRatioRegressor, default=None
        It is cloned. None means the adaptive one: with ``method="sums"`` if there is a
        ``blank``, as in a run of spots.
    blank : (start, stop), list of those, "auto" or DataFrame, default=None
        The windows whose mean is subtracted, ends included. Blanks on both sides of
        the signal are interpolated. An end is a number in the time column's unit (for
        dates and clock times, seconds from the first reading), a date, a time of day,
        or None for the record's end. ``"auto"`` uses :func:`find_windows`. A DataFrame
        is a blank that was measured in a record of its own.
    signal : (start, stop), list of those or "auto", default=None
        The windows to fit, likewise. None means all but the blank.
    time, numerator_time : str, default=None
        The time column, and the numerator's if it has its own. By default both are
        found by their names.
    offset : float or "auto", default=0.0
        How much later than its stated time the numerator is read. ``"auto"`` uses
        :func:`estimate_offset`, and counts its error in the ratio's. It follows a
        clock that drifts, where the data show one. Without a time column it counts
        in rows.
    align_method : str, default=None
        Passed to :func:`align` where the channels' times differ. None means
        ``"linear"``, or ``"cubic"`` with ``offset="auto"``.
    normalize : dict or list of str, default=None
        Pairs of isotopes and their true ratios, as ``{"86Sr/88Sr": 0.1194}`` or
        ``["86Sr/88Sr=0.1194"]``. They correct the mass bias, by the exponential law.
        An element without a pair that can be measured takes the first pair's bias.
    subtract : dict or list of str, default=None
        Interferences, as ``{"87Sr:85Rb": 0.38504}``: from the channel 87Sr take the
        87Rb, whose true ratio to the monitor 85Rb is given. Without ``normalize``,
        that multiple of the monitor is subtracted, and any names will do.
    rename : dict or list of str, default=None
        New names for columns, as ``{"3": "88Sr"}`` or ``["3=88Sr"]``. The other
        arguments use the new ones.
    downhole : callable, default=None
        A function of the time since the beam came on, to divide the numerator by.
        :func:`reduce_batch` measures one on a standard.

    Returns
    -------
    reduction : :class:`Reduction`
        The ratio is its ``estimator.ratio_``, and the error ``estimator.stderr_``.

    Warns
    -----
    UserWarning
        If a blank that matters is left in, the blank drifts, holds a spike or runs
        into the beam, the signal window holds no beam, or the table seems to hold
        several spots.

    Examples
    --------
    >>> from sklearn_ratio import reduce_signals
    >>> from sklearn_ratio.datasets import make_ablation
    >>> frame = make_ablation(random_state=0)
    >>> spot = reduce_signals(frame, "Pb207", "Pb206", blank=(0, 9), signal=(10, 60))
    >>> low, high = spot.estimator.confidence_interval(0.99)
    >>> low < 0.25 < high
    True
    """
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"frame must be a DataFrame, not {type(frame).__name__}. Read a file with "
            "sklearn_ratio.io.read_signals first, or give its path to reduce_batch."
        )
    if estimator is None and blank is not None:
        estimator = for_spots(check_estimator(None))
    renames, separate = parse_renames(rename), []
    if isinstance(blank, pd.DataFrame):
        separate, blank = [SeparateBlank(renamed(blank, renames), 1.0)], None
    recipe = Recipe(
        numerator,
        denominator,
        estimator=estimator,
        blank=blank,
        signal=signal,
        time=time,
        numerator_time=numerator_time,
        offset=offset,
        align_method=align_method,
        separate_blanks=separate,
        constants=Constants.parse(normalize, subtract),
        downhole=downhole,
    )
    reduction = reduce_ratio(Acquisition(renamed(frame, renames)), recipe)
    # One list of interferences may serve several ratios, so some may go unused.
    if (
        recipe.constants
        and reduction.correction
        and not reduction.correction.subtracted
    ):
        recipe.constants.check_used(())
    return reduction
