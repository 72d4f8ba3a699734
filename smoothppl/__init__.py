"""Smoothed gradient-based optimisation of probabilistic programs."""

__version__ = "0.1.0"
