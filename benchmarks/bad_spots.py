"""How often a sound spot is named as bad, and how often a bad one is."""

import warnings

import numpy as np

from benchmarks.common import print_table, repeat
from sklearn_ratio import calibrate
from sklearn_ratio._replicates.outliers import sample_outliers, standard_outliers

N_BATCHES, ERROR, DOF = 400, 0.002, 20
# In errors, over the run's time from 0 to 1: a drift, a scatter, and one spot's fault.
CASES = {
    "Sound": (lambda t: 0 * t, 0, 0),
    "Excess scatter": (lambda t: 0 * t, 1.5, 0),
    "Warm-up": (lambda t: -30 * np.exp(-4 * t), 0, 0),
    "One 10 errors off": (lambda t: 0 * t, 0, 10),
    "One 50 errors off": (lambda t: 0 * t, 0, 50),
}


def share_named(is_standard, count, drift, scatter, fault):
    """Return the percentage of batches that name the faulty spot, or else any."""

    def trial(rng):
        warnings.simplefilter("ignore", UserWarning)
        bad, dof = rng.integers(count), np.full(count, DOF)
        off = rng.normal(drift(np.linspace(0, 1, count)), np.hypot(1, scatter))
        values = 1 + ERROR * (off + fault * (np.arange(count) == bad))
        stderr = ERROR * np.sqrt(rng.chisquare(dof) / dof)
        if is_standard:
            options = {"standard": "S", "accepted": 1, "dof": dof}
            found = standard_outliers(
                calibrate(values, stderr, "S" * count, **options), dof
            )
        else:
            found = sample_outliers(values, stderr, dof)
        return np.isfinite(found[bad] if fault else found).any()

    return f"{100 * repeat(trial, N_BATCHES, seed=count).mean():.1f}"


if __name__ == "__main__":
    print_table(
        "% of batches in which a spot is named",
        (
            {"Of": kind, "Spots": count}
            | {
                name: share_named(kind == "Standard", count, *c)
                for name, c in CASES.items()
            }
            for kind in ("Standard", "Sample")
            for count in (5, 10)
        ),
    )
