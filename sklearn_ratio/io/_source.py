"""Read a file's bytes within a size limit, unpack them, and convert text to UTF-8."""

import codecs
import contextlib
import csv
import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from sklearn_ratio._advice import option, warn

BLOCK_BYTES = 3 << 20
EMPTY = "the file is empty; export it again"
ZIP = b"PK\x03\x04"

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_OTHER_FORMATS = {"a PDF document": rb"%PDF", "JSON": rb'\s*\[?\s*\{\s*"[^"\n]*"\s*:'}
# From the stand-ins that "surrogateescape" leaves for bytes that are not UTF-8.
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_COLOUR_CODE = re.compile(rb"\x1b\[[\d;]*m")  # In text captured from a terminal.
# Signs that are surely cp1252 when they stand alone among ASCII letters.
_WESTERN = re.compile(r"(?<![^\0-\x7f])[µ°±²³‰·×–äöüÄÖÜßé]{1,2}(?![^\0-\x7f])|\xa0")


class TooLargeError(ValueError):
    """The file, or what it unpacks to, is over the limit."""


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Read a file, or standard input for "-", and unpack it if gzipped or zipped.

    Raise `TooLargeError` if it has more than ``limit`` bytes, packed or unpacked.
    """
    if path == "-":
        data = _read_within(sys.stdin.buffer, limit)
    else:
        with Path(path).open("rb") as file:
            check_size(size := os.fstat(file.fileno()).st_size, limit)
            data = file.read(size) if size else _read_within(file, limit)  # A pipe.
    if data.startswith(ZIP):
        return _unzip(data, limit)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged ({error}); copy it again") from None


def _unzip(data: bytes, limit: int) -> bytes:
    """Return the only file in a zip archive, or an xlsx workbook unchanged.

    Raise if there is not exactly one file, or it unpacks to over ``limit`` bytes.
    """
    with (
        reading_as("a zip archive or an xlsx workbook"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        if "[Content_Types].xml" in archive.namelist():
            return data
        # macOS adds hidden files of its own.
        files = [e.filename for e in archive.infolist() if not e.is_dir()]
        names = [name for name in files if not Path(name).name.startswith(".")]
        if len(names) == 1:
            with archive.open(names[0]) as file:
                return _read_within(file, limit)
    raise ValueError(
        f"the file is a zip archive of {len(names)} files, not of one table; unpack "
        "it, or save the table as CSV"
    )


def check_size(size: int, limit: int) -> None:
    """Raise `TooLargeError` if ``size`` is more than ``limit`` bytes."""
    if size > limit:
        raise TooLargeError(
            f"the file's content is larger than the limit of {limit / 1e6:g} MB; split "
            "it, or export fewer columns"
        )


def join_within(pieces: Iterable[bytes], limit: int, used: int = 0) -> bytes:
    """Concatenate ``pieces``, and raise as soon as they exceed ``limit`` bytes.

    ``used`` is how much of the limit is already taken.
    """
    joined = io.BytesIO()
    for piece in pieces:
        check_size(used + joined.tell() + len(piece), limit)
        joined.write(piece)
    return joined.getvalue()


def to_blocks(data: bytes) -> Iterator[bytes]:
    """Yield the text in blocks of about `BLOCK_BYTES` that end at line ends."""
    start = 0
    while start < len(data):
        stop = data.find(b"\n", start + BLOCK_BYTES) + 1 or len(data)
        yield data[start:stop]
        start = stop


@contextlib.contextmanager
def reading_as(name: str) -> Iterator[None]:
    """In a ``with`` block, re-raise a library's errors with advice for the user.

    ``name`` is the file format, such as "a Parquet file". A missing package remains an
    ImportError, and a failure to parse becomes a ValueError.
    """
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"reading {name} needs more packages: pip install 'sklearn-ratio[files]'"
        ) from error
    except (TooLargeError, MemoryError):
        raise
    except Exception as error:  # These libraries raise every kind on a damaged file.
        raise ValueError(
            f"the file starts like {name} but cannot be read as one; it may be damaged "
            "or have a password, so save it again, or as CSV"
        ) from error


def _read_within(file: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    return join_within(iter(lambda: file.read(BLOCK_BYTES), b""), limit)


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Return the text in UTF-8 with LF line ends, and whether cp1252 was assumed.

    Without an ``encoding``, UTF-8, -16 and -32 are detected, and other bytes are read
    as cp1252. Raise if the file is empty, is not text, or has overlong lines.
    """
    is_guess = False
    if codec := encoding or _wide_encoding(data[:4096]):
        data = _decode(data, codec).encode(errors="replace")
    elif is_guess := not (data.isascii() or all(map(_is_utf8, to_blocks(data)))):
        # Byte by byte, since an edit may leave one legacy letter in UTF-8.
        data = b"".join(
            block
            if block.isascii()
            else block.decode(errors="surrogateescape").translate(_CP1252).encode()
            for block in to_blocks(data)
        )

    # Joined files have byte order marks in the middle; DOS and loggers pad the end.
    data = data.replace(codecs.BOM_UTF8, b"") if b"\xef" in data else data
    data = data.rstrip(b"\0\x1a")
    data = _COLOUR_CODE.sub(b"", data) if b"\x1b" in data else data
    _refuse_other_formats(data[:4096])
    if b"\0" in data:
        # Null bytes are dropped, but within a number that would make another number.
        data = re.sub(rb"(?<=[\d.])\0+(?=[\d.])", b"?", data).replace(b"\0", b"")
    if not data or data.isspace():
        raise ValueError(EMPTY)
    if b"\r" in data:
        for line_end in (b"\r\r\n", b"\r\n", b"\r"):
            data = data.replace(line_end, b"\n")
    _refuse_long_lines(data)
    return data, is_guess


def warn_of_code_page(texts: list[bytes]) -> None:
    """Warn of the first cell whose letters suggest that the file is not in cp1252.

    ``texts`` are tab-separated lines that were decoded as cp1252 on a guess, and are
    now in UTF-8.
    """
    for text in texts:
        for cell in () if text.isascii() else re.split("[\t\n]", text.decode()):
            if not (cell.isascii() or _WESTERN.sub("", cell).isascii()):
                warn(
                    f"the file is not UTF-8, and {cell[:40]!r} is read as cp1252; if "
                    "that looks wrong, pass the encoding, such as "
                    + option("encoding", "cp1251")
                )
                return


def _is_utf8(block: bytes) -> bool:
    return block.decode(errors="ignore").encode() == block


def _wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 codec that a file's first bytes show, or None."""
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return encoding
    # Without a mark: digits and separators have a zero for their high byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, codec: str) -> str:
    try:
        return data.decode(codec)
    except LookupError:
        raise ValueError(
            f"{option('encoding', codec)} is unknown; use a name such as "
            + option("encoding", "cp1252")
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not valid {codec}; export the file again, or pass the "
            f"encoding it was saved in, such as {option('encoding', 'cp1252')}"
        ) from None


def _refuse_other_formats(head: bytes) -> None:
    names = [name for name, start in _OTHER_FORMATS.items() if re.match(start, head)]
    if names or len(_CONTROL.findall(head)) > 2 + len(head) / 100:
        raise ValueError(
            f"the file is {names[0] if names else 'binary'}, not a table in text; save "
            "the table as CSV"
        )


def _refuse_long_lines(data: bytes) -> None:
    longest = csv.field_size_limit()
    for at in range(0, len(data) - longest, longest):
        if data.find(b"\n", at, at + longest) < 0:
            number = data.count(b"\n", 0, at) + 1
            raise ValueError(
                f"line {number} has over {longest:,} characters; save the "
                "table with one reading a line"
            )
