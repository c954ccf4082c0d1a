# SHIM
from sklearn_ratio._batch.spots.spot import stem as stem
