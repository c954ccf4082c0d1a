"""Read the formats whose cells have types: xlsx, xls and Parquet.

A sheet is written as tab-separated text, to be searched like any text file. A Parquet
file has its table ready, so only its columns of text are parsed.
"""

import contextlib
import datetime
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sklearn_ratio._advice import warn
from sklearn_ratio._time.dates import stated_offset
from sklearn_ratio.io._cells import composed
from sklearn_ratio.io._columns import ColumnOptions
from sklearn_ratio.io._frame import build_frame, column_names
from sklearn_ratio.io._lines import read_lines
from sklearn_ratio.io._rows import Table
from sklearn_ratio.io._source import EMPTY, ZIP, check_size, join_within, reading_as

_XLS = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FIRST_YEAR = 366  # Days. A date before this is really a time of day or a duration.
_Rows = Iterable[Iterable[object]]
# From the row and column of a merged block's first cell, to the row after the block.
_Blocks = dict[tuple[int, int], int]


def is_workbook(data: bytes) -> bool:
    """Recognise xlsx and xls by their first bytes."""
    return data.startswith((ZIP, _XLS))


def read_sheets(
    data: bytes, limit: int, decimal: str | None, has_words: bool = False
) -> dict[str, bytes]:
    """Return each sheet of a workbook as tab-separated UTF-8 text, by name.

    Raise beyond ``limit`` bytes. Numbers are written with the ``decimal`` mark.
    ``has_words`` is for a table whose rows need not hold a number: its quotes are kept,
    and merged cells are filled in on every row.
    """
    is_xls = data.startswith(_XLS)
    sheets: dict[str, bytes] = {}
    with (
        reading_as("an xls workbook" if is_xls else "an xlsx workbook"),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles.
        for name, cells, blocks in (
            _xls_rows(data) if is_xls else _xlsx_rows(data, limit)
        ):
            rows = _fill_merged(cells, blocks, has_words)
            used = sum(map(len, sheets.values()))
            lines = (_to_line(row, decimal, has_words) for row in rows)
            sheets[name] = _to_rectangle(join_within(lines, limit, used), limit)
    return sheets


def _xls_rows(data: bytes) -> Iterator[tuple[str, _Rows, _Blocks]]:
    """Yield the name, rows and merged cells of each sheet of an xls workbook.

    Merged cells map a range's first (row, column) to the row after the range.
    """
    import xlrd  # Not through pandas, which is about to drop it.

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        formatting_info=True,
    )

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < _FIRST_YEAR:
                return datetime.timedelta(cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    for sheet in book:
        rows = (map(value, row) for row in sheet.get_rows())
        blocks = {(top, left): stop for top, stop, left, _ in sheet.merged_cells}
        yield sheet.name, rows, blocks
        book.unload_sheet(sheet.name)


def _xlsx_rows(data: bytes, limit: int) -> Iterator[tuple[str, _Rows, _Blocks]]:
    """Yield the name, rows and merged cells of each sheet of an xlsx workbook.

    Merged cells map a range's first (row, column) to the row after the range. Raise if
    the workbook unpacks to more than ``limit`` bytes.
    """
    # zipfile unpacks no more than an entry declares.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), limit)
    # Not through pandas, which would fill memory up to a stray cell far out.
    from openpyxl import utils
    from openpyxl.reader.excel import ExcelReader

    def value(cell: object) -> object:
        if isinstance(cell, datetime.datetime):
            days = utils.datetime.to_excel(cell, book.epoch)
            return datetime.timedelta(days) if days < _FIRST_YEAR else cell
        return cell

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    with contextlib.closing(reader.wb) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            rows = (map(value, row) for row in sheet.iter_rows(values_only=True))
            # A sheet that is read as a stream does not tell its merged cells.
            merged = _MERGED.findall(reader.archive.read(paths[sheet.title]))
            corners = [utils.range_boundaries(cells.decode()) for cells in merged]
            blocks = {(top - 1, left - 1): stop for left, top, _, stop in corners}
            yield sheet.title, rows, blocks


def _fill_merged(rows: _Rows, blocks: _Blocks, has_words: bool) -> _Rows:
    """Yield the rows, with each merged cell's value copied down the rows it spans.

    ``blocks`` maps a merged range's first (row, column) to the row after the range.
    Rows without a number are filled only if ``has_words``.
    """
    running: dict[int, tuple[object, int]] = {}
    for i, row in enumerate(map(list, rows)):
        running = {j: block for j, block in running.items() if i < block[1]}
        # Not in a header, where the name would land among the units.
        if running and (has_words or any(isinstance(c, int | float) for c in row)):
            row += [None] * (max(running) + 1 - len(row))
            for j, (cell, _) in running.items():
                row[j] = cell
        for j, cell in enumerate(row if blocks else ()):
            if (i, j) in blocks:
                running[j] = cell, blocks[i, j]
        yield row


def _to_rectangle(text: bytes, limit: int) -> bytes:
    """Drop the empty left columns of tab-separated text, and pad rows to one width.

    Raise if the padding could take more than ``limit`` bytes.
    """
    rows = [row.rstrip(b"\t") for row in text.split(b"\n")[:-1]]
    margin = min((len(r) - len(r.lstrip(b"\t")) for r in rows if r), default=0)
    rows = [row[margin:] for row in rows]
    width = max((row.count(b"\t") for row in rows), default=0)
    check_size(width * len(rows), limit)
    return b"".join(
        row + b"\t" * (width - row.count(b"\t")) * bool(row) + b"\n" for row in rows
    )


def _to_line(
    row: Iterable[object], decimal: str | None, keep_quotes: bool = False
) -> bytes:
    """Return a row of cell values as one tab-separated line in UTF-8.

    Floats get the ``decimal`` mark. A double quote becomes two single quotes, unless
    ``keep_quotes``.
    """
    line = "\t".join([_to_text(cell, decimal or ".") for cell in row]) + "\n"
    return (line if keep_quotes else line.replace('"', "''")).encode()


def _to_text(cell: object, decimal: str) -> str:
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float):
        return str(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 3), 60)
        sign = "-" * (cell.days < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(cell).split())


def is_parquet(data: bytes) -> bool:
    """Recognise Parquet by its first bytes."""
    return data.startswith(b"PAR1") and b"\0" in data


def read_parquet(data: bytes, limit: int, options: ColumnOptions) -> pd.DataFrame:
    """Read a Parquet file, and give its columns the types that a CSV's would get."""
    stored = _load_parquet(data, limit)
    names = list(stored.columns)
    texts = [n for n in names if not options.is_text(n) and _needs_parsing(stored[n])]
    signals = pd.DataFrame(index=stored.index)
    if texts:
        signals = parse_columns(stored[texts], options, limit)
    for name in stored.columns.difference(texts):
        column, kind = stored[name], stored[name].dtype.kind
        is_number = kind in "fiu" or infer_dtype(column) in ("decimal", "empty")
        if options.is_text(name) or not (is_number or kind in "mM"):
            signals[name] = column.astype(object).map(_to_label, na_action="ignore")
        elif is_number:
            signals[name] = column.to_numpy(np.float64, na_value=np.nan)
        elif kind == "M" and column.dt.tz and column.notna().any():
            signals[name] = column.dt.tz_convert(None)
            ahead = stated_offset(column.dropna().iloc[0])
            signals.attrs.setdefault("utc_offsets", {})[name] = ahead
        else:
            signals[name] = column
    return signals[names]


def parse_columns(
    cells: pd.DataFrame, options: ColumnOptions, limit: int = sys.maxsize
) -> pd.DataFrame:
    """Parse columns of text into numbers, times and dates, as in a text file."""
    rows = cells.itertuples(index=False, name=None)
    text = join_within((_to_line(row, options.decimal) for row in rows), limit)
    table = Table(list(cells.columns), cells.shape[1], read_lines(text, "")[:-1])
    frame = build_frame(table, options)
    for doubt in table.doubts:
        warn(doubt)
    return frame


def _load_parquet(data: bytes, limit: int) -> pd.DataFrame:
    """Load a Parquet file; raise if it is empty or unpacks to over ``limit`` bytes.

    An index that is named, or holds times or floats, becomes a column.
    """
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
    stored = without_arrow(stored)
    for name in stored.select_dtypes("category"):
        stored[name] = np.asarray(stored[name])
    return stored.reset_index(drop=True)


def without_arrow(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert Arrow's dates and durations to NumPy's, which pandas supports in full."""
    for name, column in frame.items():
        if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
            import pyarrow

            times = pyarrow.array(column).to_pandas(date_as_object=False)
            frame = frame.copy(deep=False)
            frame[name] = times.set_axis(frame.index)
    return frame


def _needs_parsing(column: pd.Series) -> bool:
    """Tell whether a Parquet column must be parsed as a text file's would be.

    That is so for text, and for dates without times and times without dates, which the
    parser pairs with each other.
    """
    if column.dtype.kind == "M" and not column.dt.tz:
        return bool(column.equals(column.dt.normalize()))
    return infer_dtype(column) in ("string", "date", "time")


def _to_label(cell: object) -> str:
    # pandas stores whole numbers as floats if one of them is missing.
    text = str(cell).removesuffix(".0" if isinstance(cell, float) else "")
    return composed(text.strip())
