"""Read the files that instruments, loggers and spreadsheets export.

The stages, in the order in which `read_signals` calls them:

1. Bytes become UTF-8 text (`_source`, or `_binary` for a workbook).
2. The text is cut into lines (`_lines`), each with a letter for each cell (`_cells`).
3. The lines are searched for tables (`_search`, with `_header` and `_rows`).
4. One table is chosen (`_choice`).
5. Its columns get their types (`_columns`), and become a DataFrame (`_frame`).
"""

import os
from collections.abc import Collection
from numbers import Integral

import pandas as pd

from sklearn_ratio._advice import option, warn
from sklearn_ratio.io._binary import is_parquet, is_workbook, read_parquet, read_sheets
from sklearn_ratio.io._choice import check_orientation, choose_table
from sklearn_ratio.io._columns import ColumnOptions
from sklearn_ratio.io._frame import build_frame, find_acquired
from sklearn_ratio.io._lines import find_separator
from sklearn_ratio.io._search import find_tables
from sklearn_ratio.io._source import read_bytes, to_utf8, warn_of_code_page

__all__ = ["MAX_FILE_BYTES", "read_signals"]

#: The size, once unpacked, of the largest file that `read_signals` accepts.
MAX_FILE_BYTES = 500_000_000


def read_signals(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    table: str | int | None = None,
    dayfirst: bool | None = None,
    text_columns: Collection[str] | None = None,
) -> pd.DataFrame:
    r"""Read the table of numbers in a text file, a workbook or a Parquet file.

    The format, encoding, separator and decimal mark are detected. The preamble,
    units, comments and footer are left out. No option is needed unless a message
    asks for it.

    Parameters
    ----------
    path : str or path-like
        The file, perhaps gzipped or zipped, of at most `MAX_FILE_BYTES` (500 MB)
        once unpacked. The string "-" is standard input.
    encoding : str, default=None
        The encoding, such as "cp1251".
    decimal : {".", ","}, default=None
        The decimal mark.
    table : str or int, default=None
        The section or sheet to read, by its title or its position from 0.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. Dates that exist only in the other order
        are read in that order, with a warning.
    text_columns : list of str, default=None
        Columns to keep as text, so that labels such as 1.10 and 007 stay as they
        are written. Case and stray spaces in the names do not matter, and a name
        that the file lacks is ignored.

    Returns
    -------
    signals : DataFrame of shape (n_rows, n_columns)
        The table under the file's own names, or "1", "2", ... if it has none.
        Numbers are float64, with NaN for a missing or unreadable cell. Clock times
        are float64 seconds that keep rising past midnight, dates are datetime64,
        and text stays text. Where they apply, ``attrs`` holds "acquired",
        "acquired_alternative", "clock_columns", "clock_dates", "utc_offsets" and
        "ambiguous_dates".

    Raises
    ------
    ValueError
        If the file is empty, damaged, too large or ambiguous, or holds no table
        with a row for each reading and a column for each channel.
    OSError
        If the file cannot be opened.
    ImportError
        If a workbook or a Parquet file needs the extra ``files``.

    Warns
    -----
    UserWarning
        If a line is damaged or could be data as well as not, if names cannot be
        matched to columns, if cells are censored, or if there are other tables.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from sklearn_ratio.io import read_signals
    >>> text = "Run 7\nTime;U235;U238\n0,5;10;1380\n1,0;OVER;1375\nMean;10;1377,5\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "spot.csv")
    ...     _ = path.write_text(text, encoding="utf-16")
    ...     signals = read_signals(path)
    >>> signals
       Time  U235    U238
    0   0.5  10.0  1380.0
    1   1.0   NaN  1375.0
    """
    if isinstance(table, bool) or not isinstance(table, str | Integral | None):
        raise ValueError(f"table must be a title or a position, not {table!r}")
    options = ColumnOptions(decimal, dayfirst, text_columns)
    data = read_bytes(path, MAX_FILE_BYTES)
    if is_parquet(data):
        if table not in (None, 0, "0"):
            raise ValueError(
                f"{option('table', table)} is not in the file; it has only one"
            )
        return read_parquet(data, MAX_FILE_BYTES, options)

    if is_workbook(data):
        texts = read_sheets(data, MAX_FILE_BYTES, decimal)
        separator, is_guessed = "", False
    else:
        data, is_guessed = to_utf8(data, encoding)
        texts, separator = {"": data}, find_separator(data, decimal)
    sheets = find_tables(texts, separator, options.is_text)
    del data, texts  # A long file is not to be held twice.

    chosen = choose_table(sheets, table)
    signals = build_frame(chosen, options)
    check_orientation(chosen, signals)
    # Beside a single channel, nothing can be done without the dates.
    ambiguous = signals.attrs.get("ambiguous_dates")
    if ambiguous and signals.shape[1] <= 2:
        raise ValueError(next(iter(ambiguous.values())))

    for doubt in chosen.doubts:  # Only now, so that a refusal comes alone.
        warn(doubt)
    if is_guessed:
        rows = [row.run or row.text.encode() for row in chosen.rows]
        warn_of_code_page([*map(str.encode, chosen.names), *rows])
    signals.attrs.update(find_acquired(chosen.preamble, dayfirst).items())
    return signals
