"""Learn f and the noise from the record, and weight each row by ``f / variance``."""
