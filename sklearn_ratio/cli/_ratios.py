"""Pair up the flags that name ratios."""

from collections.abc import Sequence
from typing import Any


def pair_up(given: Sequence[tuple[str, Any]]) -> list[str | tuple[str, str]]:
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

    ratios: list[str | tuple[str, str]] = []
    remaining = iter(partners)
    for flag, names in given:
        if flag == "--numerator":
            ratios += [(name, each) for name in names for each in next(remaining)]
        elif flag == "--ratio":
            ratios += names
    return ratios
