"""The tables that have a line for each reading: profiles, and corrected readings."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sklearn_ratio._advice import option
from sklearn_ratio._batch.results import ResultRow, Results, label
from sklearn_ratio._reduction.gains import correct_readings
from sklearn_ratio._report.tables import with_fits, write_rows

_SPOT_FIELDS = ("file", "spot", "sample", "numerator", "denominator")
_PROFILE_FIELDS = ("ratio", "stderr", "low", "high", "width", "factor", "excluded")
_CORRECTED_FIELDS = ("offset", "reading", "corrected", "low", "high", "best")


def write_profiles(results: Results, path: str | os.PathLike[str]) -> None:
    """Write every spot's ratio over time, with its errors, to one CSV file."""
    _write(Path(path), _PROFILE_FIELDS, _profile_rows(results), "profiles")


def write_corrected(results: Results, path: str | os.PathLike[str]) -> None:
    """Write every sensor's readings, corrected to the reference's scale, as CSV.

    Raise if the batch did not keep the readings.
    """
    if any(fit and fit.sensor is None for fit in results.reductions):
        raise ValueError(
            "This batch did not keep its sensors' readings. Run it again, with "
            f"{option('corrected')}."
        )
    rows = _corrected_rows(results)
    _write(Path(path), _CORRECTED_FIELDS, rows, "corrected readings")


def _write(path: Path, fields: Sequence[str], rows: Iterator[Any], kind: str) -> None:
    """Write ``rows`` as CSV, but raise rather than overwrite a file of another kind.

    The header is the columns that identify a spot, "time", and then ``fields``.
    ``kind`` names the content in the error message.
    """
    fields = (*_SPOT_FIELDS, "time", *fields)
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(len(header := ",".join(fields).encode()))
        if start not in (b"", header):  # it may well be one of the exports
            raise ValueError(
                f"This file exists and holds no {kind}, so it was left as it is. Give "
                "another name."
            )
    with path.open("w", encoding="utf-8", newline="") as out:
        write_rows(out, fields, rows)


def _corrected_rows(results: Results) -> Iterator[list[object]]:
    for record, reduction in with_fits(results):
        if not record["excluded"]:
            table = correct_readings(reduction, record["confidence_level"])
            of_spot = [record[name] for name in _SPOT_FIELDS]
            for row in table.astype(object).where(table.notna(), None).to_numpy():
                yield [*of_spot, *row]


def _profile_rows(results: Results) -> Iterator[list[object]]:
    for record, reduction in with_fits(results):
        profile = reduction.profile(confidence_level=record["confidence_level"])
        of_spot = [record[name] for name in _SPOT_FIELDS]
        more = profile.attrs["width"], record["factor"], record["excluded"]
        if calibration := results.calibrations.get(label(record)):
            profile = _calibrated(profile, record, calibration.excess_scatter)
        times, start = profile.index, reduction.start
        if start is not None:
            times = (start + pd.to_timedelta(times, "s").round("us")).astype(str)
        for time, values in zip(times, profile.to_numpy().tolist(), strict=True):
            yield [*of_spot, time, *values, *more]


def _calibrated(
    profile: pd.DataFrame, record: ResultRow, excess: float
) -> pd.DataFrame:
    """Divide a spot's ratio over time by its calibration factor, and widen the errors.

    The errors of the factor and of the accepted value, and the standard's relative
    ``excess`` scatter, are added in quadrature. Without a factor, all is NaN.
    """
    if not (factor := record["factor"]):
        return profile * np.nan
    of_accepted = record["accepted_stderr"] / record["accepted"]
    relative = np.linalg.norm([record["factor_stderr"] / factor, of_accepted, excess])
    ratio, stderr, *ends = profile.to_numpy().T / factor
    error, critical = relative * ratio, ndtri((1 + record["confidence_level"]) / 2)
    low, high = np.sort(ends, axis=0)  # a factor may be negative
    # Without a ratio, `hypot` keeps an infinite error, and `fmin` an infinite end.
    low = np.fmin(low, ratio - np.hypot(ratio - low, critical * error))
    high = np.fmax(high, ratio + np.hypot(high - ratio, critical * error))
    values = np.column_stack([ratio, np.hypot(stderr, error), low, high])
    return pd.DataFrame(values, profile.index, profile.columns)
