"""Gradient estimators, the optimiser's loop, comparisons and their plots."""
