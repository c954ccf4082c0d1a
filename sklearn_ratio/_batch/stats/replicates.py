# SHIM
from sklearn_ratio._replicates.means import WeightedMean as WeightedMean
from sklearn_ratio._replicates.means import weighted_mean as weighted_mean
