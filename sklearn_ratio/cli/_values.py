"""From the text of the command's arguments to windows and ratios."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from sklearn_ratio._reduction.columns import plain
from sklearn_ratio._reduction.time.clocks import TIME_OF_DAY

_DATE = rf"\d{{4}}-\d\d-\d\d(?:[T ]{TIME_OF_DAY}(?:Z|[-+]\d\d:?\d\d)?)?"
_BETWEEN = r"(?::|\.\.|/)"


@dataclass(frozen=True)
class Ratio:
    """A ratio that was asked for, with the settings that are its own."""

    text: str
    columns: tuple[str, str] | None = None  # if the numerator was named by itself
    numerator_time: str | None = None
    offset: float | Literal["auto"] = 0.0
    accepted: float | None = None
    accepted_stderr: float = 0.0

    def names_in(self, frame: pd.DataFrame) -> tuple[str, str]:
        """Return the numerator and denominator, which may hold slashes themselves."""
        if self.columns:
            return self.columns
        known = set(map(plain, frame.columns))
        slashes = [match.start() for match in re.finditer("/", self.text)]
        splits = [(self.text[:i], self.text[i + 1 :]) for i in slashes]
        found = [sum(plain(name) in known for name in split) for split in splits]
        if found.count(2) > 1:
            raise ValueError(
                f"{self.text!r} can be split in several ways: name its columns with "
                "--numerator and --denominator."
            )
        return splits[found.index(max(found))]


def window(text: str) -> Any:
    """Return "auto" or (start, stop): numbers, or dates or times of day as text."""
    text = text.strip()
    if text == "auto":
        return text
    try:
        start, stop = (float(end) if end else None for end in re.split(r":|\.\.", text))
        if start is None or stop is None or start < stop:
            return start, stop
    except ValueError:
        for moment in (_DATE, TIME_OF_DAY):
            if match := re.fullmatch(f"({moment})?{_BETWEEN}({moment})?", text):
                return match.groups()
    raise argparse.ArgumentTypeError(
        f"{text!r} is not 'auto' or a rising START:STOP, such as 0:5.5 or "
        "2025-03-01T10:00..2025-03-01T10:05"
    )


def offset(text: str) -> float | str:
    """Return "auto" or a number."""
    return text if text == "auto" else float(text)


def pair_up(given: Sequence[tuple[str, Any]]) -> list[Ratio]:
    """Return the ratios that the flags and values ``given`` name, in their order."""
    below = [value for flag, value in given if flag == "--denominator"]
    above = [names for flag, names in given if flag == "--numerator"]
    n_names = sum(map(len, above))
    if bool(above) != bool(below):
        raise ValueError("give files first, then both --numerator and --denominator")
    if len(below) <= 1 or n_names == 1:
        partners = [below] * n_names
    elif len(below) == len(above):
        partners = [[d] for d, names in zip(below, above, strict=True) for _ in names]
    elif len(below) == n_names:
        partners = [[name] for name in below]
    else:
        raise ValueError(
            f"{n_names} numerators do not pair up with {len(below)} denominators: "
            "use --ratio A/B C/D"
        )

    ratios, remaining = [], iter(partners)
    for flag, names in given:
        if flag == "--numerator":
            ratios += [
                Ratio(f"{n}/{d}", (n, d)) for n in names for d in next(remaining)
            ]
        elif flag == "--ratio":
            ratios += map(_written_ratio, names)
    return ratios


def _written_ratio(text: str) -> Ratio:
    if "/" not in text.strip(" /"):
        raise ValueError(
            f"--ratio {text!r} is not NUMERATOR/DENOMINATOR, such as Pb206/U238"
        )
    return Ratio(text)
