# SHIM
from sklearn_ratio._replicates.outliers import sample_outliers as sample_outliers
from sklearn_ratio._replicates.outliers import standard_outliers as standard_outliers
