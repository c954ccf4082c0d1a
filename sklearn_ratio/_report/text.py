# SHIM
from sklearn_ratio._report.tables import batch_summary as batch_summary
from sklearn_ratio._report.tables import batch_table as batch_table
from sklearn_ratio._report.tables import listing_table as listing_table
