# SHIM
from sklearn_ratio._replicates.calibration import Calibration as Calibration
from sklearn_ratio._replicates.calibration import calibrate as calibrate
from sklearn_ratio._replicates.calibration import describe_factor as describe_factor
