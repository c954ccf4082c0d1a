"""The ratio along a record, as a plain function."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.blank import CommonErrors
from sklearn_ratio._core.methods.profile import fit_profile
from sklearn_ratio._core.record import FEW_LEADING_ROWS
from sklearn_ratio._inputs.arrays import as_frame, check_numbers
from sklearn_ratio._inputs.parameters import (
    check_confidence_level,
    check_number,
    check_option,
)
from sklearn_ratio._inputs.rows import check_row_count
from sklearn_ratio._inputs.times import (
    IndexUse,
    elapsed_times,
    find_times,
    index_as_times,
    sortable_times,
)
from sklearn_ratio._time.clocks import read_duration


def ratio_profile(
    numerator: ArrayLike,
    denominator: ArrayLike,
    *,
    time: Any = None,
    width: Any = None,
    fit_intercept: bool = False,
    confidence_level: float = 0.95,
) -> pd.DataFrame:
    """Estimate a ratio that changes along a record, with a band, in O(n log n) time.

    Around each row, a parabola in time is fitted to the ratio. Unlike a rolling mean of
    ratios or rolling least squares, it is not biased by the denominator's noise, and
    the source may change sign. The band allows for noise that grows with the source, or
    is correlated over up to about √n of the n rows. Slower noise looks like a change of
    the ratio.

    Parameters
    ----------
    numerator, denominator : array-like of shape (n_samples,)
    time : array-like of shape (n_samples,) or "index", default=None
        Numbers, dates or durations, which may be uneven, have gaps and come in any
        order. ``"index"`` takes the pandas index. None means the rows' positions, or
        their order in the index if they were clearly shuffled.
    width : float, Timedelta or str, default=None
        How far the fit reaches to either side, with weights that fall to zero there. It
        is in the unit of ``time``; for dates, in seconds or as in ``"6h"``. None takes
        the width that predicts the numerator best.
    fit_intercept : bool, default=False
        Whether the channels' zeros are unknown. They may then drift too, and only the
        source's rises and falls within the width tell the ratio.
    confidence_level : float, default=0.95
        For each row by itself, and on average along the record. The band is too narrow
        at a change that is much quicker than the width.

    Returns
    -------
    profile : DataFrame
        The ``ratio``, ``stderr``, ``low`` and ``high`` of each row, indexed by ``time``
        or else as the input was. Where the source is off, the interval is
        ``(-inf, inf)`` and the ratio means nothing. ``attrs["width"]`` is the width.

    See Also
    --------
    Reduction.profile : The same after blanks and corrections.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ratio import ratio_profile
    >>> ratio = np.linspace(1, 2, 5001)
    >>> noise = np.random.default_rng(0).normal(size=(2, 5001))
    >>> profile = ratio_profile(5 * ratio + noise[0], 5 + noise[1])
    >>> profile.loc[[0, 2500, 5000], "ratio"].round(1).tolist()
    [1.0, 1.5, 2.0]
    """
    check_option("fit_intercept", fit_intercept, (False, True))
    given = {"denominator": denominator, "numerator": numerator}
    d, s = (check_numbers(v, name, ensure_2d=False) for name, v in given.items())
    if d.size != len(d) or s.size != len(s) or len(d) != len(s):
        raise ValueError(
            f"numerator has the shape {s.shape} and denominator {d.shape}: give one "
            "column of each, of the same length. Channels with their own times must go "
            "through `align` first."
        )
    check_row_count(len(d), FEW_LEADING_ROWS)
    frames = [as_frame(each) for each in given.values()]
    labels = [each.index for each in frames if each and each.index is not None]
    index = labels[0] if labels else pd.RangeIndex(len(d))
    if time is None:
        # As in a fit, the index restores an order that a shuffle has lost.
        table = [d.reshape(-1, 1), s.reshape(-1, 1)]
        order = index_as_times(frames[0], frames[1], table, IndexUse.IF_SMOOTHER)
        times = np.arange(len(d))
        if order is not None:
            _, times = np.unique(order, return_inverse=True)
    elif isinstance(time, str) and time == "index" and labels:
        times = np.asarray(find_times(frames[0], frames[1], None, time)[1])
    elif np.shape(time) == (len(d),):
        times = sortable_times(index := pd.Index(time), "time")
    else:
        raise ValueError(
            f"time must hold one time for each of the {len(d)} rows, or be 'index' for "
            "readings that have a pandas index."
        )
    if times.min() == times.max():
        raise ValueError("All rows have the same time. Give their own, or time=None.")
    columns = np.array([d.ravel(), s.ravel()], dtype=np.float64)
    return profile_table(
        columns, times, index, width, fit_intercept, confidence_level, CommonErrors()
    )


def profile_table(
    columns: Floats,
    times: NDArray[Any],
    index: pd.Index,
    width: Any,
    fit_intercept: bool,
    confidence_level: float,
    common: CommonErrors,
) -> pd.DataFrame:
    """Return a table of the local ratio at each row: ratio, stderr, low and high.

    ``columns`` holds the denominator and the numerator, at ``times`` in any order.
    ``width`` is a window's reach to either side, or None to choose it. ``common`` adds
    the errors that all rows share, such as a subtracted blank's.
    """
    level = check_confidence_level(confidence_level)
    order = times.argsort(kind="stable")
    elapsed = elapsed_times(times[order])
    if isinstance(width, str | timedelta | np.timedelta64):
        width = _seconds(width, has_dates=times.dtype.kind in "mM")
    if width is not None:
        width = check_number("width", width, low=0, closed="neither")
    profile = fit_profile(
        elapsed, columns[:, order], fit_intercept, width, level, common
    )
    values = np.empty((len(order), 4))
    values[order] = np.transpose(profile[:4])
    table = pd.DataFrame(values, index, list(profile._fields[:4]))
    table.attrs["width"] = profile.width
    return table


def _seconds(width: Any, has_dates: bool) -> float:
    """Return the duration ``width`` in seconds.

    Raise ValueError if it is no duration, or the record's times are plain numbers.
    """
    if not has_dates:
        raise ValueError(
            f"width={width!r} is not allowed, since the times are plain numbers. Give "
            "a number in their unit, or give ratio_profile dates, as with time='index'."
        )
    if (seconds := read_duration(width)) is not None:
        return seconds
    raise ValueError(
        f"width={width!r} is not allowed: give seconds, or a duration such as '6h'."
    )
