"""From many spots to tables: sources, the spot sheet, samples, means, calibration."""
