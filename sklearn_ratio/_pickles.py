# SHIM
from sklearn_ratio._stored import public as public  # noqa: E402, I001, RUF100  # SHIM
