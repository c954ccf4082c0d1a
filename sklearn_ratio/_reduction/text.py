"""Text for people: users' names made safe to show, lists and summaries."""

import html
import unicodedata
from collections.abc import Iterable

_SEPARATORS = ("Zl", "Zp")  # of lines and paragraphs; categories C* are the controls


def visible(text: object) -> str:
    """Write control characters, and bytes that are not UTF-8, as their escapes."""
    text = str(text)
    return text if text.isprintable() else "".join(map(_escaped, text))


def abridged(names: Iterable[str], most: int = 3) -> str:
    """Return the first few different ``names``, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more} more" * (more > 0)


class Summarized:
    """A result whose ``repr`` is a short summary, which a notebook shows as it is."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _escaped(character: str) -> str:
    category = unicodedata.category(character)
    if category.startswith("C") or category in _SEPARATORS:
        return ascii(character)[1:-1].replace(r"\udc", r"\x")
    return character
