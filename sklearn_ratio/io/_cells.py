"""Tell what a cell holds, and describe a line by its signature: one letter a cell.

The letters are `n` for a number, `c` for a clock time and `d` for a date (these three
are *values*), `t` for text, `m` for a mark of a missing number and `-` for nothing.
So the line "A1, 0.5, OVER," has the signature "tnm-".
"""

import re
import unicodedata
from functools import cached_property, lru_cache

from sklearn_ratio._time.clocks import DURATION, TO_SHAPE
from sklearn_ratio._time.dates import DATE

VALUES = frozenset("ncd")


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|(?!0)\d{{1,3}}(?:[{thousands}'’ \xa0\u202f]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    signed = rf"[-+−]?(?:{digits}(?:[ed][-+−]?\d+)?|inf|infinity|∞)"
    return re.compile(rf"{signed}|{digits}-", re.I)


#: The pattern of a number, for each decimal mark.
NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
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
#: A damaged number, such as "1.2x" or "15?", unlike "206Pb" or "20 rows".
DAMAGED = re.compile(r"[-+]?\d+(?:[.,:]\S|[^\w%]*$)")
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
# The labels of summary rows.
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
#: The name of a column of labels, which is text even if some are like 91500.
LABELS = re.compile(r"(?:sample|spot)[ _]?(?:name|id)?|name|label|id", re.I)
#: The name of a column that counts or times the rows.
AXIS = re.compile(
    r"(?:elapsed|time|zeit|temps|date|cycle|scan|index|frame)[^=]*"
    r"|[tx](?:[-_ (\[]\D*)?",
    re.I,
)
ISOTOPE = r"\d{1,3}[A-Z][a-z]?|[A-Z][a-z]?\d{2,3}"
#: What is surely the name of a column, and not a unit.
KNOWN_NAME = re.compile(rf"(?i:{AXIS.pattern})|{ISOTOPE}")
# Rules such as "----- -----" count as blank, as do comments.
_NOTHING = re.compile(r"[-=_*+|:\s]*$|\s*(?:#+|%+|//)(?:\s|$)")


class Signature(str):
    """A letter for each cell of a line, such as "tnn" for "A1, 0.5, 7"."""

    @cached_property
    def n_values(self) -> int:
        """The number of cells that hold a number, a clock time or a date."""
        return sum(map(self.count, VALUES))

    @cached_property
    def width(self) -> int:
        """The number of a line's cells, not counting empty cells at its end."""
        return len(self.rstrip("-"))

    @cached_property
    def needed_width(self) -> int:
        """The number of a line's cells, not counting text or empty cells at its end.

        A row must have this many cells, since it may leave out trailing remarks.
        """
        return len(self.rstrip("t-"))


BLANK = Signature()


def plain_text(text: str) -> str:
    """Normalize text for comparison: fold its case, and collapse its spaces."""
    return " ".join(composed(text).split()).casefold()


def composed(text: str) -> str:
    """Normalize to Unicode NFC, as macOS may store an accent apart from its letter."""
    return unicodedata.normalize("NFC", text)


def to_shapes(texts: list[str]) -> list[str]:
    """Replace every digit by 9, so that few distinct texts are left to classify."""
    return "\n".join(texts).encode().translate(TO_SHAPE).decode().split("\n")


def signatures(texts: list[str]) -> list[Signature]:
    """Return, for each tab-separated line, a letter for the type of each cell.

    The letters are those of `kind`, so "A1", "0.5", "7" gives "tnn". A blank line, a
    comment or a ruled line gives "".
    """
    return list(map(_signature_of_shape, to_shapes(texts)))


@lru_cache(maxsize=4096)
def _signature_of_shape(shape: str) -> Signature:
    return signature([] if _NOTHING.match(shape) else shape.split("\t"))


def signature(cells: list[str]) -> Signature:
    """Return a letter for the type of each cell: "tnn" for ["A1", "0.5", "7"]."""
    return _cached_signature("".join(map(kind, cells)))


# Equal signatures share one object, so that its properties are computed once.
_cached_signature = lru_cache(maxsize=4096)(Signature)


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """Return one letter for the type of a cell's content.

    The letters are "n" for a number, "c" for a clock time, "d" for a date, "t" for
    text, "m" for a missing-value marker such as "NaN", and "-" for an empty cell.
    """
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
    """Split "38.5%" into "38.5" and "%". Any other cell comes back whole, with ""."""
    match = _QUANTITY.fullmatch(cell.strip())
    return (match["number"], match["unit"]) if match else (cell, "")


def count_known_names(names: list[str]) -> int:
    """Count the cells that are surely column names, such as "Time" or "206Pb"."""
    return sum(bool(KNOWN_NAME.fullmatch(name)) for name in names)
