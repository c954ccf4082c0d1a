"""Get the bytes of a file, within a limit on their number."""

import contextlib
import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

BLOCK_BYTES = 3 << 20
EMPTY = "the file is empty; export it again"
ZIP = b"PK\x03\x04"


class TooLargeError(ValueError):
    """The file, or what it unpacks to, is over the limit."""


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Read a file or standard input, and unpack it if it is gzipped or zipped."""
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
    """Return the one file in an archive, or an xlsx workbook as it is."""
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
    if size > limit:
        raise TooLargeError(
            f"the file's content is larger than the limit of {limit / 1e6:g} MB; split "
            "it, or export fewer columns"
        )


def join_within(pieces: Iterable[bytes], limit: int, used: int = 0) -> bytes:
    """Join pieces, but stop as soon as they are too many."""
    joined = io.BytesIO()
    for piece in pieces:
        check_size(used + joined.tell() + len(piece), limit)
        joined.write(piece)
    return joined.getvalue()


def to_blocks(data: bytes) -> Iterator[bytes]:
    """Cut text into blocks of whole lines."""
    start = 0
    while start < len(data):
        stop = data.find(b"\n", start + BLOCK_BYTES) + 1 or len(data)
        yield data[start:stop]
        start = stop


@contextlib.contextmanager
def reading_as(name: str) -> Iterator[None]:
    """Turn what the library for a binary format raises into our own errors."""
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
