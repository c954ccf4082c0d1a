"""From anything a user passes to finite numeric rows in time order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from sklearn_ratio._core import Flags, Floats
from sklearn_ratio._core.records import Columns
from sklearn_ratio._inputs.arrays import finite_sizes, read_numbers
from sklearn_ratio._inputs.frames import Frame, as_frame, unmasked
from sklearn_ratio._inputs.magnitudes import check_magnitudes, check_squarable
from sklearn_ratio._inputs.ordering import order_rows
from sklearn_ratio._inputs.times import Position, find_times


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

    def column_names(self, signal: int, is_exact: Flags | None = None) -> list[str]:
        """Return the names of one signal's record: the noisy references, then it."""
        names = enumerate(self.reference_names)
        noisy = [name for j, name in names if is_exact is None or not is_exact[j]]
        return [*noisy, self.signal_names[signal]]

    def time(self, parameter: Any) -> Any:
        """Return the `time` that was fitted, given the estimator's present one."""
        if self.time_column is not None:
            return Position(self.time_column)
        by_index = parameter == "index" if self.by_index is None else self.by_index
        return "index" if by_index else None


@dataclass(frozen=True)
class Rows:
    """Rows in time order, without zero weights. Numbers keep their type, uncopied."""

    references: NDArray[Any]
    signals: NDArray[Any]
    weight: Floats | None
    times: NDArray[Any] | None
    # For each input row, the row it became, or -1. None if all rows kept their place.
    destination: NDArray[np.intp] | None
    layout: Layout
    index: Any = None  # the pandas index of the input, in the input's order
    source: NDArray[np.intp] | None = None  # an input row for each row, if any moved

    @property
    def n_given(self) -> int:
        """The number of the input's rows."""
        return len(self if self.destination is None else self.destination)

    def ordered(self, values: NDArray[Any]) -> NDArray[Any]:
        """Map values by input row (the first axis) to these rows."""
        return values if self.source is None else values[self.source]

    def __len__(self) -> int:
        return len(self.references)

    def restore(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """Map values by row (the last axis) back to the input's rows (the first)."""
        values = np.moveaxis(values, -1, 0)
        if self.destination is None:
            return values
        values = values[self.destination]
        values[self.destination < 0] = fill
        return values

    def records(self) -> list[Columns]:
        """Return the core's columns for each signal: the references, then it."""
        return [[*self.references.T, signal] for signal in self.signals.T]


def check_numbers(values: Any, name: str, **shape: Any) -> NDArray[Any]:
    """Return finite real numbers that can be squared; see ``read_numbers``."""
    numbers = read_numbers(values, name, **shape)
    check_squarable(finite_sizes(numbers, name), numbers.size, name)
    return numbers


def check_row_count(n_rows: int, least: int, sample_weight: Any = None) -> None:
    """Require enough rows for a result to exist."""
    if n_rows < least:
        counted = "" if sample_weight is None else " whose weight is not zero"
        raise ValueError(
            f"Found {n_rows} sample(s){counted}, but a ratio needs at least {least} "
            f"row{'s' * (least > 1)}."
        )


def least_rows(noise_is_known: bool, fit_intercept: bool) -> int:
    """Return the fewest rows that give a result: measuring noise takes a pair."""
    return 1 if noise_is_known and not fit_intercept else 2


def check_references(X: Any, time_column: int | None) -> NDArray[Any]:
    """Return the columns of ``X`` other than time."""
    references = _read_references(as_frame(X) or _dense(X), time_column)
    finite_sizes(references, "X")
    return references


def check_rows(
    X: Any,
    y: Any,
    sample_weight: Any = None,
    time: Any = None,
    *,
    any_size: bool = False,
) -> Rows:
    """Validate a record, and put its rows in time order.

    Numbers too large or too small to fit are refused, unless ``any_size`` is set.
    """
    if y is None:
        raise ValueError(
            "The estimator requires y to be passed, but the target y is None."
        )
    X, y, sample_weight = (as_frame(each) or each for each in (X, y, sample_weight))
    X = _dense(X)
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
    names = _names(X, "x", references.shape[1] + (time_column is not None))
    layout = Layout(
        reference_names=tuple(n for i, n in enumerate(names) if i != time_column),
        signal_names=_names(y, "y", signals.shape[1]),
        time_column=time_column,
        flat_y=flat_y,
        y_has_names=_has_names(y),
        x_has_names=_has_names(X),
        by_index=times is not None and time_column is None,
    )
    rows = Rows(
        references,
        signals,
        weight,
        times,
        None,
        layout,
        X.index if isinstance(X, Frame) else None,
    )
    if order := order_rows(references, signals, weight, times):
        rows = replace(
            rows,
            references=references[order.source],
            signals=order.signals,
            weight=order.weight,
            times=None if times is None else times[order.source],
            destination=order.destination,
            source=order.source,
        )
        # A row of zero weight may hold anything.
        sizes = finite_sizes(rows.references, "X"), finite_sizes(rows.signals, "y")
    if not any_size:
        mean_weight = 1.0 if rows.weight is None else np.sum(rows.weight / len(rows))
        check_magnitudes(*sizes, float(mean_weight), len(rows))
    return rows


def _dense(X: Any) -> Any:
    """Fill in a sparse ``X``, such as a one-hot encoder gives."""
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


def _names(values: Any, prefix: str, count: int) -> tuple[str, ...]:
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
