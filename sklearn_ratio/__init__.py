"""Estimate the ratio of two noisy signals."""

__version__ = "0.1.0"
