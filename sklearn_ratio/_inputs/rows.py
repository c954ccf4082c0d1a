"""From anything a user passes to finite numeric rows in time order."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas.util import hash_array
from scipy.sparse import issparse

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.record import Columns, Record
from sklearn_ratio._inputs.arrays import (
    Frame,
    as_frame,
    check_magnitudes,
    finite_sizes,
    read_numbers,
    unmasked,
)
from sklearn_ratio._inputs.times import (
    IndexUse,
    Position,
    arbitrary_times,
    find_times,
    index_as_times,
)


@dataclass(frozen=True)
class Layout:
    """Where the references and signals stand in ``X`` and ``y``, and their names."""

    reference_names: tuple[str, ...]
    signal_names: tuple[str, ...]
    time_column: int | None
    flat_y: bool
    y_has_names: bool
    by_index: bool | None = None  # whether time="index"; None from release 0.1.0
    x_has_names: bool = False
    is_restored: bool = False  # whether the index ordered the rows unasked
    is_ordered: bool = True  # False for time=False

    def column_names(self, signal: int, is_exact: Flags) -> list[str]:
        """Return the names of the noisy references, then of signal number ``signal``.

        ``is_exact`` flags the noise-free references, which are left out.
        """
        return [*compress(self.reference_names, ~is_exact), self.signal_names[signal]]

    def time(self, parameter: Any) -> Any:
        """Return the ``time`` argument that orders new rows as the fitted rows were.

        ``parameter`` is the estimator's own ``time``, used only for pickles of 0.1.0.
        """
        if self.time_column is not None:
            return Position(self.time_column)
        if not self.is_ordered:
            return False
        if parameter == "index" if self.by_index is None else self.by_index:
            return "index"
        return IndexUse.IF_POSSIBLE if self.is_restored else IndexUse.IF_SMOOTHER


@dataclass(frozen=True)
class Rows:
    """Rows in time order, without zero weights. Numbers keep their type, uncopied."""

    references: NDArray[Any]
    signals: NDArray[Any]
    weight: Floats | None
    times: NDArray[Any] | None
    layout: Layout
    index: Any = None  # the pandas index of the input, in the input's order
    # For each input row, the row it became, or -1. None if all rows kept their place.
    destination: NDArray[np.intp] | None = None
    source: NDArray[np.intp] | None = None  # an input row for each row, if any moved

    @property
    def n_given(self) -> int:
        """The number of input rows, before any were dropped or merged."""
        return len(self if self.destination is None else self.destination)

    def ordered(self, values: NDArray[Any]) -> NDArray[Any]:
        """Reorder ``values``, one per input row, to match the sorted and kept rows."""
        return values if self.source is None else values[self.source]

    def __len__(self) -> int:
        return len(self.references)

    def restore(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """Put results for the sorted rows back in the order of the user's input.

        Rows are the last axis of ``values``, and the first axis of the result. Input
        rows that were dropped get ``fill``.
        """
        values = np.moveaxis(values, -1, 0)
        if self.destination is None:
            return values
        values = values[self.destination]
        values[self.destination < 0] = fill
        return values

    def records(self) -> list[Columns]:
        """Return, for each signal, a list of 1-D columns: references, then signal."""
        references = [self.references[:, j] for j in range(self.references.shape[1])]
        return [[*references, self.signals[:, j]] for j in range(self.signals.shape[1])]

    def in_memory(self, intercept: bool) -> list[Record]:
        """Return a `Record` for each signal: a float64 copy, with the references."""
        return [Record.of(c, self.weight, intercept) for c in self.records()]


def check_rows(
    X: Any,
    y: Any,
    sample_weight: Any = None,
    time: Any = None,
    *,
    any_size: bool = False,
) -> Rows:
    """Validate the inputs of a fit, and return their rows in time order.

    Rows of zero weight are dropped, and duplicates at one time are merged. Numbers too
    large or too small to fit are refused, unless ``any_size`` is set.
    """
    if y is None:
        raise ValueError(
            "The estimator requires y to be passed, but the target y is None."
        )
    X, y, sample_weight = (as_frame(each) or each for each in (X, y, sample_weight))
    X, time_column, times = _dense(X), None, None
    is_ordered = not is_unordered(time)
    if is_ordered and not (time is None or isinstance(time, IndexUse)):
        time_column, times = find_times(X, y, sample_weight, time)
    references = _read_references(X, time_column)
    signals = read_numbers(y, "y", ensure_2d=False)
    if len(signals) != len(references):
        raise ValueError(
            f"X has {len(references)} rows and y has {len(signals)}. Channels with "
            "their own times must go through `align` first."
        )
    sizes = finite_sizes(references, "X"), finite_sizes(signals, "y")
    weight = _check_weight(sample_weight, len(references))

    flat_y = signals.ndim == 1
    signals = signals[:, np.newaxis] if flat_y else signals
    by_index = times is not None and time_column is None
    may_have_index = isinstance(X, Frame) or isinstance(y, Frame)
    if isinstance(time, IndexUse) and may_have_index:
        times = index_as_times(X, y, [references, signals], time)
    elif not is_ordered:
        weights = [] if weight is None else [weight]
        times = arbitrary_times([*weights, *references.T, *signals.T])
    names = column_names(X, "x", references.shape[1] + (time_column is not None))
    layout = Layout(
        reference_names=tuple(n for i, n in enumerate(names) if i != time_column),
        signal_names=column_names(y, "y", signals.shape[1]),
        time_column=time_column,
        flat_y=flat_y,
        y_has_names=_has_names(y),
        x_has_names=_has_names(X),
        by_index=by_index,
        is_restored=isinstance(time, IndexUse) and times is not None,
        is_ordered=is_ordered,
    )
    index = X.index if isinstance(X, Frame) else None
    rows = _in_order(Rows(references, signals, weight, times, layout, index))
    if rows.destination is not None:  # a row of zero weight may have held anything
        sizes = finite_sizes(rows.references, "X"), finite_sizes(rows.signals, "y")
    if not any_size:
        mean_weight = 1.0 if rows.weight is None else np.sum(rows.weight / len(rows))
        check_magnitudes(*sizes, float(mean_weight), len(rows))
    return rows


def is_unordered(time: Any) -> bool:
    """Tell whether ``time`` is False, for unordered rows; None and 0 do not count."""
    return time is False or time is np.False_


def check_references(X: Any, time_column: int | None) -> NDArray[Any]:
    """Return ``X`` as a numeric array without its time column; raise unless finite."""
    references = _read_references(as_frame(X) or _dense(X), time_column)
    finite_sizes(references, "X")
    return references


def check_row_count(n_rows: int, least: int, sample_weight: Any = None) -> None:
    """Raise ValueError if ``n_rows`` is under ``least``.

    ``sample_weight`` only affects the wording of the message.
    """
    if n_rows < least:
        counted = "" if sample_weight is None else " whose weight is not zero"
        raise ValueError(
            f"Found {n_rows} sample(s){counted}, but a ratio needs at least {least} "
            f"row{'s' * (least > 1)}."
        )


def least_rows(noise_is_known: bool, fit_intercept: bool) -> int:
    """Return the fewest rows that give a result: measuring noise takes a pair."""
    return 1 if noise_is_known and not fit_intercept else 2


def _dense(X: Any) -> Any:
    """Return ``X`` as a dense array if it is a sparse matrix, or else unchanged."""
    return X.toarray() if issparse(X) else X


def _read_references(X: Any, time_column: int | None) -> NDArray[Any]:
    if time_column is None:
        return read_numbers(X, "X")
    if isinstance(X, Frame):
        kept = [i for i in range(len(X.columns)) if i != time_column]
        others = Frame([X.labels[i] for i in kept], [X.columns[i] for i in kept])
        return read_numbers(others, "X")
    return read_numbers(np.delete(unmasked(X), time_column, axis=1), "X")


def _has_names(values: Any) -> bool:
    return isinstance(values, Frame) and not (
        values.is_series and values.labels[0] in (None, "")
    )


def column_names(values: Any, prefix: str, count: int) -> tuple[str, ...]:
    """Return the labels of a `Frame` that has any, or else names from ``prefix``."""
    if _has_names(values):
        return tuple(map(str, values.labels))
    return (prefix,) if count == 1 else tuple(f"{prefix}{i}" for i in range(count))


def _check_weight(sample_weight: Any, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n_rows, sample_weight)
    weight = read_numbers(sample_weight, "sample_weight", ensure_2d=False)
    finite_sizes(weight, "sample_weight")
    if weight.shape != (n_rows,) or (weight < 0).any():
        raise ValueError(
            f"sample_weight must hold one number >= 0 for each of the {n_rows} rows."
        )
    return weight.astype(np.float64, copy=False)


def _in_order(given: Rows) -> Rows:
    """Drop rows of zero weight, sort by time, and merge duplicate rows.

    Duplicates have the same time, references and first signal. Their weights are added.
    """
    signals, weight, times = given.signals, given.weight, given.times
    in_order = times is None or (times[1:] > times[:-1]).all()
    if in_order and (weight is None or weight.all()):
        return given
    rows = source = np.arange(len(given)) if weight is None else np.flatnonzero(weight)
    group = np.arange(len(rows))
    if times is not None and not in_order and len(rows):
        rows = source = rows[np.argsort(times[rows])]
        if (times[rows[1:]] == times[rows[:-1]]).any():
            values = [*given.references.T, *signals.T[:1]]
            others = [*([] if weight is None else [weight]), *signals.T[1:]]
            rows, group, source = _settle_ties(rows, times, values, others)

    destination = np.full(len(given), -1)
    destination[rows] = group
    merged, totals = signals[source], None if weight is None else weight[source]
    if len(source) < len(rows):
        weight = np.ones(len(rows)) if weight is None else weight[rows]
        totals = np.bincount(group, weight).astype(np.float64)
        # Rows can match by chance, and then differ in a later signal: take its mean.
        merged = merged.astype(np.float64)
        shares = (weight / totals[group])[:, np.newaxis]
        np.add.at(merged, group, shares * (signals[rows] - merged[group]))
    return replace(
        given,
        references=given.references[source],
        signals=merged,
        weight=totals,
        times=None if times is None else times[source],
        destination=destination,
        source=source,
    )


def _settle_ties(
    rows: NDArray[np.intp],
    times: NDArray[Any],
    values: list[NDArray[Any]],
    others: list[NDArray[Any]],
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Merge duplicate ``rows``, and shuffle distinct rows of equal time reproducibly.

    Duplicates agree in ``times`` and the columns ``values``; the columns ``others``
    only order them. Return the input row indices, sorted; the output position of each;
    and one input row index for each output position.
    """
    # Only these tell rows apart, so that adding a signal cannot change the result.
    columns = [times, *values]
    rows = rows[np.lexsort([column[rows] for column in [*columns, *others][::-1]])]
    differs = np.any([c[rows[1:]] != c[rows[:-1]] for c in columns], axis=0)
    is_new = np.concatenate([[True], differs])
    distinct = rows[is_new]
    # Rows left sorted by value would hide their noise.
    order = np.lexsort([_scramble(times[distinct]), times[distinct]])
    return rows, np.argsort(order)[np.cumsum(is_new) - 1], distinct[order]


def _scramble(times: NDArray[Any]) -> NDArray[np.uint64]:
    """Return a hash of each sorted time and of the row's rank among its ties."""
    rank = np.arange(len(times)) - np.searchsorted(times, times)
    if times.dtype.kind in "mM":
        times = times.astype(f"{times.dtype.kind}8[ns]").astype(np.int64)
    # The remainder is the same for a whole number as for its float, and is exact.
    clock = np.mod(times, np.int64(2**52)).astype(np.float64)
    keys: NDArray[np.uint64] = hash_array(hash_array(clock) + rank.astype(np.uint64))
    return keys
