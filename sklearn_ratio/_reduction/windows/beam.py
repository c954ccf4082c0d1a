# SHIM
from sklearn_ratio._reduction.windows.detection import find_channels as find_channels
