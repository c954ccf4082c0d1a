# SHIM
from sklearn_ratio._advice import warn as warn
