"""Write to the standard streams, which may be closed, full or cut short."""

import contextlib
import io
import os
import sys
from collections.abc import Iterable
from typing import TextIO


def write_output(text: str) -> None:
    """Write to standard output. A reader that stops, like ``head``, is no error."""
    if (out := sys.stdout) is None:
        raise OSError("it is closed")
    try:
        if isinstance(out, io.TextIOWrapper):
            out.reconfigure(errors="backslashreplace")
        out.write(text)
        out.flush()
    except OSError as error:
        _discard(out)
        if not isinstance(error, BrokenPipeError):
            raise


def write_messages(messages: Iterable[object]) -> None:
    """Write to standard error, if anything is there to take it."""
    if sys.stderr is not None:
        try:
            sys.stderr.writelines(f"{message}\n" for message in messages)
            sys.stderr.flush()
        except (OSError, ValueError):
            _discard(sys.stderr)


def printable(text: str) -> str:
    """Write control characters as their escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _discard(stream: TextIO) -> None:
    """Send the rest of a broken stream nowhere, lest Python complain again at exit."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
