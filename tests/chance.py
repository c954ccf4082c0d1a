"""Allowances for chance, so that a statistical test passes on other seeds too."""

import numpy as np
import pytest
from scipy import stats

# Warnings fail a test, but a clean record now and then gives a false alarm. So a test
# that fits many records, and is not about their warnings, carries these marks.
may_misfit = pytest.mark.filterwarnings("ignore::sklearn_ratio.ModelWarning")
may_be_weak = pytest.mark.filterwarnings("ignore::sklearn_ratio.WeakDenominatorWarning")
may_warn = pytest.mark.filterwarnings("ignore::UserWarning")


def is_within_errors(distance, stderr, dof):
    """Apply Student's t test, which a right error fails once in 10,000 times."""
    return np.all(np.abs(distance) < stats.t.isf(5e-5, dof) * stderr)
