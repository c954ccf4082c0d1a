"""From many spots to tables: samples, means and calibration."""
