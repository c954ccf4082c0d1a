"""From a table of readings to ratios."""

# Pickles of release 0.1.0 look for the class here.
from sklearn_ratio._reduction.result import Reduction

__all__ = ["Reduction"]
