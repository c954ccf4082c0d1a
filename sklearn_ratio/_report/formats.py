# SHIM
from sklearn_ratio._report.tables import to_frame as to_frame
from sklearn_ratio._report.tables import to_text as to_text
