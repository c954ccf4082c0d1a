# SHIM
from sklearn_ratio._estimators.diagnostics import MESSAGES as MESSAGES  # noqa: E402, I001, RUF100  # SHIM
