"""From the command line to the keywords of the library's functions."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any

from sklearn_ratio.cli._parser import keywords
from sklearn_ratio.cli._ratios import pair_up

_DEMO_WINDOWS = {"blank": ["0:9"], "signal": ["10:60"]}
_DEMO_STANDARD = {"standard": ["standard"], "accepted": [[0.9]]}
_NEED_A_RATIO = ("against", "standard", "accepted", "secondary", "report")


def shield(argv: Sequence[str]) -> list[str]:
    """Keep argparse from taking ``-1:9`` or ``-5e-2`` for a flag, by a space."""
    return [f" {a}" if re.fullmatch(r"-\.?\d[-+.:\deE]*", a) else a for a in argv]


def to_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that were given, with ``ratios`` if any are named."""
    if args.demo:
        _fill_in_demo(args)
    elif not args.files:
        raise ValueError("give files first, then --ratio A/B; or try --demo")
    ratios = pair_up(args.named)
    if not ratios and any(getattr(args, name) for name in _NEED_A_RATIO):
        raise ValueError(
            "--against, --standard, --accepted, --secondary and --report need "
            "--ratio A/B"
        )
    _check_report(args.report)
    given = {name: getattr(args, name) for name in keywords()}
    found = {name: value for name, value in given.items() if value is not False} | {
        "ratios": ratios or None,
        "accepted": _accepted(args),
        "secondary": _secondary(args.secondary),
        "dayfirst": _dayfirst(args),
    }
    return {name: value for name, value in found.items() if value is not None}


def _fill_in_demo(args: argparse.Namespace) -> None:
    if args.files:
        raise ValueError("--demo takes no files")
    defaults: dict[str, Any] = {
        **_DEMO_WINDOWS,
        **({} if args.named else _DEMO_STANDARD),
    }
    vars(args).update({k: v for k, v in defaults.items() if getattr(args, k) is None})
    flags = {flag for flag, _ in args.named}
    if flags != {"--ratio"}:
        columns = {"--numerator": ["Pb207"], "--denominator": "Pb206"}
        args.named += [pair for pair in columns.items() if pair[0] not in flags]


def _accepted(args: argparse.Namespace) -> list[float] | None:
    uses = args.accepted or []
    if len(uses) > 1 and len(set(args.standard or [])) > 1:
        raise ValueError(
            "--standard and --accepted describe one material. Give another as "
            "--secondary SAMPLE VALUE..."
        )
    return [value for values in uses for value in values] or None


def _secondary(uses: list[list[str]] | None) -> dict[str, list[float]] | None:
    try:
        return {
            sample: list(map(float, values)) for sample, *values in uses or []
        } or None
    except ValueError:
        raise ValueError(
            "--secondary takes a sample, and then a number or nan for each ratio"
        ) from None


def _dayfirst(args: argparse.Namespace) -> bool | None:
    if args.dayfirst and args.monthfirst:
        raise ValueError("give --dayfirst or --monthfirst, not both")
    return bool(args.dayfirst) if args.dayfirst or args.monthfirst else None


def _check_report(path: str | None) -> None:
    """Keep ``--report *.csv`` from writing over the first export."""
    if path and os.path.isfile(path) and not re.search(r"\.x?html?$", path, re.I):
        raise ValueError(f"--report would overwrite {path}: name a PAGE.html")
