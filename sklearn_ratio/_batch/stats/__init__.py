"""From spots' ratios and errors to means and calibrated values."""
