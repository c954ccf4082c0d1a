"""From ratios and their errors to means and calibrated values.

A spot is one measurement of a sample, and a sample's spots are its replicates. A
standard is a sample whose true ratio, the accepted value, is known. The factor is what
the standard reads over that value. Nothing here knows of files or of readings.
"""

# Pickles of release 0.1.0 look for the class here.
from sklearn_ratio._replicates.means import WeightedMean

__all__ = ["WeightedMean"]
