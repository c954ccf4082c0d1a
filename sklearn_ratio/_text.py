"""Text for people: rounded results, short lists, and users' names made safe to show."""

import html
import math
import unicodedata
from collections.abc import Iterable

_SEPARATORS = ("Zl", "Zp")  # of lines and paragraphs; categories C* are the controls


class Summarized:
    """A result whose ``repr`` is a short summary, which a notebook shows as it is."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def rounded(value: float, error: float) -> str:
    """Write ``value`` down to the second significant digit of ``error``."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    # Rounding can carry an error up a digit, as 0.0996 to 0.10.
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    value = round(value, decimals)
    if value and not 1e-6 <= abs(value) < 1e9:
        digits = decimals + math.floor(math.log10(abs(value)))
        return f"{value:.{min(max(digits, 0), 16)}e}"
    return f"{value:.{max(decimals, 0)}f}"


def with_error(value: float, error: float, sign: str = "+/-") -> str:
    """Return "value +/- error", rounded to the error's second significant digit."""
    return f"{rounded(value, error)} {sign} {rounded(error, error)}"


def abridged(names: Iterable[str], most: int = 3) -> str:
    """Join the first ``most`` distinct names, as in "A, B, C and 2 more"."""
    names = list(dict.fromkeys(names))
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more} more" * (more > 0)


def visible(text: object) -> str:
    """Write control characters, and bytes that are not UTF-8, as their escapes."""
    text = str(text)
    return text if text.isprintable() else "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    category = unicodedata.category(character)
    if category.startswith("C") or category in _SEPARATORS:
        return ascii(character)[1:-1].replace(r"\udc", r"\x")
    return character
