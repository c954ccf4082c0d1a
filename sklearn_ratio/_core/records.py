# SHIM
from sklearn_ratio._core.record import Record as Record  # noqa: E402, I001, RUF100  # SHIM
from sklearn_ratio._core.record import block_size as block_size  # noqa: E402, I001, RUF100  # SHIM
