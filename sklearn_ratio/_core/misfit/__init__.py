"""Checks of a finished fit, which name what in its record contradicts the model."""

FEWEST_ROWS = 12  # in fewer, no row can be told from the rest
