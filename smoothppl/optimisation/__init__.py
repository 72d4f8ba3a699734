"""Estimators, step rules, the SGD loop, comparisons and their plots."""
