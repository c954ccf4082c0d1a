# SHIM
from sklearn_ratio._core.record import FEW_ROWS as FEW_ROWS  # noqa: E402, I001, RUF100  # SHIM
