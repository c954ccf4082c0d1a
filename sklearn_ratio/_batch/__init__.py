"""From many spots to tables: sources, the spot sheet, samples, means, calibration."""

import sys  # SHIM: until `_stored` lands, a stand-in for 0.1.0 hides this package.

if "__path__" not in vars(sys.modules.get("sklearn_ratio._replicates", sys)):  # SHIM
    sys.modules.pop("sklearn_ratio._replicates", None)
