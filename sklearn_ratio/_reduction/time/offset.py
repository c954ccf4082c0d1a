# SHIM
from sklearn_ratio._reduction.time.align import OffsetEstimate as OffsetEstimate
from sklearn_ratio._reduction.time.align import estimate_offset as estimate_offset
