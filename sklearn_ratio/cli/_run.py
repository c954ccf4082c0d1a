"""Parse, call the library, and print."""

from __future__ import annotations

import argparse
import inspect
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

# Its names load on first use, which spares `--help` the import of scikit-learn.
import sklearn_ratio as library
from sklearn_ratio._advice import Reader, addressing
from sklearn_ratio.cli._arguments import shield, to_keywords
from sklearn_ratio.cli._parser import make_parser
from sklearn_ratio.cli._process import tuned_process
from sklearn_ratio.cli._streams import printable, write_messages, write_output
from sklearn_ratio.cli._wording import flag, with_flags

# The library's messages, and what is to be written, by where it goes.
_Outputs: TypeAlias = "tuple[list[library.Message], dict[str, Callable[[], object]]]"

_INTERRUPTED = 130  # as shells report Ctrl-C
_OUTPUT = "standard output"


@addressing(Reader.COMMAND)
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Return 0, or 1 if a file, a ratio or an output failed."""
    parser, argv = make_parser(), sys.argv[1:] if argv is None else argv
    args = parser.parse_args(shield(argv))
    args.command = shlex.join([parser.prog, *argv])
    try:
        try:
            keywords = to_keywords(args)
            job = _reduce if "ratios" in keywords else _look
            messages, outputs = job(args, keywords)
        except ValueError as error:
            parser.error(printable(with_flags(str(error))))
        for place, write in outputs.items():
            messages += _attempt(place, write)
    except KeyboardInterrupt:
        return _INTERRUPTED
    write_messages(messages)
    return int(any(message.kind == "error" for message in messages))


def _reduce(args: argparse.Namespace, keywords: dict[str, Any]) -> _Outputs:
    demo = args.demo and library.datasets.make_batch(random_state=1)
    with tuned_process():
        batch = library.reduce_batch(demo or args.files, **keywords, quiet=True)
    batch = replace(
        batch,
        messages=_reworded(batch.messages),
        records=[
            r | {"warnings": list(map(with_flags, r["warnings"]))}
            for r in batch.records
        ],
    )
    outputs: dict[str, Callable[[], object]] = {
        _OUTPUT: partial(write_output, batch.to_text(args.format))
    }
    if args.plot and batch.records:
        outputs[args.plot] = partial(batch.plot, args.plot)
    if args.report and batch.records:
        outputs[args.report] = partial(
            batch.write_report, args.report, command=args.command
        )
    return list(batch.messages), outputs


def _look(args: argparse.Namespace, keywords: dict[str, Any]) -> _Outputs:
    taken = inspect.signature(library.list_spots).parameters
    keywords = {name: value for name, value in keywords.items() if name in taken}
    listing = library.list_spots(args.files, **keywords, quiet=True)
    text, messages = listing.to_text(args.format), _reworded(listing.messages)
    if args.format == "table" and listing.records:
        text += _suggestion(args.files, listing.suggested | keywords)
    outputs: dict[str, Callable[[], object]] = {_OUTPUT: partial(write_output, text)}
    if args.plot and listing.records:
        outputs[args.plot] = partial(listing.plot, args.plot)
        if (count := len(listing.frames)) < len(listing.records):
            note = f"shows the first {count} spots."
            messages.append(library.Message("note", note, (args.plot,)))
    return messages, outputs


def _suggestion(files: list[str], keywords: dict[str, Any]) -> str:
    words = ["sklearn-ratio", *files, "--ratio", keywords.pop("ratios")]
    for name, value in keywords.items():
        if isinstance(value, bool):
            words.append(with_flags(f"{name}={value}"))
        else:
            words += [flag(name), *(value if isinstance(value, list) else [str(value)])]
    text = f"\nName the ratio you want, as in:\n  {printable(shlex.join(words))}\n"
    if "blank" not in keywords:
        text += "No blank was found. If the zeros are unknown, add --intercept.\n"
    return text


def _reworded(messages: list[library.Message]) -> list[library.Message]:
    return [message._replace(text=with_flags(message.text)) for message in messages]


def _attempt(place: str, write: Callable[[], object]) -> Iterator[library.Message]:
    """Write one output. If that fails, the others are still made."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            write()
        except (ValueError, OSError, ImportError, MemoryError) as error:
            text = getattr(error, "strerror", None) or str(error)
            yield library.Message("error", text, (place,))
    for warning in caught[:1]:  # matplotlib has one for each letter that its font lacks
        yield library.Message("warning", str(warning.message), (place,))
