# SHIM
from sklearn_ratio._core.lag import DriftOption as DriftOption  # noqa: E402, I001, RUF100  # SHIM
from sklearn_ratio._core.lag import fit_lag as fit_lag  # noqa: E402, I001, RUF100  # SHIM
