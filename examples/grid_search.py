"""Search over the guard's thresholds. The default score peaks at the true ratio."""

import warnings

from sklearn.model_selection import GridSearchCV

from sklearn_ratio import RatioRegressor, WeakDenominatorWarning
from sklearn_ratio.datasets import make_signals

X, y = make_signals(5000, shape="decay", ratio=2, random_state=0)

search = GridSearchCV(RatioRegressor(), {"alpha": [0.99, 0.5], "beta": [10.0, 0.0]})
with warnings.catch_warnings():
    warnings.simplefilter("ignore", WeakDenominatorWarning)  # strict candidates fail
    model = search.fit(X, y).best_estimator_

print(f"{search.best_params_}: {model.ratio_:.3f} +/- {model.stderr_:.3f}")
