"""Least squares reads a noisy ratio too low, and the mean of ratios too high."""

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV

from sklearn_ratio import RatioRegressor, bootstrap_ratio

# Both channels follow one source, and both are noisy.
source = 5 + np.sin(np.arange(5000) / 100)
reference, signal = np.random.default_rng(0).normal([source, 2 * source], 1.2)
X, y = reference[:, np.newaxis], signal

least_squares = LinearRegression(fit_intercept=False).fit(X, y)
model = RatioRegressor().fit(X, y)
print("True ratio:      2.000")
print(f"Least squares:   {least_squares.coef_[0]:.3f}")
print(f"Mean of ratios:  {np.mean(signal / reference):.3f}")
print(f"RatioRegressor:  {model.ratio_:.3f} +/- {model.stderr_:.3f}")

# alpha and beta set how far X must stand clear of its noise. They seldom need tuning.
search = GridSearchCV(RatioRegressor(), {"alpha": [0.5, 0.7], "beta": [0, 1]}).fit(X, y)
print(
    f"Grid search:     {search.best_estimator_.ratio_:.3f} with {search.best_params_}"
)

low, high = bootstrap_ratio(model, X, y, random_state=0).confidence_interval
print(f"95% bootstrap:   {low:.3f} to {high:.3f}")
