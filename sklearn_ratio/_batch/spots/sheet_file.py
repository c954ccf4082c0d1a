# SHIM
from sklearn_ratio._batch.spots.sheet import FORMULA_STARTS as FORMULA_STARTS
