# SHIM
from sklearn_ratio._reduction.result import local_ratios as local_ratios
