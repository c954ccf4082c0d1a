"""The command on 500 laser spots with two ratios, against another checkout if given."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import print_table

N_SPOTS, N_ROWS, N_SAMPLES = 500, 160, 8
# Counts with the beam at its height, for a table as wide as a U-Pb method's.
BEAM = {"Si29": 2e4, "Zr91": 1e6, "Hg202": 0, "Pb204": 1, "Pb206": 2e3, "Pb207": 150}
BEAM |= {"Pb208": 60, "Th232": 3e3, "U235": 90, "U238": 1.2e4}
FLAGS = """
    --ratio Pb206/U238 Pb207/Pb206 --blank auto --signal auto --standard STD
    --accepted 0.17 0.075
""".split()  # noqa: SIM905


def write_run(folder, rng):
    seconds = np.arange(N_ROWS) / 4
    beam = (seconds > 10) * np.exp(-seconds / 60)
    for i in range(N_SPOTS):
        name = "ABCDEFGHIJ"[i * N_SAMPLES // N_SPOTS] if i % 5 else "STD"
        counts = {column: rng.poisson(5 + top * beam) for column, top in BEAM.items()}
        when = pd.Timestamp("2025-03-14 10:00") + pd.Timedelta(minutes=i)
        table = pd.DataFrame({"Time": seconds, **counts}).to_csv(index=False)
        Path(folder, f"{name}-{i}.csv").write_text(f"Acquired: {when}\n{table}")


def seconds_of(checkout, *arguments):
    """Return the wall time of one command, and the CPU time of all its processes."""
    command = [sys.executable, "-m", "sklearn_ratio", *arguments]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    wall, cpu = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        command, cwd=checkout, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - wall, sum(os.times()[2:4]) - cpu


def rows(folder, other, rounds):
    runs = {"This": [Path.cwd()], "This, --jobs 1": [Path.cwd(), "--jobs", "1"]}
    runs |= {"The other": [other.resolve()]} if other else {}
    for work, more in {
        "Tables": [],
        "With the report": ["--report", f"{folder}/r.html"],
    }.items():
        times = [
            [
                seconds_of(checkout, folder, *FLAGS, *more, *own)
                for checkout, *own in runs.values()
            ]
            for _ in range(rounds)
        ]
        best = zip(runs, np.min(times, axis=0), strict=True)
        yield {"Work": work} | {
            name: f"{wall:.1f} ({cpu:.1f})" for name, (wall, cpu) in best
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "other", nargs="?", type=Path, help="a checkout to compare with"
    )
    parser.add_argument("--rounds", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_run(folder, np.random.default_rng(0))
        print_table("Seconds (and CPU seconds)", rows(folder, args.other, args.rounds))
