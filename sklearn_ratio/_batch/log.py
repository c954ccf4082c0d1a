"""Warnings and errors, collected so that one bad file costs none of the others."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

from sklearn_ratio._advice import Reader, addressing, collecting
from sklearn_ratio._stored import public
from sklearn_ratio._text import abridged, visible
from sklearn_ratio.exceptions import WeakDenominatorWarning

INPUT_ERRORS = ValueError, OSError, ImportError  # any other exception is a bug

_NO_MEMORY = "There is not enough memory for this: split the file, or drop columns."
# A number, but not the digits of a name such as Pb206. The group matches a quoted name
# such as 'Channel 2', so that its digits can be put back.
_NUMBER = re.compile(
    r"((?<!\w)'[^']*')|(?<![\w.])[-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf)(?!\w)"
)
_NUMBERS = re.compile(r"#(?:[:, ]+#)+")  # a list of them, once each is a #


@public
class Message(NamedTuple):
    """Something to know about a batch. ``str`` gives it as one line.

    Attributes
    ----------
    kind : {"note", "warning", "error"}
    text : str
        If there are several subjects, any numbers in it are those of the first.
    subjects : tuple of str
        The files, spots or steps that it concerns.
    ratios : tuple of str
        The ratios that it concerns, if not all.
    cause : str
        A short name for the cause, or "".
    """

    kind: str
    text: str
    subjects: tuple[str, ...]
    ratios: tuple[str, ...] = ()
    cause: str = ""

    def __str__(self) -> str:
        first, *others = self.subjects
        ratios = f" ({', '.join(self.ratios)})" if self.ratios else ""
        line = f"{first}{ratios}: {self.kind}: {self.text}"
        if others:
            names = abridged(PurePath(name).name for name in others)
            line += f" [{len(self.subjects)} times: also {names}]"
        return visible(line)


@dataclass
class Log:
    """The messages about one file, spot or step, and perhaps one of its ratios."""

    subject: str
    ratio: str = ""
    messages: list[Message] = field(default_factory=list)

    @property
    def warnings(self) -> list[Message]:
        return [message for message in self.messages if message.kind == "warning"]

    def add(self, kind: str, text: object, cause: str = "") -> None:
        """Add a "note", "warning" or "error" to the log, unless it is already there.

        The text is joined into one line. ``cause`` is a short tag for what went wrong.
        """
        line = " ".join(map(str.strip, str(text).strip().splitlines()))
        ratios = (self.ratio,) if self.ratio else ()
        message = Message(kind, line, (self.subject,), ratios, cause)
        if message not in self.messages:
            self.messages.append(message)

    @contextlib.contextmanager
    def attempt(
        self, errors: tuple[type[Exception], ...] = INPUT_ERRORS
    ) -> Iterator[None]:
        """Log a ``with`` block's warnings; catch and log ``errors`` and MemoryError."""
        problem = None
        with addressing(Reader.BATCH), collecting() as warnings:
            try:
                yield
            except errors as error:
                problem = reason_for(error)
            except MemoryError:
                problem = _NO_MEMORY
        for warning in warnings:
            # A weak denominator outranks a misfit that shares its warning.
            is_weak = isinstance(warning, WeakDenominatorWarning)
            cause = "weak" if is_weak else getattr(warning, "cause", None)
            self.add("warning", warning, cause or "")
        if problem is not None:
            self.add("error", problem)


def reason_for(error: Exception) -> str:
    """Return an error's text, without the number and the path of an `OSError`."""
    return getattr(error, "strerror", None) or str(error)


def fold(logs: Iterable[Log]) -> list[Message]:
    """Merge messages that differ only in their numbers into one, with all subjects."""
    alike: dict[tuple[str, str, str], list[Message]] = {}
    for message in (message for log in logs for message in log.messages):
        # With a cause, compare only the first sentence: the advice after it may vary.
        gist = message.text.partition(". ")[0] if message.cause else message.text
        pattern = _NUMBERS.sub("#", _NUMBER.sub(r"\1#", gist))
        alike.setdefault((message.kind, message.cause, pattern), []).append(message)
    return [
        group[0]._replace(
            subjects=tuple({name: None for each in group for name in each.subjects}),
            ratios=tuple({name: None for each in group for name in each.ratios}),
        )
        for group in alike.values()
    ]
