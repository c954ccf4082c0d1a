"""The command's flags, and how they become the keywords of `reduce_batch`.

Each flag has the name of its keyword, so a new option needs only a line in
`make_parser`. The library checks the values.
"""

import argparse
import os
import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import sklearn_ratio as library
from sklearn_ratio._advice import option

# Copies of the library's lists, since importing those would make --help slow.
METHODS = ("auto", "differences", "neighbors", "sums")
ALIGN_METHODS = ("linear", "cubic", "nearest", "disjoint", "mean")

# The parsed names that are not passed on to the library as they are.
_OWN = ("files", "named", "seen", "demo", "monthfirst", "format", "plot", "report")
_OF_SENSORS = ("against", "period", "stamp", "end_time", "covariate", "corrected")
_NEED_A_RATIO = (*_OF_SENSORS, "standard", "accepted", "secondary", "report", "profile")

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

_EPILOG = """\
the table:
  ratio, stderr  the raw ratio and one standard error
  low, high      its confidence interval
  guard, why     ok; CHECK if the spot needs a look, though it is in the means; WEAK if
                 the denominator is too near its noise; OUT if it is excluded
  constancy p    small if the ratio changes within the record
  calibrated     the ratio over the standard's factor, and one standard error
  RMSE           a sensor's error against the monitor, on stretches that were held out
  MSWD           near 1 if the errors explain the scatter between a sample's spots

exit status: 0; 1 if a file, a ratio or an output failed; 2 for a wrong flag"""


class _Once(argparse.Action):
    """Store a value, and refuse a different one, where argparse would keep the last."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: Any = None) -> None:
        if args.seen.setdefault(self.dest, value) != value:
            parser.error(f"{flag} takes one value, and was given twice")
        setattr(args, self.dest, value)


class _InOrder(argparse.Action):
    """List each use of --ratio, --numerator and --denominator, to pair them later."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: Any = None) -> None:
        args.named.append((flag, value))


def offset(text: str) -> float | str:
    """Parse a value of --offset: "auto" or a number.

    argparse shows this function's name in its error message.
    """
    return text if text == "auto" else float(text)


def make_parser() -> argparse.ArgumentParser:
    """Return the command's parser. It keeps state, so it can parse only once."""
    parser = argparse.ArgumentParser(
        prog="sklearn-ratio",
        usage="%(prog)s FILE... [--ratio A/B...] [options]",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.register("action", None, _Once)
    parser.set_defaults(seen={}, named=[])
    switch = {"action": "store_true"}
    repeated = {"action": "append"}  # each use adds one value
    several = {"nargs": "+", "action": "extend"}  # each use adds its values
    lists = {"nargs": "+", "action": "append"}  # each use adds a list
    names = {"action": _InOrder, "dest": "named"}

    add = partial(_add, parser)
    add(
        "files FILE",
        "exports, folders, or - for standard input",
        nargs="*",
        action="store",
    )
    add("--ratio A/B", "ratios of columns", **names, nargs="+")
    add("--numerator NAME", "or their numerators", **names, nargs="+")
    add("--denominator NAME", "and denominator; may be repeated", **names)
    add("--group COLUMN", "labels that split a file into spots")
    add("--split", "each ablation in a file is a spot", **switch)
    add("--laser-log FILE", "or the laser's log gives spots and names")
    add("--laser-offset SECONDS", "roughly what to add to its times", type=float)
    add("--rename OLD=NEW", "new names for columns", **several)
    add("--demo", "calibrate a simulated batch", **switch)
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {library.__version__}"
    )

    add = partial(_add, parser.add_argument_group("sensors"))
    add("--against FILE", "a monitor's file, with the denominators")
    add("--period DURATION", "what each of its rows covers, as 24h")
    add("--stamp", "where its time is in that", choices=("start", "middle", "end"))
    add("--end-time COLUMN", "or each row's own end")
    add(
        "--coverage SHARE",
        "least share of a period that must be read (default: 0.75)",
        type=float,
    )
    add("--covariate COLUMN", "what else the sensor responds to", **several)
    add("--corrected FILE.csv", "write the readings on the monitor's scale")

    add = partial(_add, parser.add_argument_group("bad spots", _SHEET))
    add("--spots SHEET", "a spot sheet, as CSV or a workbook")
    add("--exclude NAME", "spots to leave out, or patterns", **several)

    add = partial(_add, parser.add_argument_group("times", _WINDOWS))
    add("--blank WINDOW", "what to subtract; may be repeated", **repeated)
    add("--signal WINDOW", "what to fit, likewise (default: the rest)", **repeated)
    add(
        "--blank-sample NAME",
        "spots that are blanks: a sample, or a pattern",
        **repeated,
    )
    add("--time NAME", "time column (default: found by its name)")
    add("--numerator-time NAME", "numerators' own times", **several)
    add(
        "--offset",
        "how much later numerators are read; auto also follows a drift",
        **several,
        type=offset,
    )
    add("--align", "default: linear; cubic for auto", choices=ALIGN_METHODS)

    add = partial(_add, parser.add_argument_group("corrections", _CORRECTIONS))
    add("--normalize A/B=R", "true ratios for the mass bias", **several)
    add("--subtract A:B=R", "interferences on A, monitored on B", **several)
    add("--downhole", "divide out the standard's drift within a spot", **switch)

    add = partial(_add, parser.add_argument_group("calibration"))
    add("--standard NAME", "a sample's name, or a pattern of file names", **repeated)
    add("--accepted R", "its true value of each ratio", **lists, type=float)
    add(
        "--accepted-stderr S",
        "one standard error of each, not in percent",
        **several,
        type=float,
    )
    add(
        "--secondary SAMPLE R",
        "a second standard to check, and its true values; may be repeated",
        **lists,
    )

    add = partial(_add, parser.add_argument_group("estimator"))
    add(
        "--estimator",
        "paper is Markovic and Wang's (default: adaptive)",
        choices=("adaptive", "paper"),
    )
    add("--intercept", "the channels' zeros are unknown", **switch)
    add("--robust", "set spikes and bad standards aside", **switch)
    add(
        "--method",
        "default: sums for a run of spots, and auto otherwise",
        choices=METHODS,
    )
    add("--sigma2", "the denominator's noise variance (paper)", type=float)
    add("--alpha", "relative guard (default: 0.5)", type=float)
    add(
        "--beta",
        "absolute guard, in the denominator's unit squared (default: 0)",
        type=float,
    )

    add = partial(_add, parser.add_argument_group("input", "For an ambiguous file."))
    add("--encoding", "such as cp1251")
    add("--decimal MARK", "'.' or ','", choices=(".", ","))
    add("--table", "a section or sheet, by its title or position from 0")
    add("--dayfirst", "01/02/2025 is in February", **switch)
    add("--monthfirst", "01/02/2025 is in January", **switch)

    add = partial(_add, parser.add_argument_group("output"))
    add("--confidence-level P", "default: 0.95", type=float)
    add(
        "--format",
        "wide is a CSV row for each spot, to publish (default: table)",
        choices=("table", "csv", "json", "wide"),
        default="table",
    )
    add("--plot PICTURE", "draw one spot in detail, or the samples")
    add("--report PAGE.html", "write a page that shows the whole run")
    add("--profile FILE.csv", "write each spot's ratio over time")
    add("--jobs N", "processes (default: 1 per 100 spots)", type=int)
    return parser


def _add(group: Any, usage: str, help: str, **options: Any) -> None:
    """Add an argument to an argparse parser or group, passing ``options`` on.

    ``usage`` is the argument's name and any metavars, as in "--jobs N".
    """
    name, *metavars = usage.split()
    if metavars:
        options["metavar"] = tuple(metavars) if len(metavars) > 1 else metavars[0]
    group.add_argument(name, help=help, **options)


def protect_negative_numbers(argv: Sequence[str]) -> list[str]:
    """Put a space before ``-1:9`` or ``-5e-2``, which argparse would take for flags."""
    return [f" {a}" if re.fullmatch(r"-\.?\d[-+.:\deE]*", a) else a for a in argv]


def to_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the given flags as keywords of `reduce_batch`; raise if they conflict."""
    if args.demo:
        _fill_in_demo(args)
    elif not args.files:
        raise ValueError("give files first, then --ratio A/B; or try --demo")
    ratios = _pair_up(args.named)
    needing_ratio = [option(name) for name in _NEED_A_RATIO if getattr(args, name)]
    if not ratios and needing_ratio:
        raise ValueError(f"with {', '.join(needing_ratio)}, you need --ratio A/B")
    if not ratios and args.format == "wide":
        raise ValueError("--format wide needs --ratio A/B")
    # A shell would turn `--report *.csv` into a report named as the first export.
    report = args.report or ""
    if os.path.isfile(report) and not re.search(r"\.x?html?$", report, re.IGNORECASE):
        raise ValueError(f"--report would overwrite {report}: name a PAGE.html")
    if args.dayfirst and args.monthfirst:
        raise ValueError("give --dayfirst or --monthfirst, not both")

    keywords = {
        name: value
        for name, value in vars(args).items()
        if name not in _OWN and value is not None and value is not False
    }
    if ratios:
        keywords["ratios"] = ratios
    if args.accepted:
        keywords["accepted"] = [value for use in args.accepted for value in use]
    if args.secondary:
        keywords["secondary"] = _secondary_values(args.secondary)
    if args.monthfirst:
        keywords["dayfirst"] = False
    return keywords


def _fill_in_demo(args: argparse.Namespace) -> None:
    """Set up ``args`` for --demo: simulated spots as the files, and default flags."""
    if args.files:
        raise ValueError("--demo takes no files")
    args.files = library.datasets.make_batch(random_state=1)
    args.blank = args.blank or ["0:9"]
    args.signal = args.signal or ["10:60"]
    if not args.named:  # the standard's value is known only for the demo's own ratio
        true_ratios = args.files["standard-1"].attrs["true_ratios"]
        args.standard = args.standard or ["standard"]
        args.accepted = args.accepted or [true_ratios.values()]
    flags = {flag for flag, _ in args.named}
    if flags != {"--ratio"}:  # supply whichever half of the ratio was not named
        columns = {"--numerator": ["Pb207"], "--denominator": "Pb206"}
        args.named += [pair for pair in columns.items() if pair[0] not in flags]


def _pair_up(named: Sequence[tuple[str, Any]]) -> list[str | tuple[str, str]]:
    """Return the ratios, as "A/B" or (A, B), that a list of (flag, value) asks for.

    The flags are --ratio, --numerator and --denominator. A lone denominator or
    numerator is paired with all of the other kind. Otherwise each --denominator goes
    with one use of --numerator, or with one name; raise if neither fits.
    """
    denominators = [name for flag, name in named if flag == "--denominator"]
    uses = [names for flag, names in named if flag == "--numerator"]
    n_numerators = sum(map(len, uses))
    if bool(uses) != bool(denominators):
        raise ValueError("give files first, then both --numerator and --denominator")
    if len(denominators) <= 1 or n_numerators == 1:
        partners = [denominators] * n_numerators
    elif len(denominators) == len(uses):
        pairs = zip(denominators, uses, strict=True)
        partners = [[denominator] for denominator, names in pairs for _ in names]
    elif len(denominators) == n_numerators:
        partners = [[denominator] for denominator in denominators]
    else:
        raise ValueError(
            f"{n_numerators} numerators do not pair up with {len(denominators)} "
            "denominators: use --ratio A/B C/D"
        )

    ratios: list[str | tuple[str, str]] = []
    for flag, names in named:
        if flag == "--numerator":
            ratios += [(name, each) for name in names for each in partners.pop(0)]
        elif flag == "--ratio":
            ratios += names
    return ratios


def _secondary_values(uses: list[list[str]]) -> dict[str, list[float]]:
    """Map each secondary standard's name to its accepted ratios, as floats.

    ``uses`` has the words after each --secondary flag: a name, and then numbers.
    """
    try:
        return {sample: list(map(float, values)) for sample, *values in uses}
    except ValueError:
        raise ValueError(
            "--secondary takes a sample, and then a number or nan for each ratio"
        ) from None
