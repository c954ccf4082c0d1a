"""A first look at files: what they hold, and a command to start from."""

import argparse
import re
import shlex
from collections import Counter
from dataclasses import dataclass
from typing import TextIO

import numpy as np
import pandas as pd

from sklearn_ratio import Windows, find_windows
from sklearn_ratio._reduction.spots import find_spot_column
from sklearn_ratio._reduction.text import visible
from sklearn_ratio._reduction.time.clocks import find_clock, record_times
from sklearn_ratio._reduction.windows.beam import find_channels
from sklearn_ratio._reduction.windows.spans import describe
from sklearn_ratio.cli._batch import Record
from sklearn_ratio.cli._log import Log
from sklearn_ratio.cli._sources import Spot, read_spots
from sklearn_ratio.cli._table import write_rows

MOST_DRAWN = 12

_ISOTOPE = re.compile(
    r"(?:\d+:)?\d{1,3} ?([A-Z][a-z]?)\b[^/]*|([A-Z][a-z]?) ?\d{1,3}\b[^/]*"
)
_READING_FLAGS = ("group", "time", "encoding", "decimal", "table")


@dataclass
class Survey:
    """A record for each spot, and the tables of the first few."""

    records: list[Record]
    first: list[tuple[Spot, Windows]]


def survey(args: argparse.Namespace, log: Log) -> Survey:
    """Read the files, and find each spot's windows."""
    found = Survey([], [])
    for spots in read_spots(args, log):
        for spot in spots:
            with log.attempt(spot.name):
                windows = find_windows(spot.frame, time=args.time)
                found.records.append(_to_record(spot, windows, args.time))
                if len(found.first) < MOST_DRAWN:
                    found.first.append((spot, windows))
    return found


def write_survey(found: Survey, args: argparse.Namespace, out: TextIO) -> None:
    """Write the spots, their columns and samples, and a command."""
    records = found.records
    if not records:
        return
    write_rows([_row(record) for record in records], out)
    lines = [""]
    layouts = Counter((r["time"], *r["columns"]) for r in records)
    for (time, *columns), count in layouts.items():
        where = f" in {count} of {len(records)}" * (len(layouts) > 1)
        lines += [
            f"Columns{where}: {', '.join(columns)}",
            f"Time: {time or 'none, so rows are counted'}",
        ]
    samples = Counter(r["sample"] for r in records)
    lines.append(f"Samples: {', '.join(f'{k} ({n})' for k, n in samples.items())}")
    lines += ["", "Name the ratio you want, as in:", f"  {_suggestion(found, args)}"]
    if not any(record["blank"] for record in records):
        lines.append("No blank was found. If the zeros are unknown, add --intercept.")
    out.writelines(f"{visible(line)}\n" for line in lines)


def _to_record(spot: Spot, windows: Windows, time: str | None) -> Record:
    clock = find_clock(spot.frame, time)
    times = record_times(spot.frame, clock)
    return {
        "file": spot.file,
        "spot": spot.label,
        "rows": len(spot.frame),
        "sample": spot.sample,
        "acquired": spot.frame.attrs.get("acquired"),
        "time": clock,
        "start": np.nanmin(times).item(),
        "stop": np.nanmax(times).item(),
        **windows._asdict(),
        "columns": list(map(str, spot.frame.columns)),
    }


def _row(r: Record) -> dict[str, str]:
    return {
        "file": r["file"],
        **({} if r["spot"] is None else {"spot": r["spot"]}),
        "rows": str(r["rows"]),
        "from": f"{r['start']:.12g}",
        "to": f"{r['stop']:.12g}",
        "blank": describe(r["blank"]) or "none",
        "signal": describe(r["signal"]),
    }


def _suggestion(found: Survey, args: argparse.Namespace) -> str:
    frame = found.first[0][0].frame
    words = ["sklearn-ratio", *args.files, "--ratio", _likely_ratio(frame)]
    given = {name: getattr(args, name) for name in _READING_FLAGS}
    given["group"] = given["group"] or find_spot_column(frame)
    for name, value in given.items():
        words += [] if value is None else [f"--{name}", value]
    if args.dayfirst is not None:
        words.append("--dayfirst" if args.dayfirst else "--monthfirst")
    if any(record["blank"] for record in found.records):
        words += ["--blank", "auto", "--signal", "auto"]
    return shlex.join(words)


def _likely_ratio(frame: pd.DataFrame) -> str:
    """Return the two strongest isotopes of one element, or else any two channels."""
    names = list(find_channels(frame))
    elements: dict[str, list[str]] = {}
    for name in names:
        if match := _ISOTOPE.fullmatch(name):
            elements.setdefault(match[1] or match[2], []).append(name)
    pairs = [isotopes for isotopes in elements.values() if len(isotopes) > 1]
    # The weaker of a pair limits the ratio.
    best = min(pairs, key=lambda pair: names.index(pair[1]), default=names)
    return f"{best[1]}/{best[0]}" if len(best) > 1 else "A/B"
