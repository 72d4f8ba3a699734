"""Means of a graph over its samples by adaptive quadrature, for many θ at once."""

from smoothppl.graph.quadrature.nesting import (
    Integral,
    cost,
    feasible,
    integrate,
    mean_gradients,
    means,
)

__all__ = ["Integral", "cost", "feasible", "integrate", "mean_gradients", "means"]
