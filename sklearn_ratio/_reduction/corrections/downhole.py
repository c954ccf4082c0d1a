# SHIM
from sklearn_ratio._reduction.downhole import DownholeCurve as DownholeCurve
