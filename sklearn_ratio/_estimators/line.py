"""What an estimator does with its line, for arrays as users give and get them."""

from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_ratio._core import Floats
from sklearn_ratio._core.inference.line import Line
from sklearn_ratio._core.inference.reading import ReadingNoise
from sklearn_ratio._estimators.result import (
    ConfidenceInterval,
    Result,
    by_signal,
    joint_covariance,
)
from sklearn_ratio._inputs.arrays import as_frame, finite_sizes, read_numbers
from sklearn_ratio._inputs.parameters import in_order_of
from sklearn_ratio._inputs.rows import Layout
from sklearn_ratio._stored import public
from sklearn_ratio._text import abridged


@public
class InversePrediction(NamedTuple):
    """The source behind each reading, from an estimator's ``inverse_predict``.

    Attributes
    ----------
    value, low, high : float or ndarray
        The estimate and the ends of its interval, each shaped like the readings.
    """

    value: Any
    low: Any
    high: Any


@public
class LineTest(NamedTuple):
    """The result of an estimator's ``test_line``.

    Attributes
    ----------
    statistic : float or ndarray of shape (n_signals,)
        Wald's F. For a single ratio it is the square of Student's t.
    pvalue : float or ndarray of shape (n_signals,)
    """

    statistic: Any
    pvalue: Any


def line_covariance(result: Result) -> Floats:
    """Return the covariance matrix of each signal's ratios and, last, its intercept.

    The first axis is that of the signals, and is dropped if there is only one.
    """
    matrices = []
    for fit, parts in zip(result.fits, result.parts, strict=True):
        line = Line(fit)
        matrix = line.covariance(joint_covariance(parts), fit.intercept_stderr or 0.0)
        places = np.argsort(np.argsort(np.append(line.is_exact, True), kind="stable"))
        matrices.append(matrix[np.ix_(places, places)])
    return np.asarray(by_signal(matrices))


def zero_pvalues(result: Result) -> dict[str, Floats]:
    """Return the p-values of each ratio and intercept being zero, by column name.

    Each array has an entry for each ratio. Without an intercept, only "pvalue" is
    there.
    """
    columns = {"pvalue": result.gather(lambda part: part.zero_pvalue).ravel()}
    if all(fit.intercept_stderr is not None for fit in result.fits):
        pvalues = [Line(fit).intercept_pvalue() for fit in result.fits]
        width = len(result.layout.reference_names)
        columns["intercept_pvalue"] = np.repeat(pvalues, width)
    return columns


def predict_interval(
    result: Result, references: NDArray[Any], confidence_level: float, kind: str
) -> ConfidenceInterval:
    """Return the interval of each predicted signal, at ``references`` (rows, columns).

    ``kind`` is "line" for the true line's confidence band, or "reading" for the
    prediction interval of a new noisy reading.
    """
    bands = []
    for line in map(Line, result.fits):
        x, z = line.split(references.T.astype(np.float64))
        noise: Floats | float = 0.0
        if kind == "reading":
            noise = _reading_noise(line, confidence_level).of_residual(x)
        bands.append(line.band(x, z, confidence_level, noise))
    ends = np.moveaxis(np.array(bands), 0, -1)
    return ConfidenceInterval(*(ends[..., 0] if result.layout.flat_y else ends))


def inverse_predict(
    result: Result, y: Any, exact: Any, confidence_level: float
) -> InversePrediction:
    """Solve each signal's line for the reference at readings ``y``, with an interval.

    ``exact`` gives the values of any noise-free references at those readings. Raise
    ValueError if the fit has several noisy references.
    """
    layout, found = result.layout, []
    readings = _table(y, "y", layout.signal_names, layout.y_has_names)
    for line, signal in zip(map(Line, result.fits), readings, strict=True):
        noisy = list(compress(layout.reference_names, ~line.is_exact))
        if len(noisy) > 1:
            raise ValueError(
                f"One reading of y cannot tell apart the noisy references {noisy}. Fit "
                "one of them alone, or name the others as `exact` in the fit."
            )
        names = tuple(compress(layout.reference_names, line.is_exact))
        references = np.zeros((len(line.is_exact), len(signal)))
        references[line.is_exact] = _exact_values(exact, names, layout, len(signal))
        noise = _reading_noise(line, confidence_level).of_signal
        z = line.split(references)[1]
        found.append(line.inverse(signal, z, confidence_level, noise))
    columns = np.moveaxis(np.array(found), 0, -1)
    # A table's other columns are left out, and a flat array stays flat.
    keeps_shape = np.prod(np.shape(y)) == readings.size and not isinstance(y, Mapping)
    shape = np.shape(y) if keeps_shape else readings.T.shape
    return InversePrediction(*(each.reshape(shape)[()] for each in columns))


def test_line(result: Result, ratio: Any, intercept: Any) -> LineTest:
    """Return Wald's test that each signal's line has this ``ratio`` and ``intercept``.

    An intercept of None is not tested. One number for ``ratio`` stands for every noisy
    reference, and leaves the coefficients of noise-free columns untested.
    """
    layout = result.layout
    n_signals, width = len(layout.signal_names), len(layout.reference_names)
    names = layout.reference_names if width > 1 else layout.signal_names
    ratio = in_order_of(names, ratio)
    ratios = _hypothesis(ratio, "ratio", (n_signals, width))
    intercepts = np.full(n_signals, np.nan)
    if intercept is not None:
        intercept = in_order_of(layout.signal_names, intercept)
        intercepts = _hypothesis(intercept, "intercept", (n_signals, 1))[:, 0]
    found = []
    for line, own, zero in zip(map(Line, result.fits), ratios, intercepts, strict=True):
        if intercept is not None and not line.has_intercept:
            raise ValueError(
                "This line goes through the origin, so it has no intercept to test. "
                "Fit it with fit_intercept=True, or leave intercept=None."
            )
        of_exact = own[line.is_exact] * (1 if np.ndim(ratio) else np.nan)
        of_z = np.append(of_exact, [zero] * line.has_intercept)
        found.append(line.test(own[~line.is_exact], of_z))
    return LineTest(*map(by_signal, np.transpose(found)))


def _reading_noise(line: Line, confidence_level: float) -> ReadingNoise:
    if line.fit.sample is None:
        raise ValueError(
            "This estimator was fitted by an earlier release, which did not keep the "
            "noise of single readings. Refit it on the same rows."
        )
    return ReadingNoise(line, line.fit.sample, confidence_level)


def _numbers(values: Any, name: str) -> Floats:
    """Return ``values`` as floats with at least one axis; raise unless all are finite.

    ``name`` is the argument's name, for the error message.
    """
    if values is None or isinstance(values, Mapping):
        raise ValueError(
            f"{name}={values!r} is not allowed: give a number or an array."
        )
    values = values if np.ndim(values) else [values]
    numbers = read_numbers(values, name, ensure_2d=False)
    finite_sizes(numbers, name)
    return numbers.astype(np.float64)


def _table(values: Any, name: str, columns: tuple[str, ...], has_names: bool) -> Floats:
    """Return the user's argument ``name`` as an array of shape (columns, rows).

    ``columns`` names the fitted columns. If ``has_names``, labelled input must have
    those names, and is picked by them. A flat array is the only column, or one row.
    """
    frame, labelled = as_frame(values), None
    if isinstance(values, Mapping):
        labelled = dict(values)
    elif frame and not frame.is_series:
        labelled = dict(zip(frame.labels, frame.columns, strict=True))
    elif frame and len(columns) > 1:  # a row of a table
        labels = range(len(values)) if frame.index is None else frame.index
        labelled = dict(zip(labels, frame.columns[0], strict=True))
    if labelled is not None and has_names:
        by_name = {str(label): each for label, each in labelled.items()}
        if not set(columns) <= set(by_name):
            raise ValueError(
                f"{name} has the labels {abridged(by_name)}, but the fit needs "
                f"{list(columns)}. Give those columns, or a plain array in their order."
            )
        chosen = [_numbers(by_name[column], name) for column in columns]
        return np.array(np.broadcast_arrays(*chosen))
    numbers = _numbers(values, name)
    if (numbers.ndim > 1 or len(columns) > 1) and numbers.shape[-1] != len(columns):
        raise ValueError(
            f"{name} has the shape {np.shape(values)}, but the fit has the column(s) "
            f"{list(columns)}. Give one column for each."
        )
    return numbers.reshape(-1, len(columns)).T


def _exact_values(
    exact: Any, names: tuple[str, ...], layout: Layout, n_rows: int
) -> Floats:
    """Check the user's values for the noise-free columns ``names``, and return them.

    The shape is (columns, ``n_rows``), or (columns, 1) if one row serves for all. Raise
    ValueError if they are missing, not needed, or of another length.
    """
    if not names:
        if exact is not None:
            raise ValueError("The fit has no exact columns, so leave exact=None.")
        return np.empty((0, n_rows))
    if exact is None:
        raise ValueError(
            f"The fit has the exact column(s) {list(names)}: give their values at each "
            "reading as `exact`."
        )
    table = _table(exact, "exact", names, layout.x_has_names)
    if table.shape[1] not in (1, n_rows):
        raise ValueError(
            f"exact has {table.shape[1]} rows and y has {n_rows}: give a row for each "
            "reading, or one for all."
        )
    return table


def _hypothesis(values: Any, name: str, shape: tuple[int, int]) -> Floats:
    """Return the ratios or intercepts to test, as an array of (signals, columns).

    ``values``, the argument ``name``, must be one number or have this ``shape``, with
    or without its axes of length 1. Raise ValueError otherwise.
    """
    numbers = _numbers(values, name)
    fitted = tuple(length for length in shape if length > 1)
    if np.ndim(values) and numbers.shape not in (fitted, shape, fitted or (1,)):
        raise ValueError(
            f"{name} has the shape {numbers.shape}: give one number, or an array "
            f"shaped like {name}_, which is {fitted}."
        )
    return numbers.reshape(shape) if np.ndim(values) else np.full(shape, numbers[0])
