"""The release, which the build and the results read."""

__version__ = "0.3.0"
