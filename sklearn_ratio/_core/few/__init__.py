"""Records that are too short, or too unordered, for adjacent rows to show the noise."""
