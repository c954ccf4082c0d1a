# SHIM
from sklearn_ratio._batch.spots.spot import natural_key as natural_key
