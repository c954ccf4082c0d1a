"""Describe a line by its signature: one letter a cell, for what the cell holds.

`n` number, `c` clock time, `d` date (these three are values), `t` text,
`m` a mark for a missing number, `-` nothing. So "A1, 0.5, OVER," is "tnm-".
"""

import re
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

VALUES = frozenset("ncd")


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|(?!0)\d{{1,3}}(?:[{thousands}'’ \xa0\u202f]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    signed = rf"[-+−]?(?:{digits}(?:[ed][-+−]?\d+)?|inf|infinity|∞)"
    return re.compile(rf"{signed}|{digits}-", re.I)


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
CLOCK = re.compile(
    r"(?P<first>\d{1,4}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?"
    r"(?:(?P<mark>[.,:])(?P<part>\d+))?(?:\s{0,3}(?P<half>[ap])\.?m\.?)?",
    re.I,
)
DURATION = re.compile(rf"(?P<minus>-)?{CLOCK.pattern}", re.I)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
MONTHS = _MONTH.split("|")
DATE = re.compile(
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- /](?:{_MONTH})[a-z]*[- /](?:\d{{4}}|\d\d)"
    rf"|(?:{_MONTH})[a-z]* \d\d?,? \d{{4}})(?:[T_,\s]+{CLOCK.pattern}"
    r"(?:\s?(?P<stated>Z|UTC|(?P<sign>[-+])(?P<zone>\d\d)(?::?(?P<zoned>\d\d))?))?)?",
    re.I,
)
UNIT = (
    r"[fpnuµμmk]?(?:s|v|a|m|g|w|hz|pa|bar|cps|sec|volts?|amps?)|seconds?|min(?:utes?)?"
    r"|h|hours?|counts?|cts|pp[mbt]|a\.?u\.?|units?|[%‰k]|(?:°|deg ?)[cf]?"
    r"|\w{1,6}/[a-z]{1,3}"
)
# A single letter right after a whole number makes a label, such as "1a".
_QUANTITY = re.compile(
    r"(?!\d+[a-z]$)(?P<number>[-+−<>]?[\d.,]+(?:e[-+]?\d+)?)\s?(?P<unit>(?!\d)"
    rf"(?:{UNIT}|% ?rh|[cf℃]|[hc]pa|cm|psi|mmhg|lu?x|dba?|ntu|rpm|mph|[km]?(?:ω|ohm))"
    r"[\d²³]?)",
    re.I,
)
# Text that began as a number, unlike "206Pb" or "20 rows".
SMUDGED = re.compile(r"[-+]?\d+(?:[.,:]\S|[^\w%]*$)")
OVER_RANGE = re.compile(
    r"[-+]?(?:over|under)(?: ?(?:flow|load|range))?|ovf|ovld|ol|sat(?:urated)?", re.I
)
CENSORED = re.compile(
    rf"(?:[<>≤≥]=?|below )\s?[\w.,+-]+|n\.d\.?|(?-i:ND|nd)|b\.?d\.?l?\.?|b?lo[dq]"
    rf"|not detected|{OVER_RANGE.pattern}",
    re.I,
)
_MISSING = re.compile(
    r"[-+]?nan(?:\(\w*\))?|n[/.][ad]\.?|(?-i:NA|na)|<na>|nat|null|none|missing"
    r"|err(?:or)?|err:\d+|#\w+(?:/\w)?[!?]|#n/?[av]|-?\d\.#\w+|[-–—*?.]+|##+"
    rf"|{CENSORED.pattern}",
    re.I,
)
_SURE = (
    r"mean|average|avg|median|totals?|sum|summary|statistics|mittelwert|summe|moyenne"
    r"|st(?:d|andard)?[. _]*(?:dev|err)[a-z]*"
)
# These may also be the name of a sample.
_LIKELY = (
    r"\d? ?(?:r?s\.?[de]\.?m?|std|sigma|σ)|min(?:imum)?|max(?:imum)?"
    r"|n|count|cv|var(?:iance)?|\d\d%"
)
_LABEL = r"\W*(?:(?:grand|weighted|overall) )?(?:{})(?: values?)?\W*(?:\(.*\)\W*)?"
SURE_SUMMARY = re.compile(_LABEL.format(_SURE), re.I)
SUMMARY = re.compile(_LABEL.format(f"{_SURE}|{_LIKELY}"), re.I)
# Samples have names such as 91500 and GJ1, in one column.
LABELS = re.compile(r"(?:sample|spot)[ _]?(?:name|id)?|name|label|id", re.I)
# The usual first columns.
AXIS = re.compile(
    r"(?:elapsed|time|zeit|temps|date|cycle|scan|index|frame)[^=]*"
    r"|[tx](?:[-_ (\[]\D*)?",
    re.I,
)
ISOTOPE = r"\d{1,3}[A-Z][a-z]?|[A-Z][a-z]?\d{2,3}"
KNOWN_NAME = re.compile(rf"(?i:{AXIS.pattern})|{ISOTOPE}")  # No unit could be one.
# Rules such as "----- -----" count as blank, as do comments.
_NOTHING = re.compile(r"[-=_*+|:\s]*$|\s*(?:#+|%+|//)(?:\s|$)")
_NINES = bytes.maketrans(b"012345678", b"9" * 9)


class Signature(str):
    """The letters for the cells of a line."""

    @cached_property
    def n_values(self) -> int:
        return sum(map(self.count, VALUES))

    @cached_property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        return len(self.rstrip("-"))

    @cached_property
    def needed_width(self) -> int:
        """The same without remarks at the end, which a row may leave out."""
        return len(self.rstrip("t-"))


BLANK = Signature()


def plain_text(text: str) -> str:
    """Return text without letter case or stray spaces."""
    return " ".join(text.split()).casefold()


def to_shapes(texts: list[str]) -> list[str]:
    """Write all digits as 9, which leaves few distinct texts to look at."""
    return "\n".join(texts).encode().translate(_NINES).decode().split("\n")


def signatures(texts: list[str]) -> list[Signature]:
    """Return the signature of each tab-separated line."""
    return list(map(_signature_of_shape, to_shapes(texts)))


@lru_cache(maxsize=4096)
def _signature_of_shape(shape: str) -> Signature:
    return signature([] if _NOTHING.match(shape) else shape.split("\t"))


def signature(cells: list[str]) -> Signature:
    return _shared("".join(map(kind, cells)))


# Like rows share one object, so that its properties are worked out once.
_shared = lru_cache(maxsize=4096)(Signature)


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """Return the letter for one cell."""
    cell = cell.strip()
    if not cell:
        return "-"
    # In brackets, a whole number is more likely the label of a column.
    bare = cell[1:-1] if re.fullmatch(r"\(\d.*[.,]\d+\)", cell) else cell
    if NUMBER["."].fullmatch(bare) or NUMBER[","].fullmatch(bare):
        return "n"
    if DURATION.fullmatch(cell):
        return "c"
    if DATE.fullmatch(cell):
        return "d"
    return "m" if _MISSING.fullmatch(cell) else "t"


def split_unit(cell: str) -> tuple[str, str]:
    """Return "38.5" and "%" for "38.5%", and any other cell with no unit."""
    match = _QUANTITY.fullmatch(cell.strip())
    return (match["number"], match["unit"]) if match else (cell, "")


def count_names(names: list[str]) -> int:
    """Count the cells that name an axis or an isotope."""
    return sum(bool(KNOWN_NAME.fullmatch(name)) for name in names)


def run_lengths(values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the start and the length of each run of equal values."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))
