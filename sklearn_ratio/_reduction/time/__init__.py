"""Time columns, and channels that were read at different times."""
