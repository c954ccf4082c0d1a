# SHIM
from sklearn_ratio._core.methods.bands import Bands as Bands  # noqa: E402, I001, RUF100  # SHIM
