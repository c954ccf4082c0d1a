"""Read a Parquet file, and give its columns the types that a text file's get."""

import io

import numpy as np
import pandas as pd

from sklearn_ratio.io._frame import column_names, to_frame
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
    with reading_as("a Parquet file"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(io.BytesIO(data))
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), limit)
        check_size(8 * about.num_rows * about.num_columns, limit)
        stored = pd.read_parquet(io.BytesIO(data))
        has_times = stored.index.dtype.kind in "fmM"
        stored = stored.reset_index(drop=not (has_times or any(stored.index.names)))
    if stored.empty:
        raise ValueError(EMPTY)

    stored.columns = column_names([str(n).strip() for n in stored], stored.shape[1])
    labels = stored.loc[:, list(map(options.is_text, stored.columns))]
    names, stored = list(stored.columns), stored.drop(columns=labels.columns)
    texts = stored.loc[:, [dtype.kind not in "fiumM" for dtype in stored.dtypes]]
    signals = pd.DataFrame(index=stored.index)
    if not texts.empty:
        rows = texts.itertuples(index=False, name=None)
        text = join_within((to_line(row, options.decimal) for row in rows), limit)
        table = Table(list(texts.columns), texts.shape[1], read_lines(text, "")[:-1])
        signals = to_frame(table, "", options, doubts)
    for name, column in stored.items():
        if column.dtype.kind in "fiu":
            signals[name] = column.to_numpy(np.float64, na_value=np.nan)
        elif column.dtype.kind == "M":
            signals[name] = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        elif column.dtype.kind == "m":
            signals[name] = column
    for name, column in labels.items():
        signals[name] = column.astype(object).map(_to_label, na_action="ignore")
    return signals[names]


def _to_label(cell: object) -> str:
    # pandas stores whole numbers as floats if one of them is missing.
    return str(cell).removesuffix(".0" if isinstance(cell, float) else "").strip()
