"""The command's flags and its help."""

import argparse
from typing import Any

from sklearn_ratio import __version__

# Written out, since to import them would take scikit-learn's time.
METHODS = ("auto", "differences", "neighbors", "sums")
ALIGN_METHODS = ("linear", "cubic", "nearest", "disjoint", "mean")
# The flags that are no keyword of `reduce_batch`, or that the command itself serves.
_OWN = ("files", "named", "seen", "demo", "monthfirst", "format", "plot", "report")

_DESCRIPTION = """\
Estimate ratios of noisy signals from instruments' exports.

Look at the files, and get a command to start from:
  sklearn-ratio spots --plot traces.png

Reduce and calibrate them:
  sklearn-ratio spots --ratio Pb206/U238 Pb207/Pb206 --blank auto --signal auto \\
      --standard 91500 --accepted 0.17942 0.074989 --report run.html

Find sensors' gains against a monitor that has its own file and clock:
  sklearn-ratio sensor1.csv sensor2.csv --against monitor.csv --ratio pm/pm \\
      --intercept --offset auto --report gains.html"""

_WINDOWS = """\
A window is START:STOP with its ends included (10: is open), or auto. Windows and
offsets are in the time column's unit; for dates and clock times, in seconds from
the first reading. A window may also be 2025-03-01T10:00..2025-03-01T10:05."""

_SHEET = """\
`sklearn-ratio FOLDER --format csv > sheet.csv` writes a spot sheet. Edit its columns
sample, exclude, blank, signal and acquired. An empty cell means the default."""

_CORRECTIONS = """\
For 87Sr/86Sr: --normalize 86Sr/88Sr=0.1194 --subtract 87Sr:85Rb=0.38504, where
0.38504 is the true 87Rb/85Rb."""

_KEY = """\
the table:
  ratio, stderr  the raw ratio and one standard error
  low, high      its confidence interval
  guard, why     ok; CHECK if the spot needs a look, though it is in the means; WEAK if
                 the denominator is too near its noise; OUT if it is excluded
  constancy p    small if the ratio changes within the record
  calibrated     the ratio over the standard's factor, and one standard error
  MSWD           near 1 if the errors explain the scatter between a sample's spots

exit status: 0; 1 if a file, a ratio or an output failed; 2 for a wrong flag"""


class _Once(argparse.Action):
    """Store a value, and refuse a second one that would replace it."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: Any = None) -> None:
        if args.seen.setdefault(self.dest, value) != value:
            parser.error(f"{flag} takes one value, and was given twice")
        setattr(args, self.dest, value)


class _InOrder(argparse.Action):
    """Keep each use of the flags that name ratios, since their order pairs them."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: Any = None) -> None:
        args.named.append((flag, value))


def offset(text: str) -> float | str:
    """Return "auto" or a number."""
    return text if text == "auto" else float(text)


def keywords() -> list[str]:
    """Return the names of the flags that are keywords of the library."""
    return [name for name in vars(make_parser().parse_args([])) if name not in _OWN]


def make_parser() -> argparse.ArgumentParser:
    """Return a parser for one command line."""
    parser = argparse.ArgumentParser(
        prog="sklearn-ratio",
        usage="%(prog)s FILE... [--ratio A/B...] [options]",
        description=_DESCRIPTION,
        epilog=_KEY,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    parser.set_defaults(seen={}, named=[])
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    names: dict[str, Any] = {"action": _InOrder, "dest": "named"}
    window: dict[str, Any] = {"action": "append", "metavar": "WINDOW"}

    add = parser.add_argument
    add(
        "files",
        nargs="*",
        action="store",
        metavar="FILE",
        help="exports, folders, or - for standard input",
    )
    add("--ratio", **names, nargs="+", metavar="A/B", help="ratios of columns")
    add("--numerator", **names, nargs="+", metavar="NAME", help="or their numerators")
    add(
        "--denominator",
        **names,
        metavar="NAME",
        help="and denominator; may be repeated",
    )
    add("--against", metavar="FILE", help="a monitor's file, with the denominators")
    add("--group", metavar="COLUMN", help="labels that split a file into spots")
    add("--split", action="store_true", help="each ablation in a file is a spot")
    add("--rename", **several, metavar="OLD=NEW", help="new names for columns")
    add("--demo", action="store_true", help="calibrate a simulated batch")
    add("--version", action="version", version=f"%(prog)s {__version__}")

    add = parser.add_argument_group("bad spots", _SHEET).add_argument
    add("--spots", metavar="SHEET", help="a spot sheet, as CSV or a workbook")
    add("--exclude", **several, metavar="NAME", help="spots to leave out, or patterns")

    add = parser.add_argument_group("times", _WINDOWS).add_argument
    add("--blank", **window, help="what to subtract; may be repeated")
    add("--signal", **window, help="what to fit, likewise (default: the rest)")
    add(
        "--blank-sample",
        action="append",
        metavar="NAME",
        help="spots that are blanks: a sample, or a pattern",
    )
    add("--time", metavar="NAME", help="time column (default: found by its name)")
    add("--numerator-time", **several, metavar="NAME", help="numerators' own times")
    add(
        "--offset",
        **several,
        type=offset,
        help="how much later numerators are read; auto also follows a drift",
    )
    add("--align", choices=ALIGN_METHODS, help="default: linear; cubic for auto")

    add = parser.add_argument_group("corrections", _CORRECTIONS).add_argument
    add("--normalize", **several, metavar="A/B=R", help="true ratios for the mass bias")
    add(
        "--subtract",
        **several,
        metavar="A:B=R",
        help="interferences on A, monitored on B",
    )
    add(
        "--downhole",
        action="store_true",
        help="divide out the standard's drift within a spot",
    )

    add = parser.add_argument_group("calibration").add_argument
    add(
        "--standard",
        action="append",
        metavar="NAME",
        help="a sample's name, or a pattern of file names",
    )
    add(
        "--accepted",
        nargs="+",
        action="append",
        type=float,
        metavar="R",
        help="its true value of each ratio",
    )
    add(
        "--accepted-stderr",
        **several,
        type=float,
        metavar="S",
        help="one standard error of each, not in percent",
    )
    add(
        "--secondary",
        nargs="+",
        action="append",
        metavar=("SAMPLE", "R"),
        help="a second standard to check, and its true values; may be repeated",
    )

    add = parser.add_argument_group("estimator").add_argument
    add(
        "--estimator",
        choices=("adaptive", "paper"),
        default="adaptive",
        help="paper is Markovic and Wang's (default: adaptive)",
    )
    add("--intercept", action="store_true", help="the channels' zeros are unknown")
    add("--robust", action="store_true", help="set spikes and bad standards aside")
    add(
        "--method",
        choices=METHODS,
        help="default: sums with a blank, a standard or --split; else auto",
    )
    add("--sigma2", type=float, help="the denominator's noise variance (paper)")
    add("--alpha", type=float, help="relative guard (default: 0.5)")
    add(
        "--beta",
        type=float,
        help="absolute guard, in the denominator's unit squared (default: 0)",
    )

    add = parser.add_argument_group("input", "For an ambiguous file.").add_argument
    add("--encoding", help="such as cp1251")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--table", help="a section or sheet, by its title or position from 0")
    add("--dayfirst", action="store_true", help="01/02/2025 is in February")
    add("--monthfirst", action="store_true", help="01/02/2025 is in January")

    add = parser.add_argument_group("output").add_argument
    add(
        "--confidence-level",
        type=float,
        default=0.95,
        metavar="P",
        help="default: 0.95",
    )
    add(
        "--format",
        choices=("table", "csv", "json"),
        default="table",
        help="default: table",
    )
    add("--plot", metavar="PICTURE", help="draw one spot in detail, or the samples")
    add("--report", metavar="PAGE.html", help="write a page that shows the whole run")
    add("--jobs", type=int, metavar="N", help="processes (default: as many as pay)")
    return parser
