"""Records as CSV or JSON, for programs."""

import csv
import io
import json
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from sklearn_ratio._batch.entries import ResultRow
from sklearn_ratio._batch.spots.sheet_file import FORMULA_STARTS
from sklearn_ratio._inputs.parameters import check_option
from sklearn_ratio._reduction.text import visible

_TEXT_FIELDS = ("spot", "acquired", "time", "order", "method", "exclude", "excluded")


def to_frame(records: list[ResultRow]) -> pd.DataFrame:
    """Return the records as a table, in which an empty number is NaN."""
    frame = pd.DataFrame(records)
    empty = [
        name for name in frame if name not in _TEXT_FIELDS and frame[name].isna().all()
    ]
    return frame.astype(dict.fromkeys(empty, float))


def to_text(records: list[ResultRow], format: str, table: Callable[[], str]) -> str:
    """Return the records in one of the command's formats."""
    check_option("format", format, ("table", "csv", "json"))
    return (
        table() if format == "table" else {"csv": _csv, "json": _json}[format](records)
    )


def _json(records: list[ResultRow]) -> str:
    """Return a list of records. JSON has no NaN or infinity, so those are null."""

    def valid(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = [
        {name: valid(value) for name, value in record.items()} for record in records
    ]
    return json.dumps(rows, indent=2, allow_nan=False) + "\n"


def _csv(records: list[ResultRow]) -> str:
    """Return the records, with an apostrophe before text that looks like a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            value = json.dumps(value, ensure_ascii=False) if value else ""
        if not isinstance(value, str):
            return value
        return "'" * value.lstrip().startswith(FORMULA_STARTS) + visible(value)

    out = io.StringIO()
    rows = [*records[:1], *(record.values() for record in records)]
    csv.writer(out, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return out.getvalue()
