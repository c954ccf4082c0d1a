"""Store what the installed release pickles: ``python tests/stored/make.py 0.3.0``.

Run it with the lowest versions of the dependencies, whose pickles all later ones open.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sklearn_ratio as sr
from sklearn_ratio.datasets import make_ablation, make_batch, make_signals


def fitted(X, y):
    """Yield each estimator, after each method and each kind of fault, with its X."""
    rng = np.random.default_rng(0)
    wander = np.cumsum(rng.normal(size=len(y))) / 3
    spiked = y + 300 * (np.arange(len(y)) == 5)
    flagged = np.c_[X, np.arange(len(y)) > 30]
    yield sr.YorkRegressor().fit(X, y, X_error=1.0, y_error=0.5 + y % 1), X
    yield sr.YorkRegressor().fit(X, y, X_error=0.2, y_error=0.2), X
    yield sr.YorkRegressor(dispersion=True).fit(X, y, X_error=1.0, y_error=0.2), X
    yield sr.PassingBablokRegressor().fit(X, y), X
    yield sr.DemingRegressor(2).fit(X, y), X
    yield sr.DemingRegressor(proportional=True).fit(X + 5, y + 10), X
    sensor = X[:, 0] + rng.normal(size=len(y))
    yield sr.AdaptiveRatioRegressor().fit(X, y, instruments=sensor), X
    for Estimator in (sr.RatioRegressor, sr.AdaptiveRatioRegressor):
        yield Estimator().fit(X, spiked), X
        yield Estimator().fit(X, np.c_[y, y + wander]), X
        yield Estimator().fit(X[:8], y[:8]), X
        yield Estimator(fit_intercept=True).fit(flagged, y), flagged


def answers(model, X):
    misfits = np.atleast_1d(model.misfit_)
    return {
        "summary": model.summary().to_dict(),
        "predictions": model.predict(X),
        "covariance": model.covariance_,
        "misfits": [each and (each.cause, list(each.rows)) for each in misfits],
    }


def batch():
    """Return a short calibrated run."""
    spots = list(make_batch(random_state=0).items())[:5]
    frames = {name: frame[::4] for name, frame in spots}
    windows = {"blank": (0, 9), "signal": (10, 60)}
    return sr.reduce_batch(
        frames, "Pb207/Pb206", standard="standard", accepted=0.25, quiet=True, **windows
    )


def store(release):
    X, y = make_signals(400, shape="decay", ratio=2, random_state=0)
    models = [(model, X, answers(model, X)) for model, X in fitted(X[::5], y[::5])]
    spots = [
        sr.reduce_signals(
            make_ablation(random_state=0)[::3],
            "Pb207",
            "Pb206",
            blank=(0, 9),
            signal=(10, 60),
            estimator=Estimator(),
        )
        for Estimator in (sr.RatioRegressor, sr.AdaptiveRatioRegressor)
    ]
    stream = sr.RatioRegressor(fit_intercept=True).partial_fit(X[:201], y[:201])
    results = {
        "X": X,
        "y": y,
        "models": models,
        "spots": [(spot, spot.estimator.summary().to_dict()) for spot in spots],
        "streams": [(stream, 201)],
        "mean": sr.weighted_mean(pd.Series([1.0, 2, 3]), [1, 1, 1]),
        "bootstrap": sr.bootstrap_ratio(stream, X, y, n_resamples=99, random_state=0),
        "batch": (run := batch(), run.to_text("csv"), run.to_text("wide")),
        "listing": sr.list_spots({"A-1": make_ablation(random_state=0)[::4]}),
        "unfitted": sr.AdaptiveRatioRegressor(robust=True),
    }
    path = Path(__file__).parent / "results" / f"{release}.pickle"
    path.write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    store(sys.argv[1])
