# SHIM
from sklearn_ratio._core.outliers import find_fills as find_fills  # noqa: E402, I001, RUF100  # SHIM
