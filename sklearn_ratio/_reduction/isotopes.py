"""The isotope that a column's name stands for."""

from __future__ import annotations

import re
from typing import NamedTuple

import periodictable

_SYMBOLS = {element.symbol.casefold(): element for element in periodictable.elements}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_NUMBER, _LETTERS = r"(?P<number>\d{1,3})", r"(?P<symbol>[A-Za-z]{1,2})"
_RATIO = re.compile(r"\w\s*/\s*[A-Za-z]{0,2}\d")
_FORMS = [
    re.compile(rf"(?<![A-Za-z\d])(?=i?{first}[-_ (\]]?{second}(?![A-Za-z\d]))")
    for first, second in ((_NUMBER, _LETTERS), (_LETTERS, _NUMBER))
]


class Isotope(NamedTuple):
    """An element's symbol and a mass number."""

    symbol: str
    number: int

    @classmethod
    def named(cls, name: object) -> Isotope | None:
        """Read ``88Sr``, ``Sr88``, ``1:88Sr (V)`` and the like. A ratio is none."""
        text = str(name).translate(_SUPERSCRIPTS)
        if _RATIO.search(text):
            return None
        found = {
            cls(element.symbol, int(match["number"]))
            for form in _FORMS
            for match in form.finditer(text)
            if (element := _SYMBOLS.get(match["symbol"].casefold()))
            and int(match["number"]) in element.isotopes
            and not _is_cup(match)
        }
        return found.pop() if len(found) == 1 else None

    @property
    def mass(self) -> float:
        """The atomic mass, in daltons."""
        return float(_SYMBOLS[self.symbol.casefold()][self.number].mass)

    def __str__(self) -> str:
        return f"{self.number}{self.symbol}"


def are_isotopes(first: Isotope | None, second: Isotope | None) -> bool:
    """Tell whether two channels are isotopes of one element."""
    return first is not None and second is not None and first.symbol == second.symbol


def _is_cup(match: re.Match[str]) -> bool:
    """Tell whether this is a collector's name, such as H2, and not hydrogen."""
    return match["symbol"] in "Hh" and match.start("symbol") < match.start("number")
