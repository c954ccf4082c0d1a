"""How often a grid search picks the corrected fit over one that its guard breaks."""

from itertools import product

import numpy as np
from sklearn.model_selection import cross_val_score

from benchmarks.common import print_table, repeat
from sklearn_ratio import AdaptiveRatioRegressor, RatioRegressor
from sklearn_ratio.datasets import make_signals

N_DRAWS, RATIOS = 20, (10, 2)
SHAPES = ("paper", "sine", "decay", "peak", "step")
FOLDS = (3, 4, 5, 10)
BROKEN = ({"beta": 100}, {"alpha": 0.999})


def wins(Estimator, X, y, n_folds):
    """Tell for each broken guard whether the default beats it.

    A tie goes to the first in a grid, so only a higher score wins in either order.
    """
    default, *broken = (
        cross_val_score(Estimator(**settings), X, y, cv=n_folds).mean()
        for settings in ({}, *BROKEN)
    )
    return default > np.array(broken)


def row(Estimator, shape, ratio):
    def trial(rng):
        X, y = make_signals(shape=shape, ratio=ratio, random_state=rng)
        return [wins(Estimator, X, y, n_folds) for n_folds in FOLDS]

    shares = repeat(trial, N_DRAWS).mean(axis=0).min(axis=-1)
    by_folds = {f"{k} folds": f"{x:.0%}" for k, x in zip(FOLDS, shares, strict=True)}
    return {"Shape": shape, "Ratio": ratio, **by_folds}


if __name__ == "__main__":
    for Estimator in (RatioRegressor, AdaptiveRatioRegressor):
        cases = product(SHAPES, RATIOS)
        print_table(Estimator.__name__, (row(Estimator, *case) for case in cases))
