"""Fit a billion generated rows on local Dask workers limited to 1 GiB each."""

import argparse
import time

import dask.array as da
from dask.distributed import Client, LocalCluster

from benchmarks.common import SEED, print_table
from sklearn_ratio import RatioRegressor, fit_dask

CHUNK, RATIO = 2_000_000, 2.0


def local_cluster():
    """Two worker processes on loopback, with no dashboard."""
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GiB",
        host="127.0.0.1",
        dashboard_address=None,
        # Its status page stays, and would otherwise insist on port 8787.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def generate(n_rows):
    rng = da.random.default_rng(SEED)
    f = 5 * da.exp(-da.linspace(0, 4, n_rows, chunks=CHUNK))
    d = f + rng.standard_normal(n_rows, chunks=CHUNK)
    return d[:, None], RATIO * f + rng.standard_normal(n_rows, chunks=CHUNK)


def peak_mebibytes():
    import resource  # not on Windows, where the tests import this module too

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux gives KiB


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e9)
    n_rows = int(parser.parse_args().rows)
    with local_cluster() as cluster, Client(cluster) as client:
        start = time.perf_counter()
        model = fit_dask(RatioRegressor(), *generate(n_rows))
        peak = max(client.run(peak_mebibytes).values())
        row = {
            "Rows": f"{n_rows:,}",
            "Time": f"{time.perf_counter() - start:.0f} s",
            "Peak memory of a worker": f"{peak:.0f} MiB",
            f"Ratio (true: {RATIO:g})": f"{model.ratio_:.6f} ± {model.stderr_:.6f}",
        }
    print_table("Dask", [row])
