"""The release, which the build and the results read."""

__version__ = "0.4.0"
