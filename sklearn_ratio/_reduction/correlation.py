# SHIM
from sklearn_ratio._reduction.result import error_correlation as error_correlation
