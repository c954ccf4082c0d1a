"""What the tests on random records share."""

import numpy as np
import pytest
from scipy import stats

# Warnings fail a test. These marks are for one that is about something else, and whose
# records do warn: some by design, or a few of hundreds by a false alarm.
may_misfit = pytest.mark.filterwarnings("ignore::sklearn_ratio.ModelWarning")
may_be_weak = pytest.mark.filterwarnings("ignore::sklearn_ratio.WeakDenominatorWarning")
may_warn = pytest.mark.filterwarnings("ignore::UserWarning")


def is_within_errors(distance, stderr, dof):
    """Apply the three-sigma rule, with Student's quantile for the same level."""
    return np.all(np.abs(distance) < stats.t.isf(stats.norm.sf(3), dof) * stderr)
