# SHIM
from sklearn_ratio._reduction.columns import Isotope as Isotope
