"""How the package advises: warnings with a cause, and options as the user types them.

One warning can reach someone who called an estimator, someone who called
`reduce_batch` and someone who ran the command, and each has a spelling of their own. So
a message never spells an option out. It gives the name and the value to `option`:

>>> def advice():
...     return f"Give {option('blank')}, or use {option('fit_intercept', True)}."
>>> advice()
'Give `blank`, or use fit_intercept=True.'
>>> with addressing(Reader.BATCH):
...     advice()
'Give `blank`, or use intercept=True.'
>>> with addressing(Reader.COMMAND):
...     advice()
'Give --blank, or use --intercept.'

The result is a plain string that nothing edits later, so the names of users' files and
columns stay as they are. The reader is set for a block of code, as scikit-learn's
``config_context`` is. Call `option` when the message is needed, and not at import.
"""

import contextlib
import enum
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Reader(enum.IntEnum):
    """The interface that the user called. Each of these calls the one before it."""

    ESTIMATOR = enum.auto()  # or any other function that is not a batch
    BATCH = enum.auto()
    COMMAND = enum.auto()


_reader = ContextVar("reader", default=Reader.ESTIMATOR)
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)
_BATCH_KEYWORDS = {"fit_intercept": "intercept"}
_OPPOSITE_FLAGS = {"--dayfirst": "--monthfirst"}


def warn(
    message: str | Warning, category: type[Warning] = UserWarning, *, cause: str = ""
) -> None:
    """Issue a warning that points at the user's line, however deep the call is.

    A ``cause`` is a word or two, such as "lag". It is kept on the warning, and a batch
    flags the spot with it. Within `collecting`, the warning is only stored.
    """
    warning = category(message) if isinstance(message, str) else message
    if cause:
        vars(warning)["cause"] = cause
    if (collected := _collected.get()) is not None:
        collected.append(warning)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sklearn_ratio."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def collecting() -> Iterator[list[Warning]]:
    """Yield a list that collects this thread's `warn` calls in place of issuing them.

    `warnings.catch_warnings` would gather the warnings of all threads.
    """
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def option(name: str, value: object = ...) -> str:
    """Write the option ``name``, and any ``value``, as the user would type it.

    That is "--time t" on the command line, and "time='t'" in Python.
    """
    if in_batch():
        name = _BATCH_KEYWORDS.get(name, name)
    if _reader.get() is Reader.COMMAND:
        return _as_flag(name, value)
    return f"`{name}`" if value is ... else f"{name}={value!r}"


def in_batch() -> bool:
    """Tell whether the user called `reduce_batch` or the command, not an estimator.

    This is for advice whose whole sentence differs, such as to use another class.
    """
    return _reader.get() >= Reader.BATCH


@contextlib.contextmanager
def addressing(reader: Reader) -> Iterator[None]:
    """In a ``with`` block, make messages write options as the ``reader`` types them.

    That is ``--robust`` for the command line, and ``robust=True`` for Python. In nested
    blocks, the command line wins over `reduce_batch`, and that over an estimator.
    """
    token = _reader.set(max(reader, _reader.get()))
    try:
        yield
    finally:
        _reader.reset(token)


def for_same_reader(task: Callable[..., _Result]) -> Callable[..., _Result]:
    """Wrap ``task`` so that a worker process spells options as this process does.

    Messages spell them as flags for the command, and as keywords for Python.
    """
    return partial(_call_addressing, _reader.get(), task)


def _call_addressing(
    reader: Reader, task: Callable[..., _Result], *arguments: Any
) -> _Result:
    with addressing(reader):
        return task(*arguments)


def _as_flag(name: str, value: object) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is ... or value is True:
        return flag
    if value is False:
        return _OPPOSITE_FLAGS.get(flag, f"no {flag}")
    if isinstance(value, str):
        return f"{flag} {value if value.isalnum() else repr(value)}"
    return f"{flag}={value}"
