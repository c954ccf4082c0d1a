"""Checks of a finished fit, which name what in its record contradicts the model."""
