"""Read a Parquet file, and give its columns the types that a text file's get."""

import io

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sklearn_ratio.io._frame import build_frame, column_names
from sklearn_ratio.io._lines import read_lines
from sklearn_ratio.io._options import Options
from sklearn_ratio.io._source import EMPTY, check_size, join_within, reading_as
from sklearn_ratio.io._table import Table
from sklearn_ratio.io._workbook import to_line


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data


def read_parquet(
    data: bytes, limit: int, options: Options, doubts: list[str]
) -> pd.DataFrame:
    stored = _load(data, limit)
    names = list(stored.columns)
    texts = [n for n in names if not options.is_text(n) and _needs_parsing(stored[n])]
    signals = pd.DataFrame(index=stored.index)
    if texts:
        rows = stored[texts].itertuples(index=False, name=None)
        text = join_within((to_line(row, options.decimal) for row in rows), limit)
        table = Table(texts, len(texts), read_lines(text, "")[:-1])
        signals = build_frame(table, "", options, doubts)
    for name in stored.columns.difference(texts):
        column, kind = stored[name], stored[name].dtype.kind
        is_number = kind in "fiu" or infer_dtype(column) in ("decimal", "empty")
        if options.is_text(name) or not (is_number or kind in "mM"):
            signals[name] = column.astype(object).map(_to_label, na_action="ignore")
        elif is_number:
            signals[name] = column.to_numpy(np.float64, na_value=np.nan)
        elif kind == "M" and column.dt.tz and column.notna().any():
            signals[name] = column.dt.tz_convert(None)
            ahead = column.dropna().iloc[0].utcoffset().total_seconds()
            signals.attrs.setdefault("utc_offsets", {})[name] = ahead
        else:
            signals[name] = column
    return signals[names]


def _load(data: bytes, limit: int) -> pd.DataFrame:
    """Return the table as it is stored, with an index that matters as a column."""
    with reading_as("a Parquet file"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(io.BytesIO(data))
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), limit)
        check_size(8 * about.num_rows * about.num_columns, limit)
        stored = pd.read_parquet(io.BytesIO(data))
    if stored.empty:
        raise ValueError(EMPTY)
    if stored.index.dtype.kind in "fmM" or any(stored.index.names):
        levels = stored.index.to_frame(index=False).rename(columns={0: "index"})
        stored = stored.reset_index(drop=True)
        new = [n for n in levels if n not in stored or not levels[n].equals(stored[n])]
        stored = pd.concat([levels[new], stored], axis=1)
    stored.columns = column_names([str(n).strip() for n in stored], stored.shape[1])
    for name in stored.select_dtypes("category"):
        stored[name] = np.asarray(stored[name])
    return stored.reset_index(drop=True)


def _needs_parsing(column: pd.Series) -> bool:
    """Tell text, and days and times of day, which the parser joins to each other."""
    if column.dtype.kind == "M" and not column.dt.tz:
        return bool(column.equals(column.dt.normalize()))
    return infer_dtype(column) in ("string", "date", "time")


def _to_label(cell: object) -> str:
    # pandas stores whole numbers as floats if one of them is missing.
    return str(cell).removesuffix(".0" if isinstance(cell, float) else "").strip()
