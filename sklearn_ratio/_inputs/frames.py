# SHIM
from sklearn_ratio._inputs.arrays import Frame as Frame  # noqa: E402, I001, RUF100  # SHIM
from sklearn_ratio._inputs.arrays import pandas_values as pandas_values  # noqa: E402, I001, RUF100  # SHIM
from sklearn_ratio._inputs.arrays import unmasked as unmasked  # noqa: E402, I001, RUF100  # SHIM
