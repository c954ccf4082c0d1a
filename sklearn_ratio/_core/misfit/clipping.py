# SHIM
from sklearn_ratio._core.outliers import noise_at_limit as noise_at_limit  # noqa: E402, I001, RUF100  # SHIM
