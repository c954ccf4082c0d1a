# SHIM
from sklearn_ratio._estimators.ratio import RatioRegressor as RatioRegressor  # noqa: E402, I001, RUF100  # SHIM
