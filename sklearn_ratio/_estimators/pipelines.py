# SHIM
from sklearn_ratio._estimators.base import final_input as final_input  # noqa: E402, I001, RUF100  # SHIM
from sklearn_ratio._estimators.base import final_step as final_step  # noqa: E402, I001, RUF100  # SHIM
