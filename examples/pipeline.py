"""Cross-validate a pipeline that subtracts a known zero from the reference."""

from sklearn.model_selection import ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_ratio import RatioRegressor
from sklearn_ratio.datasets import make_signals

ZERO = 40.0
X, y = make_signals(5000, shape="decay", ratio=2, random_state=0)

pipeline = make_pipeline(FunctionTransformer(lambda raw: raw - ZERO), RatioRegressor())
splits = ShuffleSplit(5, test_size=0.3, random_state=0)
results = cross_validate(pipeline, X + ZERO, y, cv=splits, return_estimator=True)

for fitted, score in zip(results["estimator"], results["test_score"], strict=True):
    model = fitted[-1]
    print(f"{model.ratio_:.3f} +/- {model.stderr_:.3f} ({model.method_}, {score=:.2f})")
