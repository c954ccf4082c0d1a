"""Fit on Dask collections by merging the sums of their partitions."""

from itertools import compress
from typing import Any

import numpy as np

from sklearn_ratio._core import Floats
from sklearn_ratio._estimators.ratio import RatioRegressor, check_can_stream
from sklearn_ratio._estimators.stream import Stream, find_origins
from sklearn_ratio._inputs.rows import check_row_count, check_rows


def fit_dask(estimator: RatioRegressor, X: Any, y: Any) -> RatioRegressor:
    """Fit a :class:`RatioRegressor` on Dask arrays or DataFrames, where they lie.

    Each partition is reduced to sums by a worker, and the sums are merged in
    order. The result is that of ``fit`` on the whole record. Needs the ``dask`` extra.

    A partition is loaded at most twice; with ``time``, once more if ``X`` and ``y``
    are cut differently. Give ``read_parquet`` its ``columns``, or all are read.

    Parameters
    ----------
    estimator : RatioRegressor
        It is fitted in place. With ``time``, partitions must be in time order.
    X : Dask array or DataFrame of shape (n_samples, n_features)
    y : Dask array, Series or DataFrame of shape (n_samples,) or (n_samples, n_signals)
        If both are DataFrames, they must be partitioned alike.

    Returns
    -------
    estimator : RatioRegressor

    Examples
    --------
    >>> import dask.array as da
    >>> from sklearn_ratio import RatioRegressor, fit_dask
    >>> from sklearn_ratio.datasets import make_signals
    >>> X, y = make_signals(100_000, random_state=0)
    >>> X, y = da.from_array(X, chunks=30_000), da.from_array(y, chunks=30_000)
    >>> round(fit_dask(RatioRegressor(), X, y).ratio_, 1)
    10.0
    """
    try:
        from dask.base import is_dask_collection
    except ImportError as error:
        raise ImportError(
            "fit_dask needs Dask: pip install 'dask[complete]'"
        ) from error
    if not isinstance(estimator, RatioRegressor):
        raise TypeError(f"fit_dask takes a RatioRegressor, not {estimator!r}.")
    if not (is_dask_collection(X) and is_dask_collection(y)):
        raise TypeError(
            "X and y must be Dask collections. For data in memory, use fit."
        )
    check_can_stream(estimator.time)
    policy = estimator._check_parameters()
    stream, head = _sum_partitions(X, y, estimator.time, estimator.fit_intercept)
    check_row_count(stream.stop, estimator._least_rows())
    estimator._fit_stream(stream, head, policy)
    return estimator


def _sum_partitions(
    X: Any, y: Any, time: Any, fit_intercept: bool
) -> tuple[Stream, Any]:
    """Compute the sums that a fit needs from Dask ``X`` and ``y``, by partition.

    Return the merged sums, and the first row of ``X``, for its column names. A
    partition's sums depend on the row at which it starts, so a first pass counts rows.
    """
    from dask.base import compute
    from dask.delayed import delayed

    def count(x_parts: list[Any], y_parts: list[Any]) -> list[Any]:
        """Return delayed counts of each partition's rows, after merging repeated rows.

        The list is empty without a time, or if the numbers of partitions differ.
        """
        if time is None or len(x_parts) != len(y_parts):
            return []
        return [delayed(_count)(*p, time) for p in zip(x_parts, y_parts, strict=True)]

    x_parts, y_parts = _partitions(X), _partitions(y)
    (x_lengths, x_heads), (y_lengths, y_heads), counts = compute(
        _lengths_and_heads(X, x_parts),
        _lengths_and_heads(y, y_parts),
        count(x_parts, y_parts),
    )
    lengths = _common_lengths(X, y, x_lengths, y_lengths)
    if x_lengths != y_lengths:
        x_parts = _partitions(_recut(X, x_lengths, lengths))
        y_parts = _partitions(_recut(y, y_lengths, lengths))
        counts = compute(*count(x_parts, y_parts))

    x_head, y_head = (next(filter(len, heads)) for heads in (x_heads, y_heads))
    first_row = check_rows(x_head, y_head, None, time, any_size=True)
    origins, start, streams = find_origins(first_row, fit_intercept), 0, []
    for x_part, y_part, n_rows in zip(x_parts, y_parts, counts or lengths, strict=True):
        if n_rows:
            streams.append(delayed(_sum)(x_part, y_part, time, origins, start))
        start += n_rows
    return _joined(streams).compute(), x_head


def _is_array(data: Any) -> bool:
    from dask.array.core import Array

    return isinstance(data, Array)


def _partitions(data: Any) -> list[Any]:
    """Return a Dask collection's partitions as delayed objects with all columns."""
    # Optimised one by one, X and y would each load their source and cut it their way.
    if not _is_array(data):
        return list(data.to_delayed(optimize_graph=False))
    whole_rows = data.rechunk(dict.fromkeys(range(1, data.ndim), -1))
    return list(whole_rows.to_delayed(optimize_graph=False).ravel())


def _lengths_and_heads(data: Any, parts: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return the lengths and the first rows of the partitions ``parts`` of ``data``.

    Both lists hold delayed objects. An array of known shape gives plain lengths
    instead, and only the first row of its first partition that has any.
    """
    from dask.delayed import delayed

    if _is_array(data) and not np.isnan(data.shape[0]):
        lengths = list(data.chunks[0])
        parts = list(compress(parts, lengths))[:1]
    else:
        lengths = list(map(delayed(len), parts))
    return lengths, list(map(delayed(_head), parts))


def _common_lengths(X: Any, y: Any, of_x: list[int], of_y: list[int]) -> list[int]:
    """Return the partition lengths that Dask ``X`` and ``y`` are both to have.

    ``of_x`` and ``of_y`` are their present ones. Only arrays can be rechunked, so raise
    ValueError if two DataFrames differ, or if the totals differ or are 0.
    """
    both_frames = not (_is_array(X) or _is_array(y))
    if sum(of_x) != sum(of_y) or (both_frames and of_x != of_y):
        raise ValueError(
            f"X has {sum(of_x)} rows in {len(of_x)} partitions and y has "
            f"{sum(of_y)} in {len(of_y)}. Give them the same rows, and "
            "partition DataFrames alike."
        )
    if not any(of_x):
        check_row_count(0, 2)
    return of_x if _is_array(y) else of_y


def _recut(data: Any, lengths: list[int], wanted: list[int]) -> Any:
    """Rechunk an array whose chunks have these ``lengths`` to the ``wanted`` ones."""
    from dask.array.core import Array

    if lengths == wanted:
        return data
    # `compute_chunk_sizes` would load the array again, and change the caller's.
    sized = Array(data.dask, data.name, (tuple(lengths), *data.chunks[1:]), meta=data)
    return sized.rechunk({0: tuple(wanted)})


def _joined(streams: list[Any]) -> Any:
    """Merge the delayed sums of consecutive partitions into one, as a balanced tree."""
    from dask.delayed import delayed

    if len(streams) == 1:
        return streams[0]
    half = len(streams) // 2
    return delayed(Stream.join)(_joined(streams[:half]), _joined(streams[half:]))


def _head(part: Any) -> Any:
    return (part[:1] if isinstance(part, np.ndarray) else part.head(1)).copy()


def _count(X: Any, y: Any, time: Any) -> int:
    """Count a partition's rows, with repeats merged; 0 if X and y differ in length."""
    return len(check_rows(X, y, None, time)) if len(X) == len(y) > 0 else 0


def _sum(X: Any, y: Any, time: Any, origins: list[Floats | None], start: int) -> Stream:
    return Stream.of(check_rows(X, y, None, time), origins, start)
