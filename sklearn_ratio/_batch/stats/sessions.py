# SHIM
from sklearn_ratio._replicates.drift import elapsed as elapsed
from sklearn_ratio._replicates.drift import find_sessions as find_sessions
