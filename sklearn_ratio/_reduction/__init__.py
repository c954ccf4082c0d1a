"""From a table of readings to ratios."""

import sys  # SHIM: until `_stored` lands, a stand-in for 0.1.0 hides this package.

if "__path__" not in vars(sys.modules.get("sklearn_ratio._replicates", sys)):  # SHIM
    sys.modules.pop("sklearn_ratio._replicates", None)

# Pickles of release 0.1.0 look for the class here.
from sklearn_ratio._reduction.result import Reduction

__all__ = ["Reduction"]
