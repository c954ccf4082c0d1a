# SHIM
from sklearn_ratio._core.noise import GROSS as GROSS  # noqa: E402, I001, RUF100  # SHIM
