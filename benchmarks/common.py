"""What the benchmarks share: parallel draws, summaries and Markdown tables."""

import os
import tracemalloc
import warnings

import numpy as np
from joblib import Parallel, delayed

from sklearn_ratio import ModelWarning, SignalLeakWarning, WeakDenominatorWarning

BATCH = 100
SEED = int(os.environ.get("SEED", 40))  # set another for fresh draws


def repeat(trial, n_draws, seed=0):
    """Return ``trial(rng)`` for independent seeded generators, as rows of an array."""

    def run(draws):
        with warnings.catch_warnings():
            # The benchmarks count weak and biased fits themselves.
            warnings.simplefilter("ignore", WeakDenominatorWarning)
            warnings.simplefilter("ignore", SignalLeakWarning)
            warnings.simplefilter("ignore", ModelWarning)
            return [trial(np.random.default_rng([SEED, seed, draw])) for draw in draws]

    batches = np.array_split(np.arange(n_draws), max(2, n_draws // BATCH))
    results = Parallel(n_jobs=-1)(delayed(run)(draws) for draws in batches)
    return np.array([row for batch in results for row in batch], dtype=float)


def warnings_from(function, *arguments, **keywords):
    """Call ``function``, and return the warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        function(*arguments, **keywords)
    return caught


def fit_noting_warnings(model, *data):
    """Fit, and return the warnings that it gave."""
    return warnings_from(model.fit, *data)


def peak_bytes(job):
    """Call ``job``, and return the most memory that it held."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rmse(estimates, truth):
    return np.sqrt(np.mean((estimates - truth) ** 2, axis=0))


def coverage(low, high, truth):
    return np.mean((low <= truth) & (truth <= high), axis=0)


def print_table(title, rows):
    """Print dictionaries with the same keys as a Markdown table, as they come."""
    print(f"\n{title}\n")
    for i, row in enumerate(rows):
        if i == 0:
            print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
