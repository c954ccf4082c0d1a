"""The estimators inside scikit-learn's and SciPy's tools."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    ShuffleSplit,
    cross_validate,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import get_tags, resample
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_ratio import (
    AdaptiveRatioRegressor,
    DemingRegressor,
    RatioRegressor,
    YorkRegressor,
    estimate_ratio,
)
from sklearn_ratio.datasets import make_signals
from tests.chance import may_be_weak, may_misfit

# Least squares gives 1.5 here, and the paper's formula on shuffled rows 4.3.
X, y = make_signals(5000, shape="decay", ratio=2, random_state=0)


def assert_right(model):
    assert abs(model.ratio_ - 2) < 3 * model.stderr_ < 0.3


@may_misfit
@may_be_weak
@parametrize_with_checks(
    [
        RatioRegressor(),
        RatioRegressor(fit_intercept=True),
        RatioRegressor(time=False),
        RatioRegressor(reliability=0.9, fit_intercept=True),
        AdaptiveRatioRegressor(time=False, fit_intercept=True),
        AdaptiveRatioRegressor(),
        AdaptiveRatioRegressor(robust=True),
        AdaptiveRatioRegressor(fit_intercept=True),
        YorkRegressor(),
        DemingRegressor(),
        DemingRegressor(proportional=True),
    ]
)
def test_estimator_checks(estimator, check):
    assert not get_tags(estimator).regressor_tags.poor_score
    check(estimator)


@pytest.mark.parametrize(
    "cv",
    [
        KFold(),
        KFold(shuffle=True, random_state=0),
        ShuffleSplit(5, random_state=0),
    ],
)
def test_cross_validation(Estimator, cv):
    pipeline = make_pipeline(FunctionTransformer(), Estimator())
    for fitted in cross_validate(pipeline, X, y, cv=cv, return_estimator=True)[
        "estimator"
    ]:
        assert_right(fitted[-1])


def test_split_and_resampled_rows(Estimator):
    X_train, _, y_train, _ = train_test_split(X, y, random_state=0)
    assert_right(Estimator().fit(X_train, y_train))
    resampled = Estimator().fit(*resample(X, y, random_state=0))
    # A resample has its own error on top of the record's.
    assert abs(resampled.ratio_ - 2) < 2 * np.sqrt(2) * resampled.stderr_ < 0.1


def test_bagging(Estimator):
    bag = BaggingRegressor(Estimator(), random_state=0).fit(X, y)
    assert bag.predict([[1.0]])[0] == pytest.approx(2, abs=0.03)


def test_a_scaler_needs_an_intercept_and_keeps_the_index_of_y(Estimator):
    frame, series = resample(
        pd.DataFrame(X), pd.Series(y), replace=False, random_state=0
    )
    model = Estimator(fit_intercept=True, time="index")
    pipeline = make_pipeline(StandardScaler(), model).fit(frame, series)
    assert model.ratio_ / pipeline[0].scale_[0] == pytest.approx(2, abs=0.1)


def test_scipy_bootstrap():
    result = stats.bootstrap(
        (y, X[:, 0]),
        estimate_ratio,
        paired=True,
        n_resamples=200,
        method="percentile",
        random_state=0,
    )
    assert (
        abs(np.mean(result.confidence_interval) - 2) < 2 * result.standard_error < 0.1
    )


def test_grid_search_with_routed_weights(Estimator, base):
    with sklearn.config_context(enable_metadata_routing=True):
        model = Estimator().set_fit_request(sample_weight=True)
        pipeline = make_pipeline(
            FunctionTransformer(), model.set_score_request(sample_weight=True)
        )
        pipeline.set_score_request(sample_weight=True)  # which older releases need
        search = GridSearchCV(pipeline, {f"{pipeline.steps[-1][0]}__alpha": [0.3, 0.5]})
        search.fit(*base, sample_weight=np.linspace(1, 2, 200))
    assert search.best_estimator_[-1].ratio_ == pytest.approx(0.5, abs=0.005)
