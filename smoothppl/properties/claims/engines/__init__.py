"""The two fast engines, and the rewritten graph that they run, held to the plain evaluation."""

MODULES = ("rewriting", "extremes", "kernels", "sampling", "updates")
