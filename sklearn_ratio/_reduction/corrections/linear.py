# SHIM
from sklearn_ratio._reduction.correction import Correction as Correction
from sklearn_ratio._reduction.correction import (
    describe_corrections as describe_corrections,
)
