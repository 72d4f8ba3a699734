"""The gradient estimators, each a rewrite of the graph."""
