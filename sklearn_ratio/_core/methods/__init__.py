"""Each method takes a record to its `Terms`, and knows nothing of the checks."""
