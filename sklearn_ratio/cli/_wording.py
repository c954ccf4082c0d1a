"""The library's advice names keywords, and each keyword is a flag."""

import re

from sklearn_ratio.cli._arguments import _OWN, make_parser

_NAMES = "|".join(n for n in vars(make_parser().parse_args([])) if n not in _OWN)
# `name`, or name=value outside of quotes
_KEYWORD = re.compile(
    rf"`({_NAMES})`|`?(?<![\w'-])({_NAMES})=('[^']*'|\"[^\"]*\"|[\w.+-]*\w)`?"
)


def with_flags(message: str) -> str:
    """Return ``message`` with flags in place of keywords."""
    return _KEYWORD.sub(_as_flag, message)


def flag(keyword: str) -> str:
    """Return the flag for a keyword."""
    return f"--{keyword.replace('_', '-')}"


def _as_flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[2], match[3]
    if value in (None, "True"):
        return flag(name)
    if value == "False":
        return "--monthfirst" if name == "dayfirst" else f"no {flag(name)}"
    if value[0] not in "'\"":
        return f"{flag(name)}={value}"
    return f"{flag(name)} {value[1:-1] if value[1:-1].isalnum() else value}"
