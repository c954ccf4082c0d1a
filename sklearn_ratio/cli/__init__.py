"""The ``sklearn-ratio`` command: parse the flags, call the library, and print."""

from __future__ import annotations

import argparse
import contextlib
import gc
import inspect
import io
import multiprocessing
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

# Its names load on first use, which spares --help the import of scikit-learn.
import sklearn_ratio as library
from sklearn_ratio._advice import Reader, addressing, option
from sklearn_ratio._text import visible
from sklearn_ratio.cli._arguments import (
    make_parser,
    protect_negative_numbers,
    to_keywords,
)

__all__ = ["main"]

_INTERRUPTED = 130  # the exit status by which shells report Ctrl-C
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@addressing(Reader.COMMAND)
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0, or 1 if a file, a ratio or an output failed."""
    argv = sys.argv[1:] if argv is None else argv
    parser = make_parser()
    args = parser.parse_args(protect_negative_numbers(argv))
    try:
        keywords = to_keywords(args)
        if "ratios" in keywords:
            messages = _reduce(args, keywords, shlex.join([parser.prog, *argv]))
        else:
            messages = _list(args, keywords)
    except ValueError as error:
        parser.error(visible(error))
    except KeyboardInterrupt:
        return _INTERRUPTED
    _print_messages(messages)
    return int(any(message.kind == "error" for message in messages))


def _reduce(
    args: argparse.Namespace, keywords: dict[str, Any], command: str
) -> list[library.Message]:
    """Run `reduce_batch`, print its table, and write any plot and report.

    ``keywords`` are its arguments, and ``command`` is the command line to show in the
    report. Return the notes, warnings and errors, for the caller to print.
    """
    with _tuned_for_speed():
        batch = library.reduce_batch(args.files, **keywords, quiet=True)
    messages = list(batch.messages)
    with _writing("standard output", messages):
        _print_output(batch.to_text(args.format))
    if args.plot and batch.records:
        with _writing(args.plot, messages):
            batch.plot(args.plot)
    if args.report and batch.records:
        with _writing(args.report, messages):
            batch.write_report(args.report, command=command)
    return messages


def _list(args: argparse.Namespace, keywords: dict[str, Any]) -> list[library.Message]:
    """Print the spots in the files, and write any plot; this is a run without a ratio.

    Those ``keywords`` that `list_spots` takes are passed to it. Return the notes,
    warnings and errors, for the caller to print.
    """
    accepted = inspect.signature(library.list_spots).parameters
    keywords = {name: value for name, value in keywords.items() if name in accepted}
    listing = library.list_spots(args.files, **keywords, quiet=True)
    text, messages = listing.to_text(args.format), list(listing.messages)
    if args.format == "table" and listing.records:
        text += _suggest_command(args.files, listing.suggested | keywords)
    with _writing("standard output", messages):
        _print_output(text)
    if args.plot and listing.records:
        if len(listing.frames) < len(listing.records):
            note = f"shows the first {len(listing.frames)} spots."
            messages.append(library.Message("note", note, (args.plot,)))
        with _writing(args.plot, messages):
            listing.plot(args.plot)
    return messages


def _suggest_command(files: list[str], keywords: dict[str, Any]) -> str:
    """Return text that suggests a command line for the ``files``, to copy and edit.

    ``keywords`` are the `reduce_batch` arguments to write as flags. Their "ratios"
    entry is required, and is removed from the dict.
    """
    ratio = keywords.pop("ratios")
    words = ["sklearn-ratio", *files, "--ratio", ratio]
    for name, value in keywords.items():
        if isinstance(value, bool):
            words.append(option(name, value))
        else:
            values = value if isinstance(value, list) else [str(value)]
            words += [option(name), *values]
    text = f"\nName the ratio you want, as in:\n  {visible(shlex.join(words))}\n"
    if not keywords.keys() & {"blank", "blank_sample"}:
        text += "No blank was found. If the zeros are unknown, add --intercept.\n"
    if ratio == "A/B":  # the placeholder for a file of one channel
        text += "If the denominator is in a file of its own, give that as --against.\n"
    return text


@contextlib.contextmanager
def _tuned_for_speed() -> Iterator[None]:
    """Speed up a batch by process-wide settings, which the library must not change.

    Garbage is collected seldom, since the collector would go through a batch's many
    small objects again and again. Where the system forks by default, so do the workers,
    which then need not import the libraries anew.
    """
    import joblib

    forks = multiprocessing.get_all_start_methods()[0] == "fork"
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with joblib.parallel_config("multiprocessing" if forks else "loky"):
            yield
    finally:
        gc.set_threshold(*thresholds)


@contextlib.contextmanager
def _writing(place: str, messages: list[library.Message]) -> Iterator[None]:
    """Catch the error and first warning of a ``with`` block, and add to ``messages``.

    The block writes one output, which ``place`` names. Its failure then does not
    prevent the other outputs.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # Some are UserWarnings too, such as pyparsing's about an older matplotlib.
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            yield
        except (ValueError, OSError, ImportError, MemoryError) as error:
            text = getattr(error, "strerror", None) or str(error)
            messages.append(library.Message("error", text, (place,)))
    if caught:  # only the first: matplotlib has one for each letter that its font lacks
        messages.append(library.Message("warning", str(caught[0].message), (place,)))


def _print_output(text: str) -> None:
    """Write to standard output. A pipe closed early, as by ``head``, is no error."""
    if (out := sys.stdout) is None:
        raise OSError("it is closed")
    try:
        if isinstance(out, io.TextIOWrapper):
            # Windows would write a file in a code page, which cannot hold every name.
            encoding = out.encoding if out.isatty() else "utf-8"
            out.reconfigure(encoding=encoding, errors="backslashreplace")
        out.write(text)
        out.flush()
    except OSError as error:
        _discard(out)
        if not isinstance(error, BrokenPipeError):
            raise


def _print_messages(messages: list[library.Message]) -> None:
    """Write to standard error, unless it is closed or full."""
    if sys.stderr is not None:
        try:
            sys.stderr.writelines(f"{message}\n" for message in messages)
            sys.stderr.flush()
        except (OSError, ValueError):
            _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Point a broken stream at the null device, or Python reports it again at exit."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
