"""Where the blank and the signal of a record are."""
