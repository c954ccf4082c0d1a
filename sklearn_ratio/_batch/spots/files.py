"""From paths, folders and patterns to the exports that they hold."""

import contextlib
import glob
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sklearn_ratio._batch.log import Log
from sklearn_ratio._batch.settings import as_list
from sklearn_ratio._reduction.text import abridged

_NO_EXPORT = re.compile(
    r"(readme|licen[cs]e|notes?|changelog)(\.\w+)?|readme\W.*|~\$.*|.*~|.*\.("
    r"png|jpe?g|gif|svg|e?ps|pdf|x?html?|md|rst|rtf|py|ipynb|r|sh|bat|ini|bak"
    r"|json|toml|ya?ml|xml|xsd)",
    re.IGNORECASE | re.DOTALL,
)
_TABLE_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".zip",
    ".xls",
    ".xlsx",
    ".xlsm",
    ".parquet",
)
# Results, listings and spot sheets, also as a spreadsheet saves them.
_OWN_OUTPUT = re.compile(
    rb"\W*file\W+(numerator\W+denominator|spot\W+rows|(spot +)?(name +ratio|rows))\W"
)
_OWN_JSON = re.compile(rb'\[\s+\{\s+"file"')


class Source(NamedTuple):
    """A file's name in the results, and its table or its whole path."""

    name: str
    content: pd.DataFrame | str


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sort ``spot 2`` before ``spot 10``."""
    parts = re.findall(r"(\D*)(\d{0,99})", name.casefold())
    return [(text, int(digits or -1)) for text, digits in parts]


def find_sources(sources: Any, but: list[Any]) -> tuple[list[Source], list[Log]]:
    """Return each table or export once, except any paths among ``but``."""
    if isinstance(sources, Mapping):
        if all(isinstance(each, pd.DataFrame) for each in sources.values()):
            return [Source(str(name), frame) for name, frame in sources.items()], []
    elif not isinstance(sources, pd.DataFrame):
        names = as_list(sources)
        if all(isinstance(each, str | os.PathLike) for each in names):
            others = [each for each in but if isinstance(each, str | os.PathLike)]
            return _find_exports(list(map(os.fspath, names)), others)
    raise TypeError(
        "sources must be paths, or a mapping of names to DataFrames, such as "
        "{'A-1': frame}."
    )


def _find_exports(names: list[str], but: list[Any]) -> tuple[list[Source], list[Log]]:
    paths: dict[str, str] = {}  # a file named twice would count as two replicates
    skipped: list[str] = []
    logs = []
    for name in names:
        if not (found := _expand(name, skipped)):
            logs.append(Log(name))
            logs[-1].add("error", "There is no export here.")
        for path in found:
            if os.path.realpath(path) in map(os.path.realpath, but):
                continue
            if _is_own_output(path):
                skipped.append(path)
            else:
                paths.setdefault(os.path.realpath(path), path)
    if skipped := [path for path in skipped if os.path.realpath(path) not in paths]:
        logs.append(Log("sklearn-ratio"))
        listed = abridged(Path(path).name for path in skipped)
        logs[-1].add("note", f"skipped what is no export: {listed}")
    # A worker may have started in another folder.
    whole = {p: p if p == "-" else os.path.join(os.getcwd(), p) for p in paths.values()}
    return [Source(*pair) for pair in whole.items()], logs


def _expand(name: str, skipped: list[str]) -> list[str]:
    """Return a folder's exports, or the matches of a pattern that no shell expanded."""
    is_folder = os.path.isdir(name)
    if name == "-" or (os.path.lexists(name) and not is_folder):
        return [name]
    pattern = f"{glob.escape(name)}{os.sep}*" if is_folder else name
    matches = sorted(map(os.path.normpath, glob.glob(pattern)), key=natural_key)
    if not matches and not is_folder:
        return [name]
    exports = []
    for path in matches:
        if os.path.isdir(path) and path.lower().endswith(".d") and not _loops(path):
            exports += _expand(path, skipped)
        else:
            (exports if _may_be_export(path) else skipped).append(path)
    return exports


def _may_be_export(path: str) -> bool:
    if _NO_EXPORT.fullmatch(os.path.basename(path)):
        return False
    if not os.path.isfile(path):
        return not os.path.exists(path)  # a broken link may be a spot that is lost
    return path.lower().endswith(_TABLE_ENDINGS) or b"\0\0" not in _head(path)


def _head(path: str) -> bytes:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return file.read(1000)
    return b""


def _loops(folder: str) -> bool:
    """Tell whether ``folder`` is a link to one on the way to it."""
    target = os.path.realpath(folder)
    return target in map(os.path.realpath, Path(folder).absolute().parents)


def _is_own_output(path: str) -> bool:
    """Tell whether the command wrote a file, or is about to."""
    if not os.path.isfile(path):
        return False
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            if os.path.samestat(os.stat(path), os.fstat(stream.fileno())):
                return True
    head = _head(path)
    return bool(_OWN_OUTPUT.match(head) or _OWN_JSON.match(head))
